"""The engine's numerically controlled oscillators: from hertz, chips and seconds to its counts."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from correlator_ext import CHIP, CYCLE, GP2021_TIC_SAMPLES, PERIOD, Engine
from frontends.spec import GP2015_RATE_HZ, SampleSpec
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import Link, Signal
from receiver.records import BLOCK_S

PERIOD_CHIPS = PERIOD // CHIP  # the engine's periods are this long, whatever the code


def engine_period_s(signal: Signal) -> float:
    """Every count of periods in the receiver is of these."""
    return PERIOD_CHIPS / signal.chip_rate_hz


def block_periods(signal: Signal) -> int:
    """In each sum of a tracked channel, which is also a record's block."""
    return round(BLOCK_S / engine_period_s(signal))


def tap_counts(taps_chips: Iterable[float]) -> list[int]:
    return [round(chips * CHIP) for chips in taps_chips]


def tic_samples(spec: SampleSpec) -> Fraction:
    """The GP2021's TIC period, 99.9999 ms, at this sample rate."""
    return Fraction(GP2021_TIC_SAMPLES * (spec.rate_hz / GP2015_RATE_HZ)).limit_denominator(1 << 20)


def new_engine(spec: SampleSpec, channels: int, taps: int, history: int) -> Engine:
    is_complex = spec.format.is_complex
    try:
        return Engine(channels, max_taps=taps, complex_input=is_complex, history=history, tic_samples=tic_samples(spec))
    except ValueError as error:  # GLINTRX_KERNEL or GLINTRX_THREADS
        raise InputError(str(error)) from error


def carrier_step(spec: SampleSpec, doppler_hz: float) -> float:
    return doppler_hz * (spec.sense * CYCLE / spec.rate_hz) + spec.sampled_if_hz * CYCLE / spec.rate_hz


def code_step(spec: SampleSpec, signal: Signal, doppler_hz: float) -> float:
    """For the code that goes with a carrier at this Doppler."""
    return doppler_hz * (CHIP / signal.cycles_per_chip / spec.rate_hz) + signal.chip_rate_hz * CHIP / spec.rate_hz


class Replica(NamedTuple):
    """A local code and carrier, aligned where a satellite is thought to be."""

    link: Link
    doppler_hz: float
    code_start_sample: float  # of a primary period, counted from the next sample
    pilot_segment: int | None = None  # the pilot code's primary period that starts there; None is the primary code

    @property
    def code(self) -> Bytes:
        return self.link.primary_code if self.pilot_segment is None else self.link.tracked_code

    def counts(self, spec: SampleSpec) -> tuple[int, int, int]:
        """Engine.start()'s carrier step, code step and code phase."""
        step = code_step(spec, self.link.signal, self.doppler_hz)
        phase = (self.pilot_segment or 0) * self.link.signal.code_chips * CHIP + round(-self.code_start_sample * step)
        return round(carrier_step(spec, self.doppler_hz)), round(step), phase % (len(self.code) * CHIP)
