"""What a height says about a level that moves: each is a weighted sum of the level's values."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from receiver.arrays import Floats

NODES = 4


@dataclass(frozen=True)
class Readings:
    """Reading i is the sum of weights[i] times the level at nodes_gps_s[i], which are in order of time."""

    nodes_gps_s: Floats
    weights: Floats
    value_m: Floats
    sigma_m: Floats
    kind: Any  # labels

    @classmethod
    def of(cls, rows: Sequence[tuple[Sequence[float], Sequence[float], float, float, str]]) -> Self:
        """Rows of a span, the moments, value, sigma and kind. A reading is the sum of its moments times the level and
        its first three derivatives in the middle of its span."""
        spans, moments, *rest = map(np.array, zip(*rows, strict=True))
        half_s = np.maximum(np.ptp(spans, axis=1), 1.0)[:, None] / 2
        places, orders = np.linspace(-1, 1, NODES), np.arange(NODES)
        taylor = places ** orders[:, None] / np.cumprod(orders.clip(1))[:, None]
        weights = np.linalg.solve(taylor, (moments / half_s**orders).T).T
        return cls(spans.mean(axis=1)[:, None] + half_s * places, weights, *rest)

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def stretches(self, apart_s: float) -> Floats:
        """The start and end of each time that is covered without a gap longer than this."""
        starts, ends = np.sort(self.nodes_gps_s[:, 0]), np.sort(self.nodes_gps_s[:, -1])
        is_gap = starts[1:] - ends[:-1] > apart_s
        return np.column_stack([starts[np.r_[True, is_gap]], ends[np.r_[is_gap, True]]])


def moments_of(since_s: Floats, shares: Floats) -> list[float]:
    """Of a reading that is the sum of these shares of the level, at these times since its middle."""
    squares_s2 = since_s * since_s
    return [
        float(each)
        for each in (shares.sum(), shares @ since_s, shares @ squares_s2 / 2, shares * since_s @ squares_s2 / 6)
    ]
