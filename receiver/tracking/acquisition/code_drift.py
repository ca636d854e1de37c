"""Whether the codes keep step with their carriers. A mirrored spectrum, a wrong rate or a wrong IF parts them.

The frequency offset that all satellites share may be the crystal's, and then the codes drift with it. If it is the
tuner's alone they do not, and in a mirrored spectrum they drift against it. The energy along each path decides.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from frontends import SampleSpec
from receiver.arrays import Bytes, Floats
from receiver.gnss import Signal
from receiver.tracking.acquisition.detect import cold_search, is_snapshot, middle_hz
from receiver.tracking.acquisition.fft_search import Search
from receiver.tracking.acquisition.verification import Detection, dwell_s

_TRACKABLE_DRIFT = 6e-6  # of the codes against their carriers: a chip in 0.16 s, which the DLL can follow
_SIGMAS = 3.0  # by which a mirrored spectrum must fit better
_CHOSEN_SIGMAS = 5.0  # the same, where chance has more room: in a snapshot, or for the best of many drifts
_STEADY_SIGMAS = 1.5  # the same, for a drift in each half of the dwell
_MOST_DRIFT = 2.2e-4  # of a tuner at the search's limit, with a crystal 100 ppm off the other way
_SLIP_STEPS_CHIPS = (0.5, 0.05)  # over the dwell: a coarse grid of drifts, and a fine one about its best
_START_CHIPS = 5.0  # the most by which that drift misleads a search of 16 ms and its verification
_FEWEST_SUMS = 12  # so that each half of a snapshot shows a slope
_MOST_SUM_PERIODS = 4  # a bit edge spoils one such sum in five at most


class CodeFit(NamedTuple):
    """How the codes move. The default is as the spec declares."""

    is_mirrored: bool = False
    drift: float = 0.0  # how much faster they run than their carriers say, as a ratio less one

    @property
    def sense(self) -> int:
        return -1 if self.is_mirrored else 1

    @property
    def is_trackable(self) -> bool:
        return abs(self.drift) <= _TRACKABLE_DRIFT

    def upright(self, spec: SampleSpec) -> SampleSpec:
        return spec.mirrored() if self.is_mirrored else spec

    def in_step(self, spec: SampleSpec, signal: Signal) -> SampleSpec:
        """With the IF from which the carriers' Dopplers are those of the codes."""
        spec = self.upright(spec)
        return replace(spec, if_hz=spec.if_hz - spec.sense * self.drift * signal.carrier_hz)


def mirrored(found: Detection, rate_hz: float, seconds: float) -> Detection:
    """The same satellite, if the spectrum is the other way round. Its code stays as measured at mid-dwell."""
    signal = found.replica.link.signal
    start = found.code_start_sample - found.doppler_hz / signal.carrier_hz * seconds * rate_hz
    period = signal.period_s * rate_hz / (1 - found.doppler_hz / signal.carrier_hz)
    return replace(found, doppler_hz=-found.doppler_hz, code_start_sample=round(start % period, 2))


def seen_with(found: Sequence[Detection], spec: SampleSpec, other: SampleSpec) -> list[Detection]:
    """Carriers that were found with one IF and sense have these Dopplers with another."""
    offsets_hz = (spec.if_hz - other.if_hz + spec.sense * each.doppler_hz for each in found)
    return [replace(each, doppler_hz=round(other.sense * hz, 1)) for each, hz in zip(found, offsets_hz, strict=True)]


class _CodePaths:
    """Each satellite's correlation power against time and code phase, in which its code draws a straight line."""

    def __init__(self, samples: Bytes, spec: SampleSpec, found: Sequence[Detection]) -> None:
        self._signal = signal = found[0].replica.link.signal
        self._dopplers = np.array([each.doppler_hz for each in found]) / signal.carrier_hz
        self._centre = middle_hz(found) / signal.carrier_hz
        periods = int(dwell_s(samples, spec) / signal.period_s)
        sum_periods = min(max(periods // _FEWEST_SUMS, 1), _MOST_SUM_PERIODS)
        self._chips = signal.code_chips * sum_periods * (np.arange(periods // sum_periods) + 0.5)  # until each sum
        search = Search(samples, spec, signal, middle_hz(found))
        replicas = [each.replica for each in found]
        self._powers = search.power_in_time(samples, replicas, len(self._chips), sum_periods)

    def _energies(self, sense: int, drifts: Floats, part: slice = slice(None)) -> Floats:
        """[satellite, drift], over the noise density, from the code phase that gives the most."""
        energies = []
        for doppler, power in zip(self._dopplers, self._powers, strict=True):
            points_per_chip = power.shape[1] / self._signal.code_chips
            reach = round(_START_CHIPS * points_per_chip)
            early_chips = np.outer(sense * doppler + drifts - self._centre, self._chips[part])
            firsts = power.shape[1] // 2 - reach - np.rint(points_per_chip * early_chips).astype(int)
            windows = sliding_window_view(power[part], 2 * reach + 1, axis=1)
            energies.append(windows[np.arange(len(windows)), firsts].sum(axis=1).max(axis=1) - len(windows))
        return np.maximum(energies, 0)

    def with_best_drift(self, fit: CodeFit) -> CodeFit:
        reach = _MOST_DRIFT
        for step in np.array(_SLIP_STEPS_CHIPS) / self._chips[-1]:
            drifts = fit.drift + step * np.arange(-math.ceil(reach / step), math.ceil(reach / step) + 1)
            fit = fit._replace(drift=float(drifts[self._energies(fit.sense, drifts).sum(axis=0).argmax()]))
            reach = step
        return fit

    def _gain_sigmas(self, fit: CodeFit, other: CodeFit, part: slice = slice(None)) -> float:
        """By how much one fits better than the other. Where their paths are close, they share their noise."""
        ours, theirs = (self._energies(each.sense, np.array([each.drift]), part)[:, 0] for each in (fit, other))
        chips = self._chips[part]
        parting = (fit.sense - other.sense) * self._dopplers + fit.drift - other.drift
        apart_chips = abs(parting) * np.ptp(chips) / 2  # at either end
        variance = (ours + theirs + len(chips)) @ np.minimum(apart_chips, 2)
        return float(np.sum(ours - theirs)) / (math.sqrt(variance) + 1)

    def is_better(self, fit: CodeFit, other: CodeFit, sigmas: float, half_sigmas: float) -> bool:
        """A slanting path also bridges a small jump of the codes, but it fits worse in the half that has none."""
        half = len(self._chips) // 2
        in_halves = (self._gain_sigmas(fit, other, part) for part in (slice(half), slice(half, None)))
        return self._gain_sigmas(fit, other) > sigmas and min(in_halves) > half_sigmas


def fit_codes(samples: Bytes, spec: SampleSpec, found: Sequence[Detection]) -> CodeFit:
    """The simplest that no other clearly beats. The code phases of `found` may be smeared."""
    paths = _CodePaths(samples, spec, found)
    sigmas = _CHOSEN_SIGMAS if is_snapshot(samples, spec) else _SIGMAS

    def better(upright: CodeFit, flipped: CodeFit) -> CodeFit:
        return flipped if paths.is_better(flipped, upright, sigmas, -_SIGMAS) else upright

    senses = CodeFit(), CodeFit(is_mirrored=True)
    steady = better(*senses)
    drifting = better(*map(paths.with_best_drift, senses))
    return drifting if paths.is_better(drifting, steady, _CHOSEN_SIGMAS, _STEADY_SIGMAS) else steady


def search_in_step(samples: Bytes, spec: SampleSpec, found: list[Detection]) -> tuple[CodeFit, list[Detection]]:
    """Searches again if the codes move otherwise than `spec` says. The Dopplers are those of `fit.upright(spec)`."""
    fit = CodeFit()
    while found and (better := fit_codes(samples, spec, seen_with(found, fit.upright(spec), spec))) != fit:
        signal = found[0].replica.link.signal
        in_step = better.in_step(spec, signal)
        before = seen_with(found, fit.upright(spec), in_step)
        fit = better
        found = seen_with(cold_search(samples, in_step, signal, middle_hz(before)), in_step, fit.upright(spec))
        if len(found) <= len(before):  # only more satellites could give a better fit
            break
    return fit, found
