"""A second antenna on a tuner of its own: the lake, turned, delayed and with more noise; and our simulator's."""

from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleFile, SampleSpec
from receiver.altimetry import Site, retrieve_heights
from receiver.altimetry.methods import Refusal
from receiver.geometry import Mask
from receiver.records import read_record
from receiver.tracking import Mode, replay
from tests.scenes import LAKE, warm, write
from tests.spoiling import POSITION, RATE_HZ, WARM, write_lake

WATER_M = 1672 - 824.37
SECONDS = 20
SAMPLE_CHIPS = 1.023e6 / RATE_HZ


def tuner(phase_rad, delay_samples):
    """Both are functions of the seconds. The noise that is added is as strong as the first antenna's."""
    random = np.random.default_rng(0)
    noise = random.standard_normal(1 << 22, np.float32).view(np.complex64) * np.float32(0.5**0.5)

    def spoil(samples, times_s):
        turn = np.exp(1j * phase_rad(times_s[::1024])).astype(np.complex64).repeat(1024)[: len(samples)]
        first = random.integers(len(noise) - len(samples))
        return (np.roll(samples, delay_samples(times_s[0])) * turn + noise[first : first + len(samples)]) * 0.5**0.5

    return spoil


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return write_lake(tmp_path_factory.mktemp("first") / "first.cu8", SECONDS)


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    """By 0.001 Hz, and a sample late."""
    spoil = tuner(lambda times_s: 1 + 2 * np.pi * 0.001 * times_s, lambda _: 1)
    return write_lake(tmp_path_factory.mktemp("second") / "second.cu8", SECONDS, spoil)[0]


@pytest.fixture(scope="module")
def wandering(tmp_path_factory):
    """By several cycles about a drift of 0.3 Hz, and five samples early."""
    spoil = tuner(lambda times_s: 2 * np.pi * 0.3 * times_s + 6 * np.sin(times_s / 3), lambda _: -5)
    return write_lake(tmp_path_factory.mktemp("second") / "second.cu8", SECONDS, spoil)[0]


@pytest.fixture
def receive(first, glintrx, tmp_path):
    def run_with(second, *options, command="replay"):
        run = glintrx(command, *first, POSITION, *WARM, "--second", second, "--out", tmp_path / "out", *options)
        assert run.status == 0, run.err
        return run

    return run_with


def assert_right(events, count, widest_m=0.2):
    assert len(events) == count
    for each in events:
        assert each.accepted and each.calibrated, each.reason
        assert abs(each.surface_height_m - WATER_M) < 3.5 * each.sigma_m
        assert 0 < each.calibration_sigma_m < each.sigma_m < widest_m


def test_a_drift_of_a_millihertz_and_a_sample_of_delay_are_calibrated(receive, drifting, glintrx, tmp_path):
    receive(drifting)
    events = retrieve_heights([tmp_path]).events
    assert_right(events, 4)
    found = glintrx("inspect", events[0].record, "--json").result["calibration"]
    assert found["drift_hz"] == pytest.approx(0.001, abs=1e-4)
    assert found["delay_chips"] == pytest.approx(SAMPLE_CHIPS, abs=0.01)
    assert found["phase_lag_deg"] == pytest.approx(-np.degrees(1), abs=4)

    trusting = glintrx("height", tmp_path, "--shared-tuner", "--json").result["events"]
    assert np.mean([abs(each["surface_height_m"] - WATER_M) for each in trusting]) == pytest.approx(0.9, abs=0.2)
    assert {(each["calibrated"], each["calibration_sigma_m"]) for each in trusting} == {(False, 0)}


@pytest.mark.parametrize(
    ("options", "count"),
    [(["--mode=multi"], 4), (["--mode=mono", "--prn=25"], 1), (["--mode=gors", "--taps=17", "--prn=23,29"], 2)],
    ids=["multi", "mono", "gors"],
)
def test_every_mode_follows_a_wandering_tuner(receive, wandering, tmp_path, options, count):
    receive(wandering, *options)
    assert_right(retrieve_heights([tmp_path]).events, count)
    if count < 4:  # the 2.5 chips would be 1.5 km
        assert_right(retrieve_heights([tmp_path], method="code").events, count, widest_m=3)


def test_the_daemon_s_heights_are_calibrated(receive, drifting, tmp_path):
    receive(drifting, "--http=off", command="run")
    (table,) = tmp_path.glob("out/*/heights.csv")
    rows = np.genfromtxt(table, delimiter=",", names=True, usecols=("surface_height_m", "sigma_m"))
    assert len(rows) == 4
    assert (abs(rows["surface_height_m"] - WATER_M) < 3.5 * rows["sigma_m"]).all()
    assert rows["sigma_m"].max() < 0.2


def test_a_second_stream_that_slips_is_found_again(receive, tmp_path):
    spoil = tuner(lambda times_s: 0.01 * times_s + 2.5 * (times_s > 10), lambda seconds: 0 if seconds < 10 else 6)
    receive(write_lake(tmp_path / "second.cu8", SECONDS, spoil)[0])
    events = retrieve_heights([tmp_path]).events
    assert_right(events, 4, widest_m=0.6)  # the slip turns each satellite by its own Doppler, up to 0.06 rad
    delays_chips = read_record(events[0].record).calibration.delay_chips
    assert delays_chips[[0, -1]] == pytest.approx([0, 6 * SAMPLE_CHIPS], abs=0.03)


def test_a_delay_beyond_the_search_gives_a_warning_and_no_height(receive, tmp_path):
    run = receive(write_lake(tmp_path / "second.cu8", SECONDS, tuner(np.zeros_like, lambda _: 200))[0])
    assert run.err.count("shows no direct signal") == 1
    events = retrieve_heights([tmp_path]).events
    assert [each.refusal for each in events] == [Refusal.UNCALIBRATED] * 4


def lagging(path, lag_ms, from_s, folder):
    samples = np.fromfile(path, np.uint16)
    first = round(from_s * RATE_HZ)
    samples[first:] = np.roll(samples, round(lag_ms * RATE_HZ / 1000))[first:]
    samples.tofile(folder / "second.cu8")
    return folder / "second.cu8"


def test_a_buffer_lost_in_the_last_second_costs_only_that(receive, drifting, tmp_path):
    receive(lagging(drifting, 4, SECONDS - 1.1, tmp_path))
    assert_right(retrieve_heights([tmp_path / "out"]).events, 4, widest_m=0.3)


@pytest.mark.parametrize(
    ("lag_ms", "from_s", "words"),
    [(1, 0, "about 1 ms behind"), (-4, 12, "about 4 ms ahead"), (100, 0, "more than 20 ms")],
)
def test_a_lag_of_whole_milliseconds_is_refused_with_its_cause(receive, drifting, tmp_path, lag_ms, from_s, words):
    assert receive(lagging(drifting, lag_ms, from_s, tmp_path)).err.count(words) == 1
    for site in Site(), Site(shared_tuner=True):
        events = retrieve_heights([tmp_path / "out"], site).events
        assert [each.refusal for each in events] == [Refusal.UNCALIBRATED] * 4
        assert all("whole milliseconds" in each.reason and "--shared-tuner" not in each.reason for each in events)


def test_a_record_without_a_calibration_says_so_and_has_a_sigma_that_covers_it(receive, drifting, glintrx, tmp_path):
    """As every record of release 0.1.0 is."""
    receive(drifting, "--prn=23,27")
    assert retrieve_heights(sorted(tmp_path.glob("out/*"))) == retrieve_heights([tmp_path])
    for path in tmp_path.glob("out/*-calibration.nc"):
        path.unlink()
    run = glintrx("height", tmp_path, "--json")
    assert run.err.count("not calibrated") == 1
    assert [each["calibrated"] for each in run.result["events"]] == [False, False]
    for each in run.result, *run.result["events"]:  # both rise, so their mean is no better
        assert 0.6 < abs(each["surface_height_m"] - WATER_M) < each["sigma_m"] == pytest.approx(1.8, abs=0.2)
    assert "not calibrated" not in glintrx("height", tmp_path, "--shared-tuner").err


SCENE = replace(LAKE, samples=SampleSpec.of("ci8", RATE_HZ), prns=(8, 9, 12, 13, 17, 18), water=Mask((0, 90)))


def replay_scenes(folder, settings, **scenes):
    files = {name: SampleFile(write(folder / name, each), each.samples) for name, each in scenes.items()}
    return replay(folder=folder / "out", settings=settings, **files).records


@pytest.mark.slow
def test_l1_and_l2_have_calibrations_of_their_own(tmp_path):
    """One satellite is recorded, and L2 is tracked on the others only for the calibration."""
    lever_m = (15.0, -20.0, -3.0)
    up = replace(SCENE, duration_s=24, reflection_amplitude=0.1)
    side = replace(up, lever_m=lever_m, direct_amplitude=0.5, reflection_amplitude=0.6)
    paths = replay_scenes(
        tmp_path,
        warm(up, mode=Mode.GORS, lever_m=lever_m, prns=[9]),
        source=up,
        second=replace(side, seed=1, tuner_miss_hz=0.02, delay_s=1e-6),
        l2=replace(up, seed=2, signal="l2c"),
        l2_second=replace(side, seed=3, signal="l2c", tuner_miss_hz=-0.05, delay_s=-2e-6),
    )
    for path, delay_chips in zip(paths, (1.023, -2.046), strict=True):
        calibration = read_record(path).calibration
        assert calibration.delay_chips[-1] == pytest.approx(delay_chips, abs=0.05)
        assert set(calibration.probes["prn"][-1]) == {0, *SCENE.prns}
        (event,) = retrieve_heights([path]).events
        assert abs(event.surface_height_m - 850) < 3 * event.sigma_m < 0.4


@pytest.mark.slow
@pytest.mark.parametrize("height_m", [820, 150])
def test_an_antenna_that_sees_only_the_water_is_refused_and_its_records_are_good(tmp_path, height_m):
    water_m = SCENE.antenna.height_m - height_m
    up = replace(SCENE, duration_s=30, surface_height_m=water_m, reflection_amplitude=0.2)
    down = replace(up, seed=1, direct_amplitude=0, reflection_amplitude=0.7)
    paths = replay_scenes(tmp_path, warm(up, prns=[9, 12]), source=up, second=down)
    assert [each.refusal for each in retrieve_heights(paths).events] == [Refusal.UNCALIBRATED] * 2
    for each in retrieve_heights(paths, Site(shared_tuner=True)).events:
        assert abs(each.surface_height_m - water_m) < 3.5 * each.sigma_m < 0.3
