"""Finding satellites: a search, then confirmation, then a check that none is the echo of a stronger one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise

from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss.satellite import GPS_PRNS
from receiver.gnss.signals import L1_CA
from receiver.tracking.acquisition.fft_search import Candidate, Search, batches_that_fit
from receiver.tracking.acquisition.verification import DWELL_S, Detection, confirm, dwell_energy, promising

SHORTEST_S = 0.035
COLD_REACH_HZ = 10e3  # the satellites' 5 kHz, and a crystal within 3 ppm
# Windows side by side, ever further out, to 100 ppm.
CRYSTAL_CENTRES_HZ = (0.0, *(side * ring * 2 * COLD_REACH_HZ for ring in range(1, 9) for side in (-1, 1)))

_AIDED_BATCHES = 4
_BEYOND_DOUBT = 10.0  # sigmas
_DRIFT_STEP_S, _LEAST_DRIFT = 0.09, 6e-6  # half a chip in that time
# Below these, what ten strong satellites leak into another's code can pass for a signal.
_COLD_FLOOR_DBHZ, _AIDED_FLOOR_DBHZ = 31.0, 26.0
# One satellite shows in another's code at least 19 dB down, at its own Doppler plus any multiple of 1 kHz.
_ECHO_DB, _ECHO_HZ = 16.0, 6.0

Windows = Mapping[int, tuple[float, float]]  # the Dopplers to search, by PRN


def _seconds(samples: Bytes, spec: SampleSpec) -> float:
    return min(len(samples) / spec.values_per_sample / spec.rate_hz, DWELL_S)


def is_echo(doppler_hz: float, cn0_dbhz: float, others: Iterable[tuple[float, float]]) -> bool:
    """Whether cross-correlation with any of these (Doppler, C/N0) would look just like this."""
    return any(
        other_dbhz - cn0_dbhz > _ECHO_DB and abs(math.remainder(doppler_hz - other_hz, 1e3)) < _ECHO_HZ
        for other_hz, other_dbhz in others
    )


def find_satellites(
    samples: Bytes,
    spec: SampleSpec,
    windows: Windows,
    *,
    aided: bool = False,
    tracked: Iterable[tuple[float, float]] = (),
) -> list[Detection]:
    """Strongest first. An aided search has narrow windows, and so can afford to look four times as long."""
    seconds = _seconds(samples, spec)
    if seconds < SHORTEST_S or not windows:
        return []
    centre_hz = (min(low for low, _ in windows.values()) + max(high for _, high in windows.values())) / 2
    search = Search(samples, spec, centre_hz, min(_AIDED_BATCHES if aided else 1, batches_that_fit(seconds / 2)))
    floor_dbhz = _AIDED_FLOOR_DBHZ if aided else _COLD_FLOOR_DBHZ
    found, peaks = [], [peak for prn, window in windows.items() for peak in search.candidates(prn, *window)]
    for _, its in groupby(peaks if aided else promising(samples, spec, peaks, search.span_s), lambda peak: peak.prn):
        detections = (confirm(samples, spec, peak, search.span_s) for peak in its)
        if detection := next((each for each in detections if each and each.cn0_dbhz >= floor_dbhz), None):
            found.append(detection)
    present = [*tracked, *((each.doppler_hz, each.cn0_dbhz) for each in found)]
    genuine = [each for each in found if not is_echo(each.doppler_hz, each.cn0_dbhz, present)]
    return sorted(genuine, key=lambda each: -each.cn0_dbhz)


def cold_search(samples: Bytes, spec: SampleSpec, centre_hz: float = 0.0) -> list[Detection]:
    return find_satellites(
        samples, spec, dict.fromkeys(GPS_PRNS, (centre_hz - COLD_REACH_HZ, centre_hz + COLD_REACH_HZ))
    )


def crystal_search(samples: Bytes, spec: SampleSpec, likely_hz: float = 0.0) -> list[Detection]:
    """Cold searches ever further from the likeliest. Each needs to meet only one satellite, and the last is centred on
    it."""
    for centre_hz in sorted(
        CRYSTAL_CENTRES_HZ[1:], key=lambda hz: abs(abs(hz) - abs(likely_hz)) + (hz * likely_hz < 0)
    ):
        if found := cold_search(samples, spec, centre_hz):
            return cold_search(samples, spec, found[0].doppler_hz)
    return []


def is_mirrored(samples: Bytes, spec: SampleSpec, found: Iterable[Detection]) -> bool:
    """Whether the codes drift against their carriers, as they do when `spec.inverted` is wrong."""
    mirrored, seconds = spec.mirrored(), _seconds(samples, spec)
    gain = variance = 0.0
    for each in found:
        declared = dwell_energy(samples, spec, Candidate(each.prn, each.doppler_hz, each.code_start_sample))
        # The two replicas part by this much at mid-dwell, where the detection placed the code.
        parting_chips = each.doppler_hz / L1_CA.cycles_per_chip * seconds
        start = each.code_start_sample - each.doppler_hz / L1_CA.carrier_hz * seconds * spec.rate_hz
        gain += dwell_energy(samples, mirrored, Candidate(each.prn, -each.doppler_hz, start)) - declared
        variance += 2 * declared * min(abs(parting_chips), 2)
        if gain < -_BEYOND_DOUBT * (math.sqrt(variance) + 1):
            break
    return gain > 3 * math.sqrt(variance) + 1


def code_drift(samples: Bytes, spec: SampleSpec, found: Sequence[Detection]) -> float | None:
    """How much faster the codes run than their carriers say, as a ratio less one; None if too little to matter.

    A wrong rate does this, or a wrong IF. The drift must be steady and the same for two satellites.
    """
    if _seconds(samples, spec) < DWELL_S - 1e-3 or len(found) < 2:
        return None
    period, step = L1_CA.period_s * spec.rate_hz, round(_DRIFT_STEP_S * spec.rate_hz)
    centre_hz = found[0].doppler_hz
    searches = [Search(samples[k * step * spec.values_per_sample :], spec, centre_hz) for k in range(3)]
    drifts = []
    for each in found[:2]:
        starts = [s.candidates(each.prn, each.doppler_hz, each.doppler_hz)[0].code_start_sample for s in searches]
        expected = step * (1 + each.doppler_hz / L1_CA.carrier_hz)
        drifts += [-math.remainder(later - start + expected, period) / step for start, later in pairwise(starts)]
    mean = sum(drifts) / len(drifts)
    return mean if abs(mean) > _LEAST_DRIFT and max(drifts) - min(drifts) < 2 * _LEAST_DRIFT + abs(mean) / 4 else None
