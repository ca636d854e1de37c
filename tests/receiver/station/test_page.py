"""The page, the metrics and NMEA over TCP, from one running daemon."""

import json
import shutil
import socket
import urllib.error
import urllib.request
from urllib.parse import urlsplit

import pynmea2
import pytest
from prometheus_client.parser import text_string_to_metric_families

from receiver.bench.hil import daemon_command
from receiver.simulation.script import Script
from receiver.station.control import ask
from tests.conftest import unavailable
from tests.receiver.station.conftest import feed
from tools.daemons import running, wait_for
from tools.soak import LAKE

NAME = "Lake <img src=x>"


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


def get(station, path, **more):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(station.url + path, **more), timeout=60) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


def test_metrics_and_health(station):
    found = {
        each.name: each.value
        for family in text_string_to_metric_families(get(station, "metrics")[1])
        for each in family.samples
    }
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


def test_in_a_browser(station, monkeypatch):
    from selenium import webdriver

    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        unavailable("needs Chromium (Debian: chromium, chromium-driver)")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    offline = (
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--disable-background-networking",
        "--no-proxy-server",
    )
    for flag in ("--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", *offline):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:

        def count(selector):
            return len(browser.find_elements("css selector", selector))

        for width in (1280, 375):
            size = {
                "width": width,
                "height": 1500 if width > 500 else 2300,
                "deviceScaleFactor": 1,
                "mobile": width < 500,
            }
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
            browser.get(station.url)
            wait_for(lambda: count("#channels tr") == 11)
            assert (browser.find_element("id", "name").text, count("img")) == (NAME, 0)
            assert min(count(f"#{name} *") for name in ("sky", "phasor", "waveform", "level", "events")) > 4
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width
            browser.save_screenshot(str(station.folder.with_name(f"page-{width}.png")))
        assert browser.get_log("browser") == []
