"""BeiDou's systematic LDPC codes of rate 1/2 over GF(64) (BDS-SIS-ICD-B1C, 6.2.2 and annex).

The decoder is belief propagation, with each check's convolution done by the Hadamard transform (Barnault and Declercq,
2003). Every element of the codeword is in exactly two checks.
"""

from functools import cache, cached_property

import numpy as np

from receiver.arrays import Bytes, Floats, Integers
from receiver.gnss.icd_tables import read_table

_ELEMENT_BITS = 6
_ORDER = 1 << _ELEMENT_BITS
_POLYNOMIAL = 0b1000011
_CHECK_ENTRIES = 4
_MOST_ROUNDS = 30  # twice as many gain under 0.1 dB
_LEAST_BELIEF = 1e-12  # above the transform's rounding errors, so that no belief turns negative
_WEIGHTS = 1 << np.arange(_ELEMENT_BITS)[::-1]
_BITS = (np.arange(_ORDER)[:, None] & _WEIGHTS > 0).astype(np.int8)  # of each element
_HADAMARD = 1.0 - 2 * (_BITS @ _BITS.T % 2)


@cache
def _products() -> Integers:
    multiples = np.arange(_ORDER)
    products = np.zeros((_ORDER, _ORDER), np.int64)
    for has_power in _BITS.T[::-1]:
        products ^= np.outer(has_power, multiples)
        multiples = multiples << 1 ^ np.where(multiples >= _ORDER // 2, _POLYNOMIAL, 0)
    return products


class LdpcCode:
    def __init__(self, table: str) -> None:
        self._columns, self._entries = np.hsplit(np.array(read_table(table), np.int64), 2)
        self._checks = len(self._columns)

    @cached_property
    def _parity_matrix(self) -> Integers:
        """From the message's elements to the parity's, by Gauss-Jordan elimination."""
        products = _products()
        matrix = np.zeros((self._checks, 2 * self._checks), np.int64)
        np.put_along_axis(matrix, self._columns, self._entries, axis=1)
        for row, column in enumerate(range(self._checks, 2 * self._checks)):
            pivot = row + np.flatnonzero(matrix[row:, column])[0]
            reciprocal = np.argmax(products[matrix[pivot, column]] == 1)
            scaled = products[reciprocal, matrix[pivot]]
            matrix[pivot] = matrix[row]
            matrix ^= products[matrix[:, column, None], scaled]
            matrix[row] = scaled
        return matrix[:, : self._checks]

    def encode(self, bits: Bytes) -> Bytes:
        message = bits.reshape(-1, _ELEMENT_BITS) @ _WEIGHTS
        parity = np.bitwise_xor.reduce(_products()[self._parity_matrix, message], axis=1)
        return np.concatenate([bits, _BITS[parity].ravel()])

    def _is_codeword(self, elements: Integers) -> bool:
        return not np.bitwise_xor.reduce(_products()[self._entries, elements[self._columns]], axis=1).any()

    def decode(self, log_odds: Floats) -> Bytes:
        """The message's likeliest bits, from the natural logarithm of each symbol's odds of being a zero."""
        logs = -log_odds.reshape(-1, _ELEMENT_BITS) @ _BITS.T
        channel = np.exp(logs - logs.max(axis=1, keepdims=True))
        columns = self._columns.ravel()
        first, second = np.argsort(columns, kind="stable").reshape(-1, 2).T  # each element's two edges
        other = np.empty_like(columns)
        other[first] = second
        other[second] = first
        terms = _products()[self._entries.ravel()]  # by edge: what each value adds to the check
        values = np.argsort(terms, axis=1)
        from_checks = np.ones((len(columns), _ORDER))
        for _ in range(_MOST_ROUNDS):
            elements = np.argmax(channel * from_checks[first] * from_checks[second], axis=1)
            if self._is_codeword(elements):
                break
            to_checks = np.take_along_axis(channel[columns] * from_checks[other], values, axis=1)
            spectra = (to_checks / to_checks.sum(axis=1, keepdims=True) @ _HADAMARD).reshape(self._checks, -1, _ORDER)
            of_the_rest = np.prod([np.roll(spectra, turn, axis=1) for turn in range(1, _CHECK_ENTRIES)], axis=0)
            sums = of_the_rest.reshape(-1, _ORDER) @ _HADAMARD / _ORDER
            from_checks = np.maximum(np.take_along_axis(sums, terms, axis=1), _LEAST_BELIEF)
        return _BITS[elements[: self._checks]].ravel()


@cache
def ldpc_code(table: str) -> LdpcCode:
    return LdpcCode(table)
