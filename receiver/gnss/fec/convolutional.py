"""The convolutional code of rate 1/2 and constraint length 7, in blocks that end with six zeros."""

import numpy as np

from receiver.arrays import Bytes, Floats

TAIL_BITS = 6
_STATES = 1 << TAIL_BITS
_GENERATORS = np.array([[1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1]], np.int8)  # 171 and 133 in octal
_INVERSES = np.array([[1, 1, 1, 1, 1], [0, 0, 1, 0, 1]], np.int8)  # their products with the generators add up to 1
_REGISTERS = np.arange(2 * _STATES)  # a new bit, above the state that it finds
_SENT = 1.0 - 2 * (_GENERATORS @ (_REGISTERS >> np.arange(TAIL_BITS, -1, -1)[:, None] & 1) % 2)


def encode(bits: Bytes) -> Bytes:
    """Two symbols for each bit, and for each of the tail's."""
    return np.stack([np.convolve(bits, taps) % 2 for taps in _GENERATORS], axis=1).ravel().astype(np.int8)


def decode(symbols: Floats) -> Bytes:
    """The likeliest bits, without the tail. Mostly no symbol is wrong, and then no search is needed."""
    signs = (symbols < 0).astype(np.int8)
    count = len(symbols) // 2 - TAIL_BITS
    bits = ((np.convolve(signs[::2], _INVERSES[0]) + np.convolve(signs[1::2], _INVERSES[1])) % 2)[:count]
    return bits.astype(np.int8) if np.array_equal(encode(bits), signs) else _viterbi(symbols)[:count]


def _viterbi(symbols: Floats) -> Bytes:
    paths = symbols.reshape(-1, 2) @ _SENT  # by step and register: first the branch's metric, then the whole path's
    best = np.where(np.arange(_STATES), -np.inf, 0)
    for metrics in paths:
        metrics.reshape(2, _STATES)[:] += best
        best = np.maximum(metrics[::2], metrics[1::2])
    state = 0
    bits = []
    for oldest_bits in (paths[::-1, 1::2] > paths[::-1, ::2]).tolist():
        bits.append(state >> TAIL_BITS - 1)
        state = (2 * state + oldest_bits[state]) % _STATES
    return np.array(bits[::-1], np.int8)
