import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.files import read_text
from receiver.gnss import Position, read_navigation
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import satellite_state, seen_from
from receiver.gnss.rinex import parse_navigation
from receiver.records.rinex import navigation_text
from tests.scenes import LAKE

ORBITS = LAKE.constellation[:3]
IONOSPHERE = Ionosphere((1.2e-8, 1.5e-8, -6e-8, -6e-8), (1e5, 1.3e5, -6.6e4, -3.3e5))
TEXT = navigation_text(ORBITS, IONOSPHERE)


def orbits_in(navigation):
    return [orbit for orbits in navigation.ephemerides.values() for orbit in orbits]


@pytest.mark.parametrize(
    "change",
    [
        str,
        str.lower,
        lambda text: text.replace("E-", "D-").replace("E+", "D+"),
        lambda text: "\n\n" + text.replace("\n", "   \n\n"),
        lambda text: text.replace("    ", "\t"),
        lambda text: "\n".join(line.strip() for line in text.split("\n")),
    ],
)
def test_spellings_of_the_same_file(change):
    navigation = parse_navigation(change(TEXT), "a")
    assert navigation.ionosphere == IONOSPHERE
    assert np.array([o.elements for o in orbits_in(navigation)]) == pytest.approx(
        np.array([o.elements for o in ORBITS]), rel=1e-12
    )


def test_a_file_cut_in_its_last_record_gives_the_others(caplog):
    assert len(orbits_in(parse_navigation(TEXT[:-200], "a"))) == 2
    assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello", "not a RINEX file"),
        (TEXT.replace("N: GNSS NAV DATA", "OBSERVATION DATA"), "observation file"),
        (TEXT.replace("3.04", "5.00"), "RINEX 5"),
        (TEXT[:200], "no END OF HEADER"),
        (TEXT[: TEXT.index("G01")], "no GPS ephemeris"),
        (TEXT.replace("5.1536", "5.1x36", 1), "line 6"),
        (TEXT.replace("G02 2024 07", "G02 2024 13"), "line 14.*month"),
    ],
    ids=range(7),
)
def test_bad_files_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_navigation(text, "a")


@given(
    st.lists(
        st.tuples(st.integers(0, len(TEXT)), st.integers(0, 90), st.text("0123456789 .-+EDGN\n>", max_size=5)),
        max_size=4,
    )
)
def test_damage_gives_an_error_or_plausible_orbits(edits):
    text = TEXT
    for cursor, length, new in edits:
        text = text[:cursor] + new + text[cursor + length :]
    try:
        assert all(orbit.is_plausible() for orbit in orbits_in(parse_navigation(text, "a")))
    except InputError as error:
        assert str(error).startswith("a")


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("brdc1820.10n", 421),
        ("brdc1820.10n.Z", 421),
        ("cbw10010.21n.gz", 187),
        ("ESBC00DNK_R_20201770000_01D_MN.rnx.gz", 257),
        ("KMS300DNK_R_20221591000_01H_MN.rnx.gz", 30),
    ],
)
def test_real_files(shared_data, name, count):
    navigation = parse_navigation(read_text(shared_data / "orbits" / name), name)
    assert len(orbits_in(navigation)) == count
    assert 1e-9 < navigation.ionosphere.alpha[0] < 2e-8


def test_ranges_and_angles_agree_with_gps_sdr_sim(shared_data):
    truth = json.loads((shared_data / "lake/truth.json").read_text())
    navigation = read_navigation(shared_data / "lake/brdc0010.22n")
    antenna = Position(47.61, 11.32, 1672)
    gps_s = truth["gps_week"] * 604_800 + truth["tow_s"]
    for prn, expected in truth["satellites"].items():
        orbit = navigation.ephemeris(int(prn), gps_s)
        position = seen_from(orbit, antenna.ecef_m, gps_s)
        clock_s = satellite_state(orbit, gps_s - 0.075)[1]
        pseudorange_m = np.linalg.norm(position - antenna.ecef_m) - 299_792_458 * clock_s
        assert pseudorange_m == pytest.approx(expected["pseudorange_m"], abs=1e-3)
        assert antenna.look_at(position) == pytest.approx((expected["el_deg"], expected["az_deg"]), abs=1e-5)


def test_what_a_file_states_beside_the_orbit_is_written_as_it_was_read(shared_data):
    first = read_navigation(shared_data / "lake/brdc0010.22n").ephemerides[5][0]
    *_, sixth, seventh, eighth = navigation_text([first]).splitlines()
    assert (float(sixth[23:42]), float(seventh[4:23]), *map(float, eighth.split())) == (1, 2, 511_277, 4)


@pytest.mark.parametrize(("sent_s", "written_s"), [(None, 0.9999e9), (-7200, -7200)])
def test_a_time_of_sending_is_unknown_or_counts_from_the_orbit_s_week(sent_s, written_s):
    week_gps_s = 2322 * 604_800
    sent_gps_s = sent_s and week_gps_s + sent_s
    orbit = replace(ORBITS[0], toe_gps_s=week_gps_s, toc_gps_s=week_gps_s, sent_gps_s=sent_gps_s, fit_hours=None)
    text = navigation_text([orbit])
    assert list(map(float, text.splitlines()[-1].split())) == [written_s, 0]
    (again,) = orbits_in(parse_navigation(text, "again"))
    assert (again.sent_gps_s, again.fit_hours) == (sent_gps_s, None)
