"""The slaves' open-loop delay (Helm 2008, 3.9): the model's excess path, forecast so that it is only interpolated."""

import numpy as np

from receiver.arrays import Floats
from receiver.geometry import Trajectory, slave_path_m
from receiver.gnss import seen_from
from receiver.gnss.ephemeris import Orbit
from receiver.records import Sidecar

# The nodes of a forecast. They begin two seconds back or more, for sums that are yet to be written.
_FIXED_S = np.arange(-4, 61.0, 4)  # a fixed antenna's path is nearly straight over four seconds
_MOVING_S = np.arange(-2, 6.05, 0.1)  # a platform's is not, and is not known far ahead
_LEAST_AHEAD_S = 0.5  # the slaves are steered up to 0.2 s ahead


class OpenLoopDelay:
    def __init__(self, sidecar: Sidecar) -> None:
        self._model = sidecar.model
        self._lever_m = sidecar.lever_m
        self._trajectory: Trajectory | None = None
        self._times_s = self._paths_m = self._satellite_ecef_m = np.array([-np.inf])

    def renew(self, orbit: Orbit, gps_s: float, trajectory: Trajectory | None) -> None:
        if self._times_s[0] <= gps_s <= self._times_s[-1] - _LEAST_AHEAD_S and trajectory is self._trajectory:
            return
        self._trajectory = trajectory
        self._times_s = np.floor(gps_s) + (_MOVING_S if trajectory else _FIXED_S)
        antenna_ecef_m = trajectory.at(self._times_s) if trajectory else self._model.antenna.ecef_m
        self._satellite_ecef_m = seen_from(orbit, antenna_ecef_m, self._times_s)
        self._paths_m = slave_path_m(self._model, self._satellite_ecef_m, self._lever_m, antenna_ecef_m)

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
