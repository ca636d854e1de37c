"""The ways in which ranging codes are made: shift registers, Weil sequences, and digits written out."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss.bit_fields import bits_of


def as_chips(bits: Bytes) -> Bytes:
    """+1 for a zero and -1 for a one, as the interface documents have it."""
    chips = (1 - 2 * bits).astype(np.int8)
    chips.flags.writeable = False
    return chips


def written_code(digits: str, base: int = 16) -> Bytes:
    return as_chips(bits_of(int(digits, base), len(digits) * (base - 1).bit_length()))


def shift_register(first_bits: Sequence[int] | Bytes, stages: Sequence[int], count: int) -> Bytes:
    """The output of a register that feeds these stages back, which are its polynomial's exponents in rising order.

    A sequence that obeys a recurrence also obeys it with all lags doubled, so ever longer blocks come at once.
    """
    made = length = stages[-1]
    bits = np.zeros(max(count, length), np.int8)
    bits[:length] = first_bits
    while made < count:
        scale = 1 << (made // length).bit_length() - 1
        block = bits[made : made + scale * stages[0]]
        for lag in stages:
            block ^= bits[made - scale * lag :][: len(block)]
        made += len(block)
    return bits[:count]


@cache
def from_all_ones(stages: tuple[int, ...], period: int | None = None) -> Bytes:
    """One period of a register that starts as all ones. It may be reset before it has been through all its states."""
    return shift_register([1] * stages[-1], stages, period or (1 << stages[-1]) - 1)


@cache
def _legendre_sequence(prime: int) -> Bytes:
    bits = np.zeros(prime, np.int8)
    bits[np.arange(1, prime) ** 2 % prime] = 1
    return bits


def weil_code(prime: int, phase_difference: int, truncation_point: int, count: int) -> Bytes:
    """A Legendre sequence added to a shifted copy, and read from a point that is counted from 1."""
    legendre = _legendre_sequence(prime)
    return as_chips(np.roll(legendre ^ np.roll(legendre, -phase_difference), 1 - truncation_point)[:count])
