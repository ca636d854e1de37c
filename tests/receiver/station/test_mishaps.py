"""What is done to a daemon from outside: its files are deleted or made read-only, and its workers are killed."""

import csv
import json
import os
import shutil
import signal
from contextlib import suppress

import pytest

from receiver.records import read_record, records_in
from tests.conftest import unavailable
from tests.receiver.station.conftest import feed, get
from tools.daemons import running, wait_for

DAY = "2024-07-09"
IN_MASK = [8, 9, 12, 18]


def stop(station):
    """The warnings that it has given."""
    station.process.terminate()
    assert station.process.wait(60) == 0
    return [line for line in station.log.read_text().splitlines() if line.startswith("Warning")]


def rows_of(station):
    return list(csv.DictReader((station.folder / DAY / "heights.csv").read_text().splitlines()))


def delete(path):
    """All at once, or the daemon would make it again while it is still being emptied."""
    shutil.rmtree(path.rename(path.with_name("doomed")))


@pytest.mark.parametrize(("what", "mode"), [(DAY, "multi"), (".", "gors")])
def test_a_deleted_folder_is_reported_and_made_again(command, samples, glintrx, tmp_path, what, mode):
    with running([*command, "--rinex", f"--mode={mode}", "--prn=8,9,12,18"], tmp_path / "station") as station:
        assert feed(station, samples, 0, 6)["traces"]
        delete(gone := station.folder / what)
        feed(station, samples, 6, 16)
        status = station.until(lambda status: status["problems"])
        assert status["problems"] == [f"{gone} was deleted or moved while in use"]
        assert get(station, "health")[0] == 503
        assert "Another glintrx run" in glintrx("run", "-", "--format=gp2015", "--out", station.folder).err
        if gone == station.folder:  # it is not yet time for the first regular save
            assert json.loads((gone / ".glintrx" / "state.json").read_text())["ephemerides"]
        (warning,) = stop(station)
    assert f"{gone} was deleted" in warning
    records = records_in(station.folder)
    assert sorted(read_record(each).prn for each in records) == IN_MASK
    assert all(len(read_record(each).master) > 8 * 50 for each in records)
    assert json.loads(station.log.with_suffix(".out").read_text())["records"] == list(map(str, records))
    assert len(list(station.folder.glob(f"{DAY}/*.json"))) == len(rows_of(station)) == len(records)
    (observations,) = station.folder.glob("*/*.obs")
    assert "END OF HEADER" in observations.read_text()
    assert observations.with_suffix(".nmea").read_text().count("GGA") >= 8


def test_one_deleted_record_ends_no_other(command, samples, tmp_path):
    with running(command, tmp_path / "station") as station:
        feed(station, samples, 0, 6)
        (gone,) = station.folder.glob("*/rfl-*-12.dat")
        gone.unlink()
        feed(station, samples, 6, 9)
        (warning,) = stop(station)
    assert gone.name in warning
    assert sorted(int(row["prn"]) for row in rows_of(station)) == IN_MASK


def test_a_folder_that_another_daemon_has_taken_is_left_to_it(command, samples, tmp_path):
    with running(command, tmp_path / "station") as first:
        feed(first, samples, 0, 1)
        first.process.send_signal(signal.SIGSTOP)
        delete(first.folder)
        with running([*command, "--name=Second"], first.folder) as second:
            second.until(bool)
            first.process.send_signal(signal.SIGCONT)
            wait_for(lambda: "Another glintrx run" in first.log.read_text())
            stop(first)
            assert second.status()["name"] == "Second"


def kill_worker(station, module):
    def hit():
        with suppress(ProcessLookupError):
            for each in station.workers(module):
                os.kill(each, signal.SIGKILL)
                return True
        return False

    wait_for(hit)


def test_killed_workers_are_started_again_and_lose_nothing(command, samples, glintrx, tmp_path):
    with running(command, tmp_path / "station") as station:
        feed(station, samples, 0, 14)
        kill_worker(station, "web_server")
        glintrx("control", station.folder, "--elevation=80:90")
        station.process.stdin.write(samples[14 * 4_096_000 :])
        station.process.stdin.flush()
        kill_worker(station, "height_worker")
        status = station.until(lambda status: len(status["events"]) == 4 and not status["problems"])
        assert status["level"]
        wait_for(lambda: get(station, "health")[0] == 200)
        warnings = "\n".join(stop(station))
    for words in ("page's process has ended (status -9)", "killed by signal 9", "Heights are computed again"):
        assert warnings.count(words) == 1


def as_a_user(command):
    """Root ignores a folder's permissions, unless it gives up the right to."""
    if os.geteuid():
        return command
    if not shutil.which("setpriv"):
        unavailable("needs setpriv (Debian: util-linux)")
    return ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override", *command]


def allow(folder, mode):
    for each in (folder, *folder.iterdir()):
        each.chmod(mode)


def test_a_read_only_folder_is_one_warning_and_one_message_when_it_ends(command, samples, glintrx, tmp_path):
    with running(as_a_user(command), tmp_path / "station") as station:
        feed(station, samples, 0, 5)
        allow(station.folder, 0o500)
        glintrx("control", station.folder, "--elevation=5:20")  # so that a record ends, and cannot be closed
        feed(station, samples, 5, 7)
        problems = station.until(lambda status: status["problems"])["problems"]
        assert problems == [f"Cannot write to {station.folder}: Permission denied"]
        begun = station.log.read_text().count("Recording the")
        for second in range(7, 11):  # the daemon tries again meanwhile
            with pytest.raises(TimeoutError):
                station.until(lambda status: status["problems"] != problems, 1)
            feed(station, samples, second, second + 1)
        assert station.log.read_text().count("Recording the") == begun

        allow(station.folder, 0o700)
        station.until(lambda status: not status["problems"] and len(status["events"]) == 4)
        feed(station, samples, 11, 14)
        assert station.until(lambda status: status["traces"])["problems"] == []
        failure, recovery = stop(station)
    assert ("Permission denied" in failure, "can be written again" in recovery) == (True, True)
    assert len(rows_of(station)) == len(records_in(station.folder)) > 4
