"""The receiver's results: its status while it runs, its summary, and what it leaves for a warm start."""

from dataclasses import dataclass, field
from pathlib import Path

from frontends import Interference
from receiver.arrays import Complexes, Floats
from receiver.gnss import L1_CA, Link, Navigation, Position, name_satellite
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
    signal: str = L1_CA.name
    satellite: str | None = None  # such as G05
    other_cn0_dbhz: dict[str, float] = field(default_factory=dict, hash=False)  # by signal, in the further bands

    def __post_init__(self) -> None:
        name_satellite(self)


@dataclass(frozen=True)
class Status:
    signal_seconds: float
    satellites: tuple[SatelliteStatus, ...]
    interference: tuple[Interference, ...] = ()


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
    satellites: tuple[str, ...] = ()  # all that were locked, by name; `prns` has those of GPS
    interference: tuple[Interference, ...] = ()
    datum: str = "ellipsoid"  # of the position's height


@dataclass(frozen=True)
class Trace:
    """The latest sums of one reflection, over its master's."""

    link: Link
    phasor: Complexes
    delay_chips: Floats  # of each arm
    amplitude: Floats


@dataclass(frozen=True)
class WarmStart:
    """What makes the next start a warm one."""

    gps_s: float | None
    navigation: Navigation
    position: Position | None
    crystal_hz: float
