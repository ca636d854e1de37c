"""The search at a source's start, which also checks by the codes that the spectrum and the rate are as declared."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from frontends import SampleSpec, SampleStream, Source
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import L1_CA, Signal
from receiver.tracking.acquisition.code_drift import CodeFit, search_in_step, seen_with
from receiver.tracking.acquisition.detect import (
    cold_search,
    cold_window,
    crystal_search,
    glimpse_search,
    middle_hz,
    over_l1,
    search_beside,
    shortest_s,
)
from receiver.tracking.acquisition.dwell import DWELL_S, dwell_s
from receiver.tracking.acquisition.fft_search import DopplerWindow, Search, is_short
from receiver.tracking.acquisition.input_check import (
    check_format,
    check_off_centre,
    check_rate_and_if,
    cure_drift,
    refuse_other_files,
)
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.nco import PERIOD_S

log = logging.getLogger(__name__)

_SETTLING_S = 0.03  # many recordings begin with a jump or two
_ENOUGH = 4  # satellites for a fix; with fewer, the start may have been spoilt
_JUMP_CHIPS = 1.5  # a code that is further off than this has left its correlation peak
_SKY_REACH_HZ = 5e3  # of the satellites' own Dopplers at L1, for a fixed antenna
_SLOW_PERIOD_S = 0.01  # from this code on, a cold search takes over a second: too long to try other settings with


def warn_of_mirror(evidence: str, spec: SampleSpec) -> None:
    flag = "--invert" if spec.inverted else "--no-invert"
    log.warning("%s, so its spectrum is mirrored: going on as with %s.", evidence, flag)


def _from_earlier(found: Detection, samples: int, spec: SampleSpec) -> Detection:
    """As it is seen from so many samples earlier."""
    link = found.link
    period = link.signal.period_s * spec.rate_hz / (1 + found.doppler_hz / link.carrier_hz)
    periods, start = divmod(found.code_start_sample + samples, period)
    segments = len(link.tracked_code) // link.signal.code_chips
    segment = None if found.cl_segment is None else (found.cl_segment - int(periods)) % segments
    return replace(found, code_start_sample=round(start, 2), cl_segment=segment)


def _has_jumped(expected: Detection, samples: Bytes, spec: SampleSpec) -> bool:
    link = expected.link
    search = Search.of(samples, spec, link, expected.doppler_hz)
    peaks = search.candidates(link, DopplerWindow.around(expected.doppler_hz))
    period = link.signal.period_s * spec.rate_hz
    aparts = (math.remainder(peak.code_start_sample - expected.code_start_sample, period) for peak in peaks[:1])
    return all(abs(apart) >= _JUMP_CHIPS * spec.rate_hz / link.signal.chip_rate_hz for apart in aparts)


def _settled_search(samples: Bytes, spec: SampleSpec, signal: Signal, centre_hz: float) -> tuple[list[Detection], int]:
    """A cold search, and how many samples it has skipped because the start is spoilt."""
    found = cold_search(samples, spec, signal, centre_hz)
    settling = round(_SETTLING_S * spec.rate_hz)
    settled = samples[settling * spec.values_per_sample :]
    if dwell_s(settled, spec) >= max(_SETTLING_S, shortest_s(signal)):
        jumped = bool(found) and _has_jumped(_from_earlier(found[0], -settling, spec), settled, spec)
        later = cold_search(settled, spec, signal, centre_hz) if jumped or len(found) < _ENOUGH else []
        if len(later) + jumped > len(found):
            return later, settling
    return found, 0


def _long_enough(source: Source, samples: Bytes, spec: SampleSpec, signals: Sequence[Signal]) -> list[Signal]:
    """Those that can be searched in these samples."""
    held_s = dwell_s(samples, spec)
    usable = [each for each in signals if held_s >= shortest_s(each)]
    lengths = f"read as {spec} it holds {1e3 * held_s:.1f} ms, and a search needs"
    if not usable:
        raise InputError(f"{source.name} is too short: {lengths} {1e3 * min(map(shortest_s, signals)):g} ms.")
    for each in (each for each in signals if each not in usable):
        log.warning("%s is too short for %s: %s %g ms.", source.name, each.name, lengths, 1e3 * shortest_s(each))
    return usable


def _leads(signals: Sequence[Signal]) -> list[Signal]:
    """Those that may be searched first, and check the settings. GPS's C/A is quickest, so it does even if unwanted."""
    scouts = [L1_CA] if signals[0].carrier_hz == L1_CA.carrier_hz else []
    return list(dict.fromkeys([*scouts, *sorted(signals, key=lambda each: each.code_chips)]))


def _lead_search(
    samples: Bytes, spec: SampleSpec, leads: Sequence[Signal], centre_hz: float
) -> tuple[Signal, list[Detection], int]:
    """Of the first that shows enough, or else of the best. Too few Dopplers might all be too small to show a mirror."""
    trials = []
    for signal in leads:
        found, skipped = _settled_search(samples, spec, signal, centre_hz)
        trials.append((signal, found, skipped))
        if len(found) >= (1 if is_short(signal) else _ENOUGH):
            break
    return max(trials, key=lambda trial: len(trial[1]))


def _search_off_centre(
    source: Source, samples: Bytes, spec: SampleSpec, signal: Signal, likely_hz: float
) -> tuple[CodeFit, list[Detection]]:
    """For samples that show nothing near the nominal frequency. The quickest trials come first."""
    log.info("No satellites near the nominal frequency; searching for a crystal error.")
    verified = crystal_search(samples, spec, signal, likely_hz)
    if not verified and not is_short(signal):
        return CodeFit(), []  # the trials below would take a minute
    fit, found = search_in_step(samples, spec, verified or glimpse_search(samples, spec, signal, likely_hz))
    if not verified and fit == CodeFit():
        found = []  # no drift explains why the dwell did not show them
    if found:
        check_format(source, signal, seen_with(found, fit.upright(spec), spec))
    else:
        check_off_centre(source, signal)
    return fit, found


def _whole_sky(
    samples: Bytes, spec: SampleSpec, signal: Signal, found: list[Detection], centre_hz: float
) -> list[Detection]:
    """A crystal a few ppm off puts some satellites outside the window."""
    dopplers_hz = [each.doppler_hz for each in found]
    window = cold_window(signal, centre_hz)
    sky_hz = 2 * _SKY_REACH_HZ * over_l1(signal)
    if window.low_hz <= max(dopplers_hz) - sky_hz and min(dopplers_hz) + sky_hz <= window.high_hz:
        return found
    return max(found, cold_search(samples, spec, signal, middle_hz(found)), key=len)


def _checked(
    source: Source, samples: Bytes, spec: SampleSpec, signal: Signal, found: list[Detection], centre_hz: float
) -> tuple[CodeFit, list[Detection]]:
    """How the codes move, and the satellites that this gives. Raises InputError if another setting works better."""
    if signal.period_s >= _SLOW_PERIOD_S:
        return search_in_step(samples, spec, found)
    if signal.fdma_channels and not found:  # before other rates are tried, at which its code would show weakly
        found = crystal_search(samples, spec, signal)
        centre_hz = middle_hz(found) if found else centre_hz
    check_format(source, signal, found)
    likely_hz = check_rate_and_if(source, signal, found) if len(found) < _ENOUGH else 0.0
    if found:
        return search_in_step(samples, spec, _whole_sky(samples, spec, signal, found, centre_hz))
    return _search_off_centre(source, samples, spec, signal, likely_hz)


def first_search(
    source: Source,
    stream: SampleStream,
    signals: Signal | Sequence[Signal],
    crystal_hz: float = 0.0,
    *,
    hurried: bool = False,
) -> list[Detection]:
    """The satellites at the start, which is not consumed. A wrong `inverted` in the stream's spec is put right.

    So is a wrong IF or rate, if the stream is too short to be tracked. The signals share a carrier.
    `crystal_hz` is where the satellites were found the last time, in hertz at L1. A receiver may be `hurried`,
    since it goes on searching for weak satellites.
    """
    spec = stream.spec
    is_flat = source.head.count(source.head[:1]) == len(source.head)
    if not is_flat:
        refuse_other_files(source)
    samples = stream.peek(round(DWELL_S * spec.rate_hz))
    signals = _long_enough(source, samples, spec, [signals] if isinstance(signals, Signal) else signals)
    if is_flat:
        log.warning("Every byte at the start of %s is %d: the front end gave no signal.", source.name, source.head[0])
        return []
    centre_hz = crystal_hz * over_l1(signals[0])
    leads = _leads(signals)
    lead, found, skipped = _lead_search(samples, spec, leads, centre_hz)
    is_tracked = dwell_s(samples, spec) >= DWELL_S - PERIOD_S
    samples = samples[skipped * spec.values_per_sample :]

    fit, found = _checked(source, samples, spec, lead, found, centre_hz)
    if not found and lead not in signals:  # as in a simulation without GPS
        lead = leads[1]
        fit, found = search_in_step(samples, spec, crystal_search(samples, spec, lead))
    if not found:
        return []
    spec = fit.upright(spec)
    if fit.is_mirrored:
        warn_of_mirror(f"The codes in {source.name} drift against their carriers", spec)
    if not fit.is_trackable(lead):
        spec, found = cure_drift(source, samples, spec, found, fit.drift, refuse=is_tracked)
    stream.spec = spec
    others = [each for each in signals if each is not lead]
    found = [each for each in search_beside(samples, spec, others, found, hurried) if each.link.signal in signals]
    return [_from_earlier(each, skipped, spec) for each in found] if skipped else found
