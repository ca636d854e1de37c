"""The receiver: samples -> acquisition -> channels -> navigation -> recording. Begin at run.py, then receiver.py."""

from receiver.tracking.acquisition.coarse_time import CoarseFix
from receiver.tracking.acquisition.snapshot import Snapshot, acquire_snapshot
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.run import acquire, replay
from receiver.tracking.settings import LoopDesign, Mode, ReceiverSettings
from receiver.tracking.status import Status, Summary

__all__ = [
    "CoarseFix",
    "Detection",
    "LoopDesign",
    "Mode",
    "ReceiverSettings",
    "Snapshot",
    "Status",
    "Summary",
    "acquire",
    "acquire_snapshot",
    "replay",
]
