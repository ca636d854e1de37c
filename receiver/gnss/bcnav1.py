"""BeiDou's B-CNAV1 message on B1C (BDS-SIS-ICD-B1C, chapters 6 and 7, whence all numbers here).

A frame takes 18 s. Subframe 1 has the PRN and the frame's number in the hour, and serves as its preamble. Subframe 2
has the hour and the orbit, and subframe 3 the health; these two are interleaved.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from receiver.arrays import Bytes, Floats
from receiver.gnss.bit_fields import bits_of, in_turn, read_fields, semicircles, signed, unsigned, value_of
from receiver.gnss.decoder import Decoder, Find, Header, Subframe
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.fec.crc import passes_crc
from receiver.gnss.fec.ldpc import ldpc_code
from receiver.gnss.gpstime import BEIDOU_LAG_S, WEEK_S, nearest_with_tow
from receiver.gnss.satellite import Satellite
from receiver.gnss.sequences import as_chips, shift_register

FRAME_S = 18
FRAME_SYMBOLS = 1800
HOUR_S = 3600
FIRST_WEEK = 1356  # of GPS, in which BeiDou's began
SUBFRAME_BITS = {2: 600, 3: 264}
REFERENCE_AXES_M = {1: 42_162_200, 2: 42_162_200, 3: 27_906_100}  # by the type of orbit: GEO, IGSO and MEO
_PRN_SYMBOLS = 21
_HEADER_SYMBOLS = 72  # all of subframe 1
# The rows of the interleaver: subframe 2's first 22 alternate in pairs with subframe 3's 11. It is read by columns.
_ROWS = [*(row for k in range(11) for row in (2 * k, 2 * k + 1, 25 + k)), 22, 23, 24]
INTERLEAVER = np.arange(36 * 48).reshape(36, 48)[_ROWS].T.ravel()  # which coded symbol is sent when
# Normalised correlations with each of subframe 1's two words. The LDPC code fails below about 0.75.
_FAINT_HEADER = 0.55  # worth a try at the frame
_CLEAR_HEADER = 0.87  # more than a shifted copy can reach
_LEAST_NOISE = 0.3  # of the signal's power: a strong signal's few wrong symbols come of bursts, and must not be trusted
_FEWEST_SYMBOLS = 1100  # of a frame whose start was missed: a little over half must have come

SUBFRAMES = {
    2: in_turn(
        SUBFRAME_BITS[2],
        0,
        week=unsigned(13),
        hour_s=unsigned(8, HOUR_S),
        iodc=unsigned(10),
        iode=unsigned(8),
        toe=unsigned(11, 300),
        orbit_type=unsigned(2),
        delta_a=signed(26, -9),
        a_dot=signed(25, -21),
        delta_n=semicircles(17, -44),
        delta_n_dot=semicircles(23, -57),
        m0=semicircles(33, -32),
        e=unsigned(33, 2**-34),
        omega=semicircles(33, -32),
        omega0=semicircles(33, -32),
        i0=semicircles(33, -32),
        omega_dot=semicircles(19, -44),
        idot=semicircles(15, -44),
        cis=signed(16, -30),
        cic=signed(16, -30),
        crs=signed(24, -8),
        crc=signed(24, -8),
        cus=signed(21, -30),
        cuc=signed(21, -30),
        toc=unsigned(11, 300),
        af0=signed(25, -34),
        af1=signed(22, -50),
        af2=signed(11, -66),
        tgd2=signed(12, -34),
        data_delay_s=signed(12, -34),
        tgd=signed(12, -34),
    ),
    3: in_turn(SUBFRAME_BITS[3], 0, page=unsigned(6), health=unsigned(2)),
}


@cache
def prn_words() -> Bytes:
    """BCH(21,6), by PRN."""
    return as_chips(np.array([shift_register(bits_of(prn, 6), (2, 4, 5, 6), _PRN_SYMBOLS) for prn in range(64)]))


@cache
def frame_words() -> Bytes:
    """BCH(51,8) of each frame's number in the hour."""
    count = _HEADER_SYMBOLS - _PRN_SYMBOLS
    numbers = range(HOUR_S // FRAME_S)
    return as_chips(np.array([shift_register(bits_of(number, 8), (1, 4, 5, 6, 7, 8), count) for number in numbers]))


def _log_odds(symbols: Floats) -> Floats:
    """By the second and fourth moments of those that have come."""
    powers = symbols[symbols != 0] ** 2
    total = powers.mean()
    signal = math.sqrt(max(1.5 * total**2 - 0.5 * np.mean(powers**2), (total / 2) ** 2))
    return 2 * math.sqrt(signal) / max(total - signal, _LEAST_NOISE * signal) * symbols


def decode_frame(symbols: Floats) -> dict[int, int]:
    """Those of subframes 2 and 3 whose CRC passes, with it. A symbol that was missed is given as 0."""
    if np.count_nonzero(symbols) < _FEWEST_SYMBOLS:
        return {}
    coded = np.empty(len(INTERLEAVER))
    coded[INTERLEAVER] = _log_odds(symbols[_HEADER_SYMBOLS:])
    decoded = {}
    for (kind, count), log_odds in zip(SUBFRAME_BITS.items(), np.split(coded, [2 * SUBFRAME_BITS[2]]), strict=True):
        data = value_of((log_odds[:count] < 0).astype(np.int8))
        if not passes_crc(data):
            data = value_of(ldpc_code(f"bcnav1_subframe{kind}").decode(log_odds))
        if passes_crc(data):
            decoded[kind] = data
    return decoded


class _Start(NamedTuple):
    """Where subframe 1 seems to lie."""

    symbol: int  # the count of those before it
    second: int  # of the hour
    sign: int
    likeness: float


def _norms(windows: Floats) -> Floats:
    return np.sqrt(windows.shape[1] * np.sum(windows**2, axis=1)) + np.finfo(float).tiny


class Bcnav1Decoder(Decoder):
    """A frame whose start was missed is tried all the same, when the next one's shows where it lay."""

    mark_s = FRAME_S
    has_crc = True
    orbit_kinds = (2, 3)

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self._symbols: Floats = np.zeros(FRAME_SYMBOLS + _HEADER_SYMBOLS)
        self._count = 0
        self._starts: list[_Start] = []  # of frames that have not yet ended
        self._tried: int | None = None  # the start of the latest frame that has

    def read(self, symbols: Floats) -> list[Find]:
        kept = np.concatenate([self._symbols, symbols])
        self._symbols = kept[len(symbols) :]
        self._count += len(symbols)
        finds: list[Find] = []
        latest = self._starts[-1] if self._starts else None
        is_within = latest and latest.likeness > _CLEAR_HEADER and self._count < latest.symbol + FRAME_SYMBOLS
        for start in () if is_within or not len(symbols) else self._new_starts(kept[FRAME_SYMBOLS + 1 :]):
            finds += self._ended_frames(kept, start.symbol)
            if start.likeness > _CLEAR_HEADER:
                before = start._replace(symbol=start.symbol - FRAME_SYMBOLS, second=(start.second - FRAME_S) % HOUR_S)
                finds += self._frame(kept, before) if before.symbol != self._tried else ()
                self.inverted = start.sign < 0
                header = Header(start.second + BEIDOU_LAG_S, symbols=_HEADER_SYMBOLS, modulo_s=HOUR_S)
                finds.append((self._count - start.symbol - _HEADER_SYMBOLS, header))
            self._keep(start)
        return finds + self._ended_frames(kept, self._count)

    def _new_starts(self, symbols: Floats) -> list[_Start]:
        windows = sliding_window_view(symbols, _HEADER_SYMBOLS)
        of_prn = windows[:, :_PRN_SYMBOLS] @ prn_words()[self.number] / _norms(windows[:, :_PRN_SYMBOLS])
        starts = []
        for k in np.flatnonzero(abs(of_prn) > _FAINT_HEADER).tolist():
            sign = 1 if of_prn[k] > 0 else -1
            rest = windows[k : k + 1, _PRN_SYMBOLS:]
            of_frames = sign * (frame_words() @ rest[0]) / _norms(rest)
            likeness = min(abs(of_prn[k]), of_frames.max())
            if likeness > _FAINT_HEADER and np.argmax(sign * prn_words() @ windows[k, :_PRN_SYMBOLS]) == self.number:
                starts.append(_Start(self._count - len(symbols) + k, FRAME_S * int(of_frames.argmax()), sign, likeness))
        return starts

    def _keep(self, start: _Start) -> None:
        """The second word's code is cyclic, so of two starts that overlap only the likelier can be true."""
        if self._starts and start.symbol - self._starts[-1].symbol < _HEADER_SYMBOLS:
            start = max(start, self._starts.pop(), key=lambda each: each.likeness)
        self._starts.append(start)

    def _ended_frames(self, kept: Floats, count: int) -> list[Find]:
        finds = []
        while self._starts and self._starts[0].symbol + FRAME_SYMBOLS <= count:
            finds += self._frame(kept, self._starts.pop(0))
        return finds

    def _frame(self, kept: Floats, start: _Start) -> list[Find]:
        self._tried = start.symbol
        since = self._count - start.symbol - FRAME_SYMBOLS
        finds: list[Find] = []
        for kind, data in decode_frame(start.sign * kept[: len(kept) - since][-FRAME_SYMBOLS:]).items():
            self.inverted = start.sign < 0
            found = Subframe(start.second + BEIDOU_LAG_S, data, symbols=FRAME_SYMBOLS, modulo_s=HOUR_S, kind=kind)
            if kind == 2 and (hour_s := SUBFRAMES[2]["hour_s"].read(data)) < WEEK_S:
                week = SUBFRAMES[2]["week"].read(data) + FIRST_WEEK
                found = replace(found, tow_s=hour_s + found.tow_s, modulo_s=WEEK_S, week=week)
            finds.append((since, found))
        return finds

    @staticmethod
    def orbit(satellite: Satellite, fdma_channel: int, data: Mapping[int, int], near_gps_s: float) -> Ephemeris | None:
        values = read_fields(data[2], SUBFRAMES[2])
        toe, toc, orbit_type, delta_a = map(values.pop, ("toe", "toc", "orbit_type", "delta_a"))
        del values["week"], values["hour_s"], values["data_delay_s"]
        if orbit_type not in REFERENCE_AXES_M or values["iode"] != values["iodc"] & 0xFF or max(toe, toc) >= WEEK_S:
            return None
        ephemeris = Ephemeris(
            satellite.number,
            system=satellite.system,
            message="CNV1",
            toe_gps_s=nearest_with_tow(toe + BEIDOU_LAG_S, near_gps_s),
            toc_gps_s=nearest_with_tow(toc + BEIDOU_LAG_S, near_gps_s),
            sqrt_a=math.sqrt(REFERENCE_AXES_M[orbit_type] + delta_a),
            health=SUBFRAMES[3]["health"].read(data[3]),
            **values,
        )
        return ephemeris if ephemeris.is_plausible() else None
