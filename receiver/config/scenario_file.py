"""A scenario from TOML. docs/bench.md lists its keys."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Floats
from receiver.config import parsers
from receiver.config.options import OPTIONS, Option, given
from receiver.config.station_file import option_name, options_in, read_toml
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry import Mask, Surface, read_weather
from receiver.gnss import Position, read_navigation
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.gpstime import from_utc, utc_text
from receiver.gnss.nominal import nominal_constellation
from receiver.gnss.satellite import GPS_PRNS
from receiver.simulation import Scenario
from receiver.simulation.judging import Limits
from receiver.simulation.script import FAULT_KINDS, Fault, Script

_SHARED = ("name", "position", "surface-height", "surface", "atmosphere", "nav", "elevation", "azimuth", "roughness")
_SHARED_TOO = ("format", "rate", "if", "invert", "ppm", "prn", "duration")


def _table(*options: Option) -> dict[str, Option]:
    return {option.name: option for option in options}


def _numbers(*names: str) -> dict[str, Option]:
    return _table(*(Option(name, "", "", parsers.number) for name in names))


_KEYS = {name: OPTIONS[name] for name in (*_SHARED, *_SHARED_TOO)} | _numbers(
    "cn0", "reflection", "wave-period", "rise", "bandwidth"
)
_KEYS |= _table(
    Option("start", "TIME", "", parsers.moment),
    Option("seed", "N", "", parsers.integer),
    Option("tide", "AMPLITUDE_M,HOURS", "", parsers.numbers(2)),
    Option("warm", "", "", parsers.switch),
)
_FAULT_KEYS = _numbers("at", "for", "db", "offset", "step") | _table(
    OPTIONS["prn"], Option("kind", "", "", parsers.choice(*FAULT_KINDS))
)
_LIMIT_KEYS = _numbers("first-fix", "position", "height", "gaps")


def _lifted(document: dict[str, Any], *names: str) -> Any:
    return next((document.pop(key) for key in list(document) if key.lower() in names), None)


def _fault(table: Any, path: Path) -> Fault:
    keys = options_in(table, _FAULT_KEYS, path) if isinstance(table, dict) else {}
    if not {"kind", "at"} <= set(keys):
        raise InputError(f"{path}: each [[fault]] needs a kind, and the second that it comes at.")
    renamed = {"at": "start_s", "for": "length_s", "offset": "offset_hz", "step": "step_s", "prn": "prns"}
    return Fault(**given(keys, ("kind", "db"), renamed))


def _orbits(keys: Mapping[str, Any], middle_gps_s: float, path: Path) -> list[Ephemeris]:
    if "nav" not in keys:
        orbits = nominal_constellation(middle_gps_s)
    else:
        navigation = read_navigation(*keys["nav"])
        orbits = [orbit for prn in GPS_PRNS if (orbit := navigation.ephemeris(prn, middle_gps_s)) and not orbit.health]
    if not (orbits := [orbit for orbit in orbits if orbit.prn in keys.get("prn", GPS_PRNS)]):
        raise InputError(f"{path}: its nav and prn leave no satellite for {utc_text(middle_gps_s)}.")
    return orbits


def _scenario(keys: Mapping[str, Any], path: Path) -> Scenario:
    if missing := [name for name in ("start", "duration", "position") if name not in keys]:
        raise InputError(f"{path} is no scenario: it lacks {', '.join(missing)}.")
    start_gps_s, antenna = round(from_utc(keys["start"])), Position(*keys["position"])
    weather, (amplitude_m, hours) = read_weather(keys.get("atmosphere", "standard")), keys.get("tide", (0, 1))
    for rule, holds in {
        "the tide's hours are positive": hours > 0,
        "cn0 is 20 to 65 dB-Hz": 20 <= keys.get("cn0", 46) <= 65,
        "reflection is 0 to 2": 0 <= keys.get("reflection", 0) <= 2,
        "the seed is not negative": keys.get("seed", 0) >= 0,
    }.items():
        if not holds:
            raise InputError(f"{path}: {rule}.")

    def tide_m(seconds: Floats) -> Floats:
        return amplitude_m * np.sin(math.tau * seconds / (3600 * hours)) + keys.get("rise", 0) * seconds / 3600

    renamed = {"surface-height": "surface_height_m", "roughness": "roughness_m", "wave-period": "wave_period_s"}
    renamed |= {
        "cn0": "cn0_dbhz",
        "reflection": "reflection_amplitude",
        "ppm": "clock_error_ppm",
        "bandwidth": "bandwidth_hz",
    }
    scenario = Scenario(
        start_gps_s=start_gps_s,
        duration_s=keys["duration"],
        antenna=antenna,
        surface=Surface(keys.get("surface", "ellipsoid")),
        water=Mask(keys.get("elevation", (0, 90)), keys.get("azimuth", (0, 360))),
        atmosphere=weather.at(antenna, start_gps_s) if weather else None,
        samples=SampleSpec.of(keys.get("format", "gp2015"), keys.get("rate"), keys.get("if"), keys.get("invert")),
        tide_m=tide_m if amplitude_m or keys.get("rise") else None,
        **given(keys, ("seed",), renamed),
    )
    _ = scenario.model  # refuses water above the antenna
    return replace(scenario, orbits=_orbits(keys, start_gps_s + scenario.duration_s / 2, path))


def read_scenario(path: PathLike) -> Script:
    path = Path(path)
    document = read_toml(path)
    faults, limits = _lifted(document, "fault", "faults") or [], _lifted(document, "limits") or {}
    if not isinstance(limits, dict):
        raise InputError(f"{path}: limits are a table of their own, under [limits].")
    if stray := [key for key in limits if option_name(key) in set(_KEYS) - set(_LIMIT_KEYS)]:
        raise InputError(f"{path}: {stray[0]} is no limit, so it must stand above [limits].")
    keys, renamed = (
        options_in(document, _KEYS, path),
        {"first-fix": "first_fix_s", "position": "position_m", "height": "height_m"},
    )
    return Script(
        keys.get("name", path.stem),
        _scenario(keys, path),
        tuple(_fault(each, path) for each in (faults if isinstance(faults, list) else [faults])),
        Limits(**given(options_in(limits, _LIMIT_KEYS, path), ("gaps",), renamed)),
        keys.get("warm", False),
    )
