"""Noticing, within a step or two, that the stream of samples has broken.

When samples vanish, each satellite's carrier jumps by its own amount, or its code moves off the correlator. A jump
that all carriers share is the crystal's, and a fade of one satellite is its own.
"""

from typing import NamedTuple

import numpy as np

from receiver.arrays import Complexes, Floats

LAG_STEPS = 2  # a break falls inside a step, so that step shows only a part of it

_FEWEST = 3  # satellites that must show it: with two, a shared jump looks like one satellite's own
_SIGMAS = 4.0  # which noise does not give three satellites at once
_JUMP_RAD = 0.25  # beyond the loops' jitter; a random jump exceeds it five times in six
_JUMPED_SHARE = 1 / 3  # well under those five in six
_FADE = 0.6  # of the amplitude, which is what a slip of 0.4 chip leaves
_FADED_SHARE = 0.6  # most satellites, since reflections fade only some at a time


class Discontinuity(NamedTuple):
    """The stream broke between these two moments, in seconds of signal received."""

    after_s: float
    before_s: float


def find_discontinuity(prompts: Complexes, noise: Floats) -> int | None:
    """The first step at which [step, channel] sums break, given each channel's noise variance in I."""
    channels = prompts.shape[1]
    if channels < _FEWEST or len(prompts) <= LAG_STEPS:
        return None
    amplitudes = np.abs(prompts) + 1e-9
    before = amplitudes[:-LAG_STEPS]
    after = amplitudes[LAG_STEPS:]
    faded = (after < _FADE * before) & ((before - after) ** 2 > 2 * _SIGMAS**2 * noise)

    # Squared, since a data bit may have been misread at the break.
    turns = (prompts[LAG_STEPS:] * prompts[:-LAG_STEPS].conj() / (before * after)) ** 2
    variance = (noise + 1e-9) * (before**-2 + after**-2)
    shared = np.sum(turns / variance, axis=1, keepdims=True)
    own_rad = np.abs(np.angle(turns * shared.conj())) / 2
    jumped = (own_rad > _JUMP_RAD) & (own_rad**2 > _SIGMAS**2 * (variance + variance.min(axis=1, keepdims=True)))

    broken = faded.sum(axis=1) >= max(_FEWEST, _FADED_SHARE * channels)
    broken |= jumped.sum(axis=1) >= max(_FEWEST, _JUMPED_SHARE * channels)
    return int(broken.argmax()) + LAG_STEPS if broken.any() else None
