"""Reading a scenario from TOML. docs/bench.md lists its keys."""

import math
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Floats
from receiver.config.commands import PlanOptions
from receiver.config.groups import ReceiverOptions, SampleOptions, SignalOptions, SiteOptions
from receiver.config.options import Option, OptionGroup, option, or_default, switch
from receiver.config.parsers import Pair, Triple, choice, integer, number, pair, triple, utc_time
from receiver.config.site import ANY_ELEVATION_DEG
from receiver.config.station_file import option_name, parse_table, read_toml
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry import Mask, Surface, read_weather
from receiver.gnss import Orbit, Position, Satellite, from_utc, read_navigation, signals_in_band, utc_text
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation import Oscillator, Reflector, Scenario
from receiver.simulation.faults import FAULT_KINDS, Fault
from receiver.simulation.front_end import passband_hz
from receiver.simulation.judging import Limits
from receiver.simulation.script import Script
from receiver.tracking.bands import letters_of, usual_signal

_Keys = TypeVar("_Keys", bound=OptionGroup)


def _sines(text: str) -> list[Triple]:
    """[metres, hours] with or without a phase in degrees, or a list of such."""
    sines = []
    for each in re.split(r"\]\s*,\s*\[", text.removeprefix("[").removesuffix("]")):
        try:
            sines.append((*pair(each), 0.0))
        except ValueError:
            try:
                sines.append(triple(each))
            except ValueError:
                raise ValueError("2 numbers or with a phase 3, or a list of such lists") from None
    return sines


class _ScenarioKeys(OptionGroup):
    name: str | None = PlanOptions.name
    start_utc: datetime | None = option("start TIME", utc_time)
    duration_s: float | None = SampleOptions.duration_s
    position: Triple | None = SiteOptions.position
    surface_height_m: float | None = SiteOptions.surface_height_m
    surface: str | None = SiteOptions.surface
    atmosphere: str | None = SiteOptions.atmosphere
    nav: list[str] | None = SiteOptions.nav
    signals: SignalOptions
    prns: tuple[int | str, ...] | None = ReceiverOptions.prns
    elevation_deg: Pair | None = SiteOptions.elevation_deg
    azimuth_deg: Pair | None = SiteOptions.azimuth_deg
    roughness_m: float | None = PlanOptions.roughness_m
    wave_period_s: float | None = option("wave-period", number)
    tide: list[Triple] | None = option("tide AMPLITUDE_M,HOURS", _sines)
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
    horizon_loss_db: float | None = option("horizon-loss", number)
    white_adev: float | None = option("white-adev", number)
    walk_adev: float | None = option("walk-adev", number)
    crystal_seed: int | None = option("crystal-seed N", integer)
    tuner_miss_hz: float | None = option("tuner-miss", number)
    tuner_phase_deg: float | None = option("tuner-phase", number)
    delay_s: float | None = option("delay", number)
    noise_counts: float | None = option("noise-counts", number)
    lever_m: Triple | None = option("lever E,N,U", triple)
    direct_amplitude: float | None = option("direct", number)


class _FaultKeys(OptionGroup):
    kind: str | None = option("kind", choice(*FAULT_KINDS))
    start_s: float | None = option("at", number)
    length_s: float | None = option("for", number)
    db: float | None = option("db", number)
    prns: tuple[int | str, ...] | None = ReceiverOptions.prns
    offset_hz: float | None = option("offset", number)
    step_s: float | None = option("step", number)
    step_deg: float | None = option("degrees", number)
    span_hz: float | None = option("span", number)
    period_s: float | None = option("period", number)
    every_s: float | None = option("every", number)


class _SectorKeys(OptionGroup):
    elevation_deg: Pair | None = SiteOptions.elevation_deg
    azimuth_deg: Pair | None = SiteOptions.azimuth_deg

    @property
    def mask(self) -> Mask:
        return Mask(self.elevation_deg or ANY_ELEVATION_DEG, self.azimuth_deg or (0, 360))


class _ReflectorKeys(OptionGroup):
    surface_height_m: float | None = SiteOptions.surface_height_m
    amplitude: float | None = _ScenarioKeys.reflection_amplitude
    sector: _SectorKeys


class _LimitKeys(OptionGroup):
    first_fix_s: float | None = option("first-fix", number)
    position_m: float | None = option("position", number)
    height_m: float | None = option("height", number)
    gaps: float | None = option("gaps", number)


def _pop_table(document: dict[str, Any], *names: str) -> Any:
    return next((document.pop(key) for key in list(document) if key.lower() in names), None)


def _pop_tables(document: dict[str, Any], kind: type[_Keys], path: Path, *names: str) -> list[_Keys]:
    """The keys of each [[table]] of this name."""
    found = _pop_table(document, *names) or []
    tables = found if isinstance(found, list) else [found]
    if not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{path}: each {names[0]} is a table of its own, under [[{names[0]}]].")
    return [kind.of(parse_table(table, kind.declared(), path)) for table in tables]


def _fault(keys: _FaultKeys, path: Path) -> Fault:
    if keys.kind is None or keys.start_s is None:
        raise InputError(f"{path}: each [[fault]] needs a kind, and the second that it comes at.")
    if keys.kind == "gain-step" and keys.db is None:
        raise InputError(f"{path}: a gain-step needs its `db`.")
    given = {name: value for name, value in vars(keys).items() if value is not None}
    given["prns"] = tuple(each for each in keys.prns or () if isinstance(each, int))
    return Fault(**given, satellites=tuple(each for each in keys.prns or () if isinstance(each, str)))


def _system_offsets_s(table: Any, path: Path) -> dict[str, float]:
    if not isinstance(table, dict):
        raise InputError(f"{path}: system-offsets are a table of their own, such as {{ E = 2e-8 }}.")
    seconds = Option("system-offsets", "", number, "")
    return {key.upper(): seconds.value(str(value), f"{path}: the offset of {key}") for key, value in table.items()}


def _reflector(keys: _ReflectorKeys, path: Path) -> Reflector:
    if keys.surface_height_m is None or keys.amplitude is None or not 0 <= keys.amplitude <= 2:
        raise InputError(f"{path}: each [[reflector]] needs a surface-height, and a reflection of 0 to 2.")
    return Reflector(keys.surface_height_m, keys.amplitude, keys.sector.mask)


def _orbits(keys: _ScenarioKeys, scenario: Scenario, path: Path) -> list[Orbit]:
    middle_gps_s = scenario.start_gps_s + scenario.duration_s / 2
    if keys.nav is None:
        orbits = nominal_constellation(middle_gps_s, "".join(scenario.signals))
    else:
        navigation = read_navigation(*keys.nav)
        senders = (Satellite.of(system, number) for system, row in scenario.signals.items() for number in row.numbers)
        orbits = [orbit for each in senders if (orbit := navigation.ephemeris(each, middle_gps_s)) and orbit.is_healthy]
    if keys.prns:
        wanted = set(map(scenario.satellite, keys.prns))
        orbits = [orbit for orbit in orbits if orbit.satellite in wanted]
        if strange := sorted(each for each in wanted if each[0] not in scenario.signals):
            raise InputError(f"{path}: {strange[0]} is not of its systems, {''.join(scenario.signals)}.")
    if absent := "".join(each for each in scenario.signals if all(orbit.system != each for orbit in orbits)):
        raise InputError(f"{path}: its nav and prn leave no satellite of {absent} for {utc_text(middle_gps_s)}.")
    return orbits


def _suitable_bandwidth_hz(signal: str, systems: str, samples: SampleSpec) -> float:
    """A C/A receiver's narrow filter if all the signals fit in that, and else all that the rate allows."""
    rows = signals_in_band(signal, systems)
    fits = all(each.bandwidth_hz <= Scenario.bandwidth_hz and not each.fdma_channels for each in rows)
    return Scenario.bandwidth_hz if fits else max(passband_hz(samples, math.inf), Scenario.bandwidth_hz)


def _scenario(keys: _ScenarioKeys, hidden: list[Mask], reflectors: list[Reflector], path: Path) -> Scenario:
    if keys.start_utc is None or keys.duration_s is None or keys.position is None:
        missing = [name for name in ("start", "duration", "position") if keys.values()[name] is None]
        raise InputError(f"{path} is no scenario: it lacks {', '.join(missing)}.")
    start_gps_s = round(from_utc(keys.start_utc))
    antenna = Position(*keys.position)
    weather = read_weather(or_default(keys.atmosphere, "standard"))
    sines = keys.tide or []
    for rule, holds in {
        "the tide's hours are positive": all(hours > 0 for _, hours, _ in sines),
        "cn0 is 20 to 65 dB-Hz": keys.cn0_dbhz is None or 20 <= keys.cn0_dbhz <= 65,
        "reflection is 0 to 2": 0 <= (keys.reflection_amplitude or 0) <= 2,
        "direct is 0 to 2": 0 <= (keys.direct_amplitude or 0) <= 2,
        "the lever is within 100 m each way": all(abs(each) <= 100 for each in keys.lever_m or ()),
        "the seed is not negative": (keys.seed or 0) >= 0,
    }.items():
        if not holds:
            raise InputError(f"{path}: {rule}.")

    def tide_m(seconds: Floats) -> Floats:
        waves_m = (
            size_m * np.sin(math.tau * seconds / (3600 * hours) + math.radians(deg)) for size_m, hours, deg in sines
        )
        return sum(waves_m) + (keys.rise_m_h or 0) * seconds / 3600

    seed = or_default(keys.seed, Scenario.seed)
    oscillator = Oscillator(keys.white_adev or 0, keys.walk_adev or 0, or_default(keys.crystal_seed, seed))
    signal = keys.signals.signal or usual_signal(keys.signals.systems) or Scenario.signal
    systems = letters_of(signal, keys.signals.systems)
    samples = SampleSpec.of(or_default(keys.format, "gp2015"), keys.rate_hz, keys.if_hz, keys.inverted)
    scenario = Scenario(
        signal=signal,
        systems=systems,
        start_gps_s=start_gps_s,
        duration_s=keys.duration_s,
        antenna=antenna,
        surface=Surface(keys.surface or Scenario.surface),
        water=Mask(keys.elevation_deg or ANY_ELEVATION_DEG, keys.azimuth_deg or (0, 360)),
        atmosphere=weather.at(antenna, start_gps_s) if weather else None,
        samples=samples,
        tide_m=tide_m if any(size_m for size_m, _, _ in sines) or keys.rise_m_h else None,
        surface_height_m=keys.surface_height_m,
        roughness_m=or_default(keys.roughness_m, Scenario.roughness_m),
        wave_period_s=or_default(keys.wave_period_s, Scenario.wave_period_s),
        reflection_amplitude=or_default(keys.reflection_amplitude, Scenario.reflection_amplitude),
        cn0_dbhz=or_default(keys.cn0_dbhz, Scenario.cn0_dbhz),
        clock_error_ppm=or_default(keys.clock_error_ppm, Scenario.clock_error_ppm),
        bandwidth_hz=or_default(keys.bandwidth_hz, _suitable_bandwidth_hz(signal, systems, samples)),
        seed=seed,
        oscillator=oscillator if keys.white_adev or keys.walk_adev else None,
        tuner_miss_hz=or_default(keys.tuner_miss_hz, Scenario.tuner_miss_hz),
        tuner_phase_deg=or_default(keys.tuner_phase_deg, Scenario.tuner_phase_deg),
        hidden=hidden,
        reflectors=reflectors,
        horizon_loss_db=or_default(keys.horizon_loss_db, Scenario.horizon_loss_db),
        delay_s=or_default(keys.delay_s, Scenario.delay_s),
        noise_counts=keys.noise_counts,
        lever_m=or_default(keys.lever_m, Scenario.lever_m),
        direct_amplitude=or_default(keys.direct_amplitude, Scenario.direct_amplitude),
    )
    _ = scenario.model  # refuses water above the antenna
    return replace(scenario, orbits=_orbits(keys, scenario, path))


def read_scenario(path: PathLike, signals: SignalOptions | None = None) -> Script:
    """What `signals` gives takes the place of the file's systems and signal."""
    path = Path(path)
    document = read_toml(path)
    faults = tuple(_fault(each, path) for each in _pop_tables(document, _FaultKeys, path, "fault", "faults"))
    hidden = [each.mask for each in _pop_tables(document, _SectorKeys, path, "hidden")]
    reflectors = [
        _reflector(each, path) for each in _pop_tables(document, _ReflectorKeys, path, "reflector", "reflectors")
    ]
    offsets_s = _system_offsets_s(_pop_table(document, "system-offsets", "system_offsets") or {}, path)
    limit_table = _pop_table(document, "limits") or {}
    if not isinstance(limit_table, dict):
        raise InputError(f"{path}: limits are a table of their own, under [limits].")
    no_limits = _ScenarioKeys.declared().keys() - _LimitKeys.declared().keys()
    if stray := [key for key in limit_table if option_name(key) in no_limits]:
        raise InputError(f"{path}: {stray[0]} is no limit, so it must stand above [limits].")
    given = {name: value for name, value in signals.values().items() if value} if signals else {}
    keys = _ScenarioKeys.of(parse_table(document, _ScenarioKeys.declared(), path) | given)
    scenario = replace(_scenario(keys, hidden, reflectors, path), system_offsets_s=offsets_s)
    limits = Limits(**vars(_LimitKeys.of(parse_table(limit_table, _LimitKeys.declared(), path))))
    return Script(or_default(keys.name, path.stem), scenario, faults, limits, keys.warm)
