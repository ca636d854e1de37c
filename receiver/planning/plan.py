"""From a site's settings to its plan, after the simulator of Roussel et al. (2014), section 3."""

import datetime
import math
import statistics
from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.geometry import LEAST_REFLECTOR_HEIGHT_M, FacetFinder, Facets, Mask, ReflectionModel, Terrain
from receiver.geometry.datums import first_guess_warning
from receiver.geometry.geoid import needed_geoid
from receiver.geometry.shore import LEVEL_TOLERANCE_M
from receiver.gnss import Navigation, Satellite, length
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S, from_utc, latest_week, to_calendar, utc_text, week_and_tow
from receiver.gnss.navigation import FIT_S
from receiver.gnss.nominal import nominal_constellation
from receiver.logs import warn_of_no_effect
from receiver.planning.schedule import OLDEST_ORBIT_S, PlannedEvent, Span, events_of
from receiver.planning.senders import Sender, planned_systems, senders_of
from receiver.planning.settings import ANY_SYSTEM, PlanSettings
from receiver.planning.suggestion import SkyMap, map_sky, suggest_mask
from receiver.planning.survey import Survey, water_on

_DAY_S = 86_400  # without a leap second
_GEOSTATIONARY_M_S = 300.0  # over the ground: an inclination of 5 degrees. QZSS's others never move so slowly
_MOST_FACET_EPOCHS = 200  # each is a search of the whole DEM


@dataclass(frozen=True)
class LandReflections:
    """Specular points on land. `facets.epoch` indexes the other three, which say whose reflection each is."""

    facets: Facets
    satellites: list[Satellite]
    gps_s: Floats
    elevation_deg: Floats


@dataclass(frozen=True)
class Plan:
    """A site's reflection events and usable sky. `notes` are what the reader must know to trust it."""

    settings: PlanSettings
    first_gps_s: float
    last_gps_s: float
    survey: Survey
    events: list[PlannedEvent]
    sky: SkyMap
    suggested_mask: Mask | None
    land: LandReflections | None
    notes: list[str]


def _first_day(settings: PlanSettings) -> datetime.date:
    navigation = settings.navigation
    if settings.date or not navigation:
        return settings.date or settings.today
    times = [float(orbit.gps_s[0]) for orbit in navigation.precise.values()]
    times += [min(orbit.toe_gps_s for orbit in orbits) for orbits in navigation.ephemerides.values()]
    if not times and navigation.beyond_gps:  # among whose satellites some have long gone without a new ephemeris
        times = [statistics.median(min(each.toe_gps_s for each in orbits) for orbits in navigation.beyond_gps.values())]
    if times:
        return to_calendar(min(times) + FIT_S).date()  # a day's file may begin with the evening before
    week, tow_s = week_and_tow(next(iter(navigation.almanacs.values())).toe_gps_s)
    return to_calendar(latest_week(week % ERA_WEEKS, settings.today) * WEEK_S + tow_s).date()


def _orbits(settings: PlanSettings, span: Span, notes: list[str]) -> tuple[Navigation, list[Sender]]:
    first_s, last_s = span
    days_s = np.arange(first_s, last_s + _DAY_S, _DAY_S).tolist()  # for a state vector lasts only days
    nominal = (orbit for day_s in days_s for orbit in nominal_constellation(day_s, planned_systems(settings)))
    navigation = settings.navigation or Navigation.of(nominal)
    if not settings.navigation:
        caveat = "directions are typical, but times and PRNs are not real"
        notes.append(f"No orbit file was given, so the constellation is nominal: {caveat}.")
        if settings.systems == ANY_SYSTEM and not settings.signal:
            notes[-1] += " It is GPS's alone: --systems GECJR adds the others."
    senders = senders_of(settings, navigation, first_s, notes)
    satellites = [each.satellite for each in senders]
    hours = np.linspace(first_s + 1, last_s - 1, 25)
    known = np.array([navigation.positions(each, hours, OLDEST_ORBIT_S)[1] for each in satellites])
    if not known.any():
        raise InputError(
            f"The orbits do not reach {utc_text(first_s)[:10]}: SP3 serves only its own days, "
            "GLONASS's ephemeris a month, SBAS's two days, and any other ephemeris or almanac a year. "
            "Leave --date out to plan for their first day."
        )
    if partly := int((known.any(axis=1) & ~known.all(axis=1)).sum()):
        notes.append(f"The orbits of {partly} satellites cover only part of these dates, so events are missing.")
    reached = {each.system for each, flags in zip(satellites, known, strict=True) if flags.any()}
    wanted = {each.system for each in satellites} if settings.systems == ANY_SYSTEM else set(settings.systems)
    if unreached := sorted(wanted - reached):
        notes.append(
            f"No healthy orbit of system {' or '.join(unreached)} reaches these dates, so its events are missing."
        )
    broadcast = (each for each in satellites if each not in navigation.precise)
    orbits = (navigation.rough_orbit(each, last_s, OLDEST_ORBIT_S) for each in broadcast)
    ages_s = [max(abs(orbit.toe_gps_s - gps_s) for gps_s in span) for orbit in orbits if orbit]
    if settings.navigation and ages_s and (days := float(np.median(ages_s)) / _DAY_S) > 7:
        caveat = "Expect minutes of error in time for each month"
        notes.append(f"The orbits are carried {days:.0f} days from their own date. {caveat}.")
    return navigation, senders


def _survey(settings: PlanSettings, gps_s: float, notes: list[str]) -> Survey:
    antenna = settings.position
    surface_m = settings.surface_height_m
    if warning := first_guess_warning(antenna, surface_m):
        notes.append(warning)
    if settings.reflector_height_m is not None:
        surface_m = antenna.height_m - settings.reflector_height_m
    elif surface_m is None:
        geoid = needed_geoid(settings.geoid, "Sea level without --surface-height")
        surface_m = round(geoid.at(antenna), 2)
        sea_level = f"{surface_m} m above the ellipsoid, by the geoid {geoid.name}"
        notes.append(f"No --surface-height was given, so the water is at sea level: {sea_level}.")
    atmosphere = settings.atmosphere.at(antenna, gps_s) if settings.atmosphere else None
    model = ReflectionModel(antenna, surface_m, settings.surface, atmosphere)
    if not settings.dems:
        warn_of_no_effect("without --dem", {"radius": settings.radius_m != PlanSettings.radius_m})
        all_water = "" if settings.water else ", and there is water all around"
        notes.append(f"There is no DEM, so nothing casts a shadow{all_water}.")
        return Survey(model, outline=settings.water, roughness_m=settings.roughness_m)

    terrain = Terrain.open(settings.dems, antenna, needed_geoid(settings.geoid, "A DEM"), settings.radius_m)
    ground_m = float(terrain.sample(terrain.height_m, np.zeros(3)))
    if math.isnan(ground_m):
        notes.append("The antenna is outside the DEM, so the ground near it casts no shadow.")
    elif ground_m > antenna.height_m:
        notes.append(
            f"The antenna is {ground_m - antenna.height_m:.1f} m beneath the DEM, "
            "so shadows are found from the ground above it. If the height in --position is above sea level, "
            "add --position-datum geoid."
        )
    wet = water_on(terrain, surface_m, settings.water)
    if not wet.any() and not settings.water:
        near = f"within {LEVEL_TOLERANCE_M:g} m of the water's height"
        notes.append(f"No part of the DEM is {near}: check --surface-height, or give --water.")
    return Survey(model, terrain.levelled(wet, surface_m), wet, settings.water, settings.roughness_m)


def _land(survey: Survey, events: list[PlannedEvent]) -> LandReflections | None:
    if not survey.terrain or not events:
        return None
    satellites = [event.satellite for event in events for _ in event.gps_s]
    chosen = slice(None, None, math.ceil(len(satellites) / _MOST_FACET_EPOCHS))
    gps_s, elevation_deg, positions, velocities = (
        np.concatenate([getattr(event, name) for event in events])[chosen]
        for name in ("gps_s", "elevation_deg", "satellite_ecef_m", "velocity_m_s")
    )
    wavelengths_m = np.array([event.wavelength_m for event in events for _ in event.gps_s][chosen])
    facets = FacetFinder(survey.terrain, survey.wet).find(positions, velocities, wavelengths_m)
    return LandReflections(facets, satellites[chosen], gps_s, elevation_deg)


def _is_still(event: PlannedEvent) -> bool:
    return float(length(event.velocity_m_s).max()) < _GEOSTATIONARY_M_S


def make_plan(settings: PlanSettings) -> Plan:
    """Every pass through the mask on the settings' days, with a verdict on each point, and a suggested mask."""
    first_s = from_utc(_first_day(settings))
    last_s = first_s + round(settings.days * _DAY_S)
    notes: list[str] = []
    navigation, senders = _orbits(settings, (first_s, last_s), notes)
    if tide := settings.tide:
        tide.check_covers(first_s, last_s)
    survey = _survey(settings, (first_s + last_s) / 2, notes)
    high_m = tide.at(np.arange(first_s, last_s, 60)).max() if tide else 0
    if tide and high_m > survey.model.reflector_height_m - LEAST_REFLECTOR_HEIGHT_M:
        raise InputError(f"{tide.name} rises {high_m:.1f} m above its mean, and so over the antenna. Is it in metres?")

    found = (event for each in senders for event in events_of(each, navigation, survey, settings, (first_s, last_s)))
    events = sorted(found, key=lambda event: (event.gps_s[0], event.satellite))
    if still := sorted({event.satellite for event in events if _is_still(event)}):
        notes.append(f"Geostationary satellites give few fringes or none: {' '.join(still)}.")
    sky = map_sky(survey, settings.mask, statistics.median_low(each.wavelength_m for each in senders))
    if not (suggested := suggest_mask(sky)):
        notes.append("No direction inside the mask gives a usable reflection.")
    return Plan(settings, first_s, last_s, survey, events, sky, suggested, _land(survey, events), notes)
