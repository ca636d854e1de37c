"""Position and a clock for each system: weighted least squares, with fault detection and exclusion."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from receiver.arrays import Flags, Floats, Integers
from receiver.errors import InputError
from receiver.gnss.coordinates import SEMI_MINOR_M, SPEED_OF_LIGHT_M_S, Position, length, turn_with_earth
from receiver.gnss.delays import Ionosphere, troposphere_delay_m
from receiver.gnss.keplerian import L1_HZ

OUTLIER_SIGMAS = 5.0  # noise alone gives such a standardised residual less than once in a million
WORST_SIGMA_M = 200.0  # of the position: beyond it the geometry is too weak for a fix
_ZENITH_SIGMA_M = 2.0  # multipath, and what the atmosphere models miss; it grows as 1 / sin(elevation)
# Between two systems' clocks. It bends no fix, and still catches a lone satellite's wrong millisecond.
_OFFSET_SIGMA_M = 3000.0
_SETTLED_M = 1.0  # a step this short leaves an error of under a millimetre
_NEAR_M = 30.0  # nearer than this to where they were computed, delays and weights stand


@dataclass(frozen=True)
class Ranges:
    """One epoch. Satellites are where they were on sending; their clock errors are already taken out."""

    gps_s: float
    satellites_ecef_m: Floats
    pseudoranges_m: Floats
    noise_m: Floats
    troposphere: bool = False
    ionosphere: Ionosphere | None = None
    carriers_hz: Floats | float = L1_HZ
    clocks: Integers | int = 0  # the number of the clock that each is measured against: one for each system

    def clocks_of(self, used: Flags) -> Integers:
        return np.broadcast_to(self.clocks, len(used))[used]


@dataclass(frozen=True)
class Fix:
    position: Position
    clocks_m: dict[int, float]  # by their numbers, rising; but those that rest on one satellite come last
    used: Flags
    worst_residual_sigmas: float  # the largest standardised residual

    @property
    def clock_m(self) -> float:
        return next(iter(self.clocks_m.values()))


class _Checked(Protocol):
    @property
    def used(self) -> Flags: ...
    @property
    def worst_residual_sigmas(self) -> float: ...


_Solution = TypeVar("_Solution", bound=_Checked)


def redundancies(weighted: Floats, covariance: Floats) -> Floats:
    """The share of each measurement's error that shows in its residual. `weighted` is the design over the sigmas."""
    return np.maximum(1 - np.sum(weighted @ covariance * weighted, axis=1), 1e-6)


def corrected(ranges: Ranges, antenna: Position) -> tuple[Floats, Floats]:
    """Pseudoranges without the atmosphere, and their standard deviations."""
    elevation_deg, azimuth_deg = antenna.look_at(ranges.satellites_ecef_m)
    pseudoranges_m = ranges.pseudoranges_m
    if ranges.troposphere:
        pseudoranges_m = pseudoranges_m - troposphere_delay_m(antenna.height_m, elevation_deg)
    if ranges.ionosphere:
        l1_delay_m = ranges.ionosphere.delay_m(antenna, elevation_deg, azimuth_deg, ranges.gps_s)
        pseudoranges_m = pseudoranges_m - l1_delay_m * (L1_HZ / ranges.carriers_hz) ** 2
    slant_sigma_m = _ZENITH_SIGMA_M / np.sin(np.radians(np.maximum(elevation_deg, 3)))  # finite at the horizon
    return pseudoranges_m, np.hypot(slant_sigma_m, ranges.noise_m)


def _lines_of_sight(satellites_ecef_m: Floats, antenna_ecef_m: Floats) -> Floats:
    travel_s = length(satellites_ecef_m - antenna_ecef_m) / SPEED_OF_LIGHT_M_S
    return turn_with_earth(satellites_ecef_m, travel_s) - antenna_ecef_m


def _least_squares(ranges: Ranges, used: Flags, near: Position | None) -> Fix | None:
    """Gauss-Newton, with the delays and weights that hold at `near`. None if it fails or the geometry is too weak."""
    satellites_ecef_m = ranges.satellites_ecef_m[used]
    if near:
        pseudoranges_m, sigmas_m = (each[used] for each in corrected(ranges, near))
        antenna = near.ecef_m
    else:
        pseudoranges_m = ranges.pseudoranges_m[used]
        sigmas_m = np.ones(len(pseudoranges_m))
        centroid = satellites_ecef_m.mean(axis=0)
        antenna = centroid * SEMI_MINOR_M / length(centroid)
    clocks = ranges.clocks_of(used)
    numbers = sorted(set(clocks.tolist()), key=lambda number: (np.sum(clocks == number) == 1, number))
    design = np.column_stack([np.zeros((len(clocks), 3)), np.ones(len(clocks)), clocks[:, None] == numbers[1:]])
    offset_priors = np.eye(design.shape[1])[4:] / _OFFSET_SIGMA_M
    for _ in range(12):  # ample: it converges quadratically
        lines = _lines_of_sight(satellites_ecef_m, antenna)
        distances_m = length(lines)
        design[:, :3] = -lines / distances_m[:, None]
        weighted = np.vstack([design / sigmas_m[:, None], offset_priors])
        prefit = np.r_[(pseudoranges_m - distances_m) / sigmas_m, np.zeros(len(offset_priors))]
        covariance = np.linalg.inv(weighted.T @ weighted)
        step = covariance @ (weighted.T @ prefit)
        antenna = antenna + step[:3]
        if not np.abs(antenna).max() < 1e8:  # it is diverging
            return None
        if np.abs(step[:3]).max() < _SETTLED_M:
            redundancy = redundancies(weighted, covariance)
            worst_sigmas = float(np.max(np.abs(prefit - weighted @ step) / np.sqrt(redundancy)))
            is_strong = 0 < np.trace(covariance[:3, :3]) < WORST_SIGMA_M**2
            clocks_m = dict(zip(numbers, (step[3] + np.r_[0, step[4:]]).tolist(), strict=True))
            return Fix(Position.from_ecef(antenna), clocks_m, used, worst_sigmas) if is_strong else None
    return None


def _fit(ranges: Ranges, used: Flags, near: Position | None) -> Fix | None:
    """A fix from the satellites `used`, repeated until its delays and weights are those of its own position."""
    with suppress(np.linalg.LinAlgError, InputError):  # a singular geometry, or a position where no receiver is
        for _ in range(4):
            fix = _least_squares(ranges, used, near)
            if not fix or (near and length(fix.position.ecef_m - near.ecef_m) < _NEAR_M):
                return fix
            near = fix.position
    return None


def without_outliers(fit: Callable[[Flags], _Solution | None], count: int, fewest: int) -> _Solution | None:
    """The fit to all of `count` satellites. While it has an outlier, the one that fits worst goes, down to `fewest`."""
    used = np.ones(count, bool)
    best = fit(used)
    while not (best and best.worst_residual_sigmas < OUTLIER_SIGMAS):
        if used.sum() <= fewest:
            return None
        trials = (fit(used & (np.arange(count) != out)) for out in np.flatnonzero(used))
        best = min(filter(None, trials), key=lambda trial: trial.worst_residual_sigmas, default=None)
        if not best:
            return None
        used = best.used
    return best


def solve_position(ranges: Ranges, near: Position | None = None) -> Fix | None:
    """The fix, if there is one. It takes four satellites, and one more for each further system.

    With two to spare an outlier is left out; with one to spare it prevents the fix.
    """
    count = len(ranges.pseudoranges_m)
    everything = np.ones(count, bool)

    def spare(used: Flags) -> int:
        return int(used.sum()) - 3 - len(set(ranges.clocks_of(used).tolist()))

    def fit(used: Flags) -> Fix | None:
        return _fit(ranges, used, near) if spare(used) >= max(0, min(1, spare(everything))) else None

    if not (fix := without_outliers(fit, count, fewest=4)):
        return None
    # Of a system's last two satellites, either could be the one at fault.
    clocks = ranges.clocks_of(everything)
    alike = clocks[:, None] == clocks
    is_left_alone = (alike[:, fix.used].sum(axis=1) == 1) & (alike.sum(axis=1) > 1)
    return replace(fix, used=fix.used & ~is_left_alone)


def solve_clock(ranges: Ranges, antenna: Position, within_m: float) -> tuple[float, Flags]:
    """The clock error in metres at a known position, and which satellites agree with it."""
    pseudoranges_m, _ = corrected(ranges, antenna)
    clocks_m = pseudoranges_m - length(_lines_of_sight(ranges.satellites_ecef_m, antenna.ecef_m))
    clock_m = float(np.median(clocks_m))
    return clock_m, np.abs(clocks_m - clock_m) < within_m
