"""Finding L2C without help from L1: CM by FFT, then which of its 75 periods CL is in."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correlator_ext import CHIP, PERIOD
from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss.satellite import GPS_PRNS
from receiver.gnss.signals import L1_CA, L2C
from receiver.gnss.signals.gps import cl_code, cm_code
from receiver.records.opengps import BLOCK_S
from receiver.tracking.acquisition.fft_search import POINTS, Candidate, baseband, transform
from receiver.tracking.acquisition.verification import Detection, confirm
from receiver.tracking.nco import code_step, new_engine, starting_counts

SHORTEST_S = 0.07
REACH_HZ = 7800.0  # the satellites' 3.9 kHz, and a crystal within 3 ppm

_CM_POINTS = L1_CA.symbol_periods * POINTS
_SEARCHED_S = 2 * BLOCK_S  # so that one whole symbol lies within, wherever it begins
_STEP_HZ = 1 / _SEARCHED_S
_SEGMENT_SUMS = 4
_FLOOR_DBHZ = 28.0


def _matched_filter(prn: int) -> NDArray[np.complex64]:
    code = cm_code(prn)
    replica = code[((np.arange(_CM_POINTS) + 0.5) * (len(code) / _CM_POINTS)).astype(int)]
    return np.fft.fft(replica, 2 * _CM_POINTS).conj().astype(np.complex64)


def _strongest(spectrum: NDArray[np.complex64], prn: int, spec: SampleSpec) -> Candidate:
    """`spectrum` is given twice over, so that a Doppler is a slice of it."""
    inverse, matched, best = transform((2 * _CM_POINTS,), "FFTW_BACKWARD"), _matched_filter(prn), (0.0, 0, 0)
    reach = round(REACH_HZ / _STEP_HZ)
    for step in range(-reach, reach + 1):
        np.multiply(spectrum[step % len(matched) :][: len(matched)], matched, out=inverse.input_array)
        inverse.execute()
        size = abs(inverse.output_array[:_CM_POINTS])
        best = max(best, (float(size.max()), step, int(size.argmax())))
    return Candidate(prn, best[1] * _STEP_HZ, (best[2] - 0.5) * spec.rate_hz * BLOCK_S / _CM_POINTS)


def _cl_segment(samples: Bytes, spec: SampleSpec, found: Detection) -> int:
    segments, first = cl_code(found.prn).reshape(75, -1), int(found.code_start_sample) + 1
    engine = new_engine(spec, 75, 1, _SEGMENT_SUMS + 1)
    counts = starting_counts(spec, found.doppler_hz, found.code_start_sample - first, L2C)
    for index in range(75):
        engine.start(index, segments.take(index + np.arange(_SEGMENT_SUMS), 0, mode="wrap").ravel(), [0], *counts)
        engine.set_integration(index, L1_CA.symbol_periods)
    count = round((_SEGMENT_SUMS + 0.1) * BLOCK_S * spec.rate_hz)
    engine.run(samples[first * spec.values_per_sample :][: count * spec.values_per_sample])
    return int(np.argmax([np.sum(abs(engine.sums(index)) ** 2) for index in range(75)]))


def search_l2c(samples: Bytes, spec: SampleSpec) -> list[Detection]:
    """By PRN. `code_start_sample` is where CM's first whole period begins, and C/N0 is that of CM alone."""
    points = baseband(samples, spec, 0.0, spec.rate_hz * BLOCK_S / _CM_POINTS, 0, 2 * _CM_POINTS)
    spectrum, found = np.tile(np.fft.fft(points).astype(np.complex64), 2), []
    for prn in GPS_PRNS:
        each = confirm(samples, spec, _strongest(spectrum, prn, spec), _SEARCHED_S, L2C)
        if each and each.cn0_dbhz >= _FLOOR_DBHZ:
            found.append(replace(each, cl_segment=_cl_segment(samples, spec, each)))
    return found


def cl_phase(spec: SampleSpec, found: Detection) -> int:
    """The engine's code phase in CL at the first sample."""
    assert found.cl_segment is not None
    counts = found.cl_segment * L1_CA.symbol_periods * PERIOD - found.code_start_sample * code_step(
        spec, found.doppler_hz, L2C
    )
    return round(counts) % (len(cl_code(found.prn)) * CHIP)
