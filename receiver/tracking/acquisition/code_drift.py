"""Whether the codes keep step with their carriers. A mirrored spectrum, a wrong rate or a wrong IF parts them.

The frequency offset that all satellites share may be the crystal's, and then the codes drift with it. If it is the
tuner's alone they do not, and in a mirrored spectrum they drift against it. The energy along each path decides.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from frontends import SampleSpec
from receiver.arrays import Bytes, Floats
from receiver.gnss import L1_CA, Signal
from receiver.tracking.acquisition.baseband import Baseband, Spectrum, tone, transform
from receiver.tracking.acquisition.detect import cold_search, is_snapshot, middle_hz
from receiver.tracking.acquisition.dwell import dwell_s
from receiver.tracking.acquisition.fft_search import Power, is_short, matched_filter
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.nco import PERIOD_CHIPS

_TRACKABLE_DRIFT = 6e-6  # of C/A against its carrier: a chip in 0.16 s, which the DLL can follow
_SIGMAS = 3.0  # by which a mirrored spectrum must fit better
_CHOSEN_SIGMAS = 5.0  # the same, where chance has more room: in a snapshot, or for the best of many drifts
_STEADY_SIGMAS = 1.5  # the same, for a drift in each half of the dwell
_MOST_DRIFT = 2.2e-4  # of a tuner at the search's limit, with a crystal 100 ppm off the other way
_SLIP_STEPS_CHIPS = (0.5, 0.05)  # over the dwell: a coarse grid of drifts, and a fine one about its best
_START_CHIPS = 5.0  # the most by which that drift misleads a search of 16 ms and its verification
_FEWEST_SUMS = 12  # so that each half of a snapshot shows a slope
_FEWEST_PERIODS = 3  # hold two whole ones, wherever they begin
_MOST_SUM_PERIODS = 4  # of a short code: a bit edge spoils one such sum in five at most
_PATH_CHIPS = 4e5  # at most, or 40 ms of L5: enough to show any drift that matters
_MOST_LONG_CODES = 6  # the strongest, for each costs as much as all short ones
_LEAST_POINTS_PER_CELL = 1.6  # in the baseband, which then holds nearly all of the main lobes
_FINER = 4  # interpolated code phases for each of those: for C/A, an eighth of a chip apart


class CodeFit(NamedTuple):
    """How the codes move. The default is as the spec declares."""

    is_mirrored: bool = False
    drift: float = 0.0  # how much faster they run than their carriers say, as a ratio less one

    @property
    def sense(self) -> int:
        return -1 if self.is_mirrored else 1

    def is_trackable(self, signal: Signal) -> bool:
        return abs(self.drift) <= _TRACKABLE_DRIFT * min(L1_CA.chip_rate_hz / signal.chip_rate_hz, 1)

    def upright(self, spec: SampleSpec) -> SampleSpec:
        return spec.mirrored() if self.is_mirrored else spec

    def in_step(self, spec: SampleSpec, signal: Signal) -> SampleSpec:
        """With the IF from which the carriers' Dopplers are those of the codes."""
        spec = self.upright(spec)
        return replace(spec, if_hz=spec.if_hz - spec.sense * self.drift * signal.carrier_hz)


def mirrored(found: Detection, rate_hz: float, seconds: float) -> Detection:
    """The same satellite, if the spectrum is the other way round. Its code stays as measured at mid-dwell."""
    link = found.link
    start = found.code_start_sample - found.doppler_hz / link.carrier_hz * seconds * rate_hz
    period = link.signal.period_s * rate_hz / (1 - found.doppler_hz / link.carrier_hz)
    return replace(found, doppler_hz=-found.doppler_hz, code_start_sample=round(start % period, 2))


def seen_with(found: Sequence[Detection], spec: SampleSpec, other: SampleSpec) -> list[Detection]:
    """Carriers that were found with one IF and sense have these Dopplers with another.

    With the other sense an FDMA channel is its opposite. The lowest has none, and is left out.
    """
    seen = []
    for each in found:
        link = each.link
        if link.fdma_channel and spec.sense != other.sense:
            if -link.fdma_channel not in (link.signal.fdma_channels or ()):
                continue
            link = link.signal.link(0, -link.fdma_channel)
        doppler_hz = round(other.sense * (spec.if_hz - other.if_hz + spec.sense * each.doppler_hz), 1)
        seen.append(Detection.of(link, doppler_hz, each.code_start_sample, each.cn0_dbhz, each.cl_segment))
    return seen


def path_s(samples: Bytes, spec: SampleSpec, signal: Signal) -> float:
    """For how long the codes are followed."""
    return min(dwell_s(samples, spec), _PATH_CHIPS / signal.chip_rate_hz)


def _power_in_time(baseband: Baseband, points: Spectrum, found: Detection, sum_periods: int) -> Power:
    """The power over its mean, at [sum, code phase], for about 1023 chips with the satellite's in their middle.

    `points` holds whole sums, and one more period. A long code's sums begin where it does, for its sign may change.
    """
    link = found.link
    period = baseband.period_points
    start = found.code_start_sample / baseband.samples_per_point
    first = 0 if is_short(link.signal) else int(start) % period
    sums = points[first:][: len(points) - period].reshape(-1, sum_periods, period)
    point_s = baseband.samples_per_point / baseband.spec.rate_hz
    turn = tone((baseband.centre_hz - found.doppler_hz) * point_s, sums[0].size).reshape(sum_periods, period)
    matched = matched_filter(link, period)
    inverse = transform((_FINER * period,), "FFTW_BACKWARD")
    kept = round(_FINER * period * min(PERIOD_CHIPS / link.signal.code_chips, 1))
    phases = np.arange(kept) - kept // 2 + round(_FINER * (start - first))
    rows = []
    for spectrum in np.fft.fft(np.sum(sums * turn, axis=1)) * matched:
        inverse.input_array[:] = 0
        inverse.input_array[: period // 2], inverse.input_array[-period // 2 :] = np.split(spectrum, 2)
        inverse.execute()
        rows.append(abs(inverse.output_array.take(phases, mode="wrap")) ** 2)
    power = np.array(rows)
    return power / (power.mean() + 1e-30)


class _CodePaths:
    """Each satellite's correlation power against time and code phase, in which its code draws a straight line."""

    def __init__(self, samples: Bytes, spec: SampleSpec, found: Sequence[Detection]) -> None:
        signal = found[0].link.signal
        found = found if is_short(signal) else found[:_MOST_LONG_CODES]
        self._dopplers = np.array([each.doppler_hz / each.link.carrier_hz for each in found])
        self._centre = middle_hz(found) / signal.carrier_hz
        periods = int(path_s(samples, spec, signal) / signal.period_s) - (not is_short(signal))
        sum_periods = min(max(periods // _FEWEST_SUMS, 1), _MOST_SUM_PERIODS) if is_short(signal) else 1
        sums = periods // sum_periods
        self._chips = signal.code_chips * sum_periods * (np.arange(sums) + 0.5)  # until each sum
        period = 1 << math.ceil(math.log2(_LEAST_POINTS_PER_CELL * signal.code_cells))
        self._points_per_chip = _FINER * period / signal.code_chips
        self._powers = []
        for carrier_hz, on_carrier in groupby(found, lambda each: each.link.carrier_hz):
            own = list(on_carrier)
            baseband = Baseband(samples, spec, own[0].link, self._centre * carrier_hz, period)
            points = baseband.points(0, (sums * sum_periods + 1) * period)
            self._powers += [_power_in_time(baseband, points, each, sum_periods) for each in own]

    def _energies(self, sense: int, drifts: Floats, part: slice = slice(None)) -> Floats:
        """[satellite, drift], over the noise density, from the code phase that gives the most."""
        energies = []
        for doppler, power in zip(self._dopplers, self._powers, strict=True):
            reach = round(_START_CHIPS * self._points_per_chip)
            early_chips = np.outer(sense * doppler + drifts - self._centre, self._chips[part])
            firsts = power.shape[1] // 2 - reach - np.rint(self._points_per_chip * early_chips).astype(int)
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
    if dwell_s(samples, spec) < _FEWEST_PERIODS * found[0].link.signal.period_s:
        return CodeFit()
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
    while (as_read := seen_with(found, fit.upright(spec), spec)) and (
        better := fit_codes(samples, spec, as_read)
    ) != fit:
        signal = found[0].link.signal
        in_step = better.in_step(spec, signal)
        before = seen_with(found, fit.upright(spec), in_step)
        fit = better
        again = cold_search(samples, in_step, signal, middle_hz(before or found))
        found = seen_with(again, in_step, fit.upright(spec))
        if len(found) <= len(before):  # only more satellites could give a better fit
            break
    return fit, found
