from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from receiver.errors import InputError
from receiver.geometry import read_tide
from receiver.gnss import from_utc

HOUR = timedelta(hours=1)


def local(time, place):
    return time.replace(tzinfo=UTC).astimezone(ZoneInfo(place))


def days_since(time, *origin):
    return (time - datetime(*origin)) / timedelta(days=1)


SPELLINGS = {
    "Time (UTC-8)": lambda t: t - 8 * HOUR,
    "Heure (TU+2)": lambda t: t + 2 * HOUR,
    "time_UTC+10": lambda t: t + 10 * HOUR,
    '"Date Time, GMT-08:00"': lambda t: f"{t - 8 * HOUR:%m/%d/%y %I:%M:%S %p}",
    "Time (UTC+5:30)": lambda t: t + 5.5 * HOUR,
    "Time (+0930)": lambda t: t + 9.5 * HOUR,
    "time_aest": lambda t: t + 10 * HOUR,
    "Zeit [MEZ]": lambda t: f"{t + HOUR:%d.%m.%Y %H:%M}",
    "Time (Pacific Standard Time)": lambda t: t - 8 * HOUR,
    "Time (America/Vancouver)": lambda t: f"{local(t, 'America/Vancouver'):%F %R}",
    "Time (CET/CEST)": lambda t: f"{local(t, 'Europe/Berlin'):%F %R}",
    "Time (EST/EDT)": lambda t: f"{local(t, 'America/New_York'):%F %R}",
    "# Time zone: Europe/London\ntime": lambda t: f"{local(t, 'Europe/London'):%F %R}",
    "# Retrieved 2024-01-01 10:00 EST\n# All times are in NZST\ntime": lambda t: t + 12 * HOUR,
    "# Retrieved 2024-01-01 10:00 EST\nKEY WEST\ntime": str,
    "Station: A, time zone: -3.5\nlocal time": lambda t: t - 3.5 * HOUR,
    "# Times are local standard time (UTC-06:00)\ntime": lambda t: t - 6 * HOUR,
    "# Exported 2024-01-01 10:00, times in AEST\ntime": lambda t: t + 10 * HOUR,
    "# From 2023-10-27 00:00 to 2023-11-08 00:00 (UTC-8)\ntime": lambda t: t - 8 * HOUR,
    "# Times in UTC (local time is UTC+10)\ntime": str,
    "TimePST": lambda t: t - 8 * HOUR,
    "time,x": lambda t: f"{t - 8 * HOUR},PST",
    "received_time,time": lambda t: f"{t + HOUR},{t}",
    "date,hour,temp,min,max": lambda t: f"{t:%F,%H},5,4,6",
    "Water levels at the pier (PST)\ntime": lambda t: t - 8 * HOUR,
    "time_local,time_utc": lambda t: f"{t + HOUR},{t}",
    "Date (LST),Time (LST),Date (GMT),Time (GMT)": lambda t: f"{t - 5 * HOUR:%F,%R},{t:%F,%R}",
    "Date,Time (EST)": lambda t: f"{t - 5 * HOUR:%m/%d/%Y,%I:%M %p}",
    "time,timezone": lambda t: f"{local(t, 'America/Chicago'):%F %R,%Z}",
    "time,tz": lambda t: f"{local(t, 'Europe/London'):%F %R,%Z}",
    "time,utc_offset": lambda t: f"{local(t, 'Europe/Berlin'):%F %R,%z}",
    "time_utc,time_zone": lambda t: f"{t},PST",
    "stamp time": lambda t: f"{local(t, 'America/New_York'):%F %R %Z}",
    "eventDate": lambda t: local(t, "America/St_Johns").isoformat(),
    "timestamp": lambda t: f"{t - 8 * HOUR:%a %b %d %T PST %Y}",
    "Date Time": lambda t: f'"{t:%a, %d %b %Y %T} GMT"',
    "Time (GPST)": lambda t: t + timedelta(seconds=18),
    "gps_s": from_utc,
    "gps_week,tow_s": lambda t: "{:.0f},{}".format(*divmod(from_utc(t), 604_800)),
    "Date": lambda t: f"{days_since(t, 1899, 12, 30):.6f}",
    "Date,Time": lambda t: f"{days_since(t, 1899, 12, 30) // 1:.0f},{t.hour / 24:.6f}",
    "date,time": lambda t: f"{t:%Y%m%d,%H%M}",
    "DATE,TIME": lambda t: f"{t:%F} 00:00:00,{t:%T}",
    "Datum,Uhrzeit": lambda t: f"{t - HOUR:%d.%m.%y},{(t - HOUR).hour + 1:02}:00",
    "date,hour": lambda t: f"{t:%d-%b-%y},{t.hour}",
    "mjd": lambda t: f"{days_since(t, 1858, 11, 17):.6f}",
    "time": lambda t: int(t.replace(tzinfo=UTC).timestamp()),
    "epoch_ms": lambda t: int(t.replace(tzinfo=UTC).timestamp() * 1000),
    "TIME": lambda t: f"{t:%Y%m%d%H}",
    "datetime": lambda t: f"{t:%Y%m%dT%H%M%SZ}",
    "time (hours since 1900-01-01 00:00 +02:00)": lambda t: round(24 * days_since(t, 1900, 1, 1)) + 2,
    "decimal_year": lambda t: f"{2023 + days_since(t, 2023, 1, 1) / 365:.9f}",
    "YY,MM,DD,hh,mm": lambda t: f"{t:%y,%m,%d,%H,%M}",
    "Year,Month,Day,Hour (UTC+9)": lambda t: f"{t + 9 * HOUR:%Y,%m,%d,%H}",
    "year,month,day,time": lambda t: f"{t:%Y,%m,%d,%R}",
    "year,doy,hhmm": lambda t: f"{t:%Y,%j},{t.hour * 100}",
    "Time (dd/mm/yyyy hh:mm)": lambda t: f"{t:%d/%m/%Y %R}",
}


@pytest.mark.parametrize("head", SPELLINGS)
def test_times_however_they_are_stated(gauge, head):
    gauge.check(gauge.text(f"{head},level_m", lambda t, m: f"{SPELLINGS[head](t)},{m}"))


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("Time (LST/LDT)", "local time"),
        ("local_time", "local time"),
        ("# Times are local\ntime", "local time"),
        ("LocalTime", "local time"),
        ("time_utc6", "without its sign"),
        ("# Times are Sydney time\ntime", "no time zone that is known"),
        ("Time (CST)", "ambiguous"),
        ("time_ist", "ambiguous"),
        ("# Time zone: BST\ntime", "ambiguous"),
        ("Time (XYZT)", "no time zone that is known"),
        ("time_npt", "no time zone that is known"),
        ("Time (Sydney)", "no time zone that is known"),
        ("# Time zone: ship's\ntime", "not a time zone that is known"),
        ("# Times are 8 hours behind UTC\ntime", "offset in words"),
        ("# Time zone: PST\n# Time zone: EST\ntime", "names the time zones"),
    ],
)
def test_a_zone_that_is_not_known_is_refused_until_the_user_says(gauge, head, message):
    text = gauge.text(f"{head},level_m", lambda t, m: f"{t - 6 * HOUR},{m}")
    with pytest.raises(InputError, match=f"{message}.*--time-zone"):
        gauge.read(text)
    gauge.check(text, zone="UTC-6")


def test_local_standard_time_has_no_summer(gauge):
    gauge.check(gauge.text("Time (LST),level_m", lambda t, m: f"{t - 8 * HOUR},{m}"), zone="America/Los_Angeles")


def test_the_user_wins_over_the_table_with_a_warning(gauge):
    gauge.check(gauge.text("time_utc,level_m", lambda t, m: f"{t + HOUR},{m}"), zone="CET", warning="it says UTC")


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_is_told_by_the_order_of_the_rows(gauge, order):
    head, *rows = gauge.text("time,level_m", lambda t, m: f"{local(t, 'Europe/Berlin'):%F %R},{m}").splitlines()
    text = "\n".join([head, *rows[::order]])
    with pytest.raises(InputError, match="as when clocks go back"):
        gauge.read(text)
    gauge.check(text, zone="europe/berlin")


def test_the_skipped_hour_betrays_daylight_saving(gauge_from):
    gauge = gauge_from(datetime(2024, 3, 8), 100)
    gauge.read(gauge.text("time,level_m", lambda t, m: f"{local(t, 'America/Denver'):%F %R},{m}"))
    assert "from 2024-03-10 02:00 is missing" in gauge.account.warnings[0]
    with pytest.raises(InputError, match=r"line 52.*skipped this time"):
        gauge.read(gauge.text("time,level_m", lambda t, m: f"{t},{m}"), zone="America/Denver")


@pytest.mark.parametrize(("form", "order"), [("%d/%m/%Y", "dmy"), ("%m/%d/%Y", "mdy"), ("%y/%m/%d", "ymd")])
def test_days_that_follow_each_other_show_the_order_and_one_day_does_not(gauge_from, form, order):
    gauge = gauge_from(datetime(2024, 2, 1), 120)
    gauge.check(gauge.text("time,level_m", lambda t, m: f"{t:{form} %R},{m}"))
    gauge = gauge_from(datetime(2024, 2, 1), 20)
    text = gauge.text("time,level_m", lambda t, m: f"{t:{form} %R},{m}")
    with pytest.raises(InputError, match="--date-order"):
        gauge.read(text)
    gauge.check(text, date_order=order)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda t: f"{t:%Y-%d-%m %R}" if t.day <= 12 else t, "day and month are swapped"),
        (lambda t: f"{t:%F %I:%M}", "AM, PM"),
        (lambda t: f"{t:%F}", "another value"),
        (lambda t: t.hour + t.day * 24, "nor a count from an origin"),
        (lambda t: days_since(t, 1858, 11, 17), "nor a count from an origin"),
    ],
)
def test_times_that_were_spoilt_are_refused(gauge, form, message):
    with pytest.raises(InputError, match=message):
        gauge.read(gauge.text("time,level_m", lambda t, m: f"{form(t)},{m}"))


def test_downloads_that_overlap_are_joined(gauge):
    text = gauge.text("time,level\nUTC,m", lambda t, m: f"{t},{m}")
    gauge.check(text + text)
    assert gauge.account.dropped == {"repeated": 288}
    gauge.check(f"{text}{gauge.times[7]},2\n", without=[7], warning="that of line 10, with another value")


def test_a_date_order_that_has_no_effect_is_named(gauge, glintrx):
    gauge.path.write_text(gauge.text("time,level_m", lambda t, m: f"{t},{m}"))
    assert "--date-order" in glintrx("tides", gauge.path, "--date-order", "mdy").err


@pytest.mark.parametrize(
    ("head", "form"), [("Date,Time,AM/PM", "%F,%I:%M,%p"), ("Time,", "%F %I:%M,%p"), ("Date,Hour,Half", "%F,%I,%p")]
)
def test_am_and_pm_in_a_column_of_their_own(gauge, head, form):
    gauge.times = gauge.times[::7]  # so that no time would repeat without them
    gauge.levels_m = gauge.levels_m[::7]
    gauge.check(gauge.text(f"{head},level_m", lambda t, m: f"{t:{form}},{m}"))


@pytest.mark.parametrize("note", ["Fuseau horaire : +1", "Zona horaria: +01:00", "Tijdzone: MET", "Tidszon;+1"])
def test_a_zone_under_another_languages_key(gauge, note):
    gauge.check(gauge.text(f"{note}\ntime,level_m", lambda t, m: f"{t + HOUR},{m}"))


@pytest.mark.parametrize(
    "note",
    ["Time meridian 120 W", "Heure légale", "Hora oficial de Chile", "Site,Timezone\nPier,-8", "Svensk normaltid"],
)
def test_a_note_about_the_zone_that_is_not_understood_gets_a_warning(gauge, note):
    text = gauge.text(f"{note}\n\ntime,level_m", lambda t, m: f"{t},{m}")
    gauge.check(text, warning="names no time zone that is known")
    gauge.check(text, zone="UTC")


def test_two_digits_of_an_old_gauge_s_year_are_not_of_the_future(tmp_path):
    (short := tmp_path / "short.csv").write_text("time,level_m\n03/13/65 01:00,1\n03/14/65 02:00,2\n")
    (full := tmp_path / "full.csv").write_text("time,level_m\n1965-03-13 01:00,1\n1965-03-14 02:00,2\n")
    assert read_tide(short).gps_s.tolist() == read_tide(full).gps_s.tolist()
