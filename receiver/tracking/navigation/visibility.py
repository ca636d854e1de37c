"""Where the satellites are in the sky, and which of them deserve a slave."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from receiver.geometry import Mask
from receiver.gnss import Link, Orbit, Position, Signal, length, satellite_state

_LOOK_AHEAD_S = 10.0  # rates are differences over this time, in which a Doppler changes by a few hertz
_HORIZON_S = 3600  # a slow satellite is credited only with what it crosses in an hour


class LookAngles(NamedTuple):
    elevation_deg: float
    azimuth_deg: float
    elevation_rate_deg_s: float
    doppler_hz: float
    doppler_rate_hz_s: float


Sky = Mapping[Link, LookAngles]


def predict_sky(orbits: Sequence[Orbit], signals: Signal | Sequence[Signal], antenna: Position, gps_s: float) -> Sky:
    """For each of these signals that the satellites send, to a thousandth of a degree and a few hertz."""
    rows = [signals] if isinstance(signals, Signal) else signals
    sending = {
        Link(orbit.satellite, signal, orbit.fdma_channel): orbit
        for signal in rows
        for orbit in orbits
        if orbit.system == signal.system and orbit.prn in signal.numbers
    }
    if not sending:
        return {}
    positions = satellite_state(list(sending.values()), gps_s + _LOOK_AHEAD_S * np.arange(3)[:, None])[0]
    elevation_deg, azimuth_deg = antenna.look_at(positions)
    rate = np.diff(elevation_deg, axis=0)[0] / _LOOK_AHEAD_S
    wavelengths_m = [link.wavelength_m for link in sending]
    doppler_hz = -np.diff(length(positions - antenna.ecef_m), axis=0) / _LOOK_AHEAD_S / wavelengths_m
    doppler_rate_hz_s = (doppler_hz[1] - doppler_hz[0]) / _LOOK_AHEAD_S
    seen = np.stack([elevation_deg[0], azimuth_deg[0], rate, doppler_hz[0], doppler_rate_hz_s], axis=1).tolist()
    return {link: LookAngles(*row) for link, row in zip(sending, seen, strict=True)}


def rank_reflections(sky: Sky, mask: Mask, recording: Collection[Link]) -> list[Link]:
    """The satellites in the mask: first those being recorded, then those with the most elevation left to cross.

    A height's precision grows with the change in elevation, so that is what a free slave is best spent on.
    """
    low, high = mask.elevation_deg
    inside = mask.contains([each.elevation_deg for each in sky.values()], [each.azimuth_deg for each in sky.values()])

    def worth(link: Link) -> tuple[bool, float]:
        seen = sky[link]
        left_deg = high - seen.elevation_deg if seen.elevation_rate_deg_s > 0 else seen.elevation_deg - low
        return link in recording, min(left_deg, _HORIZON_S * abs(seen.elevation_rate_deg_s))

    return sorted((link for link, within in zip(sky, inside, strict=True) if within), key=worth, reverse=True)
