"""From options to a plan's settings."""

from dataclasses import replace

from receiver.config.commands import PlanOptions
from receiver.config.options import or_default
from receiver.config.site import geoid_of, mask_of, navigation_of, placement_of, warn_of_idle_geoid, weather_of
from receiver.geometry import Surface
from receiver.planning import PlanSettings, read_outline


def plan_settings(options: PlanOptions) -> PlanSettings:
    placement = placement_of(replace(options.site, position=options.position))
    assert placement.position
    is_at_sea_level = placement.surface_height_m is None and options.site.reflector_height_m is None
    warn_of_idle_geoid(options.site, options.dems or is_at_sea_level)
    return PlanSettings(
        water=None if options.water is None else read_outline(options.water),
        tide=options.table.read_tide(options.tide),
        mask=mask_of(options.site),
        atmosphere=weather_of(options.site),
        geoid=geoid_of(options.site.geoid),
        position=placement.position,
        surface_height_m=placement.surface_height_m,
        reflector_height_m=options.site.reflector_height_m,
        surface=Surface(options.site.surface or PlanSettings.surface),
        navigation=navigation_of(options.site),
        name=or_default(options.name, PlanSettings.name),
        date=options.date,
        days=or_default(options.days, PlanSettings.days),
        systems=or_default(options.systems, PlanSettings.systems),
        signal=options.signal,
        dems=or_default(options.dems, PlanSettings.dems),
        radius_m=or_default(options.radius_m, PlanSettings.radius_m),
        roughness_m=or_default(options.roughness_m, PlanSettings.roughness_m),
    )
