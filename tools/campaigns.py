"""Simulated campaigns at the correlator level, for the tests and the benchmarks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from receiver.gnss import Position
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation import Scenario
from receiver.simulation.sums import simulate_event, write_event

START_GPS_S = int(from_calendar(datetime(2008, 11, 20)))
_MERZBACHER = Position(42.20, 79.85, 3290.0)
_GODHAVN = Position(69.27, -53.54, 695.0)

# Amplitudes and periods, and Doodson's nodal factors for a node at 313 degrees.
GODHAVN_TIDES = {"M2": (0.60, 12.4206012), "S2": (0.23, 12.0), "K1": (0.33, 23.9344696), "O1": (0.11, 25.8193417)}
_NODE = math.cos(math.radians(313))
_NODAL = {"M2": 1 - 0.037 * _NODE, "S2": 1.0, "K1": 1.006 + 0.115 * _NODE, "O1": 1.009 + 0.187 * _NODE}

_SURGE_DAYS = 400  # after which it repeats
_SURGE_MEMORY_DAYS = 1.5  # a depression passes in a few days
_SURGE_SMOOTH_DAYS = 0.05  # and a bay takes an hour or so to follow it


@cache
def surge(seed: int) -> CubicSpline:
    """Weather of unit RMS, as a function of days: red noise, which has power at the tides' frequencies too."""
    days = np.arange(24 * _SURGE_DAYS + 1) / 24
    radians_a_day = math.tau * np.fft.rfftfreq(len(days) - 1, 1 / 24)
    response = 1 / (1 + 1j * radians_a_day * _SURGE_MEMORY_DAYS) / (1 + 1j * radians_a_day * _SURGE_SMOOTH_DAYS)
    level = np.fft.irfft(response * np.fft.rfft(np.random.default_rng(seed).standard_normal(len(days) - 1)))
    return CubicSpline(days, np.r_[level, level[0]] / level.std(), bc_type="periodic")


@dataclass(frozen=True)
class Lake:
    """Calm water that stands still."""

    antenna: Position = _MERZBACHER
    mean_m: float = 3247.0
    events_a_day: int = 36
    event_s: float = 300
    elevation_deg: float = 8.0
    seed: int = 0

    def level_m(self, gps_s: np.ndarray) -> np.ndarray:
        return np.full(np.shape(gps_s), self.mean_m)

    def roughness_m(self, gps_s: float) -> float:
        return 0.0

    def passes(self, days: float) -> Iterator[tuple[int, int]]:
        """The PRN and start of events about the elevation, spread evenly over those that there are."""
        for day in range(math.ceil(days)):
            gps_s = START_GPS_S + 86400 * day + np.arange(0.0, 86400, 60)
            found = []
            for orbit in nominal_constellation(gps_s.mean()):
                above_deg = self.antenna.look_at(orbit.position_m(gps_s))[0] - self.elevation_deg
                crossing = (above_deg[:-1] * above_deg[1:] < 0) & (abs(np.diff(above_deg)) > 0.25)
                found += [(int(each - self.event_s / 2), orbit.prn) for each in gps_s[:-1][crossing]]
            chosen = np.array(sorted(found))[np.unique(np.linspace(0, len(found) - 1, self.events_a_day).astype(int))]
            yield from ((prn, start_s) for start_s, prn in chosen.tolist() if start_s < START_GPS_S + 86400 * days)

    def scenario(self, prn: int, start_gps_s: int) -> Scenario:
        return Scenario(
            start_gps_s=start_gps_s,
            duration_s=self.event_s,
            antenna=self.antenna,
            surface_height_m=self.mean_m,
            orbits=[nominal_constellation(start_gps_s)[prn - 1]],
            tide_m=lambda seconds: self.level_m(start_gps_s + seconds) - self.mean_m,
            roughness_m=self.roughness_m(start_gps_s),
            seed=start_gps_s + prn + (self.seed << 32),
        )

    def write(self, folder: Path, prn: int, start_gps_s: int) -> Path:
        scenario = self.scenario(prn, start_gps_s)
        return write_event(folder, simulate_event(scenario, prn, self.mean_m - 1), scenario.constellation[0])

    def record(self, folder: Path, days: float) -> list[Path]:
        folder.mkdir(exist_ok=True)
        return [self.write(folder, *each) for each in self.passes(days)]


@dataclass(frozen=True)
class Merzbacher(Lake):
    """It fills by 10 cm a day, and then drains at 29 cm an hour."""

    burst_h: float = 16

    def level_m(self, gps_s: np.ndarray) -> np.ndarray:
        hours = (gps_s - START_GPS_S) / 3600
        return self.mean_m + 0.1 * hours / 24 - 0.29 * np.maximum(hours - self.burst_h, 0)


@dataclass(frozen=True)
class Godhavn(Lake):
    """Waves of 8 to 50 cm RMS come and go, until the bay freezes."""

    antenna: Position = _GODHAVN
    mean_m: float = 25.0
    event_s: float = 240
    freeze_day: float = 40
    surge_m: float = 0.0  # RMS

    def level_m(self, gps_s: np.ndarray) -> np.ndarray:
        hours = (gps_s - START_GPS_S) / 3600
        tide_m = sum(
            _NODAL[name] * size_m * np.cos(math.tau * hours / period_h + period_h)
            for name, (size_m, period_h) in GODHAVN_TIDES.items()
        )
        return self.mean_m + tide_m + (self.surge_m * surge(self.seed)(hours / 24) if self.surge_m else 0)

    def roughness_m(self, gps_s: float) -> float:
        days = (gps_s - START_GPS_S) / 86400
        storminess = math.sin(days * 1.3 + self.seed) * math.cos(days * 0.37 + 2 * self.seed)
        return 0.01 if days > self.freeze_day else 0.2 * 2.5**storminess
