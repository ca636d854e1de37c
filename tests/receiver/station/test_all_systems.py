"""One daemon, set up by `init`, on the outside simulator's GPS, Galileo and BeiDou."""

import csv

import pytest

from receiver.cli.main import main
from receiver.station.control import ask
from tests import sky
from tests.receiver.station.conftest import get, metrics_of, show, texts
from tools.daemons import GLINTRX, running, wait_for

BYTES_PER_S = 2_000_000
NARROWED_S = 24  # then the mask ends at 15 degrees


@pytest.fixture(scope="module")
def station(shared_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sky")
    truth = sky.truth_of(shared_data)
    described = truth["files"][sky.L1]
    position = "--position={lat_deg},{lon_deg},{height_ellipsoidal_m}".format(**truth)
    site = position, "--surface-height=1860", "--elevation=5:32", f"--out={folder / 'station'}"
    assert main(["init", str(folder / "station.toml"), "--source=-", "--rate=4e6", *site]) == 0
    model = "--atmosphere=none", "--surface=plane", f"--nav={shared_data / 'sky/nav.rnx'}"
    command = [*GLINTRX, "run", f"--station={folder / 'station.toml'}", f"--format={described['format']}", *model]
    with (
        running([*command, "--http=127.0.0.1:0"], folder / "station") as station,
        (shared_data / "sky" / sky.L1).open("rb") as samples,
    ):

        def feed(until_s):
            station.process.stdin.write(samples.read(until_s * BYTES_PER_S - samples.tell()))
            station.process.stdin.flush()
            return station.until(lambda status: status["signal_seconds"] > until_s - 0.5, 300)

        station.wide = feed(NARROWED_S)
        ask(station.folder, {"elevation_deg": [5, 15]})
        feed(NARROWED_S + 2)
        station.truth = described["satellites"]
        station.surface_height_m = truth["surface_height_m"]
        station.reflecting = {name: each["el_deg"] for name, each in station.truth.items() if each["reflection"]}
        station.ended = {name for name, elevation_deg in station.reflecting.items() if elevation_deg > 15}
        station.until(lambda status: len(status["events"]) == len(station.ended), 300)
        yield station


def test_it_tracks_and_records_them_all(station):
    assert [each["satellite"] for each in station.wide["satellites"]] == list(station.truth)
    assert {each["satellite"] for each in station.wide["traces"]} == set(station.reflecting)
    assert wait_for(lambda: get(station, "health")[0] == 200)


def test_the_mask_is_controlled_and_events_get_their_heights(station):
    status = station.status()
    assert {each["satellite"] for each in status["traces"]} == set(station.reflecting) - station.ended
    assert {(each["satellite"], each["signal"]) for each in status["events"]} == {
        (name, "e1" if name[0] == "E" else "b1c") for name in station.ended
    }
    with (station.folder / "2023-03-12/heights.csv").open() as table:
        accepted = [row for row in csv.DictReader(table) if row["accepted"] == "True"]
    assert {row["satellite"][0] for row in accepted} == {"E", "C"}
    for row in accepted:
        assert float(row["surface_height_m"]) == pytest.approx(station.surface_height_m, abs=3 * float(row["sigma_m"]))


def test_satellites_of_one_number_stay_apart_in_the_metrics_and_the_terminal(station, glintrx):
    found = metrics_of(station)
    assert [found[f"glintrx_system_satellites {letter}"] for letter in "GEC"] == [10, 8, 9]
    assert {"glintrx_cn0_dbhz 10", "glintrx_cn0_dbhz E10", "glintrx_cn0_dbhz 25", "glintrx_cn0_dbhz C25"} < set(found)
    shown = glintrx("status", station.folder).out
    assert all(name in shown for name in station.truth)


@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_names_every_satellite(browser, station, width):
    show(browser, station, width, rows=len(station.truth) + 3)
    assert texts(browser, "#channels th:first-child") == ["GPS", "Galileo", "BeiDou"]
    assert set(texts(browser, "#sky .on-dot")) == set(station.truth)
    assert set(texts(browser, "#events td:nth-child(2)")) == station.ended
