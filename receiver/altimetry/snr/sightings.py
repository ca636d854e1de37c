"""The peaks of arcs as sightings of surfaces, each weighed against the clutter about it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from receiver.altimetry.moving_level import Span
from receiver.altimetry.snr.arcs import Arc
from receiver.altimetry.snr.peaks import Peak
from receiver.altimetry.surfaces.sightings import Sighting
from receiver.arrays import Floats

_BANDS_DIFFER_M = 0.06  # by which the arcs of one surface differ through the antenna,
_SMEAR_CELLS = 0.08  # and through what else reflects
_CLUTTER_SPREAD = 0.25  # rough ground spreads its peaks over so much of their depth
_CLUTTER_BINS = 8  # in that spread
_USUAL_CONTRAST = 8.0  # of clutter, whose peaks grow rarer in proportion beyond it
_RAREST = 0.15  # a slope or a ship makes clear ones too


def _peaks_per_m(depths_m: Floats) -> Floats:
    """How densely all these peaks lie about each. Most clutter is of the ground near the antenna."""
    from scipy.ndimage import gaussian_filter1d

    step = _CLUTTER_SPREAD / _CLUTTER_BINS
    bins = (np.log(depths_m / depths_m.min()) / step).astype(int)
    return gaussian_filter1d(np.bincount(bins) / step, _CLUTTER_BINS, mode="constant")[bins] / depths_m


def sightings_of(arcs: Sequence[Arc], peaks: Sequence[list[Peak]]) -> Iterator[Sighting]:
    satellites = sorted({arc.satellite for arc in arcs})
    listed = [
        (index, rank, peak) for index, found in enumerate(peaks) for rank, peak in enumerate(found) if peak.is_surface
    ]
    if not listed:
        return
    densities = _peaks_per_m(np.array([peak.verdict.reflector_height_m for _, _, peak in listed])) / len(arcs)
    for (index, rank, peak), peaks_per_m in zip(listed, densities, strict=True):
        arc = arcs[index]
        yield Sighting(
            index,
            rank,
            satellites.index(arc.satellite),
            Span.of(arc.gps_s).middle_s,
            peak.verdict.moments.lag_s,
            arc.middle_azimuth_deg,
            peak.verdict.reflector_height_m,
            math.hypot(peak.verdict.sigma_m, _BANDS_DIFFER_M, _SMEAR_CELLS * arc.cell_m),
            peaks_per_m * max(_USUAL_CONTRAST / peak.contrast, _RAREST),
            peak.roughness_m2,
            peak.roughness_sigma_m2,
        )
