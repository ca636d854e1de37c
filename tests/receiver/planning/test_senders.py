import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from receiver.errors import InputError
from receiver.geometry import Atmosphere, ChapmanLayer, Geoid, Mask
from receiver.gnss import Navigation, Position, read_navigation
from receiver.planning import PlanSettings, make_plan
from receiver.planning.summary import event_rows

SITE = PlanSettings(
    position=Position(35, 135, 100), surface_height_m=0, date=date(2024, 7, 9), days=0.05, geoid=Geoid.constant(0)
)


@pytest.mark.parametrize(
    ("changes", "signals"),
    [
        ({}, {"G": "l1ca"}),
        ({"signal": "e5a"}, {"E": "e5a"}),
        ({"signal": "l5", "systems": "GEC"}, {"G": "l5", "E": "e5a", "C": "b2a"}),
        ({"systems": "GECJRS"}, {"G": "l1ca", "E": "e1", "C": "b1c", "J": "l1ca", "R": "g1", "S": "l1ca"}),
    ],
)
def test_each_system_is_planned_on_its_signal(changes, signals):
    plan = make_plan(replace(SITE, mask=Mask((5, 85)), **changes))
    assert {row["satellite"][0]: row["signal"] for row in event_rows(plan)} == signals
    assert any("Geostationary" in note for note in plan.notes) == ("S" in signals)


def test_a_system_that_the_orbits_lack_is_named(shared_data):
    site = replace(SITE, navigation=read_navigation(shared_data / "orbits/cbw10010.21n.gz"), date=None)
    assert any("system C or E" in note for note in make_plan(replace(site, systems="GEC")).notes)
    assert not any("No healthy orbit" in note for note in make_plan(site).notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"signal": "l5", "systems": "GR"}, "R has no signal"),
        ({"signal": "l7"}, "one of"),
        ({"systems": "I"}, "no sat"),
    ],
)
def test_what_cannot_be_planned_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make_plan(replace(SITE, **changes))


@pytest.mark.parametrize(
    ("name", "signal", "systems"),
    [("l1_4M_iq2.bin", "e1", "GEC"), ("l5_20M_iq2.bin", "l5", "GEC"), ("g1_10M_iq2.bin", "g1", "R")],
)
def test_dopplers_fringes_and_delays_agree_with_signalsim(shared_data, name, signal, systems):
    truth = json.loads((shared_data / "sky/truth.json").read_text())
    settings = PlanSettings(
        position=Position(truth["lat_deg"], truth["lon_deg"], truth["height_ellipsoidal_m"]),
        surface_height_m=truth["surface_height_m"],
        navigation=read_navigation(shared_data / "sky/nav.rnx"),
        date=date(2023, 3, 12),
        days=0.45,
        mask=Mask((5, 35)),
        surface="plane",
        atmosphere=None,
        signal=signal,
        systems=systems,
    )
    gps_s = truth["gps_week"] * 604_800 + truth["tow_s"]
    events = {each.satellite: each for each in make_plan(settings).events if each.gps_s[0] < gps_s < each.gps_s[-1]}
    file = truth["files"][name]
    reflected = {satellite: each for satellite, each in file["satellites"].items() if each["reflection"]}
    assert len(reflected) >= 3
    for satellite, expected in reflected.items():
        event = events[satellite]
        fringe_hz = np.interp(gps_s + file["duration_s"] / 2, event.gps_s, event.reflection_doppler_hz)
        assert np.interp(gps_s, event.gps_s, event.doppler_hz) == pytest.approx(expected["doppler_hz"], abs=0.5)
        assert fringe_hz == pytest.approx(expected["interferometric_freq_mean_hz"], abs=1e-4)
        assert np.interp(gps_s, event.gps_s, event.delay_chips) == pytest.approx(
            expected["excess_path_chips"], rel=5e-4
        )


@pytest.mark.slow
def test_broadcast_orbits_give_the_events_that_sp3_does(shared_data):
    names = "ESBC00DNK_R_20201770000_01D_MN.rnx.gz", "GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"
    site = replace(SITE, position=Position(55.5, 8.5, 100), date=date(2020, 6, 25), days=0.2, systems="ER")
    broadcast, precise = (
        make_plan(replace(site, navigation=read_navigation(shared_data / "orbits" / n))) for n in names
    )
    starts = [(each.satellite, each.gps_s[0]) for each in broadcast.events]
    healthy = [each for each in precise.events if each.satellite not in ("E14", "E18")]
    assert len(healthy) > 20
    for event in healthy:
        assert any(name == event.satellite and abs(start_s - event.gps_s[0]) <= 1 for name, start_s in starts)
    assert [any("frequency channels" in note for note in plan.notes) for plan in (broadcast, precise)] == [False, True]


def test_the_ionosphere_acts_at_the_signal_s_own_frequency():
    """Beneath a high antenna, a layer's share of the excess path grows as the wavelength squared."""
    layered = replace(Atmosphere.standard(), ionosphere=(ChapmanLayer(1, 15e3, 3e3),))
    site = replace(SITE, position=Position(35, 135, 19e3), days=0.01)
    (l1_m, l5_m) = (
        np.subtract(
            *(
                make_plan(replace(site, signal=signal, atmosphere=air)).events[0].footprints.reflection.excess_path_m
                for air in (layered, Atmosphere.standard())
            )
        )
        for signal in ("l1ca", "l5")
    )
    assert np.all(l1_m < -0.01)
    assert l5_m / l1_m == pytest.approx((154 / 115) ** 2, rel=0.01)


@pytest.mark.parametrize("systems", ["GECJRS", "EC"])
def test_a_mixed_file_is_planned_for_its_own_day_and_its_satellites_signals(shared_data, systems):
    """It begins with stale ephemerides of the day before."""
    whole = read_navigation(shared_data / "orbits/ESBC00DNK_R_20201770000_01D_MN.rnx.gz").broadcast()
    navigation = Navigation.of(orbit for name, orbits in whole.items() for orbit in orbits if name[0] in systems)
    site = replace(SITE, navigation=navigation, date=None, systems="C", mask=Mask((5, 85)))
    rows = event_rows(make_plan(site))
    assert rows[0]["start_utc"] == "2020-06-25T00:00:00Z"
    assert {(row["satellite"] > "C18", row["signal"]) for row in rows} == {(False, None), (True, "b1c")}
    assert all(event.satellite > "C18" for event in make_plan(replace(site, signal="b2a")).events)
