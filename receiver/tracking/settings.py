"""What the receiver is told."""

import datetime
from dataclasses import dataclass, field
from enum import StrEnum

from receiver.errors import InputError
from receiver.geometry import Atmosphere, Mask, ReflectionModel, Surface
from receiver.geometry.weather import Weather
from receiver.gnss.coordinates import Position
from receiver.gnss.navigation import Navigation

MOST_CHANNELS = 64
_FEWEST_DIRECT = 4


class Mode(StrEnum):
    NAVIGATION = "navigation"
    MULTI = "multi"


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    """
    slaves            at most this many channels follow reflections; while they do not, they track direct signals
    position          of the antenna; if None, the mean of the receiver's own fixes
    surface_height_m  a first guess; if None, no reflections are recorded
    navigation        orbits for a warm start
    atmosphere        None switches off the ionosphere too
    date              of the signal, to within nine years: it settles the week's era
    today             only for guessing that era when nothing else tells
    """

    mode: Mode = Mode.MULTI
    channels: int = 12
    slaves: int = 4
    position: Position | None = None
    surface_height_m: float | None = None
    mask: Mask = field(default_factory=Mask)
    navigation: Navigation | None = None
    surface: Surface = Surface.ELLIPSOID
    atmosphere: Weather | None = field(default_factory=Atmosphere.standard)
    date: datetime.date | None = None
    today: datetime.date = field(default_factory=datetime.date.today)

    def __post_init__(self) -> None:
        if not _FEWEST_DIRECT <= self.channels <= MOST_CHANNELS:
            raise InputError(f"--channels {self.channels} is outside {_FEWEST_DIRECT} to {MOST_CHANNELS}.")
        most_slaves = min(self.channels // 2, self.channels - _FEWEST_DIRECT)
        if self.records_reflections and not 1 <= self.slaves <= most_slaves:
            raise InputError(
                f"--slaves {self.slaves} does not fit --channels {self.channels}: each slave needs a master, "
                f"and {_FEWEST_DIRECT} channels must stay direct. To record nothing, give --mode navigation."
            )
        if self.position and self.surface_height_m is not None:
            ReflectionModel(self.position, self.surface_height_m)  # refuses a surface above the antenna

    @property
    def records_reflections(self) -> bool:
        return self.mode == Mode.MULTI and self.surface_height_m is not None

    def model_at(self, antenna: Position, gps_s: float) -> ReflectionModel:
        assert self.surface_height_m is not None
        return ReflectionModel(
            antenna,
            self.surface_height_m,
            self.surface,
            self.atmosphere.at(antenna, gps_s) if self.atmosphere else None,
        )
