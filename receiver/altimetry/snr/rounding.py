"""Elevations that come in steps, as NMEA's whole degrees do: recognising them, and restoring a pass without orbits."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from receiver.arrays import Floats
from receiver.records.snr import Track

_ROUNDINGS_DEG = (1.0, 0.5, 0.1, 0.01)  # the last still blurs the fringes of water 300 m down
_FEWEST_JUDGED = 16  # elevations, lest they be round by chance
_ROUND_SHARE = 0.95  # of them; a logger may have written a few in full
_HELD_SHARE = 0.6  # of the samples: if fewer have a new elevation, it is held between renewals
_FEWEST_STEPS = 6  # at different elevations; the top of a pass that only grazes the mask is a guess
_FASTEST_DEG_S = 0.01  # of a navigation satellite's elevation; a greater jump is to a stray value
_STALE_S = 120.0  # a cheap receiver may renew its angles so seldom
_STEPS_PER_TERM = 3  # so that the polynomial cannot follow the steps' own errors
_TERM_S = 1500.0  # each such time of half a pass needs a term beyond a cubic
_MOST_TERMS = 24  # enough for the 12 hours that a high satellite may stay up
_TERM_PENALTY = 2.0  # on Schwarz's, since steps that are timed by even samples do not err independently
_BEYOND_STEPS_S = 300.0  # before the first step and after the last, the polynomial is trusted so long
_WORST_SCALE_SIGMA = 0.05  # a pass that is known less well adds nothing, and its error is no longer a mere scale
_ROUNDS = 4  # of leaving out stray steps
_CHORD_S = 1200.0  # over which the error of a climb is taken: the middle half of an arc, which carries its weight
_CHORDS = 20  # along a pass
_OUTLIER_SIGMAS = 5.0
_SIGMA_OF_MEDIAN = 1.48  # a normal distribution's standard deviation, in median absolute deviations
_STRAY_DEG = 0.5  # a sample that is so far from the fit, beyond a step, is not of this pass


def elevation_step_deg(gps_s: Floats, elevation_deg: Floats) -> float:
    """What a pass's elevations are rounded to, or jump by when they are renewed. Zero if exact, and NaN if too few."""
    if len(gps_s) < _FEWEST_JUDGED:
        return math.nan
    elevation_deg = elevation_deg.clip(-90, 90)
    for step_deg in _ROUNDINGS_DEG:
        if np.mean(abs(elevation_deg / step_deg - np.rint(elevation_deg / step_deg)) < 1e-6) >= _ROUND_SHARE:
            return step_deg
    jumps_deg = abs(np.diff(elevation_deg))[np.diff(gps_s) > 0]
    if not 0 < np.count_nonzero(jumps_deg) < _HELD_SHARE * len(jumps_deg):
        return 0.0
    jump_deg = float(np.median(jumps_deg[jumps_deg > 0]))
    return jump_deg if jump_deg > _ROUNDINGS_DEG[-1] else 0.0


def _polynomial(design: Floats, values: Floats, fewest_terms: int) -> tuple[Floats, Floats, float]:
    """Coefficients, their covariance for unit errors, and the scatter. Schwarz's criterion says how many terms."""
    used = np.ones(len(values), bool)
    for _ in range(_ROUNDS):
        count = int(used.sum())
        basis, triangle = np.linalg.qr(design[used])
        gains = basis.T @ values[used]
        least = np.sum((values[used] - basis @ gains) ** 2) + 1e-30
        squares = least + np.r_[np.cumsum(gains[::-1] ** 2)[::-1], 0]  # of the residuals, with 0, 1, 2... terms
        criterion = count * np.log(squares) + _TERM_PENALTY * np.log(count) * np.arange(len(squares))
        fewest = min(fewest_terms, len(gains))
        terms = fewest + int(criterion[fewest:].argmin())
        inverse = np.linalg.pinv(triangle[:terms, :terms])
        coefficients = inverse @ gains[:terms]
        residuals = abs(values - design[:, :terms] @ coefficients)
        is_close = residuals <= _OUTLIER_SIGMAS * _SIGMA_OF_MEDIAN * np.median(residuals)
        if (is_close == used).all() or is_close.sum() <= design.shape[1]:
            break
        used = is_close
    return coefficients, inverse @ inverse.T, float(np.sqrt(squares[terms] / max(count - terms, 1)))


def fitted_to_steps(logged: Track, step_deg: float) -> Track | None:
    """One pass, with a polynomial through the moments at which its elevation steps: only then is it known well."""
    gaps_s = np.diff(logged.gps_s)
    jumps_deg = abs(np.diff(logged.elevation_deg))
    is_possible = (gaps_s > 0) & (jumps_deg <= step_deg + _FASTEST_DEG_S * (gaps_s + _STALE_S))
    steps = np.flatnonzero((jumps_deg > 0) & is_possible)
    if len(np.unique(logged.elevation_deg[steps])) < _FEWEST_STEPS:
        return None
    half_s = np.ptp(logged.gps_s) / 2
    times = (logged.gps_s - logged.gps_s[0]) / half_s - 1
    step_times = (times[steps] + times[steps + 1]) / 2
    sines = np.sin(np.radians(logged.elevation_deg[steps] + logged.elevation_deg[steps + 1]) / 2)  # smooth overhead too
    interval_s = np.median(gaps_s[steps])
    weights = np.minimum(interval_s / gaps_s[steps], 1)  # a step across a hole may lie anywhere in it
    fewest_terms = min(4 + int(half_s // _TERM_S), len(steps) // 2)
    most_terms = min(max(len(steps) // _STEPS_PER_TERM, fewest_terms), _MOST_TERMS)
    design = legendre.legvander(step_times, most_terms - 1) * weights[:, None]
    coefficients, covariance, scatter = _polynomial(design, sines * weights, fewest_terms)
    elevation_deg = np.degrees(np.arcsin(legendre.legval(times, coefficients).clip(-1, 1)))

    # A height scales with the climb of the sine over an arc, and so does its error.
    reach = min(_CHORD_S / half_s, np.ptp(step_times))
    starts = np.linspace(step_times[0], step_times[-1] - reach, _CHORDS)
    chords = np.subtract(*(legendre.legvander(each, len(coefficients) - 1) for each in (starts + reach, starts)))
    climb = np.sqrt(np.mean((chords @ coefficients) ** 2)) + 1e-12
    timing_sigma = min(climb * interval_s / (reach * half_s), np.radians(step_deg)) / np.sqrt(12)
    climb_sigma = max(scatter, timing_sigma) * np.sqrt(np.mean(np.sum(chords @ covariance * chords, axis=1)))
    if climb_sigma > _WORST_SCALE_SIGMA * climb:
        return None
    restored = replace(logged, elevation_deg=elevation_deg, scale_sigma=float(climb_sigma / climb))
    timed = step_times[gaps_s[steps] <= 2 * interval_s]
    is_held = abs(times - times.clip(timed[0], timed[-1])) * half_s <= _BEYOND_STEPS_S
    return restored.part(is_held & (abs(elevation_deg - logged.elevation_deg) <= step_deg + _STRAY_DEG))
