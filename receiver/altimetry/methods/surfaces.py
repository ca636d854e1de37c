"""Each surface of an event fitted with the others taken out, and the choice of the water among them."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.coherent_phase import PhaseFit, fit_phase
from receiver.altimetry.methods.hidden_reflectors import neighbour_sigma_m
from receiver.altimetry.methods.survey import Sighting, Survey
from receiver.altimetry.methods.verdict import MOST_SURFACES, Refusal, Refused, RefusedError, Retrieval

Fitter = Callable[[Event, float], tuple[str, Retrieval]]  # from an event and a search, a method's name and its fit

_SEARCH_CELLS = 3  # around a sighting, which a tide's bend may have moved
_NEARER = 2.0  # the first guess speaks for a surface that is so many times nearer to it than any other
_EXACT = 10.0  # and at so many times it is not overruled
_MINOR = 0.3  # of a surface's amplitude: a weaker one beneath it may be a second bounce
_MUCH_DIFFUSE = 0.02  # of the direct signal's power: more than interference and other satellites make
_SHALLOW = 0.6  # of the first guess's depth: a surface above that must show that the diffuse power is its own
_PROOF = 3.0  # of chi-square
_GOOD_GUESS = 0.15  # of the depth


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
    """Of several, the one with two of three marks: it is nearest to the first guess, it has the waves, it is lowest."""
    inside = [each for each in sightings if abs(each.surface_height_m - guess_m) <= search_m + each.cell_m / 3]
    nearest = _nearest(sightings, guess_m, _NEARER)
    for each in inside:
        others = [other for other in sightings if other is not each]
        is_roughest = each.roughness.has_waves
        lower = [other for other in others if other.surface_height_m < each.surface_height_m]
        is_lowest = all(
            max(other.amplitude**2, other.diffuse) < (_MINOR * each.amplitude) ** 2
            or (not any(other is x for x in inside) and not other.roughness.has_waves)
            for other in lower
        )
        is_nearest = each is nearest or (len(inside) == 1 and not nearest)
        exact = _nearest(sightings, guess_m, _EXACT)
        if is_nearest + is_roughest + is_lowest >= 2 and (exact is None or exact is each):
            return each
    return None


def _described(event: Event, sighting: Sighting, fit: Retrieval | None) -> str:
    height_m = (fit or sighting).surface_height_m
    return f"{height_m:.2f} m ({event.antenna_height_m - height_m:.1f} m beneath the antenna)"


def _with_roughness(fit: Retrieval, sighting: Sighting) -> Retrieval:
    roughness_m, sigma_m = sighting.roughness.in_metres()
    quality = replace(fit.quality, roughness_m=roughness_m, roughness_sigma_m=sigma_m)
    if waves := sighting.roughness.waves:
        quality = replace(quality, waves_m2=waves.value, waves_sigma_m2=waves.sigma)
    return replace(fit, quality=quality)


def _with_hidden_reflectors(survey: Survey, surface: Surface) -> Surface:
    method, fit = surface
    shares_m = [] if method == "code" else [survey.ground_sigma_m()]
    if isinstance(fit, PhaseFit):
        shares_m.append(neighbour_sigma_m(fit.residual, fit.weights, fit.fringes.rate_rad_m))
    return Surface(method, replace(fit, sigma_m=math.hypot(fit.sigma_m, *shares_m)))


def _fitted_alone(survey: Survey, sighting: Sighting, fitter: Fitter | None) -> Surface:
    """By the coherent fit. Another method's height must agree with that, and its sigma covers the difference."""
    event = survey.alone(sighting)
    search_m = _SEARCH_CELLS * sighting.cell_m
    method = "amplitude" if sighting.in_master else "phase"
    fit: Retrieval = fit_phase(event, search_m, of_amplitude=sighting.in_master)
    sigma_m = fit.sigma_m * sighting.fitted.crowding
    if fitter:
        method, other = fitter(event, search_m)
        apart_m = other.surface_height_m - fit.surface_height_m
        if abs(apart_m) > sighting.cell_m:
            raise RefusedError(Refusal.AMBIGUOUS, f"--method {method} cannot tell them apart")
        fit, sigma_m = other, max(math.hypot(other.sigma_m, apart_m), sigma_m)
    quality = replace(fit.quality, amplitude=sighting.amplitude)
    return Surface(method, _with_roughness(replace(fit, sigma_m=sigma_m, quality=quality), sighting))


def _of_several(survey: Survey, sightings: Sequence[Sighting], search_m: float, fitter: Fitter | None) -> Surfaces:
    event = survey.event
    chosen = choose_water(sightings, event.model.surface_height_m, search_m)
    why = "give a nearer --surface-height and a smaller --search, or an --azimuth that leaves only the water"
    every, names, water = [], [], None
    for each in sightings:
        surface = None
        try:
            surface = _fitted_alone(survey, each, fitter)
        except RefusedError as error:
            why = f"the likeliest gives no height, since {error}" if each is chosen else why
        every += [surface] if surface else []
        names.append(_described(event, each, surface.fit if surface else None))
        water = len(every) - 1 if surface and each is chosen else water
    reason = f"several surfaces reflect, at {' and '.join(names)}: {why}"
    return Surfaces(tuple(every), Refused(Refusal.SEVERAL_SURFACES, reason) if water is None else water)


def _of_one(survey: Survey, sighting: Sighting | None, surface: Surface) -> Surfaces:
    """A smooth surface amid much diffuse power has a rough one beside it, which shows no line."""
    event = survey.event
    if not (sighting and sighting.is_at(surface.fit.surface_height_m)):
        return Surfaces((surface,))
    surface = Surface(surface.method, _with_roughness(surface.fit, sighting))
    guess_m = event.model.surface_height_m
    is_expected = abs(sighting.surface_height_m - guess_m) < _GOOD_GUESS * (event.antenna_height_m - guess_m)
    is_shallow = event.antenna_height_m - sighting.surface_height_m < (event.antenna_height_m - guess_m) * _SHALLOW
    is_disowned = sighting.roughness.ownership < (_PROOF if is_shallow else -_PROOF)
    if sighting.diffuse > _MUCH_DIFFUSE and is_disowned and not is_expected:
        smooth = _described(event, sighting, surface.fit)
        reason = f"several surfaces reflect: a smooth one at {smooth}, and one that is too rough to give a height"
        return Surfaces((surface,), Refused(Refusal.SEVERAL_SURFACES, reason))
    return Surfaces((surface,))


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
    if 1 < len(sightings) <= MOST_SURFACES:
        found = _of_several(survey, sightings, search_m, fitter if is_demanded else None)
    else:
        found = _of_one(survey, next(iter(sightings), None), Surface(*fitter(event, search_m)))
    return replace(found, every=tuple(_with_hidden_reflectors(survey, each) for each in found.every))
