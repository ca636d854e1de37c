"""What every navigation message's decoder does: soft symbols go in, and time marks and orbits come out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from receiver.arrays import Floats
from receiver.gnss.ephemeris import Orbit
from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.navigation import UtcParameters
from receiver.gnss.satellite import Satellite


@dataclass(frozen=True)
class Header:
    """A time mark has just ended. It is weakly checked, and data may imitate one."""

    tow_s: int  # of GPS, at which it began
    _: KW_ONLY
    symbols: int  # since then
    modulo_s: int = WEEK_S  # less, if the mark tells only so much of the time


@dataclass(frozen=True)
class Subframe:
    """A subframe, page or run of strings has just passed its checks. It is a time mark too."""

    tow_s: int
    data: int
    _: KW_ONLY
    symbols: int
    modulo_s: int = WEEK_S
    kind: int = 0  # its number or word type
    week: int | None = None  # GPS's, if the message gives it with no doubt of the era
    has_slipped: bool = False  # it ends in the other polarity


Find = tuple[int, Header | Subframe]  # with the count of symbols that have come since its end


class Decoder(ABC):
    """Of one channel. It needs no frame sync, and takes either polarity."""

    mark_s: ClassVar[int]  # from one time mark to the next
    has_crc: ClassVar[bool] = False  # so that no cycle slip can spoil its data unseen
    orbit_kinds: ClassVar[tuple[int, ...]]  # the subframes that together hold an orbit

    def __init__(self, number: int = 0) -> None:
        self.number = number  # the satellite's. Where it is 0, the message may tell it
        self.inverted = False  # the polarity of the latest find

    @abstractmethod
    def read(self, symbols: Floats) -> list[Find]:
        """The next symbols, at any steady scale."""

    @staticmethod
    @abstractmethod
    def orbit(satellite: Satellite, fdma_channel: int, data: Mapping[int, int], near_gps_s: float) -> Orbit | None:
        """From the latest data of each of `orbit_kinds`. None unless they belong together and give a real orbit."""

    @staticmethod
    def utc(subframe: Subframe) -> UtcParameters | None:
        return None

    @staticmethod
    def contents(subframe: Subframe) -> int:
        """What stays the same when it is sent again."""
        return subframe.data
