"""Altimetry from the code's delay, read off a waveform of many arms (Helm 2008, 3.7). It needs no coherent phase."""

import math

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.checks import check_near_guess, checked_fringes
from receiver.altimetry.methods.estimation import peak_index
from receiver.altimetry.methods.verdict import SEARCH_M, Quality, Refusal, RefusedError, Retrieval
from receiver.arrays import Complexes, Floats
from receiver.gnss import Signal
from receiver.records import BLOCK_S, Arms

FEWEST_ARMS = 5  # the top, and two on each flank
_SEGMENTS = 12  # at least, for the noise and the jackknife
_LONGEST_SEGMENT_S = 20.0  # the arms must keep their distance from the reflection within one
_TRIALS_CHIPS = np.linspace(-0.5, 0.5, 201)
_FLANK_CHIPS = 0.25  # the arms must reach so far to each side of the reflection
_NEEDED_SIGMAS = 10.0  # the noise is judged from a dozen segments, so its tails are long
_BANDWIDTH_HZ = 2.2e6  # typical. The waveform is symmetrical, so another changes little


def _by_block(arms: Arms, count: int) -> tuple[Complexes, Floats]:
    """Each arm over the master, relative to the master's oscillator, and its delay, for each 20 ms."""
    each = round(BLOCK_S / arms.step_s)
    rows = slice(count * each)
    sums = arms.sums[rows] * np.exp(2j * np.pi * arms.carrier_offset_cycles[rows])[:, None]
    sums = sums.reshape(count, each, -1).sum(axis=1)
    master = arms.master[rows].reshape(count, each).sum(axis=1)
    size = abs(master)
    turn = master.conj() / (np.maximum(size, 1) * max(float(np.median(size)), 1))
    return sums * turn[:, None], arms.delays_chips[rows][::each]


def _templates(signal: Signal, apart_chips: Floats, delay_chips: float, one_antenna: bool) -> Floats:
    """[trial, arm]. At short delays the PLL turns a part of the direct signal with the reflection, out of phase."""
    shapes = signal.correlation(apart_chips - _TRIALS_CHIPS[:, None], _BANDWIDTH_HZ)
    if one_antenna:
        direct = signal.correlation(apart_chips + delay_chips, _BANDWIDTH_HZ)
        shapes -= np.outer(shapes @ direct, direct) / max(float(direct @ direct), 1e-3)
    return shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-9)


def fit_code(event: Event, search_m: float = SEARCH_M) -> Retrieval:
    """The height whose waveform has most power. Powers are products of successive sums, and so lack the noise."""
    if not (arms := event.arms) or arms.sums.shape[1] < FEWEST_ARMS:
        reason = "the record has no waveform: code altimetry needs --mode mono, or gors with --taps"
        raise RefusedError(Refusal.NO_WAVEFORM, reason)
    guess = checked_fringes(event, None)
    count = len(event.gps_s)
    ratios, delays_chips = _by_block(arms, count)
    modelled_chips = event.in_chips(guess.phase_rad)
    chips_m = event.in_chips(guess.rate_rad_m)
    offsets_m = _TRIALS_CHIPS / abs(chips_m).max()
    scores = []
    influence = np.zeros(count)
    for part in np.array_split(np.arange(count), max(_SEGMENTS, round(event.duration_s / _LONGEST_SEGMENT_S))):
        part = part[ratios[part].any(axis=1)]
        apart = delays_chips[part] - modelled_chips[part, None]
        if len(part) < 10 or np.ptp(apart[:, 0]) > 0.1 or min(-apart[0, 0], apart[0, -1]) < _FLANK_CHIPS:
            continue
        turning = (ratios[part] - ratios[part].mean(axis=0)) * guess.wave[part, None].conj()
        delay_chips = float(modelled_chips[part].mean())
        templates = _templates(event.link.signal, apart.mean(axis=0), delay_chips, modelled_chips[part[0]] < 2)
        products = np.sum(templates @ (turning[1:].T @ turning[:-1].conj()) * templates, axis=1)
        scores.append(np.interp(offsets_m * chips_m[part].mean(), _TRIALS_CHIPS, products))
        influence[part] = guess.rate_rad_m[part]
    if len(scores) < 4:
        raise RefusedError(Refusal.NO_WAVEFORM, "the arms do not lie on both sides of the reflection for long enough")

    pieces = np.real(scores)
    total = pieces.sum(axis=0)
    tops = np.array(scores)[:, total.argmax()]
    step_rad = float(np.angle(tops.sum()))
    noise = float(np.std((tops * np.exp(-1j * step_rad)).imag, ddof=1)) * math.sqrt(len(tops))
    if not total.max() > _NEEDED_SIGMAS * noise:
        raise RefusedError(Refusal.NO_CODE_PEAK)

    def offset_m(curve: Floats) -> float:
        return float(np.interp(peak_index(curve, int(curve.argmax())), np.arange(len(curve)), offsets_m))

    sigma_m = float(np.std([offset_m(total - piece) for piece in pieces]) * math.sqrt(len(pieces) - 1))  # jackknife
    height_m = guess.surface_height_m + offset_m(total)
    check_near_guess(event, height_m, min(search_m + 2 * sigma_m, 0.9 * offsets_m[-1]))
    # A slope may be as far away as the water, but its Doppler differs.
    if abs(step_rad) > 4 * noise / total.max() + abs(np.diff(guess.rate_rad_m)).mean() * (search_m + 3 * sigma_m):
        raise RefusedError(Refusal.NOT_LEVEL, "the reflection's Doppler is not that of level water")
    return Retrieval(height_m, sigma_m, influence / (influence @ guess.rate_rad_m), Quality())
