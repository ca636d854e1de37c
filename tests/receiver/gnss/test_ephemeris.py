"""The broadcast orbits of all systems, against precise orbits, an outside simulator and each other."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from receiver.gnss import (
    SPEED_OF_LIGHT_M_S,
    Navigation,
    length,
    orbit_from_json,
    orbit_to_json,
    read_navigation,
    satellite_state,
    seen_from,
    to_geodetic,
)
from receiver.gnss.nominal import nominal_constellation
from tests.conftest import SHARED, unavailable

NOW_S = 2322 * 604_800 + 200_000.0
NOMINAL = nominal_constellation(NOW_S, "GECJRS")
ONE_OF_EACH = list({orbit.system: orbit for orbit in NOMINAL}.values())


@pytest.fixture(scope="module")
def esbjerg():
    if not (SHARED / "data/orbits").is_dir():
        unavailable("needs ../shared/data/orbits")
    return read_navigation(SHARED / "data/orbits/ESBC00DNK_R_20201770000_01D_MN.rnx.gz")


@pytest.mark.parametrize(("system", "rms_m", "worst_m"), [("E", 2, 10), ("R", 5, 10)])
def test_broadcast_orbits_agree_with_sp3(shared_data, esbjerg, system, rms_m, worst_m):
    """Wherever an ephemeris fits. A metre or two of it is from the antenna to the centre of mass."""
    precise = read_navigation(shared_data / "orbits/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz").precise
    errors_m = []
    for satellite, table in precise.items():
        for gps_s, ecef_m in zip(table.gps_s[::3], table.ecef_m[::3], strict=True) if satellite[0] == system else ():
            if (orbit := esbjerg.ephemeris(satellite, gps_s)) and orbit.is_healthy:
                errors_m.append(length(orbit.position_m(gps_s) - ecef_m))
    print(system, len(errors_m), np.sqrt(np.mean(np.square(errors_m))), max(errors_m))
    assert len(errors_m) > 250
    assert np.sqrt(np.mean(np.square(errors_m))) < rms_m
    assert max(errors_m) < worst_m


@pytest.mark.parametrize("name", ["l1_4M_iq2.bin", "l5_20M_iq2.bin", "g1_10M_iq2.bin"])
def test_pseudoranges_with_their_group_delays_agree_with_signalsim(shared_data, name):
    truth = json.loads((shared_data / "sky/truth.json").read_text())
    navigation = read_navigation(shared_data / "sky/nav.rnx")
    gps_s = truth["gps_week"] * 604_800 + truth["tow_s"]
    file = truth["files"][name]
    orbits = [navigation.ephemeris(satellite, gps_s) for satellite in file["satellites"]]
    ranges_m = length(seen_from(orbits, np.array(truth["ecef_m"]), gps_s) - truth["ecef_m"])
    _, clocks_s = satellite_state(orbits, gps_s - ranges_m / SPEED_OF_LIGHT_M_S, file["centre_hz"])
    expected = file["satellites"].values()
    assert ranges_m - SPEED_OF_LIGHT_M_S * clocks_s == pytest.approx([e["pseudorange_m"] for e in expected], abs=0.01)
    assert [orbit.fdma_channel for orbit in orbits] == [each.get("frequency_channel", 0) for each in expected]


@pytest.mark.parametrize(("system", "other"), [("E", "FNAV"), ("C", "D1")])
@pytest.mark.parametrize("carrier_hz", [1575.42e6, 1176.45e6])
def test_a_system_s_two_messages_agree(shared_data, system, other, carrier_hz):
    """In the clock too, but that D1 lacks B1C's and B2a's group delays."""
    both = read_navigation(shared_data / "sky/nav.rnx")
    second = Navigation.of(each for orbits in both.broadcast().values() for each in orbits if each.message == other)
    gps_s = 2253 * 604_800 + 36_282
    names = [name for name in second.satellites() if second.ephemeris(name, gps_s) and name[1:] > "18"]
    orbits = [[navigation.ephemeris(name, gps_s) for name in names] for navigation in (both, second)]
    assert {each.message for each in orbits[0]} == {"INAV" if system == "E" else "CNV1"}
    (first_m, first_s), (second_m, second_s) = (satellite_state(each, gps_s, carrier_hz) for each in orbits)
    assert length(first_m - second_m).max() < 1
    assert SPEED_OF_LIGHT_M_S * np.std(first_s - second_s) < (0.3 if system == "E" else 3)


@pytest.mark.parametrize(("satellite", "lon_deg"), [("C05", 58.75), ("S44", 80), ("S23", 31.5)])
def test_geostationary_satellites_keep_their_stations(esbjerg, satellite, lon_deg):
    first = esbjerg.broadcast()[satellite][0]
    lats_deg, lons_deg, _ = to_geodetic(first.position_m(first.toe_gps_s + np.linspace(0, 86_400)))
    assert lons_deg == pytest.approx(lon_deg, abs=0.6)
    assert abs(lats_deg).max() < 4


def test_a_state_vector_follows_newton_s_laws_in_an_inertial_frame():
    orbit = next(each for each in NOMINAL if each.system == "R")
    rotation = 7.292115e-5

    def motion(_, state):
        radius = length(state[:3])
        flattening = (
            1.5 * 1.08262575e-3 * (6_378_136 / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (state[2] / radius) ** 2)
        )
        return [*state[3:], *(-3.986004418e14 / radius**3 * (1 + flattening) * state[:3])]

    start = [*orbit.ecef_m, *(orbit.velocity_m_s + np.cross([0, 0, rotation], orbit.ecef_m))]
    for age_s in (-50_000, 900, 7300, 86_400):
        x, y, z = solve_ivp(motion, (0, age_s), start, "DOP853", rtol=1e-13, atol=1e-8).y[:3, -1]
        turned = (x + 1j * y) * np.exp(-1j * rotation * age_s)
        assert orbit.position_m(orbit.toe_gps_s + age_s) == pytest.approx([turned.real, turned.imag, z], abs=0.01)


def test_a_mixed_sequence_gives_what_each_orbit_does():
    times_s = NOW_S + np.array([[0.0], [20_000.0]])
    ecef_m, clocks_s = satellite_state(ONE_OF_EACH, times_s)
    for k, orbit in enumerate(ONE_OF_EACH):
        own_m, own_s = satellite_state(orbit, times_s[:, 0])
        assert ecef_m[:, k] == pytest.approx(own_m, abs=1e-6)
        assert clocks_s[:, k] == pytest.approx(own_s, abs=1e-15)


@pytest.mark.parametrize("orbit", ONE_OF_EACH, ids=lambda orbit: orbit.satellite)
def test_an_orbit_comes_back_from_json(orbit):
    assert orbit_from_json(json.loads(json.dumps(orbit_to_json(orbit)))) == orbit
    assert ("system" in orbit_to_json(orbit)) == (orbit.system != "G")


@given(st.sampled_from(ONE_OF_EACH), st.integers(0, 99), st.none() | st.floats() | st.text(max_size=2) | st.just([1]))
def test_damaged_json_is_refused_or_can_be_used(orbit, index, value):
    document = orbit_to_json(orbit)
    document[list(document)[index % len(document)]] = value
    try:
        damaged = orbit_from_json(document)
    except (ValueError, TypeError, KeyError):
        return
    assert np.isfinite(damaged.position_m(damaged.toe_gps_s)).all()
    assert damaged.is_healthy in (True, False)


def test_the_nominal_constellations_run_on_from_issue_to_issue():
    assert [sum(orbit.system == system for orbit in NOMINAL) for system in "GECJRS"] == [30, 24, 27, 4, 24, 7]
    assert all(orbit.is_plausible() for orbit in NOMINAL)
    later = nominal_constellation(NOW_S + 7200, "GECJRS")
    steps_m = length(satellite_state(NOMINAL, NOW_S + 3600)[0] - satellite_state(later, NOW_S + 3600)[0])
    assert max(step_m for orbit, step_m in zip(NOMINAL, steps_m, strict=True) if orbit.system != "R") < 1


@pytest.mark.parametrize(
    ("system", "ages_s", "fits"),
    [
        ("E", (-3700, -3500, 14_000, 14_500), (False, True, True, False)),
        ("R", (-1700, 1700, 1900), (True, True, False)),
    ],
)
def test_an_ephemeris_serves_for_its_own_system_s_time(system, ages_s, fits):
    orbit = next(each for each in ONE_OF_EACH if each.system == system)
    navigation = Navigation.of([orbit])
    assert tuple(bool(navigation.ephemeris(orbit.satellite, orbit.toe_gps_s + age)) for age in ages_s) == fits
    assert navigation.rough_orbit(orbit.satellite, NOW_S + 86_400) == orbit
    assert not navigation.ephemerides


def test_only_the_health_of_our_signals_counts():
    healths = {each.system: [k for k in (0, 1, 16) if replace(each, health=k).is_healthy] for each in ONE_OF_EACH}
    assert healths == {"G": [0], "E": [0], "C": [0], "J": [0, 1], "R": [0], "S": [0, 1, 16]}
