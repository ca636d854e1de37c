"""The field scenario's truth, its records at the correlators' output, and how any records of it are judged."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from frontends import SampleSpec
from receiver.altimetry import Level, water_level
from receiver.altimetry.heights.one_event import Job, Outcome
from receiver.altimetry.heights.retrieve import measure_all
from receiver.arrays import Floats
from receiver.bench.hil import first_guess_m
from receiver.config.scenario_file import read_scenario
from receiver.gnss import SIGNALS
from receiver.gnss.nominal import nominal_constellation
from receiver.gnss.signals import G1, L5
from receiver.records import BLOCK_S, Record
from receiver.simulation import Scenario
from receiver.simulation.message import current_issue
from receiver.simulation.script import Script
from receiver.simulation.sums import simulate_event, write_event

FIELD = Path(__file__).parent / "scenarios/field.toml"
_COLD_START_S = 60  # no pass is asked for before a first fix can be had
_SHORTEST_PASS_S = 120  # a shorter time in view has no fringe to speak of, and need not be recorded
_ALLOWED_S = 60  # of a pass, for finding a satellite that comes into view and reading its orbit
_WIDE_RATES_HZ = {G1.carrier_hz: 10e6, L5.carrier_hz: 20e6}  # of the radio, for the bands that an RTL-SDR cannot hold
_LEAST_DAILY_MOTION_DEG = 1.0  # in elevation; a geostationary satellite has less, and so no passes


class Pass(NamedTuple):
    """A satellite's time in the water's mask and in view, in seconds of the scenario."""

    satellite: str
    first_s: float
    last_s: float


def field_script(duration_s: float, seed: int = 0, systems: str = "G", signal: str = "l1ca") -> Script:
    """Another seed also gives other waves, another oscillator, and the sky and the tide of another time."""
    script = read_scenario(FIELD)
    scenario = script.scenario
    orbits = nominal_constellation(scenario.start_gps_s + scenario.duration_s / 2, systems)
    radio = {}
    if rate_hz := _WIDE_RATES_HZ.get(SIGNALS[signal].carrier_hz):
        radio = {"samples": SampleSpec.of("ci8", rate_hz), "bandwidth_hz": 0.9 * rate_hz}
    scenario = replace(scenario, systems=systems, signal=signal, orbits=orbits, **radio)
    later_s = 19_997 * seed  # no multiple of a tide's period, or of the orbits'
    changed = replace(
        scenario,
        seed=seed,
        oscillator=replace(scenario.oscillator, seed=seed),
        antenna=replace(scenario.antenna, lon_deg=(scenario.antenna.lon_deg + 47 * seed + 180) % 360 - 180),
        tide_m=lambda seconds: scenario.tide_m(seconds + later_s),
    )
    return replace(script, scenario=changed if seed else scenario).lasting(duration_s)


def visible_passes(scenario: Scenario, shortest_s: float = _SHORTEST_PASS_S) -> list[Pass]:
    """In order of time."""
    seconds = np.arange(float(_COLD_START_S), scenario.duration_s)
    passes = []
    for orbit in scenario.constellation:
        hourly_deg, _ = scenario.antenna.look_at(orbit.position_m(scenario.start_gps_s + 3600 * np.arange(24.0)))
        if np.ptp(hourly_deg) < _LEAST_DAILY_MOTION_DEG:
            continue
        angles_deg = scenario.antenna.look_at(orbit.position_m(scenario.start_gps_s + seconds))
        inside = seconds[scenario.water.contains(*angles_deg) & ~scenario.is_hidden(*angles_deg)]
        runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
        passes += [Pass(orbit.satellite, float(run[0]), float(run[-1])) for run in runs if len(run) > shortest_s]
    return sorted(passes, key=lambda each: each.first_s)


def _usable(record: Record, start_gps_s: float) -> Pass:
    """Up to its first gap, or a doubt about its phase that was never resolved."""
    count = len(record.master)
    unresolved = [first for first, end in record.sidecar.unsure_phase if end >= count]
    blocks = min([count, *unresolved, *(first for first, _ in record.sidecar.gaps)])
    first_s = record.first_block_gps_s - start_gps_s
    return Pass(record.satellite, first_s, first_s + BLOCK_S * blocks)


@dataclass(frozen=True)
class Coverage:
    of: Pass
    pieces_s: list[float]  # how much of it each record holds

    @property
    def is_whole(self) -> bool:
        return len(self.pieces_s) == 1 and self.pieces_s[0] >= self.of.last_s - self.of.first_s - _ALLOWED_S


def coverage(scenario: Scenario, records: Iterable[Record], shortest_s: float = _SHORTEST_PASS_S) -> list[Coverage]:
    spans = [_usable(record, scenario.start_gps_s) for record in records]
    found = []
    for each in visible_passes(scenario, shortest_s):
        own = (span for span in spans if span.satellite == each.satellite)
        shared_s = (min(span.last_s, each.last_s) - max(span.first_s, each.first_s) for span in own)
        found.append(Coverage(each, [seconds for seconds in shared_s if seconds > 0]))
    return found


def write_passes(script: Script, folder: Path) -> list[Path]:
    """A record of each visible pass, made at the correlators' output."""
    scenario = script.with_faults
    folder.mkdir(exist_ok=True)
    paths = []
    for satellite, first_s, last_s in visible_passes(scenario):
        event = simulate_event(scenario, satellite, first_guess_m(scenario), span_s=(first_s, last_s))
        paths.append(write_event(folder, event, current_issue(scenario.orbit(satellite), event.gps_s.mean())))
    return paths


def _true_level_m(scenario: Scenario, gps_s: Floats) -> Floats:
    return scenario.surface_height_m + scenario.tide_m(gps_s - scenario.start_gps_s)


def event_error_m(scenario: Scenario, outcome: Outcome) -> float:
    """A height is a weighted sum of the level during its event, and is compared with that sum of the true level."""
    since_s = np.linspace(*outcome.span, 200) - outcome.span.middle_s
    cubic = np.polynomial.Polynomial.fit(since_s, _true_level_m(scenario, outcome.span.middle_s + since_s), 3)
    true_m = sum(moment * cubic.deriv(order)(0) for order, moment in enumerate(outcome.accepted.moments))
    return float(outcome.accepted.surface_height_m - true_m)


@dataclass(frozen=True)
class Errors:
    """Against the truth: of the height that each pass has, and of each row of the level."""

    heights_m: dict[Pass, float]
    height_sigmas_m: Floats
    level: Level
    rows_m: Floats

    @classmethod
    def of(cls, scenario: Scenario, records: Sequence[Path]) -> Self:
        """As `height` and `level` find them, with no option."""
        accepted = [each for each in measure_all(records, Job()) if each.accepted]
        found = {
            each: outcome
            for each in visible_passes(scenario)
            for outcome in accepted
            if each.satellite == outcome.result.satellite
            and each.first_s < outcome.span.middle_s - scenario.start_gps_s < each.last_s
        }
        heights_m = {each: event_error_m(scenario, outcome) for each, outcome in found.items()}
        sigmas_m = np.array([each.accepted.sigma_m for each in found.values()])
        level = water_level(records)
        return cls(heights_m, sigmas_m, level, level.surface_height_m - _true_level_m(scenario, level.gps_s))

    @property
    def heights_in_sigmas(self) -> Floats:
        return abs(np.array(list(self.heights_m.values()))) / self.height_sigmas_m

    @property
    def rows_in_sigmas(self) -> Floats:
        """The error that all rows share is left out, as their sigmas leave it out."""
        return abs(self.rows_m - np.average(self.rows_m, weights=self.level.sigma_m**-2)) / self.level.sigma_m


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
