"""Level series from other receivers' SNR, and tides."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.altimetry import Site, water_level
from receiver.altimetry.series.gauge import compare
from receiver.altimetry.snr.reading import read_tracks
from receiver.altimetry.tides.analysis import find_tides
from receiver.errors import InputError
from receiver.geometry import Mask, Surface
from receiver.geometry.tide import read_tide
from receiver.gnss import Navigation, Position
from receiver.gnss.gpstime import from_calendar, from_utc_text
from receiver.gnss.nominal import nominal_constellation
from receiver.records.rinex_reading import read_rinex_snr
from receiver.records.snr import read_snr

DAY = datetime(2020, 12, 30)
START_S, ANTENNA = from_calendar(DAY), Position(50.0, 7.0, 100.0)
ORBITS = nominal_constellation(START_S)
SITE = Site(position=ANTENNA, surface=Surface.PLANE, atmosphere=None, mask=Mask((5, 25), (90, 270)))
SC02 = "--position 48.54619772,-123.00760641,-15.05 --azimuth 60:220 --elevation 5:13 --reflector-range 3:12"


def strengths(reflector_m, seconds, amplitude=0.3, noise_db=0.7, scrambled=False):
    """Rows of an SNR file, from the closed formula for a plane. A cheap receiver rounds to whole decibels.

    Satellites 2 and 3 are GLONASS's of channels -4 and 5, and those above 24 Galileo's on E5a.
    """
    random, rows = np.random.default_rng(0), []
    for orbit in ORBITS:
        number, column, mhz = (200 + orbit.prn, 8, 1176.45) if orbit.prn > 24 else (orbit.prn, 6, 1575.42)
        number, mhz = {2: (102, 1599.75), 3: (103, 1604.8125)}.get(orbit.prn, (number, mhz))
        elevation, azimuth = ANTENNA.look_at(orbit.position_m(START_S + seconds))
        phase = (
            4 * np.pi * reflector_m(seconds) * np.sin(np.radians(elevation)) * mhz / 299.792458 + scrambled * orbit.prn
        )
        table = np.zeros((len(seconds), 11))
        table[:, :4] = np.column_stack([np.full(len(seconds), number), elevation, azimuth, seconds])
        fringes = abs(1 + amplitude * np.exp(1j * phase - elevation / 30))
        table[:, column] = np.rint(
            36 + elevation / 4 + 20 * np.log10(fringes) + noise_db * random.standard_normal(len(seconds))
        )
        rows.append(table[(elevation > 0) & (elevation < 30)])
    return np.concatenate(rows)


def write_snr(folder, rows):
    for day in np.unique(rows[:, 3] // 86400):
        its = rows[rows[:, 3] // 86400 == day] - 86400 * day * (np.arange(11) == 3)
        np.savetxt(folder / f"rivr{DAY + timedelta(day):%j0.%y}.snr66", its, "%.4f")
    return folder


def river_m(seconds):
    return 3 + 0.3 / (1 + np.exp((seconds - 80_000) / 5000))


@pytest.mark.parametrize(
    ("reflector_m", "bounds_m", "step_s", "changes", "limit_m"),
    [
        (river_m, (2, 4), 20, {"noise_db": 1.5}, 0.01),
        (river_m, (1, 8), 20, {"scrambled": True}, 0.015),
        (lambda seconds: 40 + seconds * 2e-6, (25, 60), 4, {}, 0.01),
        (lambda seconds: 10 + 3 * np.sin(seconds * 1.405e-4), (4, 16), 15, {}, 0.05),
    ],
    ids=["river", "no common phase", "reservoir", "great tide"],
)
def test_other_waters_with_the_same_defaults(tmp_path, reflector_m, bounds_m, step_s, changes, limit_m):
    found = water_level(
        [write_snr(tmp_path, strengths(reflector_m, np.arange(50_000.0, 110_000, step_s), **changes))], SITE, bounds_m
    )
    assert np.sqrt(np.mean((100 - found.surface_height_m - reflector_m(found.gps_s - START_S)) ** 2)) < limit_m
    assert np.ptp(found.gps_s) > 55_000
    used = [each for each in found.events if each.accepted]
    assert {each.signal for each in used} == {"G1", "R1", "E5"}
    assert all(each.satellite == f"{each.signal[0]}{each.prn:02}" for each in used)
    assert any(abs(from_utc_text(each.time_utc) - START_S - 86400) < each.duration_s / 2 - 60 for each in used)


@pytest.mark.parametrize(
    ("amplitude", "bounds_m", "message"),
    [
        (0, (2, 8), "no surface|None of"),
        (0.3, (100, 200), "too far apart"),
        (0.3, (8, 15), "no surface|None of"),
        (0.3, (4, 2), "LOW:HIGH"),
    ],
)
def test_no_level_without_fringes(tmp_path, amplitude, bounds_m, message):
    with pytest.raises(InputError, match=message):
        water_level([write_snr(tmp_path, strengths(river_m, np.arange(0.0, 40_000, 20), amplitude))], SITE, bounds_m)


def rinex(rows, version):
    def head(text, label):
        return f"{text:60}{label}"

    types = ["C1", "L1", "P2", "L2", "D1", "S1"]
    lines = [head(f"{version:9.2f}           OBSERVATION DATA    M", "RINEX VERSION / TYPE")]
    lines.append(
        head(f"     6{''.join(f'{each:>6}' for each in types)}", "# / TYPES OF OBSERV")
        if version < 3
        else head(f"G    6 {'C '.join(types)}C", "SYS / # / OBS TYPES")
    )
    lines.append(head("", "END OF HEADER"))
    for seconds in np.unique(rows[:, 3]):
        its, moment = rows[(rows[:, 3] == seconds) & (rows[:, 0] < 100)], DAY + timedelta(0, seconds)
        names = [f"G{each:2.0f}" for each in its[:, 0]]
        if version < 3:
            lines += [f" {moment:%y %m %d %H %M}{moment.second:11.7f}  0{len(its):3}{''.join(names[:12])}"]
            lines += [f"{'':32}{''.join(names[12:])}"] * (len(names) > 12)
            lines += [f"{2e7:14.3f}\n{each:14.3f}" for each in its[:, 6]]
        else:
            lines += [f"> {moment:%Y %m %d %H %M}{moment.second:11.7f}  0{len(its):3}"]
            lines += [f"{name}{2e7:14.3f}{'':66}{each:14.3f}" for name, each in zip(names, its[:, 6], strict=True)]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("version", "name"), [(2.11, "rivr3650.20o.gz"), (3.04, "RIVR00DEU_R_20203650000_01D_20S_MO.rnx.gz")]
)
def test_rinex_gives_what_the_snr_file_does(tmp_path, version, name):
    rows = strengths(river_m, np.arange(0.0, 14_000, 20))
    (path := tmp_path / name).write_bytes(gzip.compress(rinex(rows, version)[:-5].encode()))
    navigation = Navigation({each.prn: [each] for each in ORBITS})
    ours = water_level([path], Site(**vars(SITE) | {"navigation": navigation}), (2, 5))
    theirs = water_level([next(write_snr(tmp_path, rows[rows[:, 0] < 100]).glob("*.snr66"))], SITE, (2, 5))
    assert ours.surface_height_m == pytest.approx(theirs.surface_height_m, abs=0.001)
    with pytest.raises(InputError, match="--nav"):
        water_level([path], SITE, (2, 5))


@given(st.sampled_from([0, 2.11, 3.04]), st.integers(0, 900), st.integers(0, 30), st.text(max_size=6))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, version, index, count, noise):
    rows = np.array([[prn, 10, 100, seconds, 0, 0, 40, 0] for seconds in (0.0, 30.0) for prn in range(1, 15)])
    text = rinex(rows, version) if version else "\n".join(" ".join(map(str, row)) for row in rows)
    (path := tmp_path_factory.mktemp("any") / "rivr3650.20.snr66").write_text(
        text[:index] + noise + text[index + count :]
    )
    try:
        tracks = list(
            read_rinex_snr(path, ANTENNA, Navigation({each.prn: [each] for each in ORBITS}))
            if version
            else read_snr(path)
        )
    except InputError as error:
        assert path.name in str(error)
    else:
        assert all(np.isfinite([each.gps_s, each.elevation_deg, each.azimuth_deg]).all() for each in tracks)


def test_a_bad_file_is_marked_so_that_a_campaign_reads_it_again(tmp_path):
    (path := tmp_path / "rivr3650.20.snr66").write_text("rubbish")
    assert read_tracks(path, SITE).unreadable


def test_friday_harbor_against_its_gauge(shared_data, glintrx, tmp_path):
    gauge = shared_data / "sc02" / "gauge.csv.gz"
    result = glintrx(
        "level", shared_data / "sc02", *SC02.split(), "--gauge", gauge, "--out", tmp_path / "level.csv", "--json"
    ).result
    assert (result["start_utc"], result["end_utc"], result["gaps"]) == (
        "2015-01-01T00:00:00Z",
        "2015-01-06T00:00:00Z",
        [],
    )
    assert result["gauge"]["count"] == 1201
    assert result["gauge"]["std_m"] < 0.016  # the first release's, from L1 and L2
    assert result["events"] == 488
    assert result["accepted"] > 0.8 * 488
    tides = glintrx("tides", tmp_path / "level.csv", "--plot", tmp_path / "tides.png", "--json").result
    assert [each["name"] for each in tides["constituents"][:2]] == ["K1", "M2"]


def test_friday_harbor_on_l1_alone(shared_data, tmp_path):
    """No worse than the first release. Of the SNR columns, from the sixth on, the seventh is L1's."""
    for path in (shared_data / "sc02").glob("*.snr66.gz"):
        table = np.loadtxt(path)
        table[:, 5] = table[:, 7:] = 0
        np.savetxt(tmp_path / path.stem, table, "%.4f")
    site = Site(position=Position(48.54619772, -123.00760641, -15.05), mask=Mask((5, 13), (60, 220)))
    level = water_level(tmp_path, site, (3, 12))
    assert {each.signal for each in level.events} == {"G1"}
    assert compare(level, read_tide(shared_data / "sc02" / "gauge.csv.gz")).std_m < 0.0235


def test_the_tides_of_a_year(shared_data):
    found = {
        each.name: each.amplitude_m
        for each in find_tides(read_tide(shared_data / "sc02" / "gauge.csv.gz"), 48.5).constituents
    }
    assert [found[name] for name in ("K1", "M2", "O1")] == pytest.approx([0.759, 0.556, 0.433], abs=0.005)


def test_too_short_for_tides(glintrx, tmp_path):
    (path := tmp_path / "level.csv").write_text("time,level\n2020-01-01 00:00,1\n2020-01-01 01:00,2")
    assert "26 hours" in glintrx("tides", path).err


def test_water_that_leaves_the_range_is_warned_of_and_not_mistaken(tmp_path, caplog):
    def reflector_m(seconds):
        return 6 + 1.5 * np.sin(seconds * 1.405e-4)

    found = water_level([write_snr(tmp_path, strengths(reflector_m, np.arange(0.0, 60_000, 20)))], SITE, (5.5, 9))
    assert "widen it" in caplog.text
    assert abs(100 - found.surface_height_m - reflector_m(found.gps_s - START_S)).max() < 0.3


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_a_damaged_epoch_costs_only_itself(tmp_path, version, caplog):
    rows = np.array([[prn, 10, 100, seconds, 0, 0, 40, 0] for seconds in (0.0, 30.0, 60.0) for prn in range(1, 15)])
    scale = f"{'G   10   1 S1C':60}SYS / SCALE FACTOR\n{'':60}END OF" if version > 3 else f"{'':60}END OF"
    (path := tmp_path / "rivr.obs").write_text(
        rinex(rows, version).replace(" 30.0000000", " ##.#######").replace(f"{'':60}END OF", scale)
    )
    tracks = list(read_rinex_snr(path, ANTENNA, Navigation({each.prn: [each] for each in ORBITS})))
    assert [np.diff(each.gps_s).tolist() for each in tracks] == [[60]] * 14
    assert {each.snr_db[0] for each in tracks} == {4 if version > 3 else 40}
    assert "those epochs are left out" in caplog.text
