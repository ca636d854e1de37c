"""Altimetry from the code's delay, read off a waveform of many arms (Helm 2008, 3.7). It needs no coherent phase."""

import math

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.base import (
    SEARCH_M,
    Fault,
    RefusedError,
    Retrieval,
    check_near_guess,
    checked_fringes,
    peak_place,
)
from receiver.arrays import Complexes, Floats
from receiver.gnss.signals import L1_CA
from receiver.records import Arms
from receiver.records.opengps import BLOCK_S

FEWEST_ARMS = 5
_SEGMENTS, _LONGEST_SEGMENT_S = 12, 20.0
_TRIALS_CHIPS = np.linspace(-0.5, 0.5, 201)
_FLANK_CHIPS = 0.25
_NEEDED_SIGMAS = 10.0  # the noise is judged from a dozen segments, so its tails are long
_BANDWIDTH_HZ = 2.2e6  # typical. The waveform is symmetrical, so another changes little


def _by_block(arms: Arms, count: int) -> tuple[Complexes, Floats]:
    """Each arm over the master, relative to the master's oscillator, and its delay, for each 20 ms."""
    each = round(BLOCK_S / arms.step_s)
    rows = slice(count * each)
    sums = arms.sums[rows] * np.exp(2j * np.pi * arms.carrier_offset_cycles[rows])[:, None]
    sums, master = sums.reshape(count, each, -1).sum(axis=1), arms.master[rows].reshape(count, each).sum(axis=1)
    size = abs(master)
    turn = master.conj() / (np.maximum(size, 1) * max(float(np.median(size)), 1))
    return sums * turn[:, None], arms.delays_chips[rows][::each]


def _templates(apart_chips: Floats, delay_chips: float, one_antenna: bool) -> Floats:
    """[trial, arm]. At short delays the PLL turns a part of the direct signal with the reflection, out of phase."""
    shapes = L1_CA.correlation(apart_chips - _TRIALS_CHIPS[:, None], _BANDWIDTH_HZ)
    if one_antenna:
        direct = L1_CA.correlation(apart_chips + delay_chips, _BANDWIDTH_HZ)
        shapes -= np.outer(shapes @ direct, direct) / max(float(direct @ direct), 1e-3)
    return shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-9)


def fit_code(event: Event, search_m: float = SEARCH_M) -> Retrieval:
    """Powers are products of successive sums, and so lack the noise."""
    if not (arms := event.arms) or arms.sums.shape[1] < FEWEST_ARMS:
        raise RefusedError("the record has no waveform: code altimetry needs --mode mono, or gors with --taps")
    guess, count = checked_fringes(event, None), len(event.gps_s)
    ratios, delays_chips = _by_block(arms, count)
    modelled_chips = guess.phase_rad / (event.wavenumber_rad_m * L1_CA.chip_m)
    chips_m = guess.rate_rad_m / (event.wavenumber_rad_m * L1_CA.chip_m)
    offsets_m = _TRIALS_CHIPS / abs(chips_m).max()
    scores, influence = [], np.zeros(count)
    for part in np.array_split(np.arange(count), max(_SEGMENTS, round(event.duration_s / _LONGEST_SEGMENT_S))):
        part = part[ratios[part].any(axis=1)]
        apart = delays_chips[part] - modelled_chips[part, None]
        if len(part) < 10 or np.ptp(apart[:, 0]) > 0.1 or min(-apart[0, 0], apart[0, -1]) < _FLANK_CHIPS:
            continue
        turning = (ratios[part] - ratios[part].mean(axis=0)) * guess.wave[part, None].conj()
        templates = _templates(apart.mean(axis=0), float(modelled_chips[part].mean()), modelled_chips[part[0]] < 2)
        products = np.sum(templates @ (turning[1:].T @ turning[:-1].conj()) * templates, axis=1)
        scores.append(np.interp(offsets_m * chips_m[part].mean(), _TRIALS_CHIPS, products))
        influence[part] = guess.rate_rad_m[part]
    if len(scores) < 4:
        raise RefusedError("the arms do not lie on both sides of the reflection for long enough")

    pieces, total = np.real(scores), np.real(scores).sum(axis=0)
    tops = np.array(scores)[:, total.argmax()]
    step_rad = float(np.angle(tops.sum()))
    noise = float(np.std((tops * np.exp(-1j * step_rad)).imag, ddof=1)) * math.sqrt(len(tops))
    if not total.max() > _NEEDED_SIGMAS * noise:
        raise RefusedError("the waveform shows no reflection from level water", Fault.NO_PEAK)

    def offset_m(curve: Floats) -> float:
        return float(np.interp(peak_place(curve, int(curve.argmax())), np.arange(len(curve)), offsets_m))

    sigma_m = float(np.std([offset_m(total - piece) for piece in pieces]) * math.sqrt(len(pieces) - 1))  # jackknife
    height_m = guess.surface_height_m + offset_m(total)
    check_near_guess(event, height_m, min(search_m + 2 * sigma_m, 0.9 * offsets_m[-1]))
    # A slope may be as far away as the water, but its Doppler differs.
    if abs(step_rad) > 4 * noise / total.max() + abs(np.diff(guess.rate_rad_m)).mean() * (search_m + 3 * sigma_m):
        raise RefusedError("the reflection's Doppler is not that of level water", Fault.PHASE)
    return Retrieval(height_m, sigma_m, influence / (influence @ guess.rate_rad_m))
