"""What the receiver tells of itself."""

from dataclasses import dataclass
from pathlib import Path

from receiver.arrays import Complexes, Floats
from receiver.gnss.coordinates import Position
from receiver.gnss.navigation import Navigation
from receiver.tracking.navigation.sample_gaps import Gap


@dataclass(frozen=True)
class SatelliteStatus:
    prn: int
    state: str
    cn0_dbhz: float
    doppler_hz: float
    elevation_deg: float | None
    azimuth_deg: float | None
    recording: bool


@dataclass(frozen=True)
class Status:
    signal_seconds: float
    satellites: tuple[SatelliteStatus, ...]


@dataclass(frozen=True)
class Summary:
    """`gps_week` is that of the first sample, and `position` the mean of the receiver's own fixes."""

    signal_seconds: float
    gps_week: int | None
    week_source: str | None
    first_fix_s: float | None
    position: Position | None
    fixes: int
    crystal_error_ppm: float | None
    prns: tuple[int, ...]
    gaps: tuple[Gap, ...]
    records: tuple[Path, ...]
    files: tuple[Path, ...]  # RINEX and NMEA


@dataclass(frozen=True)
class Trace:
    """The latest sums of one reflection, over its master's."""

    prn: int
    signal: str
    phasor: Complexes
    delay_chips: Floats  # of each arm
    amplitude: Floats


@dataclass(frozen=True)
class Knowledge:
    """What makes the next start a warm one."""

    gps_s: float | None
    navigation: Navigation
    position: Position | None
    crystal_hz: float
