"""Wave height and period, from the spectrum of a height profile (Helm 2008, 5.4.3)."""

from dataclasses import dataclass

import numpy as np

from receiver.altimetry.methods.estimation import peak_index
from receiver.arrays import Floats
from receiver.records import BLOCK_S

BAND_HZ = (0.04, 1.0)  # slower changes are the atmosphere's
_WINDOW_S = 81.92  # 4096 blocks
_FEWEST_WINDOWS = 3  # a shorter event gets shorter windows, so that there is something to average
_FEWEST_BINS = 8  # in the band, for their median to be the noise
_LOWEST_M = 0.02  # what is left of the overtones at short delays looks like lower waves


@dataclass(frozen=True)
class Waves:
    """Of the surface averaged over the Fresnel zone, so that shorter waves show as roughness instead."""

    frequency_hz: Floats
    density_m2_hz: Floats
    height_m: float | None = None  # significant: four standard deviations. None if nothing stands out from the noise
    period_s: float | None = None


def mean_spectrum(values: Floats, length: int, step_s: float, padded: int | None = None) -> tuple[Floats, Floats, int]:
    """Frequencies, the one-sided power density from half-overlapping Hann windows, and how many there were."""
    pieces = np.lib.stride_tricks.sliding_window_view(values, length)[:: length // 2]
    window = np.hanning(length + 2)[1:-1]
    power = abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window, padded)) ** 2
    return np.fft.rfftfreq(padded or length, step_s), 2 * step_s * power.mean(axis=0) / (window @ window), len(pieces)


def find_waves(heights_m: Floats) -> Waves:
    """The waves in a height for each 20 ms."""
    length = min(round(_WINDOW_S / BLOCK_S), 2 * len(heights_m) // (_FEWEST_WINDOWS + 1))
    frequency_hz, density, count = mean_spectrum(heights_m, length, BLOCK_S)
    band = (frequency_hz >= max(BAND_HZ[0], 2 * frequency_hz[1])) & (frequency_hz <= BAND_HZ[1])
    if band.sum() < _FEWEST_BINS:
        return Waves(frequency_hz, density)
    noise = float(np.median(density[band]))
    best = int((density * band).argmax())
    variance_m2 = max(float(np.sum(density[band] - noise)), float(density[best] - noise)) * frequency_hz[1]
    height_m = float(4 * np.sqrt(variance_m2))
    if density[best] < noise * (2 + 20 / np.sqrt(count)) or density[best] <= density[best - 1] or height_m < _LOWEST_M:
        return Waves(frequency_hz, density)
    period_s = 1 / (frequency_hz[1] * peak_index(np.log(density + 1e-30), best))
    return Waves(frequency_hz, density, height_m, float(period_s))
