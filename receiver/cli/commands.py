"""The subcommands and their arguments. Nothing heavy is imported here, so that --help is quick."""

from dataclasses import dataclass, replace

from receiver.config.options import (
    CAMPAIGN_OPTIONS,
    HEIGHT_OPTIONS,
    MODEL_OPTIONS,
    OPTIONS,
    RECEIVER_OPTIONS,
    RECORD_OPTIONS,
    SAMPLE_OPTIONS,
    SITE_OPTIONS,
    Option,
)


@dataclass(frozen=True)
class Command:
    """Its code is run(inputs, options) in the module of the same name, and may return the exit status."""

    help: str
    example: str
    options: tuple[str, ...] = ()
    inputs: tuple[str, str, str] | None = None  # metavar, help, and "1", "?", "+" or "*" for how many
    required: tuple[str, ...] = ()
    own: tuple[str, ...] = ()  # not taken from a station file, where they are meant for the receiver
    out: tuple[str, str] | None = None  # metavar and help, where --out is no folder

    def option(self, name: str) -> Option:
        return (
            replace(OPTIONS[name], metavar=self.out[0], help=self.out[1])
            if name == "out" and self.out
            else OPTIONS[name]
        )


_SAMPLES = ("SOURCE", "a recording or its parts, a radio's URL, or - for standard input", "+")
_RECORDS = ("RECORD", "OpenGPS or GORS files, or folders of them")
_FOLDER = ("DIR", "the daemon's folder (default: --out)", "?")
_SCENARIO = ("SCENARIO", "a TOML file", "1")

COMMANDS = {
    "demo": Command("Simulate a lake, receive it, and report its level", "demo", ("out",)),
    "acquire": Command(
        "List the satellites in a recording",
        "acquire field.bin --format cu8 --rate 2.048e6",
        (*SAMPLE_OPTIONS, "signal", "plot"),
        _SAMPLES,
        own=("plot",),
    ),
    "devices": Command("List the front ends that are plugged in", "devices"),
    "record": Command(
        "Save raw samples, with what is needed to replay them",
        "record rtlsdr: --bias-tee --duration 60 --out field",
        ("out", *SAMPLE_OPTIONS, "signal"),
        _SAMPLES,
        out=("NAME", "what the samples and their metadata are called"),
        required=("out",),
        own=("out",),
    ),
    "replay": Command(
        "Run the receiver on a recording, and record the reflections",
        "replay lake.bin --format gp2015 --position 47.61,11.32,1672 --surface-height 840 --out records",
        ("out", *SAMPLE_OPTIONS, *SITE_OPTIONS, "date", *RECEIVER_OPTIONS, "each", *CAMPAIGN_OPTIONS),
        _SAMPLES,
        required=("out",),
    ),
    "init": Command(
        "Write a station file to begin with",
        "init station.toml --source rtlsdr: --position 47.61,11.32,1672 --surface-height 845",
        ("source", "position", "surface-height", "elevation", "azimuth", "name", "out"),
        ("FILE", "the file to write (default station.toml)", "?"),
    ),
    "run": Command(
        "Run the receiver on a radio, as a daemon",
        "run rtlsdr: --station station.toml --out /var/lib/glintrx",
        (
            *("source", "out", *SAMPLE_OPTIONS, *SITE_OPTIONS, "date", *RECEIVER_OPTIONS, "name", "quota"),
            *("delete-oldest", "http", "nmea-out", "alarm", "search", "slope", "antenna-tilt"),
        ),
        ("SOURCE", "a radio's URL, - for standard input, or a recording to try a station with", "?"),
        required=("out",),
    ),
    "status": Command("Show what a daemon is doing", "status /var/lib/glintrx", ("out",), _FOLDER),
    "control": Command(
        "Change a running daemon's mask or offset, or stop it",
        "control /var/lib/glintrx --elevation 5:20",
        ("out", "elevation", "azimuth", "offset", "follow", "stop"),
        _FOLDER,
        own=("elevation", "azimuth", "offset", "follow", "stop"),
    ),
    "inspect": Command(
        "Show what a record holds",
        "inspect records/rfl-2190-591865-25.dat --plot event.png",
        ("export", "plot"),
        ("RECORD", "an OpenGPS or GORS file", "1"),
    ),
    "height": Command(
        "Find the surface height from records",
        "height records",
        (*HEIGHT_OPTIONS, "tide", "config", "out", *CAMPAIGN_OPTIONS),
        (*_RECORDS, "*"),
        own=("out",),
    ),
    "map": Command(
        "Map the reflected power against elevation and Doppler",
        "map records --dem N78E011.hgt --out maps",
        (*RECORD_OPTIONS, "arm", "bin", "dem", "radius", "out", *CAMPAIGN_OPTIONS),
        (*_RECORDS, "+"),
        own=("out",),
    ),
    "level": Command(
        "Make a water-level series from records, SNR files or RINEX",
        "level sc02*.snr66.gz --position 48.5462,-123.0076,-15.05 --azimuth 60:220 --elevation 5:13 "
        "--reflector-range 3:12 --out level.csv",
        (*HEIGHT_OPTIONS, "reflector-range", "step", "max-gap", "datum", "gauge", "alarm", "out", *CAMPAIGN_OPTIONS),
        ("FILE", "records, gnssrefl's SNR files or RINEX observations, or folders of them", "+"),
        out=("CSV", "the series; netCDF, the events and a picture go beside it"),
        required=("out",),
        own=("out",),
    ),
    "tides": Command(
        "Find the tidal constituents of a level series",
        "tides level.csv --plot tides.png",
        ("position", "plot"),
        ("CSV", "time and level", "1"),
        own=("plot",),
    ),
    "simulate": Command(
        "Make the signal of a scenario",
        "simulate tools/scenarios/walchensee.toml --to rtl_tcp://127.0.0.1:1234",
        ("to", "out", "speed", "truth"),
        _SCENARIO,
        out=("FILE", "the same as --to"),
        own=("out",),
    ),
    "hil": Command(
        "Play a scenario to a device under test, and judge it",
        "hil tools/scenarios/faults.toml --out result",
        ("device", "to", "speed", "out"),
        _SCENARIO,
        own=("out",),
    ),
    "bus": Command(
        "Let outside firmware drive the emulated GP2021",
        "bus lake.bin --format gp2015 --listen tcp://127.0.0.1:2021",
        ("listen", *SAMPLE_OPTIONS),
        _SAMPLES,
        required=("listen",),
    ),
    "vectors": Command(
        "Write golden vectors for a correlator in an FPGA",
        "vectors --out vectors",
        ("out",),
        required=("out",),
        own=("out",),
    ),
    "specular": Command(
        "Find where one signal reflects",
        "specular --receiver 6378237,0,0 --transmitter 15e6,21.9e6,0",
        ("receiver", "transmitter", "surface-height", "excess-path", *MODEL_OPTIONS, "date"),
        required=("receiver", "transmitter"),
    ),
    "plan": Command(
        "Predict a site's reflections, and suggest its mask",
        "plan --position 47.61,11.32,1672 --surface-height 847 --dem N47E011.hgt --out site",
        (*SITE_OPTIONS, "date", "days", "systems", "dem", "radius", "water", "tide", "roughness", "name", "out"),
        required=("position",),
    ),
}
