"""Seeded sites as users have them, with the options that their users would give: `draw_site(seed)`.

untidy_files.py writes what a receiver would log there, and calibration.py scores what we make of that.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
from numpy.random import Generator

from receiver.arrays import Flags, Floats
from receiver.geometry import Mask
from receiver.gnss import Ephemeris, Position, seen_from
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.nominal import nominal_constellation

VERSION = 2  # of the sites and their files: raise it with any change to either, or kept files go stale

_FIRST_GPS_S = from_calendar(datetime(2023, 1, 1))
_HIGHEST_SNR_M = 60.0  # higher up, few log their SNR quickly enough
_SNR_SHARE = 0.88  # of the sites beneath that, which makes about half of all
_GALILEO_LEAD_S = 19_000.0  # the second constellation is the first, so much later
_SIGNAL_SETS = (("G1",), ("G1",), ("G2",), ("G1", "G2"), ("G1", "G2", "G5"), ("G1", "G2", "E1", "E5"))
_TIDE_PERIODS_H = (12.4206012, 12.0, 12.6583475, 23.9344696, 25.8193417, 6.2103006, 6.1033393, 4.1402004)
_LARGEST_SWING = 0.4  # of the antenna's height, by which the water may leave its mean
_NEAREST_ZERO_M = 10.0  # water at an ellipsoidal height of 0 rightly draws a warning of mixed datums
_FEWEST_SATELLITES = 0.25  # in the mask on average: nobody would choose a sector with fewer


def log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


@dataclass(frozen=True)
class Water:
    """The level about its mean: sinusoids, a drift, and a flood with the shape of a gamma hydrograph."""

    kind: str
    amplitudes_m: Floats
    periods_h: Floats
    phases_rad: Floats
    drift_m_h: float = 0.0
    flood_m: float = 0.0
    flood_start_h: float = 0.0
    flood_rise_h: float = 1.0

    def rise_m(self, hours: Floats) -> Floats:
        waves_m = np.cos(math.tau * hours[..., None] / self.periods_h + self.phases_rad) @ self.amplitudes_m
        age = np.maximum(hours - self.flood_start_h, 0) / self.flood_rise_h
        return waves_m + self.drift_m_h * hours + self.flood_m * (age * np.exp(1 - age)) ** 3


@dataclass(frozen=True)
class Ground:
    """A plane besides the water, which reflects in these directions."""

    mask: Mask
    depth_m: float  # beneath the antenna, along its normal
    amplitude: float
    roughness_m: float
    slope_deg: float = 0.0  # by which it falls away from the antenna


@dataclass(frozen=True)
class Spell:
    start_h: float
    end_h: float

    def holds(self, hours: Floats) -> Flags:
        return (self.start_h <= hours) & (hours < self.end_h)


@dataclass(frozen=True, kw_only=True)
class UntidySite:
    seed: int
    kind: str  # "snr" or "records"
    traits: tuple[str, ...]
    # What the user knows, or believes.
    antenna: Position
    mask: Mask
    reflector_range_m: tuple[float, float]
    guess_m: float  # of the surface's height; it steers the records' slaves
    start_gps_s: float
    span_h: float
    signals: tuple[str, ...]  # of SNR files
    event_count: int  # of records
    # The truth.
    depth_m: float  # of the mean level beneath the antenna
    water: Water
    amplitude: float  # of calm water's reflection
    calm_m: float  # the waves' RMS height
    storm_m: float  # what a rough spell adds to that
    storm: Spell
    outages: tuple[Spell, ...]
    quay: Ground | None
    land: tuple[Ground, ...]  # there is no water in its directions
    survey_error_m: float  # by which the antenna is higher than its user believes
    refractivity_scale: float  # over the standard atmosphere's

    def hours(self, gps_s: Floats) -> Floats:
        return (np.asarray(gps_s) - self.start_gps_s) / 3600

    def level_m(self, gps_s: Floats) -> Floats:
        return self.antenna.height_m - self.depth_m + self.water.rise_m(self.hours(gps_s))

    def roughness_m(self, gps_s: Floats) -> Floats:
        share = (self.hours(gps_s) - self.storm.start_h) / (self.storm.end_h - self.storm.start_h)
        return self.calm_m + self.storm_m * np.sin(np.pi * share.clip(0, 1)) ** 2

    def is_logging(self, gps_s: Floats) -> Flags:
        return ~np.any([np.zeros(len(gps_s), bool), *(each.holds(self.hours(gps_s)) for each in self.outages)], axis=0)

    @property
    def grounds(self) -> tuple[Ground, ...]:
        return (*self.land, self.quay) if self.quay else self.land

    @cached_property
    def orbits(self) -> list[Ephemeris]:
        return nominal_constellation(self.start_gps_s)

    def look_deg(self, satellite: str, gps_s: Floats) -> tuple[Floats, Floats]:
        """The elevation and azimuth of a satellite such as G05 or E11."""
        orbit = self.orbits[int(satellite[1:]) - 1]
        lead_s = _GALILEO_LEAD_S * satellite.startswith("E")
        return self.antenna.look_at(seen_from(orbit, self.antenna.ecef_m, gps_s + lead_s))


def _draw_water(random: Generator, depth_m: float, span_h: float) -> Water:
    kind = str(random.choice(["tide", "river", "reservoir"], p=[0.55, 0.25, 0.2]))
    slow_h = [log_uniform(random, 20, 200) for _ in range(5)]  # the weather's
    flood_m = 0.0
    drift_m_h = 0.0
    if kind == "tide":
        m2_m = log_uniform(random, 0.1, 2.2)
        k1_m = log_uniform(random, 0.05, 0.6)
        m4_m = m2_m * random.uniform(0, 0.1)
        tides_m = [m2_m, m2_m * random.uniform(0.15, 0.4), 0.2 * m2_m, k1_m, 0.65 * k1_m, m4_m, m4_m / 2, m4_m / 3]
        amplitudes_m = [*tides_m, *np.full(5, log_uniform(random, 0.02, 0.15))]
        periods_h = [*_TIDE_PERIODS_H, *slow_h]
    else:
        daily_m = log_uniform(random, 0.003, 0.2)  # melt, or a power station's demand
        amplitudes_m = [daily_m, daily_m / 3, *np.full(5, log_uniform(random, 0.002, 0.04))]
        periods_h = [24.0, 12.0, *slow_h]
        drift_m_h = random.normal(0, 0.004)
        flood_m = log_uniform(random, 0.3, 4) if kind == "river" else 0.0
    scale = min(1, _LARGEST_SWING * depth_m / (sum(amplitudes_m) + flood_m + abs(drift_m_h) * span_h))
    rise_h = log_uniform(random, 4, 24)
    start_h = random.uniform(-rise_h, 0.7 * span_h)
    phases_rad = random.uniform(0, math.tau, len(periods_h))
    sizes_m = scale * np.array(amplitudes_m)
    return Water(kind, sizes_m, np.array(periods_h), phases_rad, scale * drift_m_h, scale * flood_m, start_h, rise_h)


def _draw_mask(random: Generator, antenna: Position, width_deg: float, one_sided: bool) -> tuple[Mask, bool]:
    """A sector with enough satellites, and whether they only rise or only set there. Near a pole none may."""
    gps_s = _FIRST_GPS_S + np.arange(0.0, 86400, 240)
    positions_m = np.array([orbit.position_m(gps_s) for orbit in nominal_constellation(gps_s[0])])
    elevation_deg, azimuth_deg = antenna.look_at(positions_m)
    is_rising = np.gradient(elevation_deg, axis=1) > 0
    elevations_deg = (5.0, float(random.choice([13, 15, 20, 25])))
    for attempt in range(200):
        first_deg = float(random.integers(360))
        must_be_one_sided = one_sided and attempt < 100
        mask = Mask(
            elevations_deg, (first_deg, first_deg + (random.integers(40, 90) if must_be_one_sided else width_deg))
        )
        inside = mask.contains(elevation_deg, azimuth_deg)
        if inside.sum() > _FEWEST_SATELLITES * len(gps_s):
            is_one_sided = bool(abs(is_rising[inside].mean() - 0.5) > 0.47)
            if is_one_sided or not must_be_one_sided:
                return mask, is_one_sided
    return Mask(elevations_deg), False


def _draw_land(random: Generator, mask: Mask, least_depth_m: float) -> tuple[Ground, ...]:
    """One or two fields or slopes at one end of the mask, which take a tenth to a half of it."""
    count = random.integers(1, 3)
    edges_deg = mask.azimuth_deg[0] + mask.azimuth_width_deg * random.uniform(0.1, 0.5) * np.arange(count + 1) / count
    land = []
    for index in range(count):
        bank_m = min(log_uniform(random, 0.5, 25), 0.6 * least_depth_m)  # above the highest water
        slope_deg = random.uniform(-3, 8) * (random.random() < 0.5)
        sector = Mask((0, 90), (edges_deg[index], edges_deg[index + 1]))
        roughness_m = log_uniform(random, 0.01, 0.08)
        land.append(Ground(sector, least_depth_m - bank_m, random.uniform(0.15, 0.5), roughness_m, slope_deg))
    return tuple(land)


def _draw_quay(random: Generator, mask: Mask, least_depth_m: float) -> Ground:
    """Or a roof, or a dam's crest. It reflects beside the water, in all of the mask or in a part."""
    first_deg = mask.azimuth_deg[0]
    sector = Mask((0, 90), (first_deg, first_deg + mask.azimuth_width_deg * min(random.uniform(0.3, 1.5), 1)))
    return Ground(sector, random.uniform(1.5, min(8, least_depth_m - 1)), random.uniform(0.1, 0.4), 0.005)


def _draw_spell(random: Generator, span_h: float, length_h: float) -> Spell:
    start_h = random.uniform(0, span_h - length_h)
    return Spell(start_h, start_h + length_h)


def draw_site(seed: int) -> UntidySite:
    random = np.random.default_rng([seed, 16])
    depth_m = log_uniform(random, 2, 1000)
    is_snr = bool(random.random() < _SNR_SHARE and depth_m < _HIGHEST_SNR_M)
    shares = {"quay": 0.25, "land": 0.3, "rough spell": 0.3, "one-sided": 0.2, "gaps": 0.3, "poor guess": 0.4}
    has = {name: bool(random.random() < share) for name, share in shares.items()}
    has["model errors"] = bool(random.random() < 0.7 or is_snr)  # without them, a height's own sigma is tested
    event_count = int(random.integers(3, 13 if depth_m > 20 else 7))
    span_h = log_uniform(random, 4, 96 if depth_m < 20 else 36) if is_snr else event_count * log_uniform(random, 0.4, 2)
    has["short"] = span_h < (12 if is_snr else 4)
    water = _draw_water(random, depth_m, span_h)
    depths_m = depth_m - water.rise_m(np.linspace(0, span_h, 500))
    least_m = float(depths_m.min())
    mean_m = random.uniform(-40, 50) + (0 if water.kind == "tide" else log_uniform(random, 10, 2500))
    if abs(mean_m) < _NEAREST_ZERO_M:
        mean_m += math.copysign(_NEAREST_ZERO_M, mean_m)
    antenna = Position(random.uniform(-78, 82), random.uniform(-180, 180), mean_m + depth_m)
    width_deg = 360 if random.random() < (0.35 if has["land"] else 0.1) else int(random.integers(70, 220))
    mask, has["one-sided"] = _draw_mask(random, antenna, width_deg, has["one-sided"])
    has["quay"] &= least_m > 3.5
    if has["poor guess"]:
        miss_m = min(0.4 * depth_m, 22) * random.uniform(-1, 1)
        range_m = max(0.5, least_m * random.uniform(0.1, 0.6), least_m - 60), depths_m.max() + min(depth_m, 60) + 2
    else:
        miss_m = min(0.1 * depth_m, 2) * random.uniform(-1, 1)
        range_m = max(0.5, least_m - random.uniform(1, 3)), depths_m.max() + random.uniform(1, 3)
    outages_h = span_h * random.uniform(0.05, 0.2, random.integers(1, 3) * has["gaps"])
    signals = _SIGNAL_SETS[random.integers(len(_SIGNAL_SETS))]
    has["one signal"] = is_snr and len(signals) == 1
    height = "under 10 m" if depth_m < 10 else "10 to 100 m" if depth_m < 100 else "over 100 m"
    return UntidySite(
        seed=seed,
        kind="snr" if is_snr else "records",
        traits=(water.kind, height, *(name for name, holds in has.items() if holds)),
        antenna=antenna,
        mask=mask,
        reflector_range_m=(round(float(range_m[0]), 1), round(float(range_m[1]), 1)),
        guess_m=mean_m + miss_m,
        start_gps_s=_FIRST_GPS_S + 60.0 * random.integers(700 * 1440),
        span_h=span_h,
        signals=signals,
        event_count=event_count,
        depth_m=depth_m,
        water=water,
        amplitude=random.uniform(0.3, 0.7),
        calm_m=log_uniform(random, 0.015, 0.12) if water.kind == "tide" else log_uniform(random, 0.003, 0.04),
        storm_m=random.uniform(0.15, 0.5) * min(1, depth_m / 6) * has["rough spell"],
        storm=_draw_spell(random, span_h, span_h * random.uniform(0.2, 0.6)),
        outages=tuple(_draw_spell(random, span_h, each) for each in outages_h),
        quay=_draw_quay(random, mask, least_m) if has["quay"] else None,
        land=_draw_land(random, mask, least_m) if has["land"] else (),
        survey_error_m=random.normal(0, 0.02) * has["model errors"],
        refractivity_scale=1 + random.normal(0, 0.05) * has["model errors"],
    )
