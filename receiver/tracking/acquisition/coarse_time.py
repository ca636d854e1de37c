"""A fix from code phases alone, which also solves for the time: coarse-time navigation.

A snapshot gives each range only modulo the code's 300 km, and no time of sending. A guess of the position and the time
supplies the whole periods. The time's error is then a fifth unknown, seen through the satellites' range rates.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.gnss import (
    L1_CA,
    SPEED_OF_LIGHT_M_S,
    TYPICAL_TRAVEL_S,
    Ephemeris,
    Navigation,
    Position,
    length,
    satellite_state,
    seen_from,
    to_geodetic,
    unit,
    utc_text,
)
from receiver.gnss.position import OUTLIER_SIGMAS, WORST_SIGMA_M, Ranges, corrected, redundancies, without_outliers
from receiver.tracking.acquisition.verification import Detection

_PERIOD_M = SPEED_OF_LIGHT_M_S * L1_CA.period_s
_UNKNOWNS = 5  # the position, the code phase that all satellites share, and the time
_FEWEST = _UNKNOWNS + 1  # five satellites fit any guess, right or wrong
_FEWEST_AFTER_EXCLUSION = _UNKNOWNS + 2  # each choice of one to leave out is another chance for a wrong fit
_REACH_M = 300e3  # from the guess. Wrong whole periods seldom fit, and then they mostly land beyond these limits
_REACH_S = 300.0  # the same
_HEIGHTS_M = (-1e3, 40e3)  # the same: from below any land to above a weather balloon
_SETTLED_M = 0.1  # a step of the position or of any range; the next would be far below the noise
_MOST_STEPS = 8  # from the limits it takes four
_SPACING_CHIPS = 0.5  # between the early and late taps that measured the code phase
_WATER_INDEX = 9.0  # refractive, at L1


class NoFixError(Exception):
    """The message says why there is no fix."""


@dataclass(frozen=True)
class Guess:
    """What is known beforehand: roughly where and when the first sample was taken, and the orbits."""

    position: Position
    gps_s: float
    navigation: Navigation
    atmosphere: bool = True  # whether it delays the signal, as it does except in some simulations


@dataclass(frozen=True)
class CoarseFix:
    """Where and when the first sample was taken. The height is above the ellipsoid."""

    lat_deg: float
    lon_deg: float
    height_m: float
    time_utc: str
    gps_s: float
    sigma_m: float  # the expected RMS distance from the truth, in three dimensions
    time_sigma_s: float
    protection_m: float  # how far one faulty satellite could move the fix before it would be noticed
    satellites: tuple[str, ...]  # those that were used

    @property
    def position(self) -> Position:
        return Position(self.lat_deg, self.lon_deg, self.height_m)


class _Fit(NamedTuple):
    fix: CoarseFix
    used: Flags
    worst_residual_sigmas: float


def _with_orbits(found: Sequence[Detection], guess: Guess) -> tuple[list[Detection], list[Ephemeris]]:
    """The satellites that have a healthy ephemeris, and those ephemerides."""
    orbits = (guess.navigation.ephemeris(each.prn, guess.gps_s) for each in found)
    pairs = [(each, orbit) for each, orbit in zip(found, orbits, strict=True) if orbit and not orbit.health]
    return [each for each, _ in pairs], [orbit for _, orbit in pairs]


def _predict(orbits: Sequence[Ephemeris], antenna_ecef_m: Floats, gps_s: float) -> tuple[Floats, Floats, Floats]:
    """The satellites' positions, their ranges less their clocks' leads, and the rates of those in m/s."""
    times_s = gps_s + np.array([[0.0], [1.0]])
    satellites_ecef_m = seen_from(orbits, antenna_ecef_m, times_s)
    _, clocks_s = satellite_state(orbits, times_s - TYPICAL_TRAVEL_S)
    now_m, later_m = length(satellites_ecef_m - antenna_ecef_m) - SPEED_OF_LIGHT_M_S * clocks_s
    return satellites_ecef_m[0], now_m, later_m - now_m


def _code_noise_m(found: Sequence[Detection], seconds: float) -> Floats:
    """Of an early-minus-late balance over one coherent sum: the variance is spacing / (4 C/N0 T) chips squared."""
    cn0_hz = 10 ** (np.array([each.cn0_dbhz for each in found]) / 10)
    return L1_CA.chip_m * np.sqrt(_SPACING_CHIPS / (4 * cn0_hz * seconds))


def _reflection_sigma_m(elevation_deg: Floats) -> Floats:
    """A reflection of amplitude a moves the balance by up to a * spacing / 2, as the cosine of its phase.

    Tracking averages that out, but a snapshot sees one phase. Several low satellites may then err alike,
    which looks like another height and leaves no residual. So calm water is always allowed for.
    """
    elevation = np.radians(np.maximum(elevation_deg, 0))
    amplitude = np.cos(elevation) ** 2 / (1 + _WATER_INDEX * np.sin(elevation))  # Fresnel's for RHCP, within 0.01
    return L1_CA.chip_m * amplitude * _SPACING_CHIPS / 2 / math.sqrt(2)


def _unwrapped(phases_m: Floats, predicted_m: Floats) -> Iterator[Floats]:
    """Whole ranges, in each way that leaves their errors within one period of each other. The tightest comes first."""
    errors_m = (phases_m - predicted_m) % _PERIOD_M
    choices = ((errors_m - lowest_m) % _PERIOD_M for lowest_m in errors_m)
    return (predicted_m + each for each in sorted(choices, key=max))


def _fit(guess: Guess, orbits: Sequence[Ephemeris], ranges_m: Floats, noise_m: Floats, used: Flags) -> _Fit | None:
    """Gauss-Newton from the guess. None if it does not settle within reach of that."""
    orbits = [orbit for orbit, is_used in zip(orbits, used, strict=True) if is_used]
    ionosphere = guess.navigation.ionosphere if guess.atmosphere else None
    antenna_ecef_m = guess.position.ecef_m
    gps_s = guess.gps_s
    for _ in range(_MOST_STEPS):
        satellites_ecef_m, predicted_m, rates_m_s = _predict(orbits, antenna_ecef_m, gps_s)
        lat_deg, lon_deg, height_m = map(float, to_geodetic(antenna_ecef_m))
        near = Position(lat_deg, lon_deg, float(np.clip(height_m, *_HEIGHTS_M)))
        ranges = Ranges(gps_s, satellites_ecef_m, ranges_m[used], noise_m[used], guess.atmosphere, ionosphere)
        measured_m, sigmas_m = corrected(ranges, near)
        sigmas_m = np.hypot(sigmas_m, _reflection_sigma_m(near.look_at(satellites_ecef_m)[0]))
        design = np.c_[unit(antenna_ecef_m - satellites_ecef_m), np.ones(len(orbits)), rates_m_s]
        weighted = design / sigmas_m[:, None]
        gain = np.linalg.pinv(weighted, rcond=0)
        prefit = (measured_m - predicted_m) / sigmas_m
        step = gain @ prefit
        antenna_ecef_m = antenna_ecef_m + step[:3]
        gps_s += float(step[4])
        if not (length(antenna_ecef_m - guess.position.ecef_m) < _REACH_M and abs(gps_s - guess.gps_s) < _REACH_S):
            return None
        if max(length(step[:3]), abs(step[4] * rates_m_s).max()) < _SETTLED_M:
            break
    else:
        return None
    if near.height_m != height_m:
        return None

    residuals = prefit - weighted @ step
    covariance = gain @ gain.T
    checked = np.sqrt(redundancies(weighted, covariance))
    widening = max(1.0, float(residuals @ residuals) / (len(orbits) - _UNKNOWNS))
    fix = CoarseFix(
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=height_m,
        time_utc=_utc_text_ms(gps_s),
        gps_s=gps_s,
        sigma_m=math.sqrt(widening * np.trace(covariance[:3, :3])),
        time_sigma_s=math.sqrt(widening * covariance[4, 4]),
        protection_m=OUTLIER_SIGMAS * float(np.max(length(gain[:3].T) / checked)),
        satellites=tuple(str(orbit.satellite) for orbit in orbits),
    )
    return _Fit(fix, used, float(np.max(abs(residuals) / checked)))


def _utc_text_ms(gps_s: float) -> str:
    whole_s, milliseconds = divmod(round(1000 * gps_s), 1000)
    return utc_text(whole_s).replace("Z", f".{milliseconds:03}Z")


def _check_orbits(guess: Guess) -> None:
    if not (span := guess.navigation.span_gps_s()):
        raise NoFixError("it needs RINEX navigation, and --nav has only SP3 or an almanac")
    if not span[0] <= guess.gps_s <= span[1]:
        covered = f"{utc_text(span[0])} to {utc_text(span[1])}"
        raise NoFixError(f"the orbits in --nav are for {covered}, and --time is {utc_text(guess.gps_s)}")


def dopplers_oppose_orbits(found: Sequence[Detection], guess: Guess) -> bool:
    """Whether the satellites that should approach seem to recede, as they do in a mirrored spectrum."""
    found, orbits = _with_orbits(found, guess)
    if len(found) < _FEWEST:
        return False
    *_, rates_m_s = _predict(orbits, guess.position.ecef_m, guess.gps_s)
    return bool((rates_m_s - rates_m_s.mean()) @ [each.doppler_hz for each in found] > 0)


def coarse_fix(found: Sequence[Detection], rate_hz: float, seconds: float, guess: Guess) -> CoarseFix:
    """From C/A detections in so many seconds of samples at this rate. Raises NoFixError unless the fix is checked."""
    _check_orbits(guess)
    usable, orbits = _with_orbits(found, guess)
    if len(usable) < _FEWEST:
        have = f"{len(usable)} of the {len(found)} that were found have a healthy orbit for --time"
        have = f"{len(found)} were found" if len(usable) == len(found) else have
        raise NoFixError(f"it takes {_FEWEST} satellites, so that one can check the others, and {have}")
    # The Doppler holds the crystal's error too, so this turns samples into the satellites' own seconds.
    phases_s = (
        np.array([each.code_start_sample * (1 + each.doppler_hz / L1_CA.carrier_hz) for each in usable]) / rate_hz
    )
    _, predicted_m, _ = _predict(orbits, guess.position.ecef_m, guess.gps_s)
    noise_m = _code_noise_m(usable, seconds)
    choices = _unwrapped(SPEED_OF_LIGHT_M_S * phases_s, predicted_m)
    fitters = [partial(_fit, guess, orbits, ranges_m, noise_m) for ranges_m in choices]
    # Every choice is tried with all satellites, before any is left out of the likeliest.
    trials = [*((fitter, len(usable)) for fitter in fitters), (fitters[0], _FEWEST_AFTER_EXCLUSION)]
    best = next(filter(None, (without_outliers(fitter, len(usable), fewest) for fitter, fewest in trials)), None)
    if not best:
        raise NoFixError(
            f"the {len(usable)} satellites agree on no position near the guess. "
            "--position must be within about 100 km, and --time within a minute, in UTC"
        )
    if best.fix.sigma_m > WORST_SIGMA_M:
        raise NoFixError(f"the satellites' geometry is too weak: it would be uncertain by {best.fix.sigma_m:.0f} m")
    return best.fix
