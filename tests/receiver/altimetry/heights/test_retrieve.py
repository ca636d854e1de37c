import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray

from receiver.altimetry import EventHeight, Site, retrieve_heights, water_level
from receiver.altimetry.exports import write_events_csv
from receiver.altimetry.heights.results import combine
from receiver.errors import InputError
from receiver.geometry import Mask
from receiver.gnss import Navigation, Position
from receiver.gnss.precise import PreciseOrbit
from tests.events import ORBIT, event_of, write_record
from tests.scenes import ANTENNA, LAKE, navigation_of

EVENT, TRUE_M = event_of(60)
SITE = Site(position=ANTENNA, surface_height_m=845, navigation=navigation_of(LAKE))


def accepted(height_m, sigma_m):
    return EventHeight(Path(), 1, True, None, surface_height_m=height_m, sigma_m=sigma_m)


def test_the_combination_is_weighted_and_owns_up_to_scatter():
    agreeing = combine([accepted(10.0, 0.3), accepted(10.1, 0.4), EventHeight(Path(), 2, False, "no")])
    assert (agreeing.surface_height_m, agreeing.sigma_m) == pytest.approx((10.036, 0.24))
    assert combine([accepted(10, 0.01), accepted(11, 0.01)]).sigma_m == pytest.approx(0.5)
    assert (combine([]).surface_height_m, combine([]).sigma_m) == (None, None)


def test_a_record_needs_no_options(tmp_path):
    (event,) = retrieve_heights([write_record(tmp_path, EVENT)]).events
    assert (event.surface_height_m, event.reflector_height_m) == pytest.approx((TRUE_M, 820), abs=0.04)
    assert (event.prn, event.duration_s, event.time_utc) == (12, 60, "2024-07-09T10:00:41Z")


def test_options_override_the_json_file(tmp_path):
    path = write_record(tmp_path, EVENT)
    plain_m = retrieve_heights([path]).surface_height_m
    raised = Site(position=Position(ANTENNA.lat_deg, ANTENNA.lon_deg, ANTENNA.height_m + 1))
    assert retrieve_heights([path], raised).surface_height_m == pytest.approx(plain_m + 1, abs=0.002)
    assert retrieve_heights([path], Site(atmosphere=None)).surface_height_m > plain_m + 3


@pytest.mark.parametrize("week_offset", [0, -2048])
def test_without_the_json_file_the_site_options_serve(tmp_path, week_offset):
    path = write_record(tmp_path, EVENT)
    expected_m = retrieve_heights([path]).surface_height_m
    path.with_suffix(".json").unlink()
    data = bytearray(path.read_bytes())
    data[4:6] = (2322 + week_offset).to_bytes(2, "little")
    path.write_bytes(data)
    assert retrieve_heights([path], SITE).surface_height_m == pytest.approx(expected_m, abs=0.002)
    with pytest.raises(InputError, match="needs --surface-height or --reflector-height, --nav"):
        retrieve_heights([path], Site(position=ANTENNA))


@pytest.mark.parametrize("mark", ["gaps", "unsure_phase"])
def test_blocks_after_a_possible_gap_are_not_used(tmp_path, mark):
    jumped = replace(EVENT, slave=EVENT.slave * np.where(np.arange(3000) < 2200, 1, 1j))
    (event,) = retrieve_heights([write_record(tmp_path, jumped, **{mark: [(2000, 3000)]})]).events
    assert (event.duration_s, event.surface_height_m) == (40, pytest.approx(TRUE_M, abs=0.08))


def test_one_bad_file_is_listed_and_the_rest_are_used(tmp_path):
    good = write_record(tmp_path, EVENT)
    (tmp_path / "rfl-1-2-3.dat").write_bytes(b"rubbish and more")
    heights = retrieve_heights([tmp_path, good, good.with_suffix(".json")])
    assert [event.accepted for event in heights.events] == [False, True]
    assert "not an OpenGPS" in heights.events[0].reason
    with pytest.raises(InputError, match="No such file"):
        retrieve_heights([good, tmp_path / "absent.dat"])


def test_a_height_that_rests_on_the_receiver_s_own_fix_says_so(tmp_path, caplog):
    retrieve_heights([write_record(tmp_path, EVENT, position_given=False)])
    assert "surveyed --position" in caplog.text


def test_a_precise_orbit_serves_too(tmp_path):
    path = write_record(tmp_path, EVENT)
    expected_m = retrieve_heights([path]).surface_height_m
    path.with_suffix(".json").unlink()
    times = LAKE.start_gps_s + 900.0 * np.arange(-8, 9)
    precise = Navigation(precise={"G12": PreciseOrbit(times, ORBIT.position_m(times))})
    assert retrieve_heights([path], replace(SITE, navigation=precise)).surface_height_m == pytest.approx(
        expected_m, abs=0.002
    )


def test_a_mask_trims_and_refuses(tmp_path):
    path = write_record(tmp_path, EVENT)
    (half,) = retrieve_heights([path], Site(mask=Mask((0, float(EVENT.elevation_deg()[1500]))))).events
    assert (half.duration_s, half.accepted) == (pytest.approx(30, abs=1.1), True)
    assert retrieve_heights([path], Site(mask=Mask((0, 90), (10, 20)))).events[0].reason.startswith("outside")


def test_a_copy_is_not_counted_twice(tmp_path):
    (tmp_path / "copy").mkdir()
    once = retrieve_heights([write_record(tmp_path, EVENT)])
    write_record(tmp_path / "copy", EVENT)
    twice = retrieve_heights([tmp_path])
    assert (twice.sigma_m, twice.events[1].reason[:15]) == (once.sigma_m, "the same signal")


def test_events_that_disagree_are_pointed_out(caplog):
    combine([accepted(10, 0.01), accepted(10.02, 0.01)])
    assert caplog.text == ""
    combine([accepted(10, 0.01), accepted(11, 0.01)])
    assert "differ by up to 1.00 m" in caplog.text


def test_pieces_of_one_pass_are_joined_across_the_gap(tmp_path):
    for blocks in (slice(0, 600), slice(2400, 3000)):
        write_record(tmp_path, EVENT.part(blocks))
    alone = retrieve_heights([min(tmp_path.glob("*.dat"))])
    whole, piece = retrieve_heights([tmp_path]).events
    assert (whole.duration_s, piece.joined_to, piece.accepted) == (60, whole.record, False)
    assert whole.sigma_m < alone.sigma_m / 8 and whole.surface_height_m == pytest.approx(TRUE_M, abs=0.05)


def test_weak_events_at_one_time_confirm_each_other(tmp_path):
    for prn in (12, 9, 18, 8):
        write_record(tmp_path, event_of(60, 1200, amplitude=0.0030, seed=prn, orbit=LAKE.constellation[prn - 1])[0])
    assert not any(retrieve_heights([path]).events[0].accepted for path in tmp_path.glob("*.dat"))
    together = retrieve_heights([tmp_path])
    assert sum(event.accepted for event in together.events) >= 3
    assert together.surface_height_m == pytest.approx(472, abs=3 * together.sigma_m)


def test_a_strong_event_lends_no_height_to_one_without_a_reflection(tmp_path):
    write_record(tmp_path, EVENT)
    for prn in (9, 18, 8):
        write_record(tmp_path, event_of(60, amplitude=0, seed=prn, orbit=LAKE.constellation[prn - 1])[0])
    assert [event.prn for event in retrieve_heights([tmp_path]).events if event.accepted] == [12]


def test_the_files_of_height_out(glintrx, tmp_path):
    (folder := tmp_path / "=<b>").mkdir()
    write_record(folder, EVENT)
    write_record(folder, event_of(20, amplitude=0, orbit=LAKE.constellation[8])[0])
    (tmp_path / "station.toml").write_text('out = "the receiver\'s"')
    assert glintrx("height", folder, "--station", tmp_path / "station.toml", "--json").result["files"] == []
    result = glintrx("height", folder, "--json", "--out", tmp_path / "out").result
    table, dataset, page, profile, _, refused_page = map(Path, result["files"])
    good, bad = csv.DictReader(table.open())
    assert float(good["surface_height_m"]) == result["surface_height_m"] and bad["reason"].startswith("no coherent")
    assert float(good["model_sigma_m"]) > float(good["budget_refractivity_m"]) > 0.01
    with xarray.open_dataset(dataset) as opened:
        assert opened.surface_height_m.values == pytest.approx([np.nan, result["surface_height_m"]], nan_ok=True)
    assert page.read_text().count("<img") == 3 and "Refused: no coherent" in refused_page.read_text()
    rows = list(csv.DictReader(profile.open()))
    assert len(rows) == 60 and float(rows[0]["distance_m"]) == pytest.approx(820 / np.tan(np.radians(10.7)), rel=0.02)
    assert "exists already" in glintrx("height", folder, "--out", tmp_path / "out").err


def test_a_name_is_no_formula_in_the_table(tmp_path):
    write_events_csv(tmp_path / "events.csv", (EventHeight(Path("=cmd|x"), None, False, "@no"),))
    assert (tmp_path / "events.csv").read_text().splitlines()[1].startswith("'=cmd|x,,False,'@no")


def test_a_lone_path_is_not_read_letter_by_letter(tmp_path):
    event, true_m = event_of(30)
    path = write_record(tmp_path, event)
    assert retrieve_heights(str(tmp_path)).surface_height_m == pytest.approx(true_m, abs=0.1)
    assert water_level(str(path)).surface_height_m == pytest.approx([true_m], abs=0.1)


def test_a_wrong_type_is_named():
    with pytest.raises(TypeError, match=r"position takes a receiver\.gnss\.Position, not a tuple"):
        Site(position=(47.61, 11.32, 1672))
