"""Site: what a user can tell the retrievals about the antenna, the water and the air."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError, check_types
from receiver.geometry import ChapmanLayer, Geoid, Lever, Mask, Surface, Tide, Trajectory, Weather
from receiver.geometry.model import check_first_guess
from receiver.gnss import Navigation, Position, to_geodetic
from receiver.logs import warn_of_no_effect
from receiver.records import Sidecar, read_sidecar, sidecar_path
from receiver.records.names import calibration_path

_STEEPEST_M_KM = 20  # far beyond any geoid or calm river, so more is a mistaken unit
_TIDE_MARGIN_S = 5400  # half the longest gap that a tide may have


def _all(records: Sequence[Path], holds: Callable[[Sidecar], bool]) -> bool:
    """Whether every record has a JSON file, and this holds of each."""
    try:
        return all(holds(read_sidecar(sidecar_path(each))) for each in records)
    except InputError:
        return False


def _is_bare(record: Path) -> bool:
    """Whether it is an OpenGPS file with nothing beside it that could tell of a second antenna."""
    return ".nc" not in record.suffixes and not (sidecar_path(record).exists() or calibration_path(record).exists())


@dataclass(frozen=True, kw_only=True)
class Site:
    """What is given here overrides a record's JSON file, and the rest is taken from it."""

    position: Position | None = None
    surface_height_m: float | None = None
    reflector_height_m: float | None = None  # the first guess beneath the antenna, if there is none for the surface
    navigation: Navigation | None = None
    mask: Mask | None = None  # only the longest stretch inside it is used
    surface: Surface | None = None
    atmosphere: Weather | Literal["recorded"] | None = "recorded"
    ionosphere: ChapmanLayer | Literal["recorded"] | None = "recorded"
    lever_m: Lever | None = None  # not for records that are known to be of one antenna
    trajectory: Trajectory | None = None  # of the master's antenna; it replaces `position`
    geoid: Geoid | None = None  # the water follows it
    slope_m_km: tuple[float, float] | None = None  # the water rises by so much more, eastwards and northwards
    reference: Position | None = None  # where on that surface heights are stated; beneath the antenna if None
    tide: Tide | None = None  # how the water moves during an event
    antenna_tilt_deg: tuple[float, float] | None = None  # from the zenith, and towards which azimuth: for the wind-up
    shared_tuner: bool = False  # a second antenna's phase cannot drift against the first's, so it needs no calibration

    def __post_init__(self) -> None:
        check_types(vars(self), position=Position, mask=Mask, navigation=Navigation)
        check_first_guess(None, self.reflector_height_m)
        if self.slope_m_km and not math.hypot(*self.slope_m_km) <= _STEEPEST_M_KM:
            raise InputError(f"--slope is in metres a kilometre, and at most {_STEEPEST_M_KM}.")
        if self.antenna_tilt_deg and not 0 <= self.antenna_tilt_deg[0] <= 90:
            raise InputError("--antenna-tilt is 0 to 90 degrees from the zenith, and then the azimuth that it faces.")

    def check_for_snr(self, method: str | None = None) -> None:
        """Refuses what SNR and RINEX files cannot honour and need, and warns of what they have no use for."""
        if self.trajectory:
            raise InputError("--trajectory is for records: SNR and RINEX files must be of a fixed antenna.")
        if self.antenna_tilt_deg and self.antenna_tilt_deg[0]:
            raise InputError("--antenna-tilt is for records: no wind-up is modelled for SNR and RINEX files.")
        given = {
            "method": method not in (None, "amplitude"),
            "antenna-tilt": self.antenna_tilt_deg,
            "lever": self.lever_m,
            "shared-tuner": self.shared_tuner,
            "tide": self.tide,
        }
        warn_of_no_effect("on SNR and RINEX files, which hold one antenna's amplitudes", given)

    def check_for_records(self, records: Sequence[Path]) -> None:
        """Warns of what none of these records has a use for."""
        warn_of_no_effect("with --trajectory, which replaces it", {"position": self.position and self.trajectory})
        is_layer_given = isinstance(self.ionosphere, ChapmanLayer)
        warn_of_no_effect("with --atmosphere none", {"ionosphere": is_layer_given and self.atmosphere is None})
        if is_layer_given and self.atmosphere == "recorded" and _all(records, lambda each: not each.model.atmosphere):
            warn_of_no_effect("on records that were made with --atmosphere none", {"ionosphere": True})
        if (self.lever_m or self.shared_tuner) and _all(records, lambda each: not each.second_antenna):
            warn_of_no_effect("on records of one antenna", {"lever": self.lever_m, "shared-tuner": self.shared_tuner})
        if self.shared_tuner and not self.lever_m and all(map(_is_bare, records)):
            warn_of_no_effect("without --lever, which tells of a second antenna", {"shared-tuner": True})

    @property
    def is_level(self) -> bool:
        return not (self.geoid or self.slope_m_km or self.tide)

    def rise_m(self, antenna: Position, points_ecef_m: Floats, gps_s: Floats) -> Floats:
        """The water at these points and times, above that at the reference position in the middle of those times."""
        origin = self.reference or antenna
        rise_m = np.zeros(len(gps_s))
        if geoid := self.geoid:
            rise_m += geoid.height_m(*to_geodetic(points_ecef_m)[:2]) - geoid.height_m(origin.lat_deg, origin.lon_deg)
        if self.slope_m_km:
            rise_m += (points_ecef_m - origin.ecef_m) @ origin.axes[:2].T @ self.slope_m_km / 1000
        if self.tide:
            self.tide.check_covers(gps_s[0] - _TIDE_MARGIN_S, gps_s[-1] + _TIDE_MARGIN_S)
            rise_m += self.tide.change_m(gps_s)
        return rise_m
