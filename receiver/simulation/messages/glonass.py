"""GLONASS's strings as a satellite sends them (ICD L1, L2 GLONASS, edition 5.1, chapter 4). The almanac is empty."""

from datetime import datetime, timedelta

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss import StateVector, from_utc, to_calendar
from receiver.gnss import glonass_strings as strings
from receiver.gnss.bit_fields import bits_of, write_fields
from receiver.gnss.gpstime import leap_seconds
from receiver.gnss.sequences import as_chips

_GLONASS_M = 1


def _in_moscow(gps_s: float) -> datetime:
    return to_calendar(gps_s - leap_seconds(gps_s)) + strings.MOSCOW


def _steps_in_day(moment: datetime) -> float:
    return (moment - datetime(moment.year, moment.month, moment.day)) / strings.TB_STEP


def nearest_reference_gps_s(gps_s: float) -> float:
    """The message can only refer to a quarter of an hour."""
    moment = _in_moscow(gps_s)
    steps = _steps_in_day(moment)
    return float(round(from_utc(moment + (round(steps) - steps) * strings.TB_STEP - strings.MOSCOW)))


def frame_start_gps_s(gps_s: int) -> int:
    return gps_s - _in_moscow(gps_s).second % strings.FRAME_S


def string_data(orbit: StateVector, start_gps_s: int) -> int:
    moment = _in_moscow(start_gps_s)
    number = moment.second % strings.FRAME_S // strings.STRING_S + 1
    interval, years = divmod(moment.year - strings.FIRST_YEAR, 4)
    day = (moment - datetime(moment.year - years, 1, 1)) // timedelta(1) + 1
    vectors = {"m": orbit.ecef_m, "m_s": orbit.velocity_m_s, "m_s2": orbit.acceleration_m_s2}
    values = {f"{axis}_{unit}": vector[k] for unit, vector in vectors.items() for k, axis in enumerate("xyz")}
    values |= {"number": number, "hour": moment.hour, "minute": moment.minute, "second": moment.second}
    values |= {"tb": _steps_in_day(_in_moscow(orbit.toe_gps_s)), "tau_s": -orbit.af0, "gamma": orbit.af1}
    values |= {"day": day, "almanac_day": day, "interval": interval + 1, "slot": orbit.prn, "modification": _GLONASS_M}
    values |= dict.fromkeys(("health", "has_malfunction"), not orbit.is_healthy)
    return strings.with_checks(write_fields(values, strings.NUMBER | strings.STRINGS.get(number, {})))


def string_symbols(data: int) -> Bytes:
    levels = as_chips(np.bitwise_xor.accumulate(bits_of(data, strings.STRING_BITS)))
    return np.concatenate([np.stack([levels, -levels], axis=1).ravel(), strings.TIME_MARK])


def string(orbit: StateVector, start_gps_s: int) -> Bytes:
    return string_symbols(string_data(orbit, start_gps_s))
