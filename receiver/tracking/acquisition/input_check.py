"""Naming a wrong --format, --rate or --if, by trying the samples in other ways. Only what worked is named."""

import contextlib
import itertools
import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

from frontends import FORMATS, SampleError, SampleSpec, SampleStream, Source
from frontends.conditioning import sample_blocks
from frontends.guessing import likely_formats, not_samples
from frontends.spec import IMPLIED
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import Signal
from receiver.tracking.acquisition.code_drift import CodeFit, path_s, search_in_step, seen_with
from receiver.tracking.acquisition.detect import cold_search, crystal_search, find_satellites, glimpse_search, middle_hz
from receiver.tracking.acquisition.dwell import DWELL_S
from receiver.tracking.acquisition.fft_search import Windows
from receiver.tracking.acquisition.spectrum import Repetition, code_repetition
from receiver.tracking.acquisition.verification import Detection

log = logging.getLogger(__name__)

_TRIAL_S = 0.07  # the least with which a search screens its peaks, and so is quickest, since many are tried
_CLEARLY_STRONGER = 1.5  # in total C/N0, which is beyond its scatter in so short a trial
_PROOF_DBHZ = 40.0  # for a lone satellite: at half its rate, a strong code passes for a weak one of another PRN
_RIGHT_RATE = 1.5e-4  # a crystal's 100 ppm, and the error of the rate's estimate
_RATE_ERROR = 4e-5  # four times that estimate's usual error
_SLIP_ERROR_CHIPS = 0.3  # of the codes' measured drift, over the dwell
_IF_ERROR_HZ = 150e3  # the band's centre is known only roughly
_RIGHT_IF_HZ = 250e3  # a crystal's 100 ppm, and most of that error
# Those of common front ends that are not round numbers.
_USUAL_RATES_HZ = (40e6 / 7, 8_183_800, 16_367_600, 16_367_667, 16_036_200)
_USUAL_IFS_HZ = (4.092e6, 4.1304e6, 4.123968e6, 9.548e6, 1_405_396.825, 3.8722e6)  # likewise


def head_samples(source: Source, spec: SampleSpec, seconds: float = DWELL_S, *, cleaned: bool = True) -> Bytes:
    """The source's first bytes, read in this way, at their own rate and IF; if `cleaned`, without interference."""
    head = source.head[: len(source.head) // (8 * spec.format.word_bytes) * 8 * spec.format.word_bytes]
    return SampleStream(sample_blocks([head], spec, cleaned=cleaned), spec).peek(round(seconds * spec.rate_hz))


def refuse_other_files(source: Source) -> None:
    if reason := not_samples(source.head):
        raise InputError(f"{source.name} does not hold raw samples. {reason}")


def _flags(source: Source, spec: SampleSpec) -> str:
    """Those that give this spec. A usual value is spelt out where another was given, or would be implied."""
    if spec == SampleSpec.of("gp2015"):
        return "--format gp2015, without --rate or --if"
    is_implied = spec.format.name in IMPLIED or any(
        each.tuned_hz or each.if_hz or each.inverted for each in source.streams
    )
    _, default_if_hz, default_inverted = IMPLIED.get(source.spec.format.name, (None, 0.0, False))
    flags = f"--format {spec.format.name} --rate {spec.rate_hz:.10g}"
    if spec.if_hz or is_implied or source.spec.if_hz != default_if_hz:
        flags += f" --if {spec.if_hz:z.10g}"
    if spec.inverted or is_implied or source.spec.inverted != default_inverted:
        flags += " --invert" if spec.inverted else " --no-invert"
    return flags


def _advice(source: Source, found: list[Detection], other: SampleSpec, better: list[Detection]) -> InputError:
    problem = f"{'Only weakened' if found else 'No'} satellites in {source.name} read as {source.spec}"
    return InputError(f"{problem}. Read as {other} it has {len(better)}: try {_flags(source, other)}.")


def _total_cn0_hz(found: list[Detection]) -> float:
    return sum(10 ** (each.cn0_dbhz / 10) for each in found)


def refuse_if_swapped(samples: Bytes, spec: SampleSpec, windows: Windows, found: list[Detection], at_s: float) -> None:
    """For an aided search after a break. If a byte was lost, what it finds is a weak image, half a chip off."""
    mirrored = find_satellites(samples, spec.mirrored(), windows, aided=True) if spec.format.is_complex else []
    if len(mirrored) > 1 and _total_cn0_hz(mirrored) > _CLEARLY_STRONGER * _total_cn0_hz(found):
        raise InputError(
            f"I and Q have changed places at the break at {at_s:.2f} s, as they do when an odd number of bytes is "
            "lost. The records until then are whole. Leave out one more byte there, or start the radio again."
        )


def _is_proof(found: list[Detection]) -> bool:
    """That the setting with which these were found works."""
    return len(found) > 1 or any(each.cn0_dbhz >= _PROOF_DBHZ for each in found)


def _refuse_if_better(source: Source, signal: Signal, others: Iterable[SampleSpec], found: list[Detection]) -> None:
    """Names the best of them; of two that are about as good, the earlier."""
    centre_hz = found[0].doppler_hz if found else 0.0
    best_spec = source.spec
    best = found
    for other in dict.fromkeys(each for each in others if each != source.spec):
        scale = other.rate_hz / source.spec.rate_hz if signal.fdma_channels else 1
        trial = cold_search(head_samples(source, other, _TRIAL_S), other, signal, centre_hz * scale)
        if _is_proof(trial) and _total_cn0_hz(trial) > _CLEARLY_STRONGER * _total_cn0_hz(best):
            best_spec = other
            best = trial
    if best is not found:
        raise _advice(source, found, best_spec, best)


def _other_formats(spec: SampleSpec, formats: tuple[str, ...], factors: tuple[float, ...]) -> Iterator[SampleSpec]:
    """Real samples whose IF is unknown most often have it at a quarter of the rate."""
    inverted = spec.inverted and spec.format.name not in IMPLIED
    for name, factor in itertools.product(formats, factors):
        rate_hz = factor * spec.rate_hz
        is_complex = FORMATS[name].is_complex
        if_hz = spec.if_hz if is_complex == spec.format.is_complex else 0 if is_complex else rate_hz / 4
        with contextlib.suppress(SampleError):
            yield SampleSpec.of(name) if name == "gp2015" else SampleSpec.of(name, rate_hz, if_hz, inverted)


def _other_rates(spec: SampleSpec) -> Iterator[SampleSpec]:
    for factor in (2, 0.5):
        with contextlib.suppress(SampleError):
            yield replace(spec, rate_hz=factor * spec.rate_hz, if_hz=factor * spec.if_hz)


def check_format(source: Source, signal: Signal, found: list[Detection]) -> None:
    """Some wrong formats, such as signed for unsigned, still show the strongest satellites.

    With FDMA, so does half or twice the rate. Its code is a register's plain output, and so is every other chip of it.
    """
    spec = source.spec
    formats, _ = likely_formats(source.head)
    is_guessable = spec.format.name in ("gp2015", "ri8", "ci8", "cu8", "ci16", "cf32") and len(source.streams) < 2
    if not found or (spec.format.name not in formats and is_guessable):
        _refuse_if_better(source, signal, _other_formats(spec, formats, factors=(1, 2, 0.5)), found)
    if signal.fdma_channels:
        _refuse_if_better(source, signal, _other_rates(spec), found)


def _near(value: float, within: float, usual: Iterable[float]) -> list[float]:
    """Any of the usual values that is near enough, and the roundest number that is."""
    rounded = (round(value, digits) for digits in range(-6, 1))
    roundest = next((each for each in rounded if abs(each - value) <= within), value)
    return [*(each for each in usual if abs(each - value) <= within), roundest]


def _usual_ifs_hz(rate_hz: float) -> tuple[float, ...]:
    return 0, rate_hz / 4, *_USUAL_IFS_HZ, *(-each for each in _USUAL_IFS_HZ)


def _drift_error(samples: Bytes, spec: SampleSpec, signal: Signal) -> float:
    return _SLIP_ERROR_CHIPS / (signal.chip_rate_hz * path_s(samples, spec, signal))


def _other_tunings(spec: SampleSpec, rates_hz: list[float], centre_hz: float, within_hz: float) -> Iterator[SampleSpec]:
    usual = (spec.if_hz, *_usual_ifs_hz(rates_hz[0]))
    for rate_hz, if_hz in itertools.product(rates_hz, _near(centre_hz, within_hz, usual)):
        with contextlib.suppress(SampleError):
            yield replace(spec, rate_hz=rate_hz, if_hz=if_hz)


def _repetition(source: Source, spec: SampleSpec, signal: Signal) -> Repetition | None:
    """With FDMA the band's centre depends on which satellites are up, so the declared IF is believed."""
    seen = code_repetition(head_samples(source, spec, 1), spec, signal)
    return seen._replace(centre_hz=_declared_hz(spec)) if seen and signal.fdma_channels else seen


def _declared_hz(spec: SampleSpec) -> float:
    return spec.sampled_if_hz if spec.format.is_complex else abs(spec.sampled_if_hz)


def _is_rate_right(spec: SampleSpec, seen: Repetition) -> bool:
    return abs(seen.rate_hz / spec.rate_hz - 1) < _RIGHT_RATE


def _is_as_declared(spec: SampleSpec, seen: Repetition) -> bool:
    return _is_rate_right(spec, seen) and abs(seen.centre_hz - _declared_hz(spec)) <= _RIGHT_IF_HZ


def _likely_rates_hz(spec: SampleSpec, seen: Repetition) -> list[float]:
    if _is_rate_right(spec, seen):
        return [spec.rate_hz]
    return _near(seen.rate_hz, _RATE_ERROR * seen.rate_hz, _USUAL_RATES_HZ)


def check_rate_and_if(source: Source, signal: Signal, found: list[Detection]) -> float:
    """For samples with few satellites. If both may be right, it gives the Doppler that the crystal seems to add."""
    spec = source.spec
    if not (seen := _repetition(source, spec, signal)):
        return 0.0
    if _is_as_declared(spec, seen):
        return signal.carrier_hz * (1 - seen.rate_hz / spec.rate_hz)
    tunings = _other_tunings(spec, _likely_rates_hz(spec, seen), seen.centre_hz, _IF_ERROR_HZ)
    _refuse_if_better(source, signal, tunings, found)
    return 0.0


def _in_step(samples: Bytes, spec: SampleSpec, expected: list[Detection]) -> list[Detection]:
    """The satellites near those that are expected, if they prove this spec right."""
    if not expected:
        return []
    signal = expected[0].link.signal
    found = cold_search(samples, spec, signal, middle_hz(expected))
    fit, found = search_in_step(samples, spec, found)
    return found if _is_proof(found) and fit.is_trackable(signal) and not fit.is_mirrored else []


def _refuse_if_tunable(source: Source, signal: Signal, rough: SampleSpec) -> None:
    """Searches a crystal's whole reach, and then takes the sense and the IF with which the codes keep step."""
    trial = head_samples(source, rough, _TRIAL_S)
    found = cold_search(trial, rough, signal) or crystal_search(trial, rough, signal)
    samples = head_samples(source, rough)
    fit, found = search_in_step(samples, rough, found or glimpse_search(trial, rough, signal))
    if not found:
        return
    upright = fit.upright(rough)
    within_hz = _drift_error(samples, rough, signal) * signal.carrier_hz if fit.drift else 0.0
    for other in _other_tunings(upright, [rough.rate_hz], fit.in_step(rough, signal).if_hz, within_hz):
        better = _in_step(head_samples(source, other), other, seen_with(found, upright, other))
        if better and other != source.spec:
            raise _advice(source, [], other, better)


def check_off_centre(source: Source, signal: Signal) -> None:
    """The last and slowest trials: a wrong setting together with a crystal error, or an IF that no front end has."""
    formats, _ = likely_formats(source.head)
    for spec in dict.fromkeys([source.spec, *_other_formats(source.spec, formats, factors=(1,))]):
        seen = _repetition(source, spec, signal)
        if seen and not _is_as_declared(spec, seen):
            with contextlib.suppress(SampleError):
                rough = replace(spec, rate_hz=_likely_rates_hz(spec, seen)[0], if_hz=round(seen.centre_hz, -4))
                _refuse_if_tunable(source, signal, rough)
        elif spec != source.spec:
            _refuse_if_tunable(source, signal, spec)


def _reread(spec: SampleSpec, stored: SampleSpec, other: SampleSpec) -> SampleSpec:
    """What samples that were conditioned from `stored` to `spec` are, if they were really stored as `other`."""
    scale = other.rate_hz / stored.rate_hz
    if_hz = other.sampled_if_hz + scale * (spec.sampled_if_hz - stored.sampled_if_hz)
    return replace(spec, rate_hz=scale * spec.rate_hz, if_hz=if_hz)


def _without_drift(
    spec: SampleSpec, signal: Signal, drift: float, error: float, centre_hz: float
) -> Iterator[tuple[SampleSpec, str]]:
    """Another IF cures a drift as well as another rate does.

    A usual value of either comes first, and then the cure that leaves the crystal the smaller error.
    """
    if_hz = CodeFit(drift=drift).in_step(spec, signal).if_hz
    *usual_ifs_hz, if_hz = _near(if_hz, error * signal.carrier_hz, _usual_ifs_hz(spec.rate_hz))
    rate_hz = spec.rate_hz / (1 + drift)
    *usual_rates_hz, rate_hz = _near(rate_hz, error * rate_hz, (*_USUAL_RATES_HZ, round(rate_hz, -3)))
    tunings = [(spec.rate_hz, each) for each in usual_ifs_hz] + [(each, spec.if_hz) for each in usual_rates_hz]
    unusual = [(spec.rate_hz, if_hz), (rate_hz, spec.if_hz)]
    tunings += unusual if abs(centre_hz + drift * signal.carrier_hz) < abs(centre_hz) else unusual[::-1]
    for rate_hz, if_hz in dict.fromkeys(tunings):
        finding = f"the IF is nearer {if_hz:z.0f}" if rate_hz == spec.rate_hz else f"the rate is nearer {rate_hz:.0f}"
        with contextlib.suppress(SampleError):
            yield replace(spec, rate_hz=rate_hz, if_hz=if_hz), finding


def cure_drift(
    source: Source, samples: Bytes, spec: SampleSpec, found: list[Detection], drift: float, *, refuse: bool
) -> tuple[SampleSpec, list[Detection]]:
    """The spec of these conditioned samples with which their codes keep step, and the satellites that it gives.

    It is named in a warning, or if `refuse` in an error.
    """
    signal = found[0].link.signal
    problem = (
        f"Read as {spec}, the codes in {source.name} run {1e6 * drift:+.0f} ppm against their carriers "
        "and cannot be tracked. Give --rate and --if with all their digits"
    )
    stored = replace(source.spec, inverted=spec.inverted)
    for other, finding in _without_drift(stored, signal, drift, _drift_error(samples, spec, signal), middle_hz(found)):
        reread = _reread(spec, stored, other)
        if better := _in_step(samples, reread, seen_with(found, stored, other)):
            advice = f"{problem}; {finding}, at which they keep step"
            if refuse:
                raise InputError(f"{advice}: try {_flags(source, other)}.")
            log.warning("%s: going on as with %s.", advice, _flags(source, other))
            return reread, better
    raise InputError(f"{problem}.")
