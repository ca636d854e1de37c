"""Between hertz and the engine's counts."""

from fractions import Fraction

from correlator_ext import CHIP, CYCLE, GP2021_TIC_SAMPLES, PERIOD, Engine
from frontends.spec import GP2015_RATE_HZ, SampleSpec
from receiver.errors import InputError
from receiver.gnss.signals import L1_CA, Signal


def tic_samples(spec: SampleSpec) -> Fraction:
    """The GP2021's TIC period, 99.9999 ms, at this sample rate."""
    return Fraction(GP2021_TIC_SAMPLES * (spec.rate_hz / GP2015_RATE_HZ)).limit_denominator(1 << 20)


def new_engine(spec: SampleSpec, channels: int, taps: int, history: int) -> Engine:
    try:
        return Engine(
            channels,
            max_taps=taps,
            complex_input=spec.format.is_complex,
            history=history,
            tic_samples=tic_samples(spec),
        )
    except ValueError as error:  # GLINTRX_KERNEL or GLINTRX_THREADS
        raise InputError(str(error)) from error


def carrier_step(spec: SampleSpec, doppler_hz: float) -> float:
    return doppler_hz * (spec.sense * CYCLE / spec.rate_hz) + spec.sampled_if_hz * CYCLE / spec.rate_hz


def code_step(spec: SampleSpec, doppler_hz: float, carrier: Signal = L1_CA) -> float:
    """For the code that goes with a carrier at this Doppler."""
    return doppler_hz * (CHIP / carrier.cycles_per_chip / spec.rate_hz) + L1_CA.chip_rate_hz * CHIP / spec.rate_hz


def starting_counts(
    spec: SampleSpec, doppler_hz: float, code_start_sample: float, carrier: Signal = L1_CA, length: int = PERIOD
) -> tuple[int, int, int]:
    """Carrier step, code step and code phase now, for a code period that starts so many samples from now."""
    step = code_step(spec, doppler_hz, carrier)
    return round(carrier_step(spec, doppler_hz)), round(step), round(-code_start_sample * step) % length
