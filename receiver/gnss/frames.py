"""Frame synchronisation: finding LNAV subframes in a stream of data bits of unknown polarity."""

from dataclasses import dataclass

from receiver.gnss.lnav import PREAMBLE, SUBFRAME_BITS, WORD_BITS, checked_words, start_tow_s

_HEADER_BITS = 2 * WORD_BITS
# Every subframe ends in two zeros, so ten bits are known at the start of the next.
_OPENINGS = (PREAMBLE, PREAMBLE ^ 0x3FF)
_KEPT = (1 << SUBFRAME_BITS + 2) - 1  # a subframe, and the two bits before it that its parity needs


@dataclass(frozen=True)
class Header:
    """The first two words of a subframe have just ended. Data imitate this about once in 2e7 bits."""

    tow_s: int
    bits_ago = _HEADER_BITS


@dataclass(frozen=True)
class Subframe:
    """A whole subframe with good parity has just ended."""

    tow_s: int
    data: int
    has_slipped: bool = False  # it ends in the other polarity. Parity misses some words whose tail is inverted
    bits_ago = SUBFRAME_BITS

    @property
    def contents(self) -> int:
        """The eight words after the header, which are the same in each frame if they hold the orbit."""
        return self.data & (1 << 8 * 24) - 1


class FrameFinder:
    """Looks at every bit position, so lost bits and changes of polarity cost only the subframe they fall in."""

    def __init__(self) -> None:
        self._bits = 0
        self.inverted = False  # the polarity of the latest find

    def add(self, bit: bool) -> Header | Subframe | None:
        bits = self._bits = (self._bits << 1 | bit) & _KEPT
        if bits >> SUBFRAME_BITS - 8 in _OPENINGS:
            data = checked_words(bits, 10)
            if data is not None and (tow_s := start_tow_s(data)) is not None:
                self.inverted = bool(bits >> SUBFRAME_BITS & 1)
                return Subframe(tow_s, data, has_slipped=bool(bits & 1) != self.inverted)
        if bits >> _HEADER_BITS - 8 & 0x3FF in _OPENINGS and bits & 3 in (0, 3):
            data = checked_words(bits, 2)
            if data is not None and (tow_s := start_tow_s(data << 8 * 24)) is not None:
                self.inverted = bool(bits >> _HEADER_BITS & 1)
                return Header(tow_s)
        return None
