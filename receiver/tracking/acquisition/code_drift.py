"""Whether the codes keep step with their carriers. A mirrored spectrum, a wrong rate or a wrong IF parts them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from frontends import SampleSpec
from receiver.arrays import Bytes
from receiver.gnss import Signal
from receiver.tracking.acquisition.detect import is_snapshot
from receiver.tracking.acquisition.fft_search import DopplerWindow, Search
from receiver.tracking.acquisition.verification import Detection, dwell_energy, dwell_s

_MIRRORED_SIGMAS = 3.0  # by which the mirrored spectrum must fit better
_SNAPSHOT_MIRRORED_SIGMAS = 5.0  # in a snapshot both often fit alike, and chance alone must not decide
_SETTLED_SIGMAS = 10.0  # by which it must fit worse, for the other satellites to be spared
_SEARCH_S = 0.02  # is left for the last of three searches, which takes 16 ms
_LEAST_SLIP_S = 5.4e-7  # from one search to the next: half a chip, or 6 ppm in a whole dwell


def mirrored(found: Detection, rate_hz: float, seconds: float) -> Detection:
    """The same satellite, if the spectrum is the other way round. Its code stays as measured at mid-dwell."""
    signal = found.replica.link.signal
    start = found.code_start_sample - found.doppler_hz / signal.carrier_hz * seconds * rate_hz
    period = signal.period_s * rate_hz / (1 - found.doppler_hz / signal.carrier_hz)
    return replace(found, doppler_hz=-found.doppler_hz, code_start_sample=round(start % period, 2))


def is_mirrored(samples: Bytes, spec: SampleSpec, found: Sequence[Detection]) -> bool:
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


def code_start(search: Search, found: Detection) -> float:
    return search.candidates(found.replica.link, DopplerWindow.around(found.doppler_hz))[0].code_start_sample


def code_drift(samples: Bytes, spec: SampleSpec, signal: Signal, found: Sequence[Detection]) -> float | None:
    """How much faster the codes run than their carriers say, as a ratio less one; None if too little to matter.

    A wrong rate does this, or a wrong IF. The drift must be steady and the same for two satellites.
    """
    step_s = round((dwell_s(samples, spec) - _SEARCH_S) / 2, 3)
    if step_s < _SEARCH_S or len(found) < 2:
        return None
    period = signal.period_s * spec.rate_hz
    step = round(step_s * spec.rate_hz)
    parts = (samples[k * step * spec.values_per_sample :] for k in range(3))
    searches = [Search(part, spec, signal, found[0].doppler_hz) for part in parts]
    drifts = []
    for each in found[:2]:
        starts = [code_start(search, each) for search in searches]
        expected = step * (1 + each.doppler_hz / signal.carrier_hz)
        drifts += [-math.remainder(later - start + expected, period) / step for start, later in pairwise(starts)]
    mean = sum(drifts) / len(drifts)
    least = _LEAST_SLIP_S / step_s
    return mean if abs(mean) > least and max(drifts) - min(drifts) < 2 * least + abs(mean) / 4 else None
