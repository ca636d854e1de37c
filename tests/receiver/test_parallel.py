import os
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from receiver.batch import maps, staged_output
from receiver.config.commands import COMMANDS, MapOptions
from receiver.errors import InputError
from receiver.parallel import Campaign
from tests.scenes import LAKE, write
from tools.campaigns import Godhavn
from tools.daemons import wait_for


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    paths = Godhavn(event_s=60, freeze_day=-1).record(folder := tmp_path_factory.mktemp("records"), 0.4)
    paths[1].write_bytes(b"not a record")
    return folder


def test_a_campaign_resumes_and_then_forgets(records, glintrx, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    whole, measure, calls = glintrx("height", records, "--jobs=1", "--json").result, staged_output.measure, []

    def failing(*task):
        calls.append(task)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return measure(*task)

    monkeypatch.setattr(staged_output, "measure", failing)
    assert glintrx("height", records, "--jobs=1").status == 1
    os.utime(calls[0][0][0])
    assert glintrx("height", records, "--jobs=1", "--json").result == whole
    assert len(calls) == len(whole["events"]) + 3  # the one that was cut short, the changed one and the bad one
    assert not list(tmp_path.rglob("campaign-*"))


def test_files_appear_only_when_all_are_done(records, glintrx, tmp_path, monkeypatch):
    chosen, calls = sorted(records.glob("*.dat"))[:3], []
    monkeypatch.setattr(maps, "map_report", lambda found: calls.append(found) or "x" * (1 // (len(calls) != 2)))
    with pytest.raises(ZeroDivisionError):
        glintrx("map", *chosen, "--jobs=1", "--out", tmp_path)
    assert not list(tmp_path.glob("[a-z]*"))
    result = glintrx("map", *chosen, "--jobs=1", "--out", tmp_path, "--json").result
    assert (len(calls), len(result["maps"]), len(result["skipped"])) == (3, 2, 1)
    assert sorted(map(str, tmp_path.iterdir())) == sorted(result["files"])


def test_a_folder_of_recordings_on_one_core_and_on_two(glintrx, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for seed in range(2):
        write(folder / f"day{seed}.bin", replace(LAKE, duration_s=1, seed=seed))
    (folder / "empty.bin").touch()
    one, two = (
        glintrx("replay", folder, "--format=gp2015", "--out", tmp_path / f"out{jobs}", "--jobs", jobs, "--json")
        for jobs in (1, 2)
    )
    assert (one.result, one.err) == (two.result, two.err)
    assert "--surface-height" in two.err
    assert [bool(each["summary"]) for each in two.result["recordings"]] == [True, True, False]
    assert sorted(each.name for each in (tmp_path / "out2").iterdir()) == ["day0", "day1"]


def test_a_worker_that_dies_is_an_error():
    with pytest.raises(OSError, match="worker died"), Campaign(2) as work:
        list(work.map("", os._exit, [(1,), (2,)], str))


def test_a_cluster_that_loses_a_worker_gives_the_serial_result(records, glintrx, tmp_path, monkeypatch):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        processes=False,
        protocol="tcp://",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        flags = [
            "--host=127.0.0.1",
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
            f"--local-directory={tmp_path}",
        ]
        workers = [
            subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, *flags])
            for _ in range(2)
        ]
        keep, kept = Campaign._keep, []

        def keep_and_kill(self, key, result):
            kept.append(key)
            if len(kept) == 3:
                workers[0].kill()
            return keep(self, key, result)

        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            monkeypatch.setattr(Campaign, "_keep", keep_and_kill)
            run = glintrx("level", records, "--cluster", cluster.scheduler_address, "--out", tmp_path / "cluster.csv")
            assert (run.status, workers[0].poll(), workers[1].poll()) == (0, -9, None)
        finally:
            for each in workers:
                each.kill()
                each.wait()
    glintrx("level", records, "--jobs=1", "--out", tmp_path / "serial.csv")
    for ending in (".csv", "-events.csv"):
        assert (tmp_path / f"cluster{ending}").read_text() == (tmp_path / f"serial{ending}").read_text()


def test_names_that_collide_get_numbers():
    paths = [Path("a/lake.bin"), Path("a/lake-2.bin"), Path("b/lake.bin")]
    assert staged_output.stems(paths) == ["lake", "lake-2", "lake-3"]


@pytest.mark.parametrize("command", ["replay", "height", "map", "level"])
def test_every_option_that_can_change_a_result_changes_the_campaign(command, tmp_path):
    def name_with(values):
        with staged_output.campaign(["a"], COMMANDS[command].of(values)) as work:
            return work.name

    plain = name_with({})
    without_effect = {name for name in COMMANDS[command].declared() if name_with({name: 1}) == plain}
    assert without_effect == {"jobs", "cluster", "json", "quiet"}

    path = tmp_path / "file"
    for values in ({"nav": [str(path)]}, {"trajectory": str(path)}):
        path.write_text("one")
        before = name_with(values)
        assert name_with(values) == before
        path.write_text("another")
        assert name_with(values) != before


def test_other_inputs_are_another_campaign_and_the_same_cannot_run_twice(tmp_path):
    with ExitStack() as stack:
        first, again, other = (
            stack.enter_context(staged_output.campaign([name], MapOptions.of({"out": str(tmp_path)}))) for name in "aab"
        )
        for work in (first, other):
            list(staged_output.Drafts(work, tmp_path).map("", Path.exists, [()], str))
        with pytest.raises(InputError, match="still running"):
            staged_output.Drafts(again, tmp_path).map("", Path.exists, [()], str)
