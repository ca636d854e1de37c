# cython: boundscheck=False, wraparound=False
"""A search's correlations at every code phase, by FFT. Every argument is checked here. Not public API."""

from functools import cache

import numpy as np

from libc.string cimport memcpy


cdef extern from "spectra.h" nogil:
    enum: POINTS, STEPS, STEPS_PER_LINE

    ctypedef struct point:
        pass

    ctypedef struct long_plan:
        int rows
        const float *turns
        const float *row_turns
        const int *places
        const point *coarse
        const point *fine

    void add_correlation_power(const float *re, const float *im, const float *code, const float *turns, point *work,
                               float *power)
    void add_long_power(const long_plan *plan, const float *re, const float *im, const float *code_re,
                        const float *code_im, int period, point *work, float *power)
    void keep_highest(float *power, float *later, int period, int step, float *highest, int *steps)


CODE_PHASES = POINTS
SPARE_STEPS = STEPS
LONG_POINTS = (STEPS * POINTS // 2, STEPS * POINTS, 2 * STEPS * POINTS)
cdef const float complex[::1] TURNS = np.exp(2j * np.pi / POINTS * np.arange(POINTS)).astype(np.complex64)
cdef const int[::1] ROWS = np.arange(POINTS, dtype=np.intc).reshape(2, 4, 4, 4, 4, 4).T.flatten()


cdef object aligned(shape, values=0):
    """Floats that begin on a cache line, so that no vector of them straddles two."""
    size = int(np.prod(shape))
    room = np.empty(size + STEPS, np.float32)
    array = room[-room.ctypes.data // room.itemsize % STEPS:][:size].reshape(shape)
    array[...] = values
    return array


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
    cdef float[::1] room_to_work = aligned(3 * POINTS * STEPS)
    cdef float *work = &room_to_work[0]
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


@cache
def long_tables(int rows):
    """The arrays of a long_plan, with its fine turns ahead of the coarse ones."""
    digits = (2,) * (rows // POINTS) + (4,) * 5
    times = np.r_[:STEPS, :rows:STEPS]
    turns = np.exp(2j * np.pi / (STEPS * rows) * np.outer(times, np.arange(STEPS)))
    return (
        np.exp(2j * np.pi / rows * np.arange(rows)).astype(np.complex64),
        np.arange(rows, dtype=np.intc).reshape(digits).T.flatten(),
        aligned((len(times), 2, STEPS), np.stack([turns.real, turns.imag], axis=1)),
    )


def highest_power(const float[:, :, :, ::1] spectra not None, const float[:, :, ::1] code not None, int period,
                  const Py_ssize_t[::1] firsts not None, const Py_ssize_t[:, ::1] delays not None):
    """For each of a long code's `period` phases: the highest power of any Doppler step, and the number of that step.

    A step multiplies spectra[block, band, real or imaginary, firsts[step]:] by code[band, real or imaginary, :], which
    has one of LONG_POINTS lines. The powers of all bands and blocks are added, each block's delays[step, block] points
    later. So are those of a block's periods, but for the last, in which the code would wrap round.
    """
    cdef Py_ssize_t lines = code.shape[2]
    if lines not in LONG_POINTS or period not in (lines // 2, lines // 4):
        raise ValueError("the code has another length, or the period is not a half or a quarter of that")
    if (spectra.shape[1], spectra.shape[2], code.shape[1]) != (code.shape[0], 2, 2):
        raise ValueError("the spectra and the code have not the same bands, each with a real and an imaginary part")
    if not firsts.shape[0] or (delays.shape[0], delays.shape[1]) != (firsts.shape[0], spectra.shape[0]):
        raise ValueError("there is no step, or not a delay for each step and block")
    if np.min(firsts) < 0 or np.max(firsts) > spectra.shape[3] - lines:
        raise ValueError("the spectra are too short for these steps")
    cdef const float complex[::1] row_turns
    cdef const int[::1] places
    cdef const float[:, :, ::1] turns
    cdef int rows = lines // STEPS
    row_turns, places, turns = long_tables(rows)
    cdef long_plan plan = long_plan(rows, <const float *>&TURNS[0], <const float *>&row_turns[0], &places[0],
                                    <const point *>&turns[STEPS, 0, 0], <const point *>&turns[0, 0, 0])
    code = aligned(np.shape(code), code)
    result = aligned(period), aligned(period).view(np.intc)
    cdef float[::1] highest = result[0]
    cdef int[::1] steps = result[1]
    cdef float[::1] room_to_work = aligned(2 * lines + 2 * period)
    cdef float *work = &room_to_work[0]
    cdef float *power = work + 2 * lines
    cdef Py_ssize_t step, block, band, at
    with nogil:
        for step in range(firsts.shape[0]):
            at = firsts[step]
            for band in range(code.shape[0]):
                for block in range(spectra.shape[0]):
                    add_long_power(&plan, &spectra[block, band, 0, at], &spectra[block, band, 1, at],
                                   &code[band, 0, 0], &code[band, 1, 0], period, <point *>work,
                                   power + (delays[step, block] & (period - 1)))
            keep_highest(power, power + period, period, step, &highest[0], &steps[0])
    return result
