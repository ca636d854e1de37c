"""The time of transmission for a channel whose message does not tell it, or not soon: from a clock and an orbit.

Synchronisation has fixed a channel's time but for whole cycles, of its secondary code or its data symbols. The clock
only chooses among those, and must agree with one of them, so a false synchronisation gets no time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from receiver.arrays import Floats
from receiver.gnss import SPEED_OF_LIGHT_M_S, Orbit, Position, Signal, length, satellite_state, seen_from
from receiver.gnss.frames import FrameFinder
from receiver.tracking.channels.channel import Channel
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.observables import Observation
from receiver.tracking.nco import PERIOD_S

_AGREEMENT_S = 250e-6  # 75 km: allows a rough position, and is far from an edge that is wrong by one period


class Sighted(NamedTuple):
    """A synchronised channel whose orbit is known."""

    channel: Channel
    observation: Observation
    orbit: Orbit

    @property
    def cycle_ms(self) -> int:
        return self.channel.sync.cycle_periods

    @property
    def phase_ms(self) -> int:
        """The satellite's GPS time at the start of the observation's period, modulo the cycle."""
        periods = self.observation.period - self.channel.sync.origin_period
        return (periods + round(self.channel.link.signal.epoch_s / PERIOD_S)) % self.cycle_ms


def takes_time(signal: Signal) -> bool:
    """LNAV tells the time every six seconds, and a pilot that is longer than its primary code is started with it."""
    return signal.decoder is not FrameFinder and bool(signal.pilot_secondary or not signal.pilot_code)


def predicted_ranges(sighted: Sequence[Sighted], antenna: Position, gps_s: float) -> tuple[Floats, Floats]:
    """Where the satellites are, and their pseudoranges in a vacuum, for a perfect clock."""
    orbits = [each.orbit for each in sighted]
    satellites_ecef_m = seen_from(orbits, antenna.ecef_m, gps_s)
    ranges_m = length(satellites_ecef_m - antenna.ecef_m)
    carriers_hz = [each.channel.link.carrier_hz for each in sighted]
    _, clocks_s = satellite_state(orbits, gps_s - ranges_m / SPEED_OF_LIGHT_M_S, carriers_hz)
    return satellites_ecef_m, ranges_m - SPEED_OF_LIGHT_M_S * clocks_s


def expected_ms(sighted: Sequence[Sighted], clock: Clock, antenna: Position) -> Floats:
    """When each observation's period should have begun by its satellite's clock, after the clock's `whole_ms`."""
    _, ranges_m = predicted_ranges(sighted, antenna, float(clock.gps_s(clock.sample)))
    into_period_s = np.array([each.observation.smoothed_s for each in sighted])
    return 1000 * (clock.fraction_s - ranges_m / SPEED_OF_LIGHT_M_S - into_period_s)


def sent_gps_ms(sighted: Sighted, clock: Clock, expected_ms: float) -> int | None:
    """The start of the observation's period, if its synchronisation allows the expected one."""
    nearest_ms = clock.whole_ms + round(expected_ms)
    is_near = abs(expected_ms - round(expected_ms)) < 1000 * _AGREEMENT_S
    return nearest_ms if is_near and nearest_ms % sighted.cycle_ms == sighted.phase_ms else None


def lateness_ms(sighted: Sighted, clock: Clock, expected_ms: float) -> float:
    """By which a signal comes later than expected. Until the channel has the time, that is modulo its cycle."""
    time = sighted.channel.time
    if time.is_confirmed:
        return expected_ms - (time.gps_ms(sighted.observation.period, clock.whole_ms) - clock.whole_ms)
    return math.remainder(expected_ms + (clock.whole_ms - sighted.phase_ms) % sighted.cycle_ms, sighted.cycle_ms)
