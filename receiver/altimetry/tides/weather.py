"""What a level does beside its tide: weather, a first-order Gauss-Markov process, and each reading's own error."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats

_LEAST_M = 5e-4  # of either part: gauges are read to a millimetre at best
_MEMORY_DAYS = (0.1, 30.0)  # from a harbour's seiches to a river's seasons
_CLOSEST_DAYS = 1e-4  # two readings nearer than 9 s would make the equations singular


@dataclass(frozen=True)
class Weather:
    weather_m: float
    memory_days: float
    white_m: float

    def change_m(self, days: Floats) -> Floats:
        """The standard deviation of the difference of two readings so far apart."""
        return np.sqrt(2 * self.white_m**2 - 2 * self.weather_m**2 * np.expm1(-days / self.memory_days))


class Noise:
    """The covariance C of readings at these times. The weather's inverse is tridiagonal, so all work is linear."""

    def __init__(self, weather: Weather, days: Floats, sigma_m: Floats) -> None:
        from scipy.linalg.lapack import dpttrf

        kept = np.exp(-np.diff(days).clip(min=_CLOSEST_DAYS) / weather.memory_days)
        fresh_m2 = weather.weather_m**2 * np.r_[1, 1 - kept**2]
        self._white_m2 = weather.white_m**2 + sigma_m**2
        diagonal = 1 / fresh_m2 + np.r_[kept**2 / fresh_m2[1:], 0] + 1 / self._white_m2
        self._factors = dpttrf(diagonal, -kept / fresh_m2[1:])[:2]
        self.log_determinant = float(np.log(self._factors[0] * fresh_m2 * self._white_m2).sum())

    def weigh(self, columns: Floats) -> Floats:
        """The inverse of C, times these columns."""
        from scipy.linalg.lapack import dpttrs

        white_m2 = self._white_m2[:, None]
        return (columns - dpttrs(*self._factors, columns / white_m2)[0]) / white_m2


def fit_weather(days: Floats, residual_m: Floats, sigma_m: Floats) -> Weather:
    """By maximum likelihood."""
    from scipy.optimize import minimize

    def cost(logarithms: Floats) -> float:
        noise = Noise(Weather(*np.exp(logarithms)), days, sigma_m)
        return noise.log_determinant + float(residual_m @ noise.weigh(residual_m[:, None])[:, 0])

    std_m = max(float(residual_m.std()), 4 * _LEAST_M)
    bounds = np.log([(_LEAST_M, 3 * std_m), _MEMORY_DAYS, (_LEAST_M, 3 * std_m)])
    start = np.log([std_m, 1.0, std_m / 3])
    options = {"xatol": 0.1, "fatol": 0.3, "initial_simplex": np.vstack([start, start - 0.7 * np.eye(3)])}
    return Weather(*np.exp(minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options).x).tolist())
