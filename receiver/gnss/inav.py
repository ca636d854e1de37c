"""Galileo's I/NAV message on E1-B (OS SIS ICD, 4.3 and 5.1, whence all numbers here).

A page takes two seconds from an odd one. It has an even and an odd part, and holds a word of 128 bits.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from receiver.arrays import Floats
from receiver.gnss.bit_fields import in_turn, read_fields, semicircles, signed, unsigned, value_of
from receiver.gnss.decoder import Decoder, Find, Subframe
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.fec import convolutional
from receiver.gnss.fec.crc import passes_crc
from receiver.gnss.gpstime import WEEK_S, nearest_with_tow
from receiver.gnss.navigation import UtcParameters
from receiver.gnss.satellite import Satellite
from receiver.gnss.sequences import written_code

PAGE_S = 2
PAGE_SYMBOLS = 500
PART_SYMBOLS = 250
PART_BITS = 114  # without the tail
SYNC = written_code("0101100000", base=2)
INTERLEAVER = np.arange(240).reshape(30, 8).T.ravel()  # which coded symbol is sent when
CODE_SIGNS = np.tile([1, -1], 120)  # the second polynomial's symbols are inverted
FIRST_WEEK = 1024  # of GPS, in which Galileo's began
WORD_BITS = 128
TIME_IS_VALID = 0b10  # in word 0
_CLEAR_SYNC = 16  # right less wrong symbols, of a page's 20 of sync. Data imitate this once in 10 s
_DUE_SYNC = 6  # the same, where a page is due

# The two parts' bits, one after the other. The CRC covers all before it.
PAGE = (
    in_turn(2 * PART_BITS, 0, even_flag=unsigned(1), is_alert=unsigned(1), head=unsigned(112))
    | in_turn(2 * PART_BITS, PART_BITS, odd_flag=unsigned(1))
    | in_turn(2 * PART_BITS, PART_BITS + 2, rest=unsigned(16))
)
SSP_BITS = 8  # the secondary synchronisation pattern, which follows the CRC
WORD_TYPE = in_turn(WORD_BITS, 0, kind=unsigned(6))
_ISSUE = unsigned(10)
_GST = {"week": unsigned(12), "tow_s": unsigned(20)}
WORDS = {
    0: in_turn(WORD_BITS, 6, time_flag=unsigned(2)) | in_turn(WORD_BITS, 96, **_GST),
    1: in_turn(
        WORD_BITS,
        6,
        iode=_ISSUE,
        toe=unsigned(14, 60),
        m0=semicircles(32, -31),
        e=unsigned(32, 2**-33),
        sqrt_a=unsigned(32, 2**-19),
    ),
    2: in_turn(
        WORD_BITS,
        6,
        iode=_ISSUE,
        omega0=semicircles(32, -31),
        i0=semicircles(32, -31),
        omega=semicircles(32, -31),
        idot=semicircles(14, -43),
    ),
    3: in_turn(
        WORD_BITS,
        6,
        iode=_ISSUE,
        omega_dot=semicircles(24, -43),
        delta_n=semicircles(16, -43),
        cuc=signed(16, -29),
        cus=signed(16, -29),
        crc=signed(16, -5),
        crs=signed(16, -5),
        sisa=unsigned(8),
    ),
    4: in_turn(
        WORD_BITS,
        6,
        iode=_ISSUE,
        prn=unsigned(6),
        cic=signed(16, -29),
        cis=signed(16, -29),
        toc=unsigned(14, 60),
        af0=signed(31, -34),
        af1=signed(21, -46),
        af2=signed(6, -59),
    ),
    5: in_turn(
        WORD_BITS,
        47,
        tgd2=signed(10, -32),
        tgd=signed(10, -32),
        e5b_status=unsigned(2),
        e1b_status=unsigned(2),
        e5b_validity=unsigned(1),
        e1b_validity=unsigned(1),
        **_GST,
    ),
    6: in_turn(
        WORD_BITS,
        6,
        a0_s=signed(32, -30),
        a1=signed(24, -50),
        leap_seconds=signed(8),
        reference_tow_s=unsigned(8, 3600),
        short_week=unsigned(8),
        leap_short_week=unsigned(8),
        leap_day=unsigned(3),
        next_leap_seconds=signed(8),
        tow_s=unsigned(20),
    ),
}
HEALTH_SHIFTS = {"e1b_validity": 0, "e1b_status": 1, "e5b_validity": 6, "e5b_status": 7}  # as RINEX packs them
# Table 91: in each of its four ranges the step doubles.
ACCURACIES_M = tuple(
    centimetres / 100
    for steps in (range(50), range(50, 100, 2), range(100, 200, 4), range(200, 601, 16))
    for centimetres in steps
)


def decode_page(symbols: Floats) -> int | None:
    """Its word, if the CRC passes. An alert page holds none."""
    coded = np.empty((2, len(INTERLEAVER)))
    coded[:, INTERLEAVER] = symbols.reshape(2, PART_SYMBOLS)[:, len(SYNC) :]
    bits = value_of(np.concatenate([convolutional.decode(part * CODE_SIGNS) for part in coded]))
    page = read_fields(bits, PAGE)
    if page["even_flag"] or not page["odd_flag"] or page["is_alert"] or not passes_crc(bits >> SSP_BITS):
        return None
    return int(page["head"] << PAGE["rest"].bits | page["rest"])


def _as_subframe(word: int) -> Subframe:
    kind = WORD_TYPE["kind"].read(word)
    untimed = Subframe(1, word, symbols=PAGE_SYMBOLS, modulo_s=PAGE_S, kind=kind)
    values = read_fields(word, WORDS.get(kind, {}))
    tow_s = values.get("tow_s", WEEK_S)
    if values.get("time_flag", TIME_IS_VALID) != TIME_IS_VALID or tow_s >= WEEK_S or tow_s % PAGE_S == 0:
        return untimed
    week = values["week"] + FIRST_WEEK if "week" in values else None
    return replace(untimed, tow_s=tow_s, modulo_s=WEEK_S, week=week)


class InavDecoder(Decoder):
    mark_s = PAGE_S
    has_crc = True
    orbit_kinds = (1, 2, 3, 4, 5)

    def __init__(self, number: int = 0) -> None:
        super().__init__(number)
        self._symbols: Floats = np.zeros(PAGE_SYMBOLS - 1)
        self._count = 0
        self._page_end: int | None = None  # the count at the end of the latest good one

    def read(self, symbols: Floats) -> list[Find]:
        kept = np.concatenate([self._symbols, symbols])  # a page that ends with symbols[k] begins at kept[k]
        self._symbols = kept[len(symbols) :]
        self._count += len(symbols)
        if self._page_end is not None and self._count < self._page_end + PAGE_SYMBOLS:
            return []
        matches = np.correlate(np.sign(kept), SYNC)
        agreements = matches[: len(symbols)] + matches[PART_SYMBOLS:][: len(symbols)]
        finds: list[Find] = []
        for k in np.flatnonzero(abs(agreements) >= _DUE_SYNC).tolist():
            since = len(symbols) - 1 - k
            if not self._is_worth_trying(self._count - since, abs(agreements[k])):
                continue
            word = decode_page(np.sign(agreements[k]) * kept[k : k + PAGE_SYMBOLS])
            if word is not None:
                self.inverted = bool(agreements[k] < 0)
                self._page_end = self._count - since
                finds.append((since, _as_subframe(word)))
        return finds

    def _is_worth_trying(self, end: int, agreement: float) -> bool:
        if self._page_end is None:
            return agreement >= _CLEAR_SYNC
        pages, spare = divmod(end - self._page_end, PAGE_SYMBOLS)
        return pages > 0 and (not spare or agreement >= _CLEAR_SYNC)

    @staticmethod
    def orbit(satellite: Satellite, fdma_channel: int, data: Mapping[int, int], near_gps_s: float) -> Ephemeris | None:
        words = [read_fields(data[kind], WORDS[kind]) for kind in InavDecoder.orbit_kinds]
        values = {name: value for word in words for name, value in word.items()}
        toe, toc, sisa, tow_s, _ = map(values.pop, ("toe", "toc", "sisa", "tow_s", "week"))
        is_one_issue = len({word["iode"] for word in words if "iode" in word}) == 1
        if not is_one_issue or values["prn"] != satellite.number or max(toe, toc) >= WEEK_S:
            return None
        health = sum(values.pop(name) << shift for name, shift in HEALTH_SHIFTS.items())
        ephemeris = Ephemeris(
            system=satellite.system,
            message="INAV",
            toe_gps_s=nearest_with_tow(toe, near_gps_s),
            toc_gps_s=nearest_with_tow(toc, near_gps_s),
            iodc=values["iode"],
            health=health,
            accuracy_m=ACCURACIES_M[sisa] if sisa < len(ACCURACIES_M) else -1.0,  # RINEX's "no prediction"
            sent_gps_s=nearest_with_tow(tow_s, near_gps_s),
            **values,
        )
        return ephemeris if ephemeris.is_plausible() else None

    @staticmethod
    def utc(subframe: Subframe) -> UtcParameters | None:
        """Galileo's time is GPS's to tens of nanoseconds, and their weeks agree in the last eight bits."""
        if subframe.kind != 6:
            return None
        values = read_fields(subframe.data, WORDS[6])
        del values["tow_s"]
        return UtcParameters(**values)
