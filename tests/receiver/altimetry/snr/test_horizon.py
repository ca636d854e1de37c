"""A RINEX file's clock, judged by where its passes begin and end."""

import numpy as np
import pytest

from tests.logs import epochs, header, rows, tracks, warnings_in, write


def warnings_of(folder, caplog, table, fast_s=0):
    table[:, 3] += fast_s
    tracks(write(folder, header(), epochs(table)))
    return warnings_in(caplog)


def above(skyline_deg):
    table = rows(1, 7)
    return table[table[:, 1] > skyline_deg(np.radians(table[:, 2]))]


@pytest.mark.parametrize(
    ("mask_deg", "fast_s", "words"),
    [(3, 300, "5 minutes fast"), (5, -600, "10 minutes slow"), (10, 1500, "25 minutes fast")],
)
def test_the_receivers_mask_shows_the_clocks_error(tmp_path, caplog, mask_deg, fast_s, words):
    assert f"seems {words}" in warnings_of(tmp_path, caplog, above(lambda _: mask_deg), fast_s)


def test_without_a_mask_the_horizon_shows_it(tmp_path, caplog):
    table = above(lambda azimuth: 3 + 2 * np.sin(9 * azimuth))
    assert "beneath the horizon" in warnings_of(tmp_path, caplog, table, 780)


@pytest.mark.parametrize(
    "skyline_deg",
    [
        lambda _: 5,
        lambda azimuth: np.where(azimuth < np.pi, 12, 3),
        lambda azimuth: np.where(azimuth < np.pi, 3, 6),
        lambda azimuth: 8 + 5 * np.sin(azimuth),
        lambda azimuth: 8 + 4 * np.sin(7 * azimuth),
    ],
    ids=["mask", "wall to the east", "low wall to the west", "hillside", "ragged"],
)
def test_a_skyline_is_no_wrong_clock(tmp_path, caplog, skyline_deg):
    assert not warnings_of(tmp_path, caplog, above(skyline_deg))


def test_utc_for_gps_time_is_too_little_to_warn_of(tmp_path, caplog):
    assert not warnings_of(tmp_path, caplog, above(lambda _: 5), -18)
