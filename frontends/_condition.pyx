# cython: boundscheck=False, wraparound=False
"""Conditioning's passes over the samples. Every argument is checked here; the C code trusts them.

A `turn` is one period of a frequency shift's oscillator, as cosines and sines. `width` is values to a sample.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, uint8_t


cdef extern from "condition.h" nogil:
    enum: TURN_SAMPLES
    void clear_wild_values(float *values, ptrdiff_t count)
    void moments(const float *values, ptrdiff_t count, int width, double *means, double *variance)
    void quantise(const float *values, ptrdiff_t count, float mean, float gain, int8_t *out)
    void turn_and_quantise(const float *values, ptrdiff_t samples, const double *means, float gain,
                           const float *cosines, const float *sines, int8_t *out)
    void byte_moments(const uint8_t *values, ptrdiff_t samples, int is_unsigned, double *means, double *variance)
    void turn_bytes(const uint8_t *values, ptrdiff_t samples, int is_unsigned, const double *means, float gain,
                    const float *cosines, const float *sines, int8_t *out)
    int is_two_bit(const int8_t *values, ptrdiff_t count)
    void turn_and_decimate(const float *values, ptrdiff_t outputs, int width, int factor, const double *means,
                           const float *cosines, const float *sines, float *carry, float *out)


TURN_PERIOD = TURN_SAMPLES
cdef double TARGET_RMS = 8.0  # at this level rounding and clipping together cost 0.01 dB
cdef Py_ssize_t LONGEST_FRAME = 1 << 17  # in values: so none is over 362 RMS, which the rounding in C relies on


cdef float measure(float[::1] values, int width, bint may_be_wild, const float[:, ::1] turn, double *means) except -1:
    """The gain that brings the values to the target, and their means."""
    cdef double variance
    if width not in (1, 2) or not values.shape[0] or values.shape[0] % width:
        raise ValueError("a frame is one or more samples of one value or two")
    if turn is not None and (turn.shape[0] != 2 or turn.shape[1] != TURN_SAMPLES):
        raise ValueError(f"a turn is {TURN_SAMPLES} cosines and as many sines")
    with nogil:
        if may_be_wild:
            clear_wild_values(&values[0], values.shape[0])
        moments(&values[0], values.shape[0], width, means, &variance)
    return TARGET_RMS / sqrt(variance) if 1e-30 < variance < 1e32 else 0


def levelled(float[::1] values not None, int width, bint may_be_wild, const float[:, ::1] turn not None):
    """As int8, without their mean and at the engine's level. Complex ones are multiplied by the turn too."""
    cdef double means[2]
    cdef float gain = measure(values, width, may_be_wild, turn, means)
    if values.shape[0] > LONGEST_FRAME:
        raise ValueError(f"a frame has at most {LONGEST_FRAME} values")
    if not gain:
        return np.zeros(values.shape[0], np.int8)
    result = np.empty(values.shape[0], np.int8)
    cdef int8_t[::1] out = result
    with nogil:
        if width == 1:
            quantise(&values[0], values.shape[0], <float>means[0], gain, &out[0])
        else:
            turn_and_quantise(&values[0], values.shape[0] // 2, means, gain, &turn[0, 0], &turn[1, 0], &out[0])
    return result


def levelled_bytes(const uint8_t[::1] values not None, bint is_unsigned, const float[:, ::1] turn not None):
    """The same for complex 8-bit samples."""
    cdef Py_ssize_t count = values.shape[0]
    if not 0 < count <= LONGEST_FRAME or count % 2 or turn.shape[0] != 2 or turn.shape[1] != TURN_SAMPLES:
        raise ValueError(f"a frame is 1 to {LONGEST_FRAME // 2} samples, and a turn {TURN_SAMPLES} cosines and sines")
    cdef double variance
    cdef double means[2]
    cdef float gain
    result = np.empty(count, np.int8)
    cdef int8_t[::1] out = result
    with nogil:
        byte_moments(&values[0], count // 2, is_unsigned, means, &variance)
        gain = TARGET_RMS / sqrt(variance) if variance > 1e-9 else 0
        turn_bytes(&values[0], count // 2, is_unsigned, means, gain, &turn[0, 0], &turn[1, 0], &out[0])
    return result


def spans_two_bits(const int8_t[::1] values not None):
    return bool(values.shape[0] and is_two_bit(&values[0], values.shape[0]))


def decimated(float[::1] values not None, int width, bint may_be_wild, const float[:, ::1] turn not None, int factor,
              float[::1] carry not None):
    """Without their mean, multiplied by the turn, and as complex samples at a fraction of the rate."""
    cdef double means[2]
    measure(values, width, may_be_wild, turn, means)
    if factor < 2 or carry.shape[0] != 2:
        raise ValueError("decimation is by two or more, and carries two values over")
    cdef Py_ssize_t outputs = values.shape[0] // width // factor
    result = np.empty(2 * outputs, np.float32)
    cdef float[::1] out = result
    if outputs:
        with nogil:
            turn_and_decimate(&values[0], outputs, width, factor, means, &turn[0, 0], &turn[1, 0], &carry[0], &out[0])
    return result
