"""Pseudoranges: times of transmission from the code, smoothed by the carrier with Hatch's filter (Hatch 1982)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receiver.gnss import L1_CA, SPEED_OF_LIGHT_M_S, TYPICAL_TRAVEL_S, Orbit, System, satellite_state
from receiver.gnss.position import Ranges
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import CHECK_S, Tracker
from receiver.tracking.nco import PERIOD_S

SMOOTHING_S = 100.0  # longer, and the ionosphere's parting of code and carrier would cost more than the noise saved
_SETTLING_CHECKS = 3  # in lock, which is several time constants of the DLL
_RAW_NOISE_M = 15.0  # a twentieth of a C/A chip: a weak signal's jitter, with a reflection's pull
_CLOCKS = (System.GPS, System.GALILEO, System.BEIDOU, System.QZSS, System.GLONASS)  # the first that is there keeps time


@dataclass
class Observation:
    """Where a satellite's clock stood when it sent the sample that the main band's engine is about to take."""

    period: int
    code_s: float  # into that period, by the code alone
    code_minus_carrier_s: float
    raw_noise_m: float
    mean_s: float = 0.0  # of code minus carrier, less what all channels share
    count: int = 0
    smoothed_s: float = 0.0

    @property
    def noise_m(self) -> float:
        return self.raw_noise_m / math.sqrt(1 + self.count * CHECK_S)


class Pseudorange(NamedTuple):
    channel: Channel
    observation: Observation
    orbit: Orbit
    sent_gps_ms: int  # the start of the observation's period


def is_for_ranging(orbit: Orbit) -> bool:
    """SBAS's satellites are not: the orbits and clocks of most are good only for pointing."""
    return orbit.system in _CLOCKS


def ranges_at(pseudoranges: Sequence[Pseudorange]) -> tuple[int, Ranges]:
    """A round time of reception near the truth, in milliseconds, and the ranges as if that were exact."""
    round_ms = sorted(each.sent_gps_ms for each in pseudoranges)[len(pseudoranges) // 2]
    round_ms += round(1000 * TYPICAL_TRAVEL_S)
    travel_s = np.array([(round_ms - each.sent_gps_ms) * 1e-3 - each.observation.smoothed_s for each in pseudoranges])
    orbits = [each.orbit for each in pseudoranges]
    rough_clock_s = np.array([orbit.rough_clock_s(round_ms / 1000) for orbit in orbits])
    carriers_hz = np.array([each.channel.link.carrier_hz for each in pseudoranges])
    satellites_ecef_m, clock_s = satellite_state(orbits, round_ms / 1000 - travel_s - rough_clock_s, carriers_hz)
    noise_m = np.array([each.observation.noise_m for each in pseudoranges])
    ranges_m = (travel_s + clock_s) * SPEED_OF_LIGHT_M_S
    clocks = np.array([_CLOCKS.index(orbit.system) for orbit in orbits])
    return round_ms, Ranges(
        round_ms / 1000, satellites_ecef_m, ranges_m, noise_m, carriers_hz=carriers_hz, clocks=clocks
    )


class HatchFilter:
    """Of one band. A drift that all its channels share is kept out: many tuners miss their frequency."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self.shared_s = 0.0  # how far every code has run ahead of its carrier
        self.observations: dict[Channel, Observation] = {}

    def _observe(self, channel: Channel, main_s: float) -> Observation:
        link = channel.link
        now = self._tracker.read(channel)
        elapsed_s = self._tracker.seconds
        code_minus_carrier_s = (now.period * PERIOD_S - elapsed_s) + now.code_s - now.doppler_cycles / link.carrier_hz
        code_minus_carrier_s += self.shared_s * link.offset_hz / link.carrier_hz  # what is shared is hertz
        raw_noise_m = _RAW_NOISE_M * (L1_CA.cell_rate_hz / link.signal.cell_rate_hz)
        return Observation(now.period, now.code_s + (main_s - elapsed_s), code_minus_carrier_s, raw_noise_m)

    def update(self, main_s: float) -> None:
        """Observe every settled channel, at each lock check. One that has failed a check starts again.

        The main band's next sample is at `main_s`, which may be a sample before or after this band's.
        """
        settled = (each for each in self._tracker.channels.values() if each.lock.passed_in_a_row >= _SETTLING_CHECKS)
        before = self.observations
        self.observations = {channel: self._observe(channel, main_s) for channel in settled}
        pairs = [(before[channel], now) for channel, now in self.observations.items() if channel in before]
        changes_s = [now.code_minus_carrier_s - last.code_minus_carrier_s for last, now in pairs]
        self.shared_s += sum(changes_s) / len(changes_s) if changes_s else 0
        for channel, now in self.observations.items():
            last = before.get(channel, now)
            own_s = now.code_minus_carrier_s - self.shared_s
            now.count = min(last.count + 1, round(SMOOTHING_S / CHECK_S))
            now.mean_s = last.mean_s + (own_s - last.mean_s) / now.count
            now.smoothed_s = now.code_s - (own_s - now.mean_s)
