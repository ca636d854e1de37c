"""glintrx tides: finds the tidal constituents of a series."""

from receiver.altimetry.series.gauge import find_tides
from receiver.cli.terminal import print_json, print_table, warn
from receiver.config.commands import TidesOptions
from receiver.geometry import read_tide
from receiver.gnss import Position
from receiver.reports.level_plots import tides_figure
from receiver.reports.page import picture_kind, save_figure

_COLUMNS = ("Name", "Period (h)", "Amplitude (m)", "+/-", "Phase (deg)", "+/-")
_SHOWN = 15  # constituents: the table fits a terminal
# The length of series that separates two constituents: one cycle of their beat (Rayleigh's criterion).
_RAYLEIGH_DAYS = {"K1 from O1": 13.7, "M2 from S2": 14.8, "M2 from N2": 27.6, "K1 from P1": 182.6, "S2 from K2": 182.6}
_ROW = "{name} {period_h:.3f} {amplitude_m:.4f} {amplitude_sigma_m:.4f} {phase_deg:.1f} {phase_sigma_deg:.1f}"


def run(inputs: list[str], options: TidesOptions) -> None:
    if options.plot is not None:
        picture_kind(options.plot)
    series = read_tide(inputs[0])
    tides = find_tides(series, Position(*options.position).lat_deg) if options.position else find_tides(series)
    if lumped := [names for names, days in _RAYLEIGH_DAYS.items() if tides.days < days]:
        warn(
            f"{tides.days:.0f} days cannot tell {', '.join(lumped)}. "
            "The first of each pair holds both, so it may be off by far more than its uncertainty."
        )
    if options.plot is not None:
        save_figure(tides_figure(series, tides), options.plot)
    if options.json:
        print_json(tides)
        return
    rows = [_ROW.format(**vars(each)).split() for each in tides.constituents]
    print_table(_COLUMNS, rows[:_SHOWN])
    print(
        f"\nThe largest {len(rows[:_SHOWN])} of {len(rows)} constituents from {tides.days:.1f} days; "
        f"--json lists all. Mean {tides.mean_m:.3f} m; {tides.residual_std_m:.3f} m RMS is left."
    )
