"""Writing RINEX text: navigation, and observations."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from receiver import __version__
from receiver.gnss import L1_CA, Ionosphere, Link, Orbit, Position, Signal, System
from receiver.gnss.gpstime import leap_seconds, to_calendar
from receiver.gnss.navigation import UtcParameters, gps_minus_utc_s
from receiver.gnss.rinex_records import Rows, rows_of

_VERSION = 3.04
_SIGNAL_WIDTH = 4 * 16  # its code, phase, Doppler and strength
_ONLY_IN_RINEX_4 = ("CNV1", "CNV2")
_UNKNOWN_GLONASS_STATUS = (0.999999999999e9, 0.999999999999e9, 15.0, 0.999999999999e9)  # its record's fifth line


@dataclass(frozen=True)
class Observables:
    link: Link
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


def _by_system(signals: Iterable[Signal]) -> dict[System, list[Signal]]:
    signals = list(signals)
    return {signal.system: [each for each in signals if each.system == signal.system] for signal in signals}


def _glonass_entries(channels: Mapping[str, int]) -> list[tuple[str, str]]:
    """Eight slots to a line. The biases between code and phase are unknown."""
    cells = [f"{satellite} {channel:2} " for satellite, channel in sorted(channels.items())]
    counts = [f"{len(cells):3} ", *["    "] * ((len(cells) - 1) // 8)]
    slots = [(count + "".join(cells[8 * k : 8 * k + 8]), "GLONASS SLOT / FRQ #") for k, count in enumerate(counts)]
    return [*slots, ("".join(f" {code}{'':9}" for code in ("C1C", "C1P", "C2C", "C2P")), "GLONASS COD/PHS/BIS")]


def observation_header(
    position: Position,
    first_gps_s: int,
    moving: bool,
    utc: UtcParameters | None = None,
    signals: Sequence[Signal] = (L1_CA,),
    fdma_channels: Mapping[str, int] | None = None,
) -> str:
    by_system = _by_system(signals)
    types = {system: [kind + each.rinex_code for each in rows for kind in "CLDS"] for system, rows in by_system.items()}
    codes = dict.fromkeys(f"C{signal.rinex_code}" for signal in signals)
    first = to_calendar(first_gps_s)
    header = [
        *((f"{code} IS SMOOTHED BY THE CARRIER OVER UP TO 100 S", "COMMENT") for code in codes),
        ("UNKNOWN", "MARKER NAME"),
        ("NON_PHYSICAL" if moving else "NON_GEODETIC", "MARKER TYPE"),
        ("", "OBSERVER / AGENCY"),
        (f"{'':20}{'GLINTRX':20}{__version__}", "REC # / TYPE / VERS"),
        ("", "ANT # / TYPE"),
        ("".join(f"{each:14.4f}" for each in position.ecef_m), "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        *((f"{system}{len(names):5} {' '.join(names)}", "SYS / # / OBS TYPES") for system, names in types.items()),
        ("DBHZ", "SIGNAL STRENGTH UNIT"),
        (f"{1:10.3f}", "INTERVAL"),
        ("".join(f"{each:6}" for each in first.timetuple()[:5]) + f"{first.second:13.7f}     GPS", "TIME OF FIRST OBS"),
        *((f"{signal.system} L{signal.rinex_code}", "SYS / PHASE SHIFT") for signal in signals),
        *(_glonass_entries(fdma_channels or {}) if System.GLONASS in types else ()),
        (f"{gps_minus_utc_s(first_gps_s, utc):6}", "LEAP SECONDS"),
    ]
    return "\n".join(_header_lines("OBSERVATION DATA", types, header)) + "\n"


def _cells(seen: Observables) -> str:
    lli = seen.slipped + 2 * seen.half_cycle_unknown or " "  # RINEX's loss of lock and signal strength indicators
    ssi = min(max(int(seen.cn0_dbhz / 6), 1), 9)
    code_and_phase = f"{seen.pseudorange_m:14.3f} {ssi}{seen.phase_cycles:14.3f}{lli}{ssi}"
    return f"{code_and_phase}{seen.doppler_hz:14.3f} {ssi}{seen.cn0_dbhz:14.3f}"


def epoch_text(gps_s: int, observed: Sequence[Observables], signals: Sequence[Signal] = (L1_CA,)) -> str:
    """`signals` are those of the header."""
    moment = to_calendar(gps_s)
    cells = {(each.link.satellite, each.link.signal): _cells(each) for each in observed}
    satellites = dict.fromkeys(each.link.satellite for each in observed)
    by_system = _by_system(signals)
    lines = [f"> {moment:%Y %m %d %H %M}{moment.second:11.7f}  0{len(satellites):3}"]
    for satellite in satellites:
        columns = (f"{cells.get((satellite, signal), ''):{_SIGNAL_WIDTH}}" for signal in by_system[satellite.system])
        lines.append(f"{satellite}{''.join(columns)}".rstrip())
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
