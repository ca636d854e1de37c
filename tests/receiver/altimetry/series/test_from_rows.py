"""The level that the daemon's page makes of its table of heights."""

import numpy as np
import pytest

from receiver.altimetry.series.from_rows import level_of_rows
from receiver.altimetry.series.level import LevelSettings
from receiver.gnss import utc_text


def rows_of(links):
    return [
        {
            "time_utc": utc_text(1.4e9 + 1800 * index),
            "duration_s": "600",
            "lag_s": "0",
            "surface_height_m": "500",
            "reflector_height_m": "30",
            "sigma_m": "0.05",
            "noise_sigma_m": "0.001",
            "method": "phase",
            "satellite": f"{system}{index + 1:02}",
            "signal": signal,
        }
        for index in range(12)
        for system, signal in links
    ]


def test_a_second_signal_of_a_pass_adds_nothing_that_another_satellite_would():
    one, both, two = (
        np.median(level_of_rows(rows_of(links), LevelSettings()).sigma_m)
        for links in ([("G", "l1ca")], [("G", "l1ca"), ("G", "l5")], [("G", "l1ca"), ("E", "e1")])
    )
    assert both == pytest.approx(one, rel=0.03)
    assert two < 0.85 * one
