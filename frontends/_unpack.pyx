# cython: boundscheck=False, wraparound=False
"""Packed samples to bytes: several times quicker than numpy.take, which first widens every index."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.string cimport memcpy


def look_up_fours(bytes packed not None, bytes table not None):
    """Replace each byte by its four bytes in a table of 256 such entries."""
    if len(table) != 1024:
        raise ValueError("the table needs 256 entries of 4 bytes")
    cdef Py_ssize_t k, count = len(packed)
    result = PyBytes_FromStringAndSize(NULL, 4 * count)
    cdef char *out = PyBytes_AS_STRING(result)
    cdef const char *entries = table
    cdef const unsigned char *source = packed
    with nogil:
        for k in range(count):
            memcpy(out + 4 * k, entries + 4 * source[k], 4)
    return result
