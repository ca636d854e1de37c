"""The recent events as they were before the water was chosen among their surfaces, kept from one worker to the next."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from receiver import __version__
from receiver.altimetry.heights.error_budget import Budget
from receiver.altimetry.heights.one_event import Outcome
from receiver.altimetry.heights.results import Accepted, EventHeight, OtherSurface
from receiver.altimetry.methods.verdict import Quality, Refusal
from receiver.altimetry.moving_level import Moments, Span
from receiver.files import read_text, replace_file
from receiver.gnss import Position
from receiver.station.folder import OWN_NAME

FORMAT_VERSION = 1
_STORE = Path(OWN_NAME, "events.json")
_CLASSES = Outcome, EventHeight, Accepted, OtherSurface, Quality, Budget, Moments, Span, Position, Refusal, Path
_KINDS: dict[str, Any] = {each.__name__: each for each in _CLASSES} | {"tuple": lambda *members: members}


def _plain(value: Any) -> Any:
    """As JSON, in which an object is its class's name and its arguments."""
    if isinstance(value, Path | Refusal):
        return {"Path" if isinstance(value, Path) else "Refusal": [str(value)]}
    if is_dataclass(value):
        return {type(value).__name__: [_plain(getattr(value, each.name)) for each in fields(value)]}
    if isinstance(value, tuple):
        return {type(value).__name__: list(map(_plain, value))}
    return value.item() if hasattr(value, "item") else value


def _revived(node: dict[str, Any]) -> Any:
    ((kind, arguments),) = node.items()
    return _KINDS[kind](*arguments)


def _edition() -> list[object]:
    """Arguments are stored by position, so they serve only classes with the same fields."""
    return [
        FORMAT_VERSION,
        __version__,
        [[each.name for each in fields(kind)] for kind in filter(is_dataclass, _CLASSES)],
    ]


def save_outcomes(folder: Path, outcomes: Mapping[Path, Outcome]) -> None:
    lean = {path: replace(each, link=None, evidence=None, window=None) for path, each in outcomes.items()}
    entries = [[str(path.relative_to(folder)), _plain(each)] for path, each in lean.items()]
    (folder / OWN_NAME).mkdir(exist_ok=True)
    replace_file(folder / _STORE, json.dumps([_edition(), entries]))


def load_outcomes(folder: Path) -> dict[Path, Outcome]:
    """Nothing if the store is absent, damaged or another release's: the rows of its events then stay as they are."""
    try:
        edition, entries = json.loads(read_text(folder / _STORE), object_hook=_revived)
        return {folder / name: each for name, each in entries} if edition == _edition() else {}
    except (ValueError, TypeError, LookupError):
        return {}
