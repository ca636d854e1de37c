"""The report of `glintrx plan`."""

from receiver.gnss import utc_text
from receiver.planning import Plan
from receiver.planning.summary import mask_lines
from receiver.reports.page import Page
from receiver.reports.plan_plots import doppler_figure, map_figure, sky_figure, timeline_figure
from receiver.reports.tables import PLAN_COLUMNS, plan_rows

_FIGURES = {"Sky": sky_figure, "Map": map_figure, "Timeline": timeline_figure, "Doppler": doppler_figure}
_CAPTIONS = {
    "Sky": "A direction is usable if its whole first Fresnel zone is on the water and all three rays are clear. "
    "The suggested mask is shaded on the left and outlined on the right.",
    "Map": "Tracks of the specular point at the water's level, with three Fresnel zones on each usable one. "
    "Darker water is hidden from the antenna.",
    "Timeline": "Each satellite's passes through the mask.",
    "Doppler": "The size of a reflection's Doppler relative to the direct signal. "
    "Land that reflects at the water's rate can disturb a height.",
}


def plan_report(plan: Plan) -> str:
    antenna = plan.settings.position
    usable = [event for event in plan.events if event.usable_s]
    first, last = (utc_text(gps_s)[:16].replace("T", " ") for gps_s in (plan.first_gps_s, plan.last_gps_s))
    page = Page(plan.settings.name)
    page.paragraph(
        f"Reflections for an antenna at {antenna.lat_deg:.5f}, {antenna.lon_deg:.5f} and {antenna.height_m:.1f} m "
        f"above the ellipsoid, from {first} to {last} UTC."
    )
    figures = {
        "Above the water": f"{plan.survey.model.reflector_height_m:.1f} m",
        "Usable events": f"{len(usable)} of {len(plan.events)}",
        "Usable satellite-hours a day": f"{sum(event.usable_s for event in usable) / 3600 / plan.settings.days:.1f}",
    }
    page.key_figures(figures.items())
    for note in plan.notes:
        page.paragraph(note)
    if lines := mask_lines(plan):
        page.paragraph("The suggested mask, for the station file:")
        page.code("\n".join(lines))

    for heading, draw in _FIGURES.items():
        page.heading(heading)
        page.figure(draw(plan), _CAPTIONS[heading])
    page.heading("Events")
    page.table(PLAN_COLUMNS, plan_rows(plan))
    return page.html()
