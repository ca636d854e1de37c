# cython: boundscheck=False, wraparound=False
"""Checked entry points to the signal synthesiser's kernel."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport M_PI, cos, fmod, isfinite, sin
from libc.stdint cimport int8_t, int64_t, uint8_t, uint16_t


cdef extern from "synth.h" nogil:
    enum: SYNTH_BLOCK

    ctypedef struct waveform:
        const int8_t *values
        int rows, columns
        double period_samples

    ctypedef struct ray:
        double amplitude, periods, periods_per_sample, cycles, cycles_per_sample
        const int8_t *signs

    void synth_add_ray(float *out_i, float *out_q, int64_t n, const waveform *code, const ray *r)
    void synth_add_tone(float *out, int64_t n, double amplitude, double cycles, double cycles_per_sample)
    void synth_turn(float *i, float *q, double first_cycle, double last_cycle)
    void synth_to_cu8(uint8_t *out, const float *i, const float *q, int64_t n, float gain)
    void synth_add_filtered(float *out, int64_t n, const float *values, const float *taps, int tap_count)


WAVEFORM_MARGIN = SYNTH_BLOCK + 2
TURN_SAMPLES = SYNTH_BLOCK


def add_ray(float[:, ::1] out not None, Py_ssize_t segment, const int8_t[:, ::1] code not None, double period_samples,
            const int8_t[::1] signs not None, const double[::1] amplitudes not None,
            const double[::1] periods not None, const double[::1] cycles not None):
    """Add one ray to `out`, which has one row for real samples and two for I and Q.

    `periods` (code periods, each with one of `signs`) and `cycles` (carrier phase) are given every `segment` samples,
    both ends included, and are linear in between; `amplitudes` has one value for each segment. Row r, column k of
    `code` is the waveform k + r / (rows - 1) samples into a period, and runs WAVEFORM_MARGIN past its end.
    """
    cdef Py_ssize_t k, segments = amplitudes.shape[0]
    if out.shape[0] not in (1, 2) or not 0 < segment <= out.shape[1] or out.shape[1] != segments * segment:
        raise ValueError("out must have one or two rows of len(amplitudes) * segment samples")
    if periods.shape[0] != segments + 1 or cycles.shape[0] != segments + 1:
        raise ValueError("periods and cycles need one more value than amplitudes")
    if code.shape[0] < 2 or not 0 < period_samples <= code.shape[1] - WAVEFORM_MARGIN:
        raise ValueError("the waveform needs two rows or more, each WAVEFORM_MARGIN longer than a period")
    for k in range(segments):
        if not (0 <= periods[k] < periods[k + 1] < signs.shape[0] - 1 and isfinite(cycles[k + 1] - cycles[k])):
            raise ValueError("periods must rise and stay within the signs, and cycles must be finite")

    cdef waveform table = waveform(&code[0, 0], code.shape[0], code.shape[1], period_samples)
    cdef ray r
    r.signs = &signs[0]
    with nogil:
        for k in range(segments):
            if amplitudes[k] == 0:
                continue
            r.amplitude = amplitudes[k]
            r.periods = periods[k]
            r.periods_per_sample = (periods[k + 1] - periods[k]) / segment
            r.cycles = cycles[k]
            r.cycles_per_sample = (cycles[k + 1] - cycles[k]) / segment
            synth_add_ray(&out[0, k * segment], &out[1, k * segment] if out.shape[0] == 2 else NULL,
                          segment, &table, &r)


def add_chips(float[:, ::1] out not None, const int8_t[::1] chips not None, double amplitude,
              double first_chip, double last_chip, double first_cycle, double last_cycle):
    """Add square chips on a carrier to `out`, each sample being their mean over its own length.

    The position in `chips` and the carrier's phase are linear, from the first sample to the one after the last.
    """
    cdef Py_ssize_t k, chip, n = out.shape[1]
    if out.shape[0] not in (1, 2) or n < 1 or not isfinite(last_cycle - first_cycle):
        raise ValueError("out must have one or two rows of samples, and the cycles must be finite")
    cdef double step = (last_chip - first_chip) / n, turn = 2 * M_PI * (last_cycle - first_cycle) / n
    if not (0 < step <= 1 <= first_chip and last_chip < chips.shape[0] - 1):
        raise ValueError("a sample must last at most a chip, and one spare chip is needed at each end")
    cdef double angle = 2 * M_PI * fmod(first_cycle, 1), turn_re = cos(turn), turn_im = sin(turn)
    cdef double re = amplitude * cos(angle), im = amplitude * sin(angle), position, share, value, per_chip = 1 / step
    with nogil:
        for k in range(n):
            position = first_chip + (k - 0.5) * step
            chip = <Py_ssize_t>position
            share = min((chip + 1 - position) * per_chip, 1.0)
            value = chips[chip + 1] + share * (chips[chip] - chips[chip + 1])
            out[0, k] += <float>(value * re)
            if out.shape[0] == 2:
                out[1, k] += <float>(value * im)
            re, im = re * turn_re - im * turn_im, re * turn_im + im * turn_re


def add_tone(out, double amplitude, double first_cycle, double cycles_per_sample):
    """Add a carrier to `out`, which has one row for real samples and two for I and Q."""
    cdef float[::1] row
    cdef Py_ssize_t k
    if len(out) not in (1, 2) or not len(out[0]) or not isfinite(first_cycle + cycles_per_sample):
        raise ValueError("out must have one or two rows of samples, and the cycles must be finite")
    for k in range(len(out)):
        row = out[k]
        with nogil:
            synth_add_tone(&row[0], row.shape[0], amplitude, fmod(first_cycle, 1) - 0.25 * k, cycles_per_sample)


def turn(float[:, ::1] values not None, const double[::1] cycles not None):
    """Turn rows of I and Q by a phase that is given every TURN_SAMPLES, both ends included, and is linear between."""
    cdef Py_ssize_t k
    if values.shape[0] != 2 or values.shape[1] != (cycles.shape[0] - 1) * SYNTH_BLOCK:
        raise ValueError("values must have two rows of (len(cycles) - 1) * TURN_SAMPLES samples")
    with nogil:
        for k in range(cycles.shape[0] - 1):
            synth_turn(&values[0, k * SYNTH_BLOCK], &values[1, k * SYNTH_BLOCK], cycles[k], cycles[k + 1])


def to_cu8(const float[::1] i not None, const float[::1] q not None, float gain):
    """Finite samples times `gain`, rounded and clipped to unsigned bytes about 127.5."""
    if i.shape[0] != q.shape[0] or i.shape[0] < 1:
        raise ValueError("i and q must be equally long, and not empty")
    cdef bytes out = PyBytes_FromStringAndSize(NULL, 2 * i.shape[0])
    cdef uint8_t *first = <uint8_t *><char *>out
    with nogil:
        synth_to_cu8(first, &i[0], &q[0], i.shape[0], gain)
    return out


def add_filtered(float[::1] out not None, const float[::1] values not None, const float[::1] taps not None):
    """Add np.correlate(values, taps, "valid") to `out`."""
    if taps.shape[0] < 1 or out.shape[0] < 1 or values.shape[0] != out.shape[0] + taps.shape[0] - 1:
        raise ValueError("values must be len(taps) - 1 longer than out")
    with nogil:
        synth_add_filtered(&out[0], out.shape[0], &values[0], &taps[0], taps.shape[0])


def look_up(float[::1] out not None, const uint16_t[::1] draws not None, const float[::1] table not None):
    """out = table[draws % len(table)], for a table whose length is a power of two."""
    cdef Py_ssize_t k, mask = table.shape[0] - 1
    if mask < 0 or mask & (mask + 1) or draws.shape[0] < out.shape[0]:
        raise ValueError("the table's length must be a power of two, and there must be a draw for each value")
    with nogil:
        for k in range(out.shape[0]):
            out[k] = table[draws[k] & mask]
