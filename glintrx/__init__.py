"""Every public name of glintrx in one place. docs/python.md describes them.

A name is imported when it is first used, so `import glintrx` loads no NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from receiver import __version__ as __version__
from receiver.errors import InputError as InputError

# A name is looked for in this order, lowest layer first, so that a simple one imports little.
_RECEIVER = ("geometry", "records", "tracking", "altimetry", "simulation", "planning")
_PACKAGES = ("receiver.gnss", "frontends", "correlator_ext", *(f"receiver.{name}" for name in _RECEIVER))

if TYPE_CHECKING:
    from correlator_ext import *
    from frontends import *
    from receiver.altimetry import *
    from receiver.geometry import *
    from receiver.gnss import *
    from receiver.planning import *
    from receiver.records import *
    from receiver.simulation import *
    from receiver.tracking import *
else:

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return ["InputError", *(each for package in _PACKAGES for each in import_module(package).__all__)]
        if not name.startswith("_"):  # tools probe for such names, and that should import nothing
            for package in map(import_module, _PACKAGES):
                if name in package.__all__:
                    globals()[name] = getattr(package, name)
                    return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return ["__version__", *__getattr__("__all__")]
