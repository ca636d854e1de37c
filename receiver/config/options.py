"""How an option is declared: once, as a field of a frozen dataclass, for the command line and TOML files alike."""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from inspect import get_annotations
from typing import Any, NamedTuple, Self, TypeVar, cast, dataclass_transform

from receiver.config import parsers
from receiver.errors import InputError

_T = TypeVar("_T")
_BUILDING = threading.Lock()  # a Dask worker may unpickle options in several threads at once


class Option(NamedTuple):
    name: str  # the flag without its dashes, and the key in a file
    metavar: str
    parse: Callable[[str], Any]
    help: str
    default: bool | None = None
    is_required: bool = False
    in_station_file: bool = True

    def of(self, values: Mapping[str, Any]) -> Any:
        return values.get(self.name, self.default)

    def value(self, text: str, where: str) -> Any:
        try:
            return self.parse(text)
        except ValueError as error:
            form = f" ({self.metavar})" if self.metavar else ""
            raise InputError(f"{where} takes {error}{form}, not {text!r}.") from error


# Like dataclasses.field, these four return a declaration, but are typed as the value that the field will hold.


def option(usage: str, parse: Callable[[str], _T], help: str = "") -> _T | None:
    """A field that is None unless it is given. `usage` is such as "--rate HZ"."""
    name, _, metavar = usage.removeprefix("--").partition(" ")
    return cast(_T, Option(name, metavar, parse, help))


def switch(flag: str, help: str = "") -> bool:
    return cast(bool, Option(flag.removeprefix("--"), "", parsers.boolean, help, default=False))


def required(field: _T | None) -> _T:
    return cast(_T, cast(Option, field)._replace(is_required=True))


def flag_only(field: _T) -> _T:
    """A field that this command does not take from a station file, where it is meant for the receiver."""
    return cast(_T, cast(Option, field)._replace(in_station_file=False))


def or_default(value: _T | None, default: _T) -> _T:
    return default if value is None else value


@dataclass_transform(frozen_default=True, kw_only_default=True)
class OptionGroup:
    """A frozen dataclass whose fields are options and other groups.

    On the class a field is its declaration, which another group may share: `position = SiteOptions.position`.
    """

    def __init_subclass__(cls) -> None:
        cls.__annotations__ = get_annotations(cls) | get_annotations(cls.__mro__[1])  # inherited fields come last

    def __new__(cls, **_: object) -> Self:
        """Makes the class a dataclass on first use. That takes a millisecond, and a command needs few of them.

        Its bases go first, or the order of its fields would depend on which of them had been used before.
        """
        with _BUILDING:
            for group in reversed(cls.__mro__[: cls.__mro__.index(OptionGroup)]):
                if "__dataclass_fields__" not in vars(group):
                    dataclass(frozen=True, kw_only=True)(group)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        vars(self).update({name: value.default for name, value in vars(self).items() if isinstance(value, Option)})

    @classmethod
    def _members(cls) -> Iterator[tuple[str, Any]]:
        """Each field's name, and its Option or its group's class."""
        for name, kind in cls.__annotations__.items():
            if isinstance(declared := getattr(cls, name, None), Option):
                yield name, declared
            elif isinstance(kind, type) and issubclass(kind, OptionGroup):
                yield name, kind

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """All its options by name, in the order of --help. Of two with one name, the first counts."""
        found: dict[str, Option] = {}
        for _, member in cls._members():
            for each in [member] if isinstance(member, Option) else member.declared().values():
                found.setdefault(each.name, each)
        return found

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From parsed values by option name. Those of other options are ignored."""
        return cls(**{name: member.of(values) for name, member in cls._members()})

    def values(self) -> dict[str, Any]:
        """The inverse of `of`."""
        found: dict[str, Any] = {}
        for name, member in self._members():
            value = getattr(self, name)
            found |= {member.name: value} if isinstance(member, Option) else value.values()
        return found
