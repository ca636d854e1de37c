"""A satellite's one identity: its name in RINEX 3, such as G05 or E11."""

from enum import StrEnum
from typing import Self

GPS_PRNS = range(1, 33)  # those that LNAV has an almanac page for


class System(StrEnum):
    GPS = "G"
    GLONASS = "R"
    GALILEO = "E"
    BEIDOU = "C"
    QZSS = "J"
    NAVIC = "I"
    SBAS = "S"


class Satellite(str):
    """It is its name, so it sorts, prints and is stored as that, and equals the plain text that a user gives."""

    __slots__ = ()

    @classmethod
    def of(cls, system: str, number: int) -> Self:
        return cls(f"{System(system)}{int(number):02}")

    @property
    def system(self) -> System:
        return System(self[0])

    @property
    def number(self) -> int:
        """The PRN, or GLONASS's slot."""
        return int(self[1:])


def name_satellite(result: object) -> None:
    """For a frozen public result's __post_init__: its `satellite` follows its `prn`, and is of GPS unless given."""
    fields = vars(result)
    if fields["prn"] is not None:
        fields["satellite"] = Satellite.of((fields["satellite"] or System.GPS)[0], fields["prn"])
