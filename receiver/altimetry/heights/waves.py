"""Wave height and period, from the spectrum of a height profile (Helm 2008, 5.4.3)."""

from dataclasses import dataclass

import numpy as np

from receiver.altimetry.methods.base import peak_place
from receiver.arrays import Floats
from receiver.records.opengps import BLOCK_S

BAND_HZ = (0.04, 1.0)  # slower changes are the atmosphere's
_WINDOW_S = 81.92
_FEWEST_WINDOWS = 3
_LOWEST_M = 0.02  # what is left of the overtones at short delays looks like lower waves


@dataclass(frozen=True)
class Waves:
    """Of the surface averaged over the Fresnel zone, so that shorter waves show as roughness instead."""

    frequency_hz: Floats
    density_m2_hz: Floats
    height_m: float | None  # significant: four standard deviations. None if nothing stands out from the noise
    period_s: float | None


def mean_spectrum(values: Floats, length: int, step_s: float, padded: int | None = None) -> tuple[Floats, Floats, int]:
    """Frequencies, the one-sided power density from half-overlapping Hann windows, and how many there were."""
    pieces = np.lib.stride_tricks.sliding_window_view(values, length)[:: length // 2]
    window = np.hanning(length + 2)[1:-1]
    power = abs(np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window, padded)) ** 2
    return np.fft.rfftfreq(padded or length, step_s), 2 * step_s * power.mean(axis=0) / (window @ window), len(pieces)


def find_waves(heights_m: Floats) -> Waves:
    """From a height for each 20 ms."""
    length = min(round(_WINDOW_S / BLOCK_S), 2 * len(heights_m) // (_FEWEST_WINDOWS + 1))
    frequency_hz, density, count = mean_spectrum(heights_m, length, BLOCK_S)
    band = (frequency_hz >= max(BAND_HZ[0], 2 * frequency_hz[1])) & (frequency_hz <= BAND_HZ[1])
    if band.sum() < 8:
        return Waves(frequency_hz, density, None, None)
    noise, best = float(np.median(density[band])), int((density * band).argmax())
    if density[best] < noise * (2 + 20 / np.sqrt(count)) or density[best] <= density[best - 1]:
        return Waves(frequency_hz, density, None, None)
    variance_m2 = max(float(np.sum(density[band] - noise)), float(density[best] - noise)) * frequency_hz[1]
    if 4 * np.sqrt(variance_m2) < _LOWEST_M:
        return Waves(frequency_hz, density, None, None)
    period_s = 1 / (frequency_hz[1] * peak_place(np.log(density + 1e-30), best))
    return Waves(frequency_hz, density, float(4 * np.sqrt(variance_m2)), float(period_s))
