"""From options to a plan's settings."""

from receiver.config.options import Options, given
from receiver.config.site import geoid_of, mask, site_fields_of, weather_of
from receiver.planning import PlanSettings, read_outline, read_tide


def plan_settings(options: Options) -> PlanSettings:
    renamed = {"dem": "dems", "radius": "radius_m", "roughness": "roughness_m"}
    fields = given(options, ("name", "date", "days", "systems"), renamed)
    fields |= {
        name: read(options[name]) for name, read in (("water", read_outline), ("tide", read_tide)) if name in options
    }
    return PlanSettings(
        mask=mask(options), atmosphere=weather_of(options), geoid=geoid_of(options), **fields, **site_fields_of(options)
    )
