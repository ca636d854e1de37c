"""What is known of one tracked satellite."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

from receiver.gnss.frames import FrameFinder, Header, Subframe
from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.lnav import SUBFRAME_BITS
from receiver.gnss.signals import L1_CA
from receiver.tracking.channels.bit_sync import PullIn

WEEK_MS = 1000 * WEEK_S


class State(Enum):
    FREQUENCY_PULL_IN = "frequency pull-in"
    BIT_SYNC = "bit sync"
    TRACKING = "tracking"


@dataclass(eq=False)
class Channel:
    """Moments are given as the engine's count of this channel's code periods, each 1 ms of satellite time."""

    index: int
    prn: int
    cn0_dbhz: float
    state: State = State.FREQUENCY_PULL_IN
    pull_in: PullIn | None = field(default_factory=PullIn)

    locked: bool = False  # in phase, over the latest review
    locked_reviews: int = 0  # in a row
    doubts: int = 0  # rises out of lock and falls in lock
    locked_doppler_hz: float = 0.0
    unsure_since: int | None = None  # the phase may have slipped here, and no subframe has begun since

    dumps_read: int = 0
    partial_sum: float = 0.0
    bits: deque[bool] = field(default_factory=lambda: deque(maxlen=SUBFRAME_BITS))
    bit_end: int = 0  # of the latest bit
    frames: FrameFinder = field(default_factory=FrameFinder)
    subframes: list[Subframe] = field(default_factory=list)  # for the navigator to take

    tow_offset_ms: int | None = None  # period + this is the time of week at the satellite
    time_confirmed: bool = False
    time_checked: int = 0  # the message last agreed with the offset here
    broken_since: int | None = None  # samples may have been lost after this, and the channel must start again
    misfit_solves: int = 0  # in a row

    def add_bits(self, bits: Sequence[bool]) -> None:
        self.bits.extend(bits)
        for found in map(self.frames.add, bits):
            self.bit_end += L1_CA.symbol_periods
            if found:
                self._note(found)

    def _note(self, found: Header | Subframe) -> None:
        began = self.bit_end - found.bits_ago * L1_CA.symbol_periods
        offset_ms = (1000 * found.tow_s - began) % WEEK_MS
        if self.time_confirmed and offset_ms != self.tow_offset_ms:
            if self.unsure_since is None or self.unsure_since > self.time_checked:
                self.unsure_since = self.time_checked
            if isinstance(found, Subframe):
                self.broken_since = self.time_checked
            return
        self.tow_offset_ms, self.time_checked = offset_ms, self.bit_end
        if isinstance(found, Subframe):
            self.subframes.append(found)
            self.time_confirmed = True
        if self.locked and self.unsure_since is not None and began > self.unsure_since:
            self.unsure_since = None
