"""Blanking bursts. A rise in power is held back until it ends, as a burst does, or lasts, as a step in gain does.

A burst is weighted by the inverse of its power, which is best for a correlator. Only a strong one becomes zeros.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from frontends._condition import Floats, Frame
from frontends.description import Missing
from frontends.interference import InterferenceKind, Sightings
from frontends.mitigation.clipping import excess_gain_db
from frontends.mitigation.coarse import requantised
from frontends.mitigation.excision import Excised, has_changed
from frontends.mitigation.in_step import InStepTimer
from frontends.mitigation.spectrum import decibels, quantile
from frontends.mitigation.stuck import stuck_cells
from frontends.spec import SampleSpec

_LONGEST_BURST_S = 0.12  # a longer rise is left to the AGC: a weak signal is then better than none
_CELL_S = 250e-6  # roughly; the power of noise 2 MHz wide is good to 5 % in it
_RAISED = 1.35  # times the noise's power: a rise lasts for as long as its cells are over this
_LOUD = 2.0  # and is a burst if one is over this; weighting a lesser one would gain under 0.5 dB
_COARSE_LOUD = 1.6  # what two bits leave of such a rise
_LEAST_WEIGHT = 1 / 20  # below it a strong satellite has under 35 dB-Hz, and the converter most likely clips
_MEMORY_S = 0.3  # of the noise's power, so that it outlasts a dropout
_CLIPPING_LOOK_S = 1.0
_CLICK_CELLS = 2  # what a notch leaves where a strong tone begins or ends


class _Held(NamedTuple):
    excised: Excised
    start_s: float
    cells: Floats  # the power of each; zero where the samples are stuck
    weights: Floats


def _cell_powers(excised: Excised, size: int) -> Floats:
    powers = excised.frame.cell_powers(size)
    powers[stuck_cells(excised.stored.values, size)] = 0
    return powers


def _weighted(frame: Frame, cell_weights: Floats, size: int) -> Frame:
    weights = cell_weights.repeat(size)[: len(frame.values)]
    if frame.is_coarse:
        return requantised(frame.values * weights, frame.width)
    values = frame.centred() * weights
    if (is_live := weights > 0).any():
        values[is_live] = Frame(values[is_live], frame.width).centred()  # so that the AGC leaves the zeros be
    return Frame(values, frame.width, power_share=float(weights.sum(dtype=float)) / len(weights))


class Blanker:
    """Looks into a frame only if its power differs from the last one's. It names clipping too, outside bursts."""

    def __init__(self, spec: SampleSpec, sightings: Sightings) -> None:
        self._sightings = sightings
        cell_samples = 1 << round(math.log2(spec.rate_hz * _CELL_S))
        self._cell_size = cell_samples * spec.values_per_sample
        self._longest_cells = round(_LONGEST_BURST_S * spec.rate_hz / cell_samples)
        self._values_per_s = spec.rate_hz * spec.values_per_sample
        self._memory_values = _MEMORY_S * self._values_per_s
        self._in_step = InStepTimer(cell_samples / spec.rate_hz)
        self._next_start_s = 0.0  # of the frame that comes next
        self._recent: deque[float] = deque()  # the noise's power in the last frames
        self._held: list[_Held] = []
        self._judged = 0  # of the held cells; the rest are a rise that has not ended
        self._next_clipping_look_s = 0.0

    def _look_for_clipping(self, stored: Frame) -> None:
        if self._sightings.now_s >= self._next_clipping_look_s and not stored.is_coarse:
            self._next_clipping_look_s = self._sightings.now_s + _CLIPPING_LOOK_S
            if excess_db := excess_gain_db(stored.values):
                self._sightings.note(InterferenceKind.CLIPPING, excess_db)

    def _start_anew(self, noise: float) -> None:
        frames = math.ceil(self._memory_values / max(len(each.excised.frame.values) for each in self._held))
        self._recent = deque([noise], maxlen=frames)

    def _judge(self, is_last: bool) -> None:
        """Weights the bursts among the held cells."""
        cells = np.concatenate([each.cells for each in self._held])
        if not self._recent:
            if (live := cells[cells > 0]).size < (1 if is_last else self._longest_cells):
                self._judged = len(cells) if is_last or not cells[-1] else 0
                return
            self._start_anew(float(quantile(live, 0.25)))
        noise = max(sorted(self._recent)[len(self._recent) // 2], self._recent[-1])
        loud = noise * (_COARSE_LOUD if self._held[0].excised.frame.is_coarse else _LOUD)
        is_cut = any(each.excised.frame is not each.excised.stored for each in self._held)
        is_raised = cells > _RAISED * noise
        is_raised[: self._judged] = False
        self._judged = len(cells)
        weights = np.ones_like(cells)
        for first, end in np.flatnonzero(np.diff(is_raised, prepend=False, append=False)).reshape(-1, 2):
            rise = cells[first:end]
            if len(rise) > self._longest_cells:
                self._start_anew(float(quantile(rise, 0.5)))
            elif end == len(cells) and not is_last:
                self._judged = first
            elif rise.max() > loud and (end < len(cells) or len(rise) < len(cells) // 2):
                weights[first:end] = noise / rise
                if end < len(cells) and (not is_cut or len(rise) > _CLICK_CELLS):
                    self._sightings.note(InterferenceKind.BURST, decibels(float(quantile(rise, 0.5)) / noise - 1))
        weights[weights < _LEAST_WEIGHT] = 0
        for each in self._held:
            each.weights[:] *= weights[: len(each.cells)]
            weights = weights[len(each.cells) :]

    def _released(self, is_last: bool) -> Iterator[Frame]:
        if self._held:
            self._judge(is_last)
        while self._held and len(self._held[0].cells) <= self._judged:
            held = self._held.pop(0)
            self._judged -= len(held.cells)
            quiet = held.cells[(held.cells > 0) & (held.weights == 1)]
            if self._recent and len(quiet) > len(held.cells) // 4:
                self._recent.append(float(quiet.sum()) / len(quiet))
            if held.weights.min() < 1:
                self._in_step.add(held.start_s, held.weights < 1)
                self._sightings.blanked_s = self._in_step.seconds
                yield _weighted(held.excised.frame, held.weights, self._cell_size)
            else:
                self._look_for_clipping(held.excised.stored)
                yield held.excised.frame

    def blanked(self, frames: Iterable[Excised | Missing]) -> Iterator[Frame | Missing]:
        for each in frames:
            if isinstance(each, Missing):
                yield from self._released(is_last=True)
                yield each
                continue
            frame = each.frame
            start_s = self._next_start_s
            self._next_start_s += len(frame.values) / self._values_per_s
            if self._recent and not self._held and not has_changed(frame.power, self._recent[-1]):
                self._recent.append(frame.power)
                self._look_for_clipping(each.stored)
                yield frame
            else:
                cells = _cell_powers(each, self._cell_size)
                self._held.append(_Held(each, start_s, cells, np.ones_like(cells)))
                yield from self._released(is_last=False)
        yield from self._released(is_last=True)
