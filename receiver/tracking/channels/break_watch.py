"""Deciding whether a disturbance of all channels was a break in the stream of samples, or can be ridden out."""

import math
import statistics
from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from correlator_ext import CHIP, CYCLE, Engine
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Flags, Floats
from receiver.gnss import Link
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.fft_search import DopplerWindow
from receiver.tracking.channels.discontinuity import FEWEST, LAG_STEPS, carriers_jumped, codes_jumped, first_disturbance
from receiver.tracking.channels.loops import PROMPT, Loops
from receiver.tracking.nco import code_periods, link_steps, period_chips

LONGEST_OUTAGE_S = 1.4  # by then the oscillator has wandered, and samples could be lost unnoticed

_COMPARED_STEPS = 4  # before a disturbance and after it
_SETTLING_STEPS = 3  # in which the loops catch up with a jump of the oscillator
_SEARCHED_STEPS = 6  # enough to find a satellite of 35 dB-Hz, as one must be to show a disturbance
_KEPT_STEPS = 20  # before a disturbance, over which the carriers' frequencies are averaged
_HEARD = 3.0  # times the noise's power, as the channels' mean: three channels of noise reach it once in 160 steps
_SETTLED = 0.3  # of the latest power: with less the loops were still far off. A jump of 50 Hz leaves 0.4 in its step
_WEAKENED = 0.5  # of the power before. With less, the channels may be on side lobes or reflections
_REACH_HZ = 1000.0  # of the search, either side: beyond any step of a TCXO's compensation
_ELSEWHERE_CHIPS = 0.6  # a code that is nearer than this is still heard, and the sums tell what it did
_RETUNED_HZ = 30.0  # the loops pull in from less
_SAME_HZ = 20.0  # several times the error of so short a search


class Discontinuity(NamedTuple):
    """The stream broke between these two moments, in seconds of signal received."""

    after_s: float
    before_s: float


class _Found(Enum):
    NOTHING_NEW = auto()
    ELSEWHERE = auto()
    RETUNED = auto()


@dataclass
class _Suspicion:
    step: int  # the first that showed it, in the history
    links: dict[int, Link]  # of the channels that were in lock
    noise: Floats  # of every channel
    heard_from: int  # no earlier step can begin the run that is compared


def _is_long(links: dict[int, Link]) -> Flags:
    return np.array([code_periods(link.signal) > 1 for link in links.values()], bool)


class BreakWatch:
    """A disturbance is first only suspected. It is judged when the signals are back, or have been found elsewhere."""

    def __init__(self, engine: Engine, loops: Loops, spec: SampleSpec, step_samples: int) -> None:
        self.samples: deque[Bytes] = deque(maxlen=_SEARCHED_STEPS)  # of the latest steps, which the tracker adds
        self._engine = engine
        self._loops = loops
        self._spec = spec
        self._step_samples = step_samples
        self._step_s = step_samples / spec.rate_hz
        self._sums: Complexes = np.zeros((_KEPT_STEPS, engine.steered, engine.live.shape[1]), complex)
        self._carrier_steps: Floats = np.zeros((_KEPT_STEPS, engine.steered))
        self._suspicion: _Suspicion | None = None

    @property
    def suspected_s(self) -> float | None:
        """When the disturbance began that is still to be judged."""
        if not self._suspicion:
            return None
        steps_ago = len(self._sums) - self._suspicion.step + LAG_STEPS
        return (self._engine.sample - steps_ago * self._step_samples) / self._spec.rate_hz

    def forget(self, index: int) -> None:
        if self._suspicion:
            self._suspicion.links.pop(index, None)

    def reset(self) -> None:
        self._suspicion = None

    def check(
        self, sums: Complexes, carrier_steps: Floats, steady: dict[int, Link], noise: Floats, is_last: bool
    ) -> Discontinuity | None:
        """From the [step, channel, tap] sums since the last call, and the oscillator steps that followed each."""
        kept = slice(0 if self._suspicion else -_KEPT_STEPS, None)
        sums = self._sums = np.concatenate([self._sums[kept], sums])
        self._carrier_steps = np.concatenate([self._carrier_steps[kept], carrier_steps])
        if not self._suspicion:
            self._suspect(sums, _KEPT_STEPS, steady, noise)
        while self._suspicion and (after_s := self.suspected_s) is not None:
            suspicion = self._suspicion
            is_broken = self._is_broken(suspicion, sums)
            if is_broken is None and not is_last and (len(sums) - suspicion.step) * self._step_s < LONGEST_OUTAGE_S:
                return None
            self._suspicion = None
            if is_broken is not False:
                return Discontinuity(after_s, after_s + (LAG_STEPS + 1) * self._step_s)
            self._suspect(sums, suspicion.heard_from + _COMPARED_STEPS, suspicion.links, suspicion.noise)
        return None

    def _suspect(self, sums: Complexes, first: int, links: dict[int, Link], noise: Floats) -> None:
        """Of the steps from `first` on."""
        indexes = list(links)
        step = first_disturbance(sums[first - LAG_STEPS :, indexes, PROMPT], noise[indexes], _is_long(links))
        if step is not None:
            step += first - LAG_STEPS
            self._suspicion = _Suspicion(step, links, noise.copy(), step + _SETTLING_STEPS)

    def _is_broken(self, suspicion: _Suspicion, sums: Complexes) -> bool | None:
        """None while it cannot be told."""
        indexes = list(suspicion.links)
        if len(indexes) < FEWEST:
            return None
        sums = sums[:, indexes]
        noise = suspicion.noise[indexes]
        undisturbed = suspicion.step - LAG_STEPS + 1
        before = slice(undisturbed - _COMPARED_STEPS, undisturbed)
        snr = abs(sums[..., PROMPT]) ** 2 / (2 * noise + 1e-9)
        level = snr.mean(axis=1)
        if len(sums) < suspicion.step + max(_SEARCHED_STEPS, _SETTLING_STEPS + _COMPARED_STEPS):
            return None
        found = self._search_weakened(suspicion.links, snr[before], snr[-_COMPARED_STEPS:])
        if found is _Found.ELSEWHERE:
            return True
        if found is _Found.RETUNED:
            suspicion.heard_from = len(sums) + _SETTLING_STEPS
        if (first := self._first_heard(level, suspicion)) is None:
            return None
        suspicion.heard_from = first
        after = slice(first, first + _COMPARED_STEPS)
        earliest = suspicion.step + int((level[suspicion.step :] > _HEARD).argmax())
        if codes_jumped(sums[before], sums[earliest : earliest + _COMPARED_STEPS], sums[after], noise):
            return True
        if first > suspicion.step + _SETTLING_STEPS:
            return False  # across an outage, waves part the carriers too. A loss would still show in the data bits
        carriers = self._unsteered(sums[..., PROMPT], indexes, before)
        steps_apart = after.stop - before.stop
        earlier = slice(before.start - steps_apart, before.stop - steps_apart)
        return carriers_jumped(carriers[np.r_[earlier, before, after].reshape(3, -1)], steps_apart, noise)

    @staticmethod
    def _first_heard(level: Floats, suspicion: _Suspicion) -> int | None:
        """Where the first run of steps begins in which the signals are back, and the loops have settled on them."""
        needed = _SETTLING_STEPS + _COMPARED_STEPS
        least = max(_HEARD, _SETTLED * level[-_COMPARED_STEPS:].mean())
        run = 0
        for step in range(suspicion.heard_from - _SETTLING_STEPS, len(level)):
            run = run + 1 if level[step] > least else 0
            if run == needed:
                return step + 1 - _COMPARED_STEPS
        return None

    def _unsteered(self, prompts: Complexes, indexes: list[int], before: slice) -> Complexes:
        """As oscillators would have given them that had run on as they did before."""
        change_hz = np.outer(np.arange(len(prompts)) * self._step_s, self._loops.doppler_rate_hz_s[indexes])
        cycles = self._carrier_steps[:, indexes] * (self._step_samples / CYCLE)
        cycles -= self._spec.sense * change_hz * self._step_s
        cycles -= cycles[max(before.stop - _KEPT_STEPS, 0) : before.stop - 1].mean(axis=0)
        at_mid_step = np.cumsum(cycles, axis=0)[:-1] - cycles[:-1] / 2
        return prompts * np.exp(2j * np.pi * np.vstack([np.zeros(len(indexes)), at_mid_step]))

    def _search_weakened(self, links: dict[int, Link], snr_before: Floats, snr_now: Floats) -> _Found:
        """For the strongest of the long codes if those have been weakened, or else of all if all have."""
        is_long = _is_long(links)
        for group in (is_long & (is_long.sum() > 1), np.ones_like(is_long)):
            if 0 < snr_now[:, group].sum() < _WEAKENED * snr_before[:, group].sum():
                indexes = np.array(list(links))[group]
                strongest = indexes[np.argsort(-snr_before[:, group].sum(axis=0))[:FEWEST]].tolist()
                return self._search({links[index]: index for index in strongest})
        return _Found.NOTHING_NEW

    def _search(self, channels: dict[Link, int]) -> _Found:
        """In the latest samples. If only the carriers have moved, the loops are retuned."""
        samples = np.concatenate(self.samples)
        count = len(samples) // self._spec.values_per_sample
        dopplers_hz = {link: float(self._loops.doppler_hz[index]) for link, index in channels.items()}
        windows = {link: DopplerWindow.around(hz, _REACH_HZ) for link, hz in dopplers_hz.items()}
        found = [each.replica for each in find_satellites(samples, self._spec, windows, aided=True)]
        offsets_hz = []  # of those whose codes are in place
        for link, doppler_hz, start, _ in found:
            found_chips = (count - start) * link_steps(self._spec, link, doppler_hz)[1] / CHIP
            now = self._engine.counters(channels[link])
            tracked_chips = int(now["period"]) * period_chips(link.signal) + int(now["code_phase"]) / CHIP
            if abs(math.remainder(found_chips - tracked_chips, link.signal.code_chips)) < _ELSEWHERE_CHIPS:
                offsets_hz.append(doppler_hz - dopplers_hz[link])
        if len(found) - len(offsets_hz) > 1:
            return _Found.ELSEWHERE
        agree = len(offsets_hz) > 1 and max(offsets_hz) - min(offsets_hz) < _SAME_HZ
        if agree and abs(offset_hz := statistics.median(offsets_hz)) > _RETUNED_HZ:
            self._loops.shift(offset_hz)
            return _Found.RETUNED
        return _Found.NOTHING_NEW
