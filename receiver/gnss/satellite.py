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


_PRN_OFFSETS = {System.QZSS: 192, System.SBAS: 100}  # by which a PRN exceeds the number in the name
_UNNAMED = "Rk"  # followed by the frequency channel


class Satellite(str):
    """It is its name, so it sorts, prints and is stored as that, and equals the plain text that a user gives."""

    __slots__ = ()

    @classmethod
    def of(cls, system: str, number: int) -> Self:
        """From its number or its PRN: both 2 and 194 give J02."""
        offset = _PRN_OFFSETS.get(System(system), 0)
        return cls(f"{System(system)}{int(number - offset if number > offset else number):02}")

    @classmethod
    def on_channel(cls, fdma_channel: int) -> Self:
        """Stands for a GLONASS satellite until its message or an orbit tells its slot: Rk+3."""
        return cls(f"{_UNNAMED}{fdma_channel:+}")

    @property
    def is_named(self) -> bool:
        return not self.startswith(_UNNAMED)

    @property
    def channel_in_name(self) -> int:
        """Of one that is not named."""
        return int(self.removeprefix(_UNNAMED))

    @property
    def system(self) -> System:
        return System(self[0])

    @property
    def number(self) -> int:
        """As in its name. For GLONASS that is the slot, or 0 while it is unknown."""
        return int(self[1:]) if self.is_named else 0

    @property
    def prn(self) -> int:
        """The same as the number, but for QZSS (193 and up) and SBAS (120 and up)."""
        return self.number + _PRN_OFFSETS.get(self.system, 0)


def name_satellite(result: object) -> None:
    """For a frozen public result's __post_init__: its `satellite` follows its `prn`, and is of GPS unless given."""
    fields = vars(result)
    if fields["prn"] is not None:
        given = Satellite(fields["satellite"] or System.GPS)
        satellite = Satellite.of(given.system, fields["prn"]) if given.is_named or fields["prn"] else given
        fields.update(satellite=satellite, prn=satellite.prn)
