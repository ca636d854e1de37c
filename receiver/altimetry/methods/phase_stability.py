"""Where along an event, and how well, a reflection keeps its phase. A residual is a phasor with its fringes stopped."""

import numpy as np

from receiver.altimetry.methods.estimation import in_segments
from receiver.arrays import Complexes, Floats

_SEGMENTS = 32  # at most, each of three fringes or more
_PARTS = 8  # of a segment: their differences give its noise
_GATE = 7.0  # a segment's power over its noise, which noise alone passes once in a thousand
_FAINTEST_NOISE = 0.05  # of the mean, so that no quiet segment takes all the weight


def local_state(residual: Complexes, weights: Floats, fringes: float) -> tuple[Floats, Floats]:
    """For each block: the coherent amplitude, whatever its phase, and the power of the noise near the fringe."""
    count = max(1, min(_SEGMENTS, int(fringes / 3), len(residual) // (4 * _PARTS))) * _PARTS
    sums = in_segments(weights * residual, count).reshape(-1, _PARTS)  # [segment, part]
    sizes = in_segments(weights, count).real.reshape(-1, _PARTS)
    means = sums / np.maximum(sizes, 1e-9)
    pairs = sizes[:, 1:] * sizes[:, :-1]
    steps = (abs(np.diff(means)) ** 2 * pairs / np.maximum(sizes[:, 1:] + sizes[:, :-1], 1e-9)).sum(axis=1)
    total, counted = (np.convolve(each, [1, 2, 3, 2, 1])[2:-2] for each in (steps, (pairs > 0).sum(axis=1)))
    noise = total / np.maximum(counted, 1)
    noise = np.maximum(noise, _FAINTEST_NOISE * noise.mean() + 1e-30)
    size = sizes.sum(axis=1)
    present = size > size.max() / 20
    power = abs(sums.sum(axis=1)[present] / size[present]) ** 2
    floor = noise[present] / size[present]
    amplitude = np.sqrt(np.where(power > _GATE * floor, power - floor, 0))
    centres = ((np.arange(len(size)) + 0.5) * len(residual) / len(size))[present]
    blocks = np.arange(len(residual))
    return np.interp(blocks, centres, amplitude), np.interp(blocks, centres, noise[present])


def phase_coherence(residual: Complexes, weights: Floats, importance: Floats, power: float) -> float:
    """The power of segments added in phase, over their power if each were turned into line, less the noise.

    The weaker the peak, of `power` over the noise, the fewer segments can show a phase.
    """
    count = int(np.clip(power / 8, 2, 24))
    parts = in_segments(weights * residual, count * _PARTS, importance)
    segments = in_segments(parts, min(count, len(parts)))
    noise = np.sum(abs(np.diff(parts)) ** 2) / 2 / count
    aligned = np.sum(np.sqrt(np.maximum(abs(segments) ** 2 - noise, 0)))
    return min(1.0, float(abs(segments.sum()) / max(aligned, 1e-30)) ** 2)
