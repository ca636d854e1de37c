"""From options to a plan's settings."""

from receiver.config.commands import PlanOptions
from receiver.config.options import or_default
from receiver.config.site import geoid_of, mask_of, navigation_of, weather_of
from receiver.geometry import Surface
from receiver.gnss import Position
from receiver.planning import PlanSettings, read_outline, read_tide


def plan_settings(options: PlanOptions) -> PlanSettings:
    return PlanSettings(
        water=None if options.water is None else read_outline(options.water),
        tide=None if options.tide is None else read_tide(options.tide),
        mask=mask_of(options.site),
        atmosphere=weather_of(options.site),
        geoid=geoid_of(options.site.geoid),
        position=Position(*options.position),
        surface_height_m=options.site.surface_height_m,
        surface=Surface(options.site.surface or PlanSettings.surface),
        navigation=navigation_of(options.site),
        name=or_default(options.name, PlanSettings.name),
        date=options.date,
        days=or_default(options.days, PlanSettings.days),
        systems=or_default(options.systems, PlanSettings.systems),
        dems=or_default(options.dems, PlanSettings.dems),
        radius_m=or_default(options.radius_m, PlanSettings.radius_m),
        roughness_m=or_default(options.roughness_m, PlanSettings.roughness_m),
    )
