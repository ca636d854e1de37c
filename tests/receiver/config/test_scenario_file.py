"""The keys of a radio's and a site's traits."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.config.groups import SignalOptions
from receiver.config.scenario_file import read_scenario
from receiver.errors import InputError
from receiver.geometry import Mask
from receiver.gnss import WEEK_S, Position, read_navigation
from receiver.simulation import Fault, Oscillator, Reflector
from receiver.simulation.faults import DROPOUTS, FAULT_KINDS
from tools.field import FIELD

SKY = 'start = 2024-07-09T10:00:11Z\nduration = 2\nposition = [47.61, 11.32, 46]\nformat = "cu8"\nrate = 2.048e6\n'
KEYS = ["white-adev", "walk-adev", "crystal-seed", "tuner-miss", "tuner-phase", "delay", "noise-counts", "horizon-loss"]
KEYS += ["lever", "direct", "hidden", "hidden.azimuth", "reflector", "reflector.surface-height"]
KEYS += ["systems", "signal", "system-offsets", "system-offsets.E", "system-offsets.x"]
VALUES = st.sampled_from(
    ["-1", "0", "1e-9", "0.5", "nan", "inf", "1e99", "''", "[]", "[1, 0]", "[1, 2, 3]", "true", "{}"]
)


def read(folder, text):
    (path := folder / "scenario.toml").write_text(SKY + text)
    return read_scenario(path)


def test_the_field_has_every_trait():
    script = read_scenario(FIELD)
    scenario = script.scenario
    assert {each.kind for each in script.faults} == set(FAULT_KINDS) - {"clock-step", *DROPOUTS}
    assert Fault("sweep", 1010, 10, 12, span_hz=12e6, period_s=9.7e-6, every_s=7013) in script.faults
    assert scenario.oscillator == Oscillator(3.2e-10, 3.6e-10)
    assert scenario.reflectors == [Reflector(43.5, 0.35, Mask((3, 40), (300, 100)))]
    assert scenario.hidden[0] == Mask((0, 14), (275, 340))
    assert (scenario.tuner_miss_hz, scenario.noise_counts, scenario.horizon_loss_db) == (110, 20, 10)
    assert 60 * abs(np.diff(scenario.tide_m(np.arange(0.0, 86_400, 60)))).max() == pytest.approx(0.8, abs=0.02)


def test_a_second_antenna_shares_the_first_s_crystal(tmp_path):
    first = read(tmp_path, "white-adev = 3e-10\nseed = 4").scenario
    keys = "seed = 5\ncrystal-seed = 4\nlever = [0, 1, -0.5]\ndirect = 0.2\ntuner-phase = 40\ndelay = 5e-7"
    second = read(tmp_path, f"white-adev = 3e-10\n{keys}").scenario
    assert (second.oscillator, second.seed) == (first.oscillator, 5)
    assert (second.lever_m, second.direct_amplitude) == ((0, 1, -0.5), 0.2)
    assert (second.tuner_phase_deg, second.delay_s) == (40, 5e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("white-adev = 3", "Allan deviation"),
        ("delay = 1", "millisecond"),
        ("systems = 'GR'", "systems are of GECJS"),
        ("signal = 'l5'", "raise both"),
        ("prn = ['E11']", "E11 is not of its systems"),
        ("systems = 'GE'\nprn = [12]", "no satellite of E"),
        ("system-offsets = 2e-8", "a table"),
        ("[[fault]]\nkind = 'fade'\nat = 0\nprn = 'X11'", "such as E or E11"),
        ("[[reflector]]\nreflection = 0.3", "needs a surface-height"),
        ("[[reflector]]\nreflection = 0.3\nsurface-height = 50", "not beneath"),
        ("[[fault]]\nkind = 'sweep'\nat = 0", "span"),
        ("[[fault]]\nkind = 'gain-step'\nat = 0", "db"),
        ("[[fault]]\nkind = 'burst'\nat = 0\nevery = 1", "to recur"),
    ],
)
def test_a_bad_trait_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def is_played_or_refused(folder, text):
    try:
        return bool(next(read(folder, text).pieces()))
    except InputError as error:
        return str(error).endswith((".", "?"))


@given(st.sampled_from(KEYS), VALUES)
def test_any_value_of_a_trait_is_played_or_refused(tmp_path_factory, key, value):
    assert is_played_or_refused(tmp_path_factory.mktemp("any"), f"prn = [12]\n{key} = {value}")


@given(
    st.sampled_from(FAULT_KINDS), st.sampled_from(["for", "every", "db", "offset", "degrees", "span", "period"]), VALUES
)
def test_any_value_of_a_fault_is_played_or_refused(tmp_path_factory, kind, key, value):
    keys = {"for": 0.01, "db": 5, "offset": 20, "degrees": 9, "step": 1e-4, "span": 1e6, "period": 1e-5, key: value}
    lines = "\n".join(f"{name} = {each}" for name, each in keys.items())
    assert is_played_or_refused(
        tmp_path_factory.mktemp("any"), f"prn = [12]\n[[fault]]\nkind = '{kind}'\nat = 0.01\n{lines}"
    )


def test_a_file_names_systems_satellites_and_offsets_in_any_case(tmp_path):
    text = "systems = 'ce, g'\nprn = [12, 'e11', 'C24']\nsystem-offsets = { e = 2e-8 }\n"
    script = read(tmp_path, text + "[[fault]]\nkind = 'fade'\nat = 0\nprn = ['G12', 'E11']")
    assert [each.satellite for each in script.scenario.constellation] == ["G12", "E11", "C24"]
    assert script.scenario.system_offsets_s == {"E": 2e-8}
    assert script.faults == (Fault("fade", 0, prns=(12,), satellites=("E11",)),)


def test_the_filter_is_as_wide_as_the_rate_allows_if_a_signal_needs_that(tmp_path):
    (path := tmp_path / "wide.toml").write_text(SKY.replace("2.048e6", "20e6"))
    chosen = [{}, {"systems": "GJS"}, {"systems": "GE"}, {"systems": "R"}, {"signal": "e5a"}]
    scenarios = [read_scenario(path, SignalOptions(**each)).scenario for each in chosen]
    assert [each.bandwidth_hz for each in scenarios] == [2.2e6, 2.2e6, 18e6, 18e6, 18e6]
    assert [row.name for each in scenarios[2:] for row in each.signals.values()] == ["l1ca", "e1", "g1", "e5a"]


def test_simulate_writes_the_orbits_and_the_truth_of_every_system(glintrx, tmp_path):
    (path := tmp_path / "sky.toml").write_text(SKY.replace("duration = 2", "duration = 0.01"))
    glintrx("simulate", path, "--systems=GECJS", "--to", tmp_path / "sky.cu8", "--orbits", tmp_path / "sky.rnx")
    truth = json.loads((tmp_path / "sky.cu8.truth.json").read_text())
    navigation = read_navigation(tmp_path / "sky.rnx")
    gps_s = WEEK_S * truth["gps_week"] + truth["tow_s"]
    assert {(each["satellite"][0], each["signal"]) for each in truth["satellites"]} >= {("E", "e1"), ("S", "l1ca")}
    for each in truth["satellites"]:
        ecef_m = navigation.ephemeris(each["satellite"], gps_s).position_m(np.array(gps_s))
        assert Position(**truth["position"]).look_at(ecef_m) == pytest.approx(
            (each["elevation_deg"], each["azimuth_deg"])
        )
