"""Altimetry from the code's delay, read off a waveform of many arms (Helm 2008, 3.7). It needs no coherent phase."""

import math

import numpy as np

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.events.interferogram import bin_means
from receiver.altimetry.methods.checks import check_near_guess, checked_fringes
from receiver.altimetry.methods.estimation import peak_index
from receiver.altimetry.methods.verdict import SEARCH_M, Quality, Refusal, RefusedError, Retrieval
from receiver.arrays import Complexes, Floats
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
_USUAL_BANDWIDTH = 1.075  # of the main lobes, as C/A's 2.2 MHz. The waveform is symmetrical, so more changes little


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


def _templates(event: Event, lags_chips: Floats, direct_chips: Floats, has_dll_swing: bool) -> Floats:
    """[trial, arm], as are the lags. At short delays the loops swing with the reflection, and so does the direct signal
    in the arms: its own shape by the PLL, and its slope by the DLL. The templates are blind to that."""
    signal = event.link.signal
    bandwidth_hz = min(event.bandwidth_hz or math.inf, _USUAL_BANDWIDTH * signal.bandwidth_hz)
    whole = signal.correlation(lags_chips, bandwidth_hz)
    direct, before, after = signal.correlation(direct_chips + np.c_[[0, -_SWING_CHIPS, _SWING_CHIPS]], bandwidth_hz)
    swings = np.array([direct, (after - before) / (2 * _SWING_CHIPS) * has_dll_swing])
    shapes = whole - whole @ swings.T @ np.linalg.inv(swings @ swings.T + _FAINTEST * np.eye(2)) @ swings
    sizes = np.linalg.norm(shapes, axis=1, keepdims=True)
    middle = len(sizes) // 2
    if has_dll_swing and sizes[middle] < _LEAST_LEFT * np.linalg.norm(whole[middle]):
        reason = "the reflection is too near the direct signal for its code's delay to be measured"
        raise RefusedError(Refusal.NO_WAVEFORM, reason)
    return shapes / np.maximum(sizes, 1e-9)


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
    count = len(event.gps_s)
    ratios, delays_chips = _by_block(arms, count)
    modelled_chips = event.in_chips(guess.phase_rad)
    chips_m = event.in_chips(guess.rate_rad_m)
    furthest_chips = _FURTHEST_CHIPS + (event.link.signal.modulation.side_peak_chips or 0)
    trials_chips = np.linspace(-furthest_chips, furthest_chips, 2 * round(furthest_chips / _TRIAL_STEP_CHIPS) + 1)
    offsets_m = trials_chips / abs(chips_m).max()
    has_dll_swing = _draws_the_dll(event, guess)
    scores = []
    influence = np.zeros(count)
    for part in np.array_split(np.arange(count), max(_SEGMENTS, round(event.duration_s / _LONGEST_SEGMENT_S))):
        part = part[ratios[part].any(axis=1)]
        apart = delays_chips[part] - modelled_chips[part, None]
        if len(part) < 10 or np.ptp(apart[:, 0]) > 0.1 or min(-apart[0, 0], apart[0, -1]) < _FLANK_CHIPS:
            continue
        turning = (ratios[part] - ratios[part].mean(axis=0)) * guess.wave[part, None].conj()
        arms_chips = apart.mean(axis=0)
        direct_chips = arms_chips + modelled_chips[part].mean()
        templates = _templates(event, arms_chips - trials_chips[:, None], direct_chips, has_dll_swing)
        products = np.sum(templates @ (turning[1:].T @ turning[:-1].conj()) * templates, axis=1)
        scores.append(np.interp(offsets_m * chips_m[part].mean(), trials_chips, products))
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
    if has_dll_swing:
        sigma_m = math.hypot(sigma_m, _overlap_sigma_m(event, guess))
    height_m = guess.surface_height_m + offset_m(total)
    check_near_guess(event, height_m, min(search_m + 2 * sigma_m, 0.9 * offsets_m[-1]))
    # A slope may be as far away as the water, but its Doppler differs.
    if abs(step_rad) > 4 * noise / total.max() + abs(np.diff(guess.rate_rad_m)).mean() * (search_m + 3 * sigma_m):
        raise RefusedError(Refusal.NOT_LEVEL, "the reflection's Doppler is not that of level water")
    return Retrieval(height_m, sigma_m, influence / (influence @ guess.rate_rad_m), Quality())
