"""The engine's numerically controlled oscillators: from hertz, chips and seconds to its counts."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from correlator_ext import CHIP, CYCLE, GP2021_TIC_SAMPLES, PERIOD, Engine
from frontends.spec import GP2015_RATE_HZ, SampleSpec
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import Link, Signal
from receiver.records import BLOCK_S

PERIOD_S = 0.001  # of the satellite's time: the engine's period, whatever the code
PERIOD_CHIPS = PERIOD // CHIP  # the C/A code's


def engine_period_s(signal: Signal) -> float:
    """Every count of periods in the receiver is of these."""
    return period_chips(signal) / signal.chip_rate_hz


def period_chips(signal: Signal) -> int:
    return round(signal.chip_rate_hz * PERIOD_S)


def code_periods(signal: Signal) -> int:
    """In the primary code, which begins whenever a channel's count of periods is a multiple of this."""
    return signal.code_chips // period_chips(signal)


def dump_periods(signal: Signal) -> int:
    """In each sum of a synchronised master: a block of a pilot, or one data symbol."""
    return block_periods(signal) if signal.pilot_code else signal.symbol_periods * code_periods(signal)


def block_periods(signal: Signal) -> int:
    """In a record's block."""
    return round(BLOCK_S / engine_period_s(signal))


def tap_counts(taps_chips: Iterable[float]) -> list[int]:
    return [round(chips * CHIP) for chips in taps_chips]


def tic_samples(spec: SampleSpec) -> Fraction:
    """The GP2021's TIC period, 99.9999 ms, at this sample rate."""
    return Fraction(GP2021_TIC_SAMPLES * (spec.rate_hz / GP2015_RATE_HZ)).limit_denominator(1 << 20)


def new_engine(spec: SampleSpec, channels: int, taps: int, history: int, steered: int | None = None) -> Engine:
    try:
        return Engine(
            channels,
            max_taps=taps,
            complex_input=spec.format.is_complex,
            history=history,
            tic_samples=tic_samples(spec),
            steered=steered,
        )
    except ValueError as error:  # GLINTRX_KERNEL or GLINTRX_THREADS
        raise InputError(str(error)) from error


def carrier_step(spec: SampleSpec, doppler_hz: float) -> float:
    return doppler_hz * (spec.sense * CYCLE / spec.rate_hz) + spec.sampled_if_hz * CYCLE / spec.rate_hz


def code_step(spec: SampleSpec, signal: Signal, doppler_hz: float) -> float:
    """For the code that goes with a carrier at this Doppler."""
    return doppler_hz * (CHIP / signal.cycles_per_chip / spec.rate_hz) + signal.chip_rate_hz * CHIP / spec.rate_hz


def sampled_carrier_hz(spec: SampleSpec, link: Link) -> float:
    """Where its FDMA channel lies in the samples, without Doppler."""
    return math.remainder(spec.sampled_if_hz + spec.sense * link.offset_hz, spec.rate_hz)


def link_steps(spec: SampleSpec, link: Link, doppler_hz: float) -> tuple[float, float]:
    """The carrier's and the code's, at a Doppler about the link's own FDMA channel."""
    nominal_doppler_hz = doppler_hz * (link.signal.carrier_hz / link.carrier_hz)
    channel_step = (sampled_carrier_hz(spec, link) - spec.sampled_if_hz) * CYCLE / spec.rate_hz
    return carrier_step(spec, doppler_hz) + channel_step, code_step(spec, link.signal, nominal_doppler_hz)


class Replica(NamedTuple):
    """A local code and carrier, aligned where a satellite is thought to be."""

    link: Link
    doppler_hz: float
    code_start_sample: float  # of a primary period, counted from the next sample
    pilot_segment: int | None = None  # the pilot code's primary period that starts there; None is the primary code

    @property
    def code(self) -> Bytes:
        """A pilot that is longer than the primary code can be used only when its segment is known."""
        tracked = self.link.tracked_code
        is_placed = self.pilot_segment is not None or len(tracked) == self.link.signal.code_chips
        return tracked if is_placed else self.link.primary_code

    def counts(self, spec: SampleSpec) -> tuple[int, int, int]:
        """Engine.start()'s carrier step, code step and code phase."""
        carrier, step = link_steps(spec, self.link, self.doppler_hz)
        phase = (self.pilot_segment or 0) * self.link.signal.code_chips * CHIP + round(-self.code_start_sample * step)
        return round(carrier), round(step), phase % (len(self.code) * CHIP)

    def start(self, engine: Engine, index: int, spec: SampleSpec, taps: Iterable[int]) -> None:
        """The channel dumps after every period, and has no secondary code."""
        signal = self.link.signal
        has_subcarrier = signal.modulation.cells_per_chip > 1
        engine.start(
            index, self.code, taps, *self.counts(spec), period_chips=period_chips(signal), subcarrier=has_subcarrier
        )
