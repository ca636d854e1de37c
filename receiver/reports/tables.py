"""Results as rows of text, for the terminal and for reports alike."""

from receiver.altimetry import Heights
from receiver.planning import Plan
from receiver.planning.summary import event_rows

_HEIGHT_NUMBERS = ("Ellipsoidal (m)", "Sigma (m)", "Model (m)", "Lag (min)")
HEIGHT_COLUMNS = ("Sat", "Signal", "Time (UTC)", "Length", "Elevation", "Method", *_HEIGHT_NUMBERS)


def height_rows(heights: Heights) -> list[list[str]]:
    rows = []
    for event in heights.events:
        numbers = event.surface_height_m, event.sigma_m, event.model_sigma_m
        result = [event.method or ("joined" if event.joined_to else "refused")]
        result += ["" if number is None else f"{number:.3f}" for number in numbers]
        result.append("" if event.lag_s is None else f"{event.lag_s / 60:+.0f}")
        elevation = "{:.1f} to {:.1f}".format(*event.elevation_deg) if event.elevation_deg else ""
        time = (event.time_utc or "").replace("T", " ").removesuffix("Z")
        rows.append([event.satellite or "", event.signal or "", time, f"{event.duration_s:.0f} s", elevation, *result])
    return rows


def refusals(heights: Heights) -> list[str]:
    return [f"{event.record.name}: {event.reason}" for event in heights.events if not event.accepted]


def other_surfaces(heights: Heights) -> list[str]:
    """Of the accepted events. A refusal's reason names its own."""
    return [
        f"{event.record.name}: another surface is {other.reflector_height_m:.2f} m beneath the antenna"
        for event in heights.events
        if event.accepted
        for other in event.other_surfaces
    ]


_PLAN_TIMES = ("Start (UTC)", "Minutes", "Usable")
PLAN_COLUMNS = ("Sat", *_PLAN_TIMES, "Elevation", "Azimuth", "Fringe (Hz)", "Distance (m)", "Main fault")


def plan_rows(plan: Plan) -> list[list[str]]:
    rows = []
    for row in event_rows(plan):
        start = row["start_utc"][:16].replace("T", " ")
        minutes = [f"{row[key] / 60:.0f}" for key in ("duration_s", "usable_s")]
        angles = [f"{row[f'start_{key}']:.0f} to {row[f'end_{key}']:.0f}" for key in ("elevation_deg", "azimuth_deg")]
        distance = "" if row["nearest_m"] is None else f"{row['nearest_m']:.0f} to {row['furthest_m']:.0f}"
        fringe = f"{row['reflection_doppler_hz']:.3f}"
        rows.append([row["satellite"], start, *minutes, *angles, fringe, distance, row["main_fault"] or ""])
    return rows
