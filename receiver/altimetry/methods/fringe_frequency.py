"""Altimetry from the frequency of the fringes in the slave's in-phase sums alone (Helm 2008, 3.11)."""

import math

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.events.filters import without_data_bits
from receiver.altimetry.methods.checks import FEWEST_FRINGES, check_near_guess, checked_fringes, too_few_fringes
from receiver.altimetry.methods.estimation import decibels, peak_index, trend_influence
from receiver.altimetry.methods.periodogram import NoPeakError
from receiver.altimetry.methods.verdict import FALSE_ALARM_RATE, SEARCH_M, Quality, Refusal, RefusedError, Retrieval
from receiver.arrays import Floats

_USUAL_WINDOW = 4096  # sums, or 82 s
_FRINGES_IN_WINDOW = 12  # so that slow fringes stand clear of the trend that is taken out
_PADDING = 8  # of the FFT, so that a parabola fits the top of a peak
_NOISE_CELLS = 128  # around the peak, whose median is the noise
_PEAK_VARIANCE = 0.24  # a Hann window's peak scatters by 0.49 cells over the root of its power
_THRESHOLD_MARGIN = 1.5  # over the threshold for a known noise, since that is only an estimate


def _strongest_line(values: Floats, taper: Floats) -> tuple[float, float]:
    """The strongest line's cycles in the window, and its power over the noise around it."""
    along = np.linspace(-1, 1, len(values))
    level = np.polyval(np.polyfit(along[::8], values[::8], 2, w=taper[::8]), along)
    power = abs(np.fft.rfft((values - level) * taper, _PADDING * len(values))) ** 2
    lowest = round((FEWEST_FRINGES - 1) * _PADDING)
    best = lowest + int(power[lowest:].argmax())
    around = power[max(best - _NOISE_CELLS * _PADDING // 2, lowest) :][: _NOISE_CELLS * _PADDING]
    return peak_index(power, best) / _PADDING, float(power[best] * math.log(2) / max(float(np.median(around)), 1e-30))


def fit_frequency(event: Event, search_m: float = SEARCH_M, window: int | None = None) -> Retrieval:
    """The mean over half-overlapping windows of so many sums. By default they hold a dozen fringes, or 82 s."""
    if event.site.trajectory:
        raise RefusedError(Refusal.MOVING, "a moving antenna's fringes have no steady frequency: use another --method")
    guess = checked_fringes(event, search_m)
    count = len(event.gps_s)
    window = min(window or max(_USUAL_WINDOW, round(count * _FRINGES_IN_WINDOW / max(guess.count, 1))), count)
    values = without_data_bits(event.master, event.slave).real
    taper = np.hanning(window + 2)[1:-1]
    present = event.master != 0
    values[~present] = values[present].mean()
    slope = trend_influence(taper, np.arange(window) / window) / (2 * np.pi)  # from a phase to its cycles in the window
    needed = _THRESHOLD_MARGIN * math.log(count / FALSE_ALARM_RATE)
    strongest = 0.0
    found = []
    influence = np.zeros(count)
    for start in np.linspace(0, count - window, max(1, 2 * count // window - 1)).astype(int):
        part = slice(start, start + window)
        cycles, power = _strongest_line(values[part], taper)
        modelled = float(slope @ guess.phase_rad[part])
        cycles_m = float(slope @ guess.rate_rad_m[part])
        strongest = max(strongest, power)
        if power > needed and cycles > FEWEST_FRINGES and present[part].mean() > 0.9 and cycles_m:
            variance_m2 = _PEAK_VARIANCE / power / cycles_m**2
            found.append(((math.copysign(cycles, modelled) - modelled) / cycles_m, variance_m2, start, cycles_m))
    if not found and guess.count < FEWEST_FRINGES + 1:
        raise too_few_fringes(guess)
    if not found:
        raise NoPeakError(min(strongest, needed), needed)

    offsets_m, variances_m2, starts, sensitivities = map(np.array, zip(*found, strict=True))
    distances_m = abs(offsets_m - np.median(offsets_m))
    weights = (distances_m <= 6 * np.median(distances_m) + 4 * np.sqrt(variances_m2)) / variances_m2
    offset_m = float(np.average(offsets_m, weights=weights))
    scatter = float(weights @ (offsets_m - offset_m) ** 2) / max(int(np.count_nonzero(weights)) - 1, 1)
    check_near_guess(event, guess.surface_height_m + offset_m, search_m)
    for start, share in zip(starts.astype(int), weights / weights.sum() / sensitivities, strict=True):
        influence[start : start + window] += share * slope
    quality = Quality(peak_to_noise_db=decibels(strongest))
    return Retrieval(guess.surface_height_m + offset_m, math.sqrt(max(scatter, 1) / weights.sum()), influence, quality)
