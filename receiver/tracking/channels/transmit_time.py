"""A satellite's time of transmission, from the headers in its data bits; and where its phase is in question."""

from collections import deque
from collections.abc import Sequence

from receiver.gnss import WEEK_S, Signal
from receiver.gnss.frames import Header, Subframe
from receiver.tracking.channels.bit_sync import SymbolSync
from receiver.tracking.nco import engine_period_s

WEEK_MS = 1000 * WEEK_S
_HEADER_S = 1.4  # a run of legible bits that is shorter cannot hold a header
_DOUBTFUL_CHECKS = 3  # disturbed ones in a subframe: more than one event, so two slips may hide each other
_KEPT_DOUBTFUL = 10  # subframes: two frames, and the orbit is the same in each


class TransmitTime:
    """Moments are given as the engine's count of the channel's periods. Without a decoder it never learns the time."""

    def __init__(self, signal: Signal) -> None:
        self.decoder = signal.decoder() if signal.decoder else None
        self._period_ms = round(1000 * engine_period_s(signal))
        self._offset_ms = 0  # the time of week at period 0
        self._subframes: list[Subframe] = []
        self._doubtful: deque[int] = deque(maxlen=_KEPT_DOUBTFUL)  # the contents of subframes that were disturbed
        self._doubtful_offset_ms: int | None = None  # the latest such one's, if it disagreed
        self._disturbances: deque[int] = deque(maxlen=_DOUBTFUL_CHECKS)  # where the latest ended
        self._was_inverted = False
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

    def take_subframes(self) -> list[Subframe]:
        taken = self._subframes
        self._subframes = []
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

    def add_bits(self, bits: Sequence[bool], sync: SymbolSync, is_locked: bool) -> None:
        """The latest that `sync` has read."""
        assert self.decoder
        for bits_since, found in enumerate(map(self.decoder.add, bits), 1 - len(bits)):
            if found:
                end = sync.end_period + bits_since * sync.symbol_periods
                self._note(found, end - found.bits_ago * sync.symbol_periods, end, is_locked)

    def _note(self, found: Header | Subframe, start: int, end: int, is_locked: bool) -> None:
        offset_ms = (1000 * found.tow_s - start * self._period_ms) % WEEK_MS
        has_slipped = isinstance(found, Subframe) and found.has_slipped
        is_doubtful = has_slipped or sum(each > start for each in self._disturbances) >= _DOUBTFUL_CHECKS
        if self.is_confirmed and offset_ms != self._offset_ms:
            self.note_possible_slip(self.checked_at)
            self.shift_ms = (offset_ms - self._offset_ms) % WEEK_MS
            if isinstance(found, Subframe):
                if not is_doubtful or offset_ms == self._doubtful_offset_ms:
                    self.broken_at = self.checked_at
                self._doubtful_offset_ms = offset_ms
            return
        assert self.decoder
        has_slipped |= self.is_confirmed and self.decoder.inverted != self._was_inverted
        if has_slipped and self.slipped_at is None:  # unnoticed, so it is marked now, and until the next header
            self.note_possible_slip(self.checked_at)
        elif is_locked and self.slipped_at is not None and start > self.slipped_at:
            self.slipped_at = None
        self.is_confirmed |= self.is_known and offset_ms == self._offset_ms and start >= self.checked_at
        self._offset_ms = offset_ms
        self._was_inverted = self.decoder.inverted
        self.is_known = True
        self.checked_at = end
        self.silent_s = 0.0
        self.shift_ms = 0
        self._doubtful_offset_ms = None
        if isinstance(found, Subframe) and is_doubtful and found.contents not in self._doubtful:
            self._doubtful.append(found.contents)
        elif isinstance(found, Subframe):
            self._subframes.append(found)
            self.is_confirmed = True
