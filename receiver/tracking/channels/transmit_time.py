"""A satellite's time of transmission, from the headers in its data bits; and where its phase is in question."""

from collections import deque

import numpy as np

from receiver.arrays import Floats
from receiver.gnss import WEEK_S, Link
from receiver.gnss.decoder import Header, Subframe
from receiver.tracking.nco import engine_period_s

WEEK_MS = 1000 * WEEK_S
_HEADER_S = 1.4  # a run of legible bits that is shorter cannot hold a header
_SILENT_S = 40.0  # of legible symbols without a time mark, over a whole frame of any message: the lock is false
_KEPT_SUBFRAMES = 32  # of those that wait for the time to be confirmed: two rounds of Galileo's words
_DOUBTFUL_CHECKS = 3  # disturbed ones in a subframe: more than one event, so two slips may hide each other
_KEPT_DOUBTFUL = 10  # subframes: two frames, and the orbit is the same in each


class TransmitTime:
    """Moments are given as the engine's count of the channel's periods. Times are on GPS's scale.

    Without a decoder it knows the time only if it is given it.
    """

    silent_limit_s = _SILENT_S

    def __init__(self, link: Link) -> None:
        signal = link.signal
        self.decoder = signal.decoder(link.satellite.number) if signal.decoder else None
        self._period_ms = round(1000 * engine_period_s(signal))
        self._symbol_periods = round(signal.symbol_s / engine_period_s(signal))
        self.is_given = False  # from outside, and no message has yet told the whole of it
        self._is_rough = False
        self._offset_ms = 0  # the time of week at period 0
        self._subframes: deque[Subframe] = deque(maxlen=_KEPT_SUBFRAMES)
        self._doubtful: deque[int] = deque(maxlen=_KEPT_DOUBTFUL)  # the contents of subframes that were disturbed
        self._doubtful_offset_ms: int | None = None  # the latest such one's, if it disagreed
        self._disturbances: deque[int] = deque(maxlen=_DOUBTFUL_CHECKS)  # where the latest ended
        self._was_inverted: bool | None = None
        self.shift_ms = 0  # by which the latest header disagreed with the count
        self.is_known = False
        self.is_confirmed = False  # by a whole subframe, by two headers, or by another satellite
        self.checked_at = 0  # the message last agreed with the count here
        self.silent_s = 0.0  # of legible bits since then
        self._legible_s = 0.0  # in a row
        self.slipped_at: int | None = None  # a cycle slip is possible here, and no subframe has begun since
        self.broken_at: int | None = None  # samples may have been lost after this, and the channel must start again

    def tow_ms(self, period: int) -> int:
        """By the satellite's clock, at the start of this period."""
        return (period * self._period_ms + self._offset_ms) % WEEK_MS

    def gps_ms(self, period: int, near_gps_ms: float) -> int:
        """The same with its week."""
        return self.tow_ms(period) + WEEK_MS * round((near_gps_ms - self.tow_ms(period)) / WEEK_MS)

    @property
    def slot(self) -> int | None:
        """The satellite's number. A GLONASS channel learns it from the message, and it may differ from the link's."""
        return self.decoder.number or None if self.decoder else None

    def give_time(self, period: int, tow_ms: float, is_rough: bool = False) -> None:
        """From outside, good to half a millisecond. A time that the message gives, before or after, overrules it.

        A rough one may be some symbols off, and even a mark that tells only part of the time corrects it.
        """
        if self.is_confirmed and not self.is_given:
            return
        offset_ms = (round(tow_ms) - period * self._period_ms) % WEEK_MS
        if not self.is_known or offset_ms != self._offset_ms:
            self.is_given = True
            self.checked_at = period
        self._offset_ms = offset_ms
        self._is_rough = is_rough
        self.is_known = self.is_confirmed = True

    def take_subframes(self) -> list[Subframe]:
        """None until the time is confirmed, since not every subframe tells it."""
        if not self.is_confirmed:
            return []
        taken = list(self._subframes)
        self._subframes.clear()
        return taken

    def note_possible_slip(self, period: int) -> None:
        self.slipped_at = period if self.slipped_at is None else min(self.slipped_at, period)

    def note_disturbance(self, first: int, last: int) -> None:
        """The phase may have slipped between these periods."""
        self.note_possible_slip(first)
        if last not in self._disturbances:
            self._disturbances.append(last)

    def note_listening(self, legible_s: float | None) -> None:
        """None if the latest bits were too weak or too disturbed to be read."""
        self._legible_s = self._legible_s + legible_s if legible_s else 0
        if legible_s and self._legible_s > _HEADER_S:
            self.silent_s += legible_s

    def add_symbols(self, symbols: Floats, end_period: int, is_locked: bool) -> None:
        """The next ones, of which the last ends where this period begins."""
        if not self.decoder or not len(symbols):
            return
        for symbols_since, found in self.decoder.read(np.asarray(symbols, float)):
            end = end_period - symbols_since * self._symbol_periods
            self._note(found, end - found.symbols * self._symbol_periods, end, is_locked)

    def _offset_of(self, found: Header | Subframe, start: int) -> int:
        """If it tells only part of the time, the offset nearest to ours that suits it."""
        modulo_ms = 1000 * found.modulo_s
        shift_ms = 1000 * found.tow_s - start * self._period_ms - self._offset_ms
        return (self._offset_ms + (shift_ms + modulo_ms // 2) % modulo_ms - modulo_ms // 2) % WEEK_MS

    def _note(self, found: Header | Subframe, start: int, end: int, is_locked: bool) -> None:
        assert self.decoder
        offset_ms = self._offset_of(found, start)
        is_whole = found.modulo_s == WEEK_S
        has_slipped = isinstance(found, Subframe) and found.has_slipped
        is_disturbed = sum(each > start for each in self._disturbances) >= _DOUBTFUL_CHECKS
        is_doubtful = has_slipped or (is_disturbed and not self.decoder.has_crc)
        if self.is_given and is_whole and isinstance(found, Subframe) and not is_doubtful:
            self.is_given = False
            self._offset_ms = offset_ms
        elif self.is_given and self._is_rough and not is_whole:
            self._is_rough = False
            self._offset_ms = offset_ms
        if self.is_confirmed and offset_ms != self._offset_ms:
            self._note_disagreement(found, offset_ms, is_doubtful)
            return
        has_slipped |= self.is_confirmed and self._was_inverted not in (None, self.decoder.inverted)
        if has_slipped and self.slipped_at is None:  # unnoticed, so it is marked now, and until the next header
            self.note_possible_slip(self.checked_at)
        elif is_locked and self.slipped_at is not None and start > self.slipped_at:
            self.slipped_at = None
        if is_whole:
            self.is_confirmed |= self.is_known and offset_ms == self._offset_ms and start >= self.checked_at
            self._offset_ms = offset_ms
            self.is_known = True
        self._was_inverted = self.decoder.inverted
        self.checked_at = end
        self.silent_s = 0.0
        self.shift_ms = 0
        self._doubtful_offset_ms = None
        if isinstance(found, Subframe):
            self._keep(found, is_doubtful)

    def _note_disagreement(self, found: Header | Subframe, offset_ms: int, is_doubtful: bool) -> None:
        self.note_possible_slip(self.checked_at)
        self.shift_ms = (offset_ms - self._offset_ms) % WEEK_MS
        if isinstance(found, Subframe):
            if not is_doubtful or offset_ms == self._doubtful_offset_ms:
                self.broken_at = self.checked_at
            self._doubtful_offset_ms = offset_ms

    def _keep(self, subframe: Subframe, is_doubtful: bool) -> None:
        assert self.decoder
        contents = self.decoder.contents(subframe)
        if is_doubtful and contents not in self._doubtful:
            self._doubtful.append(contents)
        else:
            self._subframes.append(subframe)
            self.is_confirmed |= subframe.modulo_s == WEEK_S
