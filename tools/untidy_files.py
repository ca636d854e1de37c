"""What a receiver logs at an untidy site: another maker's SNR files, or our own records.

The SNR comes from closed formulas that share nothing with the receiver's model. The records come from the simulator.
"""

import math
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from receiver.arrays import Complexes, Floats
from receiver.geometry import Atmosphere, Mask
from receiver.gnss import L1_CA
from receiver.gnss.nominal import nominal_constellation
from receiver.records import BLOCK_S
from receiver.simulation import Scenario
from receiver.simulation.sums import ReflectedRay, simulate_event, write_event
from tools.untidy_sites import VERSION, Ground, UntidySite, log_uniform

_WAVELENGTHS_M = {"1": 0.19029367, "2": 0.24421021, "5": 0.25482805}  # by RINEX's band
_SNR_BANDS = "612578"  # the order of an SNR file's columns
_INTERVALS_S = (30, 15, 10, 5, 2, 1)  # that receivers offer
_REACH_M_S = 300.0  # over the interval, the depth whose quickest fringes have just over two samples each
_RADIO_EARTH_M = 4 / 3 * 6.371e6  # over which rays near the ground are straight
_NODE_S = 30.0  # between the directions that are computed
_SHORTEST_EVENT_S = 100.0


def grazing_sine(site: UntidySite, elevation_deg: Floats) -> Floats:
    """n sin(e) at the antenna. The bending is Saemundsson's (1986), which is for a refractivity of 283."""
    refractivity = 319 * math.exp(-site.antenna.height_m / 7700) * site.refractivity_scale
    bending_deg = 1.02 / 60 / np.tan(np.radians(elevation_deg + 10.3 / (elevation_deg + 5.11))) * refractivity / 283
    return (1 + 1e-6 * refractivity) * np.sin(np.radians(elevation_deg + bending_deg))


def water_path_m(depth_m: Floats, sine: Floats) -> Floats:
    """Over a sphere, to second order in the depth."""
    return 2 * depth_m * sine + depth_m**2 * (1 - sine**2) / (_RADIO_EARTH_M * sine)


def _coherent(roughness_m: Floats | float, sine: Floats, wavelength_m: float) -> Floats:
    return np.exp(-((4 * np.pi * roughness_m * sine / wavelength_m) ** 2) / 2)


def _ground_ray(site: UntidySite, ground: Ground, look_deg: tuple[Floats, Floats], wavelength_m: float) -> ReflectedRay:
    sine = np.sin(np.arcsin(grazing_sine(site, look_deg[0])) + math.radians(ground.slope_deg))
    size = ground.amplitude * _coherent(ground.roughness_m, sine, wavelength_m) * ground.mask.contains(*look_deg)
    return ReflectedRay(2 * ground.depth_m * sine, -size)


def _scatter(random: Generator, count: int, correlation_samples: float) -> Complexes:
    """A Gaussian field of unit power, whose correlation falls exponentially."""
    kept = math.exp(-1 / correlation_samples)
    white = random.standard_normal((count + 1, 2)).view(complex)[:, 0] / math.sqrt(2)
    return lfilter([math.sqrt(1 - kept**2)], [1, -kept], white[1:], zi=kept * white[:1])[0]


@dataclass(frozen=True)
class _Band:
    """What the antenna does to one band."""

    wavelength_m: float
    zenith_dbhz: float
    centre_m: float  # of its phase, above the surveyed point
    phase_rad: float  # of the reflection, at the horizon
    pattern_m: float  # the height that the phase's change with elevation mimics at the horizon; it fades above

    def path_m(self, sine: Floats) -> Floats:
        return 2 * self.centre_m * sine + 2 * self.pattern_m * 0.3 * (1 - np.exp(-sine / 0.3))


class _SnrLogger:
    """A geodetic or a cheap receiver. Its antenna's biases come to 4 cm RMS; Friday Harbor's L1 and L2 differ by 13."""

    def __init__(self, site: UntidySite) -> None:
        self.site = site
        self.random = random = np.random.default_rng([site.seed, 17])
        self.interval_s = next((each for each in _INTERVALS_S if each * site.reflector_range_m[1] < _REACH_M_S), 1)
        self.step_db = random.choice([1, 0.25, 0.1], p=[0.4, 0.3, 0.3])
        self.rejection = random.uniform(1, 5)  # how quickly the antenna's gain falls beneath the horizon
        self.diffuse = random.uniform(0.2, 0.6)  # the amplitude that is received, of what the waves scatter
        self.diffuse_s = log_uniform(random, 2, 40)
        self.clutter = log_uniform(random, 0.015, 0.07)  # the field of masts, rails and rocks
        self.clutter_s = log_uniform(random, 20, 200)
        self.bands = {
            band: _Band(wavelength_m, random.uniform(44, 52), *random.normal([0, math.pi, 0], [0.02, 0.6, 0.07]))
            for band, wavelength_m in _WAVELENGTHS_M.items()
        }

    def snr_db(self, band: _Band, gps_s: Floats, look_deg: tuple[Floats, Floats]) -> Floats:
        site = self.site
        count = len(gps_s)
        sine = grazing_sine(site, look_deg[0])
        coherent = _coherent(site.roughness_m(gps_s), sine, band.wavelength_m)
        diffuse = (
            self.diffuse * np.sqrt(1 - coherent**2) * _scatter(self.random, count, self.diffuse_s / self.interval_s)
        )
        is_water = ~np.any([np.zeros(count, bool), *(each.mask.contains(*look_deg) for each in site.land)], axis=0)
        depth_m = site.antenna.height_m - site.level_m(gps_s) + site.survey_error_m
        rays = [ReflectedRay(water_path_m(depth_m, sine), -site.amplitude * is_water * (coherent + diffuse))]
        rays += [_ground_ray(site, each, look_deg, band.wavelength_m) for each in site.grounds]
        reflected = sum(ray.field * np.exp(2j * np.pi * ray.excess_path_m / band.wavelength_m) for ray in rays)
        antenna_rad = band.phase_rad + math.tau * band.path_m(sine) / band.wavelength_m
        field = 1 + reflected * np.exp(1j * antenna_rad - self.rejection * sine)
        field += self.clutter * _scatter(self.random, count, self.clutter_s / self.interval_s)
        direct_dbhz = band.zenith_dbhz - 12 * (1 - sine) ** 2 + self.random.normal(0, 1)
        thermal = _scatter(self.random, count, 0.01) * 10 ** (-direct_dbhz / 20)  # in a second
        snr_db = direct_dbhz + 20 * np.log10(abs(field + thermal)) + self.random.normal(0, 0.2, count)
        return self.step_db * np.round(snr_db / self.step_db) * (snr_db > 20)

    def rows(self, satellite: str) -> Floats:
        """As in an SNR file, but with GPS seconds in place of the day's."""
        site = self.site
        seconds = np.arange(0.0, 3600 * site.span_h, self.interval_s)
        nodes_s = np.arange(0.0, seconds[-1] + _NODE_S, _NODE_S)
        elevation_deg, azimuth_deg = site.look_deg(satellite, site.start_gps_s + nodes_s)
        elevation_deg = np.interp(seconds, nodes_s, elevation_deg)
        azimuth_deg = np.interp(seconds, nodes_s, np.unwrap(azimuth_deg, period=360)) % 360
        gps_s = site.start_gps_s + seconds
        number = np.full(len(gps_s), int(satellite[1:]) + 200 * satellite.startswith("E"))
        columns = [number, elevation_deg, azimuth_deg, gps_s, np.gradient(elevation_deg, self.interval_s)]
        table = np.column_stack(columns)[site.mask.contains(elevation_deg, azimuth_deg) & site.is_logging(gps_s)]
        strengths = np.zeros((len(table), len(_SNR_BANDS)))
        for system, band in site.signals:
            if system == satellite[0] and len(table):
                strengths[:, _SNR_BANDS.index(band)] = self.snr_db(self.bands[band], table[:, 3], tuple(table.T[1:3]))
        return np.hstack([table, strengths])


def _write_snr(site: UntidySite, folder: Path) -> None:
    logger = _SnrLogger(site)
    systems = sorted({signal[0] for signal in site.signals})
    table = np.vstack([logger.rows(f"{system}{orbit.prn:02d}") for system in systems for orbit in site.orbits])
    table = table[np.argsort(table[:, 3], kind="stable")]
    days, table[:, 3] = np.divmod(table[:, 3], 86400)
    for day in np.unique(days):
        name = f"{datetime(1980, 1, 6) + timedelta(day):site%j0.%y}.snr66"
        np.savetxt(folder / name, table[days == day], "%d %.4f %.2f %d %.6f" + " %.4g" * len(_SNR_BANDS))


def _stretches(site: UntidySite, longest_s: float, random: Generator) -> Iterator[tuple[int, int, float]]:
    """The start, PRN and length of one stretch in each pass through the mask."""
    gps_s = site.start_gps_s + np.arange(0.0, 3600 * site.span_h, _NODE_S)
    for orbit in site.orbits:
        inside = site.mask.contains(*site.look_deg(orbit.satellite, gps_s)) & site.is_logging(gps_s)
        for first, end in np.flatnonzero(np.diff(np.r_[False, inside, False])).reshape(-1, 2):
            pass_s = gps_s[end - 1] - gps_s[first]
            length_s = min(pass_s, round(longest_s * random.uniform(0.6, 1)))
            if length_s >= _SHORTEST_EVENT_S:
                yield int(gps_s[first] + random.uniform(0, pass_s - length_s)), orbit.prn, length_s


def _write_record(site: UntidySite, folder: Path, start_gps_s: int, prn: int, length_s: float, cn0_dbhz: float) -> None:
    standard = Atmosphere.standard()
    water = Mask((0, 90))
    if site.land:
        water = Mask((0, 90), (site.land[-1].mask.azimuth_deg[1] % 360, site.land[0].mask.azimuth_deg[0]))
    surface_m = float(site.level_m(np.array(start_gps_s)))
    scenario = Scenario(
        start_gps_s=start_gps_s,
        duration_s=length_s,
        antenna=site.antenna,
        surface_height_m=surface_m - site.survey_error_m,
        water=water,
        reflection_amplitude=site.amplitude,
        atmosphere=replace(standard, refractivities=tuple(site.refractivity_scale * np.array(standard.refractivities))),
        orbits=[nominal_constellation(start_gps_s)[prn - 1]],
        cn0_dbhz=cn0_dbhz,
        tide_m=lambda seconds: site.level_m(start_gps_s + seconds) - surface_m,
        roughness_m=float(site.roughness_m(np.array(start_gps_s + length_s / 2))),
        seed=start_gps_s + site.seed,
    )
    seconds = BLOCK_S * np.arange(round(length_s / BLOCK_S))
    nodes_s = np.arange(0.0, length_s + 1)
    elevation_deg, azimuth_deg = site.look_deg(f"G{prn:02d}", start_gps_s + nodes_s)
    look_deg = (
        np.interp(seconds, nodes_s, elevation_deg),
        np.interp(seconds, nodes_s, np.unwrap(azimuth_deg, period=360)),
    )
    wavelength_m = L1_CA.link(prn).wavelength_m
    event = simulate_event(
        scenario, prn, site.guess_m, [_ground_ray(site, g, look_deg, wavelength_m) for g in site.grounds]
    )
    write_event(folder, replace(event, model=replace(event.model, atmosphere=standard)), scenario.constellation[0])


def _write_records(site: UntidySite, folder: Path) -> None:
    """A low antenna needs long events for its few fringes."""
    random = np.random.default_rng([site.seed, 18])
    longest_s = float(np.clip(12_000 / site.depth_m, random.uniform(180, 600), 2400))
    stretches = sorted(_stretches(site, longest_s, random))
    cn0_dbhz = random.uniform(38, 47)
    for index in random.permutation(len(stretches))[: site.event_count]:
        _write_record(site, folder, *stretches[index], cn0_dbhz + random.normal(0, 1.5))


def site_folder(site: UntidySite, keep: Path) -> Path:
    """The site's files, in a folder beneath `keep`. They are written unless they are there already."""
    folder = keep / f"v{VERSION}-{site.seed}"
    if not folder.exists():
        keep.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=keep) as scratch:
            made = Path(scratch, "site")
            made.mkdir()
            (_write_snr if site.kind == "snr" else _write_records)(site, made)
            with suppress(OSError):  # another process was quicker
                made.rename(folder)
    return folder
