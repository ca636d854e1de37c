"""Record: a reflection event as it is read, whichever format it was stored in."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from receiver.arrays import Complexes, Flags, Floats, Records
from receiver.geometry import NO_LEVER, Lever
from receiver.gnss import WEEK_S, Link, Satellite, Signal, System, signal_of
from receiver.records.calibration import Calibration, read_calibration
from receiver.records.names import calibration_path
from receiver.records.opengps import BLOCK_S, CARRIER_UNITS_PER_CYCLE
from receiver.records.sidecar import Sidecar


def link_fields(link: Link) -> dict[str, Any]:
    """The fields of a Record that tell its link."""
    satellite, signal, channel = link
    known = {"signal": signal.name, "prn": satellite.prn, "system": satellite.system}
    return known | {"fdma_channel": channel if signal.fdma_channels else None}


def prompt_sums(blocks: Records) -> Complexes:
    """The prompt sums relative to the master's oscillator: any carrier offset is taken out."""
    cycles = blocks["car_phs_res_fix"] % CARRIER_UNITS_PER_CYCLE / CARRIER_UNITS_PER_CYCLE
    sums = blocks["ip"] + 1j * blocks["qp"]
    return sums * np.exp(2j * np.pi * cycles) if cycles.any() else sums


@dataclass(frozen=True)
class Arms:
    """Every slave arm at the stored rate, from the earliest to the latest, with the master's prompt beside them.

    The sums are as stored: times exp(2 pi j carrier_offset_cycles) they are relative to the master's oscillator.
    """

    step_s: float
    master: Complexes  # [sum]
    sums: Complexes  # [sum, arm]
    delays_chips: Floats  # [sum, arm]
    carrier_offset_cycles: Floats  # [sum]
    channels: tuple[int | None, ...] = ()  # of OpenGPS records: whose prompt each arm is

    def after(self, seconds: float) -> "Arms":
        rows = slice(round(seconds / self.step_s), None)
        kept = self.master[rows], self.sums[rows], self.delays_chips[rows], self.carrier_offset_cycles[rows]
        return Arms(self.step_s, *kept, self.channels)


@dataclass(frozen=True)
class Record:
    """One event's sums. `master` and `slave` have the fields of OpenGPS version 2, and a row for each 20 ms.

    Where `whole` is false the file lacks a block, and the row is zero. Of version 1, `slave` is the middle one.
    """

    path: Path
    format: str  # opengps-v1, opengps-v2 or gors
    version: int
    signal: str  # its name, as --signal takes it
    prn: int | None  # None if it is in neither the file, its name nor a JSON file
    gps_week: int
    tow_s: int
    first_block_gps_s: float
    blocks: int  # in the file
    master: Records
    slave: Records
    whole: Flags
    arms: Arms
    sidecar: Sidecar | None = None
    moving: bool = False
    second_antenna: bool | None = None  # None if unknown
    lever_m: Lever = NO_LEVER
    system: System = System.GPS
    fdma_channel: int | None = None  # of GLONASS, unless only a JSON file that is lost had it

    @property
    def signal_row(self) -> Signal:
        return signal_of(self.system, self.signal)

    @property
    def link(self) -> Link | None:
        """None if the satellite or its frequency channel is unknown."""
        if self.prn is None or (self.signal_row.fdma_channels and self.fdma_channel is None):
            return None
        return self.signal_row.link(self.prn, self.fdma_channel)

    @property
    def satellite(self) -> Satellite | None:
        return None if self.prn is None else Satellite.of(self.system, self.prn)

    @property
    def slave_delays_chips(self) -> Floats:
        """For each stored sum: of the slave's prompt, or of the middle of a waveform."""
        delays = self.arms.delays_chips
        return delays[:, -1] if self.format == "opengps-v2" else delays[:, [0, -1]].mean(axis=1)

    @cached_property
    def calibration(self) -> Calibration | None:
        """Of a second antenna, from the file beside the record. It is read when it is first asked for."""
        path = calibration_path(self.path)
        return read_calibration(path) if self.second_antenna is not False and path.exists() else None

    @property
    def duration_s(self) -> float:
        return len(self.master) * BLOCK_S

    @property
    def start_gps_s(self) -> int:
        """The header's time."""
        return self.gps_week * WEEK_S + self.tow_s

    def block_ends_gps_s(self) -> Floats:
        """When each sum ended, apart from the few parts in a million by which Doppler stretches a data bit."""
        return self.first_block_gps_s + BLOCK_S * np.arange(len(self.master))
