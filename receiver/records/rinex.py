"""A scenario's orbits as a RINEX 3 navigation file, for a warm start."""

from collections.abc import Iterable
from dataclasses import asdict

from receiver import __version__
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.gpstime import to_calendar, week_and_tow
from receiver.gnss.rinex import RECORD_FIELDS


def navigation_text(orbits: Iterable[Ephemeris], ionosphere: Ionosphere | None = None) -> str:
    header = [
        (f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':20}G: GPS", "RINEX VERSION / TYPE"),
        (f"glintrx {__version__}", "PGM / RUN BY / DATE"),
    ]
    if ionosphere:
        for label, terms in (("GPSA", ionosphere.alpha), ("GPSB", ionosphere.beta)):
            header.append((f"{label} " + "".join(f"{term:12.4E}" for term in terms), "IONOSPHERIC CORR"))
    lines = [f"{text:60}{label}" for text, label in [*header, ("", "END OF HEADER")]]
    for orbit in orbits:
        week, toe = week_and_tow(orbit.toe_gps_s)
        values = asdict(orbit) | {"toe": toe, "week": week, "-": 0}
        numbers = [f"{number:19.12E}" for number in [*(values[name] for name in RECORD_FIELDS), toe - 7200, 4]]
        lines.append(f"G{orbit.prn:02d} {to_calendar(orbit.toc_gps_s):%Y %m %d %H %M %S}" + "".join(numbers[:3]))
        lines += ["    " + "".join(numbers[first : first + 4]) for first in range(3, len(numbers), 4)]
    return "\n".join(lines) + "\n"
