"""The numbers of a RINEX navigation record, for each system's message: from an orbit, and back (RINEX 4.00, A9-A25)."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from receiver.gnss.ephemeris import Orbit
from receiver.gnss.gpstime import WEEK_S, from_time_scale, leap_seconds, nearest_with_tow
from receiver.gnss.keplerian import CONSTELLATIONS, Ephemeris
from receiver.gnss.satellite import System
from receiver.gnss.state_vector import StateVector, as_vector

UNKNOWN = 0.9999e9  # as RINEX 3.04 writes a time of sending that is not known
_LONGEST_FIT_HOURS = 146  # that any GPS satellite has had
_BEIDOU_FIRST_WEEK = 1356  # of GPS
_BEIDOU_GEOSTATIONARY = (*range(1, 6), *range(59, 64))
_LOWEST_SYNCHRONOUS_SQRT_A = 6000
_GALILEO_SOURCES = {"INAV": 0x201, "FNAV": 0x102}  # the bits for the signal, and for the pair that the clock is of

# A record's lines, with "-" for what an orbit does not need. Writers disagree on whether the week rolls over.
_ELEMENTS = "crs delta_n m0|cuc e cus sqrt_a|toe cic omega0 cis|i0 crc omega omega_dot"
_D1 = f"af0 af1 af2|iode {_ELEMENTS}|idot - week -|accuracy_m health tgd tgd2|sent iodc"
_CNV = (
    f"af0 af1 af2|a_dot {_ELEMENTS}|idot delta_n_dot orbit_type toe|- - - -|- - tgd tgd2|- health - iodc|sent - - iode"
)
_LAYOUTS = {
    "LNAV": f"af0 af1 af2|iode {_ELEMENTS}|idot l2_codes week l2_p_flag|accuracy_m health tgd iodc|sent fit_hours",
    "INAV": f"af0 af1 af2|iode {_ELEMENTS}|idot sources week -|accuracy_m health tgd2 tgd|sent",
    "FNAV": f"af0 af1 af2|iode {_ELEMENTS}|idot sources week -|accuracy_m health tgd -|sent",
    "D1": _D1,
    "D2": _D1,
    "CNV1": _CNV,
    "CNV2": _CNV,
    "FDMA": "af0 af1 sent|x vx ax health|y vy ay fdma_channel|z vz az -",
    "SBAS": "af0 af1 sent|x vx ax health|y vy ay accuracy_m|z vz az iode",
}
LAYOUTS = {message: [line.split() for line in layout.split("|")] for message, layout in _LAYOUTS.items()}
MESSAGES: dict[str, tuple[str, ...]] = {
    **{system: constellation.messages for system, constellation in CONSTELLATIONS.items()},
    System.GLONASS: ("FDMA",),
    System.SBAS: ("SBAS",),
}
_COUNTS = ("iode", "iodc", "health", "fdma_channel")
_VECTORS = {"ecef_m": ("x", "y", "z"), "velocity_m_s": ("vx", "vy", "vz"), "acceleration_m_s2": ("ax", "ay", "az")}
_TIME_SCALES = {System.GLONASS: "UTC", System.BEIDOU: "BDT"}
_FIELDS = {kind: {each.name for each in fields(kind)} for kind in (Ephemeris, StateVector)}

Rows = Sequence[Sequence[float]]


def unlabelled_message(system: System, number: int, rows: Rows) -> str:
    """Before RINEX 4, a record does not name its message."""
    if system == System.BEIDOU:
        return "D2" if number in _BEIDOU_GEOSTATIONARY else "D1"
    if system == System.GALILEO:
        sources = int(rows[5][1])
        return "FNAV" if sources & _GALILEO_SOURCES["FNAV"] and not sources & 0x200 else "INAV"
    return MESSAGES[system][0]


def _lag_s(system: System, gps_s: float) -> float:
    """Of the time scale of a system's records, behind GPS time."""
    return leap_seconds(gps_s) if system == System.GLONASS else from_time_scale(0, _TIME_SCALES.get(system, "GPS"))


def orbit_from_rows(system: System, number: int, message: str, epoch_s: float, rows: Rows) -> Orbit:
    """`epoch_s` is the record's date and time, on its own scale."""
    values: dict[str, Any] = {"system": system, "prn": number, "message": message}
    for names, row in zip(LAYOUTS[message], rows, strict=False):
        values = dict(zip(names, row, strict=False)) | values
    values |= {name: int(values[name]) for name in _COUNTS if name in values}
    toc_s = from_time_scale(epoch_s, _TIME_SCALES.get(system, "GPS"))
    lag_s = toc_s - epoch_s
    toe_s = nearest_with_tow(values["toe"], epoch_s) + lag_s if "toe" in values else toc_s
    values |= {"toc_gps_s": toc_s, "toe_gps_s": toe_s}
    if abs(sent_s := values.get("sent", UNKNOWN)) <= 2 * WEEK_S:
        values["sent_gps_s"] = nearest_with_tow(sent_s + lag_s, toe_s)
    if not 4 <= values.get("fit_hours", 0) <= _LONGEST_FIT_HOURS:  # some write the message's flag, 0 or 1
        values["fit_hours"] = None
    if system == System.GALILEO:
        values["iodc"] = values["iode"]
    if "x" in values:
        values |= {key: as_vector([1e3 * values[name] for name in names]) for key, names in _VECTORS.items()}
        values["fdma_channel"] = (values.get("fdma_channel", 0) + 128) % 256 - 128  # some write it as an unsigned byte
    kind = StateVector if "x" in values else Ephemeris
    return kind(**{name: value for name, value in values.items() if name in _FIELDS[kind]})


def rows_of(orbit: Orbit) -> tuple[float, Rows]:
    """The inverse of orbit_from_rows: the record's epoch, and its numbers."""
    lag_s = _lag_s(orbit.system, orbit.toc_gps_s)
    week, toe = divmod(orbit.toe_gps_s - lag_s, WEEK_S)
    values: dict[str, Any] = asdict(orbit)
    values |= {"toe": toe, "week": week - _BEIDOU_FIRST_WEEK * (orbit.system == System.BEIDOU)}
    values["sent"] = UNKNOWN if orbit.sent_gps_s is None else orbit.sent_gps_s - lag_s - week * WEEK_S
    if isinstance(orbit, StateVector):
        for key, names in _VECTORS.items():
            values |= {name: value / 1e3 for name, value in zip(names, values[key], strict=True)}
        values["sent"] = toe if orbit.sent_gps_s is None else values["sent"]  # these records know no unknown
    else:
        values["sources"] = _GALILEO_SOURCES.get(orbit.message)
        values["orbit_type"] = 2 if orbit.sqrt_a > _LOWEST_SYNCHRONOUS_SQRT_A else 3  # IGSO or MEO
    return orbit.toc_gps_s - lag_s, [[values.get(name) or 0.0 for name in names] for names in LAYOUTS[orbit.message]]
