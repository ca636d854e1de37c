"""The steps of Helm's chain, and his configuration file."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from receiver.altimetry.events import filters
from receiver.altimetry.events.from_record import nearest_slave
from receiver.altimetry.heights.config_keys import read_keys
from receiver.altimetry.methods import profile
from receiver.errors import InputError
from receiver.records import Arms
from tests.events import event_of, write_record
from tests.scenes import ANTENNA

SUMS = np.arange(4000)
TURNING = np.exp(2j * np.pi * SUMS / 100)


@pytest.mark.parametrize("lag", [-1, 0, 1])
@pytest.mark.parametrize("reflector_m", [820, 40])
def test_a_slave_that_is_a_sum_early_or_late(lag, reflector_m):
    event, _ = event_of(20, reflector_m)
    assert filters.slave_lag(event.master, np.roll(event.slave, lag)) == lag


def test_noise_has_no_lag():
    events = [event_of(20, 1200, amplitude=0, seed=seed)[0] for seed in range(10)]
    assert {filters.slave_lag(event.master, event.slave) for event in events} == {0}


@pytest.mark.parametrize("smooth", [filters.running_mean, filters.running_median])
@pytest.mark.parametrize("length", [5, 20])
def test_running_filters_delay_nothing(smooth, length):
    assert smooth(1.0 * SUMS, length)[20:-20] == pytest.approx(SUMS[20:-20])


def test_outliers_the_direct_signal_and_a_weak_q():
    spiky = TURNING.real.copy()
    spiky[[7, 500, 501]] = 30
    assert filters.without_outliers(spiky) == pytest.approx(TURNING.real, abs=0.01)
    assert filters.without_direct_signal(5 + TURNING.real, 1500) == pytest.approx(TURNING.real, abs=2e-3)
    assert filters.with_gain_of(0.1 * TURNING.imag, TURNING.real, 500)[250:-250] == pytest.approx(
        TURNING.imag[250:-250]
    )
    assert filters.q_from_i(TURNING.real, 25) == pytest.approx(TURNING.imag, abs=1e-9)
    assert filters.q_from_i(TURNING.real, -25) == pytest.approx(-TURNING.imag, abs=1e-9)


def test_both_repairs_take_out_whole_cycles():
    true_rad = 0.13 * SUMS + 0.2 * np.random.default_rng(0).standard_normal(len(SUMS))
    slipped_rad = true_rad + 2 * np.pi * (1 * (SUMS >= 700) - 2 * (SUMS >= 2500))
    assert profile.deslip_by_neighbours(slipped_rad) == pytest.approx(true_rad)
    assert profile.deslip_by_model(slipped_rad, 0.13 * SUMS + 1) == pytest.approx(true_rad)


def test_the_slave_follows_a_reflection_that_leaves_its_arm():
    delays = np.tile([0.5, 1.0, 1.5], (5, 1))
    arms = Arms(0.02, np.ones(5), delays + 0j, delays, np.zeros(5))
    assert nearest_slave(arms, np.array([0.9, 1.2, 1.3, 1.6, 2.8])).real.tolist() == [1, 1.5, 1.5, 1.5, 0]


CONFIG = f"""\
PRG=open2005
DATA_FILE=rfl-2322-208829-12.dat  # beside this file
USER_LAT={ANTENNA.lat_deg}
USER_LON={ANTENNA.lon_deg}
USER_HEIGHT={ANTENNA.height_m}
REFLECTOR_HEIGHT_GUESS=1551
SUBSTRACT_MEAN_IQ_LENGTH=1500
FILTER_I=mean
FILTER_I_LENGTH=20
Q_MOD_I_SHIFT=88
DESLIP_MODEL_FACTOR=0.5
DPATH_DSLIP_HEIGHT=3
INVERT_PHASE=0
TIME_SEC_MIN=20
TIME_SEC_MAX=280
ABS_HEIGHT_WINDOW_LENGTH=8192
MODEL_WAVE_AMPLITUDE=0.2
MODEL_WAVE_FREQUENCY=0.1
OUTPUT_FILE_ID=lake
OUTPUT_QUANTITY=adat
"""


@pytest.fixture
def config(tmp_path):
    write_record(tmp_path, event_of(300, 118)[0])
    (tmp_path / "open2005.cfg").write_text(CONFIG)
    return tmp_path / "open2005.cfg"


@pytest.mark.parametrize("form", ["ascii", "matlab"])
def test_a_configuration_is_followed(glintrx, config, tmp_path, form):
    config.write_text(f"{CONFIG}OUTPUT_QUANTITY={form}\n", encoding="utf-16", newline="\r\n")
    result = glintrx("height", "--config", config, "--json", "--out", tmp_path / "out").result
    assert result["not_honoured"] == {}
    assert [result["surface_height_m"], *result["frequency_heights_m"]] == pytest.approx([1554, 1554], abs=0.05)
    path = result["files"][0]
    seconds, model_m = (
        np.loadtxt(path).T[[0, -1]] if form == "ascii" else map(loadmat(path).get, ("time_s", "model_height_m"))
    )
    assert (seconds.min(), seconds.max(), np.ptp(model_m)) == pytest.approx((20, 280, 0.4), abs=0.03)


def test_what_is_not_honoured_is_named(glintrx, config):
    changed = CONFIG.replace("PHASE=0", "PHASE=1").replace("HEIGHT=3", "HEIGHT=-9").replace("adat", "head")
    config.write_text(changed + "FILTER_II=mean\nAPPLY_TIDE_MODEL=nao99b\nGEOID_GRD_FILE=absent.grd\nDATA_VERSION=0\n")
    run = glintrx("height", "--config", config, "--json")
    named = {"INVERT_PHASE", "DPATH_DSLIP_HEIGHT", "FILTER_II", "APPLY_TIDE_MODEL", "GEOID_GRD_FILE", "DATA_VERSION"}
    assert set(run.result["not_honoured"]) == named and all(key in run.err for key in named)
    assert run.result["surface_height_m"] == pytest.approx(1554, abs=0.05)


def test_appendix_e_as_it_is_printed(glintrx, shared_data, tmp_path):
    thesis = (shared_data.parent / "papers" / "helm-2008-opengps-altimetry.txt").read_text()
    (tmp_path / "e.cfg").write_text(
        thesis[thesis.index("# configuration file for prg") :].partition("F OpenGPS Circ")[0]
    )
    assert "rfl-1273-230658-10.dat" in glintrx("height", "--config", tmp_path / "e.cfg").err
    record = write_record(tmp_path, event_of(200, 868)[0])
    position = "--position", "47.61,11.32,1672"
    result = glintrx("height", record, "--config", tmp_path / "e.cfg", *position, "--json").result
    assert result["surface_height_m"] == pytest.approx(804, abs=0.02)
    assert not any("no such key" in why for why in result["not_honoured"].values())
    assert {"NAV_FILE", "TROPOSPHERE_FILE", "APPLY_TROPO_PATH_CORR", "APPLY_TIDE_MODEL"} < set(result["not_honoured"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("FILTER_Q=box", "one of none"),
        ("FILTER_Q_LENGTH=2.5", "whole number"),
        ("USER_LAT=1", "twice"),
        ("DESLIP_FACTOR 1", "KEY="),
    ],
)
def test_a_wrong_line_is_named(glintrx, config, line, message):
    config.write_text(f"{CONFIG}{line}\n")
    run = glintrx("height", "--config", config)
    assert run.status == 2 and message in run.err and "line 21" in run.err


@given(st.integers(0, len(CONFIG)), st.text(max_size=6))
def test_a_damaged_configuration_is_read_or_refused(tmp_path_factory, index, text):
    path = tmp_path_factory.getbasetemp() / "damaged.cfg"
    path.write_bytes((CONFIG[:index] + text + CONFIG[index + 2 :]).encode(errors="replace"))
    try:
        assert len(read_keys(path)[0]) >= 15
    except InputError as error:
        assert str(path) in str(error)
