"""Results as rows of text, for the terminal and for reports alike."""

from receiver.altimetry import Heights

HEIGHT_COLUMNS = ("PRN", "Time (UTC)", "Length", "Elevation", "Surface (m)", "Sigma (m)")


def height_rows(heights: Heights) -> list[list[str]]:
    rows = []
    for event in heights.events:
        result = [f"{event.surface_height_m:.3f}", f"{event.sigma_m:.3f}"] if event.accepted else ["refused", ""]
        elevation = "{:.1f} to {:.1f}".format(*event.elevation_deg) if event.elevation_deg else ""
        time = (event.time_utc or "").replace("T", " ").removesuffix("Z")
        rows.append([str(event.prn or ""), time, f"{event.duration_s:.0f} s", elevation, *result])
    return rows


def refusals(heights: Heights) -> list[str]:
    return [f"{event.record.name}: {event.reason}" for event in heights.events if not event.accepted]
