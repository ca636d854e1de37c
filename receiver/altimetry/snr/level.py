"""The water's level from arcs of SNR, which may show other surfaces too."""

import logging
import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from receiver.altimetry.heights.error_budget import SURVEYED_M
from receiver.altimetry.heights.results import Accepted, EventHeight
from receiver.altimetry.methods import Refusal, Refused
from receiver.altimetry.moving_level import ReadingTable, Span
from receiver.altimetry.series.level import Level, LevelSettings, no_level, series_of
from receiver.altimetry.series.spline import Curve
from receiver.altimetry.series.spline_fit import fit_curve
from receiver.altimetry.snr.arcs import FEWEST_ARC_FRINGES, Arc, arc_result
from receiver.altimetry.snr.false_passes import FalsePassRisk
from receiver.altimetry.snr.inversion import ROUNDS, at_its_mean, covered_arcs, refined
from receiver.altimetry.snr.peaks import Peak, alone_near, arc_peaks
from receiver.altimetry.snr.sightings import sightings_of
from receiver.altimetry.snr.sigmas import checked_heights, widened_level
from receiver.altimetry.surfaces.choice import Expected, Surfaces, find_surfaces
from receiver.altimetry.surfaces.sightings import Sightings
from receiver.arrays import Flags, Floats
from receiver.errors import InputError

log = logging.getLogger(__name__)

_SEARCHED = 2.0  # times the range's depth, so that water which leaves the range is followed, or at least seen
_FEWEST_ARCS = 4  # for one that is wrong to stand out
_LEAST_SHARE = 0.05  # of all arcs must agree on the water
_NEIGHBOURS = 8  # arcs in azimuth, of which a quarter must show the water for a weak arc to be taken as water's
_NEAR_LEAST = 1.2  # times the least depth that an arc can show: water that gets so near may have passed it
_ALIASED_SHARE = 0.2  # of the water's arcs may have a twin in the range, which the others then rule out
# An antenna delays a reflection by an amount that varies with the elevation and the band, which mimics a height.
# At Friday Harbor L1 and L2 differ by 13 cm.
_ANTENNA_BIAS_M = 0.045


def _find_water(seen: Sightings, arcs: Sequence[Arc], antenna_height_m: float, expected: Expected) -> Surfaces:
    surfaces = find_surfaces(seen, antenna_height_m, expected)
    surfaces.refuse_doubt()
    if len(surfaces.water) < _LEAST_SHARE * len(arcs):
        found = f"Of {len(arcs)} arcs {len(seen.event_starts)} show fringes, and they agree on no surface"
        if surfaces.listed and surfaces.listed[0].kind != "water":
            found += f" inside the range, only on {' and '.join(map(str, surfaces.listed))}"
        if (reach_m := np.median([arc.reach_m for arc in arcs])) < expected.range_m[1]:
            found += f". The samples are too far apart for water over {reach_m:.0f} m down"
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
            "The samples are too far apart for --reflector-range: water over %.1f m down can be mistaken for "
            "shallower. Narrow the range if it is never so deep, or log more often.",
            reaches_m.min(),
        )


def level_of_arcs(arcs: Sequence[Arc], antenna_height_m: float, expected: Expected, settings: LevelSettings) -> Level:
    low_m, high_m = expected.range_m
    searched = [arc_peaks(arc, antenna_height_m, expected.range_m, _SEARCHED * high_m) for arc in arcs]
    peaks = [[] if isinstance(each, Refused) else each for each in searched]
    verdicts: list[Accepted | Refused] = [
        each if isinstance(each, Refused) else Refused(Refusal.NO_PEAK) for each in searched
    ]
    if not (rows := list(sightings_of(arcs, peaks))):
        raise no_level(list(map(arc_result, arcs, verdicts)))
    seen = Sightings.of(rows)
    surfaces = _find_water(seen, arcs, antenna_height_m, expected)
    water = seen[surfaces.water]
    others = set(seen.event[surfaces.others].tolist())
    chosen = {index: peaks[index][rank] for index, rank in zip(water.event.tolist(), water.rank, strict=True)}
    heights = {index: peak.verdict for index, peak in chosen.items()}

    curve, readings = _inverted(arcs, peaks, heights, others, settings)
    of_heights = _readings(arcs, heights)
    contrasts = np.array([peak.contrast for peak in chosen.values()])
    risk = FalsePassRisk.of(curve, readings, of_heights, contrasts, surfaces.is_proved, 3600 * settings.max_gap_h)
    curve, mean_sigma_m = at_its_mean(curve, readings, arcs, _ANTENNA_BIAS_M)
    refraction_m = float(np.median([arcs[index].refraction_sigma for index in heights] * water.depth_m))
    mean_sigma_m = math.hypot(mean_sigma_m, SURVEYED_M, refraction_m)
    level = widened_level(series_of(curve, readings, settings), risk, readings[curve.kept], 3600 * settings.max_gap_h)

    for index in seen.event.tolist():
        verdicts[index] = Refused(Refusal.NOT_WATER if index in others else Refusal.OUTLIER)
    for index, verdict in zip(heights, checked_heights(heights.values(), of_heights, curve, risk), strict=True):
        verdicts[index] = verdict
    events = tuple(_event(*each, mean_sigma_m) for each in zip(arcs, peaks, verdicts, strict=True))
    depths_m = antenna_height_m - level.surface_height_m
    if depths_m.min() < low_m or high_m < depths_m.max():
        found = f"{depths_m.min():.1f} to {depths_m.max():.1f} m beneath the antenna"
        log.warning("The water lies %s, partly outside --reflector-range: check that, and widen it.", found)
    least_m = FEWEST_ARC_FRINGES * float(np.median([arcs[index].cell_m for index in heights]))
    if level.gaps and low_m < least_m and depths_m.min() < _NEAR_LEAST * least_m:
        found = f"Water less than {least_m:.1f} m beneath the antenna shows too few fringes"
        log.warning("%s, so the gaps may hold the highest levels. A wider --elevation helps.", found)
    _warn_of_aliases([arcs[index] for index in heights], water.depth_m, high_m)
    surfaces.warn()
    return replace(level, events=events, mean_sigma_m=mean_sigma_m, surfaces=surfaces.listed)
