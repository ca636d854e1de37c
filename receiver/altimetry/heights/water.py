"""Which surface of each event is the water, as all events of a station show it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from receiver.altimetry.heights.one_event import Outcome, with_surface, without_surface
from receiver.altimetry.heights.results import Accepted
from receiver.altimetry.methods import Refusal, Refused
from receiver.altimetry.methods.verdict import is_weak
from receiver.altimetry.surfaces.choice import Expected, Surfaces, find_surfaces
from receiver.altimetry.surfaces.sightings import Sighting, Sightings
from receiver.gnss import Position

ONE_STATION_M = 1000  # antennas further apart are not taken to see one level
_EVENTS_DIFFER_M = 0.03  # through the antenna and the air, beside their model's sigma
_CLUTTER = 0.001  # sure peaks in an event that are of no level surface,
_WEAK_CLUTTER = 0.1  # and weak ones


def spread_and_clutter(sigma_m: float, peak_to_noise_db: float | None, width_m: float) -> tuple[float, float]:
    """A sighting's sigma_m and clutter_per_m, for an event's height from a search of this width."""
    return math.hypot(sigma_m, _EVENTS_DIFFER_M), (_WEAK_CLUTTER if is_weak(peak_to_noise_db) else _CLUTTER) / width_m


def satellite_key(name: str | None) -> int:
    """A sighting's `satellite`: a number that no satellite of another system shares."""
    return int.from_bytes((name or "").encode())


def _roughness_m2(surface: Accepted) -> tuple[float, float]:
    roughness_m, sigma_m = surface.quality.roughness_m, surface.quality.roughness_sigma_m
    if roughness_m is None or not sigma_m:
        return 0.0, math.inf
    return roughness_m**2, sigma_m * (2 * roughness_m + sigma_m)


def _sightings(outcomes: Sequence[Outcome], antenna_height_m: float, width_m: float) -> Iterator[Sighting]:
    for index, outcome in enumerate(outcomes):
        for rank, each in enumerate(outcome.surfaces):
            budget = each.budget
            model_m = math.hypot(budget.refractivity_m, budget.ionosphere_m, budget.geoid_slope_m) if budget else 0
            yield Sighting(
                index,
                rank,
                satellite_key(outcome.result.satellite),
                outcome.span.middle_s,
                each.moments.lag_s,
                outcome.result.azimuth_deg or 0,
                antenna_height_m - each.surface_height_m,
                *spread_and_clutter(math.hypot(each.sigma_m, model_m), each.quality.peak_to_noise_db, width_m),
                *_roughness_m2(each),
                each.quality.waves_m2 or 0.0,
                each.quality.waves_sigma_m2 or math.inf,
            )


def _by_station(outcomes: Sequence[Outcome]) -> list[list[int]]:
    """The indices of the events of each place that shows a surface."""
    stations: dict[Position, list[int]] = {}
    for index, each in enumerate(outcomes):
        if each.antenna:
            near = (other for other in stations if math.dist(other.ecef_m, each.antenna.ecef_m) < ONE_STATION_M)
            stations.setdefault(next(near, each.antenna), []).append(index)
    return [indices for indices in stations.values() if any(outcomes[each].surfaces for each in indices)]


def _is_too_rough(outcome: Outcome) -> bool:
    """It reflects without a coherent part, be that alone or beside one smooth surface."""
    if outcome.result.refusal is Refusal.SEVERAL_SURFACES:
        return len(outcome.surfaces) == 1
    return not outcome.surfaces and outcome.result.coherent_share == 0


def _of_one_station(outcomes: Sequence[Outcome], search_m: float, has_guess: bool) -> tuple[list[Outcome], Surfaces]:
    antenna_m = float(np.median([each.antenna.height_m for each in outcomes if each.antenna]))
    guess_m = antenna_m - float(np.median([each.guess_m for each in outcomes if each.guess_m is not None]))
    seen = Sightings.of(_sightings(outcomes, antenna_m, 2 * search_m))
    range_m = min(guess_m - search_m, seen.depth_m.min()), max(guess_m + search_m, seen.depth_m.max())
    rough_s = [each.span.middle_s for each in outcomes if _is_too_rough(each)]
    surfaces = find_surfaces(seen, antenna_m, Expected(range_m, guess_m if has_guess else None), rough_s)
    if len(outcomes) == 1:  # the event itself has weighed more, such as lines that give no height
        return list(outcomes), surfaces if outcomes[0].accepted else replace(surfaces, doubt=None, warning=None)
    if surfaces.doubt:
        why = Refused(Refusal.SEVERAL_SURFACES, f"the water could be {surfaces.doubt}")
        return [without_surface(each, why) if each.surfaces else each for each in outcomes], surfaces
    if not len(surfaces.water):
        return list(outcomes), surfaces
    water = dict(zip(seen.event[surfaces.water].tolist(), seen.rank[surfaces.water].tolist(), strict=True))
    others = set(seen.event[surfaces.others].tolist())

    def settled(index: int, outcome: Outcome) -> Outcome:
        if not outcome.surfaces:
            return outcome
        if index in water:
            return with_surface(outcome, outcome.surfaces[water[index]])
        return without_surface(outcome, Refused(Refusal.NOT_WATER if index in others else Refusal.OUTLIER))

    return [settled(*each) for each in enumerate(outcomes)], surfaces


def choose_water(outcomes: Sequence[Outcome], search_m: float, has_guess: bool) -> tuple[list[Outcome], list[Surfaces]]:
    """The outcomes, of which only those of the water keep a height, and what each antenna sees."""
    chosen = list(outcomes)
    stations = []
    for indices in _by_station(outcomes):
        settled, surfaces = _of_one_station([outcomes[each] for each in indices], search_m, has_guess)
        stations.append(surfaces)
        for index, each in zip(indices, settled, strict=True):
            chosen[index] = each
    return chosen, stations
