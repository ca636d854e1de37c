"""Strengths that a receiver or a converter has written under two carriers, though they are of one.

Read with the other's wavelength, L2's fringes would give a reflector height that is 22 % too small.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations
from pathlib import Path

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.gnss import Satellite, System

_Codes = Mapping[tuple[Satellite, str], Floats]  # rows that begin with the time and end with the strength

LETTER_BANDS = {"A": "1", "B": "1", "C": "2", "D": "2"}  # RINEX 2.12's civil signals
SEMICODELESS_L1 = "1W"  # of GPS; Septentrio's receivers write their S2W there
_FEWEST_CHANGES = 20  # of a strength; two that stand still may agree by chance
_SAME_SHARE = 0.98  # of those changes; two carriers in steps of 6 dB agree in far fewer


def _agreement(first: Floats, second: Floats) -> Flags:
    """Whether the strengths are equal, at each shared epoch at which one has changed."""
    after = np.searchsorted(second[:, 0], first[:, 0]).clip(max=len(second) - 1)
    is_shared = second[after, 0] == first[:, 0]
    pairs = np.array([first[is_shared, -1], second[after[is_shared], -1]])
    return (pairs[0] == pairs[1])[np.diff(pairs, prepend=np.nan).any(axis=0)]


def _copies(codes: _Codes) -> Iterator[tuple[Satellite, str, str]]:
    """Pairs of codes on two bands. A brief pass counts if a longer one of its system shows the same."""
    by_satellite = defaultdict(list)
    for satellite, code in sorted(codes):
        by_satellite[satellite].append(code)
    changes: dict[tuple[str, str, str], dict[Satellite, int]] = defaultdict(dict)
    for satellite, own in by_satellite.items():
        for first, second in combinations(own, 2):
            if LETTER_BANDS.get(first, first[0]) != LETTER_BANDS.get(second, second[0]):
                is_same = _agreement(codes[satellite, first], codes[satellite, second])
                if is_same.sum() > _SAME_SHARE * len(is_same):
                    changes[satellite[0], first, second][satellite] = len(is_same)
    for (_, first, second), counts in changes.items():
        if max(counts.values()) >= _FEWEST_CHANGES:
            yield from ((satellite, first, second) for satellite in counts)


def without_copies(path: Path, codes: _Codes, warn: Callable[[str], None]) -> _Codes:
    """Of a pair that is the same on two bands, neither is kept unless it is known which is the copy."""
    left_out = set()
    doubtful = set()
    for satellite, first, second in _copies(codes):
        left_out.add((satellite, first))
        if (satellite[0], first) != (System.GPS, SEMICODELESS_L1):
            left_out.add((satellite, second))
            doubtful.add(f"S{first} and S{second} of system {satellite[0]}")
    if doubtful:
        said = f"{', '.join(sorted(doubtful))} hold the same strengths, so their carrier is not known"
        if len(left_out) == len(codes):
            raise InputError(f"In {path}, {said}. Remove the copy.")
        warn(f"{said}. They are left out.")
    return {key: rows for key, rows in codes.items() if key not in left_out}
