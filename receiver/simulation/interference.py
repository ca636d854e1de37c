"""Tones, swept jammers and bursts of noise, as the front end's filter leaves them."""

import math
from collections.abc import Iterator

import numpy as np

from correlator_ext.synthesis import add_tone
from receiver.simulation.faults import INTERFERENCE, Fault
from receiver.simulation.front_end import FrontEnd, Planes
from receiver.simulation.scenario import Scenario


def stretches(fault: Fault, planes: Planes, first_sample: int, rate_hz: float) -> Iterator[tuple[int, Planes]]:
    """The parts of these samples in which the fault is under way, each with the count of its first sample."""
    end_sample = first_sample + planes.shape[1]
    for span_s in fault.spans_s(first_sample / rate_hz, end_sample / rate_hz):
        first, end = (round(min(max(each * rate_hz, first_sample), end_sample)) for each in span_s)
        if first < end:
            yield first, planes[:, first - first_sample : end - first_sample]


class Interference:
    """A fault's `db` is against `noise_rms`, which is that of one component of the samples without it."""

    def __init__(self, scenario: Scenario, noise_rms: float) -> None:
        self._spec = scenario.samples
        self._faults = scenario.faults_of_kind(*INTERFERENCE)
        self._noise_rms = noise_rms
        self._source = FrontEnd(self._spec, scenario.bandwidth_hz, np.random.SeedSequence([scenario.seed, 0, 4]))

    def add(self, planes: Planes, first_sample: int) -> None:
        for fault in self._faults:
            rms = self._noise_rms * 10 ** (fault.db / 20)
            for first, part in stretches(fault, planes, first_sample, self._spec.rate_hz):
                if fault.kind == "burst":
                    part += np.float32(rms / self._source.noise_rms) * self._source.noise(part.shape[1])
                elif fault.kind == "sweep":
                    self._add_sweep(part, first, fault, math.sqrt(2) * rms)
                else:
                    step = (self._spec.sampled_if_hz + self._spec.sense * fault.offset_hz) / self._spec.rate_hz
                    add_tone(part, math.sqrt(2) * rms, step * first, step)

    def _add_sweep(self, planes: Planes, first_sample: int, sweep: Fault, amplitude: float) -> None:
        """A sawtooth in frequency, which the filter is taken to meet as it would a steady tone."""
        spec = self._spec
        seconds = (first_sample + np.arange(planes.shape[1])) / spec.rate_hz
        share = (seconds - sweep.start_s) / sweep.period_s % 1
        swept_cycles = sweep.span_hz * sweep.period_s / 2 * share * (share - 1)
        cycles = spec.sampled_if_hz * seconds + spec.sense * (sweep.offset_hz * seconds + swept_cycles)
        angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        sizes = amplitude * self._source.response(sweep.offset_hz + sweep.span_hz * (share - 0.5))
        for row, wave in zip(planes, (np.cos, np.sin), strict=False):
            row += sizes * wave(angles)
