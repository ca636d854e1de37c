"""The first look at a recording: which satellites it holds, or which setting is probably wrong."""

import contextlib
import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace

from frontends import FORMATS, SampleError, SampleFile, SampleSpec
from frontends.files import sample_blocks
from frontends.guessing import likely_formats, not_samples
from frontends.stream import SampleStream
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.tracking.acquisition import SHORTEST_S, code_drift, cold_search, crystal_search, is_mirrored
from receiver.tracking.confirmation import DWELL_S, Detection

log = logging.getLogger(__name__)

_TRIAL_S = 0.05
_CLEARLY_STRONGER = 1.5


def _alternatives(spec: SampleSpec, formats: tuple[str, ...]) -> Iterator[SampleSpec]:
    """Other readings worth a try. Real samples whose IF is unknown most often have it at a quarter of the rate."""
    for name, factor in itertools.product(formats, (1, 2, 0.5)):
        rate_hz, is_complex = factor * spec.rate_hz, FORMATS[name].is_complex
        if_hz = spec.if_hz if is_complex == spec.format.is_complex else 0 if is_complex else rate_hz / 4
        with contextlib.suppress(SampleError):
            yield SampleSpec.of(name) if name == "gp2015" else SampleSpec.of(name, rate_hz, if_hz, spec.inverted)


def _options(spec: SampleSpec) -> str:
    if spec.format.name == "gp2015":
        return "--format gp2015, without --rate or --if"
    place = f" --if {spec.if_hz:.10g}" if spec.if_hz else ""
    return f"--format {spec.format.name} --rate {spec.rate_hz:.10g}{place}{' --invert' * spec.inverted}"


def _strength(found: list[Detection]) -> float:
    return sum(10 ** (each.cn0_dbhz / 10) for each in found)


def _refuse_if_misdeclared(source: SampleFile, found: list[Detection]) -> None:
    """Some wrong formats, such as signed for unsigned, still show the strongest satellites."""
    spec, head = source.spec, source.head[: len(source.head) // 8 * 8]
    formats, evidence = likely_formats(head)
    if found and spec.format.name in formats:
        return
    poor = f"{'Only weakened' if found else 'No'} satellites in {source.name} read as {spec}."
    for other in dict.fromkeys(each for each in _alternatives(spec, formats) if each != spec):
        samples = SampleStream(sample_blocks([head], other), other).peek(round(_TRIAL_S * other.rate_hz))
        if _strength(better := cold_search(samples, other)) > _CLEARLY_STRONGER * _strength(found):
            raise InputError(f"{poor} Read as {other} it has {len(better)}: try {_options(other)}.")
    # Bytes of all values are also what clipped 8-bit samples look like, so that alone proves nothing.
    if not found and spec.format.name not in formats and formats != ("gp2015",):
        raise InputError(f"{poor} {evidence}: try --format {' or '.join(formats)}.")


def _is_flat(source: SampleFile) -> bool:
    return source.head.count(source.head[:1]) == len(source.head)


def first_samples(source: SampleFile, stream: SampleStream, shortest_s: float) -> Bytes:
    """Enough for a search, without consuming them."""
    spec = source.spec
    samples = stream.peek(round(DWELL_S * spec.rate_hz))
    seconds = len(samples) / spec.values_per_sample / spec.rate_hz
    if not _is_flat(source) and (reason := not_samples(source.head)):
        raise InputError(f"{source.name} does not hold raw samples. {reason}")
    if seconds < shortest_s:
        raise InputError(
            f"{source.name} is too short: read as {spec} it holds {1e3 * seconds:.1f} ms, "
            f"and a search needs {1e3 * shortest_s:.0f} ms."
        )
    return samples


def first_search(source: SampleFile, stream: SampleStream) -> tuple[SampleSpec, list[Detection]]:
    """The satellites at the start, and the settings with a wrong `inverted` put right."""
    spec, samples = source.spec, first_samples(source, stream, SHORTEST_S)
    if _is_flat(source):
        log.warning("Every byte at the start of %s is %d: the front end gave no signal.", source.name, source.head[0])
        return spec, []
    found = cold_search(samples, spec)
    _refuse_if_misdeclared(source, found)
    if not found:
        log.info("No satellites near the nominal frequency; searching for a crystal error.")
        found = crystal_search(samples, spec)
    if found and is_mirrored(samples, spec, found):
        spec = replace(spec, inverted=not spec.inverted)
        log.warning(
            "The codes in %s drift against their carriers, so its spectrum is mirrored: going on as with %s.",
            source.name,
            "--invert" if spec.inverted else "--no-invert",
        )
        found = cold_search(samples, spec, -found[0].doppler_hz)
    if drift := code_drift(samples, spec, found):
        raise InputError(
            f"Read as {spec}, the codes in {source.name} run {1e6 * drift:+.0f} ppm against their carriers and "
            "cannot be "
            f"tracked. Give --rate and --if with all their digits: the rate is nearer {spec.rate_hz / (1 + drift):.0f}."
        )
    return spec, found
