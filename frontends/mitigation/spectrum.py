"""What the spectrum of some samples shows: the noise floor, tones that stand over it, and sweeps."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from frontends._condition import Floats
from frontends._excise import Segments
from frontends.interference import HIGHEST_LEVEL_DB
from frontends.spec import SampleSpec

TONE_RATIO = 20.0  # over the floor: noise is so strong in one bin of 500 million
_FEWEST_BANDS = 32  # in each of which the floor is taken as flat
_WIDEST_BAND_HZ = 1e6  # half of the narrowest front end's, whose whole passband would otherwise pass for a tone
_FEWEST_BAND_BINS = 16  # so that a tone does not reach the median
_TONE_GAP_BINS = 8  # strong bins that are nearer than this are one tone
_COMB_LINES = 5  # in a row, which unrelated tones are not
_COMB_RIPPLE_DB = 4.0  # the harmonics that a quantiser makes of one tone fall off faster
_COMB_TOLERANCE_HZ = 1000.0  # a weak line is placed to about 100 Hz, and four steps multiply that
_LEAST_POWER = 1e-30  # keeps quotients finite
_LEAST_NOISE = 10 ** (-HIGHEST_LEVEL_DB / 10)  # of the mean power; samples without noise are taken to have so much
_QUARTERS = 4
_SWEPT_KURTOSIS = 2.6  # noise has 2, to within 0.1, and a tone less. A sweep as strong as the noise has 3 or more
_FEWEST_SEGMENTS = 16  # in a quarter, for its kurtosis
_LEVELLED_SAMPLES = 512  # many periods of a fast sweep, and less than a burst
_LOWER_QUARTILE = math.log(4 / 3)  # of noise's power in a bin, over its mean


def quantile(values: NDArray[Any], share: float, axis: int = -1) -> Any:
    """One of the values themselves. Several times quicker than NumPy's, which also imports its masked arrays."""
    rank = int(share * values.shape[axis])
    return np.partition(values, rank, axis).take(rank, axis)


def decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, _LEAST_POWER))


def _least_floor(powers: Floats) -> np.float32:
    return np.float32(_LEAST_NOISE * float(powers.sum()) / powers.size + _LEAST_POWER)


class Tone(NamedTuple):
    offset_hz: float  # from the IF, as sampled
    width_hz: float
    level_db: float  # over all the noise
    density_dbhz: float  # over the noise in one hertz, as a satellite's C/N0 is


class Spectrum:
    """The mean over all segments. `floor` is for each bin, and nowhere lower than the noise's mean."""

    def __init__(self, values: Floats, segments: Segments, spec: SampleSpec) -> None:
        self._spec = spec
        powers = segments.powers(values)
        self._power = powers.sum(axis=0) / np.float32(len(powers))
        median_share = 1 - 1 / (3 * len(powers))  # a gamma distribution's median over its mean
        narrow_bands = 1 << math.ceil(math.log2(spec.rate_hz / _WIDEST_BAND_HZ))
        count = max(_FEWEST_BANDS, min(narrow_bands, segments.points // _FEWEST_BAND_BINS))
        bands = quantile(self._power.reshape(count, -1), 0.5) / np.float32(median_share)
        bands = np.maximum(bands, _least_floor(self._power))
        self._noise = float(bands.sum()) / count
        # A band's median may lie beyond a filter's edge, while some of its bins lie within.
        around = np.concatenate([bands[-1:], bands, bands[:1]])
        highest = np.maximum(np.maximum(around[:-2], around[2:]), np.maximum(bands, self._noise))
        self.floor: Floats = highest.repeat(segments.points // count)

    def tones(self) -> list[Tone]:
        spec = self._spec
        points = len(self._power)
        strong = np.flatnonzero(self._power > TONE_RATIO * self.floor)
        if not len(strong):
            return []
        if spec.format.is_complex:
            strong = np.sort((strong + points // 2) % points - points // 2)
        else:  # a tone has a mirror image, and the signal is on the side of its IF
            strong = np.sort(strong[strong <= points // 2] * int(math.copysign(1, spec.sampled_if_hz)))
        bin_hz = spec.rate_hz / points
        groups = np.split(strong, np.flatnonzero(np.diff(strong) > _TONE_GAP_BINS) + 1) if len(strong) else []
        if len(groups) > 1 and strong[0] + points - strong[-1] <= _TONE_GAP_BINS:  # the band's two edges are one place
            groups = [*groups[1:-1], np.concatenate([groups[-1], groups[0] + points])]
        tones = []
        for group in groups:
            bins = np.arange(group[0] - 1, group[-1] + 2)
            excess = (self._power[bins % points] - self.floor[bins % points]).clip(0).astype(float)
            power = float(excess.sum())
            offset_hz = math.remainder(float((bins * excess).sum()) / power, points) * bin_hz - spec.sampled_if_hz
            level_db = decibels(power * (2 / spec.values_per_sample) / (self._noise * points))
            density_dbhz = decibels(power * bin_hz / float(self.floor[group[0]]))
            tones.append(Tone(offset_hz, len(bins) * bin_hz, level_db, density_dbhz))
        return tones


def _has_even_row(offsets_hz: NDArray[np.float64]) -> bool:
    """One may be missing from the row, since a line at 0 Hz goes with the samples' mean."""
    first, second = np.triu_indices(len(offsets_hz), 1)
    rows_hz = offsets_hz[first, None] + (offsets_hz[second] - offsets_hz[first])[:, None] * np.arange(_COMB_LINES + 1)
    misses_hz = abs(rows_hz[..., None] - offsets_hz).min(axis=2)
    return bool((np.count_nonzero(misses_hz < _COMB_TOLERANCE_HZ, axis=1) >= _COMB_LINES).any())


def split_comb(lines: list[Tone], is_swept: bool) -> tuple[list[Tone], list[Tone]]:
    """A comb's lines, and the tones that stand over it. A fast sweep repeats, so it makes like lines at even steps.

    If a sweep is known to be there, many like lines are its own, even or not.
    """
    if len(lines) < _COMB_LINES:
        return [], lines
    strongest = sorted(lines, key=lambda line: -line.level_db)[: 4 * _COMB_LINES]
    level_db = strongest[_COMB_LINES - 1].level_db
    like_hz = [line.offset_hz for line in strongest if abs(line.level_db - level_db) < _COMB_RIPPLE_DB]
    if not is_swept and not _has_even_row(np.sort(like_hz)):
        return [], lines
    comb = [line for line in lines if line.level_db < level_db + _COMB_RIPPLE_DB]
    return comb, [line for line in lines if line.level_db >= level_db + _COMB_RIPPLE_DB]


def total_db(levels_db: Iterable[float]) -> float:
    return decibels(sum(10 ** (each / 10) for each in levels_db))


def _evenly_loud(values: Floats, width: int) -> Floats:
    """Without the changes of level that bursts and gain steps make."""
    size = _LEVELLED_SAMPLES * width
    cells = values[: len(values) // size * size].reshape(-1, size)
    levelled: Floats = cells / np.sqrt((cells * cells).sum(axis=1, keepdims=True) + np.float32(_LEAST_POWER))
    return levelled.ravel()


def _kurtosis(values: Floats, segments: Segments) -> float:
    """The spectral kurtosis, mean(P^2) / mean(P)^2, averaged over the bins by their power.

    It is the second lowest of the four quarters', since a tone that begins or ends raises one of them.
    """
    half = segments.points // 2
    powers = segments.powers(values)
    count = len(powers) // _QUARTERS
    powers = powers[: count * _QUARTERS].reshape(_QUARTERS, count, -1)
    powers = np.ascontiguousarray(powers.transpose(0, 2, 1)) if count > segments.points else powers.transpose(0, 2, 1)
    sums = powers.sum(axis=2)
    weighted = count * (powers * powers).sum(axis=2) / (sums + np.float32(_LEAST_POWER))
    sums[:, ::half] = weighted[:, ::half] = 0  # in real samples these two bins are real, and have another kurtosis
    return float(np.sort(weighted.sum(axis=1) / (sums.sum(axis=1) + np.float32(_LEAST_POWER)))[1])


def sweep_segments(values: Floats, choices: list[Segments], width: int) -> Segments | None:
    """The segments in which a sweep is most concentrated; None if there is no sweep.

    A sweep visits each bin now and then, so the bin's power varies more than noise's does.
    """
    levelled = _evenly_loud(values, width)
    fitting = [each for each in choices if len(levelled) > _QUARTERS * _FEWEST_SEGMENTS * each.points // 2 * width]
    kurtoses = {each: _kurtosis(levelled, each) for each in fitting}
    best = max(kurtoses, key=kurtoses.__getitem__, default=None)
    return best if best and kurtoses[best] > _SWEPT_KURTOSIS else None


def floor_between_sweeps(values: Floats, segments: Segments) -> tuple[Floats, float]:
    """Each bin's noise, from the times when the sweep is elsewhere; and the sweep's level over it in dB."""
    powers = segments.powers(values)
    floor = np.maximum(quantile(powers, 0.25, axis=0) / np.float32(_LOWER_QUARTILE), _least_floor(powers))
    return floor, decibels(float(powers.sum()) / len(powers) / float(floor.sum()) - 1)
