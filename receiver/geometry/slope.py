"""Reflection off a smooth, sloping surface, such as an ice sheet seen from orbit (Song et al. 2022, section 3.2)."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.geometry.specular import Reflection, reflection_at, specular_reflection
from receiver.geometry.stationary import stationary_points
from receiver.gnss import Position, unit

_OUTLIER_SIGMAS = 3.0  # the usual cut, which keeps all but 0.3 % of normal residuals
_REACH_M = 1e6  # from orbit, at 20 degrees, a slope of 0.4 % already moves the point by 31 km (Song)


def _powers(xy: Floats) -> Floats:
    x, y = xy.T
    return np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])


@dataclass(frozen=True)
class Slope:
    """z = p00 + p10 x + p01 y + p20 x² + p11 x y + p02 y², in metres east, north and up of `origin`.

    The frame is flat, so the Earth's curvature is in the coefficients.
    """

    origin: Position
    coefficients: tuple[float, ...]
    rms_m: float = 0.0

    @classmethod
    def fit(cls, origin: Position, points_ecef_m: Floats) -> Self:
        """A least-squares fit, repeated without its outliers. Song advises points within 20 to 30 km."""
        local = (points_ecef_m - origin.ecef_m) @ origin.axes.T
        powers = _powers(local[:, :2])
        kept = np.ones(len(local), bool)
        scales = np.abs(powers).max(axis=0, initial=1)
        for _ in range(4):
            terms, _, rank, _ = np.linalg.lstsq(powers[kept] / scales, local[kept, 2], rcond=1e-9)
            if rank < powers.shape[1]:
                raise InputError("A sloping surface needs six points or more, spread over an area.")
            residuals_m = local[:, 2] - powers / scales @ terms
            rms_m = float(np.sqrt(np.mean(residuals_m[kept] ** 2)))
            kept = np.abs(residuals_m) <= _OUTLIER_SIGMAS * rms_m + 1e-6
        return cls(origin, tuple((terms / scales).tolist()), rms_m)

    def _shape(self, xy: Floats, lift_m: float) -> tuple[Floats, Floats, Floats]:
        _, p10, p01, p20, p11, p02 = self.coefficients
        hessian = np.array([[2 * p20, p11], [p11, 2 * p02]], float)
        heights_m = _powers(xy) @ self.coefficients + lift_m
        return heights_m, np.array([p10, p01]) + xy @ hessian, np.tile(hessian, (len(xy), 1, 1))

    def reflection(
        self, antenna_ecef_m: ArrayLike, transmitter_ecef_m: ArrayLike, excess_path_m: float | None = None
    ) -> Reflection:
        """One vacuum reflection. With an observed path, the surface is raised or lowered until it gives that path."""
        origin = self.origin
        antenna, transmitter = (np.asarray(end, float) for end in (antenna_ecef_m, transmitter_ecef_m))
        level = specular_reflection(antenna, transmitter, origin.height_m + self.coefficients[0])
        start = np.where(level.exists, level.point_ecef_m, origin.ecef_m)
        local = (np.array([antenna, transmitter, start]) - origin.ecef_m) @ origin.axes.T
        points = local[2:]
        lift_m = 0.0
        for _ in range(30):
            shape = partial(self._shape, lift_m=lift_m)
            points, found = stationary_points(shape, points[:, :2], local[0], local[1:2], _REACH_M, rounds=60)
            normal = unit(np.r_[-shape(points[:, :2])[1][0], 1])
            point = origin.ecef_m + points[0] @ origin.axes
            result = reflection_at(antenna, transmitter, found[0], point, normal @ origin.axes)
            if excess_path_m is None or not result.exists or abs(result.excess_path_m - excess_path_m) < 1e-6:
                return result
            shortening = 2 * np.sin(np.radians(result.grazing_deg)) * normal[2]
            lift_m += float(result.excess_path_m - excess_path_m) / shortening
        return result.only(np.array(False))
