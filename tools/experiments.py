"""The papers' sites and experiments, for the tests and for tools/accuracy.py."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property

import numpy as np

from receiver.altimetry.events.event import Event, make_event
from receiver.geometry import ReflectionModel, Surface
from receiver.gnss import Position
from receiver.gnss.coordinates import length, unit
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.nominal import nominal_constellation
from receiver.gnss.signals import L1_CA
from receiver.records.opengps import BLOCK_S
from receiver.simulation import Scenario
from receiver.simulation.sums import ReflectedRay, simulate_event

START_GPS_S = int(from_calendar(datetime(2024, 7, 9)))

# Antenna, reflector height, and the elevation at which events begin.
SITES = {
    "Kochelsee": (Position(47.61, 11.32, 1672.0), 1026.0, 9.0),
    "Walchensee": (Position(47.61, 11.32, 1672.0), 824.0, 11.0),
    "Königsstuhl": (Position(54.57, 13.66, 155.0), 118.0, 3.0),
    "Potsdam": (Position(52.39, 13.06, 133.0), 63.0, 5.0),
    "Merzbacher": (Position(42.20, 79.85, 3290.0), 43.0, 5.0),
}
_STORMS = (("Walchensee", 15), ("Kochelsee", 30), ("Walchensee", 60), ("Walchensee", 120), ("Merzbacher", 240))


@cache
def rising_pass(
    antenna: Position, elevation_deg: float, number: int = 0, rate_deg_min: float = 0.38
) -> tuple[int, int]:
    """The PRN and the time of the `number`th satellite to rise through this elevation at about this rate."""
    gps_s = START_GPS_S + np.arange(0.0, 43_200, 30)
    found = []
    for orbit in nominal_constellation(START_GPS_S):
        elevations = antenna.look_at(orbit.position_m(gps_s))[0]
        for index in np.flatnonzero((elevations[:-1] < elevation_deg) & (elevations[1:] >= elevation_deg)):
            found.append(
                (abs(2 * (elevations[index + 1] - elevations[index]) - rate_deg_min), orbit.prn, int(gps_s[index]))
            )
    return sorted(found)[number][1:]


def scenario_at(site: str, seconds: float, number: int = 0, **changes: object) -> tuple[Scenario, int]:
    antenna, reflector_m, elevation_deg = SITES[site]
    prn, start_gps_s = rising_pass(antenna, elevation_deg, number)
    water = {"antenna": antenna, "surface_height_m": antenna.height_m - reflector_m}
    return Scenario(start_gps_s=start_gps_s, duration_s=seconds, **water | changes), prn


def semmling_event(roughness_m: float, seed: int) -> Event:
    """The experiment of Semmling (2012, 4.1): 700 m above a plane at height 0, whose height is drawn anew for each sum;
    5 to 15 degrees in 25 minutes; no thermal noise. His sums came at 200 Hz, and these come at 50."""
    antenna = Position(69.27, -53.54, 700.0)
    seconds = BLOCK_S * np.arange(75_000)

    def orbit(gps_s: np.ndarray) -> np.ndarray:
        return antenna.towards(5 + (gps_s - START_GPS_S) / 150, 180.0, 25e6)

    model = ReflectionModel(antenna, 10.0, Surface.PLANE, None)
    master = np.full(len(seconds), 30_000 + 0j)
    event = make_event(L1_CA.link(1), orbit, model, START_GPS_S + seconds, master, master)
    heights_m = roughness_m * np.random.default_rng(seed).standard_normal(len(seconds))
    path_m = event.excess_path_m(0) - 2 * heights_m * np.sin(np.radians(event.elevation_deg()))
    return replace(event, slave=master * np.exp(2j * np.pi * path_m / L1_CA.wavelength_m))


def seeded_event(seed: int, amplitude: float = 0.4, longest_s: float = 240) -> tuple[Event, float]:
    """An event at any site, C/N0 and sea state, from a first guess up to 20 m wrong; and the true height."""
    random = np.random.default_rng(seed)
    site = list(SITES)[seed % len(SITES)]
    seconds = random.uniform(0.5, 1) * longest_s * (0.5 if SITES[site][1] > 500 else 1)
    state = {"cn0_dbhz": random.uniform(36, 48), "roughness_m": random.choice([0, 0, 0.03, 0.06]), "seed": seed}
    scenario, prn = scenario_at(site, seconds, seed % 7, reflection_amplitude=amplitude, **state)
    true_m = scenario.surface_height_m
    return simulate_event(scenario, prn, true_m + random.uniform(-20, 20)), true_m


def stormy_event(seed: int) -> Event:
    """An event of 15 s to 4 minutes whose reflection is all diffuse. Its waves spread it by 0.25 to 2 Hz."""
    random = np.random.default_rng(seed)
    site, seconds = _STORMS[seed % len(_STORMS)]
    scenario, prn = scenario_at(site, seconds, seed % 7, roughness_m=1.0, seed=seed)
    phase_rad = 4 * np.pi * scenario.roughness_m / L1_CA.wavelength_m * np.sin(np.radians(SITES[site][2]))
    scenario = replace(scenario, wave_period_s=phase_rad / (0.25 * 8 ** random.random()))
    return simulate_event(scenario, prn, scenario.surface_height_m + 5)


@dataclass(frozen=True)
class Kongsfjorden:
    """Water 475 m beneath the antenna, and a glacier that rises from 12 km away, as one tilted plane."""

    antenna = Position(78.9082, 11.9031, 511.5)
    water_m = 36.5
    plane_below_m = 800.0
    tilt_deg = 1.5
    day: int = 0

    @cached_property
    def scenario(self) -> tuple[Scenario, int]:
        prn, start_gps_s = rising_pass(self.antenna, 3.0, rate_deg_min=0.4)
        times = {"start_gps_s": start_gps_s + 86_154 * self.day, "duration_s": 480, "seed": self.day}
        return Scenario(**times, antenna=self.antenna, surface_height_m=self.water_m), prn

    @cached_property
    def _satellite_m(self) -> np.ndarray:
        """East, north and up, for each 20 ms."""
        scenario, prn = self.scenario
        gps_s = scenario.start_gps_s + BLOCK_S * np.arange(round(scenario.duration_s / BLOCK_S))
        return (scenario.constellation[prn - 1].position_m(gps_s) - self.antenna.ecef_m) @ self.antenna.axes.T

    @property
    def _normal(self) -> np.ndarray:
        towards = self._satellite_m[len(self._satellite_m) // 2, :2]
        return unit(np.r_[-np.tan(np.radians(self.tilt_deg)) * towards / np.hypot(*towards), 1])

    def ground_m(self, east_m: np.ndarray, north_m: np.ndarray) -> np.ndarray:
        """Above the ellipsoid."""
        east, north, up = self._normal
        plane_m = -(self.plane_below_m + east * east_m + north * north_m) / up
        return np.maximum(self.antenna.height_m + plane_m + (east_m**2 + north_m**2) / (2 * 6.397e6), self.water_m)

    def event(self) -> Event:
        """The glacier's path is that to the antenna's mirror image."""
        image_m = -2 * self.plane_below_m * self._normal
        path_m = length(self._satellite_m - image_m) - length(self._satellite_m)
        return simulate_event(*self.scenario, self.water_m, [ReflectedRay(path_m, 0.1)])
