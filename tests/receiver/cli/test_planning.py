import csv
import json
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from receiver.geometry import Geoid
from receiver.gnss import Position
from tests.ground import write_dem

NAME = "=Tom & Jerry's <script>alert(1)</script> ]]> $\\frac$ Fjørd"
ANTENNA = Position(-16.8, 180, 120)
SITE = ["--position", "-16.8,180,120", "--date", "2024-07-09", "--days", "0.2"]


def test_plan_writes_every_format_and_names_stay_text(glintrx, tmp_path):
    dem = write_dem(tmp_path / "dem.tif", ANTENNA, lambda east, north: np.clip(-0.1 * (north + 300), 0, 400))
    options = [
        "plan",
        *SITE,
        "--dem",
        dem,
        "--radius",
        5000,
        "--geoid",
        20,
        "--name",
        NAME,
        "--out",
        out := tmp_path / "plan",
    ]
    run = glintrx(*options, "--json")
    assert "constellation is nominal" in run.err
    assert (run.result["name"], run.result["surface_height_m"], run.result["nominal_orbits"]) == (NAME, 20, True)
    assert sorted(run.result["files"]) == sorted(map(str, out.iterdir()))

    html = (out / "plan.html").read_text()
    assert "<script" not in html and "Tom &amp; Jerry&#x27;s &lt;script&gt;" in html
    assert re.findall(r'(?:src|href)="(\w+)', html) == ["data"] * 4
    kml = ElementTree.parse(out / "plan.kml")
    assert [each.text for each in kml.iterfind(".//{*}name")][:2] == [NAME, NAME]
    assert not any("Jerry" in each.text for each in kml.iterfind(".//{*}description"))
    longitudes = [
        float(point.split(",")[0]) for each in kml.iterfind(".//{*}coordinates") for point in each.text.split()
    ]
    assert 179.9 < min(map(abs, longitudes)) <= max(map(abs, longitudes)) <= 180

    features = json.loads((out / "plan.geojson").read_text())["features"]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    assert features[0]["properties"]["name"] == NAME
    assert {shape.geom_type for shape in shapes} == {"Point", "LineString", "Polygon"}
    assert all(shape.is_valid and shape.length < 0.1 for shape in shapes)
    assert all(shape.exterior.is_ccw for shape in shapes if shape.geom_type == "Polygon")

    events, tracks = (
        list(csv.DictReader((out / name).read_text().splitlines())) for name in ("events.csv", "tracks.csv")
    )
    assert [row["start_utc"] for row in events] == [event["start_utc"] for event in run.result["events"]]
    assert {row["event"] for row in tracks} == {row["event"] for row in events}

    again = glintrx(*options)
    assert (again.status, "exists already" in again.err) == (2, True)


def test_the_suggested_mask_is_ready_for_a_station_file(glintrx, tmp_path):
    printed = glintrx("plan", *SITE, "--surface-height", 0, "--azimuth", "-90:30", "--roughness", 0.1).out
    (tmp_path / "station.toml").write_text("\n".join(re.findall(r'^\w+ = ".*"$', printed, re.MULTILINE)))
    result = glintrx("plan", *SITE, "--surface-height", 0, "--station", tmp_path / "station.toml", "--json").result
    assert result["suggested_mask"] == {"elevation_deg": [5, 13.5], "azimuth_deg": [270, 30]}


def test_a_plan_with_no_event_still_has_a_report(glintrx, tmp_path):
    run = glintrx(
        "plan",
        "--position",
        "90,0,50",
        "--surface-height",
        0,
        "--elevation",
        "80:90",
        "--days",
        0.02,
        "--out",
        tmp_path,
    )
    assert "0 of 0 events" in run.out
    assert "Timeline" in (tmp_path / "plan.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--days 400", "--days 400"),
        ("--systems X", "--systems takes"),
        ("--systems I", "no satellite of --systems I"),
        ("--surface-height 500", "not between"),
    ],
)
def test_bad_plans(glintrx, options, message):
    run = glintrx("plan", *SITE, "--geoid", 0, *options.split())
    assert (run.status, message in run.err) == (2, True)


def test_what_is_not_installed_is_named(glintrx, tmp_path, monkeypatch):
    dem = write_dem(tmp_path / "dem.tif", ANTENNA, lambda east, north: 0 * east)
    monkeypatch.setattr(Geoid, "egm96", lambda: None)
    assert "no EGM96 grid" in glintrx("plan", *SITE, "--dem", dem, "--surface-height", 0).err
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert "[terrain]" in glintrx("plan", *SITE, "--dem", dem, "--geoid", 0).err


def specular(glintrx, antenna, satellite, *options):
    ends = (",".join(map(repr, end.tolist())) for end in (antenna.ecef_m, satellite))
    return glintrx("specular", "--receiver", next(ends), "--transmitter", next(ends), *options, "--json")


def test_specular_forward_and_back(glintrx):
    antenna = Position(48.14, -170, 667.62)  # where the meridian's radius is the reference table's
    satellite = antenna.towards(15, 0, 24_187e3)
    assert specular(glintrx, antenna, satellite, "--atmosphere", "none").result["excess_path_m"] == pytest.approx(
        345.8716, abs=1e-3
    )
    air = ["--atmosphere", "exponential:315,7000"]
    forward = specular(glintrx, antenna, satellite, *air).result
    assert (forward["excess_path_m"], forward["height_m"], forward["lon_deg"]) == pytest.approx(
        (347.3920, 0, -170), abs=2e-3
    )
    assert (forward["lat_deg"] - 48.14) * 111_195 == pytest.approx(2474.3, abs=0.3)
    assert specular(
        glintrx, antenna, satellite, *air, "--excess-path", forward["excess_path_m"]
    ).result == pytest.approx(forward, abs=1e-4)


@pytest.mark.parametrize("options", [[], ["--surface-height", 500], ["--excess-path", -3]])
def test_specular_reports_none_and_never_nan(glintrx, options):
    result = specular(glintrx, ANTENNA, ANTENNA.towards(20 if options else -10, 0, 2.6e7), *options).result
    assert (result["exists"], result["lat_deg"], result["excess_path_m"]) == (False, None, None)


def test_specular_refuses_kilometres(glintrx):
    assert "SP3 files give kilometres" in specular(glintrx, ANTENNA, np.array([15e3, 2e4, 1e3])).err
    assert "Earth-centred metres" in glintrx("specular", "--receiver", "47,11,800", "--transmitter", "2e7,0,0").err
