"""A simulated winter at Godhavn with a surge on its tide, from the records to the tidal constituents."""

import argparse
import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from receiver.altimetry import find_tides, water_level
from receiver.geometry import Tide
from tools.campaigns import GODHAVN_TIDES, Godhavn
from tools.figures import Figure

_DAYS = 60
_SURGE_M = 0.15  # RMS; Friday Harbor's is 0.14


def tide_figures(bay: Godhavn, series: Tide) -> Iterator[Figure]:
    errors_m = series.level_m + series.mean_m - bay.level_m(series.gps_s)
    yield Figure("  RMS error", 100 * np.sqrt(np.mean(errors_m**2)), "cm")
    found = {each.name: each for each in find_tides(series, bay.antenna.lat_deg).constituents}
    for name, (size_m, _) in GODHAVN_TIDES.items():
        label = f"  error of {name}, whose sigma is {100 * found[name].amplitude_sigma_m:.1f} cm"
        yield Figure(label, 100 * abs(found[name].amplitude_m - size_m), "cm", at_most=2)


def winter(seed: int) -> Iterator[Figure]:
    """The seed sets the receiver's noise, the waves, the times of the storms, and the surge."""
    bay = Godhavn(seed=seed, surge_m=_SURGE_M)
    with tempfile.TemporaryDirectory() as folder:
        level = water_level(bay.record(Path(folder), _DAYS))
    yield Figure(f"Seed {seed}: events used", 100 * np.mean([each.accepted for each in level.events]), "%")
    yield from tide_figures(bay, Tide("level", level.gps_s, level.surface_height_m, sigma_m=level.sigma_m))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="+", metavar="SEED", help="each takes over two minutes of one core")
    logging.basicConfig(level=logging.WARNING)
    met = [figure.report() for seed in parser.parse_args().seeds for figure in winter(seed)]
    sys.exit(0 if all(met) else 1)
