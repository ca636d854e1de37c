"""A map of the usable sky, and the mask that fits it best."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats, Integers
from receiver.geometry import Mask
from receiver.gnss import TYPICAL_RANGE_M
from receiver.planning.survey import Survey, Verdict

_ELEVATION_STEP_DEG = 0.5  # of a cell, which is a degree wide: the suggested mask is as fine as that
_PENALTY = 10  # an unusable direction cancels this many good ones: it wastes a slave, or misleads


@dataclass(frozen=True)
class SkyMap:
    """Verdicts as [elevation, azimuth], in cells between these edges."""

    elevation_edges_deg: Floats
    azimuth_edges_deg: Floats
    verdicts: Integers


def map_sky(survey: Survey, mask: Mask, wavelength_m: float) -> SkyMap:
    """The verdict on each direction inside the mask."""
    low, high = mask.elevation_deg
    width_deg = mask.azimuth_width_deg
    elevation_edges = np.linspace(low, high, max(round((high - low) / _ELEVATION_STEP_DEG), 1) + 1)
    azimuth_edges = mask.azimuth_deg[0] + np.linspace(0, width_deg, max(round(width_deg), 1) + 1)
    middles = [(edges[1:] + edges[:-1]) / 2 for edges in (elevation_edges, azimuth_edges)]
    elevation_deg, azimuth_deg = np.meshgrid(*middles, indexing="ij")
    transmitters = survey.model.antenna.towards(elevation_deg.ravel(), azimuth_deg.ravel(), TYPICAL_RANGE_M)
    verdicts = survey.verdicts(transmitters, survey.footprints(transmitters, wavelength_m), wavelength_m)
    return SkyMap(elevation_edges, azimuth_edges, verdicts.reshape(elevation_deg.shape))


def _best_runs(scores: Floats) -> tuple[Floats, Integers, Integers]:
    """For each row, the best sum of neighbouring columns and the edges between which it lies (maximum subarray)."""
    running = np.pad(np.cumsum(scores, axis=1), ((0, 0), (1, 0)))
    gains = running - np.minimum.accumulate(running, axis=1)
    ends = gains.argmax(axis=1)
    starts = np.where(np.arange(running.shape[1]) <= ends[:, None], running, np.inf).argmin(axis=1)
    return gains.max(axis=1), starts, ends


def suggest_mask(sky: SkyMap) -> Mask | None:
    """The rectangle with the most usable sky and little else; None if no sky is usable."""
    scores = np.pad(np.cumsum(np.where(sky.verdicts == Verdict.USABLE, 1.0, -_PENALTY), axis=0), ((1, 0), (0, 0)))
    lows, highs = np.triu_indices(len(scores), 1)
    bands = scores[highs] - scores[lows]
    gains, starts, ends = _best_runs(bands)
    if np.isclose(np.ptp(sky.azimuth_edges_deg), 360):  # then it may be best to go round all but the worst run
        losses, worst_starts, worst_ends = _best_runs(-bands)
        around = bands.sum(axis=1) + losses
        starts, ends = np.where(around > gains, [worst_ends, worst_starts], [starts, ends])
        gains = np.maximum(gains, around)
    best = gains.argmax()
    if gains[best] <= 0:
        return None
    low, high = sky.elevation_edges_deg[[lows[best], highs[best]]].round(2).tolist()
    first, last = sky.azimuth_edges_deg[[starts[best], ends[best]]].round(2).tolist()
    return Mask((low, high), (first % 360, last % 360 or 360) if abs(last - first) != 360 else (0, 360))
