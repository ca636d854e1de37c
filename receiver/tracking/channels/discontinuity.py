"""Noticing, within a step or two, that the stream of samples has broken.

When samples vanish, each satellite's carrier jumps by its own amount, or its code moves off the correlator. A jump
that all carriers share is the crystal's, and a fade of one satellite is its own.
"""

import numpy as np

from receiver.arrays import Complexes, Floats

LAG_STEPS = 2  # a break falls inside a step, so that step shows only a part of it

_FEWEST = 3
_SIGMAS = 4.0
_TURN_RAD, _TURNED_SHARE = 0.25, 1 / 3
_FADE, _FADED_SHARE = 0.6, 0.6


def find_jolt(prompts: Complexes, noise: Floats) -> int | None:
    """The first step at which [step, channel] sums break, given each channel's noise variance in I."""
    channels = prompts.shape[1]
    if channels < _FEWEST or len(prompts) <= LAG_STEPS:
        return None
    sizes = np.abs(prompts) + 1e-9
    before, after = sizes[:-LAG_STEPS], sizes[LAG_STEPS:]
    faded = (after < _FADE * before) & ((before - after) ** 2 > 2 * _SIGMAS**2 * noise)

    # Squared, since a data bit may have been misread at the break.
    turns = (prompts[LAG_STEPS:] * prompts[:-LAG_STEPS].conj() / (before * after)) ** 2
    variance = (noise + 1e-9) * (before**-2 + after**-2)
    shared = np.sum(turns / variance, axis=1, keepdims=True)
    own_rad = np.abs(np.angle(turns * shared.conj())) / 2
    turned = (own_rad > _TURN_RAD) & (own_rad**2 > _SIGMAS**2 * (variance + variance.min(axis=1, keepdims=True)))

    broken = (faded.sum(axis=1) >= max(_FEWEST, _FADED_SHARE * channels)) | (
        turned.sum(axis=1) >= max(_FEWEST, _TURNED_SHARE * channels)
    )
    return int(broken.argmax()) + LAG_STEPS if broken.any() else None
