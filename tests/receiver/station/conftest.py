import shutil
import urllib.error
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from receiver.bench.hil import daemon_command
from receiver.simulation import simulate
from receiver.simulation.script import Script
from tests.conftest import unavailable
from tools.daemons import wait_for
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


def metrics_of(station):
    """By name, and labels if there are any."""
    families = text_string_to_metric_families(get(station, "metrics")[1])
    return {" ".join([each.name, *each.labels.values()]): each.value for family in families for each in family.samples}


@pytest.fixture(scope="module")
def browser():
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
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
            yield browser


def texts(browser, selector):
    """All at once, for the page is drawn anew every second."""
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)", selector
    )


def show(browser, station, width, rows=11):
    size = {"width": width, "height": 1500 if width > 500 else 2750, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get(station.status()["page"])
    wait_for(lambda: len(texts(browser, "#channels tr")) == rows)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    browser.save_screenshot(str(station.folder / f"page-{width}.png"))
    assert browser.get_log("browser") == []
