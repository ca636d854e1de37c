"""Public names whose modules are imported on first use, so that a command starts sooner."""

import ast
import inspect
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _homes(package: str) -> dict[str, str]:
    """The module that the package's source imports each name from."""
    nodes = ast.walk(ast.parse(inspect.getsource(sys.modules[package])))
    return {alias.name: str(node.module) for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}


def late_names(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's __getattr__ and __dir__, for those of its __all__ that it imports only under TYPE_CHECKING."""
    module = sys.modules[package]

    def find(name: str) -> Any:
        if name not in vars(module).get("__all__", ()):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(_homes(package)[name]), name)

    return find, lambda: sorted({*vars(module), *module.__all__})
