"""The level surfaces that one event sees, and the event as it would be with only one of them.

Slave over master has endless overtones where reflections are strong. Products of sums have none. With q the reflected
phasors, the master's power |1 + sum r q|² holds a line for each surface within a chip, and one for each pair's beat. So
does the slave times the master's conjugate, for surfaces at longer delays.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.events.interferogram import bin_means
from receiver.altimetry.methods.checks import checked_fringes
from receiver.altimetry.methods.hidden_reflectors import ground_sigma_m
from receiver.altimetry.methods.lines import CLOSEST_CELLS, Axis, Band, Line, Parts, take_apart
from receiver.altimetry.methods.reach import of_one_sign
from receiver.altimetry.methods.roughness import Estimate, Roughness, flicker_power, with_waves
from receiver.altimetry.methods.verdict import SEARCH_M
from receiver.arrays import Complexes, Floats

_FAINTEST_IN_MASTER = 0.02  # beside a slave that sees the water; a fainter line does nothing to its height
_LINEAR_RAD = (
    1.0  # while the Earth's curvature adds less to the first guess's phase, one periodogram reaches all depths
)
_FURTHEST_M = 200.0  # as far as the coherent fit looks for stronger reflections
_LEAST_CORRELATION = 0.1  # below it, the filter rather than the chip shapes a line's amplitude
_TRIAL_CHIPS = 0.125  # on the flank of any correlation
_SPLIT_CELLS = 3  # on each side, over which a line is spread whose sign changes once or twice
_MOST_BINS = 80_000  # bounds the fit's memory: 4000 fringes, or over an hour from 800 m up
_STEPS = 20  # towards the master's mean power, which is slow only as a reflection nears 1
_HIGHEST_MEAN = 2.0  # over the direct signal's: no surface reflects more than it gets
_LEAST_GAIN = 0.1  # of the mean, where the fit of the master's slow power runs out into a gap
_SWING = 0.01  # the share of its swing that a separated master keeps: so little that its amplitude is linear in it


@dataclass(frozen=True, eq=False)
class Sighting:
    """A surface as the survey found it. Its height is good to a cell."""

    surface_height_m: float
    cell_m: float
    amplitude: float  # over the direct signal's; the root of its mean power
    roughness: Roughness
    diffuse: float  # the power of all that is scattered, in the amplitude's units
    in_master: bool
    crowding: float  # the factor by which the other lines widen the sigma of its height

    def is_at(self, surface_height_m: float) -> bool:
        return abs(surface_height_m - self.surface_height_m) < self.cell_m


def _binned(values: Complexes | Floats, event: Event, axis: Axis) -> tuple[Complexes, Floats]:
    weights = bin_means(1.0 * (event.master != 0), axis.size)
    return bin_means(values, axis.size) / np.maximum(weights, 1e-30) + 0j, weights


def _over_direct(coherent: float, flicker: float) -> tuple[float, float]:
    """The master's mean power and the diffuse power, over the direct signal's, from those of its lines and its flicker.

    With A the coherent power and D the diffuse, the mean is 1 + A + D, and the flicker's variance is 2 D (1 + A) + D².
    """
    mean = 1.0
    for _ in range(_STEPS):
        steady = 1 + coherent * mean**2
        diffuse = math.sqrt(steady**2 + flicker * mean**2) - steady
        mean = min(steady + diffuse, _HIGHEST_MEAN)
    return mean, diffuse


@dataclass(frozen=True)
class Survey:
    event: Event
    axis: Axis  # for each block
    power: Floats  # the master's, over its mean
    cross: Complexes  # the slave without the leak, times the master's conjugate, over the same
    master: Parts
    slave: Parts | None  # None at short delays, where it shows less than the master

    @classmethod
    def of(cls, event: Event, search_m: float) -> Self | None:
        """It reaches beyond the search, and as far from the antenna, since such reflections beat with the water's.

        None if the event has too many fringes.
        """
        guess = checked_fringes(event, search_m)
        depth_m = event.antenna_height_m - guess.surface_height_m
        reach_m = max(2 * search_m, 2 * SEARCH_M, min(depth_m / 2, _FURTHEST_M))
        axis = Axis.of(guess, depth_m)
        bins = axis.in_bins(depth_m + reach_m / 2)
        if len(bins.linear_rad_m) > _MOST_BINS:
            return None
        power = abs(event.master) ** 2
        power /= power.sum() / np.count_nonzero(power)
        cross = event.interferogram(guess.count).turning * power
        is_linear = depth_m < reach_m and np.ptp(bins.curved_rad_m2) * depth_m**2 < _LINEAR_RAD
        centres_m = (depth_m,) if is_linear else (0.0, depth_m)
        master = take_apart(Band(*_binned(power, event, bins), bins, centres_m, reach_m, None))
        if event.shows_in_amplitude:
            return cls(event, axis, power, cross, master, None)
        beats = tuple(each.line for each in master.surfaces)
        slave = take_apart(Band(*_binned(cross, event, bins), bins, (depth_m,), reach_m, beats))
        return cls(event, axis, power, cross, master, slave)

    @property
    def _gain(self) -> Floats:
        """For each bin, the master's mean power."""
        return self.master.leak.real.clip(_LEAST_GAIN)

    def _lines_at_blocks(self, parts: Parts, but: Sighting | None = None) -> Complexes:
        """The sum of all lines, or all but one surface's."""
        total = np.zeros(len(self.power), complex)
        for each in parts.lines:
            if not (but and each.line.is_surface and but.is_at(self.event.antenna_height_m - each.line.depth_m)):
                total += parts.band.axis.at_blocks(each.envelope, self.event) * each.line.wave(self.axis)
        return total + total.conj() if parts.band.is_real else total

    def _code_m(self, band: Band, line: Line) -> float:
        """With the delay d, a line falls in the master as the correlation does. In the slave it rises as d², up to a
        chip, and falls as the correlation at the slave's distance from it."""
        event = self.event
        signal = event.link.signal
        fringes = band.axis.fringes(line.depth_m)
        delay_chips = float(event.in_chips(fringes.phase_rad).mean())
        lag_chips = abs(delay_chips - (0 if band.is_real else event.slave_delay_chips.mean()))
        left = max(abs(float(signal.correlation(np.array(lag_chips)))), _LEAST_CORRELATION)
        fall_per_chip = (1 - float(signal.correlation(np.array(_TRIAL_CHIPS)))) / _TRIAL_CHIPS
        exponent = fall_per_chip * lag_chips / left
        if not band.is_real and delay_chips < event.apart_chips:
            exponent += 2
        return float(exponent / abs(fringes.rate_rad_m).mean())

    def _sightings_in(self, parts: Parts) -> list[Sighting]:
        band = parts.band
        if not parts.surfaces:
            return []
        gain = self._gain
        amplitudes = [abs(each.envelope) / gain for each in parts.surfaces]
        remainder = (self.power if band.is_real else self.cross) - self._lines_at_blocks(parts)
        strongest = max(parts.surfaces, key=lambda each: each.energy)
        remainder -= band.axis.at_blocks(parts.leak, self.event)
        remainder /= band.axis.at_blocks(gain, self.event)
        flicker = flicker_power(
            remainder,
            strongest.line.wave(self.axis) * np.exp(1j * np.angle(band.axis.at_blocks(strongest.envelope, self.event))),
            self.event.master != 0,
        )
        if band.is_real:
            coherent = sum(float(np.average(each**2, weights=band.weights)) for each in amplitudes)
            mean, diffuse = _over_direct(coherent, max(flicker.value, -0.1))
            amplitudes = [each * mean for each in amplitudes]
            flicker = Estimate(diffuse, flicker.sigma * mean / 2)
        sightings = []
        for each, amplitude in zip(parts.surfaces, amplitudes, strict=True):
            # A line that jumps says nothing of its fading.
            over_noise = 0.0 if parts.edges else each.energy / parts.noise(each.line) / each.crowding**2
            roughness = Roughness.of(
                amplitude, band.weights, band.axis.linear_rad_m, over_noise, flicker, self._code_m(band, each.line)
            )
            size = math.sqrt(np.average(amplitude**2, weights=band.weights))
            height_m = self.event.antenna_height_m - each.line.depth_m
            sightings.append(
                Sighting(height_m, each.line.cell_m, size, roughness, flicker.value, band.is_real, each.crowding)
            )
        return sightings

    def _changes_sign(self, sighting: Sighting, in_master: bool) -> bool:
        return not of_one_sign(self.event, self.event.fringes().at(sighting.surface_height_m), in_master).all()

    def _is_piece_of(self, weaker: Sighting, stronger: Sighting) -> bool:
        """A change of sign splits a line, and may leave less of it than of its overtone."""
        depth_m = self.event.antenna_height_m - stronger.surface_height_m
        beneath_m = stronger.surface_height_m - weaker.surface_height_m
        is_near = min(abs(beneath_m), abs(beneath_m - depth_m)) < _SPLIT_CELLS * stronger.cell_m
        return is_near and any(self._changes_sign(stronger, each.in_master) for each in (stronger, weaker))

    def sightings(self) -> list[Sighting]:
        """The strongest first. One that master and slave both see is taken from the one that shows more of it."""
        seen = self._sightings_in(self.master)
        if self.slave:
            near = [each for each in seen if each.amplitude > _FAINTEST_IN_MASTER]
            seen = []
            for each in self._sightings_in(self.slave):
                is_split = self._changes_sign(each, in_master=True)
                reach_m = math.hypot(*self.event.lever_m) + each.cell_m * (_SPLIT_CELLS if is_split else 1)
                twins = [other for other in near if abs(other.surface_height_m - each.surface_height_m) < reach_m]
                near = [other for other in near if other not in twins]
                is_slaves = self.event.second_antenna or is_split
                seen.append(each if is_slaves else max([each, *twins], key=lambda x: x.amplitude))
            seen += near
        seen.sort(key=lambda each: -each.amplitude)
        seen = [each for rank, each in enumerate(seen) if not any(self._is_piece_of(each, x) for x in seen[:rank])]
        roughnesses = with_waves([each.roughness for each in seen])
        return [replace(each, roughness=roughness) for each, roughness in zip(seen, roughnesses, strict=True)]

    def ground_sigma_m(self) -> float:
        parts = self.master
        power = (parts.leak - parts.jumps).real * (1 + parts.remainder.real / self._gain)
        return ground_sigma_m(power, parts.band.weights, parts.band.axis.linear_rad_m)

    def beat_sigma_m(self, sighting: Sighting) -> float:
        """What a surface at twice the depth does to this one, on whose line their beat falls."""
        twice_m = 2 * (self.event.antenna_height_m - sighting.surface_height_m)
        parts = self.master
        near = (each for each in parts.surfaces if abs(each.line.depth_m - twice_m) < CLOSEST_CELLS * sighting.cell_m)
        return math.sqrt(sum(each.energy for each in near) / parts.band.weights.sum()) * sighting.cell_m / math.pi

    def alone(self, kept: Sighting) -> Event:
        """Sums that show only this surface, with its height as the first guess."""
        event = self.event
        slave = self.slave
        if not slave:
            band = self.master.band
            lines = [each.line for each in self.master.surfaces]
            slave = Parts.of(
                replace(band, values=_binned(self.cross, event, band.axis)[0], beats=tuple(lines)),
                lines,
                self.master.edges,
            )
        signal = event.interferogram(event.fringes().count)
        ratio = signal.ratio - signal.turning + self.cross - self._lines_at_blocks(slave, kept)
        gain = self.master.band.axis.at_blocks(self._gain, event)
        swing = (self.power - self._lines_at_blocks(self.master, kept).real) / gain - 1
        master = abs(event.master).max() * (1 + _SWING * swing) * (event.master != 0) + 0j
        model = event.model.with_surface_at(kept.surface_height_m)
        return replace(event, master=master, slave=master * ratio, model=model, steered_chips=event.slave_delay_chips)
