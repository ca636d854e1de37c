"""The search at a source's start, which also checks by the codes that the spectrum and the rate are as declared."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from frontends import SampleSpec, SampleStream, Source
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import Signal
from receiver.tracking.acquisition.detect import cold_search, crystal_search, is_snapshot, shortest_s
from receiver.tracking.acquisition.fft_search import DopplerWindow, Search, is_short
from receiver.tracking.acquisition.input_check import check_format, check_rate_and_if, refuse_other_files
from receiver.tracking.acquisition.verification import DWELL_S, Detection, dwell_energy, dwell_s

log = logging.getLogger(__name__)

_SETTLING_S = 0.03  # many recordings begin with a jump or two
_ENOUGH = 4  # satellites for a fix; with fewer, the start may have been spoilt
_JUMP_CHIPS = 1.5  # a code that is further off than this has left its correlation peak
_MIRRORED_SIGMAS = 3.0  # by which the mirrored spectrum must fit better
_SNAPSHOT_MIRRORED_SIGMAS = 5.0  # in a snapshot both often fit alike, and chance alone must not decide
_SETTLED_SIGMAS = 10.0  # by which it must fit worse, for the other satellites to be spared
_DRIFT_STEP_S = 0.09  # three searches so far apart fit into a dwell
_LEAST_DRIFT = 6e-6  # half a chip in that time


def mirrored(found: Detection, rate_hz: float, seconds: float) -> Detection:
    """The same satellite, if the spectrum is the other way round. Its code stays as measured at mid-dwell."""
    signal = found.replica.link.signal
    start = found.code_start_sample - found.doppler_hz / signal.carrier_hz * seconds * rate_hz
    period = signal.period_s * rate_hz / (1 - found.doppler_hz / signal.carrier_hz)
    return replace(found, doppler_hz=-found.doppler_hz, code_start_sample=round(start % period, 2))


def warn_of_mirror(evidence: str, spec: SampleSpec) -> None:
    flag = "--invert" if spec.inverted else "--no-invert"
    log.warning("%s, so its spectrum is mirrored: going on as with %s.", evidence, flag)


def _is_mirrored(samples: Bytes, spec: SampleSpec, found: Sequence[Detection]) -> bool:
    """Whether the codes drift against their carriers, as they do when `spec.inverted` is wrong."""
    seconds = dwell_s(samples, spec)
    gain = variance = 0.0
    for each in found:
        declared, noise = dwell_energy(samples, spec, each.replica)
        other, _ = dwell_energy(samples, spec.mirrored(), mirrored(each, spec.rate_hz, seconds).replica, noise)
        gain += other - declared
        parting_chips = each.doppler_hz / each.replica.link.signal.cycles_per_chip * seconds  # at the dwell's ends
        variance += 2 * declared * min(abs(parting_chips), 2)
        if gain < -_SETTLED_SIGMAS * (math.sqrt(variance) + 1):
            break
    sigmas = _SNAPSHOT_MIRRORED_SIGMAS if is_snapshot(samples, spec) else _MIRRORED_SIGMAS
    return gain > sigmas * math.sqrt(variance) + 1


def _code_start(search: Search, found: Detection) -> float:
    return search.candidates(found.replica.link, DopplerWindow.around(found.doppler_hz))[0].code_start_sample


def _code_drift(samples: Bytes, spec: SampleSpec, signal: Signal, found: Sequence[Detection]) -> float | None:
    """How much faster the codes run than their carriers say, as a ratio less one; None if too little to matter.

    A wrong rate does this, or a wrong IF. The drift must be steady and the same for two satellites.
    """
    if dwell_s(samples, spec) < DWELL_S - 1e-3 or len(found) < 2:
        return None
    period = signal.period_s * spec.rate_hz
    step = round(_DRIFT_STEP_S * spec.rate_hz)
    parts = (samples[k * step * spec.values_per_sample :] for k in range(3))
    searches = [Search(part, spec, signal, found[0].doppler_hz) for part in parts]
    drifts = []
    for each in found[:2]:
        starts = [_code_start(search, each) for search in searches]
        expected = step * (1 + each.doppler_hz / signal.carrier_hz)
        drifts += [-math.remainder(later - start + expected, period) / step for start, later in pairwise(starts)]
    mean = sum(drifts) / len(drifts)
    return mean if abs(mean) > _LEAST_DRIFT and max(drifts) - min(drifts) < 2 * _LEAST_DRIFT + abs(mean) / 4 else None


def _from_earlier(found: Detection, samples: int, spec: SampleSpec, signal: Signal) -> Detection:
    """As it is seen from so many samples earlier."""
    period = signal.period_s * spec.rate_hz / (1 + found.doppler_hz / signal.carrier_hz)
    return replace(found, code_start_sample=round((found.code_start_sample + samples) % period, 2))


def _has_jumped(expected: Detection, samples: Bytes, spec: SampleSpec, signal: Signal) -> bool:
    start = _code_start(Search(samples, spec, signal, expected.doppler_hz), expected)
    apart = math.remainder(start - expected.code_start_sample, signal.period_s * spec.rate_hz)
    return abs(apart) >= _JUMP_CHIPS * spec.rate_hz / signal.chip_rate_hz


def first_search(source: Source, stream: SampleStream, signal: Signal, crystal_hz: float = 0.0) -> list[Detection]:
    """The satellites at the start, which is not consumed. A wrong `inverted` in the stream's spec is put right.

    `crystal_hz` is where the satellites were found the last time.
    """
    spec = stream.spec
    is_flat = source.head.count(source.head[:1]) == len(source.head)
    if not is_flat:
        refuse_other_files(source)
    samples = stream.peek(round(DWELL_S * spec.rate_hz))
    if dwell_s(samples, spec) < shortest_s(signal):
        lengths = f"holds {1e3 * dwell_s(samples, spec):.1f} ms, and a search needs {1e3 * shortest_s(signal):g} ms"
        raise InputError(f"{source.name} is too short: read as {spec} it {lengths}.")
    if is_flat:
        log.warning("Every byte at the start of %s is %d: the front end gave no signal.", source.name, source.head[0])
        return []
    found = cold_search(samples, spec, signal, crystal_hz)
    if not is_short(signal):
        return found  # the checks below are further searches, and each would take some 20 s

    skipped = 0
    settling = round(_SETTLING_S * spec.rate_hz)
    settled = samples[settling * spec.values_per_sample :]
    if dwell_s(settled, spec) >= _SETTLING_S:
        jumped = bool(found) and _has_jumped(_from_earlier(found[0], -settling, spec, signal), settled, spec, signal)
        later = cold_search(settled, spec, signal) if jumped or len(found) < _ENOUGH else []
        if len(later) + jumped > len(found):
            found = later
            skipped = settling
            samples = settled
    check_format(source, signal, found)
    if not found:
        likely_hz = check_rate_and_if(source, signal)
        log.info("No satellites near the nominal frequency; searching for a crystal error.")
        found = crystal_search(samples, spec, signal, likely_hz)
    if found and _is_mirrored(samples, spec, found):
        spec = stream.spec = spec.mirrored()
        warn_of_mirror(f"The codes in {source.name} drift against their carriers", spec)
        found = cold_search(samples, spec, signal, -found[0].doppler_hz)
    if drift := _code_drift(samples, spec, signal, found):
        raise InputError(
            f"Read as {spec}, the codes in {source.name} run {1e6 * drift:+.0f} ppm against their carriers "
            "and cannot be tracked. Give --rate and --if with all their digits: "
            f"the rate is nearer {source.spec.rate_hz / (1 + drift):.0f}."
        )
    return [_from_earlier(each, skipped, spec, signal) for each in found] if skipped else found
