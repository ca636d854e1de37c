"""Refractivity against height."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss import L1_CA, Position

WATER_OVER_AIR = 0.622  # of their molar masses
TOP_M = 100e3  # above it the neutral air is taken as a vacuum
_SEA_LEVEL_HPA = 1013.25  # of the 1976 US Standard Atmosphere
_GRAVITY_OVER_GAS_K_M = 0.0341632  # its g M / R

# The temperature of the 1976 US Standard Atmosphere, linear between these heights.
_STANDARD_HEIGHTS_M = (-1e3, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 85e3)
_STANDARD_KELVIN = (294.65, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.65)  # at each of them
_LOW_SCALE_M = 7500.0  # refractivity's usual scale height, beneath a measured profile
_HIGH_SCALE_M = 6800.0  # and above it
_VAPOUR_SCALE_M = 2000.0  # water vapour's usual scale height
_GUESSED_SIGMA = 0.05  # of the refractivity, as a share, where nothing is measured
_SURFACE_SIGMA = 0.02  # with the weather at one height
_PROFILE_SIGMA = 0.01  # with a measured profile


def refractivity(pressure_hpa: ArrayLike, kelvin: ArrayLike, vapour_hpa: ArrayLike) -> Floats:
    """N = (n - 1) 1e6 of moist air (Smith and Weintraub 1953)."""
    temperature = np.asarray(kelvin, float)
    return 77.6 * np.asarray(pressure_hpa) / temperature + 3.73e5 * np.asarray(vapour_hpa) / temperature**2


def saturation_hpa(kelvin: ArrayLike) -> Floats:
    """Vapour pressure over water, by Magnus's formula."""
    celsius = np.asarray(kelvin, float) - 273.15
    return 6.112 * np.exp(17.62 * celsius / (243.12 + celsius))


def vapour_pressure_hpa(specific_humidity: Floats, pressure_hpa: Floats) -> Floats:
    """From the mass of vapour in a unit mass of moist air."""
    return specific_humidity * pressure_hpa / (WATER_OVER_AIR + (1 - WATER_OVER_AIR) * specific_humidity)


def geometric_height_m(geopotential_m: Floats) -> Floats:
    return geopotential_m / (1 - np.minimum(geopotential_m, 1e6) / 6_356_766)


def hypsometric_m(pressure_hpa: Floats, virtual_kelvin: Floats) -> Floats:
    """Geopotential heights of rising levels, by the hypsometric equation. Sea level is taken as 1013.25 hPa."""
    layer_kelvin = np.r_[virtual_kelvin[0], (virtual_kelvin[1:] + virtual_kelvin[:-1]) / 2]
    return np.cumsum(-np.diff(np.log(np.r_[_SEA_LEVEL_HPA, pressure_hpa])) * layer_kelvin / _GRAVITY_OVER_GAS_K_M)


@dataclass(frozen=True)
class ChapmanLayer:
    """Electron density as exp((1 - z - exp(-z)) / 2), with z = (height - peak) / scale (Semmling 2012, 3.1.5)."""

    vertical_tecu: float
    peak_m: float = 300e3
    scale_m: float = 60e3

    def __post_init__(self) -> None:
        is_thin = 2e3 <= self.scale_m <= min(self.peak_m / 4, 2e5)
        if not (0 <= self.vertical_tecu <= 300 and is_thin and self.peak_m <= 1e6):
            raise InputError(
                "A Chapman layer has 0 to 300 TECU, a peak up to 1e6 m, and a scale from 2000 m to a quarter of that."
            )

    def levels_m(self) -> Floats:
        return self.peak_m + self.scale_m * np.arange(-3.9, 24, 0.1)

    def refractivity_at(self, heights_m: Floats, frequency_hz: float) -> Floats:
        """The phase refractivity, which is negative."""
        z = np.maximum((heights_m - self.peak_m) / self.scale_m, -10)
        peak_m3 = 1e16 * self.vertical_tecu / (self.scale_m * math.sqrt(2 * math.pi * math.e))
        return -40.3e6 / frequency_hz**2 * peak_m3 * np.exp((1 - z - np.exp(-z)) / 2) * (z < 23.8)


@dataclass(frozen=True)
class Atmosphere:
    """Refractivity at rising heights above the ellipsoid. It changes exponentially between them and beyond them."""

    name: str
    heights_m: tuple[float, ...]
    refractivities: tuple[float, ...]
    ionosphere: tuple[ChapmanLayer, ...] = ()

    def __post_init__(self) -> None:
        heights_m, values = (np.array(each, float) for each in (self.heights_m, self.refractivities))
        is_rising = 2 <= len(heights_m) == len(values) and np.all(np.diff(heights_m) > 0)
        if not (is_rising and np.all((values > 0) & (values < 1e3))):
            raise InputError(f"The atmosphere {self.name} needs rising heights, with refractivities from 0 to 1000.")

    @property
    def refractivity_sigma(self) -> float:
        """As a share. It follows from the name, which is all that a record keeps of the profile's source."""
        kind, colon, _ = self.name.partition(":")
        sigmas = {"standard": _SURFACE_SIGMA if colon else _GUESSED_SIGMA, "exponential": _GUESSED_SIGMA}
        return sigmas.get(kind, _PROFILE_SIGMA)

    @classmethod
    def exponential(cls, surface_refractivity: float, scale_m: float) -> Self:
        """N0 exp(-height / scale), with N0 at height 0."""
        if not (1 <= surface_refractivity <= 600 and 1e3 <= scale_m <= 2e4):
            raise InputError("--atmosphere exponential:N0,SCALE_M takes N0 from 1 to 600 and 1000 to 20000 m.")
        name = f"exponential:{surface_refractivity:.10g},{scale_m:.10g}"
        return cls(name, (0.0, scale_m), (surface_refractivity, surface_refractivity / np.e))

    @classmethod
    @lru_cache(maxsize=16)
    def standard(
        cls,
        pressure_hpa: float = _SEA_LEVEL_HPA,
        celsius: float = 15.0,
        humidity_percent: float = 60.0,
        height_m: float = 0.0,
    ) -> Self:
        """The standard atmosphere's lapse rates, through the weather at one height."""
        is_weather = 200 <= pressure_hpa <= 1100 and -90 <= celsius <= 60 and 0 <= humidity_percent <= 100
        if not (is_weather and -1e3 <= height_m <= 1e4):
            limits = "200 to 1100 hPa, -90 to 60 C and 0 to 100 %, below 10 km"
            raise InputError(f"--atmosphere standard:HPA,CELSIUS,PERCENT takes {limits}.")
        heights_m = np.r_[np.arange(-1e3, 11e3, 250), np.arange(11e3, 86e3, 1e3)]
        warmer = celsius + 273.15 - np.interp(height_m, _STANDARD_HEIGHTS_M, _STANDARD_KELVIN)
        kelvin = np.asarray(np.interp(heights_m, _STANDARD_HEIGHTS_M, _STANDARD_KELVIN) + warmer * (heights_m < 20e3))
        thinning = np.r_[0, np.cumsum(_GRAVITY_OVER_GAS_K_M * np.diff(heights_m) * 2 / (kelvin[1:] + kelvin[:-1]))]
        pressures_hpa = pressure_hpa * np.exp(np.interp(height_m, heights_m, thinning) - thinning)
        surface_vapour_hpa = humidity_percent / 100 * saturation_hpa(celsius + 273.15)
        vapour_hpa = surface_vapour_hpa * np.exp((height_m - heights_m) / _VAPOUR_SCALE_M)
        values = refractivity(pressures_hpa, kelvin, vapour_hpa).clip(max=900)
        weather = (pressure_hpa, celsius, humidity_percent, height_m)
        numbers = "" if weather == (_SEA_LEVEL_HPA, 15, 60, 0) else ":" + ",".join(f"{each:g}" for each in weather)
        return cls(f"standard{numbers}", tuple(heights_m.tolist()), tuple(values.tolist()))

    @classmethod
    def measured(cls, name: str, heights_m: Floats, refractivities: Floats) -> Self:
        """Levels in any order, with NaN where one is incomplete. Beyond them the usual scale heights take over."""
        whole = np.isfinite(heights_m) & ~np.isnan(refractivities) & (heights_m < TOP_M - 2e3)
        # A sonde reports every few metres. One level in each metre low down, and each 2 % of height, is plenty.
        layers = np.rint(50 * np.arcsinh((heights_m[whole] - heights_m[whole].min(initial=np.inf)) / 50))
        kept = np.flatnonzero(whole)[np.unique(layers, return_index=True)[1]]
        heights_m, values = (each[kept] for each in (heights_m, refractivities))
        if len(values) < 2 or not (
            values.min() > 0 and -1e3 < heights_m[0] < 6e3 and 50 < values[0] * np.exp(heights_m[0] / 8e3) < 700
        ):
            raise InputError(
                f"{name} is no atmosphere: it needs two whole levels or more, from below 6 km, heights in metres, "
                "and a refractivity near 300 at sea level."
            )
        levels_m = np.r_[heights_m[0] - 1e3, heights_m, heights_m[-1] + 1e3]
        values = np.r_[values[0] * math.exp(1e3 / _LOW_SCALE_M), values, values[-1] * math.exp(-1e3 / _HIGH_SCALE_M)]
        return cls(name, tuple(levels_m.tolist()), tuple(values.tolist()))

    def at(self, antenna: Position, gps_s: float) -> Self:
        return self

    def raised(self, by_m: float) -> Self:
        return replace(self, heights_m=tuple(height_m + by_m for height_m in self.heights_m))

    def levels_m(self) -> Floats:
        """Where the profile bends."""
        return np.concatenate([self.heights_m, *(layer.levels_m() for layer in self.ionosphere)])

    def refractivity_at(self, heights_m: Floats, frequency_hz: float = L1_CA.carrier_hz) -> Floats:
        levels = np.array(self.heights_m)
        logs = np.log(self.refractivities)
        below = np.clip(np.searchsorted(levels, heights_m) - 1, 0, len(levels) - 2)
        slope = (np.diff(logs) / np.diff(levels))[below]
        neutral = np.exp(logs[below] + slope * (np.minimum(heights_m, TOP_M) - levels[below])) * (heights_m < TOP_M)
        return neutral + sum(layer.refractivity_at(heights_m, frequency_hz) for layer in self.ionosphere)
