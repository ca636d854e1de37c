"""Whether what is taken for the water may have strayed on to ground."""

import math
from dataclasses import replace

import numpy as np

from receiver.altimetry.surfaces.by_turns import lost_stage
from receiver.altimetry.surfaces.following import moving_course
from receiver.altimetry.surfaces.grouping import Group
from receiver.altimetry.surfaces.sectors import step_in_azimuth
from receiver.altimetry.surfaces.sightings import Sightings
from receiver.altimetry.surfaces.waves import has_waves, is_rigid
from receiver.arrays import Integers
from receiver.gnss import utc_text

_HANDICAP = 0.8  # of the score, for each sighting: about what a course gains by picking its way through clutter
# Cuts of Friday Harbor's data under poor masks went astray only beneath these.
_CLEAR_SCORE = 22.0
_CLEAR_SCORE_EACH = 0.7  # for each of the water's sightings
_SURE_SHARE = 0.75  # of them
_LITTLE_CLUTTER = 0.25  # for each of them: a course then has little to choose from
_APART_SIGMAS = 4.0  # for two depths to differ
_LOW_BANK_M = 0.3  # ground that is nearer the water than this is awash
_JUMP_M = 2.5  # from one event to the next: few tides do that, and many quays
_JUMP_S = 86400.0  # after longer, a reservoir may
_FEW = 9  # passes, among which one of a low bank would not stand out
_ONE_SHORE_DEG = 75.0  # a field seldom keeps one height over a wider sector
_GOOD_GUESS_M = 12.0  # a lone event so near the first guess is what the user has asked for
_ONE_FIELD_DEG = 45.0  # the same where waves cannot be seen, and so nothing else speaks against water
_STILL_SIGMAS = 1.5  # uneven ground scatters more than one surface's sigmas allow
_HALF_TIDE_S = 6 * 3600.0
_FAR_LOWER = 3.0  # times a surface's depth: peaks beyond are mostly noise
_FEWEST_LOWER = 6  # fewer may be chance,
_LOWER_SHARE = 0.35  # and real soil has up to 0.27 of them for each of its own
_ADVICE = "Narrow --azimuth and --elevation to the water, or give more data."


def at_one_depth(rows: Integers, seen: Sightings) -> list[Integers]:
    """These rows, divided where their depths differ."""
    rows = rows[np.argsort(seen.depth_m[rows])]
    sigmas_m = np.hypot(seen.sigma_m[rows[1:]], seen.sigma_m[rows[:-1]])
    return np.split(rows, 1 + np.flatnonzero(np.diff(seen.depth_m[rows]) > _APART_SIGMAS * sigmas_m + _LOW_BANK_M))


def apart_from(water: Group, rows: Integers, seen: Sightings) -> Integers:
    """Those of the rows that are surely not at the water's depth at their time."""
    own, other = seen[water.rows], seen[rows]
    apart_m = abs(other.depth_m - np.interp(other.gps_s, own.gps_s, own.depth_m))
    return rows[apart_m > _APART_SIGMAS / 2 * other.sigma_m + _LOW_BANK_M]


def contested(water: Group, still: Group, seen: Sightings) -> Integers:
    """The water's rows that could as well be this surface's: at its depth, and where it is not seen."""
    own, other = seen[water.rows], seen[still.rows]
    is_alike = abs(own.depth_m - np.median(other.depth_m)) < _APART_SIGMAS * own.sigma_m
    return water.rows[is_alike & ~np.isin(own.event, other.event)]


def is_proved(water: Group, seen: Sightings) -> bool:
    """That all its depths are of water: each has waves, or time explains them better than direction does."""
    return water.moves or bool(has_waves(seen)[water.rows].all())


def unproved_jump(water: Group, seen: Sightings) -> list[Integers]:
    """The rows on either side of a jump that could as well be from one surface to another; none if there is none."""
    own = seen[water.rows]
    jumps_m = abs(np.diff(own.depth_m)) * (np.diff(own.gps_s) < _JUMP_S)
    if is_proved(water, seen) or jumps_m.max(initial=0) < _JUMP_M:
        return []
    parts = at_one_depth(water.rows, seen)
    return parts if len(parts) > 1 else []


def _sure_rows(group: Group, others: Integers, seen: Sightings, width_m: float) -> Integers:
    """Those that a course keeps even if each of them counts for less. Elsewhere another would do about as well."""
    handicap = np.where(np.isin(np.arange(len(seen)), group.rows), math.exp(_HANDICAP), 1)
    free = np.setdiff1d(np.arange(len(seen)), others)
    course = moving_course(replace(seen, clutter_per_m=seen.clutter_per_m * handicap)[free], width_m)
    return np.intersect1d(group.rows, free[course.rows])


def _scatter_m(seen: Sightings) -> float:
    """Of the depths, beyond their sigmas."""
    weights = 1 / (seen.sigma_m**2 + _LOW_BANK_M**2)
    apart_m = seen.depth_m - np.average(seen.depth_m, weights=weights)
    return math.sqrt(max(np.average(apart_m**2 - seen.sigma_m**2, weights=weights), 0))


def _doubt_of_still(own: Sightings, clutter: Sightings) -> str | None:
    """A surface that never moves may be a quay or a field, where the water is seen too seldom to be followed."""
    depth_m = float(np.median(own.depth_m))
    lower = clutter.depth_m[(depth_m + _LOW_BANK_M < clutter.depth_m) & (clutter.depth_m < _FAR_LOWER * depth_m)]
    if len(lower) >= max(_FEWEST_LOWER, _LOWER_SHARE * len(own)):
        found = f"{len(lower)} heights from {lower.min():.1f} to {lower.max():.1f} m down are of something lower"
        return f"The result is a still surface, and {found}, which may be the water. Narrow --reflector-range."
    first_deg, last_deg = own.sector_deg or (0, 359)
    is_level = np.std(own.depth_m) < _STILL_SIGMAS * np.median(own.sigma_m) and np.ptp(own.gps_s) > _HALF_TIDE_S
    if is_level and (last_deg - first_deg) % 360 < _ONE_FIELD_DEG and np.isinf(own.waves_sigma_m2).all():
        found = f"The surface stands still, and is seen only towards {first_deg:.0f} to {last_deg:.0f} degrees"
        return f"{found}. Check that it is not land that lies there."
    return None


def checked_water(
    water: Group, others: Integers, seen: Sightings, width_m: float, guess_m: float | None
) -> tuple[Integers, str | None]:
    """Its rows that are sure, and a warning if some may yet be of ground."""
    count = len(water.rows)
    sure = water.rows
    clutter = seen[np.setdiff1d(np.arange(len(seen)), np.r_[water.rows, others])]
    if len(clutter) > _LITTLE_CLUTTER * count and not has_waves(seen)[water.rows].all():
        sure = _sure_rows(water, others, seen, width_m)
        if len(sure) < _SURE_SHARE * count or water.score < max(_CLEAR_SCORE, _CLEAR_SCORE_EACH * count):
            sure = sure if len(sure) > count / 2 else sure[:0]  # or it is no one course at all
            found = "The water stands out poorly from other reflections, or moves too quickly to be followed"
            return sure, f"{found}. Some heights may be of land, and off by far more than their sigma. {_ADVICE}"
    elif lost := lost_stage(seen[water.rows], clutter, seen):
        found = f"About {utc_text(lost.gps_s[0])} the water is not seen, but something is"
        cause = "That may be a flood or a release too brief to follow, which the level and its alarm lack"
        return sure, f"{found}, {lost.depth_m.mean():.2f} m down. {cause}."
    own = seen[sure]
    if step := step_in_azimuth(own):
        where = "From azimuth {:.0f} to {:.0f}".format(*step.sector_deg)
        found = f"{where} the heights are {step.above_m:.2f} m above the others, so that may be no water"
        return sure, f"{found}. Narrow --azimuth, unless the water moves too quickly to be followed."
    if own.passes < _FEW and count < len(seen.event_starts) and not has_waves(own).all():
        found = "Some events show only other surfaces, and the others are too few to show that they are all of water"
        return sure, f"{found}. {_ADVICE}"
    if is_proved(water, seen):
        return sure, None
    if warning := _doubt_of_still(own, clutter):
        return sure, warning
    is_wavy = has_waves(own)
    stray = apart_from(replace(water, rows=sure[is_wavy]), sure[~is_wavy], seen) if is_wavy.any() else ()
    if len(stray) or len(at_one_depth(sure, seen)) > 1 or _scatter_m(own) > _LOW_BANK_M:
        found = f"The heights differ by {np.ptp(own.depth_m):.2f} m, and nothing shows that the water has moved"
        return sure, f"{found}: some may be of land, or it moves too quickly to be followed, as in a seiche. {_ADVICE}"
    first_deg, last_deg = own.sector_deg or (0, 359)
    is_unexpected = count > 1 or guess_m is None or abs(own.depth_m[0] - guess_m) > _GOOD_GUESS_M
    if is_unexpected and is_rigid(own).all() and (last_deg - first_deg) % 360 < _ONE_SHORE_DEG:
        found = f"No event shows any waves, and all look towards {first_deg:.0f} to {last_deg:.0f} degrees"
        return sure, f"{found}. Unless the water is frozen or dead calm, check that it is not land that lies there."
    return sure, None
