"""glintrx height"""

from receiver.altimetry import Heights, retrieve_heights
from receiver.altimetry.phase import SEARCH_M
from receiver.cli.terminal import print_json, print_table
from receiver.reports.tables import HEIGHT_COLUMNS, height_rows, refusals
from receiver.station.settings import Options, site


def print_heights(heights: Heights) -> None:
    print_table(HEIGHT_COLUMNS, height_rows(heights))
    print("", *refusals(heights), sep="\n")
    accepted = sum(event.accepted for event in heights.events)
    result = f"{heights.surface_height_m:.3f} +/- {heights.sigma_m:.3f} m" if accepted else "none"
    print(f"Surface height: {result}, from {accepted} of {len(heights.events)} events")


def run(inputs: list[str], options: Options) -> None:
    heights = retrieve_heights(inputs, site(options), options.get("search", SEARCH_M))
    (print_json if options.get("json") else print_heights)(heights)
