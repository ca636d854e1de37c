"""Scenarios, and devices under test."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import SourceOptions, open_source
from receiver.config.scenario_file import read_scenario
from receiver.errors import InputError
from receiver.tracking import acquire
from tests.conftest import unavailable
from tools.daemons import GLINTRX

EXAMPLES = Path(__file__).parents[3] / "tools" / "scenarios"
SKY = 'name = "<b>&"\nstart = 2024-07-09T10:00:11Z\nposition = [47.61, 11.32, 1672]\nformat = "cu8"\nrate = 2.048e6\n'
GGA = str(pynmea2.parse("$GPGGA,100011.00,4736.6000,N,01119.2000,E,1,08,1.0,1627.0,M,47.0,M,,"))  # 2 m too high


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        (path := tmp_path / "scenario.toml").write_text(SKY + text)
        return path

    return write


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_can_be_played(path):
    script = read_scenario(path)
    assert len(script.truth()["satellites"]) > 5
    assert next(script.pieces())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "lacks duration"),
        ("duraton = 5", "duration"),
        ("duration = 1e9", "up to a day"),
        ("duration = 5\nsurface-height = 2000", "--surface-height"),
        ("duration = 5\n[[fault]]\nkind = 'lost'\nat = 4\nfor = 2", "does not end"),
        ("duration = 5\n[[fault]]\nkind = 'fog'\nat = 1", "fade"),
        ("duration = 5\n[[fault]]\nkind = 'lost'", "needs a kind"),
        ("duration = 5\nlimits = 3", "table"),
    ],
)
def test_a_bad_scenario(scenario, text, message):
    with pytest.raises(InputError, match=message):
        read_scenario(scenario(text))


@given(
    st.sampled_from(["cn0", "tide", "seed", "fault", "ppm", "prn", "limits.gaps", "bandwidth"]),
    st.sampled_from(["-1", "0", "nan", "1e99", "''", "[]", "[1, 0]", "true", "{}", "1979-01-01"]),
)
def test_any_value_is_read_or_refused(tmp_path_factory, key, value):
    (path := tmp_path_factory.mktemp("any") / "scenario.toml").write_text(f"{SKY}duration = 1\n{key} = {value}")
    try:
        assert read_scenario(path).truth()["duration_s"] == 1
    except InputError as error:
        assert str(error).endswith((".", "?"))


def test_a_file_a_pipe_a_port_and_a_server_get_the_same_samples(scenario, glintrx, tmp_path):
    path, file = scenario("duration = 0.7\n[[fault]]\nkind = 'lost'\nat = 0.6\nfor = 0.05"), tmp_path / "samples"
    assert glintrx("simulate", path, "--to", file, "--json").result["seconds"] == pytest.approx(0.7)
    assert len(data := file.read_bytes()) == pytest.approx(0.65 * 4.096e6, abs=8)
    assert subprocess.run([*GLINTRX, "simulate", path], capture_output=True, check=True).stdout == data

    master, slave = os.openpty()
    with (
        subprocess.Popen([*GLINTRX, "simulate", path, "--speed=0", "--to", f"serial:{os.ttyname(slave)}"]),
        os.fdopen(master, "rb") as port,
    ):
        assert port.read(len(data)) == data

    with (
        subprocess.Popen(
            [*GLINTRX, "simulate", path, "--to", "rtl_tcp://127.0.0.1:0"], stderr=subprocess.PIPE, text=True
        ) as server,
        open_source(server.stderr.readline().split()[-1], SourceOptions(rate_hz=2.048e6)) as source,
    ):
        found = [each.prn for each in acquire(source)]
        server.terminate()  # if it has samples left, it would wait for another client
    assert found == [each["prn"] for each in json.loads(Path(f"{file}.truth.json").read_text())["satellites"]]


def test_our_daemon_under_test(scenario, glintrx, tmp_path):
    faults = "[[fault]]\nkind = 'lost'\nat = 14\nfor = 0.02\n[[fault]]\nkind = 'fade'\nat = 5\nfor = 1\nprn = 8\n"
    path = scenario(
        f"duration = 20\nsurface-height = 848\nwarm = true\n{faults}[limits]\nfirst-fix = 5\nposition = 5\nheight = "
        f"0.2\ngaps = 1"
    )
    result = glintrx("hil", path, "--out", tmp_path / "result", "--json").result
    assert (result["passed"], len(result["checks"])) == (True, 7)
    suite = ElementTree.parse(result["junit"]).find("testsuite")
    assert (suite.get("name"), suite.get("failures")) == ("<b>&", "0")
    assert "<b>&" not in Path(result["report"]).read_text()


@pytest.mark.parametrize(
    ("limit_m", "exit_status", "failures"), [(3, 0, []), (1, 0, ["median position error"]), (3, 7, ["ran"])]
)
def test_a_command_under_test_and_wrong_limits(scenario, glintrx, tmp_path, limit_m, exit_status, failures):
    code = f"import sys; assert len(sys.stdin.buffer.read()) == 819200; print({GGA!r}); sys.exit({exit_status})"
    path = scenario(f"duration = 0.2\n[limits]\nposition = {limit_m}")
    run = glintrx("hil", path, "--device", shlex.join([sys.executable, "-c", code]), "--out", tmp_path / "result")
    assert run.status == bool(failures)
    assert [
        each.get("name")
        for each in ElementTree.parse(tmp_path / "result" / "junit.xml").iterfind(".//testcase[failure]")
    ] == failures


def test_a_receiver_that_answers_on_a_serial_port(scenario, glintrx, tmp_path):
    (answers, port), (antenna, cable) = os.openpty(), os.openpty()

    def device():
        with os.fdopen(antenna, "rb", closefd=False) as stream:
            stream.read(819_200)
        os.write(answers, f"{GGA}\r\n".encode())

    threading.Thread(target=device, daemon=True).start()
    ports = ["--device", f"serial:{os.ttyname(port)}", "--to", f"serial:{os.ttyname(cable)}"]
    result = glintrx(
        "hil", scenario("duration = 0.2\n[limits]\nposition = 3"), *ports, "--out", tmp_path / "result", "--json"
    ).result
    assert result["checks"][-1]["measured"] == pytest.approx(2, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "config"), [("peer.toml", "gnss-sdr.conf"), ("galileo.toml", "gnss-sdr-galileo.conf")]
)
def test_gnss_sdr_finds_the_position_in_our_signal(glintrx, tmp_path, monkeypatch, scene, config):
    if not shutil.which("gnss-sdr"):
        unavailable("needs gnss-sdr (Debian: gnss-sdr)")
    monkeypatch.setenv("HOME", str(tmp_path))
    device = f"gnss-sdr --config_file={shlex.quote(str(EXAMPLES / config))} --signal_source={{samples}} --log_dir=."
    run = glintrx("hil", EXAMPLES / scene, "--device", device, "--out", tmp_path / "result")
    assert run.status == 0, run.out
