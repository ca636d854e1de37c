"""The ridges of a map, and what makes each."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from receiver.arrays import Floats

LOWEST_CELLS = 3  # those below hold the direct signal's slow changes

_LINE_DB = 14.0  # over the median of a window, which noise alone does not reach
_NEAR_CELLS = 20  # each way, for the level of what waves scatter around a line
_OVER_SCATTER_DB = 17.0  # more than _LINE_DB, since the median of so few cells is itself noisy
_BAND_SHARE = 0.04  # of its Doppler: about what a line drifts in a long window
_MOST_LINES = 8  # keeps the table short
_RIDGE_CELLS = 3.0  # each way: Hann's main lobe, and a cell for not knowing its middle
_SKIRT_MARGIN_DB = 12.0  # over Hann's side lobes, for a line whose strength and Doppler change
_GUESS_SHARE = 0.05  # by which the water's Doppler may differ from the first guess's
_PRODUCT_DB = 6.0  # by which an overtone or a mixture is at least weaker than the lines that make it


class FacetLines(NamedTuple):
    elevation_deg: Floats
    doppler_hz: Floats
    distance_m: Floats


@dataclass(frozen=True)
class Line:
    """A ridge of the map. `source` is water, facet, unknown, or an overtone or mixture of those."""

    doppler_hz: float
    power_db: float
    elevation_deg: float  # where it is strongest
    source: str


class _Ridge(NamedTuple):
    line: Line
    doppler_hz: Floats  # for each window
    power_db: Floats


def _products(ridges: list[_Ridge], row: int) -> Iterator[tuple[str, float]]:
    """The Dopplers that an amplitude makes of these, since it is not linear in them. The likeliest come first."""
    reflectors_hz = [each.doppler_hz[row] for each in ridges if each.line.source not in ("overtone", "mixture")]
    for order in range(1, _MOST_LINES):
        yield from (("overtone", (order + 1) * each) for each in reflectors_hz)
        for first, second in permutations(reflectors_hz, 2):
            yield from (("mixture", abs(order * first + sign * second)) for sign in (1, -1))
    # A strong reflection's overtones go on, and one of them may be too weak to be listed.
    for each in ridges:
        if each.line.source == "overtone":
            yield from (("overtone", each.doppler_hz[row] + step * hz) for hz in reflectors_hz for step in (1, 2))


def in_bands(doppler_hz: Floats, power_db: Floats, window_s: float, widest_hz: float) -> tuple[Floats, Floats, Floats]:
    """The Doppler, resolution and power of bands that widen with the Doppler.

    A quick line drifts over many cells of a long window, and the speckle of waves is all that keeps to one.
    """
    starts = [0]
    while starts[-1] < len(doppler_hz):
        width_hz = min(_BAND_SHARE * doppler_hz[starts[-1]], widest_hz)
        starts.append(starts[-1] + max(1, round(width_hz / doppler_hz[1])))
    sizes = np.diff([*starts[:-1], len(doppler_hz)])
    middles_hz = np.add.reduceat(doppler_hz, starts[:-1]) / sizes
    power = np.add.reduceat(10 ** (power_db / 10), starts[:-1], axis=1) / sizes
    return middles_hz, np.maximum(sizes * doppler_hz[1], 1 / window_s), 10 * np.log10(power)


@dataclass(frozen=True)
class LineSearch:
    """A ridge is taken to keep its Doppler in proportion to the water's, as a level surface does."""

    doppler_hz: Floats
    cell_hz: Floats  # what is resolved at each
    power_db: Floats  # [window, Doppler]
    elevation_deg: Floats
    water_hz: Floats
    drift: Floats  # the share by which the water's Doppler changes within each window
    water_is_found: bool  # by the height's retrieval, which has the whole event's gain; otherwise it is a guess
    facets: FacetLines

    def _cells_off(self, ridge_hz: Floats) -> Floats:
        """For each window and Doppler, how far it is from all that this ridge sweeps."""
        off_hz = abs(self.doppler_hz - ridge_hz[:, None]) - (ridge_hz * self.drift / 2)[:, None]
        return np.maximum(off_hz, 0) / self.cell_hz

    def _ridge(self, row: int, doppler_hz: float, source: str) -> _Ridge:
        ridge_hz = doppler_hz * self.water_hz / max(self.water_hz[row], 1e-9)
        power_db = np.max(self.power_db, axis=1, where=self._cells_off(ridge_hz) <= 1, initial=self.power_db.min())
        return _Ridge(
            Line(doppler_hz, float(power_db[row]), float(self.elevation_deg[row]), source), ridge_hz, power_db
        )

    def _margin_db(self) -> Floats:
        """By which each peak stands above the noise, and above the scatter of a rough sea."""
        from scipy.ndimage import maximum_filter1d, median_filter

        coarse_hz = np.arange(0, self.doppler_hz[-1], self.cell_hz.max())
        near_db = np.zeros_like(self.power_db)
        for row, power_db in enumerate(self.power_db):
            medians_db = median_filter(np.interp(coarse_hz, self.doppler_hz, power_db), 2 * _NEAR_CELLS + 1)
            near_db[row] = np.interp(self.doppler_hz, coarse_hz, medians_db)
        noise_db = np.median(self.power_db, axis=1, keepdims=True)
        is_scatter = near_db > noise_db + _OVER_SCATTER_DB - _LINE_DB
        needed_db = np.where(is_scatter, near_db + _OVER_SCATTER_DB, np.maximum(noise_db, near_db) + _LINE_DB)
        is_peak = self.power_db == maximum_filter1d(self.power_db, 3)
        return np.where(is_peak & (self.doppler_hz >= LOWEST_CELLS * self.cell_hz), self.power_db - needed_db, -np.inf)

    def _is_facet(self, row: int, column: int) -> bool:
        reach_deg = max(float(np.ptp(self.elevation_deg)) / len(self.elevation_deg), 0.1)
        strong = self.power_db[:, column] > self.power_db[row, column] - 6
        beside = (abs(self.facets.elevation_deg - self.elevation_deg[strong, None]) < reach_deg).any(axis=0)
        return bool((beside & (abs(self.facets.doppler_hz - self.doppler_hz[column]) < 5 * self.cell_hz[column])).any())

    def _source(self, row: int, column: int, ridges: list[_Ridge]) -> str:
        doppler_hz = self.doppler_hz[column]
        cell_hz = self.cell_hz[column]
        reach_hz = 1.5 * cell_hz + doppler_hz * self.drift[row] / 2
        least_db = self.power_db[row, column] + _PRODUCT_DB
        products = _products([each for each in ridges if each.power_db[row] > least_db], row)
        product = next((source for source, each_hz in products if abs(doppler_hz - each_hz) < reach_hz), None)
        is_near_guess = abs(doppler_hz - self.water_hz[row]) < reach_hz + cell_hz + _GUESS_SHARE * doppler_hz
        if is_near_guess and not product and all(each.line.source != "water" for each in ridges):
            return "water"
        return "facet" if self._is_facet(row, column) else product or "unknown"

    def _strike_out(self, margin_db: Floats, ridge: _Ridge) -> None:
        """With its side lobes, which fall as the cube of the distance."""
        cells = np.maximum(self._cells_off(ridge.doppler_hz), 1)
        skirt_db = ridge.power_db[:, None] - 20 * np.log10(np.pi * cells**3) + _SKIRT_MARGIN_DB
        margin_db[(cells < _RIDGE_CELLS) | (self.power_db < skirt_db)] = -np.inf

    def lines(self) -> tuple[Line, ...]:
        """The water first, if it is found. Then the strongest peaks, each struck out before the next is sought."""
        margin_db = self._margin_db()
        ridges = []
        if self.water_is_found and self.water_hz.min() < self.doppler_hz[-1]:
            row = int(self._ridge(0, self.water_hz[0], "water").power_db.argmax())
            ridges.append(self._ridge(row, float(self.water_hz[row]), "water"))
            self._strike_out(margin_db, ridges[0])
        while len(ridges) < _MOST_LINES and margin_db.max() > 0:
            strongest = np.where(margin_db > 0, self.power_db, -np.inf).argmax()
            row, column = map(int, np.unravel_index(strongest, margin_db.shape))
            ridges.append(self._ridge(row, float(self.doppler_hz[column]), self._source(row, column, ridges)))
            self._strike_out(margin_db, ridges[-1])
        return tuple(each.line for each in ridges)
