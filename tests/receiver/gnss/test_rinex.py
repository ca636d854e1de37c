import json
from collections import Counter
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
from receiver.gnss.nominal import nominal_constellation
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


def all_orbits(navigation):
    return [orbit for orbits in navigation.broadcast().values() for orbit in orbits]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        (
            "BRD400DLR_20230312_evening.rnx.gz",
            {"LNAV": 76, "INAV": 239, "FNAV": 81, "CNV1": 81, "D1": 112, "FDMA": 104},
        ),
        (
            "KMS300DNK_R_20221591000_01H_MN.rnx.gz",
            {"LNAV": 31, "INAV": 55, "FNAV": 53, "D1": 33, "D2": 3, "FDMA": 24, "SBAS": 158},
        ),
    ],
)
def test_every_system_s_records_are_read_and_written_again(shared_data, name, counts):
    """The second file has no CNV1, so it is written as RINEX 3, in which records do not name their messages."""
    orbits = all_orbits(parse_navigation(read_text(shared_data / "orbits" / name), name))
    assert Counter(orbit.message for orbit in orbits) == counts
    text = navigation_text(orbits, IONOSPHERE)
    assert text.split()[0] == ("4.00" if "CNV1" in counts else "3.04")
    again = parse_navigation(text, "again")
    assert (all_orbits(again), again.ionosphere) == (orbits, IONOSPHERE)


GLONASS_2 = """\
     2.01           GLONASS NAV DATA                        RINEX VERSION / TYPE
                                                            END OF HEADER
 2 20  6 24 23 15  0.0 0.635590404272D-04 0.909494701773D-12 0.828000000000D+05
    0.109089423828D+05 0.140780639648D+01-0.186264514923D-08 0.000000000000D+00
   -0.288572607422D+04 0.279585552216D+01 0.000000000000D+00 0.252000000000D+03
    0.228835395508D+05-0.316998481750D+00-0.279396772385D-08 0.000000000000D+00
"""


def test_rinex_2_of_glonass_is_in_utc_and_kilometres():
    (orbit,) = all_orbits(parse_navigation(GLONASS_2, "a"))
    assert (orbit.satellite, orbit.fdma_channel, orbit.toe_gps_s % 86_400) == ("R02", -4, 23.25 * 3600 + 18)
    assert (orbit.ecef_m[1], orbit.af0) == pytest.approx((-2_885_726.07422, 6.35590404272e-5))


MIXED = list({orbit.system: orbit for orbit in nominal_constellation(LAKE.start_gps_s, "GECJRS")}.values())


def test_another_system_s_damaged_record_is_left_out(caplog):
    navigation = parse_navigation(navigation_text(MIXED).replace("5.4406", "5.4x06"), "a")
    assert [orbit.system for orbit in all_orbits(navigation)] == list("GCJRS")
    assert "line 15" in caplog.text


@given(st.integers(0, 3500), st.integers(0, 90), st.text("0123456789 .-+ERSCN\n>", max_size=5), st.booleans())
def test_damage_to_a_mixed_file_gives_an_error_or_plausible_orbits(cursor, length, new, is_labelled):
    text = navigation_text(orbit for orbit in MIXED if is_labelled or orbit.system != "C")
    try:
        navigation = parse_navigation(text[:cursor] + new + text[cursor + length :], "a")
    except InputError as error:
        assert str(error).startswith("a")
    else:
        assert all(orbit.is_plausible() for orbit in all_orbits(navigation))
