"""Where the satellites are, and which of them deserve a slave."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from receiver.geometry import Mask
from receiver.gnss.coordinates import Position, length
from receiver.gnss.ephemeris import Ephemeris, satellite_state
from receiver.gnss.signals import L1_CA

_LOOK_AHEAD_S = 10.0


@dataclass(frozen=True)
class Sighting:
    elevation_deg: float
    azimuth_deg: float
    elevation_rate_deg_s: float
    doppler_hz: float


def predict_sky(orbits: Sequence[Ephemeris], antenna: Position, gps_s: float) -> dict[int, Sighting]:
    """By PRN, to a thousandth of a degree and a few hertz."""
    if not orbits:
        return {}
    positions = satellite_state(orbits, gps_s + np.array([[0], [_LOOK_AHEAD_S]]))[0]
    elevation_deg, azimuth_deg = antenna.look_at(positions)
    rate = np.diff(elevation_deg, axis=0)[0] / _LOOK_AHEAD_S
    doppler_hz = -np.diff(length(positions - antenna.ecef_m), axis=0)[0] / _LOOK_AHEAD_S / L1_CA.wavelength_m
    rows = np.stack([elevation_deg[0], azimuth_deg[0], rate, doppler_hz], axis=1).tolist()
    return {orbit.prn: Sighting(*row) for orbit, row in zip(orbits, rows, strict=True)}


def rank_reflections(sky: Mapping[int, Sighting], mask: Mask, recording: Collection[int]) -> list[int]:
    """The PRNs in the mask: first those being recorded, then those with the most elevation left to cross.

    A height's precision grows with the change in elevation, so that is what a free slave is best spent on.
    """
    low, high = mask.elevation_deg
    inside = mask.contains([each.elevation_deg for each in sky.values()], [each.azimuth_deg for each in sky.values()])

    def worth(prn: int) -> tuple[bool, float]:
        seen = sky[prn]
        left_deg = high - seen.elevation_deg if seen.elevation_rate_deg_s > 0 else seen.elevation_deg - low
        return prn in recording, min(left_deg, 3600 * abs(seen.elevation_rate_deg_s))

    return sorted((prn for prn, within in zip(sky, inside, strict=True) if within), key=worth, reverse=True)
