"""A satellite's time of transmission, from the headers in its data bits; and where its phase is in question."""

from collections.abc import Sequence

from receiver.gnss import WEEK_S, Signal
from receiver.gnss.frames import Header, Subframe
from receiver.tracking.channels.bit_sync import SymbolSync
from receiver.tracking.nco import engine_period_s

WEEK_MS = 1000 * WEEK_S
_HEADER_S = 1.4  # a run of legible bits that is shorter cannot hold a header


class TransmitTime:
    """Moments are given as the engine's count of the channel's periods. Without a decoder it never learns the time."""

    def __init__(self, signal: Signal) -> None:
        self.decoder = signal.decoder() if signal.decoder else None
        self._period_ms = round(1000 * engine_period_s(signal))
        self._offset_ms = 0  # the time of week at period 0
        self._subframes: list[Subframe] = []
        self.is_known = False
        self.is_confirmed = False  # by a whole subframe, or by another satellite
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
        if self.is_confirmed and offset_ms != self._offset_ms:
            self.note_possible_slip(self.checked_at)
            if isinstance(found, Subframe):
                self.broken_at = self.checked_at
            return
        self._offset_ms = offset_ms
        self.is_known = True
        self.checked_at = end
        self.silent_s = 0.0
        if isinstance(found, Subframe):
            self._subframes.append(found)
            self.is_confirmed = True
        if is_locked and self.slipped_at is not None and start > self.slipped_at:
            self.slipped_at = None
