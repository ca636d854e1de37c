"""The receiver: samples -> acquisition -> channels -> navigation -> recording. Begin at run.py, then receiver.py."""

from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.run import acquire, replay
from receiver.tracking.settings import LoopDesign, Mode, ReceiverSettings
from receiver.tracking.status import Status, Summary

__all__ = ["Detection", "LoopDesign", "Mode", "ReceiverSettings", "Status", "Summary", "acquire", "replay"]
