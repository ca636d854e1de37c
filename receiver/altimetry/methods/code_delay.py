"""Altimetry from the code's delay, read off a waveform of many arms (Helm 2008, 3.7). It needs no coherent phase."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.events.interferogram import bin_means
from receiver.altimetry.methods.checks import check_near_guess, checked_fringes
from receiver.altimetry.methods.estimation import peak_index
from receiver.altimetry.methods.verdict import SEARCH_M, Quality, Refusal, RefusedError, Retrieval
from receiver.arrays import Complexes, Floats
from receiver.gnss import Signal
from receiver.records import BLOCK_S, Arms

FEWEST_ARMS = 5  # the top, and two on each flank
_SEGMENTS = 12  # at least, for the noise and the jackknife
_LONGEST_SEGMENT_S = 20.0  # the arms must keep their distance from the reflection within one
_TRIAL_STEP_CHIPS = 0.005
_FURTHEST_CHIPS = 0.5  # of the trials; and a side peak's distance more, so that none is taken for the top
_DLL_S = 1.0  # about what a DLL takes to follow
_LASTING_SHARE = 0.2  # of the power must keep its phase so long. The swing's own mirror image may be half of it
_SWING_CHIPS = 0.05  # of the DLL, each way
_FAINTEST = 1e-4  # a direct signal with less power in the arms is left in them
_LEAST_LEFT = 0.15  # of the reflection's shape, once all that the direct signal could explain is gone
_USUAL_POWER = 0.16  # of a reflection, over the direct signal's
_DRAWN_CELLS = ((0.5, 1.0, 2.0), (0.015, 0.005, 0.0))  # against its delay in chips, as simulated sums show
_FLANK_CHIPS = 0.25  # the arms must reach so far to each side of the reflection
_NEEDED_SIGMAS = 10.0  # the noise is judged from a dozen segments, so its tails are long
_USUAL_BANDWIDTH = 1.075  # of the main lobes, as C/A's 2.2 MHz
_TRIAL_BANDWIDTHS = np.r_[np.geomspace(0.3, 1, 49), 1.25, 1.5, 2, 4]  # of the usual one; wider ones change little
_MISFIT_RATIO = 2.0  # a bandwidth is ruled out if it leaves so much more power unexplained than the best
_DOUBTED_SHARE = 0.03  # of a fitted bandwidth: the trials' steps, and a filter's edges that differ from the model's
_SHAPE_ERROR = 0.005  # of the direct signal in each arm: the code's own side lobes, which no bandwidth explains


class _Segment(NamedTuple):
    """A stretch in which the arms keep their distance from the reflection."""

    blocks: NDArray[np.intp]
    lags_chips: Floats  # of each arm, from the modelled reflection
    direct_chips: Floats  # and from the direct signal
    steady: Complexes  # the arms' means, which are mostly the direct signal
    products: Complexes  # [arm, arm]: of successive sums of what turns with the reflection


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


def _draws_the_dll(event: Event, guess: Fringes) -> bool:
    """Whether the reflection keeps its phase for long enough that the DLL swings with it."""
    stopped = event.interferogram(guess.count).turning * guess.wave.conj()
    means = bin_means(stopped, round(_DLL_S / BLOCK_S))
    power, lasting = (abs(np.mean(each[1:] * each[:-1].conj())) for each in (stopped, means))
    return bool(lasting > _LASTING_SHARE * power)


def _segments(event: Event, arms: Arms, guess: Fringes) -> list[_Segment]:
    count = len(event.gps_s)
    ratios, delays_chips = _by_block(arms, count)
    modelled_chips = event.in_chips(guess.phase_rad)
    segments = []
    for part in np.array_split(np.arange(count), max(_SEGMENTS, round(event.duration_s / _LONGEST_SEGMENT_S))):
        part = part[ratios[part].any(axis=1)]
        apart = delays_chips[part] - modelled_chips[part, None]
        if len(part) < 10 or np.ptp(apart[:, 0]) > 0.1 or min(-apart[0, 0], apart[0, -1]) < _FLANK_CHIPS:
            continue
        steady = ratios[part].mean(axis=0)
        turning = (ratios[part] - steady) * guess.wave[part, None].conj()
        products = turning[1:].T @ turning[:-1].conj()
        segments.append(_Segment(part, apart.mean(axis=0), delays_chips[part].mean(axis=0), steady, products))
    if len(segments) < 4:
        raise RefusedError(Refusal.NO_WAVEFORM, "the arms do not lie on both sides of the reflection for long enough")
    return segments


def _direct_and_slope(signal: Signal, lags_chips: Floats, bandwidth_hz: float) -> tuple[Floats, Floats]:
    direct, before, after = signal.correlation(lags_chips + np.c_[[0, -_SWING_CHIPS, _SWING_CHIPS]], bandwidth_hz)
    return direct, (after - before) / (2 * _SWING_CHIPS)


def _misfit(signal: Signal, segments: list[_Segment], bandwidth_hz: float) -> float:
    """The power in each arm's mean that is neither the direct signal nor a rest of the reflection."""
    powers = []
    for segment in segments:
        reflection = signal.correlation(segment.lags_chips, bandwidth_hz)
        shapes = np.array([*_direct_and_slope(signal, segment.direct_chips, bandwidth_hz), reflection])
        amplitudes = np.linalg.solve(shapes @ shapes.T + _FAINTEST * np.eye(3), shapes @ segment.steady)
        powers.append(abs(segment.steady - amplitudes @ shapes) ** 2)
    return float(np.mean(powers))


def _bandwidths_hz(event: Event, segments: list[_Segment]) -> tuple[float, float, float]:
    """The front end's likeliest, narrowest and widest: the event's own, unless the direct signal's shape rules it out.

    A template of the wrong width is lopsided once the direct signal is taken out of it. On BOC's flanks that moves the
    delay by a metre for each per cent, and the sample rate does not tell a radio's filter so well.
    """
    signal = event.link.signal
    usual_hz = _USUAL_BANDWIDTH * signal.bandwidth_hz
    trials_hz = np.r_[min(event.bandwidth_hz or math.inf, usual_hz), usual_hz * _TRIAL_BANDWIDTHS]
    misfits = np.array([_misfit(signal, segments, each_hz) for each_hz in trials_hz])
    is_possible = misfits <= _MISFIT_RATIO * misfits.min() + _SHAPE_ERROR**2
    if is_possible.all():  # the arms do not reach the direct signal
        return trials_hz[0], trials_hz[0], trials_hz[0]
    if is_possible[0]:
        near_hz = trials_hz[is_possible & (abs(trials_hz / trials_hz[0] - 1) < _DOUBTED_SHARE)]
        return trials_hz[0], near_hz.min(), near_hz.max()
    best_hz = trials_hz[misfits.argmin()]
    return best_hz, best_hz * (1 - _DOUBTED_SHARE), best_hz * (1 + _DOUBTED_SHARE)


def _templates(
    signal: Signal, segment: _Segment, trials_chips: Floats, bandwidth_hz: float, has_dll_swing: bool
) -> tuple[Floats, float]:
    """[trial, arm], and the share of the middle one that is left. At short delays the loops swing with the reflection,
    and so does the direct signal in the arms: its own shape by the PLL, and its slope by the DLL. The templates are
    blind to that."""
    whole = signal.correlation(segment.lags_chips - trials_chips[:, None], bandwidth_hz)
    direct, slope = _direct_and_slope(signal, segment.direct_chips, bandwidth_hz)
    swings = np.array([direct, slope * has_dll_swing])
    shapes = whole - whole @ swings.T @ np.linalg.inv(swings @ swings.T + _FAINTEST * np.eye(2)) @ swings
    sizes = np.linalg.norm(shapes, axis=1, keepdims=True)
    middle = len(sizes) // 2
    return shapes / np.maximum(sizes, 1e-9), float(sizes[middle, 0] / np.linalg.norm(whole[middle]))


def _overlap_sigma_m(event: Event, guess: Fringes) -> float:
    """The arms count from where the DLL sits, and a reflection that overlaps the direct signal draws that aside."""
    total, thermal = event.powers
    share = max(1 - float(np.mean(event.interferogram(guess.count).overlap ** 2)), _LEAST_LEFT)
    strength = 1.0 if event.second_antenna else max((total - thermal) / share**2 / _USUAL_POWER, 1)
    cells = np.interp(event.in_chips(guess.phase_rad).mean(), *_DRAWN_CELLS) * strength
    return float(cells / event.link.signal.modulation.cells_per_chip / abs(event.in_chips(guess.rate_rad_m).mean()))


def fit_code(event: Event, search_m: float = SEARCH_M) -> Retrieval:
    """The height whose waveform has most power. Powers are products of successive sums, and so lack the noise."""
    if not (arms := event.arms) or arms.sums.shape[1] < FEWEST_ARMS:
        reason = "the record has no waveform: code altimetry needs --mode mono, or gors with --taps"
        raise RefusedError(Refusal.NO_WAVEFORM, reason)
    guess = checked_fringes(event, None)
    segments = _segments(event, arms, guess)
    chips_m = event.in_chips(guess.rate_rad_m)
    furthest_chips = _FURTHEST_CHIPS + (event.link.signal.modulation.side_peak_chips or 0)
    trials_chips = np.linspace(-furthest_chips, furthest_chips, 2 * round(furthest_chips / _TRIAL_STEP_CHIPS) + 1)
    offsets_m = trials_chips / abs(chips_m).max()
    has_dll_swing = _draws_the_dll(event, guess)

    def scores_behind(bandwidth_hz: float) -> tuple[Complexes, float]:
        """[segment, offset], and the least share of the reflection's shape that any segment is left with."""
        rows = []
        least_left = 1.0
        for segment in segments:
            templates, left = _templates(event.link.signal, segment, trials_chips, bandwidth_hz, has_dll_swing)
            powers = np.sum(templates @ segment.products * templates, axis=1)
            rows.append(np.interp(offsets_m * chips_m[segment.blocks].mean(), trials_chips, powers))
            least_left = min(least_left, left)
        return np.array(rows), least_left

    likeliest_hz, *extremes_hz = _bandwidths_hz(event, segments)
    scores, least_left = scores_behind(likeliest_hz)
    if has_dll_swing and least_left < _LEAST_LEFT:
        reason = "the reflection is too near the direct signal for its code's delay to be measured"
        raise RefusedError(Refusal.NO_WAVEFORM, reason)

    pieces = np.real(scores)
    total = pieces.sum(axis=0)
    tops = scores[:, total.argmax()]
    step_rad = float(np.angle(tops.sum()))
    noise = float(np.std((tops * np.exp(-1j * step_rad)).imag, ddof=1)) * math.sqrt(len(tops))
    if not total.max() > _NEEDED_SIGMAS * noise:
        raise RefusedError(Refusal.NO_CODE_PEAK)

    def offset_m(curve: Floats) -> float:
        return float(np.interp(peak_index(curve, int(curve.argmax())), np.arange(len(curve)), offsets_m))

    sigma_m = float(np.std([offset_m(total - piece) for piece in pieces]) * math.sqrt(len(pieces) - 1))  # jackknife
    shifts_m = [offset_m(scores_behind(each_hz)[0].real.sum(axis=0)) - offset_m(total) for each_hz in extremes_hz]
    sigma_m = math.hypot(sigma_m, float(np.mean(np.abs(shifts_m))))
    if has_dll_swing:
        sigma_m = math.hypot(sigma_m, _overlap_sigma_m(event, guess))
    height_m = guess.surface_height_m + offset_m(total)
    check_near_guess(event, height_m, min(search_m + 2 * sigma_m, 0.9 * offsets_m[-1]))
    # A slope may be as far away as the water, but its Doppler differs.
    if abs(step_rad) > 4 * noise / total.max() + abs(np.diff(guess.rate_rad_m)).mean() * (search_m + 3 * sigma_m):
        raise RefusedError(Refusal.NOT_LEVEL, "the reflection's Doppler is not that of level water")
    used = np.concatenate([segment.blocks for segment in segments])
    influence = np.zeros(len(event.gps_s))
    influence[used] = guess.rate_rad_m[used]
    return Retrieval(height_m, sigma_m, influence / (influence @ guess.rate_rad_m), Quality())
