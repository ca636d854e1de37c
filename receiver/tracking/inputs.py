"""The sample streams of one receiver, which all begin on the same tick of one clock."""

import logging
from dataclasses import dataclass

from frontends import SampleSpec
from frontends.stream import SampleStream
from receiver.arrays import Bytes

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MoreInputs:
    """Beside the master antenna's L1: the slaves' antenna, and both antennas on L2."""

    second: SampleStream | None = None
    l2: SampleStream | None = None
    l2_second: SampleStream | None = None
    l2_spec: SampleSpec | None = None

    def take(self, samples: int, width: int) -> list[Bytes | None] | None:
        """None if one of them has ended."""
        parts = [each.take(samples) if each else None for each in (self.second, self.l2, self.l2_second)]
        if any(each is not None and len(each) < samples * width for each in parts):
            log.warning("--second, --l2 or --l2-second ends before the first recording does, so the replay stops.")
            return None
        return parts
