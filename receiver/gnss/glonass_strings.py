"""GLONASS's message on its open FDMA signal (ICD L1, L2 GLONASS, edition 5.1, chapter 4, whence all numbers here).

A string takes two seconds of UTC: 85 bits, each sent as two symbols of opposite sign that turn over for a one, and then
a time mark. The first five strings of each frame of 30 s hold the time and the orbit.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from receiver.arrays import Floats
from receiver.gnss.bit_fields import Field, in_turn, read_fields, sign_and_magnitude, unsigned, value_of
from receiver.gnss.decoder import Decoder, Find, Header, Subframe
from receiver.gnss.gpstime import WEEK_S, from_utc
from receiver.gnss.satellite import Satellite
from receiver.gnss.sequences import written_code
from receiver.gnss.state_vector import StateVector

STRING_S = 2
FRAME_S = 30
STRING_BITS = 85
STRING_SYMBOLS = 200
CHECK_BITS = 8
TIME_MARK = written_code("111110001101110101000010010110", base=2)
MOSCOW = timedelta(hours=3)  # the message's dates and times lead UTC by this
FIRST_YEAR = 1996  # of the first of its four-year intervals
_CLEAR_MARK = 26  # right less wrong symbols, of 30
_WEAKEST_BIT = 0.25  # of the mean: Hamming's code misses one in 128 pairs of wrong bits, and most of those are weaker

# The data bits, from the last, take the places in Hamming's code that are no power of two.
_PLACES = [place for place in range(1, STRING_BITS) if place.bit_count() > 1]
_CHECK_MASKS = [
    sum((place >> check & 1) << bit for bit, place in enumerate(_PLACES)) for check in range(CHECK_BITS - 1)
]


def _axis(name: str) -> dict[str, Field]:
    return in_turn(
        STRING_BITS,
        21,
        **{
            f"{name}_m_s": sign_and_magnitude(24, 1000 * 2**-20),
            f"{name}_m_s2": sign_and_magnitude(5, 1000 * 2**-30),
            f"{name}_m": sign_and_magnitude(27, 1000 * 2**-11),
        },
    )


NUMBER = in_turn(STRING_BITS, 1, number=unsigned(4))
STRINGS = {
    1: in_turn(STRING_BITS, 9, hour=unsigned(5), minute=unsigned(6), second=unsigned(1, FRAME_S)) | _axis("x"),
    2: in_turn(STRING_BITS, 5, health=unsigned(1)) | in_turn(STRING_BITS, 9, tb=unsigned(7)) | _axis("y"),
    3: in_turn(STRING_BITS, 6, gamma=sign_and_magnitude(11, 2**-40))
    | in_turn(STRING_BITS, 20, has_malfunction=unsigned(1))
    | _axis("z"),
    4: in_turn(STRING_BITS, 5, tau_s=sign_and_magnitude(22, 2**-30))
    | in_turn(STRING_BITS, 59, day=unsigned(11), slot=unsigned(5), modification=unsigned(2)),
    5: in_turn(STRING_BITS, 5, almanac_day=unsigned(11)) | in_turn(STRING_BITS, 49, interval=unsigned(5)),
}
TB_STEP = timedelta(minutes=15)


def with_checks(string: int) -> int:
    """With its last eight bits made anew from the rest."""
    data = string >> CHECK_BITS
    checks = sum(((data & mask).bit_count() & 1) << place for place, mask in enumerate(_CHECK_MASKS))
    overall = (data.bit_count() + checks.bit_count()) & 1
    return data << CHECK_BITS | overall << CHECK_BITS - 1 | checks


def decode_string(symbols: Floats) -> int | None:
    """From the 170 symbols before the time mark. Errors are found, but none is mended: each comes as a pair."""
    levels = symbols[::2] - symbols[1::2]
    string = value_of((levels[1:] * levels[:-1] < 0).astype(np.int8))  # the first bit is always zero
    is_clear = abs(levels).min() > _WEAKEST_BIT * abs(levels).mean()
    return string if is_clear and string and with_checks(string) == string else None


def _read_strings(data: int) -> dict[str, Any]:
    strings = ((data >> STRING_BITS * (len(STRINGS) - number), layout) for number, layout in STRINGS.items())
    return {name: value for string, layout in strings for name, value in read_fields(string, layout).items()}


def _frame_start(values: Mapping[str, Any]) -> datetime | None:
    """In Moscow. The first satellites, all retired, sent no date."""
    if not (values["interval"] and 0 < values["day"] <= 1461 and values["hour"] < 24 and values["minute"] < 60):
        return None
    year = FIRST_YEAR + 4 * (values["interval"] - 1)
    return datetime(year, 1, 1, values["hour"], values["minute"], values["second"]) + timedelta(values["day"] - 1)


class StringDecoder(Decoder):
    """Every good string is a Header, which gives the whole second alone, since leap seconds need the date."""

    mark_s = STRING_S
    orbit_kinds = (0,)

    def __init__(self, number: int = 0) -> None:
        super().__init__(number)
        self._symbols: Floats = np.zeros(STRING_SYMBOLS - 1)
        self._count = 0
        self._strings = 0  # those since the latest first one, joined
        self._due = (0, 0)  # the number of the next, and the count at its end

    def read(self, symbols: Floats) -> list[Find]:
        kept = np.concatenate([self._symbols, symbols])  # a string that ends with symbols[k] begins at kept[k]
        self._symbols = kept[len(symbols) :]
        self._count += len(symbols)
        agreements = np.correlate(np.sign(kept), TIME_MARK)[2 * STRING_BITS :]
        finds: list[Find] = []
        for k in np.flatnonzero(abs(agreements) >= _CLEAR_MARK).tolist():
            if string := decode_string(kept[k : k + 2 * STRING_BITS]):
                self.inverted = bool(agreements[k] < 0)
                since = len(symbols) - 1 - k
                subframe = self._join(string, self._count - since)
                finds.append((since, subframe or Header(0, symbols=STRING_SYMBOLS, modulo_s=1)))
        return finds

    def _join(self, string: int, end: int) -> Subframe | None:
        number = NUMBER["number"].read(string)
        if number != 1 and (number, end) != self._due:
            return None
        self._strings = string if number == 1 else self._strings << STRING_BITS | string
        self._due = (number + 1, end + STRING_SYMBOLS)
        if number != len(STRINGS):
            return None
        values = _read_strings(self._strings)
        if not (start := _frame_start(values)):
            return None
        self.number = values["slot"]
        week, tow_s = divmod(round(from_utc(start - MOSCOW)), WEEK_S)
        return Subframe(tow_s, self._strings, symbols=len(STRINGS) * STRING_SYMBOLS, week=week)

    @staticmethod
    def orbit(
        satellite: Satellite, fdma_channel: int, data: Mapping[int, int], near_gps_s: float
    ) -> StateVector | None:
        """It is that of the slot which the message names, whatever the channel was taken for."""
        values = _read_strings(data[0])
        if not (start := _frame_start(values)) or values["tb"] * TB_STEP > timedelta(1):
            return None
        reference = start.replace(hour=0, minute=0, second=0) + values["tb"] * TB_STEP
        reference += timedelta(round((start - reference) / timedelta(1)))  # it may lie across midnight
        ecef_m, velocity_m_s, acceleration_m_s2 = (
            (values[f"x_{unit}"], values[f"y_{unit}"], values[f"z_{unit}"]) for unit in ("m", "m_s", "m_s2")
        )
        orbit = StateVector(
            satellite.system,
            values["slot"],
            from_utc(reference - MOSCOW),
            ecef_m,
            velocity_m_s,
            acceleration_m_s2,
            af0=-values["tau_s"],
            af1=values["gamma"],
            fdma_channel=fdma_channel,
            health=values["health"] | values["has_malfunction"],
            sent_gps_s=from_utc(start - MOSCOW),
        )
        return orbit if orbit.is_plausible() else None
