"""What a reflector may do to a height when the event is too short to resolve it. It tilts the phase, and leaves little.

The ground beneath the antenna adds q to the direct signal, and so Im q to every phase measured against that. The
master's amplitude shows Re q. A surface close to the water does the same to the reflection's own phase and amplitude.
"""

import math

import numpy as np

from receiver.altimetry.events.interferogram import legendre_terms
from receiver.altimetry.methods.estimation import in_segments
from receiver.arrays import Complexes, Floats

_SEGMENTS = 48  # many to a fringe, if there are two at most
_SHALLOWEST_M = 0.5  # of the ground beneath an antenna
_MOST_FRINGES = 2.0  # with more, a reflector is a line of its own, and is taken out
_DEPTHS = 24  # that are tried
_USUAL_AMPLITUDE = 0.25  # of the ground's reflection, in each of its two parts
_PATTERN = (1.0, 0.02, 5e-4)  # an antenna's log amplitude, and its derivatives against the rate: 11 dB up to the zenith
_GROUND_TERMS = 9  # of a polynomial that follows so many fringes
_QUIETEST = 1e-3  # of the amplitude: no receiver's gain is steadier
_DEEPEST_FADE = 0.02  # of the highest power, by ground of amplitude 0.75: below it the satellite is hidden
_LEAST_ODDS = 5.0  # for a reflector, against none
_SMOOTH_TERMS = 3  # of an envelope, which fading and the tide explain
_ALL_TERMS = 6  # and those that a surface within two cells fills
_CHANCE = 12.0  # the chi-square that noise gives the three between, once in 140 events
_CLEAR = 0.05  # of the strongest segment's power: a weaker one's phase may be that of noise
_TILT_OVER_RIPPLE = 4.0  # the ratio of a sinusoid's first Legendre term to the third, at half a cycle


def _means(values: Floats | Complexes, weights: Floats) -> tuple[Complexes, Floats]:
    sizes = in_segments(weights, _SEGMENTS).real
    return in_segments(values * weights, _SEGMENTS) / np.maximum(sizes, 1e-30), sizes


def _slow_noise(swing: Floats, rates_rad_m: Floats) -> float:
    """The variance of white noise that is as strong as this at two fringes. Waves make neighbouring segments alike."""
    terms = np.polynomial.legendre.legvander(rates_rad_m / abs(rates_rad_m).max(), _GROUND_TERMS - 1)
    rest = swing - terms @ np.linalg.lstsq(terms, swing, rcond=None)[0]
    pairs = rest[1:] + rest[:-1]  # up to twice the power of white noise, of which the fit has taken the slow half
    return max(float(pairs @ pairs) / (len(rest) - _GROUND_TERMS), _QUIETEST**2)


def ground_sigma_m(power: Floats, weights: Floats, rate_rad_m: Floats) -> float:
    """The RMS error over all depths, amplitudes and phases of the ground, each as likely as it fits.

    `power` is the master's, without the fringes of the surfaces that are resolved.
    """
    means, sizes = _means(power, weights)
    is_whole = sizes > sizes.max() / 2
    is_gone = is_whole & (means.real <= _DEEPEST_FADE * max(means.real[is_whole].max(), 0))
    is_there = is_whole & (np.convolve(is_gone, np.ones(3), "same") == 0)  # its neighbours hold the fade's edges
    rates_rad_m = _means(rate_rad_m, weights)[0].real[is_there]
    deepest_m = _MOST_FRINGES * math.tau / max(float(np.ptp(rate_rad_m)), 1e-9)
    if deepest_m < _SHALLOWEST_M or is_there.sum() < _SEGMENTS / 4:
        return 0.0
    rates_rad_m -= rates_rad_m.mean()
    swing = np.log(means.real[is_there]) / 2
    noise = _slow_noise(swing, rates_rad_m)
    pattern = rates_rad_m[:, None] ** np.arange(len(_PATTERN)) * _PATTERN
    apart_rad = np.geomspace(_SHALLOWEST_M, deepest_m, _DEPTHS)[:, None] * rates_rad_m
    grounds = _USUAL_AMPLITUDE * np.stack([np.cos(apart_rad), np.sin(apart_rad)], axis=2)  # [depth, segment, part]
    grounds = np.concatenate([0 * grounds[:1], grounds])  # the first is no ground
    terms = np.concatenate([grounds, np.broadcast_to(pattern, (len(grounds), *pattern.shape))], axis=2)
    covariances = np.linalg.inv(terms.swapaxes(1, 2) @ terms / noise + np.eye(terms.shape[2]))
    projections = swing @ terms / noise
    factors = np.einsum("dij,dj->di", covariances, projections)
    log_odds = (np.sum(factors * projections, axis=1) + np.linalg.slogdet(covariances)[1]) / 2
    odds = np.exp(log_odds - log_odds.max())
    if odds[1:].mean() < _LEAST_ODDS * odds[0]:
        return 0.0
    tilts_m = rates_rad_m @ grounds[..., ::-1] * [1, -1] / (rates_rad_m @ rates_rad_m)  # the phase is in quadrature
    squares_m2 = np.sum(tilts_m * factors[:, :2], axis=1) ** 2
    squares_m2 += np.einsum("di,dij,dj->d", tilts_m, covariances[:, :2, :2], tilts_m)
    return math.sqrt(np.average(squares_m2, weights=odds))


def _ripple(values: Floats, weights: Floats, shape: Floats) -> tuple[Floats, float]:
    """The fit of the shape times a polynomial; and the energy of its higher terms, if noise cannot have made them."""
    roots = np.sqrt(weights)
    basis = np.linalg.qr(legendre_terms(len(values), _ALL_TERMS) * (roots * shape)[:, None])[0]
    factors = (roots * values) @ basis
    fitted = basis @ factors
    noise = float(np.sum((roots * values - fitted) ** 2)) / max(int(np.count_nonzero(weights)) - _ALL_TERMS, 1)
    return fitted / np.maximum(roots, 1e-15), max(float(np.sum(factors[_SMOOTH_TERMS:] ** 2)) - _CHANCE * noise, 0)


def neighbour_sigma_m(residual: Complexes, weights: Floats, rate_rad_m: Floats) -> float:
    """From the ripple that amplitude and phase both have. A shore gives only the first, and the air the second."""
    means, sizes = _means(residual, weights)
    amplitude, in_amplitude = _ripple(abs(means), sizes, np.ones(len(means)))
    is_clear = sizes * abs(means) ** 2 > _CLEAR * np.max(sizes * abs(means) ** 2)
    phase_rad = np.zeros(len(means))
    phase_rad[is_clear] = np.unwrap(np.angle(means[is_clear]))
    in_phase = _ripple(phase_rad * amplitude, sizes * is_clear, amplitude)[1]
    importance = sizes * amplitude**2
    rates_rad_m = _means(rate_rad_m, weights)[0].real
    spread = importance @ (rates_rad_m - np.average(rates_rad_m, weights=importance)) ** 2
    return _TILT_OVER_RIPPLE * math.sqrt(min(in_amplitude, in_phase) / max(float(spread), 1e-30))
