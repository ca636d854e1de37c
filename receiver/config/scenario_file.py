"""Reading a scenario from TOML. docs/bench.md lists its keys."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Floats
from receiver.config.commands import PlanOptions
from receiver.config.groups import ReceiverOptions, SampleOptions, SiteOptions
from receiver.config.options import OptionGroup, option, or_default, switch
from receiver.config.parsers import Pair, Triple, choice, integer, number, pair, utc_time
from receiver.config.site import ANY_ELEVATION_DEG
from receiver.config.station_file import option_name, parse_table, read_toml
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry import Mask, Surface, read_weather
from receiver.gnss import GPS_PRNS, Ephemeris, Position, from_utc, read_navigation, utc_text
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation import Scenario
from receiver.simulation.faults import FAULT_KINDS, Fault
from receiver.simulation.judging import Limits
from receiver.simulation.script import Script


class _ScenarioKeys(OptionGroup):
    name: str | None = PlanOptions.name
    start_utc: datetime | None = option("start TIME", utc_time)
    duration_s: float | None = SampleOptions.duration_s
    position: Triple | None = SiteOptions.position
    surface_height_m: float | None = SiteOptions.surface_height_m
    surface: str | None = SiteOptions.surface
    atmosphere: str | None = SiteOptions.atmosphere
    nav: list[str] | None = SiteOptions.nav
    prns: tuple[int, ...] | None = ReceiverOptions.prns
    elevation_deg: Pair | None = SiteOptions.elevation_deg
    azimuth_deg: Pair | None = SiteOptions.azimuth_deg
    roughness_m: float | None = PlanOptions.roughness_m
    wave_period_s: float | None = option("wave-period", number)
    tide: Pair | None = option("tide AMPLITUDE_M,HOURS", pair)
    rise_m_h: float | None = option("rise", number)
    cn0_dbhz: float | None = option("cn0", number)
    reflection_amplitude: float | None = option("reflection", number)
    format: str | None = SampleOptions.format
    rate_hz: float | None = SampleOptions.rate_hz
    if_hz: float | None = SampleOptions.if_hz
    inverted: bool | None = SampleOptions.inverted
    clock_error_ppm: float | None = SampleOptions.ppm
    bandwidth_hz: float | None = option("bandwidth", number)
    seed: int | None = option("seed N", integer)
    warm: bool = switch("warm")


class _FaultKeys(OptionGroup):
    kind: str | None = option("kind", choice(*FAULT_KINDS))
    start_s: float | None = option("at", number)
    length_s: float | None = option("for", number)
    db: float | None = option("db", number)
    prns: tuple[int, ...] | None = ReceiverOptions.prns
    offset_hz: float | None = option("offset", number)
    step_s: float | None = option("step", number)


class _LimitKeys(OptionGroup):
    first_fix_s: float | None = option("first-fix", number)
    position_m: float | None = option("position", number)
    height_m: float | None = option("height", number)
    gaps: float | None = option("gaps", number)


def _pop_table(document: dict[str, Any], *names: str) -> Any:
    return next((document.pop(key) for key in list(document) if key.lower() in names), None)


def _fault(table: Any, path: Path) -> Fault:
    keys = _FaultKeys.of(parse_table(table, _FaultKeys.declared(), path) if isinstance(table, dict) else {})
    if keys.kind is None or keys.start_s is None:
        raise InputError(f"{path}: each [[fault]] needs a kind, and the second that it comes at.")
    length_s, offset_hz, step_s = (or_default(each, 0.0) for each in (keys.length_s, keys.offset_hz, keys.step_s))
    return Fault(keys.kind, keys.start_s, length_s, or_default(keys.db, Fault.db), keys.prns or (), offset_hz, step_s)


def _orbits(keys: _ScenarioKeys, middle_gps_s: float, path: Path) -> list[Ephemeris]:
    if keys.nav is None:
        orbits = nominal_constellation(middle_gps_s)
    else:
        navigation = read_navigation(*keys.nav)
        orbits = [orbit for prn in GPS_PRNS if (orbit := navigation.ephemeris(prn, middle_gps_s)) and not orbit.health]
    if not (orbits := [orbit for orbit in orbits if orbit.prn in (keys.prns or GPS_PRNS)]):
        raise InputError(f"{path}: its nav and prn leave no satellite for {utc_text(middle_gps_s)}.")
    return orbits


def _scenario(keys: _ScenarioKeys, path: Path) -> Scenario:
    if keys.start_utc is None or keys.duration_s is None or keys.position is None:
        missing = [name for name in ("start", "duration", "position") if keys.values()[name] is None]
        raise InputError(f"{path} is no scenario: it lacks {', '.join(missing)}.")
    start_gps_s = round(from_utc(keys.start_utc))
    antenna = Position(*keys.position)
    weather = read_weather(or_default(keys.atmosphere, "standard"))
    amplitude_m, hours = keys.tide or (0, 1)
    for rule, holds in {
        "the tide's hours are positive": hours > 0,
        "cn0 is 20 to 65 dB-Hz": keys.cn0_dbhz is None or 20 <= keys.cn0_dbhz <= 65,
        "reflection is 0 to 2": 0 <= (keys.reflection_amplitude or 0) <= 2,
        "the seed is not negative": (keys.seed or 0) >= 0,
    }.items():
        if not holds:
            raise InputError(f"{path}: {rule}.")

    def tide_m(seconds: Floats) -> Floats:
        return amplitude_m * np.sin(math.tau * seconds / (3600 * hours)) + (keys.rise_m_h or 0) * seconds / 3600

    scenario = Scenario(
        start_gps_s=start_gps_s,
        duration_s=keys.duration_s,
        antenna=antenna,
        surface=Surface(keys.surface or Scenario.surface),
        water=Mask(keys.elevation_deg or ANY_ELEVATION_DEG, keys.azimuth_deg or (0, 360)),
        atmosphere=weather.at(antenna, start_gps_s) if weather else None,
        samples=SampleSpec.of(or_default(keys.format, "gp2015"), keys.rate_hz, keys.if_hz, keys.inverted),
        tide_m=tide_m if amplitude_m or keys.rise_m_h else None,
        surface_height_m=keys.surface_height_m,
        roughness_m=or_default(keys.roughness_m, Scenario.roughness_m),
        wave_period_s=or_default(keys.wave_period_s, Scenario.wave_period_s),
        reflection_amplitude=or_default(keys.reflection_amplitude, Scenario.reflection_amplitude),
        cn0_dbhz=or_default(keys.cn0_dbhz, Scenario.cn0_dbhz),
        clock_error_ppm=or_default(keys.clock_error_ppm, Scenario.clock_error_ppm),
        bandwidth_hz=or_default(keys.bandwidth_hz, Scenario.bandwidth_hz),
        seed=or_default(keys.seed, Scenario.seed),
    )
    _ = scenario.model  # refuses water above the antenna
    return replace(scenario, orbits=_orbits(keys, start_gps_s + scenario.duration_s / 2, path))


def read_scenario(path: PathLike) -> Script:
    path = Path(path)
    document = read_toml(path)
    fault_tables = _pop_table(document, "fault", "faults") or []
    limit_table = _pop_table(document, "limits") or {}
    if not isinstance(limit_table, dict):
        raise InputError(f"{path}: limits are a table of their own, under [limits].")
    no_limits = _ScenarioKeys.declared().keys() - _LimitKeys.declared().keys()
    if stray := [key for key in limit_table if option_name(key) in no_limits]:
        raise InputError(f"{path}: {stray[0]} is no limit, so it must stand above [limits].")
    keys = _ScenarioKeys.of(parse_table(document, _ScenarioKeys.declared(), path))
    scenario = _scenario(keys, path)
    faults = tuple(_fault(each, path) for each in (fault_tables if isinstance(fault_tables, list) else [fault_tables]))
    limits = Limits(**vars(_LimitKeys.of(parse_table(limit_table, _LimitKeys.declared(), path))))
    return Script(or_default(keys.name, path.stem), scenario, faults, limits, keys.warm)
