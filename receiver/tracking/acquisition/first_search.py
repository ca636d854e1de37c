"""The search at a source's start, which also checks by the codes that the spectrum and the rate are as declared."""

import logging
import math
from dataclasses import replace

from frontends import SampleSpec, SampleStream, Source
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import Signal
from receiver.tracking.acquisition.code_drift import CodeFit, search_in_step, seen_with
from receiver.tracking.acquisition.detect import (
    cold_search,
    cold_window,
    crystal_search,
    glimpse_search,
    middle_hz,
    shortest_s,
)
from receiver.tracking.acquisition.fft_search import DopplerWindow, Search, is_short
from receiver.tracking.acquisition.input_check import (
    check_format,
    check_off_centre,
    check_rate_and_if,
    cure_drift,
    refuse_other_files,
)
from receiver.tracking.acquisition.verification import DWELL_S, Detection, dwell_s

log = logging.getLogger(__name__)

_SETTLING_S = 0.03  # many recordings begin with a jump or two
_ENOUGH = 4  # satellites for a fix; with fewer, the start may have been spoilt
_JUMP_CHIPS = 1.5  # a code that is further off than this has left its correlation peak
_SKY_REACH_HZ = 5e3  # of the satellites' own Dopplers, for a fixed antenna


def warn_of_mirror(evidence: str, spec: SampleSpec) -> None:
    flag = "--invert" if spec.inverted else "--no-invert"
    log.warning("%s, so its spectrum is mirrored: going on as with %s.", evidence, flag)


def _from_earlier(found: Detection, samples: int, spec: SampleSpec, signal: Signal) -> Detection:
    """As it is seen from so many samples earlier."""
    period = signal.period_s * spec.rate_hz / (1 + found.doppler_hz / signal.carrier_hz)
    return replace(found, code_start_sample=round((found.code_start_sample + samples) % period, 2))


def _has_jumped(expected: Detection, samples: Bytes, spec: SampleSpec, signal: Signal) -> bool:
    search = Search(samples, spec, signal, expected.doppler_hz)
    start = search.candidates(expected.replica.link, DopplerWindow.around(expected.doppler_hz))[0].code_start_sample
    apart = math.remainder(start - expected.code_start_sample, signal.period_s * spec.rate_hz)
    return abs(apart) >= _JUMP_CHIPS * spec.rate_hz / signal.chip_rate_hz


def _search_off_centre(
    source: Source, samples: Bytes, spec: SampleSpec, signal: Signal, likely_hz: float
) -> tuple[CodeFit, list[Detection]]:
    """For samples that show nothing near the nominal frequency. The quickest trials come first."""
    log.info("No satellites near the nominal frequency; searching for a crystal error.")
    verified = crystal_search(samples, spec, signal, likely_hz)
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
    sky_hz = 2 * _SKY_REACH_HZ
    if window.low_hz <= max(dopplers_hz) - sky_hz and min(dopplers_hz) + sky_hz <= window.high_hz:
        return found
    return max(found, cold_search(samples, spec, signal, middle_hz(found)), key=len)


def first_search(source: Source, stream: SampleStream, signal: Signal, crystal_hz: float = 0.0) -> list[Detection]:
    """The satellites at the start, which is not consumed. A wrong `inverted` in the stream's spec is put right.

    So is a wrong IF or rate, if the stream is too short to be tracked.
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

    is_tracked = dwell_s(samples, spec) >= DWELL_S - signal.period_s
    skipped = 0
    settling = round(_SETTLING_S * spec.rate_hz)
    settled = samples[settling * spec.values_per_sample :]
    if dwell_s(settled, spec) >= _SETTLING_S:
        jumped = bool(found) and _has_jumped(_from_earlier(found[0], -settling, spec, signal), settled, spec, signal)
        later = cold_search(settled, spec, signal, crystal_hz) if jumped or len(found) < _ENOUGH else []
        if len(later) + jumped > len(found):
            found = later
            skipped = settling
            samples = settled
    check_format(source, signal, found)
    likely_hz = check_rate_and_if(source, signal, found) if len(found) < _ENOUGH else 0.0
    if found:
        fit, found = search_in_step(samples, spec, _whole_sky(samples, spec, signal, found, crystal_hz))
    else:
        fit, found = _search_off_centre(source, samples, spec, signal, likely_hz)
    if not found:
        return []
    spec = fit.upright(spec)
    if fit.is_mirrored:
        warn_of_mirror(f"The codes in {source.name} drift against their carriers", spec)
    if not fit.is_trackable:
        spec, found = cure_drift(source, samples, spec, found, fit.drift, refuse=is_tracked)
    stream.spec = spec
    return [_from_earlier(each, skipped, spec, signal) for each in found] if skipped else found
