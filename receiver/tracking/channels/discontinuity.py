"""Tests on the channels' sums that tell lost samples from what the oscillator, the gain or a reflection does.

When samples vanish, each satellite's carrier jumps by its own amount, or its code moves off the correlator. A jump
that all carriers share is the crystal's, and a fade of one satellite is its own.
"""

from typing import NamedTuple

import numpy as np

from receiver.arrays import Complexes, Flags, Floats
from receiver.tracking.channels.loops import EARLY, LATE

LAG_STEPS = 2  # a break falls inside a step, so that step shows only a part of it
FEWEST = 3  # satellites that must show it: with two, a shared jump looks like one satellite's own

_SIGMAS = 4.0  # which noise does not give three satellites at once
_SUSPECTED_SIGMAS = 3.0  # it does give them this, every few hours, but the closer tests then clear it
_JUMP_RAD = 0.25  # beyond the loops' jitter; a random jump exceeds it five times in six
_JUMPED_SHARE = 1 / 3  # well under those five in six
_FADE = 0.6  # of the amplitude, which is what a slip of 0.4 chip leaves
_FADED_SHARE = 0.6  # most satellites, since reflections fade only some at a time
_FEWEST_CONFIRMING = 2  # fewer than must show it, for the second test is the stricter. One may be a reflection's work
_CONFIRMING_SHARE = 1 / 4
_USUAL_WANDERS = 1.5  # waves move a carrier by up to so many times what they did just before
_CODE_JUMP = 0.3  # of early minus late over their sum, which is a quarter of a chip


def _own_rad(doubled: Complexes, variance: Floats) -> Floats:
    """Each channel's phase against that of all, in the last axis. Doubled phases are free of misread data bits."""
    shared = np.sum(doubled / variance, axis=-1, keepdims=True)
    return np.angle(doubled * shared.conj()) / 2


def _has_jumped(own_rad: Floats, variance: Floats, least_rad: Floats | float, sigmas: float) -> Flags:
    return (abs(own_rad) > least_rad) & (own_rad**2 > sigmas**2 * (variance + variance.min(axis=-1, keepdims=True)))


def first_disturbance(prompts: Complexes, noise: Floats, is_long: Flags) -> int | None:
    """The first step at which [step, channel] sums may have broken, given each channel's noise variance in I.

    A loss of whole milliseconds takes away only the codes that last longer, so those are also counted on their own.
    """
    channels = prompts.shape[1]
    if channels < FEWEST or len(prompts) <= LAG_STEPS:
        return None
    amplitudes = np.abs(prompts) + 1e-9
    before = amplitudes[:-LAG_STEPS]
    after = amplitudes[LAG_STEPS:]
    faded = (after < _FADE * before) & ((before - after) ** 2 > 2 * _SIGMAS**2 * noise)
    turns = (prompts[LAG_STEPS:] * prompts[:-LAG_STEPS].conj() / (before * after)) ** 2
    variance = (noise + 1e-9) * (before**-2 + after**-2)
    disturbed = faded.sum(axis=1) >= max(FEWEST, _FADED_SHARE * channels)
    disturbed |= faded[:, is_long].sum(axis=1) >= max(_FEWEST_CONFIRMING, _FADED_SHARE * is_long.sum())
    jumped = _has_jumped(_own_rad(turns, variance), variance, _JUMP_RAD, _SUSPECTED_SIGMAS)
    disturbed |= jumped.sum(axis=1) >= max(FEWEST, _JUMPED_SHARE * channels)
    return int(disturbed.argmax()) + LAG_STEPS if disturbed.any() else None


class _PhaseLines(NamedTuple):
    """Of each channel, over a few steps."""

    doubled: Complexes  # the mean phasor
    turn_rad: Floats  # in a step
    variance: Floats  # of the mean phase


def _phase_lines(carriers: Complexes, noise: Floats) -> _PhaseLines:
    variance = noise / ((abs(carriers) ** 2).sum(axis=0) + 1e-9)
    doubled = carriers**2
    doubled *= (doubled @ doubled[0].conj())[:, None].conj()  # the oscillator's phase, against the first step's
    turn_rad = np.angle((doubled[1:] * doubled[:-1].conj()).sum(axis=0)) / 2
    return _PhaseLines(np.exp(1j * np.angle(doubled.sum(axis=0))), turn_rad, variance + 1e-12)


def carriers_jumped(runs: Complexes, steps_apart: int, noise: Floats) -> bool:
    """Whether the phases have parted before the last of three evenly spaced runs of [step, channel] sums.

    All steering must be undone in them. A channel counts only if its jump is more than it moved between the first two
    runs, and is not explained by its drift within the last two, as from waves or the antenna's motion.
    """
    earlier, before, after = (_phase_lines(run, noise) for run in runs)
    variance = before.variance + after.variance
    jump = after.doubled * before.doubled.conj()
    unexplained = jump * np.exp(-1j * (before.turn_rad + after.turn_rad) * steps_apart)
    usual_rad = abs(_own_rad(before.doubled * earlier.doubled.conj(), variance))
    jumped = _has_jumped(_own_rad(jump, variance), variance, _JUMP_RAD + _USUAL_WANDERS * usual_rad, _SIGMAS)
    jumped &= abs(_own_rad(unexplained, variance)) > _JUMP_RAD
    return bool(jumped.sum() >= max(_FEWEST_CONFIRMING, _CONFIRMING_SHARE * len(jumped)))


def _code_change(before: Complexes, after: Complexes, noise: Floats, axis: int | None) -> Flags:
    """Whether early minus late has changed: of each channel, or with no axis, of all together."""
    imbalance = []
    variance: Floats | float = 0.0
    for sums in (before, after):
        early, late = (abs(sums[..., tap]).sum(axis) for tap in (EARLY, LATE))
        imbalance.append((early - late) / (early + late + 1e-9))
        variance = variance + np.broadcast_to(noise, sums.shape[:2]).sum(axis) / (early + late + 1e-9) ** 2
    return abs(imbalance[1] - imbalance[0]) > _CODE_JUMP + _SUSPECTED_SIGMAS * np.sqrt(variance)


def codes_jumped(before: Complexes, at_once: Complexes, after: Complexes, noise: Floats) -> bool:
    """Whether the codes have moved by three runs of [step, channel, tap] sums.

    A short loss moves all one way, which shows only until the shared DLL has caught up. One of whole periods moves
    each by its Doppler, which shows if it is over about 0.1 s.
    """
    moved = _code_change(before, after, noise, 0).sum()
    return bool(_code_change(before, at_once, noise, None) or moved >= max(FEWEST, _JUMPED_SHARE * len(noise)))
