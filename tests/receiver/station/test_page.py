"""The page, the metrics and NMEA over TCP, from one running daemon."""

import json
import socket
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pynmea2
import pytest

from frontends import Interference, InterferenceKind
from receiver.bench.hil import daemon_command
from receiver.config.commands import RunOptions
from receiver.simulation.script import Script
from receiver.station.control import answering, ask
from receiver.station.folder import held
from receiver.station.worker_clients import WebServer
from tests.receiver.station.conftest import feed, get, metrics_of, show, texts
from tools.daemons import running, wait_for
from tools.soak import LAKE

NAME = "Lake <img src=x>"
HEARD = (
    Interference(InterferenceKind.TONE, 260e3, 10.2),
    Interference(InterferenceKind.TONE, -420e3, 0.3),
    Interference(InterferenceKind.CLIPPING, None, 5.0),
)


@pytest.fixture(scope="module")
def station(samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with socket.create_server(("127.0.0.1", 0)) as free:
        nmea = free.getsockname()
    command = [
        *daemon_command(Script(NAME, LAKE, warm=True), "-", folder),
        "--mode=gors",
        "--taps=9",
        f"--nmea-out=tcp://127.0.0.1:{nmea[1]}",
    ]
    with running(command, folder / "station") as station:
        station.url = station.until(bool)["page"]
        page = urlsplit(station.url)
        with (
            socket.create_connection((page.hostname, page.port)) as stalled,
            socket.create_connection(nmea, 60) as listener,
        ):
            stalled.sendall(b"GET /page.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
            wait_for(lambda: get(station, "health")[0])
            feed(station, samples, 0, 14)
            ask(station.folder, {"elevation_deg": [5, 20]})
            feed(station, samples, 14, 16)
            wait_for(lambda: json.loads(get(station, "status.json")[1])["level"])
            station.sentence = listener.makefile().readline()
            yield station


def test_metrics_and_health(station):
    found = metrics_of(station)
    assert found["glintrx_interference"] == found["glintrx_coasting_satellites"] == 0
    assert abs(found["glintrx_level_timestamp_seconds"] - datetime(2024, 7, 9, 10, tzinfo=UTC).timestamp()) < 360
    assert (found["glintrx_satellites"], found["glintrx_dropped_seconds_total"]) == (10, 0)
    assert found["glintrx_surface_height_meters"] == pytest.approx(848, abs=3)  # the first guess is 843
    status, text = get(station, "health")
    assert (status == 200) == json.loads(text)["healthy"]


def test_it_only_reads_and_only_for_this_computer(station):
    assert urlsplit(station.url).hostname == "127.0.0.1"
    assert get(station, "status.json", method="POST")[0] == 405
    assert get(station, "../state.json")[0] == 404
    assert get(station, "", headers={"Host": "elsewhere.example"})[0] == 403


def test_nmea_over_tcp(station):
    assert pynmea2.parse(station.sentence).longitude == pytest.approx(11.32, abs=1e-3)


@pytest.fixture(scope="module")
def troubled(station, tmp_path_factory):
    """A web server and a control socket with that daemon's status, but two faded satellites and much interference."""
    status = station.status() | {"interference": HEARD}
    status["problems"] = ["Samples were lost at least 5 times in 10 minutes"]
    next(each for each in status["satellites"] if each["recording"]).update(state="coasting", cn0_dbhz=-3.0)
    next(each for each in status["satellites"] if not each["recording"]).update(state="coasting", cn0_dbhz=18.0)
    folder = tmp_path_factory.mktemp("troubled")
    with ExitStack() as closing:
        closing.enter_context(held(folder))
        closing.enter_context(answering(folder, lambda _: status))
        server = WebServer(RunOptions.of({"http": ("127.0.0.1", 0), "out": str(folder)}), closing)
        status["page"] = server.url
        server.send({"status": status})
        stand_in = replace(station, folder=folder)
        wait_for(lambda: get(stand_in, "status.json")[0] == 200)
        yield stand_in


def test_interference_and_coasting_in_the_metrics(troubled):
    found = metrics_of(troubled)
    assert [found[f"glintrx_{name}"] for name in ("satellites", "coasting_satellites", "interference")] == [8, 2, 3]
    assert {name: value for name, value in found.items() if name.startswith("glintrx_interference_")} == {
        "glintrx_interference_level_db tone": 10.2,
        "glintrx_interference_offset_hertz tone": 260e3,
        "glintrx_interference_level_db clipping": 5.0,
    }


def test_interference_and_coasting_in_the_terminal(troubled, glintrx):
    text = glintrx("status", troubled.folder).out
    assert all(str(each) in text for each in HEARD)
    assert text.count("coasting") == 2
    tone = glintrx("status", troubled.folder, "--json").result["interference"][0]
    assert tone == {"kind": "tone", "offset_hz": 260e3, "level_db": 10.2}


@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(browser, station, width):
    show(browser, station, width)
    assert (texts(browser, "#name"), texts(browser, "img"), texts(browser, "#interference tr")) == (
        [NAME],
        [],
        ["None"],
    )
    assert min(len(texts(browser, f"#{name} *")) for name in ("sky", "phasor", "waveform", "level", "events")) > 4


@pytest.mark.parametrize("width", [1280, 375])
def test_interference_and_coasting_in_a_browser(browser, troubled, width):
    show(browser, troubled, width)
    assert texts(browser, "#interference td") == [
        *("tone", "+260.0", "+10 dB over noise"),
        *("tone", "-420.0", "+0 dB over noise"),
        *("clipping", "\N{EN DASH}", "gain 5 dB too high"),
    ]
    assert texts(browser, "#channels td").count("coasting") == len(texts(browser, "#sky .coasting")) == 2
    assert {"Satellites8", "Interferencetone"} <= set(texts(browser, "#figures div"))
