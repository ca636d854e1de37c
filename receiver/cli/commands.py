"""The subcommands and their arguments. Nothing heavy is imported here, so that --help is quick."""

from dataclasses import dataclass

from receiver.station.options import (
    HEIGHT_OPTIONS,
    MODEL_OPTIONS,
    RECEIVER_OPTIONS,
    RECORD_OPTIONS,
    SAMPLE_OPTIONS,
    SITE_OPTIONS,
)


@dataclass(frozen=True)
class Command:
    """Its code is run(inputs, options) in the module of the same name."""

    help: str
    example: str
    options: tuple[str, ...] = ()
    inputs: tuple[str, str, str] | None = None  # metavar, help, and "1", "+" or "*" for how many
    required: tuple[str, ...] = ()
    own: tuple[str, ...] = ()  # not taken from a station file, where they are meant for the receiver


_SAMPLES = ("SOURCE", "a recording or its parts, a radio's URL, or - for standard input", "+")
_RECORDS = ("RECORD", "OpenGPS or GORS files, or folders of them")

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
        required=("out",),
        own=("out",),
    ),
    "replay": Command(
        "Run the receiver on a recording, and record the reflections",
        "replay lake.bin --format gp2015 --position 47.61,11.32,1672 --surface-height 840 --out records",
        ("out", *SAMPLE_OPTIONS, *SITE_OPTIONS, "date", *RECEIVER_OPTIONS),
        _SAMPLES,
        required=("out",),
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
        (*HEIGHT_OPTIONS, "tide", "config", "out"),
        (*_RECORDS, "*"),
        own=("out",),
    ),
    "map": Command(
        "Map the reflected power against elevation and Doppler",
        "map records --dem N78E011.hgt --out maps",
        (*RECORD_OPTIONS, "arm", "bin", "dem", "radius", "out"),
        (*_RECORDS, "+"),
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
