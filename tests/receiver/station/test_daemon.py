import csv
import errno
import json
import os
import select
import signal
import socket
import stat
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import pynmea2
import pytest

from frontends.radios import rtl
from frontends.stream import SampleStream
from receiver.bench.hil import daemon_command
from receiver.config.station_file import read_station
from receiver.geometry import Mask
from receiver.gnss.gpstime import from_utc
from receiver.gnss.navigation import Navigation, UtcParameters
from receiver.records import read_record
from receiver.records.names import records_in
from receiver.records.writing import OpenGpsWriter
from receiver.simulation import simulate
from receiver.simulation.script import Fault, Lapse, Script
from receiver.station import archive
from receiver.station.control import COASTING
from receiver.station.warm_start import save_state, with_saved_state
from receiver.tracking import ReceiverSettings, receiver
from receiver.tracking.recording.storage import Storage
from receiver.tracking.status import WarmStart
from tests.receiver.station.conftest import BYTES_PER_S, feed
from tests.scenes import inputs_of, warm
from tools.daemons import lost_in_a_kill_s, radio, running, wait_for
from tools.soak import LAKE


def test_a_day_in_the_life(command, samples, glintrx, tmp_path):
    folder, config, (master, slave) = tmp_path / "station", tmp_path / "station.toml", os.openpty()
    config.write_text("elevation = [5, 30]")
    command = [each for each in command if not each.startswith("--elevation")]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify")}
        with running(
            [*command, f"--station={config}", f"--nmea-out=serial:{os.ttyname(slave)}"], folder, env=environment
        ) as station:
            assert b"WATCHDOG=1" in systemd.recv(999)
            assert systemd.recv(999) == b"READY=1"
            assert {each["prn"] for each in feed(station, samples, 0, 13)["traces"]} == {8, 9, 12, 18}

            second = glintrx("run", "-", "--format", "gp2015", "--out", folder)
            assert second.status
            assert "Another glintrx run" in second.err
            (control,) = folder.rglob("control")
            assert stat.S_IMODE(control.stat().st_mode) == 0o600
            assert glintrx("status", folder, "--json").result["fixes"] > 3
            assert "recording" in glintrx("status", folder).out
            assert "--mode mono" in glintrx("control", folder, "--offset", 1).err

            config.write_text("elevation = [8, 20]")
            station.process.send_signal(signal.SIGHUP)
            station.until(lambda status: status["mask"]["elevation_deg"] == [8, 20])
            assert glintrx("control", folder, "--elevation", "8:15", "--json").result["elevation_deg"] == [8, 15]
            config.write_text("elevaton = [5, 20]")
            station.process.send_signal(signal.SIGHUP)
            feed(station, samples, 13, 16)
            status = station.until(lambda status: len(status["events"]) == 3)
            assert [each["prn"] for each in status["traces"]] == [12]
            for each in (*status["satellites"], *status["traces"], *status["events"]):
                assert (each["satellite"], each["signal"]) == (f"G{each['prn']:02}", "l1ca")
            assert abs(status["level"]["surface_height_m"][-1] - 848) < min(0.6, 3 * status["level"]["sigma_m"][-1])
            assert status["level"]["sigma_m"][-1] < 0.3  # seconds of data cannot tell the water's rate
            assert select.select([master], [], [], 30)[0]
            assert pynmea2.parse(os.read(master, 4096).decode().split()[0]).latitude == pytest.approx(47.61, abs=1e-3)

            station.process.terminate()
            assert station.process.wait(60) == 0
    assert "elevation" in next(line for line in station.log.read_text().splitlines() if "elevaton" in line)
    assert all(read_record(each).sidecar.ended for each in records_in(folder))
    rows = list(csv.DictReader((folder / "2024-07-09" / "heights.csv").read_text().splitlines()))
    assert sorted(int(row["prn"]) for row in rows) == [8, 9, 12, 18]
    assert "No glintrx run answers" in glintrx("status", folder).err


def test_a_tone_and_a_fade_are_shown_and_are_no_problem(tmp_path):
    faults = Fault("interference", 0, 10, 10, offset_hz=260e3), Fault("fade", 7, 3, 40, prns=(12,))
    script = Script("", replace(LAKE, duration_s=11), faults, warm=True)
    with running(daemon_command(script, "-", tmp_path), tmp_path / "station") as station:
        status = feed(station, b"".join(script.pieces()), 0, 9.5)
    assert status["interference"] == [
        {"kind": "tone", "offset_hz": pytest.approx(260e3, abs=1e3), "level_db": pytest.approx(10, abs=1)}
    ]
    assert [(each["prn"], each["recording"]) for each in status["satellites"] if each["state"] == COASTING] == [
        (12, True)
    ]
    assert status["problems"] == []


def test_an_unplugged_radio_gets_its_settings_again(samples, glintrx, tmp_path):
    def pieces():
        yield samples[: 5 * BYTES_PER_S]
        yield Lapse(1, True)
        yield samples[6 * BYTES_PER_S :]

    with radio(pieces(), LAKE.samples) as server:
        command = daemon_command(Script("", LAKE, warm=True), server.url, tmp_path)
        with running([*command, "--bias-tee", "--mode=mono", "--prn=9"], tmp_path / "station") as station:
            status = station.until(lambda status: status["gaps"] and status["gaps"][0]["length_s"])
            assert (status["source"]["reconnections"], status["gaps"][0]["length_s"]) == (1, pytest.approx(1, abs=1e-5))
            server.write(b"")
            assert server.commands[rtl.BIAS_TEE] == 1
            assert glintrx("control", station.folder, "--offset", 1.5, "--json").result["offset_chips"] == 1.5
            assert glintrx("control", station.folder, "--azimuth=10:350", "--json").result["azimuth_deg"] == [10, 350]
            assert glintrx("control", station.folder, "--follow", "--stop", "--json").result["offset_chips"] is None
            assert station.process.wait(60) == 0


@pytest.mark.parametrize(("more", "at_s"), [([], 7.31), (["--mode=gors"], 8.87)])
def test_a_kill_loses_under_a_second(command, samples, tmp_path, more, at_s):
    assert lost_in_a_kill_s(command + more, tmp_path / "station", samples, BYTES_PER_S, LAKE.start_gps_s, at_s) < 1


@pytest.fixture
def run_on_file(command, samples, glintrx, tmp_path):
    def run(*more, data=samples, without=()):
        (path := tmp_path / "samples.bin").write_bytes(data)
        flags = [each for each in command[command.index("-") + 1 :] if not each.startswith(("--http", *without))]
        return glintrx("run", path, *flags, "--http=off", *more)

    return run


def test_the_crystal_the_orbits_and_the_place_are_remembered(run_on_file, monkeypatch):
    scenario = replace(LAKE, clock_error_ppm=30, duration_s=9)
    data = b"".join(simulate(scenario))
    first = run_on_file("--duration=4", data=data, without=["--surface-height"]).result
    assert first["crystal_error_ppm"] == pytest.approx(30, abs=0.1)
    monkeypatch.setattr("receiver.tracking.acquisition.first_search.crystal_search", None)
    second = run_on_file(data=data, without=["--nav", "--position", "--date", "--surface-height"]).result
    assert second["first_fix_s"] < 4
    assert second["gps_week"] == first["gps_week"] == 2322


@pytest.mark.parametrize("text", ["", "{", "[]", '{"format_version": 2, "crystal_hz": 0}'])
def test_a_damaged_state_costs_only_the_warm_start(run_on_file, tmp_path, text):
    (tmp_path / "station" / ".glintrx").mkdir(parents=True)
    (tmp_path / "station" / ".glintrx" / "state.json").write_text(text)
    run = run_on_file("--duration=0.5", without=["--surface-height"])
    assert (run.status, "cold start" in run.err) == (0, True)


@pytest.mark.parametrize("delete", [False, True])
def test_the_quota_stops_recording_and_deletes_only_if_told_to(run_on_file, tmp_path, delete):
    for day in ("2024-07-01", "2024-07-02"):
        (tmp_path / "station" / day).mkdir(parents=True)
    (old := tmp_path / "station" / "2024-07-01" / "rfl-2321-1000-5.dat").write_bytes(bytes(3_000_000))
    (notes := old.with_suffix(".nc")).write_text("mine")
    old.with_name("glintrx-demo").mkdir()
    run = run_on_file("--quota=2M", "--duration=5", *["--delete-oldest"] * delete)
    assert (old.exists(), bool(run.result["records"]), notes.exists()) == (not delete, delete, True)
    assert ("Deleting" if delete else "--quota") in run.err


def test_a_full_disk_is_reported_and_recovered_from(run_on_file, monkeypatch):
    append, calls = OpenGpsWriter.append, []

    def failing(self, blocks):
        calls.append(self)
        if 12 <= len(calls) < 16:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        append(self, blocks)

    monkeypatch.setattr(OpenGpsWriter, "append", failing)
    monkeypatch.setattr(archive, "_RETRY_S", 0.02)
    monkeypatch.setattr(archive, "_SYNC_S", 0.01)
    run = run_on_file()
    assert run.err.count("No space left") == 1
    records = [read_record(each) for each in run.result["records"]]
    assert len(records) > 4
    assert {each.prn for each in records if any(each.block_ends_gps_s() > LAKE.start_gps_s + 15.5)} >= {8, 9, 12, 18}


def test_a_reader_that_raises_ends_the_daemon_with_an_error(glintrx, tmp_path, monkeypatch, samples):
    def broken():
        yield samples[:BYTES_PER_S]
        raise ZeroDivisionError

    pieces = broken()
    monkeypatch.setattr(rtl.RtlTcp, "read", lambda self: next(pieces))
    with radio([bytes(100)], LAKE.samples) as server, pytest.raises(ZeroDivisionError):
        glintrx("run", server.url, "--rate=2.048e6", "--out", tmp_path, "--http=off")


def test_an_event_runs_through_a_leap_second_at_midnight(glintrx, tmp_path):
    scenario = replace(
        LAKE, water=Mask((10, 20)), start_gps_s=round(from_utc(datetime(2016, 12, 31, 23, 59, 48))), duration_s=17
    )
    (path := tmp_path / "samples").write_bytes(b"".join(simulate(scenario)))
    command = daemon_command(Script("", scenario, warm=True), str(path), tmp_path)
    result = glintrx(*command[command.index("run") :], "--http=off").result
    records = [read_record(each) for each in result["records"]]
    assert len(records) == len({each.prn for each in records}) > 0
    assert all(each.whole.all() and each.block_ends_gps_s()[-1] > scenario.start_gps_s + 16.5 for each in records)
    assert result["gaps"] == []
    assert "010117" in next((tmp_path / "station" / "2017-01-01").glob("*.nmea")).read_text()


@pytest.mark.parametrize(
    ("day", "week", "has_state"), [("2024-07-09", 2322, False), ("2004-11-23", 1298, False), ("2004-11-23", 1298, True)]
)
def test_a_dated_recording_gives_the_same_as_in_a_replay(samples, glintrx, tmp_path, day, week, has_state):
    """The signal has the week only modulo 1024, and the two days are so many weeks apart. The state is of 2024."""
    metadata = {
        "global": {"core:datatype": "cu8", "core:sample_rate": 2.048e6, "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": 1575.42e6, "core:datetime": f"{day}T10:00:11Z"}],
        "annotations": [],
    }
    path = tmp_path / "lake.sigmf-meta"
    path.write_text(json.dumps(metadata))
    path.with_suffix(".sigmf-data").write_bytes(samples[: 10 * BYTES_PER_S])
    if has_state:
        (tmp_path / "station" / ".glintrx").mkdir(parents=True)
        save_state(tmp_path / "station", WarmStart(LAKE.start_gps_s, Navigation(), None, 0.0), ReceiverSettings())
    ran = glintrx("run", path, "--out", tmp_path / "station", "--http=off", "--json").result
    assert (ran["gps_week"], ran["week_source"]) == (week, "date")
    assert ran == glintrx("replay", path, "--out", tmp_path / "replay", "--json").result


def test_a_run_writes_the_records_of_a_replay(run_on_file, command, glintrx, tmp_path):
    ran = run_on_file("--duration=6").result["records"]
    flags = [each for each in command[command.index("-") + 1 :] if not each.startswith(("--http", "--name", "--out"))]
    replayed = glintrx("replay", tmp_path / "samples.bin", *flags, "--duration=6", "--out", tmp_path / "replay")
    assert len(ran) == 4
    for one, other in zip(ran, replayed.result["records"], strict=True):
        assert (Path(one).name, Path(one).read_bytes()) == (Path(other).name, Path(other).read_bytes())


def test_the_leap_seconds_are_remembered(tmp_path):
    utc = UtcParameters(1e-9, 0.0, 405504, 18, 18, 137, 7, 18)
    (tmp_path / ".glintrx").mkdir()
    save_state(tmp_path, WarmStart(LAKE.start_gps_s, Navigation(utc=utc), None, 0.0), ReceiverSettings())
    warm_settings = with_saved_state(ReceiverSettings(), tmp_path)
    save_state(tmp_path, WarmStart(LAKE.start_gps_s, Navigation(), None, 0.0), warm_settings)
    assert with_saved_state(ReceiverSettings(), tmp_path).navigation.utc == utc


def test_the_height_worker_gets_its_options(run_on_file, glintrx, tmp_path):
    options = ["--search=20", "--slope=2,1", "--antenna-tilt=45,90"]
    records = run_on_file(*options).result["records"]
    rows = csv.DictReader((tmp_path / "station" / "2024-07-09" / "heights.csv").read_text().splitlines())
    heights_m = sorted(float(row["surface_height_m"] or 0) for row in rows)

    def by_height_m(*flags):
        events = glintrx("height", *records, *flags, "--json").result["events"]
        return sorted(each["surface_height_m"] or 0 for each in events)

    assert any(heights_m)
    assert heights_m == pytest.approx(by_height_m(*options), abs=1e-3)
    assert heights_m != pytest.approx(by_height_m(), abs=0.1)


def test_searches_yield_while_samples_are_waiting(samples, tmp_path, monkeypatch):
    searches = []
    monkeypatch.setattr(receiver, "find_satellites", lambda *_, **__: searches.append(1) or [])
    for is_behind, count in ((lambda: False, 25), (lambda: True, 2)):
        stream = SampleStream.retuned([samples[: 5 * BYTES_PER_S]], LAKE.samples)
        receiver.Receiver(inputs_of(stream), [], warm(LAKE), Storage(tmp_path)).run(None, is_behind)
        assert len(searches) == count
        searches.clear()


def test_init_writes_a_station_that_run_reads(glintrx, tmp_path):
    path, name = tmp_path / "station.toml", 'Lake "Süd" \\ #1'
    assert (
        glintrx(
            "init", path, "--source", tmp_path / "absent.bin", "--name", name, "--position", "-47.6,11.3,1672"
        ).status
        == 0
    )
    assert glintrx("init", path).status == 2
    assert "absent.bin" in glintrx("run", "--station", path, "--http=off").err
    lines = [line.removeprefix("# ") if " = " in line else line for line in path.read_text().splitlines()]
    path.write_text("\n".join(lines))

    assert (read_station(path)["name"], read_station(path)["alarm"]) == (name, 0.1)


def test_events_end_when_the_radio_goes(samples, tmp_path):
    with radio([samples[: 12 * BYTES_PER_S]], LAKE.samples) as server:
        with running(
            daemon_command(Script("", LAKE, warm=True), server.url, tmp_path), tmp_path / "station"
        ) as station:
            wait_for(lambda: server.played)
            server.close()
            status = station.until(lambda status: len(status["events"]) == 4)
    assert (status["satellites"], status["traces"], len(status["problems"])) == ([], [], 1)


def test_a_recording_is_not_run_twice_into_one_folder(run_on_file, tmp_path):
    records = run_on_file("--duration=6").result["records"]
    assert records and "is of the same time" in run_on_file("--duration=6").err
    assert len(records_in(tmp_path / "station")) == len(records)
