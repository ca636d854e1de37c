"""Naming a wrong --format, --rate or --if, by trying the samples in other ways."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

from frontends import FORMATS, SampleError, SampleSpec, SampleStream, Source
from frontends.conditioning import sample_blocks
from frontends.guessing import likely_formats, not_samples
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import Signal
from receiver.tracking.acquisition.detect import cold_search
from receiver.tracking.acquisition.spectrum import code_repetition
from receiver.tracking.acquisition.verification import DWELL_S, Detection

_TRIAL_S = 0.05  # little more than a search needs, since many are tried
_CLEARLY_STRONGER = 1.5  # in total C/N0, which is beyond its scatter in so short a trial
_RIGHT_RATE = 1.5e-4  # a crystal's 100 ppm, and the error of the rate's estimate
_RATE_ERROR = 4e-5  # four times that estimate's usual error
_IF_ERROR_HZ = 150e3  # the band's centre is known only roughly
_RIGHT_IF_HZ = 250e3  # a crystal's 100 ppm, and most of that error
# Those of common front ends that are not round numbers.
_USUAL_RATES_HZ = (40e6 / 7, 8_183_800, 16_367_600, 16_367_667, 16_036_200)
_USUAL_IFS_HZ = (4.092e6, 4.1304e6, 4.123968e6, 9.548e6, 1_405_396.825, 3.8722e6)  # likewise


def head_samples(source: Source, spec: SampleSpec, seconds: float = DWELL_S) -> Bytes:
    """The source's first bytes, read in this way, at their own rate and IF."""
    head = source.head[: len(source.head) // (8 * spec.format.word_bytes) * 8 * spec.format.word_bytes]
    return SampleStream(sample_blocks([head], spec), spec).peek(round(seconds * spec.rate_hz))


def refuse_other_files(source: Source) -> None:
    if reason := not_samples(source.head):
        raise InputError(f"{source.name} does not hold raw samples. {reason}")


def _flags(spec: SampleSpec) -> str:
    if spec == SampleSpec.of("gp2015"):
        return "--format gp2015, without --rate or --if"
    if_flag = f" --if {spec.if_hz:.10g}" if spec.if_hz else ""
    return f"--format {spec.format.name} --rate {spec.rate_hz:.10g}{if_flag}{' --invert' if spec.inverted else ''}"


def _total_cn0_hz(found: list[Detection]) -> float:
    return sum(10 ** (each.cn0_dbhz / 10) for each in found)


def _refuse_if_better(source: Source, signal: Signal, others: Iterable[SampleSpec], found: list[Detection]) -> None:
    for other in dict.fromkeys(each for each in others if each != source.spec):
        better = cold_search(head_samples(source, other, _TRIAL_S), other, signal)
        if _total_cn0_hz(better) > _CLEARLY_STRONGER * _total_cn0_hz(found):
            problem = f"{'Only weakened' if found else 'No'} satellites in {source.name} read as {source.spec}"
            raise InputError(f"{problem}. Read as {other} it has {len(better)}: try {_flags(other)}.")


def _other_formats(spec: SampleSpec, formats: tuple[str, ...]) -> Iterator[SampleSpec]:
    """Real samples whose IF is unknown most often have it at a quarter of the rate."""
    for name, factor in itertools.product(formats, (1, 2, 0.5)):
        rate_hz = factor * spec.rate_hz
        is_complex = FORMATS[name].is_complex
        if_hz = spec.if_hz if is_complex == spec.format.is_complex else 0 if is_complex else rate_hz / 4
        with contextlib.suppress(SampleError):
            yield SampleSpec.of(name) if name == "gp2015" else SampleSpec.of(name, rate_hz, if_hz, spec.inverted)


def check_format(source: Source, signal: Signal, found: list[Detection]) -> None:
    """Some wrong formats, such as signed for unsigned, still show the strongest satellites."""
    spec = source.spec
    formats, evidence = likely_formats(source.head)
    is_guessable = spec.format.name in ("gp2015", "ri8", "ci8", "cu8", "ci16", "cf32") and len(source.streams) < 2
    if found and (spec.format.name in formats or not is_guessable):
        return
    _refuse_if_better(source, signal, _other_formats(spec, formats), found)
    # Bytes of all values are also what clipped 8-bit samples look like, so that alone proves nothing.
    if is_guessable and not found and spec.format.name not in formats and formats != ("gp2015",):
        advice = f"try --format {' or '.join(formats)}"
        raise InputError(f"No satellites in {source.name} read as {spec}. {evidence}: {advice}.")


def _near(value: float, within: float, usual: Iterable[float]) -> list[float]:
    """Any of the usual values that is near enough, and the roundest number that is."""
    rounded = (round(value, digits) for digits in range(-6, 1))
    roundest = next(each for each in rounded if abs(each - value) <= within)
    return [*(each for each in usual if abs(each - value) <= within), roundest]


def _other_tunings(spec: SampleSpec, rates_hz: list[float], centre_hz: float) -> Iterator[SampleSpec]:
    usual = (spec.if_hz, 0, rates_hz[0] / 4, *_USUAL_IFS_HZ, *(-each for each in _USUAL_IFS_HZ))
    for rate_hz, if_hz in itertools.product(rates_hz, _near(centre_hz, _IF_ERROR_HZ, usual)):
        with contextlib.suppress(SampleError):
            yield replace(spec, rate_hz=rate_hz, if_hz=if_hz)


def check_rate_and_if(source: Source, signal: Signal) -> float:
    """For samples that show no satellite. If both may be right, it gives the Doppler that the crystal seems to add."""
    spec = source.spec
    if not (seen := code_repetition(head_samples(source, spec, 1), spec, signal)):
        return 0.0
    is_right = abs(seen.rate_hz / spec.rate_hz - 1) < _RIGHT_RATE
    declared_hz = spec.sampled_if_hz if spec.format.is_complex else abs(spec.sampled_if_hz)
    is_centred = abs(seen.centre_hz - declared_hz) <= _RIGHT_IF_HZ
    if is_right and is_centred:
        return signal.carrier_hz * (1 - seen.rate_hz / spec.rate_hz)
    rates_hz = [spec.rate_hz] if is_right else _near(seen.rate_hz, _RATE_ERROR * seen.rate_hz, _USUAL_RATES_HZ)
    _refuse_if_better(source, signal, _other_tunings(spec, rates_hz, seen.centre_hz), [])
    rate = "--rate is right" if is_right else f"--rate is near {rates_hz[0]:.10g}"
    where = "" if is_centred else f", and --if is near {round(seen.centre_hz, -4):.0f}: find its exact value"
    problem = f"No satellites in {source.name} read as {spec}, though something repeats as GPS does"
    raise InputError(f"{problem}. By that, {rate}{where}.")
