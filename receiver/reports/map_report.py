"""The pages of `glintrx map`."""

from collections.abc import Sequence

from receiver.altimetry.maps.doppler_map import DayMap, DopplerMap
from receiver.reports.map_plots import day_figure, map_figure, wavelet_figure
from receiver.reports.page import Page

LINE_COLUMNS = ("PRN", "Time (UTC)", "Doppler (Hz)", "Elevation", "Power (dB/Hz)", "Source")
_CAPTIONS = {
    "master": "The PLL keeps the master's Q near zero, so reflections show in I, and Q shows the noise.",
    "slave": "In the slave a reflection shows in both I and Q.",
}


def line_rows(found: DopplerMap) -> list[list[str]]:
    head = [str(found.prn), found.time_utc.replace("T", " ").removesuffix("Z")]
    rows = [[f"{x.doppler_hz:.2f}", f"{x.elevation_deg:.1f}", f"{x.power_db:.0f}", x.source] for x in found.lines]
    return [head + row for row in rows or [["", "", "", "only noise"]]]


def map_report(found: DopplerMap) -> str:
    page = Page(f"PRN {found.prn}, {found.signal.upper()}, {found.time_utc}")
    page.paragraph(f"{found.record.name}: the {found.arm}'s sums, in windows of a minute.")
    page.figure(map_figure(found), _CAPTIONS[found.arm])
    page.table(LINE_COLUMNS, line_rows(found))
    page.heading("Wavelet view")
    page.figure(wavelet_figure(found.wavelet), "Of I. Each reflector draws a line at its Doppler.")
    return page.html()


def day_report(days: Sequence[DayMap], top_hz: float) -> str:
    page = Page(f"Doppler by day, at {days[0].first.elevation_deg:g} degrees")
    for each in days:
        direction = "rising" if each.first.rising else "setting"
        page.heading(f"PRN {each.first.prn}, {each.first.signal.upper()}, {direction}")
        page.figure(day_figure(each, top_hz), f"{len(each.gps_s)} passes, within half a degree of that elevation.")
    return page.html()
