"""A RINEX file is read by what it says of itself, wherever it says it."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.gnss import Navigation, read_navigation
from receiver.gnss.precise import PreciseOrbit
from receiver.records import large_logs, rinex_epochs
from receiver.records.rinex_reading import read_rinex_snr
from tests.logs import (
    ANTENNA,
    NAVIGATION,
    ORBITS,
    START_S,
    epochs,
    event,
    header,
    height_record,
    record,
    rows,
    types_record,
    warnings_in,
    write,
)

both_versions = pytest.mark.parametrize("version", [2.11, 3.04])
FIRST, SECOND = rows(0, 0.5), rows(0.5, 1)
BOTH = np.vstack([FIRST, SECOND])


def read(path, navigation=NAVIGATION):
    return list(read_rinex_snr(path, ANTENNA, navigation))


def samples(tracks):
    """Satellite, second and strength, in the order of an SNR file."""
    columns = (np.broadcast_arrays(each.satellite.number, each.gps_s - START_S, each.snr_db) for each in tracks)
    table = np.hstack(list(columns)).T
    return table[np.lexsort(table.T[:2])]


def holds(tracks, table):
    return samples(tracks) == pytest.approx(table[:, [0, 3, 6]], abs=6e-4)


@both_versions
@pytest.mark.parametrize("later_version", [2.11, 3.04])
@pytest.mark.parametrize("joint", ["\n", "", "\n\n"])
def test_files_joined_with_cat_are_each_read_by_their_own_header(tmp_path, caplog, version, later_version, joint):
    later = header(later_version, types=["C1C", "L1C", "D1C", "C2W", "L2W", "S1C"]) + epochs(SECOND, later_version, 5)
    assert holds(read(write(tmp_path, header(version), epochs(FIRST, version)[:-1], joint, later)), BOTH)
    assert not warnings_in(caplog)


@both_versions
def test_a_file_that_ends_within_an_epoch_does_not_swallow_the_next_header(tmp_path, version):
    cut = "".join(epochs(FIRST, version).splitlines(keepends=True)[:-3])
    found = read(write(tmp_path, header(version), cut, header(version, types=["S2W"]), epochs(SECOND, version)))
    assert holds([each for each in found if each.frequency_hz == 1227.6e6], SECOND)


@both_versions
def test_epochs_under_a_damaged_header_are_left_out(tmp_path, caplog, version):
    damaged = header(version, types=["S2W"]).replace("END OF HEADER", "")
    assert holds(
        read(write(tmp_path, header(version), epochs(FIRST, version), damaged, epochs(SECOND, version))), FIRST
    )
    assert "damaged" in warnings_in(caplog)


@both_versions
@pytest.mark.parametrize("flag", [3, 4])
def test_records_after_an_event_flag_hold_from_there_on(tmp_path, version, flag):
    change = event(flag, types_record(["C1C", "S1C"], version) + height_record(0.8), version)
    found = read(write(tmp_path, header(version), epochs(FIRST, version), change, epochs(SECOND, version, 1)))
    assert holds([each for each in found if each.setup.antenna_height_m == 0], FIRST)
    assert holds([each for each in found if each.setup.antenna_height_m == 0.8], SECOND)


@both_versions
def test_comments_external_events_slips_and_power_failures_change_nothing(tmp_path, caplog, version):
    comment = event(4, record("> MARKER NAME AND RINEX VERSION AS BEFORE", "COMMENT"), version)
    slips = epochs(SECOND[:3] * [1, 1, 1, 1, 1, 1, 0.1], version, flag=6)
    between = comment + event(5, "", version) + slips
    found = read(write(tmp_path, header(version), epochs(FIRST, version), between, epochs(SECOND, version, flag=1)))
    assert holds(found, BOTH)
    assert len(found) == len(np.unique(BOTH[:, 0]))
    assert not warnings_in(caplog)


@both_versions
def test_epochs_in_motion_are_left_out(tmp_path, caplog, version):
    moved = event(2, "", version) + epochs(FIRST, version) + event(3, record("PIER", "MARKER NAME"), version)
    assert holds(read(write(tmp_path, header(version), moved, epochs(SECOND, version))), SECOND)
    assert "moved between 2020-06-24T23:59:42Z and 2020-06-25T00:29:12Z" in warnings_in(caplog)


def test_a_file_that_is_all_flagged_as_moving_is_used_with_a_warning(tmp_path, caplog):
    assert holds(read(write(tmp_path, header(), event(2), epochs(FIRST))), FIRST)
    assert "only if it stood still" in warnings_in(caplog)


def test_blank_lines_may_be_missing_at_the_end_of_version_2(tmp_path, caplog):
    text = epochs(FIRST[:1], 2.11)
    assert holds(read(write(tmp_path, header(2.11, types=["S1", "C1", "L1", "C2", "L2", "P2"]), text)), FIRST[:1])
    assert not warnings_in(caplog)


def first_epoch(scale):
    return record(f"{2020:6}{6:6}{25:6}{0:6}{0:6}{0:13.7f}     {scale}", "TIME OF FIRST OBS")


@pytest.mark.parametrize(
    ("scale", "behind_s"), [("GPS", 0), ("GAL", 0), ("", 0), ("GLO", 18), ("UTC", 18), ("BDT", 14)]
)
def test_the_time_system(tmp_path, scale, behind_s):
    assert samples(read(write(tmp_path, header(more=first_epoch(scale)), epochs(FIRST))))[0, 1] == behind_s


def test_an_unknown_time_system_is_refused(tmp_path):
    with pytest.raises(InputError, match="time scale CET"):
        read(write(tmp_path, header(more=first_epoch("CET")), epochs(FIRST)))


@pytest.mark.parametrize(
    ("unit", "factor", "kind"), [("", 20, "amplitudes"), ("", 10, "powers"), ("V/V", 30, "amplitudes")]
)
def test_linear_strengths_become_decibels(tmp_path, caplog, unit, factor, kind):
    linear = FIRST.copy()
    linear[:, 6] = 10 ** (FIRST[:, 6] / factor)
    found = read(write(tmp_path, header(more=record(unit, "SIGNAL STRENGTH UNIT")), epochs(linear)))
    assert samples(found)[:, 2] == pytest.approx(FIRST[:, 6] * min(20 / factor, 1), abs=1e-3)
    assert f"linear {kind}" in warnings_in(caplog)


def test_fill_values_are_not_taken_for_linear_strengths(tmp_path, caplog):
    table = FIRST.copy()
    table[::3, 6] = 999
    assert holds(read(write(tmp_path, header(more=record("DBHZ", "SIGNAL STRENGTH UNIT")), epochs(table))), table)
    assert not warnings_in(caplog)


def test_a_scale_factor_may_come_before_the_types(tmp_path):
    first, rest = header().split("\n", 1)
    scaled = epochs(FIRST * [1, 1, 1, 1, 1, 1, 10])
    assert holds(read(write(tmp_path, first, "\n", record("G   10", "SYS / SCALE FACTOR"), rest, scaled)), FIRST)


def precise(hours):
    times = START_S + 900.0 * np.arange(4 * hours[0], 4 * hours[1])
    return Navigation(precise={each.satellite: PreciseOrbit(times, each.position_m(times)) for each in ORBITS})


@pytest.mark.parametrize(
    ("hours", "words"),
    [
        ((-3, 1), "GPS in 1.0 of the 2.0 hours, within 2020-06-25 01:00 to 2020-06-25 02:00"),
        ((0.5, 5), "GPS in 0.5 of the 2.0 hours, within 2020-06-25 00:00 to 2020-06-25 00:30"),
    ],
    ids=["end early", "begin late"],
)
def test_orbits_that_cover_a_part_are_warned_of(tmp_path, caplog, hours, words):
    read(write(tmp_path, header(), epochs(rows())), precise(hours))
    assert words in warnings_in(caplog)


def test_orbits_of_another_day_are_refused_with_the_day_that_is_needed(tmp_path):
    with pytest.raises(InputError, match=r"no orbits .* 2020-06-25 00:00 to 2020-06-25 00:30"):
        read(write(tmp_path, header(), epochs(FIRST)), precise((24, 30)))


def test_a_system_without_orbits_is_warned_of_but_one_satellite_is_not(tmp_path, caplog):
    name = f"G{FIRST[0, 0]:02.0f}"
    mixed = header(more=types_record(["S1C"], system="E"))
    read(write(tmp_path, mixed, epochs(FIRST).replace(name, "G32")))
    assert not warnings_in(caplog)
    read(write(tmp_path, mixed, epochs(FIRST).replace(name, "E11")))
    assert "no orbits for Galileo" in warnings_in(caplog)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_line_ends_and_blocks_change_nothing(tmp_path, monkeypatch, encoding, newline):
    monkeypatch.setattr(large_logs, "_BLOCK_LINES", 17)
    text = (header(marker="Tromsø") + epochs(FIRST)).replace("\n", newline)
    (path := tmp_path / "site.obs.gz").write_bytes(gzip.compress(text.encode(encoding)))
    found = read(path)
    assert holds(found, FIRST)
    assert found[0].setup.marker == "TROMS?"


def test_too_many_samples_are_thinned_evenly(tmp_path, monkeypatch):
    table = rows(0, 0.1, step_s=1)
    monkeypatch.setattr(large_logs, "_MOST_NUMBERS", len(table) * 2 // 3)
    assert holds(read(write(tmp_path, header(), epochs(table))), table[table[:, 3] % 4 == 0])


@pytest.mark.parametrize(
    ("module", "limit", "words"),
    [
        (large_logs, "_LARGEST_BYTES", "larger than"),
        (rinex_epochs, "_MOST_EPOCHS", "split it"),
        (rinex_epochs, "_MOST_ROWS", "split it"),
    ],
)
def test_a_file_beyond_a_limit_is_refused(tmp_path, monkeypatch, module, limit, words):
    monkeypatch.setattr(rinex_epochs, "_BATCH_ROWS", 10)
    monkeypatch.setattr(module, limit, 20)
    with pytest.raises(InputError, match=words):
        read(write(tmp_path, header(), epochs(FIRST)))


@given(
    st.sampled_from([2.11, 3.04]), st.integers(0, 1800), st.integers(0, 90), st.text(" \n0123456789.>-eGS", max_size=9)
)
def test_damage_anywhere_is_survived_or_refused(tmp_path_factory, version, index, count, noise):
    part = header(version) + epochs(FIRST[:12], version) + event(4, height_record(1), version)
    text = 2 * (part + epochs(SECOND[:6], version))
    path = write(tmp_path_factory.mktemp("any"), text[:index], noise, text[index + count :])
    try:
        assert np.isfinite(samples(read(path))).all()
    except InputError as error:
        assert path.name in str(error)


def test_broadcast_orbits_of_other_systems_give_sp3_s_angles_and_glonass_s_channels(shared_data, tmp_path, caplog):
    """R10 is moved to another channel than its usual one, and the header lists none."""
    names = "E01", "E24", "R01", "R10"
    text = header()
    text = text.replace("G    1 S1C", "E    1 S1C").replace(record("", "END OF HEADER"), "")
    text += record("R    1 S1C", "SYS / # / OBS TYPES") + record("", "END OF HEADER")
    for minute in range(0, 24 * 60, 7):
        text += f"> 2020 06 25 {minute // 60:02} {minute % 60:02}  0.0000000  0  4\n"
        text += "".join(f"{name}{40 + minute % 5:14.3f}\n" for name in names)
    path = write(tmp_path, text)
    from_rinex = read_navigation(shared_data / "orbits/ESBC00DNK_R_20201770000_01D_MN.rnx.gz").broadcast()
    broadcast = Navigation.of(orbit for name in names[:3] for orbit in from_rinex[name])
    broadcast.merge(Navigation.of(replace(orbit, fdma_channel=3) for orbit in from_rinex["R10"]))
    precise = read_navigation(shared_data / "orbits/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz")
    tracks = read(path, broadcast)
    assert [each.frequency_hz for each in tracks] == [1575.42e6, 1575.42e6, 1602.5625e6, 1603.6875e6]
    for track in (each for each in tracks if each.satellite in precise.precise):
        true, is_known = track.seen_from(ANTENNA, precise)
        assert is_known.sum() > 150
        assert track.elevation_deg[is_known] == pytest.approx(true.elevation_deg[is_known], abs=0.002)
