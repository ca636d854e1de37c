# cython: boundscheck=False, wraparound=False
"""A search's correlations at every code phase, by FFT. Every argument is checked here. Not public API."""

import numpy as np

from libc.string cimport memcpy


cdef extern from "spectra.h" nogil:
    enum: POINTS, STEPS, STEPS_PER_LINE

    ctypedef struct point:
        pass

    void add_correlation_power(const float *re, const float *im, const float *code, const float *turns, point *work,
                               float *power)


CODE_PHASES = POINTS
SPARE_STEPS = STEPS
cdef const float complex[::1] TURNS = np.exp(2j * np.pi / POINTS * np.arange(POINTS)).astype(np.complex64)
cdef const int[::1] ROWS = np.arange(POINTS, dtype=np.intc).reshape(2, 4, 4, 4, 4, 4).T.flatten()


def correlation_power(const float[:, :, ::1] spectra not None, const float complex[::1] code not None,
                      Py_ssize_t first, Py_ssize_t count):
    """The power at [code phase, step], summed over the blocks of spectra[block, real or imaginary, 4 * line + step].

    The code has CODE_PHASES lines. The spectra must run on for SPARE_STEPS beyond the last line of the last step.
    """
    cdef Py_ssize_t room = spectra.shape[2] - STEPS_PER_LINE * POINTS - STEPS
    if spectra.shape[1] != 2 or code.shape[0] != POINTS or not (0 <= first <= room and 0 < count <= room - first):
        raise ValueError("the spectra are too short for these steps, or the code has another length")
    result = np.empty((POINTS, count), np.float32)
    cdef float[:, ::1] out = result
    cdef float[::1] room_to_work = np.empty((3 * POINTS + 1) * STEPS, np.float32)
    cdef float *work = &room_to_work[-<size_t>&room_to_work[0] // sizeof(float) % STEPS]  # on a cache line
    cdef float *power = work + 2 * POINTS * STEPS
    cdef Py_ssize_t group, block, k, steps, at
    with nogil:
        for group in range((count + STEPS - 1) // STEPS):
            at = first + STEPS * group
            for k in range(POINTS * STEPS):
                power[k] = 0
            for block in range(spectra.shape[0]):
                add_correlation_power(&spectra[block, 0, at], &spectra[block, 1, at], <const float *>&code[0],
                                      <const float *>&TURNS[0], <point *>work, power)
            steps = min(count - STEPS * group, <Py_ssize_t>STEPS)
            for k in range(POINTS):
                memcpy(&out[k, STEPS * group], power + ROWS[k] * STEPS, steps * sizeof(float))
    return result
