"""From options to the retrievals' settings."""

from typing import Any

from receiver.altimetry import Site
from receiver.altimetry.heights.one_event import Job
from receiver.config.options import Options, given
from receiver.config.site import geoid_of, mask, site_fields_of, weather_of
from receiver.geometry import read_trajectory
from receiver.geometry.tide import read_tide
from receiver.geometry.weather import parse_ionosphere


def site(options: Options) -> Site:
    fields = site_fields_of(options)
    if "elevation" in options or "azimuth" in options:
        fields["mask"] = mask({"elevation": (0, 90), **options})
    if "atmosphere" in options:
        fields["atmosphere"] = weather_of(options)
    if "ionosphere" in options:
        fields["ionosphere"] = parse_ionosphere(options["ionosphere"])
    makers: dict[str, Any] = {"trajectory": read_trajectory, "tide": read_tide}
    fields |= {name: make(options[name]) for name, make in makers.items() if name in options}
    fields |= given(options, (), {"slope": "slope_m_km", "antenna-tilt": "antenna_tilt_deg"})
    return Site(geoid=geoid_of(options), **fields)


def height_job(options: Options) -> Job:
    return Job(site(options), **given(options, ("method",), {"search": "search_m"}))
