"""Finding satellites of any signal: a search, a verification, and a check that none is a cross-correlation."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss import L1_CA, Signal
from receiver.tracking.acquisition.contrast import REFLECTION_CHIPS
from receiver.tracking.acquisition.fft_search import DopplerWindow, Search, Windows, is_short
from receiver.tracking.acquisition.verification import (
    SNAPSHOT_S,
    Detection,
    dwell_s,
    pilot_segment,
    screen,
    verify,
    verify_snapshot,
)
from receiver.tracking.nco import Replica

_SHORTEST_PERIODS = 3.5  # two are searched at once; with fewer than these, few satellites are strong enough
_COLD_REACH_HZ = 10e3  # at L1: the satellites' 5 kHz, and a crystal within 3 ppm
_CRYSTAL_WINDOWS = 8  # of that width on either side, which reach 100 ppm
_GLIMPSE_S = 0.008  # codes that drift by 200 ppm against their carriers lose only some 3 dB in it
_AIDED_S = 0.064  # its windows are narrow, so it can afford four times a cold search's 16 ms
_COLD_FLOOR_DBHZ = 31.0  # below this, what ten strong satellites leak into another's code can pass for a signal
_AIDED_FLOOR_DBHZ = 26.0  # the same, where few Dopplers are tried
_SAME_DOPPLER_HZ = 6.0  # a few times the error of two measured Dopplers
_REFLECTION_DOPPLER_HZ = 100.0  # from the direct signal's: a climb of 10 m/s, or the errors of a snapshot
_SHADED_DB = 10.0  # by which a direct signal may be weaker than its reflection; a filter's ringing is weaker still
_FLANK_CHIPS = 0.6  # a peak that its dwell moves further than this was only the flank of a later one


def shortest_s(signal: Signal) -> float:
    """Of samples that can be searched."""
    return round(_SHORTEST_PERIODS * signal.period_s, 6)


def is_snapshot(samples: Bytes, spec: SampleSpec) -> bool:
    return dwell_s(samples, spec) < SNAPSHOT_S


def cold_window(signal: Signal, centre_hz: float) -> DopplerWindow:
    return DopplerWindow.around(centre_hz, _COLD_REACH_HZ * signal.carrier_hz / L1_CA.carrier_hz)


def middle_hz(found: Sequence[Detection]) -> float:
    """Of their Dopplers. A cold window about it holds the whole sky."""
    dopplers_hz = [each.doppler_hz for each in found]
    return (min(dopplers_hz) + max(dopplers_hz)) / 2


def crystal_centres_hz(signal: Signal) -> list[float]:
    """Of cold windows side by side, ever further out."""
    width_hz = 2 * cold_window(signal, 0).high_hz
    return [0.0, *(side * ring * width_hz for ring in range(1, _CRYSTAL_WINDOWS + 1) for side in (-1, 1))]


def is_cross_correlation(signal: Signal, suspect: Detection, others: Iterable[Detection]) -> bool:
    """A strong satellite shows in other codes, at its own Doppler plus any multiple of the code's line spacing."""
    return any(
        other.cn0_dbhz - suspect.cn0_dbhz > signal.isolation_db
        and abs(math.remainder(suspect.doppler_hz - other.doppler_hz, 1 / signal.period_s)) < _SAME_DOPPLER_HZ
        for other in others
    )


def _lead_chips(spec: SampleSpec, one: Replica, other: Replica) -> float:
    """By how much one code comes before the other."""
    signal = one.link.signal
    lead_s = math.remainder((other.code_start_sample - one.code_start_sample) / spec.rate_hz, signal.period_s)
    return lead_s * signal.chip_rate_hz


def _direct(
    spec: SampleSpec, peaks: Sequence[Replica], check: Callable[[Replica], Detection | None], floor_dbhz: float
) -> Detection | None:
    """The highest of one satellite's peaks that is verified; or an earlier one, if that was only its reflection."""
    best = None
    for peak in peaks:
        if best and not 1 < _lead_chips(spec, peak, best.replica) < REFLECTION_CHIPS:
            continue
        if not (found := check(peak)) or found.cn0_dbhz < floor_dbhz:
            continue
        if not best or (
            abs(found.doppler_hz - best.doppler_hz) < _REFLECTION_DOPPLER_HZ
            and best.cn0_dbhz - found.cn0_dbhz < _SHADED_DB
            and abs(_lead_chips(spec, peak, found.replica)) < _FLANK_CHIPS
        ):
            best = found
    return best


def find_satellites(
    samples: Bytes, spec: SampleSpec, windows: Windows, *, aided: bool = False, tracked: Sequence[Detection] = ()
) -> list[Detection]:
    """Strongest first. All links are of one signal, and C/N0 is that of its primary code."""
    signal = next(iter(windows)).signal
    if dwell_s(samples, spec) < shortest_s(signal):
        return []
    centre_hz = (min(each.low_hz for each in windows.values()) + max(each.high_hz for each in windows.values())) / 2
    search = Search(samples, spec, signal, centre_hz, min(_AIDED_S, dwell_s(samples, spec) / 2) if aided else 0)
    peaks = [peak for link, window in windows.items() for peak in search.candidates(link, window)]
    candidates = peaks if aided else screen(samples, spec, peaks, search.span_s)
    floor_dbhz = (_AIDED_FLOOR_DBHZ if aided else _COLD_FLOOR_DBHZ) + 10 * math.log10(signal.data_share)
    check = verify_snapshot if is_snapshot(samples, spec) else partial(verify, searched_s=search.span_s)
    of_links = (list(each) for _, each in groupby(candidates, lambda each: each.link))
    found = [best for each in of_links if (best := _direct(spec, each, partial(check, samples, spec), floor_dbhz))]
    if is_short(signal):  # a long code's lines are so close that a real satellite would often be on one
        found = [each for each in found if not is_cross_correlation(signal, each, [*tracked, *found])]
    if signal.pilot_code:
        found = [replace(each, cl_segment=pilot_segment(samples, spec, each.replica)) for each in found]
    return sorted(found, key=lambda each: -each.cn0_dbhz)


def cold_search(samples: Bytes, spec: SampleSpec, signal: Signal, centre_hz: float = 0.0) -> list[Detection]:
    return find_satellites(samples, spec, dict.fromkeys(signal.links, cold_window(signal, centre_hz)))


def crystal_search(samples: Bytes, spec: SampleSpec, signal: Signal, likely_hz: float = 0.0) -> list[Detection]:
    """Cold searches ever further from the likeliest clock drift. Any satellite that one meets centres the last."""
    centres_hz = crystal_centres_hz(signal)[1:]
    for centre_hz in sorted(centres_hz, key=lambda hz: abs(abs(hz) - abs(likely_hz)) + (hz * likely_hz < 0)):
        if found := cold_search(samples, spec, signal, centre_hz):
            return cold_search(samples, spec, signal, found[0].doppler_hz)
    return []


def glimpse_search(samples: Bytes, spec: SampleSpec, signal: Signal, likely_hz: float = 0.0) -> list[Detection]:
    """Over a crystal's whole reach, for strong satellites whose codes drift too fast to be verified in a dwell."""
    glimpse = samples[: round(_GLIMPSE_S * spec.rate_hz) * spec.values_per_sample]
    if len(glimpse) == len(samples):
        return []
    return cold_search(glimpse, spec, signal) or crystal_search(glimpse, spec, signal, likely_hz)
