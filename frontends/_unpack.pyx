# cython: boundscheck=False, wraparound=False
"""Packed samples to bytes: several times quicker than numpy.take, which first widens every index."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.string cimport memcpy


cdef inline void expand(const unsigned char *source, Py_ssize_t count, const char *entries, size_t width,
                        char *out) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        memcpy(out + width * k, entries + width * source[k], width)


def look_up(bytes packed not None, bytes table not None):
    """Replace each byte by its entry in a table of 256, each of 1 to 8 bytes."""
    cdef Py_ssize_t count = len(packed), width = len(table) // 256
    if len(table) % 256 or not 1 <= width <= 8:
        raise ValueError("the table needs 256 entries of 1 to 8 bytes")
    result = PyBytes_FromStringAndSize(NULL, width * count)
    cdef char *out = PyBytes_AS_STRING(result)
    cdef const char *entries = table
    cdef const unsigned char *source = packed
    with nogil:  # a constant width makes each copy one instruction
        if width == 4:
            expand(source, count, entries, 4, out)
        elif width == 2:
            expand(source, count, entries, 2, out)
        elif width == 8:
            expand(source, count, entries, 8, out)
        else:
            expand(source, count, entries, width, out)
    return result
