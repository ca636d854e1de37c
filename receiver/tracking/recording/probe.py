"""A probe: a slave that looks for its master's direct signal in the second antenna's samples."""

from typing import NamedTuple

import numpy as np

from correlator_ext import CHIP
from receiver.arrays import Complexes, Floats
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.loops import PROMPT
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.inputs import Antenna
from receiver.tracking.nco import tap_counts

TAPS = 4  # which every engine has
_FEWEST_SUMS = 8  # of a lock check's ten, for their scatter to tell the noise
_HIGHEST_SNR = 1e6  # 67 dB-Hz: only copies of one stream give more
_GRID = CHIP // 2048  # taps are kept to it, so that those a quarter chip apart share the engine's work


class Reading(NamedTuple):
    """For each tap. The ratio has no data bits and no tracking error, and a longer path increases its phase."""

    ratios: Complexes  # the second antenna's sum over the master's
    snrs: Floats  # its power over its variance
    sums: Complexes  # [dump, tap], from which those come
    direct: Complexes  # the master's


class Probe:
    """Its code is not delayed, only its taps are, so its sums end on the same samples as its master's."""

    def __init__(self, tracker: Tracker, index: int, master: Channel, taps_chips: Floats) -> None:
        self.master = master
        self._tracker = tracker
        self._index = index
        self._next_dump = 1  # the first is only part of a sum
        tracker.engine.lock(index, master.index, [0], 0)
        tracker.engine.set_input(index, Antenna.SECOND)
        self.move(taps_chips)

    @property
    def is_running(self) -> bool:
        """The engine stops a slave with its master."""
        return self._tracker.channels.get(self.master.link) is self.master

    def move(self, taps_chips: Floats) -> None:
        self._tracker.engine.set_taps(self._index, [each // _GRID * _GRID for each in tap_counts(taps_chips)])

    def read(self) -> Reading | None:
        """The sums since the last call; None if the master has not been in lock for them."""
        if not self.is_running:
            return None
        engine = self._tracker.engine
        count = int(engine.dump_counts[self._index]) - self._next_dump
        if count < _FEWEST_SUMS:
            return None
        sums = engine.sums(self._index, self._next_dump)[:, :TAPS]
        self._next_dump += count
        direct = engine.sums(self.master.index, int(engine.dump_counts[self.master.index]) - count)[:, PROMPT]
        if not (self.master.lock.is_locked and direct.any()):
            return None
        power = np.vdot(direct, direct).real
        ratios = direct.conj() @ sums / power
        variances = (abs(sums - np.outer(direct, ratios)) ** 2).sum(axis=0) / ((count - 1) * power)
        snrs = np.minimum(abs(ratios) ** 2 / (variances + 1e-30), _HIGHEST_SNR)
        return Reading(ratios if self._tracker.spec.inverted else ratios.conj(), snrs, sums, direct)
