import gzip
import zipfile

import numpy as np
import pytest

from receiver.errors import InputError
from receiver.geometry import FacetFinder, Geoid, Slope, Terrain, specular_reflection
from receiver.geometry.dem import read_dem
from receiver.gnss import Position
from receiver.gnss.coordinates import direction, length, to_geodetic
from receiver.gnss.signals import L1_CA
from tests.ground import terrain_of, write_dem

ANTENNA = Position(47.6, 11.3, 300.0)


def ramp(east, north):
    return 100 + 0.02 * east - 0.01 * north


def wall(east, north):
    """100 m high, from 1950 to 2250 m east."""
    return np.where(abs(east - 2100) < 175, 100, 0)


@pytest.mark.parametrize(
    ("antenna", "crs"),
    [
        (ANTENNA, "EPSG:32632"),
        (ANTENNA, "EPSG:4326"),
        (ANTENNA, "EPSG:3035"),
        (Position(-16.8, 180, 300), "EPSG:4326"),
        (Position(90, 0, 300), "EPSG:3413"),
    ],
)
def test_any_projection_gives_the_same_ground(tmp_path, antenna, crs):
    path = write_dem(tmp_path / "dem.tif", antenna, ramp, crs=crs)
    terrain = Terrain.open([path], antenna, Geoid.constant(48), 2000)
    assert terrain.height_m == pytest.approx(48 + ramp(terrain.nodes[..., 0], terrain.nodes[..., 1]), abs=0.005)
    assert to_geodetic(terrain.points_ecef_m())[2] == pytest.approx(terrain.height_m.ravel(), abs=0.001)


@pytest.mark.parametrize(("void", "declared"), [(-32768, True), (-9999, False), (np.nan, False)])
def test_voids_are_filled(tmp_path, void, declared, caplog):
    def holed(east, north):
        return np.where(np.hypot(east - 500, north) < 200, void, ramp(east, north))

    terrain = terrain_of(tmp_path, ANTENNA, holed, 2000, nodata=void if declared else None)
    assert terrain.height_m == pytest.approx(ramp(terrain.nodes[..., 0], terrain.nodes[..., 1]), abs=3)
    assert "is void" in caplog.text


@pytest.mark.parametrize("packing", ["", ".gz", ".zip"])
def test_srtm_tiles_in_the_south_west_and_side_by_side(tmp_path, packing):
    paths = []
    for west in (72, 71):
        heights = np.add.outer(np.arange(1201), 1200 * (72 - west) + np.arange(1201))
        data = np.where(heights == 1790, -32768, heights).astype(">i2").tobytes()
        paths.append(path := tmp_path / f"s34w0{west}.hgt{packing}")
        if packing == ".zip":
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("tile.hgt", data)
        else:
            path.write_bytes(gzip.compress(data, 1) if packing else data)
    terrain = Terrain.open(paths, Position(-33.5, -71, 2000), Geoid.constant(0), 3000)
    lat_deg, lon_deg, heights_m = to_geodetic(terrain.points_ecef_m())
    assert len(heights_m) == terrain.up_m.size
    assert heights_m == pytest.approx(1200 * (-33 - lat_deg + lon_deg + 72), abs=1.1)


def test_bad_dems(tmp_path):
    (tmp_path / "N47E011.hgt").write_bytes(b"\1" * 1000)
    (tmp_path / "tile.hgt").write_bytes(b"\1" * 1000)
    (tmp_path / "map.png").write_bytes(b"\1" * 1000)
    whole = write_dem(tmp_path / "far.tif", Position(0, 0, 0), ramp, crs="EPSG:4326").read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[:20])
    messages = {
        "N47E011.hgt": "has 1000 bytes",
        "tile.hgt": "does not say where",
        "map.png": "is no DEM",
        "far.tif": "no part within 30 km",
        "cut.tif": "damaged or cut short",
        "absent.tif": "No such file",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            Terrain.open([tmp_path / name], ANTENNA, Geoid.constant(0))


def test_real_dems(shared_data):
    summit = Position(44.27083, -71.30333, 1900)
    tile = read_dem(shared_data / "terrain/N44W072.hgt.gz", summit, 1e3)
    assert tile.height_m(
        np.array([44.27083, 44.7725, 44.355]), np.array([-71.30333, -71.045, -71.819])
    ) == pytest.approx([1908, 378, 236], abs=1)
    fjord = read_dem(shared_data / "terrain/dem_Columbia.tif", Position(61.27, -146.93, 0), 40e3)
    assert (fjord.heights.shape, fjord.cell_m) == ((590, 639), pytest.approx(100, abs=0.1))
    assert (fjord.heights.min(), fjord.heights.max()) == pytest.approx((-147.185, 3688.251), abs=1e-3)


@pytest.mark.parametrize("antenna", [ANTENNA, Position(-90, 0, 300), Position(10, -180, 23)])
def test_a_flat_dem_agrees_with_the_ellipsoid(tmp_path, antenna):
    terrain = terrain_of(tmp_path, antenna, lambda east, north: 20 + 0 * east)
    satellites = antenna.towards(np.array([4, 11, 30, 70, 90]), np.array([0, 77, 225, 300, 0]), 2.1e7)
    velocities = np.random.default_rng(0).normal(0, 2000, (5, 3))
    facets = FacetFinder(terrain).find(satellites, velocities)
    exact, before, after = (
        specular_reflection(antenna.ecef_m, satellites + s * velocities, 20) for s in (0, -0.5, 0.5)
    )
    assert facets.epoch.tolist() == [0, 1, 2, 3, 4]
    assert facets.excess_path_m == pytest.approx(exact.excess_path_m, abs=1e-4)
    assert length(facets.point_ecef_m - exact.point_ecef_m).max() < 1e-2
    assert facets.doppler_hz == pytest.approx(
        (before.excess_path_m - after.excess_path_m) / L1_CA.wavelength_m, abs=1e-5
    )


def test_a_tilted_dem_agrees_with_the_quadratic_fit(tmp_path):
    terrain, satellite = terrain_of(tmp_path, ANTENNA, ramp), ANTENNA.towards([12], [40], 2.3e7)
    facets = FacetFinder(terrain).find(satellite, np.zeros((1, 3)))
    fitted = Slope.fit(ANTENNA, terrain.points_ecef_m()).reflection(ANTENNA.ecef_m, satellite[0])
    assert facets.excess_path_m == pytest.approx([float(fitted.excess_path_m)], abs=2e-3)


def test_a_valley_has_a_facet_on_its_floor_and_one_on_its_far_side(tmp_path):
    """From 3 km east the ground rises at 2 degrees. Its plane gives 2 d sin(E - 2), and a faster fringe."""
    tilt = np.radians(2)
    terrain = terrain_of(tmp_path, ANTENNA, lambda east, north: np.maximum(east - 3000, 0) * np.tan(tilt))
    satellites = ANTENNA.towards(np.array([8, 8.01]), 90, 2.3e7)
    facets = FacetFinder(terrain).find(satellites[:1], np.diff(satellites, axis=0))
    floor, side = np.argsort(length(facets.point_ecef_m - ANTENNA.ecef_m))[[0, -1]]
    distance_m = 300 * np.cos(tilt) + 3000 * np.sin(tilt)
    assert facets.excess_path_m[[floor, side]] == pytest.approx(
        [600 * np.sin(np.radians(8)), 2 * distance_m * np.sin(np.radians(6))], abs=0.5
    )
    assert facets.doppler_hz[side] / facets.doppler_hz[floor] == pytest.approx(distance_m / 300, rel=0.02)


def test_a_wall_shadows_each_of_the_three_rays(tmp_path):
    terrain = terrain_of(tmp_path, Position(47.6, 11.3, 50), wall)
    assert terrain.horizon_deg(np.array([90.0])) == pytest.approx(np.degrees(np.arctan(50 / 1950)), abs=0.05)
    assert terrain.horizon_deg(np.array([270.0]))[0] < 0

    near = np.array([[1000, 0, -50.0]] * 3)
    needed_deg = np.degrees(np.arctan(100 / 950))
    assert terrain.hides_sky(near, direction([needed_deg - 0.3, needed_deg + 0.3, 1], [90, 90, 270])).tolist() == [
        True,
        False,
        False,
    ]

    high = terrain_of(tmp_path, ANTENNA, wall)  # whose shadow ends at 2250 * 300 / 200 m
    ground = np.array([[east_m, 0, -300.8] for east_m in range(2500, 4500, 10)])
    for hidden in (high.hides_antenna(ground), ~high.viewshed(ground)):
        assert ground[hidden, 0].max() == pytest.approx(3375, abs=1.5 * high.cell_m)  # a cell, at the wall
        assert hidden[: hidden.sum()].all()
    found = FacetFinder(high).find(ANTENNA.towards([5.7, 5.7], [90, 270], 2.3e7), np.zeros((2, 3)))
    assert found.epoch[to_geodetic(found.point_ecef_m)[2] < 0.01].tolist() == [1]


def test_refraction_lifts_the_skyline(tmp_path):
    terrain = terrain_of(tmp_path, Position(47.6, 11.3, 50), wall)
    lift_deg = np.diff([terrain.horizon_deg(np.array([90.0]), curvature)[0] for curvature in (0, 1e-6)])
    assert np.radians(lift_deg) == pytest.approx(1e-6 * 1950 / 2, rel=0.03)
