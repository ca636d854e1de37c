"""The mean of heights that lag a moving level, and of heights from weak peaks."""

from dataclasses import replace
from pathlib import Path

import pytest

from receiver.altimetry import EventHeight, retrieve_heights
from receiver.altimetry.heights.results import combine
from receiver.simulation.sums import simulate_event, write_event
from tools.experiments import scenario_at


def event_at(lag_s, height_m=850.0, **more):
    numbers = {"surface_height_m": height_m, "sigma_m": 0.01, "lag_s": lag_s}
    return EventHeight(Path("one.dat"), 1, True, None, "2024-07-09T10:00:00Z", **numbers, **more)


def test_a_tide_seen_by_a_rising_satellite_is_within_the_sigma(glintrx, tmp_path):
    scenario, prn = scenario_at("Königsstuhl", 240, tide_m=lambda seconds: 0.5 * (seconds - 120) / 3600)
    true_m = scenario.surface_height_m
    record = write_event(tmp_path, simulate_event(scenario, prn, true_m), scenario.constellation[prn - 1])
    heights = retrieve_heights([record])
    assert 8 * heights.still_sigma_m < heights.surface_height_m - true_m < 2 * heights.sigma_m < 0.5
    assert f"In still water: +/- {heights.still_sigma_m:.3f} m" in glintrx("height", record).out


def test_the_rate_counts_only_as_far_as_the_events_leave_it_unknown():
    rising = [event_at(1500), event_at(1500)]
    assert combine(rising).sigma_m == pytest.approx(0.24 * 1500 / 3600, rel=0.02)
    assert combine([event_at(1500, 20.0)]).sigma_m == pytest.approx(0.41 * 1500 / 3600, rel=0.02)  # the sea
    assert combine(rising, tide_is_known=True).sigma_m == pytest.approx(0.01 / 2**0.5)
    assert combine([event_at(1500, 850.2), event_at(-1500, 849.8)]).sigma_m == pytest.approx(0.2)  # their scatter
    assert combine([event_at(1500), event_at(3000)]).sigma_m < 0.03


def test_a_weak_peak_needs_another_event(caplog):
    weak = event_at(0, peak_to_noise_db=11.0)
    combine([weak, event_at(0)])
    combine([replace(weak, peak_to_noise_db=20.0)])
    assert not caplog.messages
    combine([weak])
    assert "one.dat rests on a weak peak" in caplog.text
