"""The public Python API as a listing, and what in it a later version has broken.

An entry is a line of text, or for a callable its parameters as a `def` would have them.
"""

import ast
import dataclasses
import dis
import enum
import inspect
import re
import sys
from collections.abc import Mapping
from datetime import date
from importlib import import_module
from numbers import Integral, Real
from pathlib import Path

from tests.released import HERE

_OURS = ("correlator_ext", "frontends", "receiver")
_PROTOCOLS = ("__call__", "__contains__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__", "__next__")
_LONGEST_SHOWN = 8  # of a longer sequence only the length and the ends are listed
_EMPTY = inspect.Parameter.empty


def public_names():
    """By full name, from the packages in the manual's table."""
    manual = (HERE.parents[1] / "docs/python.md").read_text()
    packages = map(import_module, re.findall(rf"(?m)^\| `((?:{'|'.join(_OURS)})[\w.]*)` \|", manual))
    names = {f"{package.__name__}.{name}": getattr(package, name) for package in packages for name in package.__all__}
    return names | {"receiver.errors.InputError": import_module("receiver.errors").InputError}


def _default(field):
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _text(value):
    """A value in words that stay the same when its class moves, or gains a field with a default."""
    if value is None or isinstance(value, bool):
        return repr(value)
    if isinstance(value, str):
        return repr(str(value))
    if isinstance(value, enum.Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else f"{float(value):.12g}"
    if isinstance(value, date):
        return "today" if value == date.today() else str(value)
    if dataclasses.is_dataclass(value):
        shown = {each: _text(getattr(value, each.name)) for each in dataclasses.fields(value) if each.init}
        changed = [f"{each.name}={text}" for each, text in shown.items() if text != _text(_default(each))]
        return f"{type(value).__name__}({', '.join(changed)})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_text(key)}: {_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, tuple | list):
        if len(value) > _LONGEST_SHOWN:
            return f"({len(value)} values from {_text(value[0])} to {_text(value[-1])})"
        return f"({', '.join(map(_text, value))})"
    return "a function" if callable(value) else f"a {type(value).__name__}"


def _parameters(function, is_method=False):
    parameters = list(inspect.signature(function).parameters.values())[1 if is_method else 0 :]
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {each.name: each.default_factory() for each in fields if each.default_factory is not dataclasses.MISSING}
    words = []
    for each in parameters:
        if each.kind == each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is _EMPTY else f"={_text(made.get(each.name, each.default))}"
        words.append(f"{stars}{each.name}{default}")
    positional_only = sum(each.kind == each.POSITIONAL_ONLY for each in parameters)
    if positional_only:
        words.insert(positional_only, "/")
    return words


def _stub_parameters(compiled_class):
    """A Cython constructor has no signature, so its .pyi is read. A test calls it with those keywords."""
    module = Path(sys.modules[compiled_class.__module__].__file__)
    stub = ast.parse(module.with_name(module.name.partition(".")[0] + ".pyi").read_text())
    (declared,) = (each for each in stub.body if getattr(each, "name", "") == compiled_class.__name__)
    (init,) = (each for each in declared.body if getattr(each, "name", "") == "__init__")
    for argument in (*init.args.args, *init.args.kwonlyargs):
        argument.annotation = None
    return ast.unparse(init.args).split(", ")[1:]


def _is_ours(cls):
    return cls.__module__.partition(".")[0] in _OURS


def _members(cls):
    """Fields, properties and what __init__ sets are all attributes, so that one may become another."""
    members = {}
    for base in filter(_is_ours, reversed(cls.__mro__)):
        members |= dict.fromkeys(inspect.get_annotations(base), "attribute")
        if inspect.isfunction(vars(base).get("__init__")):
            steps = dis.get_instructions(base.__init__)
            members |= {step.argval: "attribute" for step in steps if step.opname == "STORE_ATTR"}
        for name, member in vars(base).items():
            if name.startswith("_") and name not in _PROTOCOLS:
                continue
            if isinstance(member, classmethod | staticmethod):
                members[name] = _parameters(getattr(cls, name))
            elif name not in members and callable(member):
                members[name] = _parameters(member, is_method=True)
            else:
                members[name] = "attribute"
    if issubclass(cls, enum.Enum):
        members |= {name: f"= {_text(member.value)}" for name, member in cls.__members__.items()}
    return {name: entry for name, entry in members.items() if name in _PROTOCOLS or not name.startswith("_")}


def _class_entries(name, cls, public):
    bases = [each for each in cls.__mro__[1:-1] if each.__module__ == "builtins" or each in public]
    entries = {name: "dataclass" if dataclasses.is_dataclass(cls) else "class"}
    entries |= {f"{name} derives from {base.__name__}": "yes" for base in bases}
    if not issubclass(cls, BaseException | enum.Enum):
        is_compiled = not sys.modules[cls.__module__].__file__.endswith(".py")
        entries[f"{name}()"] = _stub_parameters(cls) if is_compiled else _parameters(cls)
    return entries | {f"{name}.{member}": entry for member, entry in sorted(_members(cls).items())}


def listing():
    names = public_names()
    classes = [each for each in names.values() if isinstance(each, type)]
    entries = {}
    for name, value in names.items():
        if isinstance(value, type):
            entries |= _class_entries(name, value, classes)
        elif callable(value):
            entries[name] = _parameters(value)
        elif isinstance(value, Mapping):
            entries |= {f"{name}[{key!r}]": f"= {_text(each)}" for key, each in value.items()}
        else:
            entries[name] = f"= {_text(value)}"
    return entries


def _by_position(words):
    """The names that a call can fill by position, with *args if there is one."""
    names = []
    for word in words:
        if word.startswith("*"):
            return names if word == "*" or word.startswith("**") else [*names, "*args"]
        if word != "/":
            names.append(word.partition("=")[0])
    return names


def _by_keyword(words):
    """The parameters that a call can name, each with its default or ""."""
    nameable = words[words.index("/") + 1 :] if "/" in words else words
    pairs = (word.partition("=") for word in nameable if word.startswith("**") or not word.startswith("*"))
    return {"**" if name.startswith("**") else name: default for name, _, default in pairs}


def takes_the_same_calls(released, current):
    """Whether every call that fitted the released parameters fits the current ones, and means the same."""
    positions = _by_position(released)
    defaults = _by_keyword(current)
    required_then, required_now = ({word for word in words if word.isidentifier()} for words in (released, current))
    return (
        _by_position(current)[: len(positions)] == positions
        and required_now <= required_then
        and all(name in defaults and old in ("", defaults[name]) for name, old in _by_keyword(released).items())
    )


def breaks(released, current):
    """A line for each entry that is gone or has changed. Additions are allowed."""
    found = []
    for name, then in released.items():
        now = current.get(name, "gone")
        are_callables = isinstance(then, list) and isinstance(now, list)
        is_kept = takes_the_same_calls(then, now) if are_callables else then == now
        if not is_kept and (then, now) != ("class", "dataclass"):
            found.append(f"{name} was {then}, and is {now}")
    return found
