import urllib.error
import urllib.request

import pytest

from receiver.bench.hil import daemon_command
from receiver.simulation import simulate
from receiver.simulation.script import Script
from tools.soak import LAKE

BYTES_PER_S = 4_096_000


@pytest.fixture(scope="session")
def samples():
    return b"".join(simulate(LAKE))


@pytest.fixture
def command(tmp_path):
    """For a daemon on standard input that knows the orbits, and records into tmp_path / "station"."""
    return daemon_command(Script("Lake <b>", LAKE, warm=True), "-", tmp_path)


def feed(station, samples, first_s, last_s):
    station.process.stdin.write(samples[round(first_s * BYTES_PER_S) : round(last_s * BYTES_PER_S)])
    station.process.stdin.flush()
    return station.until(lambda status: status["signal_seconds"] > last_s - 0.5)


def get(station, path, **more):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(station.until(bool)["page"] + path, **more), timeout=60) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
