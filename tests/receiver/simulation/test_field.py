"""The field's traits on the wide bands, from samples to heights.

Those samples are dear, so the pier is made six times as high, for quick fringes, and its faults come
four times as soon.
"""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from frontends import SampleSpec, Source
from receiver.altimetry.heights.one_event import Job
from receiver.altimetry.heights.retrieve import measure_all
from receiver.gnss import utc_text
from receiver.records import read_record
from receiver.simulation import simulate
from receiver.tracking import replay
from tests.scenes import warm
from tools.field import coverage, event_error_m, field_script, visible_passes

SECONDS = 150


def hurried(systems, signal, later_s):
    scenario = field_script(3600, 0, systems, signal).with_faults
    scenario = replace(
        scenario,
        start_gps_s=scenario.start_gps_s + later_s,
        duration_s=SECONDS,
        samples=SampleSpec.of("ci8", min(scenario.samples.rate_hz, 12e6)),
        antenna=replace(scenario.antenna, height_m=scenario.surface_height_m + 36),
        reflectors=[replace(each, surface_height_m=each.surface_height_m + 30) for each in scenario.reflectors],
        faults=[replace(each, start_s=each.start_s / 4) for each in scenario.faults],
    )
    start_s = np.array(float(scenario.start_gps_s))
    rising = sorted(scenario.constellation, key=lambda each: scenario.antenna.look_at(each.position_m(start_s))[0])
    return replace(scenario, satellites=[each.satellite for each in (*rising[-4:], *visible_passes(scenario, 60))])


@pytest.mark.slow
@pytest.mark.parametrize(("systems", "signal", "later_s"), [("GEC", "l5", 1000), ("R", "g1", 2500)])
def test_every_pass_is_recorded_whole_and_every_signal_gives_a_true_height(tmp_path, systems, signal, later_s):
    scenario = hurried(systems, signal, later_s)
    start = datetime.fromisoformat(utc_text(scenario.start_gps_s)[:-1])
    settings = warm(
        scenario, systems=systems, signal=signal, mask=scenario.water, time=start, navigation=scenario.navigation()
    )
    with Source("simulated", scenario.samples, simulate(scenario)) as source:
        summary = replay(source, tmp_path / "records", settings)
    records = [read_record(each) for each in summary.records]
    assert not summary.gaps
    assert all(each.is_whole and each.pieces_s[0] > 85 for each in coverage(scenario, records, 60))
    accepted = [each for each in measure_all(summary.records, Job()) if each.accepted]
    assert {each.result.satellite[0] for each in accepted} == set(systems)
    assert all(abs(event_error_m(scenario, each)) < 5 * each.accepted.sigma_m for each in accepted)
