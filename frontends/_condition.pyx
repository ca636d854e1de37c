# cython: boundscheck=False, wraparound=False
"""Conditioning's passes over the samples. Every argument is checked here; the C code trusts them.

A `turn` is one period of a frequency shift's oscillator, as cosines and sines. `width` is values to a sample.
"""

import numpy as np
from numpy.typing import NDArray

from libc.math cimport sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, uint8_t


cdef extern from "condition.h" nogil:
    enum: QUANTISER_LIMIT
    enum: TURN_SAMPLES
    enum: RESAMPLING_TAPS
    void subtract(float *values, ptrdiff_t count, float from_even, float from_odd)
    void resample(const int8_t *values, ptrdiff_t periods, int width, const float *weights, const float *cosines,
                  const float *sines, int8_t *out)
    void clear_wild_values(float *values, ptrdiff_t count)
    void moments(const float *values, ptrdiff_t count, int width, double *means, double *variance)
    void quantise(const float *values, ptrdiff_t count, float mean, float gain, int8_t *out)
    void turn_and_quantise(const float *values, ptrdiff_t samples, const double *means, float gain,
                           const float *cosines, const float *sines, int8_t *out)
    void byte_moments(const uint8_t *values, ptrdiff_t samples, int is_unsigned, int spacing, double *means,
                      double *variance)
    void turn_bytes(const uint8_t *values, ptrdiff_t samples, int is_unsigned, const double *means, float gain,
                    const float *cosines, const float *sines, int8_t *out)
    int is_two_bit(const int8_t *values, ptrdiff_t count)
    void turn_and_decimate(const float *values, ptrdiff_t outputs, int width, int factor, const double *means,
                           const float *cosines, const float *sines, float *carry, float *out)


TURN_PERIOD = TURN_SAMPLES
Floats = NDArray[np.float32]
ENGINE_LIMIT = QUANTISER_LIMIT
TAPS = RESAMPLING_TAPS
cdef double TARGET_RMS = 8.0  # at this level rounding and clipping together cost 0.01 dB
cdef Py_ssize_t LONGEST_FRAME = 1 << 17  # in values: so none is over 362 RMS, which the rounding in C relies on
cdef Py_ssize_t COARSE_VALUES = 1 << 16  # of a longer coarse frame only so many are measured, evenly spread
cdef Py_ssize_t MOST_BYTES = 1 << 24  # whose sum still fits 32 bits


cdef check_turn(const float[:, ::1] turn):
    if turn.shape[0] != 2 or turn.shape[1] != TURN_SAMPLES:
        raise ValueError(f"a turn is {TURN_SAMPLES} cosines and as many sines")


cdef class Frame:
    """Samples with their mean and `power`, the variance of a value. Values are float32 or bytes, and must not change.

    Bytes that are `is_coarse` go to the engine as they are. The AGC leaves it `power_share` of the usual power.
    """

    cdef readonly object values
    cdef readonly int width
    cdef readonly double power, power_share
    cdef readonly bint is_coarse, may_be_wild
    cdef double means[2]
    cdef Py_ssize_t count
    cdef bint is_unsigned
    cdef const uint8_t[::1] octets
    cdef float[::1] floats

    def __cinit__(self, values not None, int width, *, bint is_coarse=False, bint may_be_wild=False,
                  double power_share=1):
        self.values = values
        self.width = width
        self.is_coarse = is_coarse
        self.may_be_wild = may_be_wild
        self.power_share = power_share
        self.count = len(values)
        if width not in (1, 2) or not self.count or self.count % width or not 0 <= power_share <= 1:
            raise ValueError("a frame is one or more samples of one value or two")
        if values.itemsize == 1:
            self.measure_bytes()
            return
        self.floats = values
        with nogil:
            if may_be_wild:
                clear_wild_values(&self.floats[0], self.count)
            moments(&self.floats[0], self.count, width, self.means, &self.power)

    cdef measure_bytes(self):
        if self.count > MOST_BYTES or not (self.is_coarse or self.width == 2):
            raise ValueError(f"a frame has at most {MOST_BYTES} bytes, which are coarse or complex")
        self.octets = self.values.view(np.uint8)
        self.is_unsigned = self.values.dtype.kind == "u"
        cdef int spacing = max(self.count // COARSE_VALUES, 1) if self.is_coarse else 1
        if self.count > 1:
            with nogil:
                byte_moments(&self.octets[0], self.count // 2, self.is_unsigned, spacing, self.means, &self.power)

    def cell_powers(self, Py_ssize_t size):
        """The variance of each `size` values about their own mean. The last cell reaches back, so as to be as long."""
        if size < 2 or size % 2:
            raise ValueError("a cell is an even number of values")
        result = np.zeros((self.count - 1) // size + 1, np.float32)
        cdef float[::1] out = result
        cdef bint is_bytes = self.values.itemsize == 1
        cdef double means[2]
        cdef double power
        cdef Py_ssize_t cell, first
        size = min(size, self.count)
        for cell in range(out.shape[0] if size > 1 else 0):
            first = min(cell * size, self.count - size)
            if is_bytes:
                byte_moments(&self.octets[first], size // 2, self.is_unsigned, 1, means, &power)
            else:
                moments(&self.floats[first], size, self.width, means, &power)
            out[cell] = power
        return result

    def centred(self, part=slice(None)):
        """As floats, without the frame's mean. The part begins on a sample."""
        result = self.values[part].astype(np.float32)
        cdef float[::1] out = result
        cdef float offset = 128 if self.is_unsigned else 0
        if out.shape[0]:
            subtract(&out[0], out.shape[0], self.means[0] + offset, self.means[self.width - 1] + offset)
        return result

    def levelled(self, const float[:, ::1] turn not None):
        """As int8, without their mean and at the engine's level. Complex ones are multiplied by the turn too."""
        check_turn(turn)
        if self.is_coarse:
            return self.values
        if self.count > LONGEST_FRAME:
            raise ValueError(f"a frame has at most {LONGEST_FRAME} values")
        cdef bint is_bytes = self.values.itemsize == 1
        if not (1e-9 if is_bytes else 1e-30) < self.power < 1e32:
            return np.zeros(self.count, np.int8)
        cdef float gain = TARGET_RMS * sqrt(self.power_share) / sqrt(self.power)
        cdef Py_ssize_t samples = self.count // self.width
        result = np.empty(self.count, np.int8)
        cdef int8_t[::1] out = result
        with nogil:
            if is_bytes:
                turn_bytes(&self.octets[0], samples, self.is_unsigned, self.means, gain, &turn[0, 0], &turn[1, 0],
                           &out[0])
            elif self.width == 1:
                quantise(&self.floats[0], samples, <float>self.means[0], gain, &out[0])
            else:
                turn_and_quantise(&self.floats[0], samples, self.means, gain, &turn[0, 0], &turn[1, 0], &out[0])
        return result

    def decimated(self, const float[:, ::1] turn not None, int factor, float[::1] carry not None):
        """Floats without their mean, multiplied by the turn, and as complex samples at a fraction of the rate."""
        check_turn(turn)
        if factor < 2 or carry.shape[0] != 2 or self.values.itemsize == 1:
            raise ValueError("decimation is of floats by two or more, and carries two values over")
        cdef Py_ssize_t outputs = self.count // self.width // factor
        result = np.empty(2 * outputs, np.float32)
        cdef float[::1] out = result
        if outputs:
            with nogil:
                turn_and_decimate(&self.floats[0], outputs, self.width, factor, self.means, &turn[0, 0], &turn[1, 0],
                                  &carry[0], &out[0])
        return result


def spans_two_bits(const int8_t[::1] values not None):
    return bool(values.shape[0] and is_two_bit(&values[0], values.shape[0]))


def resampled(const int8_t[::1] values not None, int width, const float[:, ::1] weights not None,
              const float[:, ::1] turn not None):
    """TURN_PERIOD samples for every TURN_PERIOD - 1, as often as the values allow; complex ones multiplied by the turn.

    `weights` is [tap, value]. Output k of a period is made of the TAPS samples from k on.
    """
    check_turn(turn)
    if width not in (1, 2) or weights.shape[0] != RESAMPLING_TAPS or weights.shape[1] != width * TURN_SAMPLES:
        raise ValueError(f"the weights are {RESAMPLING_TAPS} for each value of {TURN_SAMPLES} samples")
    cdef Py_ssize_t periods = max(values.shape[0] // width - RESAMPLING_TAPS, 0) // (TURN_SAMPLES - 1)
    result = np.empty(periods * TURN_SAMPLES * width, np.int8)
    cdef int8_t[::1] out = result
    if periods:
        with nogil:
            resample(&values[0], periods, width, &weights[0, 0], &turn[0, 0], &turn[1, 0], &out[0])
    return result
