"""The groups of options that several commands share."""

import datetime

from receiver.config import parsers
from receiver.config.options import OptionGroup, flag_only, option, switch
from receiver.config.parsers import Pair, Triple, boolean, day, hertz, integer, number, pair, path, positive, triple

_METHODS = ("phase", "amplitude", "unwrap", "tracking", "spectral", "frequency", "code")
_MODES = parsers.choice("multi", "mono", "gors", "navigation")
_LOOPS = parsers.choice("cooperative", "plain")
_SHAPES = parsers.choice("plane", "sphere", "ellipsoid")
DATUMS = parsers.choice("ellipsoid", "geoid")
_AIR_MODELS = "none, standard (default), standard:HPA,C,PERCENT, exponential:N0,SCALE_M or a file"


class SampleOptions(OptionGroup):
    format: str | None = option(
        "--format NAME", str, "gp2015, a SigMF type such as ri8, ci8, cu8, ci16 or cf32, or another of the manual's"
    )
    rate_hz: float | None = option("--rate HZ", hertz, "samples a second, such as 4e6 (gp2015: 40e6/7)")
    if_hz: float | None = option("--if HZ", hertz, "where the signal lies (complex samples: 0; gp2015: 1405396.825)")
    inverted: bool | None = option("--invert", boolean, "the spectrum is mirrored (gp2015: yes)")
    stream: str | None = option("--stream NAME", str, "which one, by name or from 1 (default: first with the signal)")
    start_s: float | None = option("--start S", number, "skip so many seconds")
    duration_s: float | None = option("--duration S", number, "stop after so many seconds")
    block_bytes: int | None = option("--block-size BYTES", integer, "how much to read at a time; it changes no result")
    gain_db: str | None = option("--gain DB", str, "of a radio, or auto (default)")
    ppm: float | None = option("--ppm PPM", number, "a correction of its crystal; none is needed")
    bias_tee: bool | None = option("--bias-tee", boolean, "power the antenna through the radio")
    buffer_s: float | None = option("--buffer S", number, "how much of a radio's signal may wait (default 6)")


class SignalOptions(OptionGroup):
    systems: str | None = option(
        "--systems LETTERS", parsers.letters, "any of GECJRS (default: G, or that of --signal)"
    )
    signal: str | None = option(
        "--signal NAME", parsers.signal, "l1ca, e1, b1c, l5, e5a, b2a, g1 or l2c (default: by the tuning, or l1ca)"
    )


class BandOptions(OptionGroup):
    """A further band of the same front end. Each subclass has these options under the name of its band."""

    samples: str | None
    second: str | None
    format: str | None
    rate_hz: float | None
    if_hz: float | None

    def __init_subclass__(cls, band: str, help: str) -> None:
        cls.samples = option(f"--{band} FILE", path, f"{help}; #2 is the source's stream 2")
        cls.second = option(f"--{band}-second FILE", path, "the second antenna's on that band")
        cls.format = option(f"--{band}-format NAME", str, "of that band's samples (default: as --format)")
        cls.rate_hz = option(f"--{band}-rate HZ", hertz, "their rate (default: as --rate)")
        cls.if_hz = option(f"--{band}-if HZ", hertz, "where the band's carrier lies in them (default: as --if)")
        super().__init_subclass__()


class L2Options(BandOptions, band="l2", help="gors: the same antenna's samples on L2"):
    pass


class L5Options(BandOptions, band="l5", help="the same antenna's samples on L5, E5a and B2a"):
    pass


class G1Options(BandOptions, band="g1", help="the same antenna's samples on GLONASS L1"):
    pass


class ModelOptions(OptionGroup):
    surface: str | None = option("--surface SHAPE", _SHAPES, "plane, sphere or ellipsoid (default)")
    atmosphere: str | None = option("--atmosphere MODEL", parsers.text_or_path, _AIR_MODELS)
    ionosphere: str | None = option("--ionosphere MODEL", str, "for the excess path: none (default) or chapman:TECU")
    geoid: str | None = option(
        "--geoid FILE|M", parsers.text_or_path, "a grid, or its height at the site (default: EGM96)"
    )


class SiteOptions(ModelOptions):
    position: Triple | None = option(
        "--position LAT,LON,H", triple, "of the antenna: degrees, and metres above the ellipsoid"
    )
    surface_height_m: float | None = option("--surface-height M", number, "water above the ellipsoid: a first guess")
    reflector_height_m: float | None = option("--reflector-height M", positive, "or its depth beneath the antenna")
    position_datum: str | None = option(
        "--position-datum NAME", DATUMS, "H and --surface-height are above the ellipsoid (default) or the geoid"
    )
    elevation_deg: Pair | None = option("--elevation LOW:HIGH", pair, "the reflection mask, in degrees (default 5:30)")
    azimuth_deg: Pair | None = option(
        "--azimuth FROM:TO", pair, "the same, clockwise; it may cross north (default all)"
    )
    nav: list[str] | None = option("--nav FILE", parsers.paths, "orbits: RINEX, SP3, YUMA, SEM or a folder; repeatable")


class ReceiverOptions(OptionGroup):
    site: SiteOptions
    date: datetime.date | None = option("--date DAY", day, "the signal's, within nine years; plan: the first day")
    time_utc: datetime.datetime | None = flag_only(
        option("--time UTC", parsers.utc_time, "of the first sample, for the L5 band or GLONASS (default: the file's)")
    )
    signals: SignalOptions
    mode: str | None = option("--mode MODE", _MODES, "multi (default), mono, gors or navigation")
    channels: int | None = option(
        "--channels N", integer, "of the correlator, up to 128 (default: to suit the systems)"
    )
    slaves: int | None = option("--slaves N", integer, "reflections to follow at once (default: all; GPS multi: 4)")
    loops: str | None = option("--loops DESIGN", _LOOPS, "cooperative (default), or plain: a PLL and a DLL each")
    prns: tuple[int | str, ...] | None = option("--prn N[,N...]", parsers.prns, "record only these, such as 5,E11")
    offset_chips: float | None = option("--offset CHIPS", number, "mono: the arms' middle (default: as modelled)")
    taps: int | None = option("--taps N", integer, "gors: a waveform of so many taps around the reflection, up to 65")
    tap_spacing_chips: float | None = option("--tap-spacing CHIPS", number, "between them (default 0.125)")
    v2: bool = switch("--v2", "gors: write OpenGPS version 2 files as well")
    l2: L2Options
    l5: L5Options
    g1: G1Options
    second: str | None = option("--second FILE", path, "the slaves' antenna's samples; #2 is the source's stream 2")
    lever_m: Triple | None = option("--lever E,N,U", triple, "metres from the first antenna to the second")
    moving: bool = switch("--moving", "the antenna moves: follow the receiver's own fixes")
    trajectory: str | None = option("--trajectory FILE", path, "CSV of a moving antenna's time, lat, lon and height")
    steer_doppler: bool | None = option("--steer-doppler", boolean, "slaves follow the reflection (default: if moving)")
    rinex: bool = switch("--rinex", "write RINEX 3 observation and navigation files")
    nmea: bool = switch("--nmea", "write NMEA sentences to a file")
    nmea_in: str | None = option("--nmea-in PORT", str, "a serial NMEA receiver, for the date and a first position")


class SidecarOptions(OptionGroup):
    """What overrides a record's JSON file."""

    site: SiteOptions
    lever_m: Triple | None = ReceiverOptions.lever_m
    trajectory: str | None = ReceiverOptions.trajectory


class RetrievalOptions(OptionGroup):
    method: str | None = option(
        "--method NAME", parsers.choice(*_METHODS), f"{', '.join(_METHODS)} (default: the best that the data allow)"
    )
    search_m: float | None = option("--search M", number, "either side of the surface's first guess (default 30)")
    sidecar: SidecarOptions
    slope_m_km: Pair | None = option("--slope E,N", pair, "the water's rise eastwards and northwards, in m/km")
    antenna_tilt_deg: Pair | None = option("--antenna-tilt DEG,AZIMUTH", pair, "from the zenith, for the wind-up")
    shared_tuner: bool = switch("--shared-tuner", "both antennas are on one oscillator: do not calibrate the phase")


class HeightWorkerOptions(OptionGroup):
    """What a daemon's heights need beyond their records' JSON files."""

    alarm_m_h: float | None = option("--alarm M_PER_H", positive, "raise an alarm when the level changes faster")
    search_m: float | None = RetrievalOptions.search_m
    slope_m_km: Pair | None = RetrievalOptions.slope_m_km
    antenna_tilt_deg: Pair | None = RetrievalOptions.antenna_tilt_deg
    geoid: str | None = ModelOptions.geoid
    shared_tuner: bool = RetrievalOptions.shared_tuner
