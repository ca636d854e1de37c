"""The lake's recording as an RTL-SDR would give it, to be spoilt in ways that owe nothing to our simulator."""

import json
from functools import cache

import numpy as np
from scipy import fft

from tests.conftest import SHARED, unavailable

LAKE = SHARED / "data/lake"
RATE_HZ = 2.048e6
POSITION = "--position=47.61,11.32,1672"
# What `replay` needs to record the lake's reflections from its first seconds.
WARM = "--nav", LAKE / "brdc0010.22n", "--atmosphere=none", "--surface=plane", "--surface-height=845"

_PIECE_S = 0.175  # holds a whole number of the recording's bytes
_PIECE_BYTES = 250_000
_IF_HZ = 1_405_400  # the recording's, to the nearest bin of a piece: every Doppler is 3.2 Hz too high
_KEPT_RMS = 25  # of I or Q in the cache, where rounding then adds nothing that matters
_SIGNS, _MAGNITUDES = np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(256, 4, 2).transpose(2, 0, 1)
_LEVELS = ((1.0 - 2 * _SIGNS) * (1 + 2 * _MAGNITUDES)).astype(np.float32)  # [byte, sample]


def _need_lake():
    if not LAKE.is_dir():
        unavailable("needs the reference data in ../shared/data")


def lake_truth():
    _need_lake()
    return json.loads((LAKE / "truth.json").read_text())


@cache
def _piece(index, rate_hz):
    stored = np.fromfile(LAKE / "gp2015_2bit.bin", np.uint8, _PIECE_BYTES, offset=index * _PIECE_BYTES)
    spectrum = fft.rfft(_LEVELS.take(stored, axis=0).ravel())
    count = round(rate_hz * _PIECE_S)
    bins = round(_IF_HZ * _PIECE_S) + np.rint(fft.fftfreq(count, 1 / count)).astype(int)
    in_band = (bins > 0) & (bins < len(spectrum))
    values = fft.ifft(spectrum.take(bins, mode="clip") * in_band).conj().view(np.float32)  # the IF is inverted
    return np.rint(values * (_KEPT_RMS / values.std())).clip(-127, 127).astype(np.int8)


def lake_pieces(seconds, rate_hz=RATE_HZ):
    """Complex samples of unit power at zero IF, with their times. Up to 47.9 s, at a multiple of 40 Hz."""
    _need_lake()
    total = round(seconds * rate_hz)
    for index, first in enumerate(range(0, total, round(rate_hz * _PIECE_S))):
        samples = (_piece(index, rate_hz) * np.float32(0.5**0.5 / _KEPT_RMS)).view(np.complex64)[: total - first]
        yield samples, (first + np.arange(len(samples))) / rate_hz


def as_cu8(samples, noise_rms=20.0):
    """`noise_rms` is what unit power gives in each of I and Q, in counts."""
    values = samples.astype(np.complex64).view(np.float32) * np.float32(noise_rms * 2**0.5)
    return np.rint(values + 127.5).clip(0, 255).astype(np.uint8).tobytes()


def write_lake(path, seconds, spoil=None, rate_hz=RATE_HZ, noise_rms=20.0):
    """`spoil(samples, times_s)` gives each piece as it is to be stored. Returns the arguments that name the file."""
    with path.open("wb") as file:
        for samples, times_s in lake_pieces(seconds, rate_hz):
            file.write(as_cu8(spoil(samples, times_s) if spoil else samples, noise_rms))
    return path, "--format=cu8", f"--rate={rate_hz:.0f}"
