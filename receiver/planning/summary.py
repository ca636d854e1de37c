"""A plan as plain values: the rows of its CSV files, and its JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from receiver.arrays import Floats
from receiver.gnss import Position, length, to_geodetic, utc_text
from receiver.planning.plan import Plan
from receiver.planning.schedule import PlannedEvent
from receiver.planning.survey import Verdict

FORMAT_VERSION = 1

Row = dict[str, Any]

_DOPPLERS = ("doppler_hz", "reflection_doppler_hz")
_DATUM = "ellipsoid"  # of every height in a plan
_POINT = ("lat_deg", "lon_deg", "height_m", "excess_path_m")
EVENT_COLUMNS = (
    *("event", "satellite", "start_utc", "end_utc", "duration_s", "usable_s", "main_fault"),
    *("start_elevation_deg", "end_elevation_deg", "start_azimuth_deg", "end_azimuth_deg"),
    *("azimuth_drift_deg", "daily_drift_deg", *_DOPPLERS, "nearest_m", "furthest_m"),
    *("signal", "wavelength_m", "start_delay_chips", "end_delay_chips"),
)
TRACK_COLUMNS = (
    *("event", "satellite", "time_utc", "verdict", "elevation_deg", "azimuth_deg", *_DOPPLERS),
    *(*_POINT, "grazing_deg", "zone_length_m", "zone_width_m", "datum"),
)
FACET_COLUMNS = ("satellite", "time_utc", "elevation_deg", *_POINT, "reflection_doppler_hz", "datum")


def _event_row(number: int, event: PlannedEvent, antenna: Position) -> Row:
    reflection = event.footprints.reflection
    distances_m = length((reflection.point_ecef_m[reflection.exists] - antenna.ecef_m) @ antenna.axes[:2].T).tolist()
    middle = len(event.gps_s) // 2
    values = (
        event.satellite,
        *map(utc_text, event.gps_s[[0, -1]]),
        round(event.duration_s),
        round(event.usable_s),
        event.main_fault.text if event.main_fault else None,
        *event.elevation_deg[[0, -1]].round(2).tolist(),
        *event.azimuth_deg[[0, -1]].round(2).tolist(),
        round(event.azimuth_drift_deg, 2),
        None if event.daily_drift_deg is None else round(event.daily_drift_deg, 4),
        round(float(event.doppler_hz[middle])),
        round(float(event.reflection_doppler_hz[middle]), 4),
        round(min(distances_m), 1) if distances_m else None,
        round(max(distances_m), 1) if distances_m else None,
        event.signal.name if event.signal else None,
        round(event.wavelength_m, 7),
        *((None, None) if event.delay_chips is None else event.delay_chips[[0, -1]].round(4).tolist()),
    )
    return dict(zip(EVENT_COLUMNS, (number, *values), strict=True))


def event_rows(plan: Plan) -> list[Row]:
    """A row for each event. The Dopplers are those at its middle."""
    return [_event_row(number, event, plan.settings.position) for number, event in enumerate(plan.events, 1)]


def _rounded(*columns: tuple[Floats, int]) -> list[list[float]]:
    """Rows, from columns that each come with their number of decimals."""
    return np.column_stack([np.round(values, decimals) for values, decimals in columns]).tolist()


def track_rows(plan: Plan) -> Iterator[Row]:
    for number, event in enumerate(plan.events, 1):
        angles = (event.elevation_deg, 4), (event.azimuth_deg, 4)
        dopplers = (event.doppler_hz, 1), (event.reflection_doppler_hz, 5)
        point = zip(event.ground_track(), (7, 7, 3), strict=True)
        ray = (event.footprints.reflection.excess_path_m, 4), (event.footprints.reflection.grazing_deg, 4)
        zone = (2 * event.footprints.zone.along_m, 2), (2 * event.footprints.zone.across_m, 2)
        table = _rounded(*angles, *dopplers, *point, *ray, *zone)
        for gps_s, verdict, values in zip(event.gps_s, map(Verdict, event.verdicts), table, strict=True):
            if verdict != Verdict.NO_REFLECTION:
                row = [number, event.satellite, utc_text(gps_s), verdict.text, *values, _DATUM]
                yield dict(zip(TRACK_COLUMNS, row, strict=True))


def facet_rows(plan: Plan) -> Iterator[Row]:
    if land := plan.land:
        facets = land.facets
        point = zip(to_geodetic(facets.point_ecef_m), (7, 7, 2), strict=True)
        elevation_deg = land.elevation_deg[facets.epoch]
        table = _rounded((elevation_deg, 4), *point, (facets.excess_path_m, 3), (facets.doppler_hz, 5))
        times = [utc_text(gps_s) for gps_s in land.gps_s]
        for epoch, values in zip(facets.epoch.tolist(), table, strict=True):
            yield dict(zip(FACET_COLUMNS, (land.satellites[epoch], times[epoch], *values, _DATUM), strict=True))


def mask_lines(plan: Plan) -> list[str]:
    """The suggested mask, as lines of a station file."""
    if not (mask := plan.suggested_mask):
        return []
    return ['elevation = "{:g}:{:g}"'.format(*mask.elevation_deg), 'azimuth = "{:g}:{:g}"'.format(*mask.azimuth_deg)]


def summarise(plan: Plan) -> Row:
    return {
        "name": plan.settings.name,
        "position": asdict(plan.settings.position),
        "surface_height_m": plan.survey.model.surface_height_m,
        "reflector_height_m": round(plan.survey.model.reflector_height_m, 4),
        "datum": _DATUM,
        "start_utc": utc_text(plan.first_gps_s),
        "end_utc": utc_text(plan.last_gps_s),
        "nominal_orbits": plan.settings.navigation is None,
        "suggested_mask": asdict(plan.suggested_mask) if plan.suggested_mask else None,
        "notes": plan.notes,
        "events": event_rows(plan),
    }
