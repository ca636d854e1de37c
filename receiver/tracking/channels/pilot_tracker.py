"""Tracking L2C on its CL code, which has no data bits. Time and orbits are L1's affair."""

import math
from dataclasses import dataclass, replace

from correlator_ext import PERIOD
from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss.signals import L1_CA, L2C
from receiver.gnss.signals.gps import cl_code
from receiver.tracking.acquisition.fft_search import Candidate
from receiver.tracking.acquisition.verification import confirm
from receiver.tracking.channels.lock_detectors import LOCKED, phase_lock
from receiver.tracking.channels.loops import PROMPT
from receiver.tracking.channels.tracker import LOOP_TAPS, MOST_DOUBTS, Bank
from receiver.tracking.nco import carrier_step, code_step

_CL_PHASE = 1500 * PERIOD
_KEPT_SUMS = 512


@dataclass
class Pilot:
    index: int
    locked_reviews: int = 0  # in a row
    doubts: int = 0


class L2Tracker(Bank):
    def __init__(self, spec: SampleSpec, channels: int, taps: int = len(LOOP_TAPS)) -> None:
        super().__init__(spec, channels, max(taps, len(LOOP_TAPS)), _KEPT_SUMS, L2C)
        self.pilots: dict[int, Pilot] = {}  # by PRN

    def start(self, index: int, prn: int, doppler_hz: float, cl_phase: int) -> None:
        """The Doppler must be good to a few hertz, as a confirmed one is."""
        steps = round(carrier_step(self.spec, doppler_hz)), round(code_step(self.spec, doppler_hz, L2C))
        self.engine.start(index, cl_code(prn), LOOP_TAPS, *steps, cl_phase)
        self.engine.load_epoch(index, cl_phase // PERIOD % L1_CA.symbol_periods)
        self.engine.set_integration(index, L1_CA.symbol_periods)
        self.loops.start(index, doppler_hz)
        self.loops.lock_phase(index)
        self.pilots[prn] = Pilot(index)

    def hand_over(self, index: int, prn: int, l1_doppler_hz: float, tow_phase: int, coming: Bytes) -> bool:
        """Start from L1's Doppler and time of week, as a code phase, if the coming samples hold the satellite."""
        doppler_hz = l1_doppler_hz * L2C.carrier_hz / L1_CA.carrier_hz
        step = code_step(self.spec, doppler_hz, L2C)
        start = -(tow_phase % _CL_PHASE) / step
        if found := confirm(
            coming, self.spec, Candidate(prn, doppler_hz, start), 0, replace(L2C, primary_code=cl_code)
        ):
            lateness = math.remainder(found.code_start_sample - start, _CL_PHASE / step) * step
            self.start(index, prn, found.doppler_hz, (tow_phase - round(lateness)) % _CL_PHASE)
        return bool(found)

    def stop(self, prn: int) -> None:
        self.engine.stop(self.pilots.pop(prn).index)

    def review(self) -> list[int]:
        """The PRNs that have failed, for the caller to stop."""
        locks, self._steps = phase_lock(self._sums[: self._steps, :, PROMPT]) > LOCKED, 0
        for pilot in self.pilots.values():
            locked = locks[pilot.index]
            pilot.doubts = max(0, pilot.doubts - 1) if locked else pilot.doubts + 1
            pilot.locked_reviews = pilot.locked_reviews + 1 if locked else 0
        return [prn for prn, pilot in self.pilots.items() if pilot.doubts >= MOST_DOUBTS]
