"""Records of any link: what they say of themselves, and what becomes of them in tables and exports."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import netcdf_file

from frontends import SampleSpec
from receiver.altimetry import Site, retrieve_heights
from receiver.altimetry.exports import write_events_csv, write_heights_netcdf
from receiver.altimetry.heights.one_event import Job
from receiver.errors import InputError
from receiver.geometry import Mask
from receiver.gnss import Navigation
from receiver.records import Sidecar, export_record, read_record, sidecar_path
from receiver.records.description import describe
from receiver.records.gors import GorsWriter, Sums
from receiver.reports.tables import height_rows
from receiver.simulation.sums import simulate_event, write_event
from receiver.station.height_tables import HeightTables
from tests.scenes import LAKE

BANDS = {"l1ca": ("ci8", 4e6), "l5": ("ci8", 20e6), "g1": ("ci8", 10e6)}


def scene_of(signal, system):
    samples = SampleSpec.of(*BANDS[signal])
    band = {"signal": signal, "systems": system, "samples": samples, "bandwidth_hz": 0.9 * samples.rate_hz}
    antenna = replace(LAKE.antenna, lon_deg=135.0) if system == "J" else LAKE.antenna  # which is seen only there
    return replace(LAKE, duration_s=30, antenna=antenna, water=Mask((0, 90)), **band)


def low_orbit(scene):
    def elevation_deg(orbit):
        return scene.antenna.look_at(orbit.position_m(np.array(float(scene.start_gps_s))))[0]

    return min(scene.constellation, key=lambda orbit: abs(elevation_deg(orbit) - 25))


def record_of(folder, signal, system):
    scene = scene_of(signal, system)
    orbit = low_orbit(scene)
    return write_event(folder, simulate_event(scene, orbit.satellite, 848), orbit), scene.link(orbit), orbit


@pytest.mark.parametrize(("signal", "system"), [("l1ca", "E"), ("l1ca", "J"), ("l5", "G"), ("l5", "C"), ("g1", "R")])
def test_a_record_keeps_its_link_and_orbit_in_version_2(tmp_path, signal, system):
    path, link, orbit = record_of(tmp_path, signal, system)
    record = read_record(path)
    document = json.loads(sidecar_path(path).read_text())
    assert (record.link, record.sidecar.ephemerides) == (link, [orbit])
    assert record.sidecar.model.frequency_hz == link.carrier_hz
    assert (document["format_version"], document["satellite"]) == (2, link.satellite)
    assert (describe(record)["satellite"], describe(record)["prn"]) == (link.satellite, link.satellite.prn)
    renamed = path.rename(path.with_name("rfl-1-2-3.dat"))
    sidecar_path(path).rename(sidecar_path(renamed))
    assert read_record(renamed).link == link
    assert (read_record(renamed).slave_delays_chips == record.slave_delays_chips).all()


def test_gps_keeps_version_1(tmp_path):
    document = json.loads(sidecar_path(record_of(tmp_path, "l1ca", "G")[0]).read_text())
    assert (document["format_version"], "satellite" in document) == (1, False)


def test_an_l5_delay_beyond_the_offset_s_range_is_read_whole(tmp_path):
    (event,) = retrieve_heights(path := record_of(tmp_path, "l5", "E")[0]).events
    path_m = 2 * 824 * np.sin(np.radians(event.elevation_deg[0]))
    assert path_m / 29.305 > 16
    assert read_record(path).slave_delays_chips[0] == pytest.approx(path_m / 29.305, abs=0.1)


def test_without_its_json_file_a_glonass_record_has_its_channel_from_the_orbits(tmp_path):
    path, link, orbit = record_of(tmp_path, "g1", "R")
    whole = retrieve_heights(path).surface_height_m
    sidecar_path(path).unlink()
    assert (read_record(path).satellite, read_record(path).link) == (link.satellite, None)
    site = Site(position=LAKE.antenna, surface_height_m=848, navigation=Navigation.of([orbit]))
    assert link.fdma_channel
    assert retrieve_heights(path, site).surface_height_m == pytest.approx(whole, abs=0.01)
    with pytest.raises(InputError, match=f"no frequency channel of {link.satellite}"):
        retrieve_heights(path, replace(site, navigation=Navigation()))


@pytest.mark.parametrize(
    "change",
    [{"satellite": "C11"}, {"signal": "l5"}, {"fdma_channel": 9}, {"satellite": ""}, {"satellite": 7}, {"prn": 31}],
    ids=str,
)
def test_a_json_file_of_an_impossible_link_is_damaged(tmp_path, change):
    beside = sidecar_path(path := record_of(tmp_path, "g1", "R")[0])
    beside.write_text(json.dumps(json.loads(beside.read_text()) | change))
    with pytest.raises(InputError, match="is damaged"):
        read_record(path)


def test_a_gors_file_alone_knows_its_link(tmp_path):
    scene = scene_of("g1", "R")
    orbit = low_orbit(scene)
    link = scene.link(orbit)
    writer = GorsWriter(tmp_path, Sidecar(link, scene.start_gps_s, scene.model, True, [orbit], format="gors"), [])
    ones = np.ones(40)
    writer.append(Sums(scene.start_gps_s + 0.005 * np.arange(40), ones, ones, ones[:, None], ones, ones, ones, ones))
    writer.close("end of signal")
    assert read_record(writer.path).link == link
    sidecar_path(writer.path).unlink()
    assert (read_record(writer.path).link, read_record(writer.path).version) == (link, 2)
    export_record(read_record(writer.path), tmp_path / "export.nc")
    for name in writer.path.name, "export.nc":
        with netcdf_file(tmp_path / name, mmap=False) as dataset:
            assert (dataset.satellite.decode(), dataset.fdma_channel) == (link.satellite, link.fdma_channel)
            assert dataset.carrier_frequency_hz == 1602e6 + 562_500 * link.fdma_channel


def test_tables_tell_satellites_and_signals_apart(tmp_path):
    (day := tmp_path / "2024-07-09").mkdir()
    made = [record_of(day, *each) for each in (("l1ca", "G"), ("l1ca", "E"), ("l5", "E"))]
    links = {path.name: (link.satellite, link.signal.name) for path, link, _ in made}
    heights = retrieve_heights(day)
    assert {each.record.name: (each.satellite, each.signal) for each in heights.events if each.accepted} == links
    assert {tuple(row[:2]) for row in height_rows(heights)} == set(links.values())

    HeightTables([day], Job()).add([path for path, _, _ in made])
    write_events_csv(tmp_path / "heights.csv", heights.events)
    for table in day / "heights.csv", tmp_path / "heights.csv":
        rows = csv.DictReader(table.read_text().splitlines())
        assert {(row["satellite"], row["signal"]) for row in rows} == set(links.values())

    write_heights_netcdf(tmp_path / "heights.nc", heights)
    with netcdf_file(tmp_path / "heights.nc", mmap=False) as dataset:
        flags = (dataset.variables[name] for name in ("system", "signal"))
        names = [[each.flag_meanings.decode().split()[int(value)] for value in each[:]] for each in flags]
    assert set(zip(*names, strict=True)) == {("GPS", "l1ca"), ("GALILEO", "e1"), ("GALILEO", "e5a")}
