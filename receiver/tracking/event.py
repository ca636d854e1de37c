"""One reflection being followed: a slave channel, its open-loop delay, and its record."""

from pathlib import Path

import numpy as np

from correlator_ext import CHIP
from receiver.arrays import Records
from receiver.geometry import ReflectionModel
from receiver.gnss.ephemeris import Ephemeris, seen_from
from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.signals import CHIP_M, PERIODS_PER_BIT
from receiver.records import opengps
from receiver.records.record import RecordWriter
from receiver.records.sidecar import Sidecar
from receiver.tracking.channel import Channel
from receiver.tracking.clock import Clock
from receiver.tracking.gp2021_units import Gp2021Units
from receiver.tracking.loops import PROMPT, RECORDED_EARLY
from receiver.tracking.tracker import ALL_TAPS, LOOP_TAPS, REVIEW_S, Tracker

_CODE_UNIT = CHIP // opengps.CODE_UNITS_PER_CHIP
_RECORDED_TAPS = [PROMPT, RECORDED_EARLY]
_FORECAST_S = np.arange(0, 61.0, 4)
# The first sums are partial, and the slave's counters mean nothing before its first TIC.
_SKIPPED_DUMPS = 6


class DelayFeed:
    """The model's delay in whole units of the record's code offset, forecast a minute at a time."""

    def __init__(self, model: ReflectionModel) -> None:
        self._model = model
        self._times_s = self._units = np.array([-np.inf])

    def delay(self, orbit: Ephemeris, gps_s: float) -> int:
        if not self._times_s[0] <= gps_s <= self._times_s[-1]:
            self._times_s = np.floor(gps_s) + _FORECAST_S
            excess_m = self._model.excess_path_m(seen_from(orbit, self._model.antenna.ecef_m, self._times_s))
            self._units = excess_m / CHIP_M * opengps.CODE_UNITS_PER_CHIP
        return round(float(np.interp(gps_s, self._times_s, self._units))) * _CODE_UNIT


class Event:
    """It begins at the sidecar's time, with its model and its ephemeris."""

    def __init__(self, tracker: Tracker, master: Channel, slave_index: int, sidecar: Sidecar, folder: Path) -> None:
        self.master, self.slave_index, self.sidecar = master, slave_index, sidecar
        self._engine, self._folder = tracker.engine, folder
        self._units, self._feed = Gp2021Units(tracker.spec), DelayFeed(sidecar.model)
        self._writer: RecordWriter | None = None
        self._first_period = 0  # where the first recorded sum ended
        self._was_unsure = False

        self._engine.set_taps(master.index, ALL_TAPS)
        self._engine.lock(
            slave_index,
            master.index,
            [ALL_TAPS[tap] for tap in _RECORDED_TAPS],
            self._feed.delay(sidecar.ephemerides[0], sidecar.first_block_gps_s),
        )
        # A slave trails its master, so it may still be summing a bit that the master has finished.
        slave_bit, master_bit = (self._bit_number(index) for index in (slave_index, master.index))
        self._next_master = int(self._engine.dump_counts[master.index]) + _SKIPPED_DUMPS
        self._next_slave = _SKIPPED_DUMPS + master_bit - slave_bit

    def _bit_number(self, index: int) -> int:
        return (int(self._engine.counters(index)["period"]) - self.master.bit_end) // PERIODS_PER_BIT

    @property
    def path(self) -> Path | None:
        """None until the first blocks are written."""
        return self._writer.path if self._writer else None

    def steer(self, orbit: Ephemeris, gps_s: float) -> None:
        """Once a review: set the delay for the middle of the next."""
        if orbit is not self.sidecar.ephemerides[-1] and orbit.toe_gps_s != self.sidecar.ephemerides[-1].toe_gps_s:
            self.sidecar.ephemerides.append(orbit)
        self._engine.set_delay(self.slave_index, self._feed.delay(orbit, gps_s + REVIEW_S / 2))

    def _new_blocks(self, clock: Clock) -> Records | None:
        engine, counts = self._engine, self._engine.dump_counts
        sources = ((self.slave_index, self._next_slave), (self.master.index, self._next_master))
        count = min(int(counts[index]) - first for index, first in sources)
        if count <= 0:
            return None
        slave_sums, master_sums = (engine.sums(index, first)[:count] for index, first in sources)
        sums = np.stack([slave_sums[:, : len(_RECORDED_TAPS)], master_sums[:, _RECORDED_TAPS]], axis=1)
        sums = sums if self._units.inverted else sums.conj()  # a longer path must increase the phase
        slave_dumps, dumps = (engine.dump_counters(index, first)[:count] for index, first in sources)
        ends_gps_s = clock.gps_s(dumps["at"]["sample"])
        self._next_slave, self._next_master = self._next_slave + count, self._next_master + count
        if not self._writer:
            self.sidecar.first_block_gps_s = float(ends_gps_s[0])
            self._first_period = int(dumps["at"]["period"][0])

        blocks = np.zeros((count, 2), opengps.BLOCK)
        blocks["ch"] = self.slave_index, self.master.index
        blocks["tow"] = (ends_gps_s % WEEK_S).astype(int)[:, None]
        blocks["ip"], blocks["qp"] = sums[..., 0].real, sums[..., 0].imag
        blocks["id"], blocks["qd"] = sums[..., 1].real, sums[..., 1].imag
        blocks["cod_offset"][:, 0] = (slave_dumps["at"]["delay"] // _CODE_UNIT).astype(np.int16)
        latches = np.empty((count, 2), dumps["latch"].dtype)
        latches[:, 0], latches[:, 1] = slave_dumps["latch"], dumps["latch"]
        self._units.fill(blocks, latches)
        return blocks

    def _block_at(self, period: int) -> int:
        return max(0, min((period - self._first_period) // PERIODS_PER_BIT, self._writer.pairs if self._writer else 0))

    def write(self, clock: Clock) -> None:
        """Append the sums made since the last call, and mark those in doubt."""
        blocks = self._new_blocks(clock)
        if blocks is not None:
            self._writer = self._writer or RecordWriter(self._folder, self.sidecar)
            self._writer.append(blocks)
        unsure_since, marks = self.master.unsure_since, self.sidecar.unsure_phase
        if self._writer and (unsure_since is not None or self._was_unsure):
            firsts = [marks.pop()[0]] if self._was_unsure else []
            first = min(firsts + ([] if unsure_since is None else [self._block_at(unsure_since)]))
            marks.append((first, self._writer.pairs))
            self._was_unsure = unsure_since is not None
            self._writer.save_sidecar()

    def end(self, clock: Clock, reason: str) -> None:
        try:
            self.write(clock)
        finally:
            self._engine.stop(self.slave_index)
            self._engine.set_taps(self.master.index, LOOP_TAPS)
            if self._writer:
                if self.master.broken_since is not None:
                    self.sidecar.gaps.append((self._block_at(self.master.broken_since), self._writer.pairs))
                self._writer.close(reason)
