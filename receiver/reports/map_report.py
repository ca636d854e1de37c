"""The pages of `glintrx map`."""

from collections.abc import Sequence

from receiver.altimetry.maps.doppler_map import DayMap, DopplerMap
from receiver.reports.map_plots import day_figure, map_figure, wavelet_figure
from receiver.reports.page import Page

LINE_COLUMNS = ("PRN", "Time (UTC)", "Doppler (Hz)", "Elevation", "Power (dB/Hz)", "Source")


def line_rows(found: DopplerMap) -> list[list[str]]:
    head = [str(found.prn), found.time_utc.replace("T", " ").removesuffix("Z")]
    rows = [
        [f"{each.doppler_hz:.2f}", f"{each.elevation_deg:.1f}", f"{each.power_db:.0f}", each.source]
        for each in found.lines
    ]
    return [head + row for row in rows or [["", "", "", "only noise"]]]


def map_report(found: DopplerMap) -> str:
    page = Page(f"PRN {found.prn}, {found.signal.upper()}, {found.time_utc}")
    page.paragraph(f"{found.record.name}: the {found.arm}'s sums, in windows of a minute.")
    caption = "The PLL keeps the master's Q near zero, so reflections show in I, and Q shows the noise."
    page.figure(
        map_figure(found), caption if found.arm == "master" else "In the slave a reflection shows in both I and Q."
    )
    page.table(LINE_COLUMNS, line_rows(found))
    page.heading("Wavelet view")
    page.figure(wavelet_figure(found.wavelet), "Of I. Each reflector draws a line at its Doppler.")
    return page.html()


def day_report(days: Sequence[DayMap], top_hz: float) -> str:
    page = Page(f"Doppler by day, at {days[0].elevation_deg:g} degrees")
    for each in days:
        page.heading(f"PRN {each.prn}, {each.signal.upper()}, {'rising' if each.rising else 'setting'}")
        page.figure(day_figure(each, top_hz), f"{len(each.gps_s)} passes, within half a degree of that elevation.")
    return page.html()
