"""The field scenario at the correlators' output: a tide, waves, a quay and a cheap radio."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.records import read_record
from tools.field import Errors, Pass, coverage, field_script, rms, visible_passes, write_passes


@pytest.fixture(scope="module")
def pier(tmp_path_factory):
    script = field_script(2 * 3600, seed=3)
    return script.scenario, write_passes(script, tmp_path_factory.mktemp("pier"))


def test_two_hours_give_the_level_to_two_centimetres(pier):
    errors = Errors.of(*pier)
    assert len(errors.heights_m) >= 5
    assert errors.heights_in_sigmas.max() < 3.5
    assert errors.height_sigmas_m.min() < 0.003
    assert np.ptp(errors.level.surface_height_m) > 0.2
    assert rms(errors.rows_m) < 0.02
    assert np.median(errors.level.sigma_m) < 0.005  # the phases' doing
    assert np.mean(errors.rows_in_sigmas < 2) > 0.75


def test_half_an_hour_of_three_passes_shows_the_water_s_rate(tmp_path):
    script = field_script(1800)
    errors = Errors.of(script.scenario, write_passes(script, tmp_path))
    assert errors.level.rate_m_h.min() > 0.3
    assert rms(errors.rows_m) < 0.02


def test_a_pass_is_whole_only_in_one_record_that_holds_nearly_all_of_it(pier):
    scenario, paths = pier
    records = [read_record(path) for path in paths[:4]]
    records[1].sidecar.gaps = [(len(records[1].master) // 2, 1)]
    records[2].sidecar.unsure_phase = [(500, 600)]  # a fade that was ridden out
    found = [each.is_whole for each in coverage(scenario, [*records, records[3]])]
    assert found[:5] == [True, False, True, False, False]


def test_a_pass_behind_the_hill_is_not_asked_for():
    scenario = field_script(3 * 3600).scenario
    assert Pass("G01", 3066, 4616) in visible_passes(scenario)
    assert Pass("G01", 3066, 4616) not in visible_passes(replace(scenario, hidden=()))
