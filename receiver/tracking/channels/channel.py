"""One tracked link, and how far its pull-in has come."""

from dataclasses import dataclass
from enum import Enum

from receiver.gnss import Link
from receiver.tracking.channels.lock_detectors import LockState
from receiver.tracking.channels.sync import Sync
from receiver.tracking.channels.transmit_time import TransmitTime


class State(Enum):
    FREQUENCY_PULL_IN = "frequency pull-in"
    BIT_SYNC = "bit sync"  # or that of a pilot's secondary code
    TRACKING = "tracking"
    COASTING = "coasting"  # faded, and carried by the others


@dataclass(frozen=True, eq=False)
class Channel:
    """One tracked satellite, on this channel of the engine."""

    index: int
    link: Link
    lock: LockState
    sync: Sync
    time: TransmitTime

    @property
    def state(self) -> State:
        if self.sync.is_found:
            return State.COASTING if self.lock.is_coasting else State.TRACKING
        return State.FREQUENCY_PULL_IN if self.sync.is_pulling_frequency else State.BIT_SYNC
