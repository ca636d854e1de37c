"""The open-loop delay: the model's excess path, forecast so that a review only has to interpolate."""

import numpy as np

from receiver.arrays import Floats
from receiver.geometry.platform import Trajectory, slave_path_m
from receiver.gnss.ephemeris import Ephemeris, seen_from
from receiver.records.sidecar import Sidecar

# From two seconds back, for sums that are yet to be written.
_FIXED_S, _MOVING_S = np.arange(-4, 61.0, 4), np.arange(-2, 6.05, 0.1)
_LEAST_AHEAD_S = 0.5


class DelayFeed:
    def __init__(self, sidecar: Sidecar) -> None:
        self._model, self._lever_m = sidecar.model, sidecar.lever_m
        self._trajectory: Trajectory | None = None
        self._times_s = self._paths_m = self._satellite_ecef_m = np.array([-np.inf])

    def renew(self, orbit: Ephemeris, gps_s: float, trajectory: Trajectory | None) -> None:
        if self._times_s[0] <= gps_s <= self._times_s[-1] - _LEAST_AHEAD_S and trajectory is self._trajectory:
            return
        self._times_s, self._trajectory = np.floor(gps_s) + (_MOVING_S if trajectory else _FIXED_S), trajectory
        place = trajectory.at(self._times_s) if trajectory else self._model.antenna.ecef_m
        self._satellite_ecef_m = seen_from(orbit, place, self._times_s)
        self._paths_m = slave_path_m(self._model, self._satellite_ecef_m, self._lever_m, place)

    def path_m(self, gps_s: float) -> float:
        return float(np.interp(gps_s, self._times_s, self._paths_m))

    def directions_deg(self, gps_s: Floats) -> tuple[Floats, Floats]:
        """Elevation, and azimuth without jumps."""
        antenna = self._model.antenna
        if self._trajectory:
            antenna = antenna.from_ecef(self._trajectory.at(gps_s[0]))
        elevation_deg, azimuth_deg = antenna.look_at(self._satellite_ecef_m)
        smooth_deg = np.unwrap(azimuth_deg, period=360)
        return np.interp(gps_s, self._times_s, elevation_deg), np.interp(gps_s, self._times_s, smooth_deg)
