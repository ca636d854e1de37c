"""The first look at a source: which satellites it holds, or which setting is probably wrong."""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterator
from dataclasses import replace

from frontends import FORMATS, SampleError, SampleSpec, Source
from frontends.conditioning import sample_blocks
from frontends.guessing import likely_formats, not_samples
from frontends.stream import SampleStream
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss.signals import L1_CA
from receiver.tracking.acquisition.detect import SHORTEST_S, code_drift, cold_search, crystal_search, is_mirrored
from receiver.tracking.acquisition.fft_search import Search
from receiver.tracking.acquisition.spectrum import code_repetition
from receiver.tracking.acquisition.verification import DWELL_S, Detection

log = logging.getLogger(__name__)

_TRIAL_S = 0.05
_CLEARLY_STRONGER = 1.5
_ENOUGH = 4
_SETTLING_S = 0.03  # many recordings begin with a jump or two
_USUAL_RATES_HZ = (40e6 / 7, 8_183_800, 16_367_600, 16_367_667, 16_036_200)
_USUAL_IFS_HZ = (4.092e6, 4.1304e6, 4.123968e6, 9.548e6, 1_405_396.825, 3.8722e6)


def _alternatives(spec: SampleSpec, formats: tuple[str, ...]) -> Iterator[SampleSpec]:
    """Other readings worth a try. Real samples whose IF is unknown most often have it at a quarter of the rate."""
    for name, factor in itertools.product(formats, (1, 2, 0.5)):
        rate_hz, is_complex = factor * spec.rate_hz, FORMATS[name].is_complex
        if_hz = spec.if_hz if is_complex == spec.format.is_complex else 0 if is_complex else rate_hz / 4
        with contextlib.suppress(SampleError):
            yield SampleSpec.of(name) if name == "gp2015" else SampleSpec.of(name, rate_hz, if_hz, spec.inverted)


def _options(spec: SampleSpec) -> str:
    if spec == SampleSpec.of("gp2015"):
        return "--format gp2015, without --rate or --if"
    place = f" --if {spec.if_hz:.10g}" if spec.if_hz else ""
    return f"--format {spec.format.name} --rate {spec.rate_hz:.10g}{place}{' --invert' * spec.inverted}"


def _strength(found: list[Detection]) -> float:
    return sum(10 ** (each.cn0_dbhz / 10) for each in found)


def head_samples(source: Source, spec: SampleSpec, seconds: float = DWELL_S) -> Bytes:
    """The first bytes, read in this way, at their own rate and IF."""
    head = source.head[: len(source.head) // (8 * spec.format.word_bytes) * 8 * spec.format.word_bytes]
    return SampleStream(sample_blocks([head], spec), spec).peek(round(seconds * spec.rate_hz))


def _refuse_if_better(source: Source, others: Iterator[SampleSpec], found: list[Detection]) -> None:
    for other in dict.fromkeys(each for each in others if each != source.spec):
        if _strength(
            better := cold_search(head_samples(source, other, _TRIAL_S), other)
        ) > _CLEARLY_STRONGER * _strength(found):
            raise InputError(
                f"{'Only weakened' if found else 'No'} satellites in {source.name} read as {source.spec}. "
                f"Read as {other} it has {len(better)}: try {_options(other)}."
            )


def _refuse_wrong_format(source: Source, found: list[Detection]) -> None:
    """Some wrong formats, such as signed for unsigned, still show the strongest satellites."""
    spec, (formats, evidence) = source.spec, likely_formats(source.head)
    is_guessable = spec.format.name in ("gp2015", "ri8", "ci8", "cu8", "ci16", "cf32") and len(source.streams) < 2
    if found and (spec.format.name in formats or not is_guessable):
        return
    _refuse_if_better(source, _alternatives(spec, formats), found)
    # Bytes of all values are also what clipped 8-bit samples look like, so that alone proves nothing.
    if is_guessable and not found and spec.format.name not in formats and formats != ("gp2015",):
        raise InputError(
            f"No satellites in {source.name} read as {spec}. {evidence}: try --format {' or '.join(formats)}."
        )


def _near(value: float, within: float, usual: tuple[float, ...]) -> list[float]:
    """The roundest number that is near enough, and any of the usual ones."""
    rounded = next(each for digits in range(-6, 1) if abs((each := round(value, digits)) - value) <= within)
    return [*(each for each in usual if abs(each - value) <= within), rounded]


def _refuse_wrong_rate_or_if(source: Source, seen: tuple[float, float]) -> None:
    spec = source.spec
    rate_hz, centre_hz = seen[0], seen[0] * seen[1]
    is_right = abs(rate_hz / spec.rate_hz - 1) < 1.5e-4
    rates_hz = [spec.rate_hz] if is_right else _near(rate_hz, 4e-5 * rate_hz, _USUAL_RATES_HZ)

    def readings() -> Iterator[SampleSpec]:
        usual = (spec.if_hz, 0, rates_hz[0] / 4, *_USUAL_IFS_HZ, *(-each for each in _USUAL_IFS_HZ))
        for each_hz, if_hz in itertools.product(rates_hz, _near(centre_hz, 150e3, usual)):
            with contextlib.suppress(SampleError):
                yield replace(spec, rate_hz=each_hz, if_hz=if_hz)

    declared_hz = spec.sampled_if_hz if spec.format.is_complex else abs(spec.sampled_if_hz)
    is_off_centre = bool(abs(centre_hz - declared_hz) > 250e3)
    if not is_right or is_off_centre:
        _refuse_if_better(source, readings(), [])
        rate = "--rate is right" if is_right else f"--rate is near {rates_hz[0]:.10g}"
        where = f", and --if is near {round(centre_hz, -4):.0f}: find its exact value" * is_off_centre
        raise InputError(
            f"No satellites in {source.name} read as {spec}, though something repeats as GPS does. "
            f"By that, {rate}{where}."
        )


def _is_flat(source: Source) -> bool:
    return source.head.count(source.head[:1]) == len(source.head)


def refuse_other_files(source: Source) -> None:
    if reason := not_samples(source.head):
        raise InputError(f"{source.name} does not hold raw samples. {reason}")


def first_samples(source: Source, stream: SampleStream, shortest_s: float) -> Bytes:
    """Enough for a search, without consuming them."""
    if not _is_flat(source):
        refuse_other_files(source)
    spec = stream.spec
    samples = stream.peek(round(DWELL_S * spec.rate_hz))
    if (seconds := len(samples) / spec.values_per_sample / spec.rate_hz) < shortest_s:
        raise InputError(
            f"{source.name} is too short: read as {spec} it holds {1e3 * seconds:.1f} ms, "
            f"and a search needs {1e3 * shortest_s:.0f} ms."
        )
    return samples


def _checked(
    source: Source, samples: Bytes, spec: SampleSpec, found: list[Detection]
) -> tuple[SampleSpec, list[Detection]]:
    if found and is_mirrored(samples, spec, found):
        spec = spec.mirrored()
        log.warning(
            "The codes in %s drift against their carriers, so its spectrum is mirrored: going on as with %s.",
            source.name,
            "--invert" if spec.inverted else "--no-invert",
        )
        found = cold_search(samples, spec, -found[0].doppler_hz)
    if drift := code_drift(samples, spec, found):
        raise InputError(
            f"Read as {spec}, the codes in {source.name} run {1e6 * drift:+.0f} ppm against their carriers "
            "and cannot be tracked. Give --rate and --if with all their digits: "
            f"the rate is nearer {source.spec.rate_hz / (1 + drift):.0f}."
        )
    return spec, found


def _moved(found: Detection, samples: int, spec: SampleSpec) -> Detection:
    """As it is seen from so many samples earlier."""
    period = L1_CA.period_s * spec.rate_hz / (1 + found.doppler_hz / L1_CA.carrier_hz)
    return replace(found, code_start_sample=round((found.code_start_sample + samples) % period, 2))


def _goes_on(expected: Detection, samples: Bytes, spec: SampleSpec) -> bool:
    seen = Search(samples, spec, expected.doppler_hz).candidates(
        expected.prn, expected.doppler_hz, expected.doppler_hz
    )[0]
    apart = math.remainder(seen.code_start_sample - expected.code_start_sample, L1_CA.period_s * spec.rate_hz)
    return abs(apart) < 1.5 * spec.rate_hz / L1_CA.chip_rate_hz


def first_search(source: Source, stream: SampleStream, crystal_hz: float = 0.0) -> tuple[SampleSpec, list[Detection]]:
    """The satellites at the start, and the stream's settings with a wrong `inverted` put right.

    `crystal_hz` is where the satellites were found the last time.
    """
    spec, samples, skipped = stream.spec, first_samples(source, stream, SHORTEST_S), 0
    if _is_flat(source):
        log.warning("Every byte at the start of %s is %d: the front end gave no signal.", source.name, source.head[0])
        return spec, []
    found = cold_search(samples, spec, crystal_hz)
    count = round(_SETTLING_S * spec.rate_hz)
    settled = samples[count * spec.values_per_sample :]
    if len(settled) >= SHORTEST_S * spec.rate_hz * spec.values_per_sample:
        has_jumped = bool(found) and not _goes_on(_moved(found[0], -count, spec), settled, spec)
        if (has_jumped or len(found) < _ENOUGH) and len(later := cold_search(settled, spec)) + has_jumped > len(found):
            found, skipped, samples = later, count, settled
    _refuse_wrong_format(source, found)
    if not found:
        if seen := code_repetition(head_samples(source, source.spec, 1), source.spec):
            _refuse_wrong_rate_or_if(source, seen)
        log.info("No satellites near the nominal frequency; searching for a crystal error.")
        found = crystal_search(samples, spec, L1_CA.carrier_hz * (1 - seen[0] / source.spec.rate_hz) if seen else 0)
    spec, found = _checked(source, samples, spec, found)
    return spec, [_moved(each, skipped, spec) for each in found] if skipped else found
