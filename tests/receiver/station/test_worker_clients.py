"""The daemon's side of the height worker, with stand-ins for its process."""

import sys

import pytest

from receiver.config.groups import HeightWorkerOptions
from receiver.station import worker_clients
from receiver.station.archive import Archive
from receiver.station.worker_clients import HeightWorker
from tools.daemons import wait_for

REPORT = [sys.executable, "-c", """print('{"events": ["one"], "level": null}')"""]


def started(folder):
    worker = HeightWorker(Archive(folder, None, False, lambda: None), HeightWorkerOptions.of({}))
    worker.wake()
    return worker


@pytest.mark.parametrize(
    ("failing", "words"),
    [
        ([sys.executable, "-c", "raise SystemExit('The table is locked.')"], "computed: The table is locked."),
        ([sys.executable, "-c", "import time; time.sleep(99)"], "did not end in"),
        (["/absent/python"], "cannot be started"),
    ],
    ids=["fails", "hangs", "absent"],
)
def test_a_lasting_failure_is_one_warning_and_is_retried_without_a_new_event(
    tmp_path, monkeypatch, caplog, failing, words
):
    commands = [REPORT, failing, failing, failing]

    def next_command(*_):
        command = commands.pop() if commands else REPORT
        monkeypatch.setattr(worker_clients, "_HUNG_S", 0.1 if "sleep" in command[-1] else 60)
        return command

    monkeypatch.setattr(worker_clients, "_command", next_command)
    monkeypatch.setattr(worker_clients, "_LEAST_PAUSE_S", 0.01)
    worker = started(tmp_path)
    wait_for(lambda: worker.latest["events"])
    worker.finish()
    failure, recovery = caplog.messages
    assert (words in failure, recovery, worker.problem) == (True, "Heights are computed again.", None)


def test_a_worker_that_always_fails_does_not_hold_up_the_end(tmp_path, monkeypatch):
    monkeypatch.setattr(worker_clients, "_command", lambda *_: ["/absent/python"])
    worker = started(tmp_path)
    wait_for(lambda: worker.problem)
    worker.finish()
    assert not worker._thread.is_alive()
