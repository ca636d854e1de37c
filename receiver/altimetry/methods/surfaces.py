"""Each surface of an event fitted with the others taken out, and the choice of the water among them."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.coherent_phase import PhaseFit, fit_phase
from receiver.altimetry.methods.hidden_reflectors import neighbour_sigma_m
from receiver.altimetry.methods.periodogram import NoPeakError
from receiver.altimetry.methods.reach import reach_hint
from receiver.altimetry.methods.roughness import Roughness
from receiver.altimetry.methods.survey import Sighting, Survey
from receiver.altimetry.methods.verdict import MOST_SURFACES, Refusal, Refused, RefusedError, Retrieval

Fitter = Callable[[Event, float], tuple[str, Retrieval]]  # from an event and a search, a method's name and its fit

_SEARCH_CELLS = 3  # around a sighting, which a tide's bend may have moved
_SIGMAS = 4.0  # by which a fit may miss a sighting, beyond a cell
_REMEDY = "give a nearer first guess and a smaller --search, or an --azimuth that leaves only the water"
_NEARER = 2.0  # the first guess speaks for a surface that is so many times nearer to it than any other
_EXACT = 10.0  # and at so many times it is not overruled
_MINOR = 0.3  # of a surface's amplitude: a weaker one beneath it may be a second bounce
_MUCH_DIFFUSE = 0.01  # of the direct signal's power: more than interference and other satellites make
_GOOD_GUESS = 0.15  # of the depth
# How much lower chi-square must be if a lone surface has the diffuse power, against its depth over the first guess's.
_PROOF = ((0.3, 0.6, 0.7), (3.0, 1.0, -3.0))
_DISPROOF = -9.0  # by which it is another's, even if the surface is where it was expected


class Surface(NamedTuple):
    method: str
    fit: Retrieval


@dataclass(frozen=True)
class Surfaces:
    every: tuple[Surface, ...]
    water: int | Refused = 0  # its index, or why none is taken for it


def _nearest(sightings: Sequence[Sighting], guess_m: float, factor: float) -> Sighting | None:
    first, second = sorted(sightings, key=lambda each: abs(each.surface_height_m - guess_m))[:2]
    return first if factor * abs(first.surface_height_m - guess_m) < abs(second.surface_height_m - guess_m) else None


def choose_water(sightings: Sequence[Sighting], guess_m: float, search_m: float) -> Sighting | None:
    """Of several, the strongest first, the one with two of three marks: it is nearest to the first guess, it has the
    waves, it is lowest. To be lowest is enough where no surface has either of the other marks."""
    inside = [each for each in sightings if abs(each.surface_height_m - guess_m) <= search_m + each.cell_m / 3]
    nearest = _nearest(sightings, guess_m, _NEARER)
    exact = _nearest(sightings, guess_m, _EXACT)
    needed = 2 if nearest or any(each.roughness.has_waves for each in sightings) else 1

    def is_negligible(lower: Sighting, upper: Sighting) -> bool:
        is_minor = max(lower.amplitude**2, lower.diffuse) < (_MINOR * upper.amplitude) ** 2
        return is_minor or (upper is nearest and lower not in inside and not lower.roughness.has_waves)

    for each in inside:
        is_lowest = all(is_negligible(x, each) for x in sightings if x.surface_height_m < each.surface_height_m)
        if (each is nearest) + each.roughness.has_waves + is_lowest >= needed and exact in (None, each):
            return each
    return None


def _in_doubt(event: Event, heights_m: Sequence[float], why: str) -> Refused:
    names = " and ".join(f"one {event.antenna_height_m - each:.2f} m" for each in sorted(heights_m, reverse=True))
    return Refused(Refusal.SEVERAL_SURFACES, f"several surfaces reflect, {names} beneath the antenna: {why}")


def _with_roughness(fit: Retrieval, roughness: Roughness) -> Retrieval:
    roughness_m, sigma_m = roughness.in_metres()
    quality = replace(fit.quality, roughness_m=roughness_m, roughness_sigma_m=sigma_m)
    if waves := roughness.waves:
        quality = replace(quality, waves_m2=waves.value, waves_sigma_m2=waves.sigma)
    return replace(fit, quality=quality)


def _with_hidden_reflectors(survey: Survey, surface: Surface) -> Surface:
    method, fit = surface
    unresolved_m = 0.0 if method == "code" else survey.ground_sigma_m()
    if isinstance(fit, PhaseFit):
        unresolved_m = math.hypot(unresolved_m, neighbour_sigma_m(fit.residual, fit.weights, fit.fringes.rate_rad_m))
    return Surface(method, replace(fit, sigma_m=math.hypot(fit.sigma_m, unresolved_m), unresolved_m=unresolved_m))


def _fitted_alone(survey: Survey, sighting: Sighting, fitter: Fitter | None) -> Surface:
    """By the coherent fit. Another method's height must agree with that, and its sigma covers the difference."""
    event = survey.alone(sighting)
    search_m = _SEARCH_CELLS * sighting.cell_m
    method = "amplitude" if sighting.in_master else "phase"
    fit: Retrieval = fit_phase(event, search_m, of_amplitude=sighting.in_master)
    sigma_m = math.hypot(fit.sigma_m * sighting.crowding, survey.beat_sigma_m(sighting))
    if fitter:
        method, other = fitter(event, search_m)
        apart_m = other.surface_height_m - fit.surface_height_m
        if abs(apart_m) > sighting.cell_m:
            raise RefusedError(Refusal.AMBIGUOUS)
        fit, sigma_m = other, max(math.hypot(other.sigma_m, apart_m), sigma_m)
    if isinstance(fit, PhaseFit):
        fit = replace(fit, shows_waves=False)  # what is left of the other surfaces would pass for them
    quality = replace(fit.quality, amplitude=sighting.amplitude)
    return Surface(method, _with_roughness(replace(fit, sigma_m=sigma_m, quality=quality), sighting.roughness))


def _of_several(survey: Survey, sightings: Sequence[Sighting], search_m: float, fitter: Fitter | None) -> Surfaces:
    chosen = choose_water(sightings, survey.event.model.surface_height_m, search_m)
    why = _REMEDY
    fitted: dict[Sighting, Surface] = {}
    for each in sightings:
        try:
            fitted[each] = _fitted_alone(survey, each, fitter)
        except RefusedError as error:
            if each is chosen:
                why = f"the likeliest gives no height by itself ({error.verdict.refusal})"
    if chosen and chosen in fitted:
        return Surfaces(tuple(fitted.values()), list(fitted).index(chosen))
    heights_m = [fitted[each].fit.surface_height_m if each in fitted else each.surface_height_m for each in sightings]
    return Surfaces(tuple(fitted.values()), _in_doubt(survey.event, heights_m, why))


def _hides_rough_water(event: Event, sighting: Sighting) -> bool:
    """A smooth surface amid much diffuse power has a rough one beside it, which shows no line."""
    share = (event.antenna_height_m - sighting.surface_height_m) / event.model.reflector_height_m
    if abs(share - 1) < _GOOD_GUESS:
        return sighting.diffuse > max(sighting.amplitude**2, _MUCH_DIFFUSE) and sighting.roughness.ownership < _DISPROOF
    return sighting.diffuse > _MUCH_DIFFUSE and sighting.roughness.ownership < float(np.interp(share, *_PROOF))


def _own_fit(event: Event, sightings: Sequence[Sighting], search_m: float, fitter: Fitter) -> Surface:
    """Where the search holds nothing, the refusal names what reflects outside it, or what the slave has missed."""
    try:
        return Surface(*fitter(event, search_m))
    except NoPeakError as error:
        hint = reach_hint(event, search_m)
        if len(sightings) == 1 and abs(sightings[0].surface_height_m - event.model.surface_height_m) > search_m:
            depth_m = event.antenna_height_m - sightings[0].surface_height_m
            hint = f"a surface {depth_m:.1f} m beneath the antenna reflects, further than --search from the first guess"
        if hint:
            error.verdict = error.verdict._replace(detail=f"{error.verdict.reason}; {hint}")
        raise


def _of_one(
    survey: Survey, sighting: Sighting | None, surface: Surface, search_m: float, fitter: Fitter | None
) -> Surfaces:
    """The event's own fit may have found a surface too weak for the survey, beside the one that it has sighted."""
    event = survey.event
    method, fit = surface
    if not sighting or method == "unwrap":  # which follows a swell, whose sidebands the survey sights
        return Surfaces((surface,))
    if abs(sighting.surface_height_m - fit.surface_height_m) > sighting.cell_m + _SIGMAS * fit.sigma_m:
        every = [surface]
        with suppress(RefusedError):
            every.append(_fitted_alone(survey, sighting, fitter))
        if abs(sighting.surface_height_m - event.model.surface_height_m) > search_m:
            return Surfaces(tuple(every))
        return Surfaces(tuple(every), _in_doubt(event, [sighting.surface_height_m, fit.surface_height_m], _REMEDY))
    if not _hides_rough_water(event, sighting):
        return Surfaces((Surface(method, _with_roughness(fit, sighting.roughness)),))
    smooth = Surface(method, _with_roughness(fit, replace(sighting.roughness, waves=None)))
    why = "it is smooth, and the other is too rough to give a height"
    return Surfaces((smooth,), _in_doubt(event, [fit.surface_height_m], why))


def find_surfaces(event: Event, search_m: float, fitter: Fitter, is_demanded: bool) -> Surfaces:
    """Raises RefusedError if there is none. Among several, `fitter` is used only if the user has demanded it."""
    survey = None
    if not event.site.trajectory:  # nothing keeps its depth beneath a moving antenna
        with suppress(RefusedError):
            survey = Survey.of(event, search_m)
    if not survey:
        surface = Surface(*fitter(event, search_m))
        return Surfaces((surface,))
    sightings = survey.sightings()
    demanded = fitter if is_demanded else None
    if 1 < len(sightings) <= MOST_SURFACES:
        found = _of_several(survey, sightings, search_m, demanded)
    else:
        surface = _own_fit(event, sightings, search_m, fitter)
        found = _of_one(survey, next(iter(sightings), None), surface, search_m, demanded)
    return replace(found, every=tuple(_with_hidden_reflectors(survey, each) for each in found.every))
