# cython: boundscheck=False, wraparound=False
"""Short-time spectra and their excision. Every argument is checked here; the C code trusts them."""

import numpy as np

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t


cdef extern from "excise.h" nogil:
    enum: SEGMENT_LANES
    ctypedef struct segmenting:
        int points
        int width
        const float *window
        const float *turns
        const int32_t *rows
        float *work
    void segment_powers(const segmenting *s, const float *values, ptrdiff_t segments, float *powers)
    int64_t excise(const segmenting *s, const float *values, ptrdiff_t segments, const float *floor, float ratio,
                   int margin, int follows, float *out)


SEGMENTS_AT_ONCE = SEGMENT_LANES


cdef class Segments:
    """Hann windows of `points` samples that overlap by half. `width` is values to a sample. Not for two threads."""

    cdef segmenting plan
    cdef float[::1] window, turns, work
    cdef int32_t[::1] rows
    cdef readonly int points

    def __cinit__(self, int points, int width):
        if not 4 <= points <= 1 << 16 or points & (points - 1) or width not in (1, 2):
            raise ValueError("a segment is 4 to 65536 samples, a power of two, of one value or two")
        # Rounded, so that no library's last bit matters.
        turns = np.rint(np.exp(-2j * np.pi / points * np.arange(points // 2)).view(float) * 2**23) / 2**23
        self.turns = turns.astype(np.float32)
        self.window = (np.concatenate([1 - turns[::2], 1 + turns[::2]]) / 2).astype(np.float32)
        rows = np.zeros(1, np.int32)
        while len(rows) < points:
            rows = np.concatenate([2 * rows, 2 * rows + 1])
        self.rows = rows
        self.work = np.empty((3 * points + 2) * SEGMENT_LANES, np.float32)
        cdef Py_ssize_t to_cache_line = -<size_t>&self.work[0] % 64 // sizeof(float)
        self.plan = segmenting(points, width, &self.window[0], &self.turns[0], &self.rows[0], &self.work[to_cache_line])
        self.points = points

    cdef Py_ssize_t count(self, const float[::1] values) except -1:
        cdef Py_ssize_t segments = values.shape[0] // (self.points // 2 * self.plan.width) - 1
        if segments < 1:
            raise ValueError("the values do not fill a segment")
        return segments

    def powers(self, const float[::1] values not None):
        """[segment, bin], with the bins in an FFT's order."""
        cdef Py_ssize_t segments = self.count(values)
        result = np.empty((segments, self.points), np.float32)
        cdef float[:, ::1] out = result
        with nogil:
            segment_powers(&self.plan, &values[0], segments, &out[0, 0])
        return result

    def excised(self, const float[::1] values not None, const float[::1] floor not None, float ratio, int margin,
                bint follows):
        """The values without the bins over `ratio` times the floor and `margin` beside them; and the share that went.

        If `follows`, the floor rises with each segment's noise. Half a segment at each end is only partly cleaned.
        """
        cdef Py_ssize_t segments = self.count(values)
        cdef int64_t gone
        if floor.shape[0] != self.points or not 0 <= margin < self.points:
            raise ValueError("the floor has a value for each bin, and the margin is fewer bins than all")
        result = np.array(values)
        cdef float[::1] out = result
        with nogil:
            gone = excise(&self.plan, &values[0], segments, &floor[0], ratio, margin, follows, &out[0])
        return result, <double>gone / (segments * self.points)
