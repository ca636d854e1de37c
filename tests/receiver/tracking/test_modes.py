"""Mono and GORS mode, L2C, a second antenna and a moving one, on simulated samples."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from frontends import SampleFile, SampleSpec
from receiver.altimetry import Site, retrieve_heights
from receiver.errors import InputError
from receiver.geometry import Mask, Trajectory
from receiver.gnss.delays import Ionosphere
from receiver.records import delay_doppler_map, delay_waveform, read_record
from receiver.records.record import prompt_sums
from receiver.simulation import simulate
from receiver.simulation.rays import rays_from
from receiver.tracking import Mode, replay
from receiver.tracking.recording.storage import Storage
from receiver.tracking.run import open_receiver
from tests.scenes import ANTENNA, LAKE, receive, warm, write

SCENE = replace(LAKE, samples=SampleSpec.of("ci8", 2.5e6), clock_error_ppm=1.5)


def rays(scenario, prn, seconds):
    return list(rays_from(next(each for each in scenario.constellation if each.prn == prn), scenario, seconds))


def phase_error_cycles(record, scenario, second=None):
    """Of the slave against the true reflection, about its mean; and the mean amplitude."""
    seconds = record.block_ends_gps_s() - 0.01 - scenario.start_gps_s
    path_s = rays(second or scenario, record.prn, seconds)[1].carrier_delay_s
    cycles = scenario.frequency_hz * (path_s - rays(scenario, record.prn, seconds)[0].carrier_delay_s)
    stopped = prompt_sums(record.slave) / prompt_sums(record.master) * np.exp(-2j * np.pi * cycles)
    means = stopped[: len(stopped) // 50 * 50].reshape(-1, 50).mean(axis=1)
    return np.angle(means / means.mean()) / (2 * np.pi), abs(means.mean())


def test_the_mono_offset_can_be_moved_while_running(tmp_path):
    def offset(seconds):
        return 0.0 if seconds < 6 else 40.5 if seconds < 8 else None

    (path,) = receive(SCENE, warm(SCENE, mode=Mode.MONO, prns=[18], offset_chips=offset), tmp_path).records
    record = read_record(path)
    middles, seconds = record.arms.delays_chips[:, [0, -1]].mean(axis=1), record.block_ends_gps_s() - SCENE.start_gps_s
    for part, chips in ((seconds < 5.9, 0), (abs(seconds - 7.2) < 0.7, 40.5), (seconds > 8.4, 2.115)):
        assert middles[part] == pytest.approx(chips, abs=0.02)
    direct = abs(record.arms.sums[seconds < 5.9]).mean(axis=0) / abs(record.arms.master).mean()
    assert direct.argmax() in (10, 11) and direct.max() == pytest.approx(1, abs=0.03)
    assert record.whole.all() and delay_waveform(record.arms).peak() == pytest.approx((2.1, 0.4), abs=0.04)


def test_gors_mode_records_every_satellite_with_a_waveform(tmp_path):
    scene = replace(SCENE, water=Mask((0, 90)), duration_s=10)
    summary = receive(scene, warm(scene, mode=Mode.GORS, mask=Mask((5, 90)), taps=17), tmp_path)
    records = [read_record(path) for path in summary.records]
    assert sorted(record.prn for record in records) == list(summary.prns) and len(records) == 10
    for record in (each for each in records if each.prn in (8, 9, 18)):
        direct, reflected = rays(scene, record.prn, np.array([6.0, 7.0]))
        excess_s, found = reflected.code_delay_s - direct.code_delay_s, delay_doppler_map(record.arms)
        assert delay_waveform(record.arms).peak() == pytest.approx((1.023e6 * excess_s[0], 0.4), abs=0.05)
        doppler_hz = found.doppler_hz[found.power[:, 8].argmax()]
        assert doppler_hz == pytest.approx(-1575.42e6 * np.diff(excess_s)[0], abs=0.2)


def test_l1_and_l2_on_two_antennas_give_one_height(tmp_path):
    ionosphere = Ionosphere((2e-8, 0, 0, 0), (9e4, 0, 0, 0))
    up = replace(SCENE, duration_s=24, prns=(8, 9, 13, 17, 18), ionosphere=ionosphere, reflection_amplitude=0)
    lever_m = (1.5, -2.0, -3.0)
    side = replace(up, lever_m=lever_m, direct_amplitude=0.2, reflection_amplitude=0.6, prns=(9, 18), seed=1)
    l2 = {"signal": "l2c", "prns": (9, 18)}  # PRN 8 is one of those without L2C
    scenes = {"second": side, "l2": replace(up, seed=2, **l2), "l2_second": replace(side, seed=3, **l2)}
    files = {
        name: SampleFile(write(tmp_path / name, each), up.samples) for name, each in {"source": up, **scenes}.items()
    }
    summary = replay(folder=tmp_path, settings=warm(up, mode=Mode.GORS, lever_m=lever_m, prns=(8, 9, 18)), **files)
    records = {(each.prn, each.signal): each for each in map(read_record, summary.records)}
    assert sorted(records) == [(8, "l1ca"), (9, "l1ca"), (9, "l2c"), (18, "l1ca"), (18, "l2c")]
    errors, amplitude = phase_error_cycles(records[18, "l2c"], scenes["l2"], scenes["l2_second"])
    assert abs(errors).max() < 0.01 and amplitude == pytest.approx(0.6, abs=0.03)

    accepted = [each for each in retrieve_heights([tmp_path], Site(shared_tuner=True)).events if each.accepted]
    print([(each.prn, each.signal, each.surface_height_m, each.sigma_m) for each in accepted])
    assert sorted(each.signal for each in accepted) == ["l1ca", "l1ca", "l2c", "l2c"]
    assert all(abs(each.surface_height_m - 850) < 3 * each.sigma_m < 0.6 for each in accepted)
    calibrated = [each for each in retrieve_heights([tmp_path]).events if each.accepted]
    assert [each.record for each in calibrated] == [each.record for each in accepted]
    for each, steady in zip(calibrated, accepted, strict=True):  # on two signals with a third of the reflection's size
        assert abs(each.surface_height_m - 850) < 3 * each.sigma_m
        assert each.calibration_sigma_m == pytest.approx(3 / 2**0.5 * steady.sigma_m, rel=0.4)
    unaware = retrieve_heights([records[18, "l1ca"].path], Site(lever_m=(0, 0, 0), shared_tuner=True))
    assert abs(unaware.surface_height_m - 850) > 5 * unaware.still_sigma_m


def test_a_satellite_s_open_records_stand_together(tmp_path):
    """The status lists its traces in this order."""
    scene = replace(SCENE, duration_s=6)
    l1 = SampleFile(write(tmp_path / "l1", scene), scene.samples)
    l2 = SampleFile(write(tmp_path / "l2", replace(scene, signal="l2c", prns=(9, 18))), scene.samples)
    receiver = open_receiver(l1, Storage(tmp_path), warm(scene, mode=Mode.GORS, prns=(9, 18)), {"l2": l2})
    signals = []
    receiver.run(lambda _: signals.append([each.sidecar.signal for each in receiver.recorder.open]))
    assert signals[-1] == ["l1ca", "l2c", "l1ca", "l2c"]


def test_nmea_with_a_damaged_geoid_is_refused_before_any_tracking(tmp_path, monkeypatch):
    (tmp_path / "egm96_15.gtx").write_bytes(b"no grid")
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    with pytest.raises(InputError, match="not a geoid grid"):
        receive(replace(SCENE, duration_s=0.3), warm(SCENE, nmea=True), tmp_path)


@pytest.mark.parametrize("is_given", [True, False])
def test_slaves_follow_a_climbing_aircraft(tmp_path, is_given):
    seconds = np.arange(-5, 26.0)
    east_north_up = np.column_stack([40 * seconds, 0.5 * seconds**2, 12 * seconds])
    path = Trajectory(SCENE.start_gps_s + seconds, ANTENNA.ecef_m + east_north_up @ ANTENNA.axes)
    scene = replace(SCENE, trajectory=path)
    how = {"trajectory": path} if is_given else {"moving": True}
    summary = receive(scene, warm(scene, mode=Mode.GORS, position=None, v2=True, prns=[18], **how), tmp_path)
    assert not summary.gaps and len(summary.records) == 2
    for record in map(read_record, summary.records):  # the path grows by 47 cycles a second
        errors, amplitude = phase_error_cycles(record, scene)
        assert abs(errors).max() < 0.02 and amplitude == pytest.approx(0.4, abs=0.03)
    assert all("moving" in each.reason for each in retrieve_heights([tmp_path]).events)
    summary.records[0].with_suffix(".json").unlink()
    assert read_record(summary.records[0]).moving


def test_rinex_phase_is_the_true_range_and_whole_cycles(tmp_path):
    scene = replace(SCENE, surface_height_m=None)
    pieces = list(simulate(scene))
    lines = receive(scene, warm(scene, rinex=True), tmp_path, pieces).files[1].read_text().splitlines()
    epochs = [k for k, line in enumerate(lines) if line.startswith(">")]
    assert np.diff([float(lines[k][18:29]) for k in epochs]).tolist() == [1] * (len(epochs) - 1)
    seconds, rows = float(lines[epochs[-1]][18:29]) - 29, lines[epochs[-1] + 1 :]
    delays = np.array(
        [rays(scene, int(row[1:3]), seconds + np.array([0, -0.5, 0.5]))[0].carrier_delay_s for row in rows]
    )
    range_m, cycles, doppler_hz = (np.array([float(row[k : k + 14]) for row in rows]) for k in (3, 19, 35))
    assert len(rows) == 10 and range_m == pytest.approx(299_792_458 * delays[:, 0], abs=3)
    drift_hz = doppler_hz - 1575.42e6 * (delays[:, 1] - delays[:, 2])  # of the receiver's clock, which all share
    assert np.ptp(drift_hz) < 0.5 and abs(drift_hz.mean()) < 0.5
    left = cycles - 1575.42e6 * delays[:, 0]
    assert abs((left - left[0] + 0.5) % 1 - 0.5).max() < 0.06


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"offset_chips": 1}, "--offset needs --mode mono"),
        ({"mode": Mode.MONO, "offset_chips": 600}, "not within 500"),
        ({"mode": Mode.MONO, "prns": (1, 2)}, "one --prn"),
        ({"mode": Mode.GORS, "taps": 1000}, "--taps is 1 to 65"),
        ({"mode": Mode.GORS, "surface_height_m": None}, "needs --surface-height"),
        ({"moving": True}, "fixed antenna"),
        ({"prns": [33]}, "1 to 32"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        warm(SCENE, **changes)


def test_inputs_that_do_not_go_together_are_refused(tmp_path, glintrx):
    path = write(Path(tmp_path / "a.bin"), replace(SCENE, duration_s=0.1))
    common = ["replay", path, "--format", "ci8", "--rate", "2.5e6", "--out", tmp_path]
    for flags, message in (
        (["--l2", path], "--mode gors"),
        (["--lever", "1,0,0"], "--second"),
        (["--l2-second", path], "together"),
    ):
        run = glintrx(*common, *flags)
        assert run.status == 2 and message in run.err


def test_gors_mode_with_too_few_channels_says_so(tmp_path, caplog):
    scene = replace(SCENE, duration_s=12)
    summary = receive(scene, warm(scene, mode=Mode.GORS, mask=Mask((0, 90)), channels=6), tmp_path)
    assert len(summary.records) == 6 and "raise --channels" in caplog.text
    heights = [retrieve_heights([tmp_path], Site(lever_m=lever)).surface_height_m for lever in (None, (0, 0, -1))]
    assert heights[0] == heights[1] == pytest.approx(850, abs=0.3)  # one antenna has no lever


def test_rinex_has_no_epoch_between_a_gap_and_the_next_solution(tmp_path):
    scene = replace(SCENE, duration_s=18, surface_height_m=None)
    data = b"".join(simulate(scene))
    pieces = [data[2_500_000:30_000_000], data[32_500_000:]]
    summary = receive(scene, warm(scene, rinex=True, nmea=True), tmp_path, pieces)
    rows = [line for line in summary.files[2].read_text().split("END OF HEADER")[1].splitlines() if line[:3] == "G18"]
    ranges_m = np.array([float(row[3:17]) for row in rows])
    assert len(summary.gaps) == 1 and np.ptp(ranges_m) < 15e3 and [row[33] for row in rows].count("1") == 2
    before = sorted(tmp_path.iterdir())
    with pytest.raises(InputError, match="exists already"):
        receive(scene, warm(LAKE, mode=Mode.GORS, rinex=True), tmp_path, pieces)
    assert sorted(tmp_path.iterdir()) == before


def test_a_trajectory_of_another_time_gets_a_warning(tmp_path, caplog):
    path = Trajectory(SCENE.start_gps_s + np.array([3600.0, 3700]), np.tile(ANTENNA.ecef_m, (2, 1)))
    receive(replace(SCENE, duration_s=5), warm(SCENE, position=None, trajectory=path), tmp_path)
    assert caplog.text.count("--trajectory runs from") == 1
