from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.geometry import read_tide
from receiver.tables import layout

FOOT = 0.3048
LEVELS = {
    "time,level (in)": lambda m: f"{m / 0.0254:.2f}",
    "time,Level in cm": lambda m: f"{m * 100:.1f}",
    "time,stage_dm": lambda m: f"{m * 10:.2f}",
    "time,Water level (ft above MLLW)": lambda m: f"{m / FOOT:.3f}",
    "time,Level (mAOD)": str,
    "time,Level (cmNAP)": lambda m: f"{m * 100:.1f}",
    "time,Water level (MLLW)": str,
    "time,level\n,feet": lambda m: f"{m / FOOT:.3f}",
    "#time,level\n#UTC,ft": lambda m: f"{m / FOOT:.3f}",
    "# Units: feet\ntime,level": lambda m: f"{m / FOOT:.3f}",
    "# Gauge zero is 3.2 m below the pier\n# All heights are in feet\ntime,level": lambda m: f"{m / FOOT:.3f}",
    "# Station elevation (ft): 12\n# J. M. Smith, in 2023\ntime,level": str,
    "time,value,unit": lambda m: f"{m / FOOT:.3f},ft" if m > 2 else f"{m * 100:.1f},cm",
    "time,level": lambda m: f"{m / FOOT:.3f} ft",
    "time,level_mm": lambda m: f'"{m * 1000:,.1f}"',
    "time,Predicted (m),Observed (m),Residual (m)": lambda m: f"{m / 2},{m},{m / 2}",
    "time,tide_m,water_level_m": lambda m: f"{m / 2},{m}",
    "time,wave height (m),level_flag,water temperature,sea level (m)": lambda m: f"0.4,1,12,{m}",
    "time,level (m NAVD88),level (ft MLLW)": lambda m: f"{m},{m / FOOT + 2:.2f}",
    "time,Depth to water (m)": lambda m: -m,
    "time,Water level (m btoc)": lambda m: -m,
    "# Values are the distance down to the water\ntime,value": lambda m: -m,
    "# Ft Myers tide data\ntime,level": str,
    'time,"Level\n(ft)",remark': lambda m: f'{m / FOOT:.3f},"calm,\n2 boats"',
    "time,level,x": lambda m: f"{m / FOOT:.3f},ft",
    "time,X_00065_00000,X_00065_00000_cd": lambda m: f"{m / FOOT:.3f},A",
    "time,Height (above datum)": str,
    "time,Air gap (ft)": lambda m: f"{-m / FOOT:.3f}",
    "time,Abs Pres (kPa),Water depth (m)": lambda m: f"{101 + 10 * m},{m}",
    "time,level_m,temp,temp_flag": lambda m: f"{m},12,{'bad' if m > 3 else 'good'}",
    "time,Water depth (m),Predicted tide (m)": lambda m: f"{m},{m / 2}",
    "time,Predicted (m),Distance to water (m)": lambda m: f"{m / 2},{-m}",
    "time,Elevation (m),Water depth (m)": lambda m: f"12.5,{m}",
    "# geospatial_vertical_positive: down\ntime,SLEV (m)": str,
    "# Depth is positive down\ntime,depth (m),sea level (m)": lambda m: f"2,{m}",
    "# Levels are positive down\ntime,level_m": lambda m: -m,
    "time,Level (m above a zero 3.2 m below the pier)": str,
    "time,Level (m above the mark below the pier)": str,
    "time,Radar_Range_Avg (m)": lambda m: -m,
    "time,Dist_m": lambda m: -m,
    "time,Abstand (cm)": lambda m: f"{-m * 100:.1f}",
    "Tid,Havsvattenstånd (cm)": lambda m: f"{m * 100:.1f}",
    "# Eenheid: cm\nTijd,Waterstand": lambda m: f"{m * 100:.1f}",
}


@pytest.mark.parametrize("head", LEVELS)
def test_levels_however_they_are_stated(gauge, head):
    gauge.check(gauge.text(head, lambda t, m: f"{t},{LEVELS[head](m)}"))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Datum;Zeit;Wasserstand [mm];Temperatur", lambda t, m: f"{t:%d.%m.%Y;%R};{m:.3f};12,5"),
        ("Date Time    Water Level (m)", lambda t, m: f"{t:%F %R}    {m}"),
        ("date time Water level (m)", lambda t, m: f"{t:%m/%d/%Y %I:%M %p} {m}"),
        ("time level_m", lambda t, m: f"{t:%Y/%m/%d %R} UTC {m}"),
        ("time,level_m\n# time as ISO, level as measured", lambda t, m: f"{t},{m}"),
        ("Start date,Level datum\nStation,7\n\ntime,level_m", lambda t, m: f"{t},{m}"),
        ("id,time,level_m,,", lambda t, m: f"{t:%j%H},{t},{m},,"),
        (",time,level_m", lambda t, m: f"{t:%j%H},{t},{m}"),
        (
            '"TOA5","Pier"\n"TIMESTAMP","RECORD","Lvl"\n"TS","RN","mm"\n"","","Smp"',
            lambda t, m: f'"{t}",{t:%j%H},{m * 1e3:.0f}',
        ),
        (
            'Plot Title: 2\n"#","Date Time, GMT+00:00","Abs Pres, kPa (LGR S/N: 2)","Sensor Depth, feet (LGR S/N: 2)"',
            lambda t, m: f"{t:%j%H},{t:%m/%d/%y %I:%M:%S %p},{101 + 10 * m},{m / FOOT:.3f}",
        ),
    ],
    ids=range(10),
)
def test_layouts(gauge, head, row):
    gauge.check(gauge.text(head, row) + "Total: 288 rows\n")


@pytest.mark.parametrize("head", ["level (cubits)", "level (0.1 ft)", "level (psi)", "level\nUTC,hands"])
def test_a_unit_that_is_not_known_is_refused_until_the_user_says(gauge, head):
    text = gauge.text(f"time,{head}", lambda t, m: f"{t},{m / FOOT:.3f}")
    with pytest.raises(InputError, match=r"not a length that is known.*--unit"):
        gauge.read(text)
    gauge.check(text, unit="feet")


@pytest.mark.parametrize(
    ("head", "row", "message", "said"),
    [
        ("time,level", lambda t, m: f"{t},{m * 100:.1f}", "faster than any tide", {"unit": "cm"}),
        ("time,A level,B level", lambda t, m: f"{t},{-m},{m}", "levels that differ", {"columns": {"level": "b"}}),
        (
            "site,time,level",
            lambda t, m: f"A,{t},{m}\nB,{t + timedelta(minutes=5)},1",
            "several series",
            {"where": {"site": "a"}},
        ),
        ("time,level,datum", lambda t, m: f"{t},{m},MLLW\n{t},{m - 1},MSL", "several series", {"where": {"3": "MLLW"}}),
        ("time,level,lat", lambda t, m: f"{t},{m},48.5\n{t},1,47.6", "several places", {"where": {"lat": "48.5"}}),
        ("time,level,x", lambda t, m: f"{t},{m},a\n{t},1,b", "another value", {"where": {"x": "a"}}),
        ("time,level,x", lambda t, m: f"{t},{m},a\n{t:%F %H}:30,1,b", "several series", {"where": {"x": "a"}}),
        ("", lambda t, m: f"{t},{m}", "needs a header", {"columns": {"time": "1", "level": "2"}}),
        ("", lambda t, m: f"{t:%F %R} {m}", "needs a header", {"columns": {"date": "1", "time": "2", "level": "3"}}),
        ("aika;korkeus", lambda t, m: f"{t};{m}", "needs a header", {"columns": {"time": "Aika", "level": "korkeus"}}),
        ("time,Pier", lambda t, m: f"{t},{m}", "needs a header", {"columns": {"level": "2"}}),
    ],
    ids=range(11),
)
def test_what_is_in_doubt_is_refused_until_the_user_says(gauge, head, row, message, said):
    with pytest.raises(InputError, match=message):
        gauge.read(gauge.text(head, row))
    gauge.check(gauge.text(head, row), **said)


def test_a_pressure_is_no_level(gauge):
    with pytest.raises(InputError, match="pressures but no level"):
        gauge.read(gauge.text("time,pressure (dbar)", lambda t, m: f"{t},{m}"))


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("time,level_m", "time,level_ft", "line 290: a table with other headings"),
        ("time,level\nUTC,m", "time,level\nUTC,ft", "line 292: a table with other headings or units"),
        ("# Units: m\ntime,level", "# Units: ft", "names the units"),
        ("# Station: A\ntime,level", "# Station: B\ntime,level", "several stations"),
    ],
)
def test_unlike_tables_in_one_file_are_refused(gauge, first, second, message):
    later = gauge.text(second, lambda t, m: f"{t + timedelta(days=12)},{m}")
    with pytest.raises(InputError, match=message):
        gauge.read(gauge.text(first, lambda t, m: f"{t},{m}") + later)


def spoilt(gauge, rows, bad, good="{}", head="time,level_m"):
    times = [gauge.times[row] for row in rows]
    return gauge.text(head, lambda t, m: f"{t},{(bad if t in times else good).format(m)}")


@pytest.mark.parametrize("rows", [[0, 50, 51, 287], range(40, 240)], ids=["few", "most"])
@pytest.mark.parametrize("fill", ["-999999", "-99.999", "99.99", "9.999", "-9.99", "-99", "-32767", "9.97e36", "Eqp"])
def test_fill_values_are_left_out(gauge, fill, rows):
    gauge.check(spoilt(gauge, rows, fill), without=rows)
    assert sum(gauge.account.dropped.values()) == len(rows)


def test_zeros_for_an_outage_are_left_out(gauge):
    gauge.check(spoilt(gauge, range(100, 130), "0.000"), without=range(100, 130))


@pytest.mark.parametrize("note", ["# Missing value: -1", "# -1 = no data", "# missing data are marked -1.0"])
def test_a_fill_value_that_a_note_declares(gauge, note):
    gauge.check(spoilt(gauge, [9], "-1", head=f"{note}\ntime,level_m"), without=[9])


def test_a_level_may_pass_through_what_looks_like_a_fill_value(gauge):
    gauge.levels_m = np.round(gauge.levels_m - gauge.levels_m[20] + 0.999, 3)
    gauge.levels_m[np.abs(gauge.levels_m).argmin()] = 0
    gauge.check(gauge.text("time,level_mm", lambda t, m: f"{t},{m * 1000:.0f}"))


def test_an_absurd_level_is_left_out_but_a_flood_is_not(gauge):
    gauge.check(spoilt(gauge, [9], "268"), without=[9], warning="line 11: its level of 268 m")
    gauge.levels_m = np.round(1 + gauge.levels_m / 100 + 9 * np.exp(-(((np.arange(288) - 99) / 5) ** 2)), 3)
    gauge.check(spoilt(gauge, [], ""))


def test_a_step_is_named(gauge):
    gauge.levels_m[100:] += 10
    gauge.check(spoilt(gauge, [], ""), warning="line 102: the level jumps")


@pytest.mark.parametrize(
    ("head", "good", "bad"),
    [
        ("time,level_m,quality", "good", "suspect"),
        ("time,level_m,qc_flag", "1", "4"),
        ("time,level_m,flag", "0", "1"),
        ("time,level_m,Flag", "", "M"),
        ("time,level_m,quality", "4", "0"),
        ("# Flags: 1 = bad, 2 = good\ntime,level_m,flag", "2", "1"),
    ],
)
def test_flagged_rows_are_left_out(gauge, head, good, bad):
    gauge.check(spoilt(gauge, range(30, 50), f"2.2,{bad}", f"{{}},{good}", head), without=range(30, 50))


def test_flags_that_are_not_known_are_named(gauge):
    gauge.check(spoilt(gauge, range(100), "{},K", "{},L", "time,level_m,flag"), warning="'K', 'L' under flag")


def test_our_own_series_keeps_its_datum_and_sigma(gauge):
    head = "time_utc,surface_height_m,sigma_m,rate_m_h,datum"
    tide = gauge.check(gauge.text(head, lambda t, m: f"{t:%FT%TZ},{m},0.02,0.1,geoid"))
    assert (tide.datum, set(tide.sigma_m)) == ("geoid", {0.02})


def test_limits(gauge, monkeypatch):
    with pytest.raises(InputError, match="line 2: a table's line may have"):
        gauge.read("time,level\n" + "1," * 20_000)
    monkeypatch.setattr(layout, "_MOST_LINES", 100)
    with pytest.raises(InputError, match="over 100 lines"):
        gauge.read(spoilt(gauge, [], ""))


PIECES = [
    "\n",
    ",",
    ";",
    " ",
    '"',
    "#",
    "(",
    "UTC",
    "+99",
    "ft",
    "24:00",
    "-999",
    "0",
    "1e999",
    "year",
    "flag",
    "tz",
    "{",
]
HEADS = ["# Units: m\ntime,tz,level,flag", "date,hour,level (cm),qc", "year,doy,level,station"]
ROWS = ["2024-01-1{} 01:00,PST,1.5,1", "1{}/01/2024,3,150,1", "2024,1{},1.5,A"]


@given(st.integers(0, 2), st.integers(0, 130), st.integers(0, 12), st.lists(st.sampled_from(PIECES), max_size=3))
def test_damage_gives_an_error_or_an_ordered_series(tmp_path_factory, kind, place, length, new):
    text = "\n".join([HEADS[kind], *map(ROWS[kind].format, range(3, 7))])
    (path := tmp_path_factory.mktemp("table") / "a.csv").write_text(
        text[:place] + "".join(new) + text[place + length :]
    )
    try:
        found = read_tide(path)
        assert np.all(np.diff(found.gps_s) > 0) and np.isfinite(found.level_m).all()
    except InputError as error:
        assert "a.csv" in str(error)


def test_the_options_reach_the_reader_and_the_result_has_its_account(gauge, glintrx):
    gauge.path.write_text(gauge.text("", lambda t, m: f"A,{t + timedelta(hours=2):%d/%m/%Y %R},{m * 100:.1f}\nB,{t},0"))
    said = [
        "--columns",
        "time=2,level=3",
        "--where",
        "1=A",
        "--time-zone",
        "UTC+2",
        "--unit",
        "cm",
        "--date-order",
        "dmy",
    ]
    result = glintrx("tides", gauge.path, *said, "--json").result
    assert result["mean_m"] == pytest.approx(2.5, abs=0.03)
    (account,) = result["tables"]
    assert (account["zone"], account["unit"], account["rows"]) == ("UTC+02:00 (given)", "cm (given)", 288)
    assert account["dropped"] == {"column 1 is not A": 288}


@pytest.mark.parametrize(
    "head",
    [
        '"TOA5","Pier"\n"TIMESTAMP","Distance"\n"TS","meters"\n"","Avg"',
        "Stamp,Air gap\nUTC,m",
        "Site,Pier\nStamp,Air gap (m)",
    ],
)
def test_columns_that_are_chosen_by_number_keep_their_headings(gauge, head):
    gauge.check(gauge.text(head, lambda t, m: f"{t},{-m}"), columns={"time": "1", "level": "2"})


@pytest.mark.parametrize(
    ("head", "row", "warning"),
    [
        ("time,Predicted (m),Radar 1 (m)", lambda t, m: f"{t},{m},{m * 2}", "'Radar 1 (m)' holds observed levels"),
        ("# Logged as depth to water\ntime,level_m", lambda t, m: f"{t},{m}", "is taken to rise with the water"),
        ("# Everything was logged in feet by us\ntime,level", lambda t, m: f"{t},{m}", "a note names ft"),
        ("time,Sensor depth (m)", lambda t, m: f"{t},{m}", None),
    ],
    ids=range(4),
)
def test_a_statement_that_may_be_about_the_levels_gets_a_warning(gauge, head, row, warning):
    gauge.check(gauge.text(head, row), warning=warning)


def test_a_logger_with_pressures_alone_is_told_so(gauge):
    head = '"#","Date Time, GMT-08:00","Abs Pres, kPa (LGR S/N: 2)","Temp, °C (LGR S/N: 2)"'
    with pytest.raises(InputError, match="has pressures but no level"):
        gauge.read(gauge.text(head, lambda t, m: f"1,{t},{101 + 10 * m},9"))


def test_a_heading_is_not_split_into_words_to_find_a_level(gauge):
    with pytest.raises(InputError, match="needs a header"):
        gauge.read(gauge.text("Date Time,Wave height (m),Wind", lambda t, m: f"{t},{m},9"))


@pytest.mark.parametrize(
    ("separator", "heading", "first"), [(",", "{:02}:00", 0), (";", "H{}", 1), ("\t", "{}", 0), (" ", "{:02}h", 1)]
)
def test_a_row_for_each_day_with_a_column_for_each_hour(gauge_from, separator, heading, first):
    gauge = gauge_from(datetime(2023, 6, 1, first), 5 * 24)
    rows = [["Date", *(heading.format(first + hour) for hour in range(24))]]
    for day, levels_m in zip(gauge.times[::24], gauge.levels_m.reshape(-1, 24), strict=True):
        rows.append([f"{day:%F}", *(f"{m / FOOT:.3f}" for m in levels_m)])
    gauge.check("Levels in feet\n" + "\n".join(map(separator.join, rows)))
