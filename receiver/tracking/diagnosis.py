"""The first look at a recording: which satellites it holds, or which setting is probably wrong."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from frontends import SampleError, SampleFile, SampleSpec
from frontends.files import sample_blocks
from frontends.formats import GP2015_IF_HZ
from frontends.guessing import likely_formats, not_samples
from frontends.stream import SampleStream
from receiver.errors import InputError
from receiver.tracking.acquisition import SHORTEST_S, cold_search, crystal_search, is_mirrored
from receiver.tracking.confirmation import DWELL_S, Detection

log = logging.getLogger(__name__)

_TRIAL_S = 0.05


def _alternatives(spec: SampleSpec, formats: tuple[str, ...]) -> Iterator[tuple[SampleSpec, str]]:
    """Other readings worth a try, each with the options that ask for it."""
    for name in formats:
        if name == "gp2015" and spec != (plain := SampleSpec.of(name)):
            yield plain, "--format gp2015, without --rate or --if"
        guessed_if = name == "ri8" and spec.format.is_complex
        for factor in (1, 2, 0.5):
            rate_hz = factor * spec.rate_hz
            if_hz = spec.if_hz if spec.format.is_complex == name.startswith("c") else rate_hz / 4 * guessed_if
            changes = {"--format": name != spec.format.name, "--rate": factor != 1, "--if": if_hz != spec.if_hz}
            values = name, f"{rate_hz:.10g}", f"{if_hz:.10g}"
            options = [
                f"{flag} {value}" for (flag, changed), value in zip(changes.items(), values, strict=True) if changed
            ]
            if spec.if_hz == GP2015_IF_HZ and name == "ri8":
                options = ["--format ri8", f"--rate {values[1]}", f"--if {values[2]}", "--invert"]
            try:
                if options:
                    yield SampleSpec.of(name, rate_hz, if_hz, spec.inverted), " ".join(options)
            except SampleError:
                continue


def _refuse_if_misdeclared(source: SampleFile) -> None:
    spec = source.spec
    formats, evidence = likely_formats(source.head)
    nothing = f"No satellites in {source.name} read as {spec}."
    for other, options in _alternatives(spec, formats):
        head = source.head[: len(source.head) // 8 * 8]
        samples = SampleStream(sample_blocks([head], other), other).peek(round(_TRIAL_S * other.rate_hz))
        if found := cold_search(samples, other):
            raise InputError(f"{nothing} Read as {other} it has {len(found)}: try {options}.")
    # Bytes of all values are also what clipped 8-bit samples look like, so that alone proves nothing.
    if spec.format.name not in formats and formats != ("gp2015",):
        raise InputError(f"{nothing} {evidence}: try --format {' or '.join(formats)}.")


def first_search(source: SampleFile, stream: SampleStream) -> tuple[SampleSpec, list[Detection]]:
    """The satellites at the start, and the settings with a wrong `inverted` put right."""
    spec = source.spec
    samples = stream.peek(round(DWELL_S * spec.rate_hz))
    seconds = len(samples) / spec.values_per_sample / spec.rate_hz
    flat = source.head.count(source.head[:1]) == len(source.head)
    if not flat and (reason := not_samples(source.head)):
        raise InputError(f"{source.name} does not hold raw samples. {reason}")
    if seconds < SHORTEST_S:
        raise InputError(
            f"{source.name} is too short: read as {spec} it holds {1e3 * seconds:.1f} ms, "
            f"and a search needs {1e3 * SHORTEST_S:.0f} ms."
        )
    if flat:
        log.warning("Every byte at the start of %s is %d: the front end gave no signal.", source.name, source.head[0])
        return spec, []
    found = cold_search(samples, spec)
    if not found:
        _refuse_if_misdeclared(source)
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
    return spec, found
