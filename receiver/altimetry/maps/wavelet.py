"""A Morlet wavelet's view of an event: sharp in time at high Doppler, and in Doppler at low."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats

_RADIANS = 12.0  # in one standard deviation of the envelope
_USUAL_LOWEST_HZ = 0.02  # that of water 15 m down
_FEWEST_CYCLES = 6  # in the whole event: about the length of the envelope
_SCALES = 100  # rows of the picture
_COLUMNS = 300  # and the fewest columns that a long event is thinned to


@dataclass(frozen=True)
class Scalogram:
    seconds: Floats
    doppler_hz: Floats
    amplitude: Floats  # [Doppler, time]; a steady cosine has its own


def scalogram(values: Floats, step_s: float, sought_hz: float = np.inf) -> Scalogram:
    """Its lowest Doppler is well beneath the one sought, as far as the values last long enough."""
    size = 1 << (len(values) * 3 // 2).bit_length()
    spectrum = np.fft.fft(values - values.mean(), size)
    hz = np.fft.fftfreq(size, step_s)
    lowest_hz = max(min(_USUAL_LOWEST_HZ, sought_hz / 3), _FEWEST_CYCLES / (len(values) * step_s))
    doppler_hz = np.geomspace(min(lowest_hz, 0.1 / step_s), 0.4 / step_s, _SCALES)
    kept = slice(0, len(values), max(1, len(values) // _COLUMNS))
    gains = (np.exp(-((_RADIANS * (hz / each - 1)) ** 2) / 2) for each in doppler_hz)
    rows = [abs(np.fft.ifft(2 * spectrum * gain))[kept] for gain in gains]
    return Scalogram(step_s * np.arange(len(values))[kept], doppler_hz, np.array(rows))
