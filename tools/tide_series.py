"""Level series whose tide is known: ports, the weather in them, ways of reading them, and a gauge's faults."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from receiver.altimetry.tides.astronomy import DAY_S, catalogue, utc_days, waves
from receiver.geometry import Tide
from receiver.gnss.gpstime import from_utc
from tools.campaigns import surge

Port = dict[str, complex]  # each constituent's amplitude in metres, with its phase lag as the argument
Change = Callable[[Tide, np.random.Generator], Tide]

LAT_DEG = 48.5
_XTIDE = Path("/usr/share/xtide")
_FOOT_M = 0.3048


def phasor(amplitude_m: float, phase_deg: float) -> complex:
    return complex(amplitude_m * np.exp(1j * np.radians(phase_deg)))


def made_up_port(random: np.random.Generator) -> Port:
    """The response is a random parabola in its logarithm, which is not how the fit's prior is built."""
    table = catalogue()
    port = {}
    m2_m = 10 ** random.uniform(-1, 0.5)
    for main, size_m in (("M2", m2_m), ("K1", random.uniform(0.04, 0.6))):
        at = table.names.index(main)
        slope = random.normal(-2, 4) + 1j * random.normal(7, 6)
        bend = random.normal(0, 25) + 1j * random.normal(0, 25)
        largest = phasor(size_m, random.uniform(0, 360))
        for each in np.flatnonzero(table.species == table.species[at]):
            apart = np.clip(table.per_day[each] - table.per_day[at], -0.09, 0.09)
            own = 0.04 * complex(*random.standard_normal(2))
            force = table.equilibrium[each] / table.equilibrium[at]
            port[table.names[each]] = largest * force * np.exp(slope * apart + bend * apart**2 + own)
    shallowness = phasor(10 ** random.uniform(-2.3, -1) / m2_m, random.uniform(0, 360))
    for name, (first, second) in {
        "M4": ("M2", "M2"),
        "MS4": ("M2", "S2"),
        "MN4": ("M2", "N2"),
        "MK3": ("M2", "K1"),
    }.items():
        port[name] = shallowness * port[first] * port[second] * (1 if first == second else 2)
    return port | {"SA": phasor(random.uniform(0, 0.15), random.uniform(0, 360))}


def noaa_ports() -> list[Port]:
    """NOAA's published constants, from Debian's xtide-data and tcd-utils. Empty where those are not installed."""
    if not (shutil.which("restore_tide_db") and (files := sorted(_XTIDE.glob("*.tcd")))):
        return []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["restore_tide_db", files[0], "ports"], cwd=folder, check=True, capture_output=True)
        text = Path(folder, "ports.txt").read_text("latin-1")
    blocks = re.findall(r"^\+00:00 :.*\n\S+ feet\n((?:[^#].*\n)+)", text, re.MULTILINE)
    rows = ([line.split() for line in block.splitlines()] for block in blocks)
    names = catalogue().names
    return [
        {name: phasor(_FOOT_M * float(feet), float(deg)) for name, feet, deg in each if name in names} for each in rows
    ]


def tide_m(port: Port, gps_s: np.ndarray) -> np.ndarray:
    coefficients = np.array([port.get(name, 0j) for name in catalogue().names])
    return waves(utc_days(gps_s), LAT_DEG) @ coefficients.view(float)


def series_at(port: Port, days: float, random: np.random.Generator, step_s: float = 3600) -> Tide:
    """With 3 to 20 cm of surge, a tide that weather modulates by 2 %, and up to 3 cm of noise, read to a millimetre."""
    offsets_s = np.arange(0, days * DAY_S, step_s)
    gps_s = from_utc(date(2017, 1, 2)) + DAY_S * int(random.integers(6000)) + offsets_s
    weather, modulation = (surge(int(random.integers(1 << 30)))(offsets_s / DAY_S) for _ in range(2))
    level_m = tide_m(port, gps_s) * (1 + 0.02 * modulation) + random.uniform(0.03, 0.2) * weather
    return Tide("port", gps_s, (level_m + random.normal(0, random.uniform(0.002, 0.03), len(gps_s))).round(3))


def rows_of(series: Tide, rows: np.ndarray | slice) -> Tide:
    return replace(series, gps_s=series.gps_s[rows], level_m=series.level_m[rows])


def _hours(series: Tide) -> np.ndarray:
    return 24 * utc_days(series.gps_s)


def every(hours: int) -> Change:
    def thin(series: Tide, random: np.random.Generator) -> Tide:
        return rows_of(series, np.round(10 * _hours(series)) % (10 * hours) == 10 * random.integers(hours))

    return thin


def by_day(series: Tide, random: np.random.Generator) -> Tide:
    return rows_of(series, (_hours(series) - random.integers(24)) % 24 < 10)


def with_gaps(series: Tide, random: np.random.Generator) -> Tide:
    """Two thirds are missing, in whole days."""
    day = ((series.gps_s - series.gps_s[0]) // DAY_S).astype(int)
    return rows_of(series, (random.random(day[-1] + 1) < 1 / 3)[day])


def two_ends(series: Tide, random: np.random.Generator) -> Tide:
    """Its first week and its last."""
    return rows_of(series, np.minimum(series.gps_s - series.gps_s[0], series.gps_s[-1] - series.gps_s) < 7 * DAY_S)


def turns(series: Tide, random: np.random.Generator) -> Tide:
    """The high and low waters of a series of 6-minute readings, found on its mean over 90 minutes."""
    smooth_m = np.convolve(series.level_m, np.hanning(17) / 8, "same")
    is_turn = np.zeros(len(smooth_m), bool)
    around_m = np.lib.stride_tricks.sliding_window_view(smooth_m, 41)
    is_turn[20:-20] = (around_m.argmax(axis=1) == 20) | (around_m.argmin(axis=1) == 20)
    return rows_of(series, is_turn)


def with_spikes(series: Tide, random: np.random.Generator) -> Tide:
    count = len(series.gps_s)
    return replace(series, level_m=series.level_m + (random.random(count) < 0.03) * random.normal(1, 3, count))


def stuck(series: Tide, random: np.random.Generator) -> Tide:
    """For a fifth of the time."""
    level_m = series.level_m.copy()
    first = int(random.uniform(0.1, 0.7) * len(level_m))
    level_m[first : first + len(level_m) // 5] = level_m[first]
    return replace(series, level_m=level_m)


def moved(series: Tide, random: np.random.Generator) -> Tide:
    is_after = np.arange(len(series.gps_s)) > random.uniform(0.1, 0.9) * len(series.gps_s)
    return replace(series, level_m=series.level_m + is_after * random.choice([-1, 1]) * random.uniform(0.5, 3))


def drying(series: Tide, random: np.random.Generator) -> Tide:
    """For 10 to 40 % of the time it reads the mud, with 3 mm of noise."""
    mud_m = np.percentile(series.level_m, random.uniform(10, 40)) + random.normal(0, 0.003, len(series.gps_s))
    return replace(series, level_m=np.maximum(series.level_m, mud_m).round(3))


def summer_time(series: Tide, random: np.random.Generator) -> Tide:
    is_after = np.arange(len(series.gps_s)) > random.uniform(0.2, 0.8) * len(series.gps_s)
    return replace(series, gps_s=series.gps_s + 3600 * is_after)
