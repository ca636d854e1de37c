"""Track, one link's SNR as another receiver logged it; and the reader of gnssrefl's SNR files."""

import logging
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from frontends.carriers import BANDS
from receiver.arrays import Flags, Floats, Integers
from receiver.errors import InputError
from receiver.gnss import Navigation, Position, Satellite, System, from_calendar
from receiver.gnss.state_vector import GLONASS_CHANNELS
from receiver.records.copied_strengths import without_copies
from receiver.records.large_logs import Samples, text_blocks

log = logging.getLogger(__name__)

Warn = Callable[[str], None]  # takes a sentence about the file that is being read

DAY_S = 86_400
ORBIT_AGE_S = 6 * 3600.0  # an elevation needs far less of an ephemeris than a range does
LONGEST_HOLE_S = 300.0  # a longer one ends a pass
SNR_NAME = re.compile(r"(\w{4})(\d{3})0\.(\d\d)\.snr\d\d(\.gz)?$", re.IGNORECASE)

_FIRST_BEIDOU_3 = 19  # earlier satellites send no B1C
# gnssrefl's format: the systems by the hundreds of a satellite's number, the columns, and the bands of those of SNR.
_SYSTEMS = "GREC"
_NUMBER, _ELEVATION, _AZIMUTH, _SECOND, _RATE, _FIRST_SNR = range(6)
_SNR_BANDS = "612578"

_OVERHANG_S = 3600  # by which a day's file may run into the next
_STRAY_SHARE = 0.1  # of a column's values: so many may be fill values or errors
_WEAKEST_DBHZ = 5.0  # nothing weaker is tracked
_STRONGEST_DBHZ = 70.0  # no antenna on the ground gets more
_LINEAR_SHARE = 0.05  # of the strengths: if more are beyond that, they are not in decibels
_MOST_FILL_VALUES = 3  # such as 99 and 999, which are beyond it too
_JUDGED_SAMPLES = 1000  # of each signal, which are enough to tell the unit
_FASTEST_DEG_S = 0.03  # three times what a navigation satellite's elevation reaches
_SHORTEST_CLIMB_DEG = 4.0  # over which even whole degrees give a rate
_RATE_UNITS = np.array([1, math.pi / 180, 60, 3600])  # a degree a second, in radians, and by the minute and the hour
_RATE_TOLERANCE = 0.3  # as a logarithm: more than whole degrees can make of it


@dataclass(frozen=True)
class Setup:
    """What a RINEX header says of the station. A name that it leaves open is empty."""

    marker: str = ""
    marker_type: str = ""
    position: Position | None = None  # of the marker; often only a receiver's own fix
    antenna_type: str = ""  # with its radome
    antenna_height_m: float = 0.0  # above the marker


@dataclass(frozen=True)
class Track:
    """One signal of one satellite. Elevations are geometric."""

    path: Path
    satellite: Satellite
    signal: str  # the system and RINEX's band or code, such as G1 or G1C
    frequency_hz: float
    gps_s: Floats
    elevation_deg: Floats
    azimuth_deg: Floats
    snr_db: Floats
    antenna_rise_m: float = 0.0  # how far the antenna stood above --position
    scale_sigma: float = 0.0  # of a reflector height, as a share of it: what is left of the rounding of the angles
    setup: Setup = field(default_factory=Setup)

    def part(self, chosen: Flags | Integers | slice) -> "Track":
        columns = "gps_s", "elevation_deg", "azimuth_deg", "snr_db"
        return replace(self, **{name: getattr(self, name)[chosen] for name in columns})

    def passes(self) -> list[Integers]:
        """The rows of each."""
        return np.split(np.arange(len(self.gps_s)), np.flatnonzero(np.diff(self.gps_s) > LONGEST_HOLE_S) + 1)

    def seen_from(self, antenna: Position, navigation: Navigation, shift_s: float = 0.0) -> tuple["Track", Flags]:
        """The track with the angles that the orbits give so much later, and where they give any."""
        positions_m, is_known = navigation.positions(self.satellite, self.gps_s + shift_s, ORBIT_AGE_S)
        elevation_deg, azimuth_deg = antenna.look_at(positions_m)
        return replace(self, elevation_deg=elevation_deg, azimuth_deg=azimuth_deg), is_known


def frequency_hz(satellite: Satellite, band: str, channels: Mapping[int, int] = GLONASS_CHANNELS) -> float | None:
    """The carrier in RINEX's band of this number. None for an unknown band, or an unknown GLONASS channel."""
    carrier = BANDS.get(satellite[0] + band)  # the letter may be of no known system
    if not carrier or (carrier.fdma_step_hz and satellite.number not in channels):
        return None
    return carrier.frequency_hz + channels.get(satellite.number, 0) * carrier.fdma_step_hz


def band_1_is_b1i(signals: Collection[tuple[Satellite, str]], warn: Warn) -> bool:
    """Whether BeiDou's band 1, which should be B1C, is B1I: band 2 is absent, and satellites without B1C have it."""
    beidou = [(satellite.number, code[0]) for satellite, code in signals if satellite[0] == System.BEIDOU]
    if any(band == "2" for _, band in beidou) or all(band != "1" or prn >= _FIRST_BEIDOU_3 for prn, band in beidou):
        return False
    warn("BeiDou's band 1 is taken as B1I, since satellites that send no B1C have it.")
    return True


def logging_for(path: Path) -> Warn:
    return partial(log.warning, "%s: %s", path)


def to_decibels(strengths: list[Floats], warn: Warn, unit: str = "") -> None:
    """Convert a file's strengths in place if its unit or their size shows them to be linear.

    Whether they are amplitudes or powers changes the fringes' shape but not their frequency, so a guess does no harm.
    """
    some = np.concatenate([each[:: len(each) // _JUDGED_SAMPLES + 1] for each in strengths])
    high = some[some > _STRONGEST_DBHZ]
    if len(high) > _LINEAR_SHARE * len(some) and len(np.unique(high)) > _MOST_FILL_VALUES:
        reason = f"The strengths reach {np.median(high):.0f} and more, so they are not in dB-Hz"
    elif unit and "DB" not in unit:
        reason = f"The strengths are in {unit}, not in dB-Hz"
    else:
        return
    kind, factor = ("powers", 10) if np.median(some) > 10 ** (_STRONGEST_DBHZ / 20) else ("amplitudes", 20)
    warn(f"{reason}; they are taken as linear {kind}.")
    for each in strengths:
        each[:] = factor * np.log10(each)


def _day(path: Path) -> date:
    name = SNR_NAME.search(path.name)
    if not name:
        raise InputError(f"{path} is not named as ssssDDD0.YY.snr66, and only the name of an SNR file tells its day.")
    year = 1980 + (int(name[3]) - 80) % 100
    if (day := date(year, 1, 1) + timedelta(int(name[2]) - 1)).year != year:
        raise InputError(f"{path} is named for day {name[2]} of {year}, which has no such day.")
    return day


def _tables(path: Path) -> Iterator[Floats]:
    """The file's rows, a block at a time. A last line that was cut short is left out."""
    width = 0
    for text in text_blocks(path):
        if ";" in text or "," in text:
            text = text.replace(",", "." if "." not in text else " ").replace(";", " ")
        if "#" in text or "%" in text:
            text = re.sub("[#%].*", "", text)
        lines = text.strip().split("\n")
        fields = len(lines[-1].split())
        if not fields or fields < (width or len(lines[0].split())):
            lines.pop()
        if not lines:
            continue
        try:
            table = np.loadtxt(lines, ndmin=2)
        except ValueError as error:
            raise InputError(f"{path} is no SNR file: {str(error).partition(';')[0].rstrip('.')}.") from error
        if (width := table.shape[1]) < _FIRST_SNR + 2:
            break
        yield table[np.isfinite(table[:, :_RATE]).all(axis=1)]
    if width < _FIRST_SNR + 2:
        needed = "rows of satellite, elevation, azimuth, second, rate and strengths"
        raise InputError(f"{path} is no SNR file: it needs {needed}.")


def _check_columns(table: Floats, path: Path, warn: Warn) -> None:
    """That the columns are what the format has in their places. Nothing else in the file names them."""
    numbers, elevation_deg, azimuth_deg, seconds, rates_deg_s = table[:, :_FIRST_SNR].T
    if np.mean(abs(elevation_deg) > 90) > _STRAY_SHARE:
        raise InputError(f"The second column of {path} goes beyond 90, so it is not the elevation in degrees.")
    if len(np.unique(numbers)) > 3 and abs(elevation_deg).max() <= math.pi / 2 and abs(azimuth_deg).max() <= math.tau:
        raise InputError(f"The angles in {path} seem to be in radians, and must be in degrees.")
    if np.mean(abs(seconds - DAY_S / 2) > DAY_S / 2 + _OVERHANG_S) > 0.5:
        raise InputError(f"The fourth column of {path} is near {np.median(seconds):.0f}: it is no second of the day.")
    if np.mean(rates_deg_s > _WEAKEST_DBHZ) > 1 - _STRAY_SHARE:
        raise InputError(
            f"The fifth column of {path} holds strengths where the elevation's rate belongs, so no column's band "
            "is known. It may be 0, and S6, S1, S2, S5, S7 and S8 follow it."
        )
    seen_deg_s, stated_deg_s = _rates_deg_s(table)
    if seen_deg_s > _FASTEST_DEG_S:
        raise InputError(
            f"The elevations in {path} change by {seen_deg_s:.2g} degrees a second, as no satellite's do: "
            "its fourth column must be the second of the day."
        )
    ratios = stated_deg_s / seen_deg_s / _RATE_UNITS if seen_deg_s and stated_deg_s else np.ones(1)
    if abs(np.log(ratios)).min() > _RATE_TOLERANCE:
        warn(
            f"The rates in the fifth column are {ratios[0]:.2g} times those of the elevations, "
            "so one of the elevation, second and rate columns is wrong."
        )


def _rates_deg_s(table: Floats) -> tuple[float, float]:
    """The elevation's typical speed as its own column shows it, and as the rate's states it. Zeros if unknown."""
    from scipy.ndimage import median_filter

    rows = table[np.lexsort((table[:, _SECOND], table[:, _NUMBER]))]
    steps_s = np.diff(rows[:, _SECOND])
    is_break = (np.diff(rows[:, _NUMBER]) != 0) | (steps_s > LONGEST_HOLE_S)
    speeds = []
    for run in np.split(rows, np.flatnonzero(is_break) + 1):
        run[:, _ELEVATION] = median_filter(run[:, _ELEVATION], 5, mode="mirror")  # without stray values
        top = int(run[:, _ELEVATION].argmax())
        for leg in run[: top + 1], run[top:]:
            climb_deg = abs(leg[-1, _ELEVATION] - leg[0, _ELEVATION])
            if climb_deg >= _SHORTEST_CLIMB_DEG and (duration_s := np.ptp(leg[:, _SECOND])):
                speeds.append((climb_deg / duration_s, np.nan_to_num(abs(leg[:, _RATE]), posinf=0).mean()))
    seen_deg_s, stated_deg_s = np.median(speeds or [(0, 0)], axis=0).tolist()
    return seen_deg_s, stated_deg_s


def read_snr(path: Path, warn: Warn | None = None) -> Iterator[Track]:
    """The tracks, each in order of time, with the angles that the file gives."""
    warn = warn or logging_for(path)
    start_gps_s = from_calendar(_day(path))
    samples: Samples[tuple[Satellite, str]] = Samples(path)
    for block, table in enumerate(each for each in _tables(path) if len(each)):
        if not block:
            _check_columns(table, path, warn)
        table = table[abs(table[:, _SECOND]) < 2 * DAY_S]
        table[:, _SECOND] += start_gps_s
        numbers = np.unique(table[:, _NUMBER])
        for number in numbers[(numbers > 0) & (numbers < 100 * len(_SYSTEMS)) & (numbers % 1 == 0)].tolist():
            satellite = Satellite.of(_SYSTEMS[int(number // 100)], number % 100)
            rows = table[table[:, _NUMBER] == number]
            for column, band in enumerate(_SNR_BANDS[: table.shape[1] - _FIRST_SNR], _FIRST_SNR):
                is_heard = np.isfinite(rows[:, column]) & (rows[:, column] > 0)
                samples.add((satellite, band), rows[np.ix_(is_heard, [_SECOND, _ELEVATION, _AZIMUTH, column])])
    if not (found := {key: rows for key, rows in samples.taken().items() if frequency_hz(*key)}):
        raise InputError(f"{path} holds no strengths on a known carrier. Those of L1 belong in the seventh column.")
    to_decibels([rows[:, -1] for rows in found.values()], warn)
    renumbered = {"C1": "2"} if band_1_is_b1i(found, warn) else {}
    for (satellite, band), rows in sorted(without_copies(path, found, warn).items()):
        if carrier_hz := frequency_hz(satellite, renumbered.get(satellite[0] + band, band)):
            yield Track(path, satellite, satellite.system + band, carrier_hz, *rows.T)
