import gzip
import math
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.gnss import read_navigation
from receiver.gnss.coordinates import length
from receiver.gnss.gpstime import WEEK_S, from_calendar, to_calendar
from receiver.gnss.precise import PreciseOrbit
from receiver.records.rinex import navigation_text
from tests.scenes import LAKE

ORBIT = replace(LAKE.constellation[4], af0=0)
TIMES = ORBIT.toe_gps_s + 900.0 * np.arange(-12, 13)


def sp3_text(system="GPS", version="d", label="G05", ahead_s=0, missing=()):
    lines = [f"#{version}P2024  7  9  7  0  0.00000000      25 ORBIT IGS20 FIT  XXX", f"%c M  cc {system} ccc cccc"]
    for k, (gps_s, position) in enumerate(zip(TIMES, ORBIT.position_m(TIMES), strict=True)):
        moment = to_calendar(gps_s + ahead_s)
        lines.append(f"*  {moment:%Y %m %d %H %M} {moment.second:11.8f}")
        lines.append(f"P{label}" + "".join(f"{value:14.6f}" for value in [*position / 1e3 * (k not in missing), 1]))
        lines.append(f"V{label}" + "      1.000000" * 4)
    return "\n".join([*lines, "EOF\n"])


def yuma_text():
    values = {
        "ID": 5,
        "Health": 0,
        "Eccentricity": ORBIT.e,
        "Time of Applicability(s)": ORBIT.toe_gps_s % WEEK_S,
        "Orbital Inclination(rad)": ORBIT.i0,
        "Rate of Right Ascen(r/s)": ORBIT.omega_dot,
        "SQRT(A)  (m 1/2)": ORBIT.sqrt_a,
        "Right Ascen at Week(rad)": ORBIT.omega0,
        "Argument of Perigee(rad)": ORBIT.omega,
        "Mean Anom(rad)": ORBIT.m0,
        "Af0(s)": 0,
        "Af1(s/s)": 0,
        "week": 2322 % 1024,
    }
    return "******** Week 274 almanac for PRN-05 ********\n" + "".join(
        f"{key}:   {value}\n" for key, value in values.items()
    )


def sem_text():
    i0, rate, node, perigee, anomaly = (
        getattr(ORBIT, name) / math.pi for name in ("i0", "omega_dot", "omega0", "omega", "m0")
    )
    head = f"1  CURRENT.ALM\n 274 {ORBIT.toe_gps_s % WEEK_S:.0f}\n\n5\n50\n0\n"
    return head + f"{ORBIT.e} {i0 - 0.3} {rate}\n{ORBIT.sqrt_a} {node} {perigee}\n{anomaly} 0 0\n0\n11\n"


TEXTS = {
    "sp3-d": sp3_text(),
    "sp3-a": sp3_text("ccc", "a", "  5"),
    "sp3-wide-digits": sp3_text(label="G\N{FULLWIDTH DIGIT FIVE}"),
    "sp3-utc": sp3_text("UTC", "c", "G 5", -18),
    "sp3-glonass-time": sp3_text("GLO", ahead_s=10_800 - 18),
    "sp3-beidou-time": sp3_text("BDT", ahead_s=-14),
    "sp3-one-missing": sp3_text(missing={11}),
    "yuma": yuma_text(),
    "sem": sem_text(),
    "rinex": navigation_text([ORBIT]),
}


def read(tmp_path, text):
    (tmp_path / "orbit").write_text(text)
    return read_navigation(tmp_path / "orbit")


@pytest.mark.parametrize("kind", TEXTS)
def test_every_format_gives_the_same_orbit(tmp_path, kind):
    between = ORBIT.toe_gps_s + np.linspace(-7000, 7000, 57)
    positions, known = read(tmp_path, TEXTS[kind]).positions("G05", between)
    assert known.all()
    assert length(positions - ORBIT.position_m(between)).max() < 0.01


@given(st.sampled_from(sorted(TEXTS)), st.floats(0, 1), st.integers(0, 70), st.text("0123456789 .-:*PE\n", max_size=5))
def test_damage_gives_an_error_or_finite_positions(tmp_path_factory, kind, share, count, new):
    text = TEXTS[kind]
    cursor = int(share * len(TEXTS[kind]))
    try:
        navigation = read(tmp_path_factory.mktemp("orbit"), text[:cursor] + new + text[cursor + count :])
        assert all(np.isfinite(navigation.positions(name, TIMES + 1)[0]).all() for name in navigation.satellites())
    except InputError as error:
        assert "orbit" in str(error)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("some text", "is no orbit file"),
        (sp3_text()[:600], "too few to interpolate"),
        (sp3_text("XYZ"), "time scale 'XYZ'"),
        (sp3_text().replace("2024 07", "2024 17", 1), "line 3"),
        (yuma_text().replace("Eccentricity:   0", "Eccentricity:   o"), "line 4"),
        (sem_text()[:-30], "no whole almanac"),
    ],
    ids=range(6),
)
def test_bad_files_are_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_table_is_not_trusted_in_its_gaps_or_far_beyond_its_ends():
    times = np.r_[TIMES[:12], TIMES[13:] + 9000]
    known = PreciseOrbit(times, ORBIT.position_m(times)).at(
        np.array([times[0] - 900, times[11] + 800, times[11] + 4000, times[-1] + 900, times[-1] + 2000])
    )[1]
    assert known.tolist() == [False, True, False, True, False]


def test_a_folder_is_read_whole_and_other_files_are_passed_over(tmp_path, caplog):
    (tmp_path / "a.sp3.gz").write_bytes(gzip.compress(sp3_text(label="E11").encode()))
    (tmp_path / "b.alm").write_text(yuma_text())
    (tmp_path / "notes.txt").write_text("downloaded on Monday")
    assert read_navigation(tmp_path).satellites() == ["E11", "G05"]
    assert "notes.txt is no orbit file" in caplog.text


def test_every_real_file_loads(shared_data, tmp_path):
    counts = {path.name: len(read_navigation(path).satellites()) for path in (shared_data / "orbits").iterdir()}
    assert len(counts) >= 13
    assert counts["BRD400DLR_20230312_evening.rnx.gz"] == 121
    assert min(counts.values()) >= 21
    assert (counts["GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"], counts["emr08874.sp3"], counts["yuma.txt"]) == (
        75,
        25,
        31,
    )
    shutil.copytree(shared_data / "orbits", tmp_path / "all")
    assert {name[0] for name in read_navigation(tmp_path / "all").satellites()} == set("GRECJS")


def test_real_yuma_and_sem_agree(shared_data):
    yuma, sem = (read_navigation(shared_data / "orbits" / name) for name in ("yuma.txt", "current.al3"))
    times = np.array([from_calendar(date(2016, 3, 2))])
    pairs = [(yuma.positions(name, times, 1e6), sem.positions(name, times, 1e6)) for name in yuma.satellites()]
    assert sum(first[1][0] for first, _ in pairs) == 29  # two are unhealthy
    assert max(length(first[0] - second[0])[0] for first, second in pairs) < 500


@pytest.mark.parametrize(
    ("broadcast", "precise", "rms_m"),
    [
        ("brdc1820.10n", "igs15904.sp3", pytest.approx(1.866, abs=0.03)),
        (
            "ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
            "GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz",
            pytest.approx(1.5, abs=0.5),
        ),
    ],
)
def test_gps_s_broadcast_against_precise_orbits(shared_data, broadcast, precise, rms_m):
    """Nothing is left out by hand: the wrong ephemeris of PRN 1 must go when the file is read."""
    ours, theirs = (read_navigation(shared_data / "orbits" / name) for name in (broadcast, precise))
    misses_m = []
    for name, table in (each for each in theirs.precise.items() if each[0].startswith("G")):
        positions, known = ours.positions(name, table.gps_s, 3600)
        misses_m += length(positions - table.ecef_m)[known].tolist()
    assert len(misses_m) > 1500
    assert np.sqrt(np.mean(np.square(misses_m))) == rms_m


def test_interpolation_finds_the_epochs_left_out_of_a_real_table(shared_data):
    table = read_navigation(shared_data / "orbits/igs15904.sp3").precise["G09"]
    for left_out in (20, 48, 77):
        thinner = PreciseOrbit(np.delete(table.gps_s, left_out), np.delete(table.ecef_m, left_out, axis=0))
        assert length(thinner.position_m(table.gps_s[[left_out]]) - table.ecef_m[left_out]) < 0.03
