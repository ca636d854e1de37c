"""What the satellites' messages and the user's files say: the week, the orbits, the ionosphere."""

import logging

from receiver.gnss import lnav
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.frames import Subframe
from receiver.gnss.gpstime import (
    WEEK_S,
    from_calendar,
    latest_week,
    nearest_week,
    nearest_with_tow,
    to_calendar,
    week_from_leap_seconds,
)
from receiver.gnss.navigation import Navigation
from receiver.tracking.settings import ReceiverSettings

log = logging.getLogger(__name__)


class Broadcast:
    """`near_gps_s` is a moment within minutes of now, once the week is known."""

    def __init__(self, settings: ReceiverSettings) -> None:
        self._settings = settings
        self._files = settings.navigation or Navigation()
        self._subframes: dict[int, dict[int, int]] = {}  # the latest 1, 2 and 3 of each PRN
        self._pages: dict[int, int] = {}
        self._warned_of_files = False
        self.heard = Navigation(ionosphere=self._files.ionosphere)
        self.near_gps_s: float | None = None
        self.week_source: str | None = None  # "orbits", "date", "leap seconds" or "guess"

    def ephemeris(self, prn: int, gps_s: float) -> Ephemeris | None:
        """What the satellite itself says comes before a file."""
        return self.heard.ephemeris(prn, gps_s) or self._files.ephemeris(prn, gps_s)

    def rough_orbit(self, prn: int, gps_s: float) -> Ephemeris | None:
        return self.ephemeris(prn, gps_s) or self.heard.rough_orbit(prn, gps_s) or self._files.rough_orbit(prn, gps_s)

    def note_time(self, tow_s: float) -> None:
        """A time of week is enough for the week, if the orbit files cover it just once."""
        if self.near_gps_s is not None:
            self.near_gps_s = nearest_with_tow(tow_s, self.near_gps_s)
        elif span := self._files.span_gps_s():
            first_s = nearest_with_tow(tow_s, span[0] + WEEK_S / 2)
            if first_s <= span[1] < first_s + WEEK_S:
                self._set_time(first_s, "orbits")

    def add(self, prn: int, subframe: Subframe) -> None:
        number = lnav.HEADER["subframe_id"].read(subframe.data)
        if number == 1:
            self._read_week(subframe)
        if number <= 3:
            held = self._subframes.setdefault(prn, {})
            held[number] = subframe.data
            self._decode_ephemeris(prn)
            return
        page_id = lnav.PAGE["page_id"].read(subframe.data)
        self._pages[page_id] = subframe.data
        if page_id == lnav.IONOSPHERE_PAGE_ID:
            self.heard.ionosphere, self.heard.utc = lnav.decode_ionosphere_and_utc(subframe.data)
            self._check_era()
        self._decode_almanac(page_id)

    def _read_week(self, subframe: Subframe) -> None:
        short_week = lnav.EPHEMERIS[1]["short_week"].read(subframe.data)
        if self.near_gps_s is not None and self.week_source != "orbits":
            return
        span, date = self._files.span_gps_s(), self._settings.date
        if date:
            week, source = nearest_week(short_week, from_calendar(date)), "date"
        elif span:
            week, source = nearest_week(short_week, sum(span) / 2), "orbits"
        else:
            week, source = latest_week(short_week, self._settings.today), "guess"
        gps_s = week * WEEK_S + subframe.tow_s
        if span and not span[0] <= gps_s <= span[1] and not self._warned_of_files:
            self._warned_of_files = True
            covered = " to ".join(f"{to_calendar(edge_s):%Y-%m-%d %H:%M}" for edge_s in span)
            log.warning("--nav covers %s, but the signal is of %s.", covered, f"{to_calendar(gps_s):%Y-%m-%d %H:%M}")
        if self.near_gps_s is None or abs(gps_s - self.near_gps_s) > WEEK_S / 2:
            self._set_time(gps_s, source)
            self._check_era()
            if self.week_source == "guess":
                day = f"{to_calendar(gps_s):%Y-%m-%d}"
                log.warning(
                    "Taking the date as %s (week %d). If the signal is 19.6 years older, give --date.", day, week
                )

    def _check_era(self) -> None:
        if self.week_source != "guess" or self.near_gps_s is None or not self.heard.utc:
            return
        guessed = int(self.near_gps_s // WEEK_S)
        week = week_from_leap_seconds(guessed, self.heard.utc.leap_seconds)
        self._set_time(self.near_gps_s + (week - guessed) * WEEK_S, "leap seconds")
        if week != guessed:
            log.warning("The broadcast leap seconds put this in week %d. Any record so far has week %d.", week, guessed)

    def _set_time(self, gps_s: float, source: str) -> None:
        """Orbits are dated by the week, so those heard before it was known, or right, are decoded again."""
        self.near_gps_s, self.week_source = gps_s, source
        self.heard.ephemerides.clear()
        for prn in self._subframes:
            self._decode_ephemeris(prn)
        for page_id in self._pages:
            self._decode_almanac(page_id)

    def _decode_ephemeris(self, prn: int) -> None:
        subframes = self._subframes[prn]
        if self.near_gps_s is None or len(subframes) < 3:
            return
        if orbit := lnav.decode_ephemeris(prn, subframes, self.near_gps_s):
            self.heard.ephemerides[prn] = [orbit]

    def _decode_almanac(self, page_id: int) -> None:
        if self.near_gps_s is not None and (orbit := lnav.decode_almanac(self._pages[page_id], self.near_gps_s)):
            self.heard.almanacs[orbit.prn] = orbit
