"""The GPS week and its rollover, the orbits and the ionosphere: from the satellites' messages and the user's files."""

import logging
import statistics
from collections.abc import Sequence

from receiver.gnss import Link, Navigation, Orbit, System, gpstime, lnav
from receiver.gnss.decoder import Subframe
from receiver.gnss.frames import FrameFinder
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S, nearest_week, nearest_with_tow, to_calendar
from receiver.logs import warn_of_no_effect
from receiver.tracking.settings import ReceiverSettings

log = logging.getLogger(__name__)

_YEAR_S = 53 * WEEK_S  # orbit files further than this from the broadcast week say nothing of its era
_STALE_S = 1800  # after so long a silence a satellite's subframes are forgotten, since issue numbers come round again


class MessageStore:
    """`near_gps_s` is a moment within minutes of now, once the week is known."""

    def __init__(self, settings: ReceiverSettings) -> None:
        self._settings = settings
        self._files = settings.navigation or Navigation()
        self._subframes: dict[Link, dict[int, int]] = {}  # the latest data of each kind that holds part of the orbit
        self._heard_at_s: dict[Link, float] = {}
        self._pages: dict[int, int] = {}
        self._week_heard = False
        self._rough_minute: float | None = None
        self._rough_orbits: list[Orbit] = []
        self.heard = Navigation(ionosphere=self._files.ionosphere, utc=self._files.utc)
        self.near_gps_s: float | None = None
        self.week_source: str | None = None  # "message", "orbits", "date", "leap seconds" or "guess"

    def ephemeris(self, link: Link, gps_s: float) -> Orbit | None:
        return self._ephemeris(link.satellite, gps_s)

    def _ephemeris(self, satellite: str, gps_s: float) -> Orbit | None:
        """A decoded one comes before a file's."""
        return self.heard.ephemeris(satellite, gps_s) or self._files.ephemeris(satellite, gps_s)

    def _rough_orbit(self, satellite: str, gps_s: float) -> Orbit | None:
        fitting = self._ephemeris(satellite, gps_s)
        return fitting or self.heard.rough_orbit(satellite, gps_s) or self._files.rough_orbit(satellite, gps_s)

    def healthy_orbits(self, gps_s: float) -> list[Orbit]:
        """Good enough to place the satellites in the sky. They are chosen anew each minute, and with each message."""
        if gps_s // 60 != self._rough_minute:
            known = sorted({*self.heard.satellites(), *self._files.satellites()})
            orbits = filter(
                None, (self._rough_orbit(name, gps_s) for name in known if name[0] in self._settings.letters)
            )
            self._rough_minute = gps_s // 60
            self._rough_orbits = [orbit for orbit in orbits if orbit.is_healthy]
        return self._rough_orbits

    def note_time(self, tow_s: float, near_gps_s: float | None = None) -> None:
        """A time of week is enough for the week, beside the user's time or orbit files that cover it just once."""
        if self.near_gps_s is not None:
            self.near_gps_s = nearest_with_tow(tow_s, self.near_gps_s)
        elif near_gps_s is not None:
            self._set_time(nearest_with_tow(tow_s, near_gps_s), "date")
        elif span := self._files.span_gps_s():
            first_s = nearest_with_tow(tow_s, span[0] + WEEK_S / 2)
            if first_s <= span[1] < first_s + WEEK_S:
                self._set_time(first_s, "orbits")

    def add(self, subframes: Sequence[tuple[Link, Subframe]]) -> None:
        """Those that have just ended."""
        self._rough_minute = None
        self._read_full_week([each for _, each in subframes if each.week is not None])
        self._read_week([each for link, each in subframes if link.signal.decoder is FrameFinder and each.kind == 1])
        for link, subframe in subframes:
            decoder = link.signal.decoder
            assert decoder
            if subframe.kind in decoder.orbit_kinds:
                self._keep(link, subframe)
            elif decoder is FrameFinder and link.signal.system == System.GPS:
                self._read_page(subframe.data)
            elif lnav.IONOSPHERE_PAGE_ID not in self._pages:
                self.heard.utc = decoder.utc(subframe) or self.heard.utc

    def _keep(self, link: Link, subframe: Subframe) -> None:
        if self.near_gps_s is not None:
            if abs(self.near_gps_s - self._heard_at_s.get(link, self.near_gps_s)) > _STALE_S:
                del self._subframes[link]
            self._heard_at_s[link] = self.near_gps_s
        self._subframes.setdefault(link, {})[subframe.kind] = subframe.data
        self._decode_ephemeris(link)

    def _read_page(self, data: int) -> None:
        page_id = lnav.PAGE["page_id"].read(data)
        self._pages[page_id] = data
        if page_id == lnav.IONOSPHERE_PAGE_ID:
            self.heard.ionosphere, self.heard.utc = lnav.decode_ionosphere_and_utc(data)
            self._check_era()
        self._decode_almanac(page_id)

    def _full_week(self, short_week: int) -> tuple[int, str]:
        """With what settled its era."""
        if self._settings.date:
            return nearest_week(short_week, gpstime.from_calendar(self._settings.date)), "date"
        if span := self._files.span_gps_s():
            week = nearest_week(short_week, sum(span) / 2)
            if abs(week * WEEK_S - sum(span) / 2) < _YEAR_S:
                return week, "orbits"
        return gpstime.latest_week(short_week, self._settings.today), "guess"

    def _read_full_week(self, subframes: list[Subframe]) -> None:
        """Of the messages whose week does not roll over. It takes two satellites to overturn another such week."""
        if not subframes:
            return
        moments_s = [each.week * WEEK_S + each.tow_s for each in subframes if each.week is not None]
        gps_s = statistics.median_high(moments_s)
        votes = sum(abs(each_s - gps_s) < WEEK_S / 2 for each_s in moments_s)
        is_known = self.near_gps_s is not None and abs(gps_s - self.near_gps_s) < WEEK_S / 2
        if (is_known and self.week_source != "guess") or (self.week_source == "message" and votes < 2):
            return
        if self.near_gps_s is not None and not is_known:
            weeks = gps_s // WEEK_S, self.near_gps_s // WEEK_S
            log.warning("The satellites' messages put this in week %d. Any record so far has week %d.", *weeks)
        self._set_time(gps_s, "message")
        self._check_files()
        if self._settings.date and self._full_week(gps_s // WEEK_S % ERA_WEEKS)[0] != gps_s // WEEK_S:
            warn_of_no_effect(f"beside a message that gives week {gps_s // WEEK_S}", {"date": True})

    def _read_week(self, subframes: list[Subframe]) -> None:
        """It takes two satellites to overturn a week that has been decoded before."""
        if not subframes or self.week_source == "message":
            return
        tow_s = subframes[-1].tow_s
        votes = [lnav.EPHEMERIS[1]["short_week"].read(each.data) for each in subframes]
        short_week = max(votes, key=votes.count)
        is_outvoted = self._week_heard and votes.count(short_week) < 2
        is_first = not self._week_heard
        self._week_heard = True
        known_week = None if self.near_gps_s is None else nearest_with_tow(tow_s, self.near_gps_s) // WEEK_S
        is_known = known_week is not None and known_week % ERA_WEEKS == short_week
        if is_known and is_first and self._settings.date and self._full_week(short_week)[0] != known_week:
            warn_of_no_effect(f"beside orbits that fit the signal, and give week {known_week:.0f}", {"date": True})
        if is_outvoted or is_known:
            return
        week, source = self._full_week(short_week)
        self._set_time(week * WEEK_S + tow_s, source)
        self._check_era()
        assert self.near_gps_s is not None
        if self.week_source == "guess":
            day = f"{to_calendar(self.near_gps_s):%Y-%m-%d}"
            log.warning("Taking the date as %s (week %d). If the signal is 19.6 years older, give --date.", day, week)
        self._check_files()

    def _check_files(self) -> None:
        assert self.near_gps_s is not None
        if (span := self._files.span_gps_s()) and not span[0] <= self.near_gps_s <= span[1]:
            times = (f"{to_calendar(each_s):%Y-%m-%d %H:%M}" for each_s in (*span, self.near_gps_s))
            log.warning("--nav covers %s to %s, but the signal is of %s, so the orbits are read from it.", *times)

    def _check_era(self) -> None:
        is_broadcast = lnav.IONOSPHERE_PAGE_ID in self._pages
        if self.week_source != "guess" or self.near_gps_s is None or not (is_broadcast and self.heard.utc):
            return
        guessed = int(self.near_gps_s // WEEK_S)
        week = gpstime.week_from_leap_seconds(guessed, self.heard.utc.leap_seconds)
        self._set_time(self.near_gps_s + (week - guessed) * WEEK_S, "leap seconds")
        if week != guessed:
            log.warning("The broadcast leap seconds put this in week %d. Any record so far has week %d.", week, guessed)

    def _set_time(self, gps_s: float, source: str) -> None:
        """Orbits are dated by the week, so those heard before it was known, or right, are decoded again."""
        self.near_gps_s = gps_s
        self.week_source = source
        self.heard.clear_ephemerides()
        for link in self._subframes:
            self._heard_at_s[link] = gps_s
            self._decode_ephemeris(link)
        for page_id in self._pages:
            self._decode_almanac(page_id)

    def _decode_ephemeris(self, link: Link) -> None:
        decoder = link.signal.decoder
        data = self._subframes[link]
        if self.near_gps_s is None or not decoder or len(data) < len(decoder.orbit_kinds):
            return
        if orbit := decoder.orbit(link.satellite, link.fdma_channel, data, self.near_gps_s):
            self.heard.renew(orbit)

    def _decode_almanac(self, page_id: int) -> None:
        if self.near_gps_s is not None and (orbit := lnav.decode_almanac(self._pages[page_id], self.near_gps_s)):
            self.heard.almanacs[orbit.prn] = orbit
