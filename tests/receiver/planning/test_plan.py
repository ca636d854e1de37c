import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.geometry import Geoid, Mask
from receiver.geometry.tide import Tide
from receiver.gnss import Position, read_navigation
from receiver.gnss.coordinates import length, to_geodetic
from receiver.gnss.ephemeris import seen_from
from receiver.gnss.nominal import nominal_constellation
from receiver.planning import PlanSettings, Verdict, make_plan, read_outline
from receiver.planning.suggestion import SkyMap, suggest_mask
from tests.ground import write_dem
from tests.scenes import ANTENNA

SITE = PlanSettings(
    position=Position(47.6, 11.3, 100), surface_height_m=0, date=date(2024, 7, 9), days=0.25, geoid=Geoid.constant(0)
)


def square(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def outline(tmp_path, document):
    (tmp_path / "water.geojson").write_text(json.dumps(document))
    return read_outline(tmp_path / "water.geojson")


def verdict_at(plan, elevation_deg, azimuth_deg):
    sky = plan.sky
    row, column = (
        np.searchsorted(sky.elevation_edges_deg, elevation_deg),
        np.searchsorted(sky.azimuth_edges_deg, azimuth_deg),
    )
    return Verdict(sky.verdicts[row - 1, column - 1])


@pytest.mark.parametrize("position", [SITE.position, Position(90, 0, 100), Position(-16.8, 180, 100)])
@pytest.mark.parametrize("azimuth_deg", [(0, 360), (300, 40)])
def test_the_schedule_is_that_of_a_search_second_by_second(position, azimuth_deg):
    plan = make_plan(replace(SITE, position=position, mask=Mask((5, 30), azimuth_deg)))
    seconds = np.arange(plan.first_gps_s, plan.last_gps_s + 1)
    assert "nominal" in plan.notes[0]
    assert len(plan.events) > 3
    for orbit in nominal_constellation(plan.first_gps_s)[::3]:
        inside = plan.settings.mask.contains(*position.look_at(orbit.position_m(seconds)))
        planned = np.zeros_like(inside)
        for event in (each for each in plan.events if each.satellite == f"G{orbit.prn:02}"):
            planned |= (seconds >= event.gps_s[0]) & (seconds <= event.gps_s[-1])
        assert np.array_equal(planned, inside)


def test_dopplers_and_paths_agree_with_gps_sdr_sim(shared_data):
    truth = json.loads((shared_data / "lake/truth.json").read_text())
    settings = PlanSettings(
        position=ANTENNA,
        surface_height_m=847.63,
        navigation=read_navigation(shared_data / "lake/brdc0010.22n"),
        mask=Mask((5, 90)),
        surface="plane",
        atmosphere=None,
    )
    gps_s = truth["gps_week"] * 604_800 + truth["tow_s"]
    now = {int(e.satellite[1:]): e for e in make_plan(settings).events if e.gps_s[0] < gps_s < e.gps_s[-1]}
    assert sorted(now) == sorted(map(int, truth["satellites"]))
    for prn, event in now.items():
        expected = truth["satellites"][str(prn)]
        assert np.interp(gps_s, event.gps_s, event.doppler_hz) == pytest.approx(expected["doppler_hz"], abs=0.6)
        fringe_hz = np.interp(gps_s, event.gps_s, event.reflection_doppler_hz)
        assert fringe_hz == pytest.approx(expected["interferometric_freq_hz"], abs=3e-4)
        assert np.abs(np.diff(event.doppler_hz)).max() < 60  # no step where one ephemeris follows another


def test_the_daily_drift_is_what_the_next_day_shows():
    plan = make_plan(SITE)
    orbits, checked = nominal_constellation(plan.first_gps_s), 0
    for event in (each for each in plan.events if np.ptp(each.elevation_deg) > 24):
        times = event.gps_s.mean() + np.r_[0, np.arange(86_000, 86_300.0)]
        elevation_deg, azimuth_deg = SITE.position.look_at(
            seen_from(orbits[int(event.satellite[1:]) - 1], SITE.position.ecef_m, times)
        )
        order = 1 + np.argsort(elevation_deg[1:])
        assert event.daily_drift_deg == pytest.approx(
            np.interp(elevation_deg[0], elevation_deg[order], azimuth_deg[order]) - azimuth_deg[0], abs=1e-3
        )
        checked += 1
    assert checked > 5


def test_sp3_gives_every_constellation_and_its_own_day(shared_data):
    navigation = read_navigation(shared_data / "orbits/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz")
    plan = make_plan(replace(SITE, navigation=navigation, date=None, days=1))
    assert {event.satellite[0] for event in plan.events} == set("GRE")
    assert not any("orbit" in note for note in plan.notes)
    circular = [event for event in plan.events if event.satellite not in ("E14", "E18")]
    assert max(abs(event.doppler_hz).max() for event in circular) < 5500
    assert {e.satellite[0] for e in make_plan(replace(SITE, navigation=navigation, date=None, systems="E")).events} == {
        "E"
    }
    with pytest.raises(InputError, match="do not reach 2024-07-09"):
        make_plan(replace(SITE, navigation=navigation))


def test_an_old_ephemeris_or_an_almanac_serves_with_a_note(shared_data):
    stale = replace(SITE, navigation=read_navigation(shared_data / "orbits/brdc3050.12n.gz"), date=date(2012, 10, 4))
    assert "carried 27 days" in make_plan(stale).notes[0]
    almanac = replace(
        SITE, navigation=read_navigation(shared_data / "orbits/yuma.txt"), date=None, today=date(2026, 1, 1)
    )
    assert make_plan(almanac).first_gps_s == 1886 * 604_800 + 3 * 86_400 + 17


def test_a_tide_moves_the_tracks_and_adds_to_the_doppler():
    calm = make_plan(replace(SITE, atmosphere=None))
    times = np.array([calm.first_gps_s, *(calm.first_gps_s + 3600 * np.arange(1, 7))])
    rising = make_plan(replace(SITE, atmosphere=None, tide=Tide("gauge", times, 2e-4 * (times - times[0]))))
    still, moving = calm.events[3], rising.events[3]
    level_m, grazing = 2e-4 * (moving.gps_s - times[0]), np.radians(moving.footprints.reflection.grazing_deg)
    assert moving.ground_track()[2] == pytest.approx(level_m, abs=1e-3)
    expected_hz = still.reflection_doppler_hz * (1 - level_m / 100) + 2 * 2e-4 * np.sin(grazing) / 0.1903
    assert moving.reflection_doppler_hz == pytest.approx(expected_hz, abs=3e-5)
    with pytest.raises(InputError, match="without a level"):
        make_plan(replace(SITE, days=1, tide=Tide("gauge", times, 0 * times)))


def test_an_outline_sets_the_mask(tmp_path):
    """Water from 200 m east of the antenna, with an island."""
    shore = 11.3 + 200 / 75_200
    water = outline(
        tmp_path, {"type": "Polygon", "coordinates": [square(shore, 47, 12, 48), square(11.312, 47.599, 11.32, 47.601)]}
    )
    plan = make_plan(replace(SITE, water=water))
    assert [verdict_at(plan, *place) for place in ((20, 90), (28, 90), (20, 270), (5.5, 90), (5.5, 60))] == [
        Verdict.USABLE,
        Verdict.ON_LAND,
        Verdict.ON_LAND,
        Verdict.ON_LAND,
        Verdict.USABLE,
    ]
    (low, high), (first, last) = plan.suggested_mask.elevation_deg, plan.suggested_mask.azimuth_deg
    assert first + last == pytest.approx(180, abs=1)
    assert 100 / np.tan(np.radians(high)) * np.sin(np.radians(first)) == pytest.approx(200, rel=0.2)
    assert 100 / np.tan(np.radians(low)) < 900  # short of the island
    for event in plan.events:
        rims = event.footprints.rim_ecef_m(np.arange(4) * np.pi / 2)[event.verdicts == Verdict.USABLE]
        assert np.all(to_geodetic(rims)[1] > shore)


def test_each_shadow_on_a_dem(tmp_path):
    def ground(east, north):
        """A mountain to the east, a knoll near by to the west, a ridge to the south, and sea to the north."""
        heights = 900 * (east > 4000) + 80 * ((abs(east + 300) < 60) & (abs(north) < 100))
        return heights + 90 * ((abs(north + 1300) < 60) & (abs(east) < 400))

    plan = make_plan(replace(SITE, dems=[write_dem(tmp_path / "dem.tif", SITE.position, ground)], radius_m=5000))
    expected = {
        (10, 90): Verdict.DIRECT_RAY_SHADOWED,
        (12.3, 90): Verdict.INCIDENT_RAY_SHADOWED,
        (15, 90): Verdict.USABLE,
        (8, 270): Verdict.REFLECTED_RAY_SHADOWED,
        (18.3, 270): Verdict.ON_LAND,
        (6, 180): Verdict.INCIDENT_RAY_SHADOWED,
        (12, 180): Verdict.USABLE,
        (6, 0.5): Verdict.USABLE,
    }
    assert {place: verdict_at(plan, *place) for place in expected} == expected
    assert length(plan.land.facets.point_ecef_m - SITE.position.ecef_m).min(initial=1e9) > 150


def test_waves_limit_the_elevation():
    assert make_plan(replace(SITE, roughness_m=0.1)).suggested_mask == Mask((5, 13.5))


def test_the_columbia_fjord(shared_data, egm96):
    """From a summit on its western shore the fjord lies to the east."""
    site = PlanSettings(
        position=Position(61.05488, -147.12191, 540), dems=[shared_data / "terrain/dem_Columbia.tif"], days=0.25
    )
    plan = make_plan(site)
    assert plan.survey.model.surface_height_m == pytest.approx(15.7, abs=0.1)
    assert 0 < plan.suggested_mask.azimuth_deg[0] < plan.suggested_mask.azimuth_deg[1] < 160
    assert not np.any(plan.sky.verdicts[:, 180:340] == Verdict.USABLE)
    assert len(plan.land.facets.epoch) > 100
    assert "No part of the DEM is within" in make_plan(replace(site, surface_height_m=-300, days=0.02)).notes[1]


@given(st.integers(0, 359), st.integers(1, 360), st.integers(0, 8))
def test_a_usable_rectangle_is_suggested_exactly(first, width, low):
    verdicts = np.full((10, 360), Verdict.ON_LAND)
    verdicts[low : low + 2, np.arange(first, first + width) % 360] = Verdict.USABLE
    mask = suggest_mask(SkyMap(np.arange(11.0), np.arange(361.0), verdicts))
    assert (mask.elevation_deg, mask.azimuth_width_deg) == ((low, low + 2), width)
    assert mask.azimuth_deg[0] == first or width == 360


def test_outlines_as_maps_export_them(tmp_path):
    halves = {"type": "MultiPolygon", "coordinates": [[square(179, -17, 180, -16)], [square(-180, -17, -179, -16)]]}
    raised = {"type": "Polygon", "coordinates": [[[*point, 5] for point in square(179, -17, 181, -16)]]}
    others = [
        {"type": "Feature", "geometry": None},
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [0, 0]}},
    ]
    for shape in (halves, raised):
        water = outline(
            tmp_path, {"type": "FeatureCollection", "features": [*others, {"type": "Feature", "geometry": shape}]}
        )
        assert water.contains(np.full(3, -16.5), np.array([179.5, -179.5, 178])).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"type": "LineString", "coordinates": square(0, 0, 1, 1)}, "holds no polygon"),
        ({"type": "Polygon", "coordinates": [square(6e5, 5e6, 7e5, 6e6)]}, "not in degrees"),
        ({"type": "Polygon"}, "not valid GeoJSON"),
    ],
)
def test_bad_outlines(tmp_path, document, message):
    with pytest.raises(InputError, match=message):
        outline(tmp_path, document)


@given(
    st.recursive(
        st.none() | st.floats() | st.integers(-9, 9) | st.just("a"),
        lambda inner: st.lists(inner, max_size=5),
        max_leaves=25,
    )
)
def test_any_coordinates_give_an_error_or_an_area(tmp_path_factory, coordinates):
    try:
        assert outline(tmp_path_factory.mktemp("water"), {"type": "Polygon", "coordinates": coordinates}).shape.area > 0
    except InputError as error:
        assert "water.geojson" in str(error)
