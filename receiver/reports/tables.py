"""Results as rows of text, for the terminal and for reports alike."""

from receiver.altimetry import Heights
from receiver.planning import Plan
from receiver.planning.summary import event_rows

HEIGHT_COLUMNS = ("PRN", "Time (UTC)", "Length", "Elevation", "Method", "Surface (m)", "Sigma (m)", "Model (m)")


def height_rows(heights: Heights) -> list[list[str]]:
    rows = []
    for event in heights.events:
        numbers = event.surface_height_m, event.sigma_m, event.model_sigma_m
        result = [event.method or ("joined" if event.joined_to else "refused")]
        result += ["" if number is None else f"{number:.3f}" for number in numbers]
        elevation = "{:.1f} to {:.1f}".format(*event.elevation_deg) if event.elevation_deg else ""
        time = (event.time_utc or "").replace("T", " ").removesuffix("Z")
        rows.append([str(event.prn or ""), time, f"{event.duration_s:.0f} s", elevation, *result])
    return rows


def refusals(heights: Heights) -> list[str]:
    return [f"{event.record.name}: {event.reason}" for event in heights.events if not event.accepted]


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
