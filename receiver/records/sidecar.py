"""The JSON file beside a record, with what the record's format cannot hold."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from frontends import SampleError
from frontends.formats import format_named
from receiver import __version__
from receiver.errors import InputError
from receiver.files import read_text
from receiver.geometry import NO_LEVER, Atmosphere, ChapmanLayer, Lever, ReflectionModel, Surface
from receiver.gnss import ALL_SIGNALS, WEEK_S, Link, Position, Satellite, Signal, System, signal_of, week_and_tow
from receiver.gnss.ephemeris import Orbit, orbit_from_json, orbit_to_json
from receiver.records.names import companion_path, goes_by_prn

FORMAT_VERSION = 2  # GPS's records keep version 1: see names.goes_by_prn
_PASSED_SHARE = 0.9  # of the samples' band, by a filter against aliases
_LARGEST_BYTES = 4 << 20  # far beyond any that is written

BlockRange = tuple[int, int]  # 20 ms sums from the first up to, and without, the second


def _profile(atmosphere: Atmosphere) -> dict[str, Any]:
    """The whole profile, so that a record needs neither the weather file nor this release's standard atmosphere."""
    layers = [asdict(layer) for layer in atmosphere.ionosphere]
    return {"heights_m": atmosphere.heights_m, "refractivities": atmosphere.refractivities, "ionosphere": layers}


def link_facts(kind: str, link: Link) -> dict[str, Any]:
    """How a JSON file and a netCDF header state their link, with the format version that this takes."""
    satellite, signal, channel = link
    facts = {"format_version": 1, "prn": satellite.prn, "signal": signal.name}
    if goes_by_prn(kind, signal):
        return facts
    facts |= {"format_version": FORMAT_VERSION, "satellite": str(satellite)}
    return facts | ({"fdma_channel": channel} if signal.fdma_channels else {})


def link_of_facts(facts: Mapping[str, Any]) -> Link:
    """ValueError or KeyError if they are of no link."""
    prn = int(facts["prn"])
    satellite = Satellite(facts["satellite"]) if facts["format_version"] > 1 else Satellite.of(System.GPS, prn)
    signal = signal_of(satellite.system, facts["signal"])
    if satellite.number not in signal.numbers or satellite.prn != facts["prn"]:
        raise ValueError("its satellite is impossible")
    return signal.link(satellite.number, int(facts["fdma_channel"]) if signal.fdma_channels else None)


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
    ephemerides: list[Orbit]
    settings: dict[str, Any] = field(default_factory=dict)
    unsure_phase: list[BlockRange] = field(default_factory=list)
    gaps: list[BlockRange] = field(default_factory=list)
    own_fix: Position | None = None  # the mean of the receiver's fixes when the event ended, once that had settled
    ended: str | None = None  # why; None while the record is being written, or after a crash
    format: str = "opengps-v2"
    lever_m: Lever = NO_LEVER  # from the master's antenna to the slave's
    moving: bool = False  # if so, the model's antenna is where it was at the start
    blanked_share: float = 0.0  # of the time, in which the slaves' samples were blanked in step with the sums
    bandwidth_hz: float | None = None  # the front end's, two-sided, if it is known

    @property
    def prn(self) -> int:
        return self.link.satellite.prn

    @property
    def signal(self) -> str:
        return self.link.signal.name

    @property
    def second_antenna(self) -> bool:
        return bool(self.settings.get("second_antenna"))

    @property
    def probed_signal(self) -> Signal:
        """That on which a second antenna was calibrated."""
        named = self.settings.get("calibrated_on")
        others = (each for each in ALL_SIGNALS if named == {"system": each.system, "signal": each.name})
        return next(others, self.link.signal)

    @property
    def likely_bandwidth_hz(self) -> float | None:
        """Unless it is known, nearly all that the samples can hold."""
        samples = self.settings.get("samples")
        if self.bandwidth_hz or not (isinstance(samples, dict) and isinstance(samples.get("rate_hz"), int | float)):
            return self.bandwidth_hz
        with suppress(SampleError):
            width_hz = samples["rate_hz"] / (1 if format_named(str(samples.get("format"))).is_complex else 2)
            return _PASSED_SHARE * width_hz if width_hz >= self.link.signal.min_bandwidth_hz else None
        return None

    def to_document(self) -> dict[str, Any]:
        week, tow_s = week_and_tow(self.first_block_gps_s)
        link = link_facts(self.format, self.link)
        return {
            "format": self.format,
            "format_version": link.pop("format_version"),
            "software": f"glintrx {__version__}",
            **link,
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
            **({"bandwidth_hz": self.bandwidth_hz} if self.bandwidth_hz else {}),
            "ended": self.ended,
            "ephemerides": [orbit_to_json(each) for each in self.ephemerides],
            "profile": _profile(self.model.atmosphere) if self.model.atmosphere else None,
        }

    def to_json(self) -> str:
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_document().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def sidecar_path(record: Path) -> Path:
    return companion_path(record, ".json")


def _from_document(document: dict[str, Any]) -> Sidecar:
    link = link_of_facts(document)
    antenna = Position(**document["position"])
    surface = Surface(document["surface"].strip().lower())
    air = _atmosphere(document["atmosphere"], document["profile"])
    model = ReflectionModel(antenna, document["surface_height_m"], surface, air, link.carrier_hz)
    first_s = document["first_block"]["gps_week"] * WEEK_S + document["first_block"]["tow_s"]
    orbits = [orbit_from_json(orbit) for orbit in document["ephemerides"]]
    if not (math.isfinite(first_s) and orbits and all(each.satellite == link.satellite for each in orbits)):
        raise ValueError("its time or its ephemeris is impossible")
    unsure, gaps = ([(int(first), int(end)) for first, end in document[key]] for key in ("unsure_phase", "gaps"))
    east_m, north_m, up_m = map(float, document["lever_m"])
    if not 0 <= (blanked_share := float(document.get("blanked_share", 0))) <= 1:
        raise ValueError("its blanked_share is not between 0 and 1")
    bandwidth_hz = float(document.get("bandwidth_hz", 0))
    if bandwidth_hz and not bandwidth_hz > link.signal.min_bandwidth_hz / 2:
        raise ValueError("its bandwidth_hz is too narrow for its signal")
    json.dumps(document, allow_nan=False)
    return Sidecar(
        link=link,
        first_block_gps_s=first_s,
        model=model,
        position_given=bool(document["position_given"]),
        ephemerides=orbits,
        settings=dict(document["settings"]),
        unsure_phase=unsure,
        gaps=gaps,
        own_fix=Position(**document["own_fix"]) if document["own_fix"] else None,
        ended=document["ended"],
        format=str(document["format"]),
        lever_m=(east_m, north_m, up_m),
        moving=bool(document["moving"]),
        blanked_share=blanked_share,
        bandwidth_hz=bandwidth_hz or None,
    )


def read_sidecar(path: Path) -> Sidecar:
    text = read_text(path, _LARGEST_BYTES)
    try:
        document = json.loads(text)
        if (version := document["format_version"]) <= FORMAT_VERSION:
            return _from_document(document)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {cause}. Move it away and give the site options instead.") from error
    raise InputError(f"{path} has format version {version}, and needs a newer glintrx than {__version__}.")
