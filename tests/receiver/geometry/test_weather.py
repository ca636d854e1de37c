import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.geometry import Atmosphere, ChapmanLayer, Geoid, ReflectionModel, read_weather
from receiver.geometry.weather import parse_ionosphere
from receiver.gnss import Position

PLACE, GPS_S = Position(39.3, 16.0, 100), 1_368_295_218  # 2023-05-16 18:00 UTC
FLAT = Geoid.constant(0)
CSV = "height_m,pressure_hpa,temperature_c,rh\n0,1013.25,15,60\n1500,845.6,5.25,50.5\n9000,308,-43.5,\n"


def profile(tmp_path, text, geoid=FLAT):
    (tmp_path / "air.csv").write_text(text)
    return read_weather(str(tmp_path / "air.csv"), geoid).at(PLACE, GPS_S)


def test_the_standard_atmosphere_has_the_tabulated_pressures():
    """Where it is dry, N is 77.6 P / T: 226.32 hPa at 11 km and 54.75 at 20 km."""
    dry = Atmosphere.standard(humidity_percent=0).refractivity_at(np.array([0, 11e3, 20e3]))
    assert dry == pytest.approx(77.6 * np.array([1013.25 / 288.15, 226.32 / 216.65, 54.75 / 216.65]), rel=1e-3)


def test_surface_weather_holds_at_the_antenna_or_at_its_own_height():
    expected = 77.6 * 990 / 293.15 + 3.73e5 * 0.5 * 23.39 / 293.15**2  # 23.39 hPa saturate air at 20 C
    assert read_weather("standard:990,20,50").at(PLACE, 0).refractivity_at(np.array(100.0)) == pytest.approx(
        expected, abs=0.2
    )
    assert read_weather("Standard: 990, 20, 50, 700").at(PLACE, 0).refractivity_at(np.array(700.0)) == pytest.approx(
        expected, abs=0.2
    )


def test_the_refractivity_s_sigma_goes_by_what_was_measured(tmp_path):
    """An Atmosphere that is built from its name and profile, as a record's is, gets the same."""
    airs = [read_weather(text).at(PLACE, 0) for text in ("standard", "exponential:315,7000", "standard:990,20,50")]
    for air, sigma in zip([*airs, profile(tmp_path, CSV)], (0.05, 0.05, 0.02, 0.01), strict=True):
        assert air.refractivity_sigma == sigma
        assert Atmosphere(air.name, air.heights_m, air.refractivities) == air
    assert Atmosphere("standard", (0, 1e3), (300, 270)).raised(5).refractivity_sigma == 0.05


def test_a_profile_has_the_sigma_that_its_record_will_give_it():
    air = Atmosphere.measured("standard", np.array([0, 1e3]), np.array([300, 270]))
    assert Atmosphere(air.name, air.heights_m, air.refractivities) == air


def test_plain_names():
    assert read_weather("None") is parse_ionosphere("none") is None
    assert read_weather("exponential:315,7000").refractivity_at(np.array(14e3)) == pytest.approx(315 / np.e**2)
    assert parse_ionosphere("chapman:15") == ChapmanLayer(15, 300e3, 60e3)


@pytest.mark.parametrize(
    "text",
    [
        "thick",
        "exponential",
        "exponential:315,7",
        "exponential:nan,7000",
        "standard:101325,15,60",
        "standard:1013,288,60",
    ],
)
def test_bad_atmospheres(text):
    with pytest.raises(InputError, match="--atmosphere"):
        read_weather(text)


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        "h;p;t;rh\n0;1.013,25;15;60\n1500;845,6;5,25;50,5\n9000;308;-43,5;\n",
        "Sonde 12\n\nHeight (km);P (Pa);T (K);Relative humidity "
        "(%)\n9;30800;229,65;NaN\n1,5;84560;278,4;50,5\n0;101325;288,15;60\n",
        "z\tRH\ttemp\tpres\n0\t0.6\t15\t1013.25\n1500\t0.505\t5.25\t845.6\n3000\t-9999\t-9999\t700\n9000\t\t-43.5\t308\n",
    ],
)
def test_spellings_of_one_profile(tmp_path, text):
    values = profile(tmp_path, text).refractivity_at(np.array([0, 1500, 9000]))
    assert values == pytest.approx([318.7, 257.3, 104.1], abs=0.1)


def test_heights_are_above_sea_level_unless_they_say_otherwise(tmp_path):
    rows = ",N\n0,300\n1000,260\n"
    assert profile(tmp_path, "height" + rows, Geoid.constant(40)).refractivity_at(np.array(40.0)) == pytest.approx(300)
    assert profile(tmp_path, "ellipsoidal_height" + rows, Geoid.constant(40)).refractivity_at(
        np.array(0.0)
    ) == pytest.approx(300)


def test_a_wyoming_listing(tmp_path):
    rule = "-" * 42 + "\n"
    text = (
        f"10868 Muenchen Observations at 12Z 08 Jul 2003\n{rule}   PRES   HGHT   TEMP   DWPT   RELH   MIXR\n"
        f"    hPa     m      C      C      %    g/kg\n{rule} 1000.0    160\n  963.0    489   21.2   10.2     49   "
        "8.17\n"
        "  500.0   5790  -13.1  -33.1     17   0.47\n  100.0  16550  -53.3\nStation number: 10868\n"
    )
    assert profile(tmp_path, text).refractivity_at(np.array([489, 16_593])) == pytest.approx([307.3, 35.3], abs=0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no header with height"),
        ("height,pressure\n0,1000\n", "needs a column refractivity"),
        ("height,pressure,temperature\n0,1000,3\n", "no dew point or humidity"),
        ("height,N\n9000,104\n12000,70\n", "from below 6 km"),
        ("height,N\n0,1.0003\n1000,1.0002\n", "refractivity near 300"),
        (CSV.replace("845.6", "high"), "line 3: 'high' under pressure_hpa is not a number"),
    ],
)
def test_bad_profiles(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        profile(tmp_path, text)


@given(st.integers(0, len(CSV)), st.integers(0, 9), st.text("0123456789,.-;e \n", max_size=4))
def test_a_damaged_profile_gives_an_error_or_finite_paths(tmp_path_factory, place, length, new):
    try:
        air = profile(tmp_path_factory.mktemp("air"), CSV[:place] + new + CSV[place + length :])
        assert 0 < ReflectionModel(PLACE, 0, atmosphere=air).excess_path_m(PLACE.towards(10, 0, 2e7)) < 40
    except InputError as error:
        assert "air.csv" in str(error)


def zenith_delay_m(air, above_m):
    heights_m = np.linspace(above_m, 99e3, 20_000)
    return 1e-6 * np.trapezoid(air.refractivity_at(heights_m), heights_m)


def test_a_real_radiosonde(shared_data):
    """Saastamoinen gives 2.198 m for its 965 hPa; so moist a June day adds about a quarter of a metre."""
    air = read_weather(str(shared_data / "atmosphere/14061619.OAX"), FLAT).at(PLACE, GPS_S)
    assert air.refractivity_at(np.array(350.0)) == pytest.approx(
        77.6 * 965 / 300.95 + 3.73e5 * 29.5 / 300.95**2, abs=0.5
    )
    assert 0.2 < zenith_delay_m(air, 350) - 2.198 < 0.32


def test_real_era5(shared_data, caplog):
    weather = read_weather(str(shared_data / "atmosphere/era5_2023-05-16T18.nc"), FLAT)
    assert 0.1 < zenith_delay_m(weather.at(PLACE, GPS_S), 0) - 2.307 < 0.22
    assert caplog.text == ""
    weather.at(PLACE, GPS_S + 86_400)
    assert "is 24 hours from" in caplog.text
    with pytest.raises(InputError, match="no grid point within a degree"):
        weather.at(Position(47, 11, 0), GPS_S)


def test_era5_from_the_new_data_store(tmp_path):
    """Other names, geopotential, relative humidity, and longitudes up to 360."""
    with netCDF4.Dataset(tmp_path / "new.nc", "w") as data:
        axes = {
            "valid_time": [0, 1_684_260_000],
            "pressure_level": [1000, 500],
            "latitude": [39.5],
            "longitude": [16, 344],
        }
        for name, values in axes.items():
            data.createDimension(name, len(values))
            data.createVariable(name, "f8", name)[:] = values
        data["valid_time"].units = "seconds since 1970-01-01"
        for name, values in {"t": [290, 255], "r": [0, 0], "z": [980.665, 55_000]}.items():
            field = data.createVariable(name, "f4", tuple(axes))
            field[:] = 1
            field[1, :, 0, 1] = values
    air = read_weather(str(tmp_path / "new.nc"), FLAT).at(Position(39.3, -16, 0), GPS_S)
    assert air.refractivity_at(np.array(100.0)) == pytest.approx(77.6 * 1000 / 290, abs=0.01)


def test_other_netcdf_files_are_refused(tmp_path):
    netCDF4.Dataset(tmp_path / "other.nc", "w").close()
    (tmp_path / "cut.nc").write_bytes((tmp_path / "other.nc").read_bytes()[:50])
    for name, message in (("other.nc", "not ERA5 on pressure levels"), ("cut.nc", "damaged or cut short")):
        with pytest.raises(InputError, match=message):
            read_weather(str(tmp_path / name))


@pytest.mark.parametrize(
    ("text", "word"),
    [("1013,-4,50", "sea level"), ("700,55,50", "Fahrenheit"), ("1013,15,50,0", None), ("705,-4,50", None)],
)
def test_weather_that_cannot_be_that_of_a_high_antenna_is_warned_of(text, word, caplog):
    read_weather(f"standard:{text}").at(Position(46, 8, 3000), 0)
    assert word in caplog.text if word else not caplog.text
