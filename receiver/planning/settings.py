"""PlanSettings: the site, dates and data that a plan is made from."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field

from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry import Atmosphere, Geoid, Mask, Surface, Tide, Weather
from receiver.geometry.model import check_first_guess
from receiver.geometry.terrain import RADIUS_M
from receiver.gnss import SIGNALS, Navigation, Position, System
from receiver.planning.outline import Outline

ANY_SYSTEM = "".join(System)
_MOST_DAYS = 31  # a plan's time and its files grow with its length
_HIGHEST_ANTENNA_M = 20e3  # above any mountain or mast
_SYSTEM_NAMES = "G (GPS), R (GLONASS), E (Galileo), C (BeiDou), J (QZSS), I (NavIC), S (SBAS)"


@dataclass(frozen=True, kw_only=True)
class PlanSettings:
    """What a plan is made from."""

    position: Position
    surface_height_m: float | None = None  # of the water, at mean tide; without it or the next, sea level
    reflector_height_m: float | None = None  # the same, as a depth beneath the antenna
    name: str = "Site"
    date: datetime.date | None = None  # the first day, in UTC; if None, that of the orbits, or else `today`
    days: float = 1.0
    today: datetime.date = field(default_factory=lambda: datetime.datetime.now(datetime.UTC).date())
    mask: Mask = field(default_factory=Mask)
    navigation: Navigation | None = None  # if None, the nominal constellation
    systems: str = ANY_SYSTEM  # their letters; by default the signal's own, or all that `navigation` has, or GPS
    signal: str | None = None  # the band is this one's; if None, each system is on its first signal
    surface: Surface = Surface.ELLIPSOID
    atmosphere: Weather | None = field(default_factory=Atmosphere.standard)
    dems: Sequence[PathLike] = ()  # terrain files
    geoid: Geoid | None = None  # what their heights are above; if None, EGM96
    radius_m: float = RADIUS_M
    water: Outline | None = None  # if None, wherever the DEM is at the water's height; without a DEM, everywhere
    tide: Tide | None = None
    roughness_m: float = 0.0  # RMS height of the waves; elevations above its Rayleigh limit are not usable

    def __post_init__(self) -> None:
        check_first_guess(self.surface_height_m, self.reflector_height_m)
        if not 0.01 <= self.days <= _MOST_DAYS:
            raise InputError(f"--days {self.days:g} is outside 0.01 to {_MOST_DAYS}.")
        if not 100 <= self.radius_m <= 200e3:
            raise InputError(f"--radius {self.radius_m:g} is outside 100 to 200000 m.")
        if not 0 <= self.roughness_m <= 10:
            raise InputError(f"--roughness {self.roughness_m:g} is outside 0 to 10 m.")
        if self.position.height_m > _HIGHEST_ANTENNA_M:
            raise InputError(f"A plan is for a fixed antenna, up to {_HIGHEST_ANTENNA_M:.0f} m high.")
        if not self.systems or not set(self.systems) <= set(System):
            raise InputError(f"--systems takes letters from {_SYSTEM_NAMES}.")
        if self.signal is not None and self.signal not in SIGNALS:
            raise InputError(f"--signal takes one of {', '.join(SIGNALS)}.")
