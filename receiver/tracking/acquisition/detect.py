"""Finding satellites of any signal: a search, a verification, and a check that none is a cross-correlation."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss import L1_CA, Link, Signal, System
from receiver.tracking.acquisition.contrast import reflection_chips
from receiver.tracking.acquisition.dwell import dwell_s, is_image
from receiver.tracking.acquisition.fft_search import DopplerWindow, Search, Windows, is_short
from receiver.tracking.acquisition.verification import (
    SNAPSHOT_S,
    Detection,
    pilot_segment,
    screen,
    verify,
    verify_snapshot,
)
from receiver.tracking.bands import links_in
from receiver.tracking.nco import Replica, code_periods

_SHORTEST_PERIODS = 3.5  # two are searched at once; with fewer than these, few satellites are strong enough
_SHORTEST_SLOW_PERIODS = 2  # of a pilot of several milliseconds: one whole period is enough, and lies within
_COLD_REACH_HZ = 10e3  # at L1: the satellites' 5 kHz, and a crystal within 3 ppm
# At L1, for a fixed antenna anywhere on Earth. Two of Galileo's orbits are eccentric, and SBAS's hardly move.
_SKY_REACH_HZ = {
    System.GPS: 4500.0,
    System.GALILEO: 6500.0,
    System.BEIDOU: 4200.0,
    System.GLONASS: 5000.0,
    System.QZSS: 3000.0,
    System.SBAS: 1500.0,
}
_CRYSTAL_WINDOWS = 8  # cold ones, on either side, which reach 100 ppm
_GLIMPSE_S = 0.008  # codes that drift by 200 ppm against their carriers lose only some 3 dB in it
_AIDED_S = 0.064  # its windows are narrow, so it can afford four times a cold search's 16 ms
_THOROUGH_S = 0.03  # of a code of several milliseconds: two blocks, which gain over 2 dB on one
_COLD_FLOOR_DBHZ = 31.0  # below this, what ten strong satellites leak into another's code can pass for a signal
_AIDED_FLOOR_DBHZ = 26.0  # the same, where few Dopplers are tried
_SAME_DOPPLER_HZ = 6.0  # a few times the error of two measured Dopplers
_REFLECTION_DOPPLER_HZ = 100.0  # from the direct signal's: a climb of 10 m/s, or the errors of a snapshot
_SHADED_DB = 10.0  # by which a direct signal may be weaker than its reflection; a filter's ringing is weaker still
_FLANK_CHIPS = 0.6  # a peak that its dwell moves further was only a later one's flank; twice, with a subcarrier


def shortest_s(signal: Signal) -> float:
    """Of samples that can be searched."""
    is_slow_pilot = signal.pilot_secondary and code_periods(signal) > 1
    return round((_SHORTEST_SLOW_PERIODS if is_slow_pilot else _SHORTEST_PERIODS) * signal.period_s, 6)


def is_snapshot(samples: Bytes, spec: SampleSpec) -> bool:
    return dwell_s(samples, spec) < SNAPSHOT_S


def over_l1(sent: Signal | Link) -> float:
    """How many times its Dopplers are those at L1, in which the crystal's error is kept."""
    return sent.carrier_hz / L1_CA.carrier_hz


def cold_window(signal: Signal, centre_hz: float) -> DopplerWindow:
    return DopplerWindow.around(centre_hz, _COLD_REACH_HZ * over_l1(signal))


def sky_reach_hz(signal: Signal) -> float:
    """Of its satellites' own Dopplers."""
    return _SKY_REACH_HZ[signal.system] * over_l1(signal)


def sky_window(signal: Signal, found: Sequence[Detection]) -> DopplerWindow:
    """Where its satellites can be, for every error of the crystal that these others of its band allow."""
    bounds_hz = (
        max(each.doppler_hz - sky_reach_hz(each.link.signal) for each in found),
        min(each.doppler_hz + sky_reach_hz(each.link.signal) for each in found),
    )  # they cross if the antenna moves fast
    return DopplerWindow(min(bounds_hz) - sky_reach_hz(signal), max(bounds_hz) + sky_reach_hz(signal))


def middle_hz(found: Sequence[Detection]) -> float:
    """Of their Dopplers. A cold window about it holds the whole sky."""
    dopplers_hz = [each.doppler_hz for each in found]
    return (min(dopplers_hz) + max(dopplers_hz)) / 2


def crystal_centres_hz(signal: Signal) -> list[float]:
    """Of cold windows side by side, ever further out."""
    width_hz = 2 * cold_window(signal, 0).high_hz
    return [0.0, *(side * ring * width_hz for ring in range(1, _CRYSTAL_WINDOWS + 1) for side in (-1, 1))]


def is_cross_correlation(signal: Signal, suspect: Detection, others: Iterable[Detection]) -> bool:
    """A strong satellite shows in other codes, at its own Doppler plus any multiple of the code's line spacing.

    That holds for any system whose codes repeat as often, and from one FDMA channel to another.
    """
    at_hz = suspect.doppler_hz + suspect.link.offset_hz
    stronger = (each for each in others if each.cn0_dbhz - suspect.cn0_dbhz > signal.isolation_db)
    return any(
        abs(math.remainder(at_hz - each.doppler_hz - each.link.offset_hz, 1 / signal.period_s)) < _SAME_DOPPLER_HZ
        for each in stronger
        if each.link.signal.period_s == signal.period_s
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
        if best and not 1 < _lead_chips(spec, peak, best.replica) < reflection_chips(peak.link.signal):
            continue
        if not (found := check(peak)) or found.cn0_dbhz < floor_dbhz:
            continue
        if not best or (
            abs(found.doppler_hz - best.doppler_hz) < _REFLECTION_DOPPLER_HZ
            and best.cn0_dbhz - found.cn0_dbhz < _SHADED_DB
            and abs(_lead_chips(spec, peak, found.replica)) < _FLANK_CHIPS * peak.link.signal.modulation.cells_per_chip
        ):
            best = found
    return best


def _peaks(samples: Bytes, spec: SampleSpec, windows: Windows, most_s: float) -> tuple[list[Replica], float]:
    """Of one signal's links; and for how long the samples were searched. Each FDMA channel needs its own mixing."""
    peaks = []
    for _, on_carrier in groupby(windows, lambda link: link.carrier_hz):
        links = list(on_carrier)
        centre_hz = (min(windows[link].low_hz for link in links) + max(windows[link].high_hz for link in links)) / 2
        search = Search.of(samples, spec, links[0], centre_hz, most_s)
        peaks += [peak for link in links for peak in search.candidates(link, windows[link])]
    return peaks, search.span_s


def _most_s(samples: Bytes, spec: SampleSpec, signal: Signal, aided: bool, hurried: bool) -> float:
    """Of the samples that may be searched. A dwell needs the other half for its test."""
    if aided:
        return min(_AIDED_S, dwell_s(samples, spec) / 2)
    return 0.0 if hurried or code_periods(signal) == 1 else _THOROUGH_S


def _verified(
    samples: Bytes, spec: SampleSpec, signal: Signal, windows: Windows, aided: bool, hurried: bool
) -> list[Detection]:
    if dwell_s(samples, spec) < shortest_s(signal) or spec.rate_hz < signal.min_bandwidth_hz:
        return []  # as a trial of another rate may be
    peaks, span_s = _peaks(samples, spec, windows, _most_s(samples, spec, signal, aided, hurried))
    candidates = peaks if aided else screen(samples, spec, peaks, span_s)
    floor_dbhz = (_AIDED_FLOOR_DBHZ if aided else _COLD_FLOOR_DBHZ) + 10 * math.log10(signal.data_share)
    check = verify_snapshot if is_snapshot(samples, spec) else partial(verify, searched_s=span_s)
    of_links = (list(each) for _, each in groupby(candidates, lambda each: each.link))
    found = [best for each in of_links if (best := _direct(spec, each, partial(check, samples, spec), floor_dbhz))]
    if signal.fdma_channels:
        found = [each for each in found if not is_image(samples, spec, each.replica)]
    if signal.pilot_code and not signal.pilot_secondary:
        return [replace(each, cl_segment=pilot_segment(samples, spec, each.replica)) for each in found]
    return found


def without_cross_correlations(found: Sequence[Detection], others: Sequence[Detection] = ()) -> list[Detection]:
    """Strongest first. A long code's lines are so close that a real satellite would often be on one, so it is kept."""
    kept = (
        each
        for each in found
        if not (is_short(each.link.signal) and is_cross_correlation(each.link.signal, each, [*others, *found]))
    )
    return sorted(kept, key=lambda each: -each.cn0_dbhz)


def find_satellites(
    samples: Bytes,
    spec: SampleSpec,
    windows: Windows,
    *,
    aided: bool = False,
    hurried: bool = False,
    tracked: Sequence[Detection] = (),
) -> list[Detection]:
    """Strongest first. The links may be of any signals on the samples' carrier.

    A `hurried` search of E1 or B1C takes half the time, and needs 2 to 3 dB more.
    """
    by_signal: dict[Signal, Windows] = defaultdict(dict)
    for link, window in windows.items():
        by_signal[link.signal][link] = window
    found = [
        each for signal, own in by_signal.items() for each in _verified(samples, spec, signal, own, aided, hurried)
    ]
    return without_cross_correlations(found, tracked)


def cold_search(samples: Bytes, spec: SampleSpec, signal: Signal, centre_hz: float = 0.0) -> list[Detection]:
    return find_satellites(samples, spec, dict.fromkeys(links_in(spec, signal), cold_window(signal, centre_hz)))


def search_beside(
    samples: Bytes, spec: SampleSpec, signals: Iterable[Signal], found: Sequence[Detection], hurried: bool
) -> list[Detection]:
    """`found`, and the satellites of these other signals. The quickest come first, and narrow the later windows."""
    found = list(found)
    for signal in sorted(signals, key=lambda each: each.code_chips):
        windows = dict.fromkeys(links_in(spec, signal), sky_window(signal, found))
        found += find_satellites(samples, spec, windows, hurried=hurried, tracked=found)
    return without_cross_correlations(found)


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
