"""GPS time. A `gps_s` is seconds since 1980-01-06; as a float it is good to 0.2 microseconds, or 1 mm of orbit."""

from bisect import bisect_right
from datetime import date, datetime, timedelta

WEEK_S = 604_800
ERA_WEEKS = 1024  # LNAV's week number has ten bits
BEIDOU_LAG_S = 14  # the leap seconds between the starts of GPS time and of BeiDou time
_EPOCH = datetime(1980, 1, 6)
_SECONDS_BEHIND_GPS = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": BEIDOU_LAG_S, "TAI": -19}
TIME_SCALES = (*_SECONDS_BEHIND_GPS, "UTC")  # as RINEX and SP3 name them

# The UTC months that began just after a leap second.
_LEAP_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7)),
    *((1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1)),
)


def from_calendar(moment: date) -> float:
    """A date, or a date and time that is already on the GPS time scale."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day)
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def to_calendar(gps_s: float) -> datetime:
    """The date and time on the GPS time scale."""
    return _EPOCH + timedelta(seconds=gps_s)


_LEAPS_GPS_S = [from_calendar(date(*month, 1)) + count for count, month in enumerate(_LEAP_MONTHS, 1)]
LAST_LEAP_GPS_S = _LEAPS_GPS_S[-1]  # of the later ones, only the satellites can tell


def leap_seconds(gps_s: float) -> int:
    """GPS time minus UTC."""
    return bisect_right(_LEAPS_GPS_S, gps_s)


def from_utc(moment: date) -> float:
    """A date's midnight, or a date and time, in UTC."""
    label_s = from_calendar(moment)
    return label_s + leap_seconds(label_s + leap_seconds(label_s) + 1)


def from_time_scale(label_s: float, scale: str) -> float:
    """GPS time, from what from_calendar makes of a date and time on one of TIME_SCALES."""
    return from_utc(to_calendar(label_s)) if scale == "UTC" else label_s + _SECONDS_BEHIND_GPS[scale]


def utc_text(gps_s: float) -> str:
    """ISO 8601, to the nearest second."""
    whole_s = round(float(gps_s))
    return to_calendar(whole_s - leap_seconds(whole_s)).isoformat() + "Z"


def from_utc_text(text: str) -> float:
    """The inverse of utc_text."""
    return from_utc(datetime.fromisoformat(text.removesuffix("Z")))


def week_and_tow(gps_s: float) -> tuple[int, float]:
    week, tow_s = divmod(gps_s, WEEK_S)
    return int(week), tow_s


def nearest_with_tow(tow_s: float, near_gps_s: float) -> float:
    """The moment with this time of week that lies nearest to another."""
    return tow_s + WEEK_S * round((near_gps_s - tow_s) / WEEK_S)


def nearest_week(short_week: int, near_gps_s: float) -> int:
    """The full week, from one broadcast modulo 1024."""
    return short_week + ERA_WEEKS * round((near_gps_s / WEEK_S - short_week) / ERA_WEEKS)


def latest_week(short_week: int, today: date) -> int:
    """A guess at the full week: the latest that is not in the future.

    A clock that stands before the last known leap second is wrong, and gives the first week after that leap.
    """
    now_s = from_calendar(today)
    last_s = now_s + WEEK_S if now_s > LAST_LEAP_GPS_S else LAST_LEAP_GPS_S + ERA_WEEKS * WEEK_S
    return short_week + ERA_WEEKS * int((last_s // WEEK_S - short_week) // ERA_WEEKS)


def week_from_leap_seconds(week: int, broadcast_leap_seconds: int) -> int:
    """The week of the era whose leap seconds are those broadcast: `week` itself if it fits or none does."""
    count = min(broadcast_leap_seconds, len(_LEAP_MONTHS))
    for candidate in (week, *range(week % ERA_WEEKS, week + 2 * ERA_WEEKS, ERA_WEEKS)):
        if leap_seconds(candidate * WEEK_S) <= count <= leap_seconds((candidate + 1) * WEEK_S):
            return candidate
    return week
