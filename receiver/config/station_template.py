"""The station file that `glintrx init` writes."""

import json

from receiver.config.commands import InitOptions, RunOptions
from receiver.config.station_file import FORMAT_VERSION

_EXAMPLES = {
    "What to receive": {
        "source": "rtlsdr:",
        "systems": "G",
        "signal": "l1ca",
        "bias-tee": True,
        "gain": 40,
        "format": "gp2015",
        "rate": 2.4e6,
    },
    "The site. `glintrx plan` suggests a mask, and SIGHUP reloads it": {
        "name": "Lake",
        "position": (47.61, 11.32, 1672.0),
        "position-datum": "geoid",
        "geoid": "geoid.gtx",
        "surface-height": 845,
        "reflector-height": 827,
        "elevation": (5, 30),
        "azimuth": (120, 220),
        "atmosphere": "standard",
    },
    "What to keep": {"out": "records", "mode": "multi", "rinex": True, "quota": "20G", "delete-oldest": True},
    "Watching it": {"http": "127.0.0.1:8021", "nmea-out": "tcp://127.0.0.1:10110", "alarm": 0.1},
}
_ALWAYS = ("source", "out")
_COMMENTS = {name: option.help for name, option in RunOptions.declared().items()} | {
    "source": "a radio's URL, as `glintrx devices` lists them",
    "systems": "G GPS, E Galileo, C BeiDou, J QZSS, R GLONASS, S SBAS. Fewer take less computing and less disk",
    "position-datum": "if the heights in position and surface-height are above sea level, not the ellipsoid",
    "surface-height": "a first guess of the water's height; nothing is recorded without it or reflector-height",
    "reflector-height": "in place of surface-height: the water's depth beneath the antenna",
}


def station_text(options: InitOptions) -> str:
    """The file's text. What is given is set, and the rest stands as examples behind #."""
    given = {name: value for name, value in options.values().items() if value is not None}
    lines = [
        "# A glintrx station, for: glintrx run --station THIS_FILE",
        "# Any option may stand here. Paths are relative to this file.",
        f"version = {FORMAT_VERSION}",
    ]
    for heading, examples in _EXAMPLES.items():
        lines += ["", f"## {heading}"]
        for name, example in examples.items():
            value = json.dumps(given.get(name, example), ensure_ascii=False).replace("\x7f", "\\u007f")
            prefix = "" if name in given or name in _ALWAYS else "# "
            lines += ["", f"# {name}: {_COMMENTS[name]}", f"{prefix}{name} = {value}"]
    return "\n".join(lines) + "\n"
