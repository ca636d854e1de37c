"""What a level from arcs would be off by if its doubtful passes were false, which the fit's own sigmas cannot show.

A faint peak may be a lump of what waves scatter, and the phases that are then fitted to it seem to bear it out. The
first or last pass beside a gap may be of land, since nothing beyond it can contradict it. And where the water is not
proved to move, any pass that lies above the lowest may be of a bank.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from receiver.altimetry.moving_level import ReadingTable
from receiver.altimetry.series.level import BEYOND_S
from receiver.altimetry.series.spline import Curve
from receiver.altimetry.series.spline_fit import fit_curve
from receiver.arrays import Floats

_EDGE_S = 600.0  # an arc that begins or ends so near a gap is of the outermost pass
_CLEAR_CONTRAST = 25.0  # of a peak over the heights about it: the lumps of a rough sea's scatter seldom reach that
_FADED = 0.25  # of the site's usual contrast: waves have then left only the arc's lowest part coherent
_FALSE_SHARE = 0.06  # of doubtful passes that is allowed for, so that one is at most 4 sigma off
_FALSE_SHARE_IF_FAINT = 0.25  # the same in a spell that has no clear pass
_FEWEST_TRUSTED = 4  # readings, for a curve without the doubtful ones
_AWASH_M = 0.15  # a curve that rises no more than this has not been drawn on to a bank


def _margins_s(nodes_gps_s: Floats, stretches: Floats) -> Floats:
    """How far inside a stretch each row of times lies; negative if it is not wholly inside one."""
    starts_s, ends_s = stretches[(np.searchsorted(stretches[:, 0], nodes_gps_s[:, 0], "right") - 1).clip(0)].T
    return np.minimum(nodes_gps_s[:, 0] - starts_s, ends_s - nodes_gps_s[:, -1])


def _without_edges(readings: ReadingTable, max_gap_s: float) -> ReadingTable:
    if not len(readings.value_m):
        return readings
    return readings[_margins_s(readings.nodes_gps_s, readings.stretches(max_gap_s)) > _EDGE_S]


@dataclass(frozen=True)
class FalsePassRisk:
    curve: Curve
    trusted: Curve  # through the readings that are in no doubt
    clear_s: Floats  # the start and end of each stretch that has clear passes
    bank_m: float  # a level above this may be a bank's

    @classmethod
    def of(
        cls,
        curve: Curve,
        readings: ReadingTable,
        heights: ReadingTable,
        contrasts: Floats,
        is_proved: bool,
        max_gap_s: float,
    ) -> Self:
        """`readings` are the curve's. `heights` are those of the water's peaks, which have these contrasts."""
        kept = readings[curve.kept]
        usual = np.median(contrasts)
        clear = heights[contrasts >= np.clip(_CLEAR_CONTRAST, _FADED * usual, usual)]
        while_clear = kept[_margins_s(kept.middles_s[:, None], clear.stretches(0)) > 0]
        trusted = curve
        for inner in (_without_edges(each, max_gap_s) for each in (while_clear, kept)):
            if len(inner.value_m) >= _FEWEST_TRUSTED:
                trusted = fit_curve(inner, cover=kept.followed_by(heights))
                break
        bank_m = np.inf if is_proved else float(curve.at(kept.middles_s).min()) + _AWASH_M
        return cls(curve, trusted, clear.stretches(max_gap_s) + np.array([-BEYOND_S, BEYOND_S]), bank_m)

    def sigma_m(self, nodes_gps_s: Floats, weights: Floats) -> Floats:
        """Of weighted sums of the curve's values."""
        with_m, with_sigma_m = self.curve.sums(nodes_gps_s, weights)
        without_m, without_sigma_m = self.trusted.sums(nodes_gps_s, weights)
        if_false_m2 = (with_m - without_m) ** 2 + (without_sigma_m**2 - with_sigma_m**2).clip(0)
        if_bank_m2 = (with_m - self.bank_m).clip(0) ** 2
        share = np.where(_margins_s(nodes_gps_s, self.clear_s) > 0, _FALSE_SHARE, _FALSE_SHARE_IF_FAINT)
        return np.sqrt(share * np.maximum(if_false_m2, if_bank_m2))
