"""The report of `glintrx demo`."""

from collections.abc import Sequence

from receiver.altimetry import Heights, Site
from receiver.altimetry.events.from_record import load_event
from receiver.altimetry.methods.coherent_phase import fit_phase
from receiver.records import read_record
from receiver.reports.page import Page
from receiver.reports.plots import event_figure, tracking_figure
from receiver.reports.tables import HEIGHT_COLUMNS, height_rows, refusals
from receiver.simulation import Scenario
from receiver.tracking import ReceiverSettings, Status


def demo_report(scenario: Scenario, settings: ReceiverSettings, history: Sequence[Status], heights: Heights) -> str:
    true_m = scenario.surface_height_m
    found_m = heights.surface_height_m
    assert true_m is not None and found_m is not None
    page = Page("The level of a simulated lake")
    page.paragraph(
        f"An antenna stands {scenario.antenna.height_m - true_m:.0f} m above a lake. The receiver was given "
        f"{scenario.duration_s:.0f} s of 2-bit samples, the antenna's position and a first guess of "
        f"{settings.surface_height_m:.0f} m for the water. Time and orbits it read from the signal."
    )
    retrieved = f"{found_m:.3f} ± {heights.sigma_m:.3f} m"
    error = f"{100 * (found_m - true_m):+.1f} cm"
    page.key_figures([("True level", f"{true_m:.3f} m"), ("Retrieved", retrieved), ("Error", error)])
    page.table(HEIGHT_COLUMNS, height_rows(heights))
    for line in refusals(heights):
        page.paragraph(line)

    page.heading("Tracking")
    caption = (
        "Satellites in the shaded mask reflect off the lake and get a slave channel. Grey ones serve the position."
    )
    page.figure(tracking_figure(history, settings.mask), caption)
    for result in heights.events:
        if result.accepted and (event := load_event(read_record(result.record), Site())):
            page.heading(f"The reflection of {event.link.satellite}")
            page.figure(
                event_figure(event, fit_phase(event), true_m),
                "The phasor turns once for each 19 cm of excess path. How fast it turns gives the height; "
                "what is left of the phase gives the profile along the ground track.",
            )
    return page.html()
