"""Writing RINEX 3.04 text: GPS navigation, and L1 C/A observations."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

from receiver import __version__
from receiver.gnss import Ephemeris, Ionosphere, Position, Satellite
from receiver.gnss.gpstime import WEEK_S, to_calendar, week_and_tow
from receiver.gnss.navigation import UtcParameters, gps_minus_utc_s
from receiver.gnss.rinex import RECORD_FIELDS, UNKNOWN_SENT_S


@dataclass(frozen=True)
class Observables:
    satellite: Satellite
    pseudorange_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    slipped: bool  # since the epoch before, or new
    half_cycle_unknown: bool


def _header_lines(kind: str, entries: Iterable[tuple[str, str]]) -> list[str]:
    """A header from texts and their labels. It has no date of making, so that a replay always gives the same file."""
    version = f"{3.04:9.2f}{'':11}{kind:20}G: GPS"
    opening = [(version, "RINEX VERSION / TYPE"), (f"glintrx {__version__}", "PGM / RUN BY / DATE")]
    return [f"{text:60}{label}" for text, label in [*opening, *entries, ("", "END OF HEADER")]]


def observation_header(position: Position, first_gps_s: int, moving: bool, utc: UtcParameters | None = None) -> str:
    first = to_calendar(first_gps_s)
    header = [
        ("C1C IS SMOOTHED BY THE CARRIER OVER UP TO 100 S", "COMMENT"),
        ("UNKNOWN", "MARKER NAME"),
        ("NON_PHYSICAL" if moving else "NON_GEODETIC", "MARKER TYPE"),
        ("", "OBSERVER / AGENCY"),
        (f"{'':20}{'GLINTRX':20}{__version__}", "REC # / TYPE / VERS"),
        ("", "ANT # / TYPE"),
        ("".join(f"{each:14.4f}" for each in position.ecef_m), "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        ("G    4 C1C L1C D1C S1C", "SYS / # / OBS TYPES"),
        ("DBHZ", "SIGNAL STRENGTH UNIT"),
        (f"{1:10.3f}", "INTERVAL"),
        ("".join(f"{each:6}" for each in first.timetuple()[:5]) + f"{first.second:13.7f}     GPS", "TIME OF FIRST OBS"),
        ("G L1C", "SYS / PHASE SHIFT"),
        (f"{gps_minus_utc_s(first_gps_s, utc):6}", "LEAP SECONDS"),
    ]
    return "\n".join(_header_lines("OBSERVATION DATA", header)) + "\n"


def epoch_text(gps_s: int, satellites: Sequence[Observables]) -> str:
    moment = to_calendar(gps_s)
    lines = [f"> {moment:%Y %m %d %H %M}{moment.second:11.7f}  0{len(satellites):3}"]
    for each in satellites:
        lli = each.slipped + 2 * each.half_cycle_unknown or " "  # RINEX's loss of lock and signal strength indicators
        ssi = min(max(int(each.cn0_dbhz / 6), 1), 9)
        code_and_phase = f"{each.pseudorange_m:14.3f} {ssi}{each.phase_cycles:14.3f}{lli}{ssi}"
        lines.append(f"{each.satellite}{code_and_phase}{each.doppler_hz:14.3f} {ssi}{each.cn0_dbhz:14.3f}")
    return "\n".join(lines) + "\n"


def navigation_text(orbits: Iterable[Ephemeris], ionosphere: Ionosphere | None = None) -> str:
    klobuchar = [("GPSA", ionosphere.alpha), ("GPSB", ionosphere.beta)] if ionosphere else []
    header = [(f"{name} " + "".join(f"{x:12.4E}" for x in terms), "IONOSPHERIC CORR") for name, terms in klobuchar]
    lines = _header_lines("N: GNSS NAV DATA", header)
    for orbit in orbits:
        week, toe = week_and_tow(orbit.toe_gps_s)
        sent_s = UNKNOWN_SENT_S if orbit.sent_gps_s is None else orbit.sent_gps_s - week * WEEK_S
        values = asdict(orbit) | {"toe": toe, "week": week, "sent": sent_s}
        numbers = [f"{values[name] or 0:19.12E}" for name in (*RECORD_FIELDS, "sent", "fit_hours")]
        lines.append(f"{orbit.satellite} {to_calendar(orbit.toc_gps_s):%Y %m %d %H %M %S}" + "".join(numbers[:3]))
        lines += ["    " + "".join(numbers[first : first + 4]) for first in range(3, len(numbers), 4)]
    return "\n".join(lines) + "\n"
