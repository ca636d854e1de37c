"""Refractivity against height."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError

TOP_M = 100e3

# The temperature of the 1976 US Standard Atmosphere, linear between these heights.
_STANDARD_HEIGHTS_M = (-1e3, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 85e3)
_STANDARD_KELVIN = (294.65, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.65)
_GRAVITY_OVER_GAS_K_M = 0.0341632
_VAPOUR_SCALE_M = 2000.0


def refractivity(pressure_hpa: ArrayLike, kelvin: ArrayLike, vapour_hpa: ArrayLike) -> Floats:
    """N = (n - 1) 1e6 of moist air, after Smith and Weintraub."""
    temperature = np.asarray(kelvin, float)
    return 77.6 * np.asarray(pressure_hpa) / temperature + 3.73e5 * np.asarray(vapour_hpa) / temperature**2


def saturation_hpa(kelvin: ArrayLike) -> Floats:
    """Vapour pressure over water, by Magnus's formula."""
    celsius = np.asarray(kelvin, float) - 273.15
    return 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))


@dataclass(frozen=True)
class Atmosphere:
    """Refractivity at rising heights; it changes exponentially between them and beyond them."""

    name: str
    heights_m: tuple[float, ...]
    refractivities: tuple[float, ...]

    @classmethod
    def exponential(cls, surface_refractivity: float, scale_m: float) -> Self:
        """N0 exp(-height / scale), with N0 at height 0."""
        if not (1 <= surface_refractivity <= 600 and 1e3 <= scale_m <= 2e4):
            raise InputError("--atmosphere exponential:N0,SCALE_M takes N0 from 1 to 600 and 1000 to 20000 m.")
        name = f"exponential:{surface_refractivity:.10g},{scale_m:.10g}"
        return cls(name, (0.0, scale_m), (surface_refractivity, surface_refractivity / np.e))

    @classmethod
    @cache
    def standard(cls) -> Self:
        """1013.25 hPa, 15 degrees Celsius and 60 % humidity at height 0."""
        heights_m = np.r_[np.arange(-1e3, 11e3, 250), np.arange(11e3, 86e3, 1e3)]
        kelvin = np.asarray(np.interp(heights_m, _STANDARD_HEIGHTS_M, _STANDARD_KELVIN))
        thinning = np.r_[0, np.cumsum(_GRAVITY_OVER_GAS_K_M * np.diff(heights_m) * 2 / (kelvin[1:] + kelvin[:-1]))]
        pressure_hpa = 1013.25 * np.exp(np.interp(0, heights_m, thinning) - thinning)
        vapour_hpa = 0.6 * saturation_hpa(288.15) * np.exp(-heights_m / _VAPOUR_SCALE_M)
        return cls(
            "standard", tuple(heights_m.tolist()), tuple(refractivity(pressure_hpa, kelvin, vapour_hpa).tolist())
        )

    def refractivity_at(self, heights_m: Floats) -> Floats:
        levels, logs = np.array(self.heights_m), np.log(self.refractivities)
        below = np.clip(np.searchsorted(levels, heights_m) - 1, 0, len(levels) - 2)
        slope = (np.diff(logs) / np.diff(levels))[below]
        return np.exp(logs[below] + slope * (np.minimum(heights_m, TOP_M) - levels[below])) * (heights_m < TOP_M)


def parse_atmosphere(text: str) -> Atmosphere | None:
    """The value of --atmosphere; None is a vacuum."""
    kind, _, arguments = text.strip().lower().partition(":")
    if kind == "none" and not arguments:
        return None
    if kind == "standard" and not arguments:
        return Atmosphere.standard()
    try:
        numbers = [float(number) for number in arguments.split(",")]
    except ValueError:
        numbers = []
    if kind == "exponential" and len(numbers) == 2:
        return Atmosphere.exponential(*numbers)
    raise InputError(f"--atmosphere takes none, standard or exponential:N0,SCALE_M, not {text!r}.")
