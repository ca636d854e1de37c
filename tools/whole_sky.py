"""What more systems do for the level, and whether the field scenario holds for each signal: `make accuracy`.

Every day is simulated once, at the correlators' output. GPS's level is from that day's GPS records, and the whole
sky's from those and all the others, with no option for either.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from receiver.geometry import Mask
from receiver.records import read_record
from receiver.simulation.script import Script
from tools.field import Errors, field_script, rms, write_passes
from tools.figures import Figure, run

_DAY_S = 86_400
_L1_SYSTEMS = "GECJ"  # all that the field's RTL-SDR hears, but for SBAS, which has no passes
_SEEDS = (41, 42)  # no method was tuned on these
_NARROW_AZIMUTH_DEG = (150, 200)  # water in one direction only, as from a river's bank
_OTHER_BANDS_S = 6 * 3600


def _longest_wait_min(errors: Errors) -> float:
    """With no accepted event under way, from the first one's start to the last one's end."""
    passes = sorted(errors.heights_m, key=lambda each: each.first_s)
    ends_s = np.maximum.accumulate([each.last_s for each in passes])
    return max(0, *(each.first_s - end_s for each, end_s in zip(passes[1:], ends_s, strict=False))) / 60


def _level(name: str, errors: Errors, most_cm: float) -> Iterator[Figure]:
    yield Figure(f"  {name}: events with a height", len(errors.heights_m), "")
    yield Figure("    longest time without one", _longest_wait_min(errors), "minutes")
    yield Figure(f"    level's error in {len(errors.rows_m)} rows", 100 * rms(errors.rows_m), "cm RMS", at_most=most_cm)
    yield Figure("    the worst row", 100 * abs(errors.rows_m).max(), "cm")
    yield Figure("    rows within 2 sigma", 100 * np.mean(errors.rows_in_sigmas < 2), "%", at_least=80)


def _heights(errors: Errors, systems: str) -> Iterator[Figure]:
    """The bounds are those of `python -m tools.soak day`."""
    errors_m = np.array(list(errors.heights_m.values()))
    for system in systems:
        if (own := np.array([each.satellite[0] == system for each in errors.heights_m])).any():
            sigmas = errors.heights_in_sigmas[own]
            yield Figure(f"  {own.sum()} heights of {system}: median error", 1e3 * np.median(abs(errors_m[own])), "mm")
            yield Figure("    within 2 sigma", 100 * np.mean(sigmas < 2), "%", at_least=80)
            yield Figure("    the worst", sigmas.max(), "sigma", at_most=5)


def _compared(script: Script, least_ratio: float = 0, most_cm: float = np.inf) -> Iterator[Figure]:
    scenario = script.scenario
    with tempfile.TemporaryDirectory() as folder:
        records = write_passes(script, Path(folder))
        alone = Errors.of(scenario, [each for each in records if read_record(each).satellite.system == "G"])
        whole = Errors.of(scenario, records)
    ratio = len(whole.heights_m) / len(alone.heights_m)
    yield Figure(f"Seed {scenario.seed}: events, over GPS's", ratio, "times", least_ratio)
    yield from _level("GPS", alone, most_cm)
    yield from _level("The whole sky", whole, most_cm)
    rows = np.isin(whole.level.gps_s, alone.level.gps_s)
    yield Figure("    level's error in GPS's rows", 100 * rms(whole.rows_m[rows]), "cm RMS")
    yield from _heights(whole, _L1_SYSTEMS)


def pier() -> Iterator[Figure]:
    """The field scenario as it is, with water on three sides."""
    yield from _compared(field_script(_DAY_S, _SEEDS[0], _L1_SYSTEMS), least_ratio=2.5, most_cm=2)


def bank() -> Iterator[Figure]:
    """A narrow view can leave hours without an event, even of the whole sky, so the level has no target."""
    for seed in _SEEDS:
        script = field_script(_DAY_S, seed, _L1_SYSTEMS)
        water = Mask(script.scenario.water.elevation_deg, _NARROW_AZIMUTH_DEG)
        yield from _compared(replace(script, scenario=replace(script.scenario, water=water)))


def bands() -> Iterator[Figure]:
    """The signals that need a wider radio, each band by itself."""
    for systems, signal in (("GEC", "l5"), ("R", "g1")):
        script = field_script(_OTHER_BANDS_S, _SEEDS[0], systems, signal)
        with tempfile.TemporaryDirectory() as folder:
            errors = Errors.of(script.scenario, write_passes(script, Path(folder)))
        yield from _level(f"The band of {signal}", errors, 2)
        yield from _heights(errors, systems)


if __name__ == "__main__":
    sys.exit(run([pier, bank, bands], __doc__))
