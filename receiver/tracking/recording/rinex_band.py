"""One band's RINEX observables: code, phase and Doppler at whole seconds, all on its carriers' clock."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from receiver.arrays import Floats
from receiver.gnss import SPEED_OF_LIGHT_M_S, Orbit, Position
from receiver.records import rinex
from receiver.tracking.channels.channel import Channel
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.observables import HatchFilter, Observation, is_for_ranging
from receiver.tracking.recording.carrier_clock import CarrierClock, clock_step_s


class _Arc(NamedTuple):
    """Unbroken carrier phase."""

    gps_s: int  # its latest epoch
    inverted: bool
    half_cycle_unknown: bool
    clock_settings: int
    cycles: int = 0  # taken off, so that the phase starts near the range


class _Check(NamedTuple):
    sample: int
    observations: Mapping[Channel, Observation]

    def carrier_range_s(self, channel: Channel, clock: Clock) -> float:
        """Less the observation's `mean_s`, it is the smoothed pseudorange but for what all channels share."""
        seen = self.observations[channel]
        travel_s = clock.seconds_since(channel.time.gps_ms(seen.period, clock.whole_ms), self.sample)
        return travel_s - seen.code_s + seen.code_minus_carrier_s


class RinexBand:
    """Each band has a tuner, and so a clock, of its own. Samples are the main band's."""

    def __init__(self, hatch_filter: HatchFilter, navigator: Navigator, is_moving: bool) -> None:
        self._hatch_filter = hatch_filter
        self._navigator = navigator
        self._is_main = hatch_filter is next(iter(navigator.hatch_filters.values()))
        self._is_moving = is_moving
        self._checks = _Check(0, {}), _Check(0, {})  # the last but one, and the last
        self._carrier_clock = CarrierClock()
        self._phases_s: dict[Channel, Floats] = {}  # each carrier's range at both checks
        self._arcs: dict[Channel, _Arc] = {}

    def check(self, sample: int) -> None:
        """At every lock check."""
        self._checks = self._checks[1], _Check(sample, self._hatch_filter.observations)

    def advance(self, clock: Clock, antenna: Position, gps_s: int) -> list[Orbit]:
        """Brings the carriers' clock up to the last check. Returns the orbits of the satellites observed."""
        before, now = self._checks
        timed = [each for each in now.observations if each.time.is_confirmed and each.time.broken_at is None]
        timed = [each for each in timed if each in before.observations and each.link.satellite.is_named]
        timed = [each for each in timed if self._is_main or each.link in self._navigator.state.trusted]  # in step
        orbits = {each: orbit for each in timed if (orbit := self._navigator.messages.ephemeris(each.link, gps_s))}
        ranging = {channel: orbit for channel, orbit in orbits.items() if is_for_ranging(orbit)}
        self._phases_s = {}
        if not ranging:
            return []
        ranges_s = {each: np.array([check.carrier_range_s(each, clock) for check in self._checks]) for each in timed}
        steps_s = np.diff([ranges_s[each] for each in ranging])[:, 0]
        samples = [before.sample, now.sample]
        times_s = clock.gps_s(np.array(samples))
        step_s = clock_step_s(steps_s, list(ranging.values()), antenna, times_s, self._is_moving)
        offsets_s = self._carrier_clock.advance(clock, samples, step_s, -self._hatch_filter.shared_s)
        self._phases_s = {each: ranges_s[each] + offsets_s for each in timed}
        return list(orbits.values())

    def observables(self, clock: Clock, second: int) -> list[rinex.Observables]:
        """At a whole second between the last two checks."""
        found = [self._observables(each, phases_s, second, clock) for each, phases_s in self._phases_s.items()]
        self._arcs = {each: self._arcs[each] for each in self._phases_s}
        return found

    def _observables(self, channel: Channel, phases_s: Floats, second: int, clock: Clock) -> rinex.Observables:
        times_s = [clock.seconds_since(1000 * second, check.sample) for check in self._checks]
        ranges_s = phases_s - [check.observations[channel].mean_s for check in self._checks]
        span_s = times_s[1] - times_s[0]
        range_s, phase_s = (first - (last - first) * times_s[0] / span_s for first, last in (ranges_s, phases_s))

        time = channel.time
        has_sign = channel.sync.keeps_sign
        is_inverted = not has_sign and bool(time.decoder and time.decoder.inverted)
        carrier_hz = channel.link.carrier_hz
        half_cycle_unknown = time.slipped_at is not None or (time.is_given and not has_sign)
        arc = _Arc(second, is_inverted, half_cycle_unknown, self._carrier_clock.settings)
        last = self._arcs.get(channel)
        goes_on = last is not None and last == arc._replace(gps_s=second - 1, cycles=last.cycles)
        cycles = last.cycles if last and goes_on else round((phase_s - range_s) * carrier_hz)
        self._arcs[channel] = arc._replace(cycles=cycles)
        return rinex.Observables(
            channel.link,
            pseudorange_m=range_s * SPEED_OF_LIGHT_M_S,
            phase_cycles=phase_s * carrier_hz - cycles + 0.5 * arc.inverted,
            doppler_hz=(phases_s[0] - phases_s[1]) / span_s * carrier_hz,
            cn0_dbhz=channel.lock.cn0_dbhz,
            slipped=not goes_on,
            half_cycle_unknown=arc.half_cycle_unknown,
        )
