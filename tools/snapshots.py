"""Measures the cold search's sensitivity and false-alarm rate by the recording's length: python -m tools.snapshots."""

import os
import sys
from dataclasses import replace
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from frontends import SampleSpec, SampleStream
from receiver.gnss import L1_CA, WEEK_S, Position
from receiver.simulation import Scenario, simulate
from receiver.tracking import Detection
from receiver.tracking.acquisition import verification
from receiver.tracking.acquisition.detect import cold_search
from tools.figures import Figure, run

_SKY = Scenario(
    start_gps_s=2322 * WEEK_S + 208_829,
    duration_s=0.2,
    antenna=Position(47.61, 11.32, 1672.0),
    samples=SampleSpec.of("cu8", 2.048e6),
    prns=[8, 9, 12, 13, 17, 18],
)
_LENGTHS_S = (0.004, 0.01, 0.02, 0.04, 0.2)
_LEVELS_DBHZ = np.arange(31.0, 44.0)
_SKIES = 20  # at each level, each with its own noise, and a minute after the last
_NOISE_SEARCHES = 300  # of 32 satellites each
_COUNTABLE_RATE = 0.1  # for each satellite; the real rate would take a million searches to see


def _search(scenario: Scenario, seconds: float) -> list[Detection]:
    stream = SampleStream.retuned(simulate(replace(scenario, duration_s=seconds)), scenario.samples)
    return cold_search(stream.take(round(seconds * stream.spec.rate_hz)), stream.spec, L1_CA)


def _share_found(seconds: float, cn0_dbhz: float) -> float:
    skies = (replace(_SKY, start_gps_s=_SKY.start_gps_s + 60 * k, seed=k, cn0_dbhz=cn0_dbhz) for k in range(_SKIES))
    found = sum(each.prn in _SKY.prns for sky in skies for each in _search(sky, seconds))
    return found / (_SKIES * len(_SKY.prns))


def sensitivity() -> list[Figure]:
    figures = []
    for seconds in _LENGTHS_S:
        shares = [0.0]
        while shares[-1] < 0.95:
            shares.append(max(shares[-1], _share_found(seconds, _LEVELS_DBHZ[len(shares) - 1])))
        for share in (0.5, 0.9):
            cn0_dbhz = np.interp(share, shares[1:], _LEVELS_DBHZ[: len(shares) - 1])
            figures.append(Figure(f"{1e3 * seconds:g} ms: {share:.0%} are found at", float(cn0_dbhz), "dB-Hz"))
    return figures


def _false_alarms(seconds: float) -> int:
    return sum(len(_search(replace(_SKY, prns=[], seed=seed), seconds)) for seed in range(_NOISE_SEARCHES))


def false_alarms() -> list[Figure]:
    searched = _NOISE_SEARCHES * len(L1_CA.links)
    figures = []
    for seconds in _LENGTHS_S:
        name = f"{1e3 * seconds:g} ms: false alarms in {searched} satellites"
        figures.append(Figure(name, _false_alarms(seconds), "", at_most=0))
        with patch.object(verification, "FALSE_ALARM_RATE", _COUNTABLE_RATE):
            count = _false_alarms(seconds)
        figures.append(
            Figure(f"{name}, if {_COUNTABLE_RATE:.0%} are allowed", count, "", at_most=_COUNTABLE_RATE * searched)
        )
    return figures


if __name__ == "__main__":
    sys.exit(run([sensitivity, false_alarms], __doc__))
