"""The JSON file beside a record, with what the record's format cannot hold."""

import json
import math
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from receiver import __version__
from receiver.errors import InputError
from receiver.files import read_text
from receiver.geometry import NO_LEVER, Atmosphere, ChapmanLayer, Lever, ReflectionModel, Surface
from receiver.gnss import SIGNALS, WEEK_S, Ephemeris, Link, Position, week_and_tow
from receiver.records.names import companion_path

FORMAT_VERSION = 1
_LARGEST_BYTES = 4 << 20  # far beyond any that is written

BlockRange = tuple[int, int]  # 20 ms sums from the first up to, and without, the second


def _profile(atmosphere: Atmosphere) -> dict[str, Any]:
    """The whole profile, so that a record needs neither the weather file nor this release's standard atmosphere."""
    layers = [asdict(layer) for layer in atmosphere.ionosphere]
    return {"heights_m": atmosphere.heights_m, "refractivities": atmosphere.refractivities, "ionosphere": layers}


def _orbit(orbit: Ephemeris) -> dict[str, Any]:
    return {each.name: getattr(orbit, each.name) for each in fields(orbit) if each.compare}


def _atmosphere(name: str, profile: dict[str, Any] | None) -> Atmosphere | None:
    if profile is None:
        if name != "none":
            raise ValueError(f"it has no profile of the atmosphere {name}")
        return None
    heights_m, values = (tuple(map(float, profile[key])) for key in ("heights_m", "refractivities"))
    return Atmosphere(str(name), heights_m, values, tuple(ChapmanLayer(**layer) for layer in profile["ionosphere"]))


@dataclass
class Sidecar:
    link: Link
    first_block_gps_s: float  # when the master's first 20 ms ended
    model: ReflectionModel  # the one that fed the slave's delay
    position_given: bool  # false if the antenna's position is the receiver's own fix
    ephemerides: list[Ephemeris]
    settings: dict[str, Any] = field(default_factory=dict)
    unsure_phase: list[BlockRange] = field(default_factory=list)
    gaps: list[BlockRange] = field(default_factory=list)
    own_fix: Position | None = None  # the mean of the receiver's fixes when the event ended, once that had settled
    ended: str | None = None  # why; None while the record is being written, or after a crash
    format: str = "opengps-v2"
    lever_m: Lever = NO_LEVER  # from the master's antenna to the slave's
    moving: bool = False  # if so, the model's antenna is where it was at the start
    blanked_share: float = 0.0  # of the time, in which the slaves' samples were blanked in step with the sums

    @property
    def prn(self) -> int:
        return self.link.satellite.number

    @property
    def signal(self) -> str:
        return self.link.signal.name

    @property
    def second_antenna(self) -> bool:
        return bool(self.settings.get("second_antenna"))

    def to_document(self) -> dict[str, Any]:
        week, tow_s = week_and_tow(self.first_block_gps_s)
        return {
            "format": self.format,
            "format_version": FORMAT_VERSION,
            "software": f"glintrx {__version__}",
            "prn": self.prn,
            "signal": self.signal,
            "first_block": {"gps_week": week, "tow_s": round(tow_s, 6)},
            "position": asdict(self.model.antenna),
            "position_given": self.position_given,
            "lever_m": list(self.lever_m),
            "moving": self.moving,
            "own_fix": asdict(self.own_fix) if self.own_fix else None,
            "surface_height_m": self.model.surface_height_m,
            "surface": str(self.model.surface),
            "atmosphere": self.model.atmosphere.name if self.model.atmosphere else "none",
            "settings": self.settings,
            "unsure_phase": self.unsure_phase,
            "gaps": self.gaps,
            **({"blanked_share": self.blanked_share} if self.blanked_share else {}),
            "ended": self.ended,
            "ephemerides": [_orbit(each) for each in self.ephemerides],
            "profile": _profile(self.model.atmosphere) if self.model.atmosphere else None,
        }

    def to_json(self) -> str:
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_document().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def sidecar_path(record: Path) -> Path:
    return companion_path(record, ".json")


def _from_document(document: dict[str, Any]) -> Sidecar:
    signal = SIGNALS[document["signal"]]
    antenna = Position(**document["position"])
    surface = Surface(document["surface"].strip().lower())
    air = _atmosphere(document["atmosphere"], document["profile"])
    model = ReflectionModel(antenna, document["surface_height_m"], surface, air, signal.carrier_hz)
    first_s = document["first_block"]["gps_week"] * WEEK_S + document["first_block"]["tow_s"]
    orbits = [Ephemeris(**orbit) for orbit in document["ephemerides"]]
    if not (math.isfinite(first_s) and orbits and all(o.is_plausible() and o.prn == document["prn"] for o in orbits)):
        raise ValueError("its time or its ephemeris is impossible")
    unsure, gaps = ([(int(first), int(end)) for first, end in document[key]] for key in ("unsure_phase", "gaps"))
    east_m, north_m, up_m = map(float, document["lever_m"])
    if not 0 <= (blanked_share := float(document.get("blanked_share", 0))) <= 1:
        raise ValueError("its blanked_share is not between 0 and 1")
    json.dumps(document, allow_nan=False)
    return Sidecar(
        link=signal.link(document["prn"]),
        first_block_gps_s=first_s,
        model=model,
        position_given=bool(document["position_given"]),
        ephemerides=[replace(orbit, prn=int(orbit.prn)) for orbit in orbits],
        settings=dict(document["settings"]),
        unsure_phase=unsure,
        gaps=gaps,
        own_fix=Position(**document["own_fix"]) if document["own_fix"] else None,
        ended=document["ended"],
        format=str(document["format"]),
        lever_m=(east_m, north_m, up_m),
        moving=bool(document["moving"]),
        blanked_share=blanked_share,
    )


def read_sidecar(path: Path) -> Sidecar:
    text = read_text(path, _LARGEST_BYTES)
    try:
        document = json.loads(text)
        if (version := document["format_version"]) <= FORMAT_VERSION:
            return _from_document(document)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {cause}. Move it away and give the site options instead.") from error
    raise InputError(f"{path} has format version {version}, and needs a newer glintrx than {__version__}.")
