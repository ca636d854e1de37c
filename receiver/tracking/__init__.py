"""Acquisition, tracking and the receiver."""

from receiver.tracking.confirmation import Detection
from receiver.tracking.offline import acquire, replay
from receiver.tracking.receiver import Receiver, Summary
from receiver.tracking.settings import Mode, ReceiverSettings

__all__ = ["Detection", "Mode", "Receiver", "ReceiverSettings", "Summary", "acquire", "replay"]
