"""Frame synchronisation: finding LNAV subframes in a stream of data bits of unknown polarity."""

from collections import deque
from collections.abc import Mapping

from receiver.arrays import Floats
from receiver.gnss.decoder import Decoder, Find, Header, Subframe
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.lnav import (
    HEADER,
    PREAMBLE,
    SUBFRAME_BITS,
    SUBFRAME_S,
    WORD_BITS,
    checked_words,
    decode_ephemeris,
    start_tow_s,
)
from receiver.gnss.satellite import Satellite

_HEADER_BITS = 2 * WORD_BITS
# Every subframe ends in two zeros, so ten bits are known at the start of the next.
_OPENINGS = (PREAMBLE, PREAMBLE ^ 0x3FF)
_KEPT = (1 << SUBFRAME_BITS + 2) - 1  # a subframe, and the two bits before it that its parity needs


def _overlap(start: int, other: int | None) -> bool:
    """Whether two subframes that began at these bits would share some words, but not all."""
    return other is not None and 0 < abs(start - other) < SUBFRAME_BITS and (start - other) % WORD_BITS == 0


class FrameFinder(Decoder):
    """Looks at every bit position, so lost bits and changes of polarity cost only the subframe they fall in.

    A Header is a subframe's first two words. Two other words, whose parity is good anyway, may imitate one for as long
    as they are sent. So of two that overlap, only one that follows an earlier header in step is believed.
    """

    mark_s = SUBFRAME_S
    orbit_kinds = (1, 2, 3)

    def __init__(self, number: int = 0) -> None:
        super().__init__(number)
        self._bits = 0
        self._count = 0
        self._headers: deque[tuple[int, int]] = deque(maxlen=SUBFRAME_BITS // WORD_BITS)  # their starts and times
        self._sure_start: int | None = None  # of the latest that followed another

    def read(self, symbols: Floats) -> list[Find]:
        finds = enumerate(map(self.add, (symbols > 0).tolist()), 1)
        return [(len(symbols) - count, found) for count, found in finds if found]

    def add(self, bit: bool) -> Header | Subframe | None:
        bits = self._bits = (self._bits << 1 | bit) & _KEPT
        self._count += 1
        if bits >> SUBFRAME_BITS - 8 in _OPENINGS and self._is_unrivalled(self._count - SUBFRAME_BITS):
            data = checked_words(bits, 10)
            if data is not None and (tow_s := start_tow_s(data)) is not None:
                self.inverted = bool(bits >> SUBFRAME_BITS & 1)
                has_slipped = bool(bits & 1) != self.inverted  # parity misses some words whose tail is inverted
                kind = HEADER["subframe_id"].read(data)
                return Subframe(tow_s, data, symbols=SUBFRAME_BITS, kind=kind, has_slipped=has_slipped)
        if bits >> _HEADER_BITS - 8 & 0x3FF in _OPENINGS and bits & 3 in (0, 3):
            start = self._count - _HEADER_BITS
            data = None if _overlap(start, self._sure_start) else checked_words(bits, 2)
            if data is not None and (tow_s := start_tow_s(data << 8 * 24)) is not None:
                self.inverted = bool(bits >> _HEADER_BITS & 1)
                if (start - SUBFRAME_BITS, (tow_s - SUBFRAME_S) % WEEK_S) in self._headers:
                    self._sure_start = start
                self._headers.append((start, tow_s))
                return Header(tow_s, symbols=_HEADER_BITS)
        return None

    def _is_unrivalled(self, start: int) -> bool:
        return start == self._sure_start or not any(_overlap(start, other) for other, _ in self._headers)

    @staticmethod
    def orbit(satellite: Satellite, fdma_channel: int, data: Mapping[int, int], near_gps_s: float) -> Ephemeris | None:
        return decode_ephemeris(satellite.number, data, near_gps_s, satellite.system)

    @staticmethod
    def contents(subframe: Subframe) -> int:
        """The eight words after the header."""
        return subframe.data & (1 << 8 * 24) - 1
