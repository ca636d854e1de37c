"""From options to the retrievals' settings."""

from dataclasses import replace

from receiver.altimetry import Site
from receiver.altimetry.heights.one_event import Job
from receiver.config.groups import HeightWorkerOptions, RetrievalOptions, SidecarOptions
from receiver.config.options import or_default
from receiver.config.site import ANY_ELEVATION_DEG, geoid_of, mask_of, navigation_of, placement_of, weather_of
from receiver.geometry import Surface, Tide, read_trajectory
from receiver.geometry.weather import parse_ionosphere


def site_of(options: SidecarOptions) -> Site:
    site = options.site
    placement = placement_of(site, options.trajectory)
    return Site(
        position=placement.position,
        surface_height_m=placement.surface_height_m,
        reflector_height_m=site.reflector_height_m,
        surface=Surface(site.surface) if site.surface else None,
        lever_m=options.lever_m,
        navigation=navigation_of(site),
        mask=mask_of(site, ANY_ELEVATION_DEG) if site.elevation_deg or site.azimuth_deg else None,
        atmosphere="recorded" if site.atmosphere is None else weather_of(site),
        ionosphere="recorded" if site.ionosphere is None else parse_ionosphere(site.ionosphere),
        trajectory=None if options.trajectory is None else read_trajectory(options.trajectory),
        geoid=geoid_of(site.geoid),
    )


def height_job(options: RetrievalOptions, tide: Tide | None = None) -> Job:
    site = site_of(options.sidecar)
    site = replace(site, tide=tide, slope_m_km=options.slope_m_km, antenna_tilt_deg=options.antenna_tilt_deg)
    site = replace(site, shared_tuner=options.shared_tuner)
    return Job(site, options.method, or_default(options.search_m, Job.search_m))


def worker_job(options: HeightWorkerOptions) -> Job:
    return height_job(RetrievalOptions.of(options.values()))
