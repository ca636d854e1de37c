"""A fix from code phases alone, which also solves for the time: coarse-time navigation.

A snapshot gives each range only modulo the code's 300 km, and no time of sending. A guess of the position and the time
supplies the whole periods. The time's error is then a fifth unknown, seen through the satellites' range rates.
Every longer code lasts whole milliseconds, so it is used in the same way.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.gnss import (
    SPEED_OF_LIGHT_M_S,
    TYPICAL_TRAVEL_S,
    Navigation,
    Position,
    System,
    length,
    satellite_state,
    seen_from,
    to_geodetic,
    unit,
    utc_text,
)
from receiver.gnss.ephemeris import Orbit
from receiver.gnss.position import OUTLIER_SIGMAS, WORST_SIGMA_M, Ranges, corrected, redundancies, without_outliers
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.nco import PERIOD_S

_PERIOD_M = SPEED_OF_LIGHT_M_S * PERIOD_S
_UNKNOWNS = 5  # the position, the code phase that all satellites share, and the time
_FEWEST = _UNKNOWNS + 1  # five satellites fit any guess, right or wrong
_FEWEST_AFTER_EXCLUSION = _UNKNOWNS + 2  # each choice of one to leave out is another chance for a wrong fit
_REACH_M = 300e3  # from the guess. Wrong whole periods seldom fit, and then they mostly land beyond these limits
_REACH_S = 300.0  # the same
_HEIGHTS_M = (-1e3, 40e3)  # the same: from below any land to above a weather balloon
_SETTLED_M = 0.1  # a step of the position or of any range; the next would be far below the noise
_MOST_STEPS = 8  # from the limits it takes four
_SPACING_CHIPS = 0.5  # between the early and late taps that measured the code phase
_SYSTEM_OFFSET_M = 20.0  # expected of another system's clock and of its signal's delay in the receiver: 70 ns
_LOWEST_HEARD_DEG = -5.0  # from the guess, which may be a degree off; an aircraft sees below the horizon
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


class _Sighted(NamedTuple):
    """Detections, each with its satellite's healthy orbit."""

    found: list[Detection]
    orbits: list[Orbit]

    @property
    def carriers_hz(self) -> Floats:
        return np.array([each.link.carrier_hz for each in self.found])

    @property
    def cells_m(self) -> Floats:
        """How long a chip is, or half of one with a subcarrier. That sets the width of a correlation peak."""
        return SPEED_OF_LIGHT_M_S / np.array([each.link.signal.cell_rate_hz for each in self.found])

    def only(self, used: Flags) -> "_Sighted":
        return _Sighted(list(compress(self.found, used)), list(compress(self.orbits, used)))


def named(found: Detection, guess: Guess) -> Detection:
    """One that is known only by its FDMA channel gets the name of the satellite in view on that, if there is one."""
    link = found.link
    if link.satellite.is_named:
        return found
    orbits = (guess.navigation.ephemeris(f"{link.signal.system}{slot:02}", guess.gps_s) for slot in link.signal.numbers)
    in_view = [
        orbit.satellite
        for orbit in orbits
        if orbit
        and orbit.fdma_channel == link.fdma_channel
        and guess.position.look_at(orbit.position_m(guess.gps_s))[0] > _LOWEST_HEARD_DEG
    ]
    return replace(found, prn=in_view[0].number, satellite=in_view[0]) if len(in_view) == 1 else found


def _with_orbits(found: Sequence[Detection], guess: Guess) -> _Sighted:
    """SBAS is left out, for its orbits may be hundreds of metres off."""
    sighted = _Sighted([], [])
    for each in found:
        satellite = each.link.satellite
        orbit = guess.navigation.ephemeris(satellite, guess.gps_s) if satellite.is_named else None
        if orbit and orbit.is_healthy and satellite.system != System.SBAS:
            sighted.found.append(each)
            sighted.orbits.append(orbit)
    return sighted


def _predict(sighted: _Sighted, antenna_ecef_m: Floats, gps_s: float) -> tuple[Floats, Floats, Floats]:
    """The satellites' positions, their ranges less their clocks' leads, and the rates of those in m/s."""
    times_s = gps_s + np.array([[0.0], [1.0]])
    satellites_ecef_m = seen_from(sighted.orbits, antenna_ecef_m, times_s)
    _, clocks_s = satellite_state(sighted.orbits, times_s - TYPICAL_TRAVEL_S, sighted.carriers_hz)
    now_m, later_m = length(satellites_ecef_m - antenna_ecef_m) - SPEED_OF_LIGHT_M_S * clocks_s
    return satellites_ecef_m[0], now_m, later_m - now_m


def _code_noise_m(sighted: _Sighted, seconds: float) -> Floats:
    """Of an early-minus-late balance over one coherent sum: the variance is spacing / (4 C/N0 T) chips squared."""
    cn0_hz = 10 ** (np.array([each.cn0_dbhz for each in sighted.found]) / 10)
    return sighted.cells_m * np.sqrt(_SPACING_CHIPS / (4 * cn0_hz * seconds))


def _reflection_sigma_m(sighted: _Sighted, elevation_deg: Floats) -> Floats:
    """A reflection of amplitude a moves the balance by up to a * spacing / 2, as the cosine of its phase.

    Tracking averages that out, but a snapshot sees one phase. Several low satellites may then err alike,
    which looks like another height and leaves no residual. So calm water is always allowed for.
    """
    elevation = np.radians(np.maximum(elevation_deg, 0))
    amplitude = np.cos(elevation) ** 2 / (1 + _WATER_INDEX * np.sin(elevation))  # Fresnel's for RHCP, within 0.01
    return sighted.cells_m * amplitude * _SPACING_CHIPS / 2 / math.sqrt(2)


def _unwrapped(phases_m: Floats, predicted_m: Floats) -> Iterator[Floats]:
    """Whole ranges, in each way that leaves their errors within one period of each other. The tightest comes first."""
    errors_m = (phases_m - predicted_m) % _PERIOD_M
    choices = ((errors_m - lowest_m) % _PERIOD_M for lowest_m in errors_m)
    return (predicted_m + each for each in sorted(choices, key=max))


def _fit(guess: Guess, sighted: _Sighted, ranges_m: Floats, noise_m: Floats, used: Flags) -> _Fit | None:
    """Gauss-Newton from the guess. None if it does not settle within reach of that."""
    sighted = sighted.only(used)
    count = len(sighted.found)
    systems = np.array([orbit.system for orbit in sighted.orbits])
    in_system = systems[:, None] == np.unique(systems[systems != systems[0]])
    # Each further system has an offset, and one more row says that it is small. So it costs no satellite.
    offset_rows = np.eye(_UNKNOWNS + in_system.shape[1])[_UNKNOWNS:] / _SYSTEM_OFFSET_M
    ionosphere = guess.navigation.ionosphere if guess.atmosphere else None
    antenna_ecef_m = guess.position.ecef_m
    gps_s = guess.gps_s
    for _ in range(_MOST_STEPS):
        satellites_ecef_m, predicted_m, rates_m_s = _predict(sighted, antenna_ecef_m, gps_s)
        lat_deg, lon_deg, height_m = map(float, to_geodetic(antenna_ecef_m))
        near = Position(lat_deg, lon_deg, float(np.clip(height_m, *_HEIGHTS_M)))
        ranges = Ranges(
            gps_s, satellites_ecef_m, ranges_m[used], noise_m[used], guess.atmosphere, ionosphere, sighted.carriers_hz
        )
        measured_m, sigmas_m = corrected(ranges, near)
        sigmas_m = np.hypot(sigmas_m, _reflection_sigma_m(sighted, near.look_at(satellites_ecef_m)[0]))
        design = np.c_[unit(antenna_ecef_m - satellites_ecef_m), np.ones(count), rates_m_s, in_system]
        weighted = np.vstack([design / sigmas_m[:, None], offset_rows])
        gain = np.linalg.pinv(weighted, rcond=0)
        prefit = np.pad((measured_m - predicted_m) / sigmas_m, (0, len(offset_rows)))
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
    widening = max(1.0, float(residuals @ residuals) / (count - _UNKNOWNS))
    fix = CoarseFix(
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=height_m,
        time_utc=_utc_text_ms(gps_s),
        gps_s=gps_s,
        sigma_m=math.sqrt(widening * np.trace(covariance[:3, :3])),
        time_sigma_s=math.sqrt(widening * covariance[4, 4]),
        protection_m=OUTLIER_SIGMAS * float(np.max(length(gain[:3, :count].T) / checked[:count])),
        satellites=tuple(str(orbit.satellite) for orbit in sighted.orbits),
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
    sighted = _with_orbits(found, guess)
    if len(sighted.found) < _FEWEST or found[0].fdma_channel is not None:  # a mirror would change the names too
        return False
    *_, rates_m_s = _predict(sighted, guess.position.ecef_m, guess.gps_s)
    return bool((rates_m_s - rates_m_s.mean()) @ [each.doppler_hz for each in sighted.found] > 0)


def coarse_fix(found: Sequence[Detection], rate_hz: float, seconds: float, guess: Guess) -> CoarseFix:
    """From detections in so many seconds of samples at this rate. Raises NoFixError unless the fix is checked."""
    _check_orbits(guess)
    sighted = _with_orbits(found, guess)
    usable = sighted.found
    if len(usable) < _FEWEST:
        have = f"{len(usable)} of the {len(found)} that were found have a healthy orbit for --time"
        have = f"{len(found)} were found" if len(usable) == len(found) else have
        raise NoFixError(f"it takes {_FEWEST} satellites, so that one can check the others, and {have}")
    # The Doppler holds the crystal's error too, so this turns samples into the satellites' own seconds.
    phases_s = (
        np.array([each.code_start_sample * (1 + each.doppler_hz / each.link.carrier_hz) for each in usable]) / rate_hz
    )
    _, predicted_m, _ = _predict(sighted, guess.position.ecef_m, guess.gps_s)
    noise_m = _code_noise_m(sighted, seconds)
    choices = _unwrapped(SPEED_OF_LIGHT_M_S * phases_s, predicted_m)
    fitters = [partial(_fit, guess, sighted, ranges_m, noise_m) for ranges_m in choices]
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
