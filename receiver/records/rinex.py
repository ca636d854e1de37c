"""Writing RINEX text: navigation, and observations."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from receiver import __version__
from receiver.gnss import Ionosphere, Position, Satellite, System
from receiver.gnss.ephemeris import Orbit
from receiver.gnss.gpstime import leap_seconds, to_calendar
from receiver.gnss.navigation import UtcParameters, gps_minus_utc_s
from receiver.gnss.rinex_records import Rows, rows_of

_VERSION = 3.04
_ONLY_IN_RINEX_4 = ("CNV1", "CNV2")
_UNKNOWN_GLONASS_STATUS = (0.999999999999e9, 0.999999999999e9, 15.0, 0.999999999999e9)  # its record's fifth line


@dataclass(frozen=True)
class Observables:
    satellite: Satellite
    pseudorange_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    slipped: bool  # since the epoch before, or new
    half_cycle_unknown: bool


def _header_lines(
    kind: str, systems: Collection[System], entries: Iterable[tuple[str, str]], number: float = _VERSION
) -> list[str]:
    """A header from texts and their labels. It has no date of making, so that a replay always gives the same file."""
    system = min(systems, default=System.GPS)
    version = f"{number:9.2f}{'':11}{kind:20}" + ("M: MIXED" if len(systems) > 1 else f"{system}: {system.name}")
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
    return "\n".join(_header_lines("OBSERVATION DATA", [System.GPS], header)) + "\n"


def epoch_text(gps_s: int, satellites: Sequence[Observables]) -> str:
    moment = to_calendar(gps_s)
    lines = [f"> {moment:%Y %m %d %H %M}{moment.second:11.7f}  0{len(satellites):3}"]
    for each in satellites:
        lli = each.slipped + 2 * each.half_cycle_unknown or " "  # RINEX's loss of lock and signal strength indicators
        ssi = min(max(int(each.cn0_dbhz / 6), 1), 9)
        code_and_phase = f"{each.pseudorange_m:14.3f} {ssi}{each.phase_cycles:14.3f}{lli}{ssi}"
        lines.append(f"{each.satellite}{code_and_phase}{each.doppler_hz:14.3f} {ssi}{each.cn0_dbhz:14.3f}")
    return "\n".join(lines) + "\n"


def _record_lines(epoch: str, rows: Rows) -> list[str]:
    first, *others = ("".join(f"{number:19.12E}" for number in row) for row in rows)
    return [epoch + first, *("    " + line for line in others)]


def _epoch(label_s: float) -> str:
    return f"{to_calendar(label_s):%Y %m %d %H %M %S}"


def navigation_text(orbits: Iterable[Orbit], ionosphere: Ionosphere | None = None) -> str:
    """RINEX 3.04, or 4.00 if there is an orbit of BeiDou's B-CNAV, for which 3.04 has no record."""
    orbits = list(orbits)
    is_labelled = any(orbit.message in _ONLY_IN_RINEX_4 for orbit in orbits)
    klobuchar = [("GPSA", ionosphere.alpha), ("GPSB", ionosphere.beta)] if ionosphere and not is_labelled else []
    header = [(f"{name} " + "".join(f"{x:12.4E}" for x in terms), "IONOSPHERIC CORR") for name, terms in klobuchar]
    if is_labelled:
        header.append((f"{leap_seconds(orbits[0].toe_gps_s):6}", "LEAP SECONDS"))
    systems = {orbit.system for orbit in orbits}
    lines = _header_lines("N: GNSS NAV DATA", systems, header, 4.0 if is_labelled else _VERSION)
    if ionosphere and is_labelled:
        terms = (*ionosphere.alpha, *ionosphere.beta)
        rows = [terms[:3], terms[3:7], terms[7:]]
        lines += ["> ION G01 LNAV", *_record_lines(f"    {_epoch(orbits[0].toe_gps_s)}", rows)]
    for orbit in orbits:
        epoch_s, numbers = rows_of(orbit)
        if is_labelled:
            lines.append(f"> EPH {orbit.satellite} {orbit.message}")
            numbers = [*numbers, _UNKNOWN_GLONASS_STATUS] if orbit.system == System.GLONASS else numbers
        lines += _record_lines(f"{orbit.satellite} {_epoch(epoch_s)}", numbers)
    return "\n".join(lines) + "\n"
