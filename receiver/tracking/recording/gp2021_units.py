"""The engine's TIC latch, restated as a GP2021 behind a GP2015 would have counted (Helm 2008, 4.2.2)."""

import math

import numpy as np

from correlator_ext import CHIP, CYCLE, GP2021_TIC_SAMPLES, PERIOD
from frontends.spec import GP2015_IF_HZ, GP2015_RATE_HZ, SampleSpec
from receiver.arrays import Integers, Records
from receiver.gnss import L1_CA, Link
from receiver.records.opengps import counted_per_chip
from receiver.tracking.nco import tic_samples

_TIC_S = GP2021_TIC_SAMPLES / GP2015_RATE_HZ
_FINE_STEPS = 1024  # the chip latches the top ten bits of each oscillator's phase


class Gp2021Units:
    """For gp2015 samples nothing changes. Otherwise the IF is exchanged for the GP2015's, and the counters are
    moved from the sample on which they were latched to the TIC's true moment, up to one sample later."""

    def __init__(self, spec: SampleSpec, link: Link) -> None:
        self._spec = spec
        self._signal = link.signal
        self._if_hz = math.remainder(spec.sampled_if_hz + spec.sense * link.offset_hz, spec.rate_hz)
        self._tic = tic_samples(spec)
        self._if_exchange = round((GP2015_IF_HZ + spec.sense * self._if_hz) * _TIC_S * CYCLE)

    def _shortfall(self, tics: Integers, frequency_hz: float) -> Integers:
        """The counts that an oscillator gains between the latch and the TIC."""
        top, bottom = self._tic.as_integer_ratio()
        samples = tics % bottom * (top % bottom) % bottom / bottom
        return np.rint(samples * (frequency_hz / self._spec.rate_hz * CYCLE)).astype(np.int64)

    def fill(self, blocks: Records, latches: Records) -> None:
        tics = latches["tic"]
        at = latches["at"]
        sense = self._spec.sense
        shortfall, earlier = (self._shortfall(each, self._if_hz) for each in (tics, tics - 1))
        phase = (self._if_exchange % CYCLE * (tics % CYCLE) - sense * (at["carrier_phase"] + shortfall)) % CYCLE
        advance = self._if_exchange - sense * (latches["carrier_advance"] + shortfall - earlier)
        overflows = -((phase - advance) // CYCLE)
        code_phase = np.rint(at["code_phase"] * counted_per_chip(self._signal)).astype(np.int64)
        code = (code_phase + self._shortfall(tics, L1_CA.chip_rate_hz)) % PERIOD // (CHIP // 2 // _FINE_STEPS)

        blocks["tic_count"] = tics & 0x7FFFFFFF
        blocks["car_cyc_h"], blocks["car_cyc_l"] = np.divmod(overflows, 1 << 16)
        blocks["car_dco_phs"] = phase // (CYCLE // _FINE_STEPS)
        blocks["cod_phs"], blocks["cod_dco_phs"] = np.divmod(code, _FINE_STEPS)
