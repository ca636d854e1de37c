"""The water's level from arcs of SNR, which may show other surfaces too."""

import logging
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from receiver.altimetry.heights.error_budget import SURVEYED_M
from receiver.altimetry.heights.results import Accepted, EventHeight
from receiver.altimetry.methods import Refusal, Refused
from receiver.altimetry.moving_level import ReadingTable, Span
from receiver.altimetry.series.level import Level, LevelSettings, no_level, series_of
from receiver.altimetry.series.spline import Curve
from receiver.altimetry.series.spline_fit import fit_curve
from receiver.altimetry.snr.arcs import Arc, arc_result
from receiver.altimetry.snr.inversion import ROUNDS, at_its_mean, covered_arcs, refined
from receiver.altimetry.snr.peaks import Peak, alone_near, arc_peaks
from receiver.altimetry.surfaces.choice import Expected, Surfaces, find_surfaces
from receiver.altimetry.surfaces.sightings import Sighting, Sightings
from receiver.arrays import Flags, Floats
from receiver.errors import InputError

log = logging.getLogger(__name__)

_SEARCHED = 2.0  # times the range's depth, so that water which leaves the range is followed, or at least seen
_BANDS_DIFFER_M = 0.06  # by which the arcs of one surface differ through the antenna,
_SMEAR_CELLS = 0.08  # and through what else reflects
_CLUTTER_SPREAD = 0.25  # rough ground spreads its peaks over so much of their depth
_CLUTTER_BINS = 8  # in that spread
_USUAL_CONTRAST = 8.0  # of clutter, whose peaks grow rarer in proportion beyond it
_RAREST = 0.15  # a slope or a ship makes clear ones too
_FEWEST_ARCS = 4  # for one that is wrong to stand out
_LEAST_SHARE = 0.05  # of all arcs must agree on the water
_NEIGHBOURS = 8  # arcs in azimuth, of which a quarter must show the water for a weak arc to be taken as water's
_ALIASED_SHARE = 0.2  # of the water's arcs may have a twin in the range, which the others then rule out
_EDGE_S = 600.0  # an arc that begins or ends so near a gap is of the outermost pass
_FALSE_EDGES = 0.06  # the share of those that is allowed for, so that one is at most 4 sigma off
_OUTLIER_SIGMAS = 3.5  # as in the fit
# An antenna delays a reflection by an amount that varies with the elevation and the band, which mimics a height.
# At Friday Harbor L1 and L2 differ by 13 cm.
_ANTENNA_BIAS_M = 0.045
_SEA_STATE_M = 0.007  # waves and the weather move all arcs of one time alike, so the fit cannot see it


def _peaks_per_m(depths_m: Floats) -> Floats:
    """How densely all these peaks lie about each. Most clutter is of the ground near the antenna."""
    from scipy.ndimage import gaussian_filter1d

    step = _CLUTTER_SPREAD / _CLUTTER_BINS
    bins = (np.log(depths_m / depths_m.min()) / step).astype(int)
    return gaussian_filter1d(np.bincount(bins) / step, _CLUTTER_BINS, mode="constant")[bins] / depths_m


def _sightings(arcs: Sequence[Arc], peaks: Sequence[list[Peak]]) -> Iterator[Sighting]:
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


def _find_water(seen: Sightings, arc_count: int, antenna_height_m: float, expected: Expected) -> Surfaces:
    surfaces = find_surfaces(seen, antenna_height_m, expected)
    surfaces.refuse_doubt()
    if len(surfaces.water) < _LEAST_SHARE * arc_count:
        found = f"Of {arc_count} arcs {len(seen.event_starts)} show fringes, and they agree on no surface"
        if surfaces.listed and surfaces.listed[0].kind != "water":
            found += f" inside the range, only on {' and '.join(map(str, surfaces.listed))}"
        raise InputError(f"{found}: check --azimuth, --elevation and --reflector-range.")
    if len(surfaces.water) < _FEWEST_ARCS:
        log.warning("Only %d of the arcs show the water, too few to check each other.", len(surfaces.water))
    return surfaces


def _towards_water(arcs: Sequence[Arc], water: Collection[int]) -> Flags:
    """Whether the arcs about each, in azimuth, often show the water."""
    azimuths_deg = np.array([arc.middle_azimuth_deg for arc in arcs])
    order = np.argsort(azimuths_deg, kind="stable")
    shows = np.pad(np.isin(order, list(water)), _NEIGHBOURS // 2, "wrap")
    return np.convolve(shows, np.ones(_NEIGHBOURS + 1), "valid")[np.argsort(order)] >= _NEIGHBOURS / 4


def _inverted(
    arcs: Sequence[Arc],
    peaks: Sequence[list[Peak]],
    heights: dict[int, Accepted],
    others: set[int],
    settings: LevelSettings,
) -> tuple[Curve, ReadingTable]:
    """From the water's heights, refined by their arcs and by those that show nothing but look the same way."""
    readings = _readings(arcs, heights)
    curve = fit_curve(readings)
    unseen = set(np.flatnonzero(_towards_water(arcs, heights)).tolist()) - others - set(heights)

    def usable(indices: Collection[int]) -> list[Arc]:
        alone = (alone_near(arcs[i], peaks[i], float(curve.at(arcs[i].gps_s).mean())) for i in sorted(indices))
        return covered_arcs(alone, readings[curve.kept], settings)

    clear, weak = usable(heights), usable(unseen)
    first = readings
    for _ in range(ROUNDS):
        if better := refined(clear, curve, weak=weak):
            readings = better
            curve = fit_curve(better, cover=first)
    return curve, readings


def _edge_doubt(
    curve: Curve, readings: ReadingTable, cover: ReadingTable, settings: LevelSettings
) -> Callable[[Floats, Floats], Floats]:
    """What to add to the sigma of a sum of the level, since the first or last pass beside a gap may be of land.

    Nothing beyond such a pass can contradict it, so the curve is compared with one that lacks them all.
    """
    kept = readings[curve.kept]
    starts_s, ends_s = kept.stretches(3600 * settings.max_gap_h).T
    stretch = np.searchsorted(starts_s, kept.middles_s, "right") - 1
    is_inner = (
        np.minimum(kept.nodes_gps_s[:, 0] - starts_s[stretch], ends_s[stretch] - kept.nodes_gps_s[:, -1]) > _EDGE_S
    )
    inner = fit_curve(kept[is_inner], cover=kept.followed_by(cover)) if is_inner.sum() >= _FEWEST_ARCS else curve

    def doubt_m(nodes_gps_s: Floats, weights: Floats) -> Floats:
        return math.sqrt(_FALSE_EDGES) * abs(curve.sums(nodes_gps_s, weights)[0] - inner.sums(nodes_gps_s, weights)[0])

    return doubt_m


def _checked(
    arcs: Sequence[Arc], heights: dict[int, Accepted], curve: Curve, edge_doubt_m: Callable[[Floats, Floats], Floats]
) -> dict[int, Accepted | Refused]:
    """Each arc's height with a sigma that holds what its signal's arcs scatter about the level, or an outlier."""
    readings = _readings(arcs, heights)
    expected_m, curve_sigma_m = curve.sums(readings.nodes_gps_s, readings.weights)
    errors_m = readings.value_m - expected_m
    sigmas_m = np.hypot(readings.sigma_m, curve_sigma_m)
    for group in np.unique(readings.group):
        alike = readings.group == group
        trials_m = np.hypot(sigmas_m[alike], np.median(sigmas_m[alike]) * np.r_[0, 1.2 ** np.arange(-6, 20)][:, None])
        is_wide_enough = np.mean(np.minimum((errors_m[alike] / trials_m) ** 2, _OUTLIER_SIGMAS**2), axis=1) <= 1
        sigmas_m[alike] = trials_m[is_wide_enough.argmax() if is_wide_enough.any() else -1]
    sigmas_m = np.hypot(sigmas_m, edge_doubt_m(readings.nodes_gps_s, readings.weights))
    return {
        index: replace(each, sigma_m=sigma_m) if abs(error_m) < _OUTLIER_SIGMAS * sigma_m else Refused(Refusal.OUTLIER)
        for (index, each), error_m, sigma_m in zip(heights.items(), errors_m, sigmas_m.tolist(), strict=True)
    }


def _readings(arcs: Sequence[Arc], heights: dict[int, Accepted]) -> ReadingTable:
    return ReadingTable.of([each.reading(Span.of(arcs[i].gps_s), arcs[i].signal) for i, each in heights.items()])


def _event(arc: Arc, peaks: Sequence[Peak], verdict: Accepted | Refused, model_sigma_m: float) -> EventHeight:
    event = arc_result(arc, verdict)
    others = (each.verdict for each in peaks if each.is_surface)
    listed = tuple(each.as_other for each in others if each.surface_height_m != event.surface_height_m)
    return replace(event, other_surfaces=listed, model_sigma_m=model_sigma_m if event.accepted else None)


def _warn_of_aliases(arcs: Sequence[Arc], depths_m: Floats, deepest_m: float) -> None:
    reaches_m = np.array([arc.reach_m for arc in arcs])
    if np.mean(2 * reaches_m - depths_m < deepest_m) > _ALIASED_SHARE:
        log.warning(
            "The samples are too far apart for --reflector-range: water over %.1f m down can be mistaken for shallower. "
            "Narrow the range if it is never so deep, or log more often.",
            reaches_m.min(),
        )


def level_of_arcs(arcs: Sequence[Arc], antenna_height_m: float, expected: Expected, settings: LevelSettings) -> Level:
    low_m, high_m = expected.range_m
    searched = [arc_peaks(arc, antenna_height_m, expected.range_m, _SEARCHED * high_m) for arc in arcs]
    peaks = [[] if isinstance(each, Refused) else each for each in searched]
    verdicts: list[Accepted | Refused] = [
        each if isinstance(each, Refused) else Refused(Refusal.NO_PEAK) for each in searched
    ]
    if not (rows := list(_sightings(arcs, peaks))):
        raise no_level(list(map(arc_result, arcs, verdicts)))
    seen = Sightings.of(rows)
    surfaces = _find_water(seen, len(arcs), antenna_height_m, expected)
    water = seen[surfaces.water]
    others = set(seen.event[surfaces.others].tolist())
    heights = {index: peaks[index][rank].verdict for index, rank in zip(water.event.tolist(), water.rank, strict=True)}

    curve, readings = _inverted(arcs, peaks, heights, others, settings)
    edge_doubt_m = _edge_doubt(curve, readings, _readings(arcs, heights), settings)
    curve, mean_sigma_m = at_its_mean(curve, readings, arcs, _ANTENNA_BIAS_M)
    refraction_m = float(np.median([arcs[index].refraction_sigma for index in heights] * water.depth_m))
    mean_sigma_m = math.hypot(mean_sigma_m, SURVEYED_M, refraction_m)
    level = series_of(curve, readings, settings)
    level = replace(
        level,
        sigma_m=np.sqrt(
            level.sigma_m**2 + _SEA_STATE_M**2 + edge_doubt_m(level.gps_s[:, None], np.ones((len(level.gps_s), 1))) ** 2
        ),
    )

    for index in seen.event.tolist():
        verdicts[index] = Refused(Refusal.NOT_WATER if index in others else Refusal.OUTLIER)
    for index, verdict in _checked(arcs, heights, curve, edge_doubt_m).items():
        verdicts[index] = verdict
    events = tuple(_event(*each, mean_sigma_m) for each in zip(arcs, peaks, verdicts, strict=True))
    depths_m = antenna_height_m - level.surface_height_m
    if depths_m.min() < low_m or high_m < depths_m.max():
        found = f"{depths_m.min():.1f} to {depths_m.max():.1f} m beneath the antenna"
        log.warning("The water lies %s, partly outside --reflector-range: check that, and widen it.", found)
    _warn_of_aliases([arcs[index] for index in heights], water.depth_m, high_m)
    surfaces.warn()
    return replace(level, events=events, mean_sigma_m=mean_sigma_m, surfaces=surfaces.listed)
