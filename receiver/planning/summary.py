"""A plan as plain values: the rows of its CSV files, and its JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from receiver.gnss.coordinates import length, to_geodetic
from receiver.gnss.gpstime import utc_text
from receiver.planning.plan import Plan
from receiver.planning.schedule import PlannedEvent
from receiver.planning.survey import Verdict

FORMAT_VERSION = 1

Row = dict[str, Any]

EVENT_COLUMNS = (
    *("event", "satellite", "start_utc", "end_utc", "duration_s", "usable_s", "main_fault"),
    *("start_elevation_deg", "end_elevation_deg", "start_azimuth_deg", "end_azimuth_deg"),
    *("azimuth_drift_deg", "daily_drift_deg", "doppler_hz", "reflection_doppler_hz", "nearest_m", "furthest_m"),
)
TRACK_COLUMNS = (
    *(
        "event",
        "satellite",
        "time_utc",
        "verdict",
        "elevation_deg",
        "azimuth_deg",
        "doppler_hz",
        "reflection_doppler_hz",
    ),
    *("lat_deg", "lon_deg", "height_m", "excess_path_m", "grazing_deg", "zone_length_m", "zone_width_m"),
)
FACET_COLUMNS = (
    "satellite",
    "time_utc",
    "elevation_deg",
    "lat_deg",
    "lon_deg",
    "height_m",
    "excess_path_m",
    "reflection_doppler_hz",
)


def _event_values(event: PlannedEvent, plan: Plan) -> tuple[Any, ...]:
    reflection, antenna, middle = event.footprints.reflection, plan.settings.position, len(event.gps_s) // 2
    distances_m = length((reflection.point_ecef_m[reflection.exists] - antenna.ecef_m) @ antenna.axes[:2].T)
    return (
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
        *(
            (round(float(distances_m.min()), 1), round(float(distances_m.max()), 1))
            if len(distances_m)
            else (None, None)
        ),
    )


def event_rows(plan: Plan) -> list[Row]:
    """The Dopplers are those at the middle of each event."""
    return [
        dict(zip(EVENT_COLUMNS, (n, *_event_values(event, plan)), strict=True))
        for n, event in enumerate(plan.events, 1)
    ]


def _rounded(columns: list[tuple[Any, int]]) -> list[list[float]]:
    return np.column_stack([np.round(values, digits) for values, digits in columns]).tolist()


def track_rows(plan: Plan) -> Iterator[Row]:
    for number, event in enumerate(plan.events, 1):
        reflection, zone = event.footprints.reflection, event.footprints.zone
        sky = [
            (event.elevation_deg, 4),
            (event.azimuth_deg, 4),
            (event.doppler_hz, 1),
            (event.reflection_doppler_hz, 5),
        ]
        ground = [
            *zip(event.ground_track(), (7, 7, 3), strict=True),
            (reflection.excess_path_m, 4),
            (reflection.grazing_deg, 4),
        ]
        table = _rounded([*sky, *ground, (2 * zone.along_m, 2), (2 * zone.across_m, 2)])
        for gps_s, verdict, values in zip(event.gps_s, map(Verdict, event.verdicts), table, strict=True):
            if verdict != Verdict.NO_REFLECTION:
                yield dict(
                    zip(TRACK_COLUMNS, (number, event.satellite, utc_text(gps_s), verdict.text, *values), strict=True)
                )


def facet_rows(plan: Plan) -> Iterator[Row]:
    if land := plan.land:
        facets = land.facets
        place = zip(to_geodetic(facets.point_ecef_m), (7, 7, 2), strict=True)
        table = _rounded(
            [(land.elevation_deg[facets.epoch], 4), *place, (facets.excess_path_m, 3), (facets.doppler_hz, 5)]
        )
        times = [utc_text(gps_s) for gps_s in land.gps_s]
        for epoch, values in zip(facets.epoch.tolist(), table, strict=True):
            yield dict(zip(FACET_COLUMNS, (land.satellites[epoch], times[epoch], *values), strict=True))


def mask_lines(plan: Plan) -> list[str]:
    """The suggested mask, as lines of a station file."""
    mask = plan.suggested_mask
    return (
        ['elevation = "{:g}:{:g}"'.format(*mask.elevation_deg), 'azimuth = "{:g}:{:g}"'.format(*mask.azimuth_deg)]
        if mask
        else []
    )


def summarise(plan: Plan) -> Row:
    return {
        "name": plan.settings.name,
        "position": asdict(plan.settings.position),
        "surface_height_m": plan.survey.model.surface_height_m,
        "start_utc": utc_text(plan.first_gps_s),
        "end_utc": utc_text(plan.last_gps_s),
        "nominal_orbits": plan.settings.navigation is None,
        "suggested_mask": asdict(plan.suggested_mask) if plan.suggested_mask else None,
        "notes": plan.notes,
        "events": event_rows(plan),
    }
