"""Acquisition, tracking and the receiver."""

from receiver.tracking.confirmation import Detection
from receiver.tracking.offline import acquire, replay
from receiver.tracking.results import Status, Summary
from receiver.tracking.settings import Mode, ReceiverSettings

__all__ = ["Detection", "Mode", "ReceiverSettings", "Status", "Summary", "acquire", "replay"]
