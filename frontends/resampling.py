"""Resampling a stream whose rate is in step with the chip rate, so that its samples fall on all parts of a chip."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from frontends._condition import TAPS, TURN_PERIOD, Floats, resampled
from frontends.description import Missing

RATIO = TURN_PERIOD / (TURN_PERIOD - 1)  # which makes 2.048 MHz of 2.046
CA_CHIP_RATE_HZ = 1.023e6
_FEWEST_PLACES = 33  # in a chip on which samples must fall
_IN_STEP = 1e-5  # Doppler moves a code by up to 3 ppm, and a good crystal is within 2.5
_KAISER_BETA = 3.0  # flat to 0.2 dB over three quarters of the band


def is_in_step(rate_hz: float, chip_rate_hz: float = CA_CHIP_RATE_HZ) -> bool:
    """Whether samples fall on so few places in a chip that a replica can move only in steps of many metres."""
    samples_per_chip = rate_hz / chip_rate_hz
    nearest = Fraction(samples_per_chip).limit_denominator(_FEWEST_PLACES)
    return nearest.numerator < _FEWEST_PLACES and abs(samples_per_chip / nearest - 1) < _IN_STEP


def _weights(width: int) -> Floats:
    """A windowed sinc for each output of a period, [tap, value]. They are rounded, so no library's last bit matters."""
    distances = np.arange(TAPS)[:, None] - TAPS // 2 + np.arange(TURN_PERIOD) / TURN_PERIOD
    weights = np.sinc(distances) * np.i0(_KAISER_BETA * np.sqrt(1 - (distances / (TAPS // 2)) ** 2))
    rounded: Floats = (np.rint(4096 * weights / weights.sum(axis=0)) / 4096).astype(np.float32)
    return rounded.repeat(width, axis=1)


def resample(
    blocks: Iterable[NDArray[np.int8] | Missing], width: int, turn: Floats
) -> Iterator[NDArray[np.int8] | Missing]:
    """At RATIO times the rate and without delay: output k is the input at k / RATIO. It begins anew after a loss."""
    weights = _weights(width)
    waiting = lead_in = np.zeros(TAPS // 2 * width, np.int8)

    def rest() -> NDArray[np.int8]:
        samples = round((len(waiting) - len(lead_in)) // width * RATIO)
        padded = np.pad(waiting, (0, (TURN_PERIOD + TAPS) * width))
        return resampled(padded, width, weights, turn)[: samples * width]

    for block in blocks:
        if isinstance(block, Missing):
            yield rest()
            yield block
            waiting = lead_in
        else:
            waiting = np.concatenate([waiting, block])
            yield (done := resampled(waiting, width, weights, turn))
            waiting = waiting[len(done) // TURN_PERIOD * (TURN_PERIOD - 1) :]
    yield rest()
