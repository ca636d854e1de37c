"""The wander of the crystal that drives both the tuner and the sampler."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError

_STEPS = 4096  # in each second: the noise is right up to 2 kHz, which is far beyond any loop
_WORST_ADEV = 1e-8  # thirty times a textbook TCXO's. In a day that walk takes the time off by a quarter of a second


@dataclass(frozen=True)
class Oscillator:
    """White and random-walk frequency noise, each as its Allan deviation at 1 s.

    The Allan variance at tau seconds is white_adev² / tau + walk_adev² * tau. Streams that share a crystal share
    this `seed`, whatever their scenarios' seeds are.
    """

    white_adev: float = 0.0
    walk_adev: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not (0 <= self.white_adev <= _WORST_ADEV and 0 <= self.walk_adev <= _WORST_ADEV and self.seed >= 0):
            raise InputError(f"An Allan deviation is 0 to {_WORST_ADEV:g}, such as 3e-10, and a seed is not negative.")

    def lead_s(self, seconds: Floats) -> Floats:
        """How far the crystal is ahead. Any second can be had without making the ones before it in detail."""
        seconds = np.maximum(seconds, 0)
        steps = seconds * _STEPS
        first = int(seconds.min())
        path_s = np.concatenate([_second(self, each) for each in range(first, int(seconds.max() + 1 / _STEPS) + 1)])
        before = steps.astype(int) - first * _STEPS
        return path_s[before] + steps % 1 * (path_s.take(before + 1, mode="clip") - path_s[before])

    def any_lead_s(self, step_s: float, count: int, random: np.random.Generator) -> Floats:
        """Another course with the same statistics, at even steps. Over hours that is far quicker than `lead_s`."""
        white_s, walk_s, _ = _walk(self, step_s, random.standard_normal((count - 1, 3)))
        return white_s + walk_s


def _from_zero(steps: Floats) -> Floats:
    return np.concatenate([[0], np.cumsum(steps)])


def _walk(oscillator: Oscillator, step_s: float, draws: Floats) -> tuple[Floats, Floats, Floats]:
    """From rest, in exact steps: the white noise's lead, and the random walk's lead and fractional frequency."""
    kick = oscillator.walk_adev * np.sqrt(3 * step_s)
    frequency = _from_zero(kick * draws[:, 1])
    # Given its two ends, a random walk's mean over a step has a twelfth of the step's variance.
    mean_frequency = (frequency[:-1] + frequency[1:]) / 2 + kick / np.sqrt(12) * draws[:, 2]
    white_s = _from_zero(oscillator.white_adev * np.sqrt(step_s) * draws[:, 0])
    return white_s, _from_zero(step_s * mean_frequency), frequency


@lru_cache(maxsize=4)
def _whole_seconds(oscillator: Oscillator, count: int) -> Floats:
    draws = np.random.default_rng([oscillator.seed, 0, 2]).standard_normal((count, 3))
    return np.array(_walk(oscillator, 1.0, draws))


@lru_cache(maxsize=128)  # more than a batch of the simulator's lasts
def _second(oscillator: Oscillator, second: int) -> Floats:
    """The lead within one second: a walk of its own, bent so as to join the whole seconds at both ends."""
    start, end = _whole_seconds(oscillator, 1 << max(second + 1, 1024).bit_length())[:, second : second + 2].T
    draws = np.random.default_rng([oscillator.seed, second, 3]).standard_normal((_STEPS, 3))
    white_s, walk_s, frequency = _walk(oscillator, 1 / _STEPS, draws)
    white_miss_s = end[0] - start[0] - white_s[-1]
    walk_miss_s = end[1] - start[1] - start[2] - walk_s[-1]
    frequency_miss = end[2] - start[2] - frequency[-1]
    t = np.arange(_STEPS) / _STEPS
    bend_s = white_miss_s * t + (walk_miss_s * (3 - 2 * t) + frequency_miss * (t - 1)) * t**2
    return start[0] + start[1] + start[2] * t + white_s[:-1] + walk_s[:-1] + bend_s
