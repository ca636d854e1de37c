"""Every option, once: the command line and the station file are both read from this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from receiver.config import parsers
from receiver.errors import InputError

Options = Mapping[str, Any]  # by name, and only those that are given


def given(options: Options, same: tuple[str, ...], renamed: Mapping[str, str]) -> dict[str, Any]:
    """As keyword arguments."""
    return {renamed.get(name, name): options[name] for name in (*same, *renamed) if name in options}


@dataclass(frozen=True)
class Option:
    name: str
    metavar: str
    help: str
    parse: Callable[[str], Any] = str
    is_path: bool = False  # and so, in a station file, relative to that file
    may_be_path: bool = False
    repeats: bool = False

    @property
    def is_switch(self) -> bool:
        return self.parse is parsers.switch

    def value(self, text: str, where: str) -> Any:
        try:
            return self.parse(text)
        except ValueError as error:
            raise InputError(
                f"{where} takes {error}{f' ({self.metavar})' * bool(self.metavar)}, not {text!r}."
            ) from error


_METHODS = ("phase", "amplitude", "unwrap", "tracking", "spectral", "frequency", "code")

OPTIONS = {
    option.name: option
    for option in (
        Option(
            "format", "NAME", "gp2015, a SigMF type such as ri8, ci8, cu8, ci16 or cf32, or another of the manual's"
        ),
        Option("rate", "HZ", "samples a second, such as 4e6 (gp2015: 40e6/7)", parsers.hertz),
        Option("if", "HZ", "where the signal lies in the samples (complex: 0; gp2015: 1405396.825)", parsers.hertz),
        Option("invert", "", "the spectrum is mirrored (gp2015: yes)", parsers.switch),
        Option("block-size", "BYTES", "how much to read at a time; it changes no result", parsers.integer),
        Option("stream", "NAME", "which of several, by name or from 1 (default: the first with the signal)"),
        Option("start", "S", "skip so many seconds", parsers.number),
        Option("duration", "S", "stop after so many seconds", parsers.number),
        Option("gain", "DB", "of a radio, or auto (default)"),
        Option("ppm", "PPM", "a correction of its crystal; none is needed", parsers.number),
        Option("bias-tee", "", "power the antenna through the radio", parsers.switch),
        Option("buffer", "S", "how much of a radio's signal may wait (default 6)", parsers.number),
        Option("nmea-in", "PORT", "take the date and a first position from an NMEA receiver on this serial port"),
        Option("signal", "NAME", "l1ca (default) or l2c", parsers.choice("l1ca", "l2c")),
        Option("position", "LAT,LON,H", "of the antenna: degrees, and metres above the ellipsoid", parsers.numbers(3)),
        Option("surface-height", "M", "a first guess of the water's height above the ellipsoid", parsers.number),
        Option("elevation", "LOW:HIGH", "the reflection mask, in degrees (default 5:30)", parsers.numbers(2)),
        Option("azimuth", "FROM:TO", "the same, clockwise; it may cross north (default all)", parsers.numbers(2)),
        Option(
            "nav", "FILE", "orbits: RINEX, SP3, YUMA or SEM, or a folder; may be repeated", is_path=True, repeats=True
        ),
        Option(
            "surface", "SHAPE", "plane, sphere or ellipsoid (default)", parsers.choice("plane", "sphere", "ellipsoid")
        ),
        Option(
            "atmosphere",
            "MODEL",
            "none, standard (default), standard:HPA,C,PERCENT, exponential:N0,SCALE_M or a file",
            may_be_path=True,
        ),
        Option("ionosphere", "MODEL", "for the excess path: none (default) or chapman:TECU"),
        Option("geoid", "FILE|M", "a grid, or its height at the site (default: the system's EGM96)", may_be_path=True),
        Option("date", "DAY", "replay: the signal's, within nine years; plan: the first day", parsers.day),
        Option("days", "N", "how many to plan, up to 31 (default 1)", parsers.number),
        Option("name", "TEXT", "of the site"),
        Option("systems", "LETTERS", "G, R, E, C, J, I, S (default: all that the orbits hold)", parsers.letters),
        Option("dem", "FILE", "terrain: GeoTIFF or SRTM .hgt; may be repeated", is_path=True, repeats=True),
        Option("radius", "M", "how far the terrain is followed (default 30000)", parsers.number),
        Option("water", "FILE", "the water's outline, in GeoJSON", is_path=True),
        Option("tide", "FILE", "CSV of time and level", is_path=True),
        Option("roughness", "M", "RMS height of the waves, which limits the usable elevation", parsers.number),
        Option("receiver", "X,Y,Z", "Earth-centred, in metres", parsers.numbers(3)),
        Option("transmitter", "X,Y,Z", "the same", parsers.numbers(3)),
        Option("excess-path", "M", "an observed path, for which to find the surface", parsers.number),
        Option(
            "mode",
            "MODE",
            "multi (default), mono, gors or navigation",
            parsers.choice("multi", "mono", "gors", "navigation"),
        ),
        Option(
            "channels", "N", "correlator channels (default 12; 16 for gors, or multi with --rinex)", parsers.integer
        ),
        Option("slaves", "N", "reflections to follow at once (default: multi 4, gors all)", parsers.integer),
        Option("prn", "N[,N...]", "record only these satellites", parsers.prns),
        Option("offset", "CHIPS", "mono: the middle of the arms (default: the modelled reflection)", parsers.number),
        Option("taps", "N", "gors: a waveform of so many taps around the reflection, up to 65", parsers.integer),
        Option("tap-spacing", "CHIPS", "between them (default 0.125)", parsers.number),
        Option("v2", "", "gors: write OpenGPS version 2 files as well", parsers.switch),
        Option("l2", "FILE", "gors: the same antenna's samples on L2", is_path=True),
        Option("l2-if", "HZ", "where L2 lies in them (default: as --if)", parsers.hertz),
        Option(
            "second",
            "FILE",
            "a second antenna's samples, for the slaves; #2 is the source's own stream 2",
            is_path=True,
        ),
        Option("l2-second", "FILE", "the second antenna's samples on L2", is_path=True),
        Option("lever", "E,N,U", "metres from the first antenna to the second", parsers.numbers(3)),
        Option("moving", "", "the antenna moves: follow the receiver's own fixes", parsers.switch),
        Option("trajectory", "FILE", "a moving antenna's CSV of time, latitude, longitude and height", is_path=True),
        Option("steer-doppler", "", "slaves follow the reflection's Doppler (default: when moving)", parsers.switch),
        Option("rinex", "", "write RINEX 3 observation and navigation files", parsers.switch),
        Option("nmea", "", "write NMEA sentences to a file", parsers.switch),
        Option("export", "FILE", "save the sums as .csv, .nc or .mat", is_path=True),
        Option("plot", "FILE", "save a picture as .png, .svg or .pdf", is_path=True),
        Option(
            "method",
            "NAME",
            f"{', '.join(_METHODS)} (default: the best that the data allow)",
            parsers.choice(*_METHODS),
        ),
        Option("config", "FILE", "run Helm's chain as this open2005 configuration says", is_path=True),
        Option(
            "slope", "E,N", "how the water rises eastwards and northwards, in metres a kilometre", parsers.numbers(2)
        ),
        Option(
            "antenna-tilt", "DEG,AZIMUTH", "from the zenith, and which way: corrects the wind-up", parsers.numbers(2)
        ),
        Option(
            "arm",
            "NAME",
            "whose prompt sums to map: master or slave (default: by the delay)",
            parsers.choice("master", "slave"),
        ),
        Option("bin", "DEG", "the elevation of the day-by-Doppler view (default: the commonest)", parsers.number),
        Option("search", "M", "how far from the first guess the surface may be (default 30)", parsers.number),
        Option("source", "SOURCE", "for a station file: what run receives"),
        Option("quota", "SIZE", "stop recording when the folder holds so much, such as 20G", parsers.size),
        Option("delete-oldest", "", "when it is full, delete the oldest day's records instead", parsers.switch),
        Option("http", "[HOST:]PORT", "of the status page, or off (default 127.0.0.1:8021)", parsers.endpoint_or_off),
        Option("nmea-out", "WHERE", "send NMEA to serial:PORT, or serve it at tcp://HOST:PORT"),
        Option("alarm", "M_PER_H", "raise an alarm when the level changes faster", parsers.positive),
        Option("follow", "", "mono: let the arms follow the modelled reflection again", parsers.switch),
        Option("stop", "", "close the records and end", parsers.switch),
        Option("to", "WHERE", "a file, - for standard output, serial:PORT, or rtl_tcp://HOST:PORT to serve"),
        Option("speed", "FACTOR", "1 is real time (the default, unless it is a file), and 0 unpaced", parsers.number),
        Option("truth", "FILE", "where to write the truth (default: beside a file of samples)", is_path=True),
        Option("device", "WHAT", "glintrx (default), a command, or serial:PORT of a receiver that answers in NMEA"),
        Option("listen", "WHERE", "tcp://HOST:PORT or serial:PORT"),
        Option("reflector-range", "LOW:HIGH", "how far beneath the antenna the water may be", parsers.numbers(2)),
        Option("step", "S", "between the rows of the series (default 360)", parsers.positive),
        Option("max-gap", "HOURS", "a longer time without data is left as a gap (default 3)", parsers.positive),
        Option(
            "datum",
            "NAME",
            "heights are above the ellipsoid (default) or the geoid",
            parsers.choice("ellipsoid", "geoid"),
        ),
        Option("gauge", "CSV", "a gauge to compare with; it has no part in the result", is_path=True),
        Option("each", "", "the files are recordings of their own, not parts of one", parsers.switch),
        Option("jobs", "N", "how many files to work on at once (default: one for each core)", parsers.integer),
        Option("cluster", "ADDRESS", "work on this Dask scheduler instead"),
        Option("out", "DIR", "where to write; nothing is overwritten", is_path=True),
        Option("json", "", "print the result as one JSON object", parsers.switch),
        Option("quiet", "", "print no progress, only warnings and errors", parsers.switch),
    )
}

SAMPLE_OPTIONS = (
    "format",
    "rate",
    "if",
    "invert",
    "stream",
    "start",
    "duration",
    "block-size",
    "gain",
    "ppm",
    "bias-tee",
    "buffer",
)
MODEL_OPTIONS = ("surface", "atmosphere", "ionosphere", "geoid")
SITE_OPTIONS = ("position", "surface-height", "elevation", "azimuth", "nav", *MODEL_OPTIONS)
RECORD_OPTIONS = (*SITE_OPTIONS, "lever", "trajectory")
HEIGHT_OPTIONS = ("method", "search", *RECORD_OPTIONS, "slope", "antenna-tilt")
CAMPAIGN_OPTIONS = ("jobs", "cluster")
RECEIVER_OPTIONS = (
    *("mode", "channels", "slaves", "prn", "offset", "taps", "tap-spacing", "v2", "l2", "l2-if", "second", "l2-second"),
    *("lever", "moving", "trajectory", "steer-doppler", "rinex", "nmea", "nmea-in"),
)
