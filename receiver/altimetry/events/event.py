"""Event: one link's correlator sums, joined with the geometry of its reflection."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from receiver.altimetry.events.interferogram import Interferogram, bin_means
from receiver.altimetry.site import Site
from receiver.arrays import Complexes, Flags, Floats
from receiver.geometry import Mask, Reflection, ReflectionModel, specular_reflection, wind_up_m
from receiver.geometry.platform import NO_LEVER, Lever, slave_path_m
from receiver.gnss import Link, light_time
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S, dot, length, local_axes, to_geodetic, unit
from receiver.records import BLOCK_S, Arms

Orbit = Callable[[Floats], Floats]  # from GPS times to ECEF positions

_NODE_S = 2.0  # between traced paths. Interpolation errs by well under a micrometre for each metre of height
_MOVING_NODE_S = 0.1  # a platform's path bends far more than a satellite's
_FRINGES_PER_TERM = 4  # so that the leak's polynomial is too slow to absorb the fringes
_MOST_TERMS = 9  # the leak changes only as slowly as the delay
_SHORT_OVERLAP = 0.75  # with more, as within a quarter of a square chip, slave over master has lost much of its fringes
_APART_CHIPS = 1.3  # a chip, and what a usual filter or the DLL's late arm adds to it
_RINGING = 0.07  # of a correlation behind a narrow filter: less is lost in the code's own side lobes
_LAGS_CHIPS = np.linspace(0, 4, 81)
PROBE_M = 0.5  # the step in height by which the phase is differentiated


@dataclass(frozen=True)
class Fringes:
    """The modelled reflection, for each block. Over tens of metres its phase is linear in the surface's height."""

    surface_height_m: float
    phase_rad: Floats
    rate_rad_m: Floats

    def at(self, surface_height_m: float) -> "Fringes":
        phase_rad = self.phase_rad + self.rate_rad_m * (surface_height_m - self.surface_height_m)
        return Fringes(surface_height_m, phase_rad, self.rate_rad_m)

    def bent(self, bend_rad: Floats | None) -> "Fringes":
        return self if bend_rad is None else replace(self, phase_rad=self.phase_rad + bend_rad)

    def in_bins(self, size: int) -> "Fringes":
        if size == 1:
            return self
        return Fringes(self.surface_height_m, bin_means(self.phase_rad, size), bin_means(self.rate_rad_m, size))

    @property
    def count(self) -> float:
        return float(np.ptp(self.phase_rad)) / (2 * np.pi)

    @property
    def frequency_hz(self) -> float:
        """The mean fringe frequency; positive while the path grows."""
        return float(self.phase_rad[-1] - self.phase_rad[0]) / (2 * np.pi * BLOCK_S * len(self.phase_rad))

    @property
    def resolution_m(self) -> float:
        """The change of height that makes one more fringe in the event."""
        return 2 * np.pi / max(float(np.ptp(self.rate_rad_m)), 1e-9)

    @cached_property
    def wave(self) -> Complexes:
        """exp(j phase). Single precision within a cycle is ample, and several times quicker."""
        cycles = self.phase_rad / (2 * np.pi)
        angle_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        wave = np.empty(len(cycles), complex)
        wave.real = np.cos(angle_rad)
        wave.imag = np.sin(angle_rad)
        return wave


@dataclass(frozen=True)
class Event:
    """Prompt sums every 20 ms, zero where there are none."""

    link: Link
    gps_s: Floats  # the middle of each sum
    master: Complexes
    slave: Complexes
    model: ReflectionModel
    orbit: Orbit
    site: Site = field(default_factory=Site)  # for its trajectory and its corrections
    lever_m: Lever = NO_LEVER
    second_antenna: bool = False
    arms: Arms | None = None  # from the same first block
    blanked_share: float = 0.0  # as in the sidecar; of joined pieces, the largest
    bandwidth_hz: float | None = None  # the front end's, as far as that is known
    steered_chips: Floats | None = None  # the slave's delay, if that is known
    _paths_m: dict[float, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)
    _signals: dict[tuple[int, bool], Interferogram] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def wavenumber_rad_m(self) -> float:
        return 2 * np.pi * self.link.carrier_hz / SPEED_OF_LIGHT_M_S

    def in_chips(self, phase_rad: Floats) -> Floats:
        """The code delay of a path with this carrier phase."""
        return phase_rad / (self.wavenumber_rad_m * self.link.signal.chip_m)

    def correlation(self, lag_chips: Floats) -> Floats:
        return self.link.signal.correlation(lag_chips, self.bandwidth_hz)

    @cached_property
    def apart_chips(self) -> float:
        """The delay from which a reflection and the direct signal no longer overlap."""
        return max(_APART_CHIPS, float(_LAGS_CHIPS[abs(self.correlation(_LAGS_CHIPS)) > _RINGING].max()))

    @cached_property
    def slave_delay_chips(self) -> Floats:
        return self.in_chips(self.fringes().phase_rad) if self.steered_chips is None else self.steered_chips

    @property
    def duration_s(self) -> float:
        return len(self.gps_s) * BLOCK_S

    @cached_property
    def node_gps_s(self) -> Floats:
        step_s = _MOVING_NODE_S if self.site.trajectory else _NODE_S
        return self.gps_s[0] + step_s * np.arange(-1, (self.gps_s[-1] - self.gps_s[0]) / step_s + 2)

    @cached_property
    def antenna_ecef_m(self) -> Floats:
        """One position, or one for each node."""
        return self.site.trajectory.at(self.node_gps_s) if self.site.trajectory else self.model.antenna.ecef_m

    @cached_property
    def satellite_ecef_m(self) -> Floats:
        return light_time(self.orbit, self.antenna_ecef_m, self.node_gps_s)

    @cached_property
    def antenna_height_m(self) -> float:
        """The mean, if it moves."""
        if not self.site.trajectory:
            return self.model.antenna.height_m
        return float(to_geodetic(self.antenna_ecef_m)[2].mean())

    @cached_property
    def directions_deg(self) -> tuple[Floats, Floats]:
        """The satellite's elevation and azimuth at the nodes."""
        if not self.site.trajectory:
            return self.model.antenna.look_at(self.satellite_ecef_m)
        towards = unit(self.satellite_ecef_m - self.antenna_ecef_m)
        east, north, up = (dot(axis, towards) for axis in local_axes(*to_geodetic(self.antenna_ecef_m)[:2]))
        return np.degrees(np.arcsin(up)), np.degrees(np.arctan2(east, north)) % 360

    def at_blocks(self, at_nodes: Floats | Flags) -> Floats:
        return np.interp(self.gps_s, self.node_gps_s, at_nodes)

    def elevation_deg(self) -> Floats:
        return self.at_blocks(self.directions_deg[0])

    def reflection(self, surface_height_m: float) -> Reflection:
        """At the nodes. From a moving antenna its rays are straight."""
        if self.site.trajectory:
            return specular_reflection(self.antenna_ecef_m, self.satellite_ecef_m, surface_height_m, self.model.surface)
        return self.model.with_surface_at(surface_height_m).reflection(self.satellite_ecef_m)

    def rise_path_m(self, surface_height_m: float) -> Floats:
        """At the nodes: what the site's geoid, slope and tide add to the path."""
        found = self.reflection(surface_height_m)
        points = np.where(found.exists[:, None], found.point_ecef_m, self.model.antenna.ecef_m)
        rise_m = self.site.rise_m(self.model.antenna, points, self.node_gps_s)
        return -2 * np.sin(np.radians(found.grazing_deg)) * rise_m

    def node_path_m(self, surface_height_m: float) -> Floats:
        """The excess path at the nodes, with the site's corrections; 0 where there is no reflection."""
        if surface_height_m not in self._paths_m:
            model = self.model.with_surface_at(surface_height_m)
            path_m = slave_path_m(model, self.satellite_ecef_m, self.lever_m, self.antenna_ecef_m)
            added_m = np.zeros_like(path_m) if self.site.is_level else self.rise_path_m(surface_height_m)
            if self.site.antenna_tilt_deg:
                wavelength_m = 2 * np.pi / self.wavenumber_rad_m
                wound_m = wind_up_m(*self.directions_deg, *self.site.antenna_tilt_deg, None, wavelength_m)
                added_m += np.unwrap(wound_m, period=wavelength_m)
            self._paths_m[surface_height_m] = path_m + added_m * (path_m != 0)
        return self._paths_m[surface_height_m]

    def excess_path_m(self, surface_height_m: float) -> Floats:
        return self.at_blocks(self.node_path_m(surface_height_m))

    @property
    def mean_path_m(self) -> float:
        """The first guess's."""
        return float(self.node_path_m(self.model.surface_height_m).mean())

    @property
    def has_short_delay(self) -> bool:
        signal = self.link.signal
        return bool(signal.correlation(np.array(self.mean_path_m / signal.chip_m)) > _SHORT_OVERLAP)

    @property
    def shows_in_amplitude(self) -> bool:
        """Whether the master's amplitude has the fringes that the slave lacks."""
        return self.has_short_delay and not self.second_antenna

    @cached_property
    def _rate_rad_m(self) -> Floats:
        guess_m = self.model.surface_height_m
        shorter_m = self.node_path_m(guess_m) - self.node_path_m(guess_m - PROBE_M)
        return self.at_blocks(self.wavenumber_rad_m / PROBE_M * shorter_m)

    def fringes(self, surface_height_m: float | None = None) -> Fringes:
        """Traced for this height, or for the first guess."""
        height_m = self.model.surface_height_m if surface_height_m is None else surface_height_m
        return Fringes(height_m, self.wavenumber_rad_m * self.excess_path_m(height_m), self._rate_rad_m)

    def interferogram(self, fringes: float, of_amplitude: bool = False) -> Interferogram:
        """Slave over master, or the master's amplitude, with as many terms for the leak as the fringes allow."""
        terms = int(np.clip(fringes // _FRINGES_PER_TERM, 1, _MOST_TERMS))
        key = terms, of_amplitude
        if key not in self._signals and of_amplitude:
            self._signals[key] = Interferogram.of_amplitude(self.master, terms)
        elif key not in self._signals:
            self._signals[key] = Interferogram.of(self.master, self.slave, terms)
        return self._signals[key]

    @cached_property
    def powers(self) -> tuple[float, float]:
        """The power of all that turns in the slave, and of the thermal noise in that, over the master's."""
        return self.interferogram(self.fringes().count).powers(self.link.signal.correlation(self.slave_delay_chips))

    def part(self, blocks: slice) -> "Event":
        arms = self.arms and self.arms.after(blocks.start * BLOCK_S)
        steered = None if self.steered_chips is None else self.steered_chips[blocks]
        sums = replace(self, gps_s=self.gps_s[blocks], master=self.master[blocks], slave=self.slave[blocks])
        return replace(sums, arms=arms, steered_chips=steered)

    def inside(self, mask: Mask) -> slice | None:
        return longest_run(self.at_blocks(mask.contains(*self.directions_deg)) >= 0.5)


def longest_run(flags: Flags) -> slice | None:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)
    return slice(*edges[np.diff(edges).argmax()].tolist()) if len(edges) else None


def make_event(
    link: Link, orbit: Orbit, model: ReflectionModel, gps_s: Floats, master: Complexes, slave: Complexes, **fields: Any
) -> Event:
    """An event from sums timed exactly 20 ms apart. They follow the data bits, which come later as the range grows."""
    even = Event(link, gps_s, master, slave, replace(model, frequency_hz=link.carrier_hz), orbit, **fields)
    travel_s = even.at_blocks(length(even.satellite_ecef_m - even.antenna_ecef_m)) / SPEED_OF_LIGHT_M_S
    return replace(even, gps_s=gps_s + (travel_s - travel_s[0]))


def joined(pieces: list[Event]) -> Event:
    """One event from pieces of a pass, in order and without overlap. The slave's relative phase survives any gap."""
    columns: list[list[Floats | Complexes]] = [[pieces[0].gps_s, pieces[0].master, pieces[0].slave]]
    for piece in pieces[1:]:
        end_s = columns[-1][0][-1]
        between_s = np.linspace(end_s, piece.gps_s[0], max(round((piece.gps_s[0] - end_s) / BLOCK_S), 1) + 1)[1:-1]
        columns += [[between_s, *np.zeros((2, len(between_s)))], [piece.gps_s, piece.master, piece.slave]]
    gps_s, master, slave = (np.concatenate(column) for column in zip(*columns, strict=True))
    blanked_share = max(piece.blanked_share for piece in pieces)
    whole = replace(pieces[0], gps_s=gps_s, master=master, slave=slave, arms=None, blanked_share=blanked_share)
    if whole.steered_chips is None:
        return whole
    known_s, delays_chips = np.hstack([(piece.gps_s, piece.slave_delay_chips) for piece in pieces])
    return replace(whole, steered_chips=np.interp(gps_s, known_s, delays_chips))
