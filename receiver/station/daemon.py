"""The receiver as a daemon: for months, on a small computer, with nobody there."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from frontends import Source, open_source
from frontends.live import LiveSource, is_url
from receiver import __version__
from receiver.config.heights import height_job
from receiver.config.options import Options
from receiver.config.receiver import receiver_mask, receiver_settings
from receiver.config.sources import more_samples, source_options
from receiver.errors import InputError
from receiver.station import status_json
from receiver.station.archive import Archive
from receiver.station.control import Message, answering
from receiver.station.folder import held
from receiver.station.systemd import notify
from receiver.station.warm_start import remember, warmed
from receiver.station.worker_clients import Publisher, Summer
from receiver.tracking import Mode, Summary
from receiver.tracking.receiver import Receiver
from receiver.tracking.run import receive

log = logging.getLogger(__name__)

_PUBLISH_S = 0.5
_FIRST_SAVE_S, _SAVE_S = 20.0, 300.0  # of signal
_NO_FIX_S = 120.0


class _StopError(Exception):
    """Unwinds the receiver, which closes its records on the way."""


class Daemon:
    """`reread` gives the options anew, for SIGHUP."""

    def __init__(self, url: str, options: Options, reread: Callable[[], Options] | None = None) -> None:
        self._url, self._options, self._reread, self._folder = url, options, reread, Path(options["out"])
        self._settings, self._offset_chips = receiver_settings(options), options.get("offset")
        if self._settings.mode == Mode.MONO:
            self._settings = replace(self._settings, offset_chips=lambda _: self._offset_chips)
        height_job(options)  # so that a mistake in it shows now
        self._mask, self._mask_in_use = self._settings.mask, self._settings.mask
        self._source: Source | None = None
        self._receiver: Receiver | None = None
        self._must_stop = self._must_reload = False
        self._published_s, self._next_save_s = 0.0, _FIRST_SAVE_S
        self._fixes, self._fixed_s, self._load = 0, 0.0, status_json.LoadMeter()
        self._status: Message = {}

    def _answer(self, request: Message) -> Message:
        """In other threads, so it only leaves word for the receiver's."""
        if "offset_chips" in request:
            if self._settings.mode != Mode.MONO:
                raise InputError("--offset and --follow are for a daemon in --mode mono.")
            chips = None if request["offset_chips"] is None else float(request["offset_chips"])
            self._offset_chips = replace(self._settings, offset_chips=chips).offset_at(0)
        names = [name for name in ("elevation_deg", "azimuth_deg") if name in request]
        if changes := {name: (float(request[name][0]), float(request[name][1])) for name in names}:
            self._mask = replace(self._mask, **changes)
        self._must_stop |= request.get("stop") is True
        return self._status | self._steering()

    def _steering(self) -> Message:
        mask = {"elevation_deg": self._mask.elevation_deg, "azimuth_deg": self._mask.azimuth_deg}
        return {"mask": mask, "offset_chips": self._offset_chips}

    def _reload(self) -> None:
        self._must_reload = False
        try:
            self._mask = receiver_mask(self._reread()) if self._reread else self._mask
        except InputError as error:
            log.warning("%s The mask stays as it was.", error)

    def _publish(self) -> None:
        archive, status = self._archive, status_json.of_receiver(self._receiver)
        source = status_json.of_source(self._url, self._source)
        if source["problem"]:
            status["satellites"] = []
        if status["fixes"] > self._fixes:
            self._fixes, self._fixed_s = status["fixes"], status["signal_seconds"]
        has_no_fix = status["signal_seconds"] - self._fixed_s > _NO_FIX_S and not status["traces"]
        problems = (
            source["problem"],
            archive.problem,
            self._summer.problem,
            has_no_fix and "There is no fix: check the antenna",
        )
        self._status = {
            "format_version": status_json.FORMAT_VERSION,
            "software": f"glintrx {__version__}",
            "name": self._options.get("name", "glintrx"),
            "mode": str(self._settings.mode),
            "page": self._publisher.url,
            "problems": list(filter(None, problems)),
            "source": source,
            "load": self._load.read(),
            "memory_bytes": status_json.memory_bytes(),
            "disk": {name: getattr(archive, name) for name in ("used_bytes", "free_bytes", "quota_bytes")},
            **status,
            **self._steering(),
            **self._summer.latest,
        }
        self._published_s = time.monotonic()
        self._publisher.send({"status": self._status})
        summary = next(filter(None, problems), f"{len(status['satellites'])} satellites")
        notify(f"WATCHDOG=1\nSTATUS={' '.join(str(summary).split())}")

    def _save(self) -> None:
        if self._receiver:
            try:
                remember(self._folder, self._receiver.warm_start(), self._settings)
            except OSError as error:
                self._archive.failed(error)

    def _tick(self, signal_s: float = 0.0) -> None:
        """In the receiver's thread: at each review, and while no samples come."""
        if self._must_stop:
            raise _StopError
        if self._must_reload:
            self._reload()
        if receiver := self._receiver:
            self._archive.growing = receiver.open_records()
            if self._mask is not self._mask_in_use:
                receiver.change_mask(mask := self._mask)
                self._mask_in_use = mask
                log.info("The mask is now --elevation %g:%g --azimuth %g:%g.", *mask.elevation_deg, *mask.azimuth_deg)
        if signal_s >= self._next_save_s:
            self._next_save_s = signal_s + min(signal_s, _SAVE_S)
            self._save()
        if time.monotonic() > self._published_s + _PUBLISH_S:
            self._publish()

    def _idle(self) -> None:
        if self._receiver:
            self._receiver.flush(is_over=isinstance(self._source, LiveSource) and bool(self._source.problem))
        self._tick()

    @contextmanager
    def _signals(self) -> Iterator[None]:
        def note(number: int, _: object) -> None:
            self._must_reload |= number == signal.SIGHUP
            self._must_stop |= number != signal.SIGHUP

        numbers = (
            (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
            if threading.current_thread() is threading.main_thread()
            else ()
        )
        earlier = {number: signal.signal(number, note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def _set_up(self, closing: ExitStack) -> None:
        closing.enter_context(held(self._folder))
        closing.enter_context(self._signals())
        self._settings = warmed(self._settings, self._folder)
        self._publisher = Publisher(self._options, closing)
        room = self._options.get("quota"), self._options.get("delete-oldest", False)
        self._archive = Archive(self._folder, *room, on_closed=self._on_closed)
        self._summer = Summer(self._folder, self._options, lambda: self._archive.growing)
        closing.callback(self._summer.finish)
        keeper = threading.Thread(target=self._archive.keep, args=(done := threading.Event(),), daemon=True)
        keeper.start()
        closing.callback(keeper.join)
        closing.callback(done.set)
        closing.callback(self._save)
        closing.callback(notify, "STOPPING=1")
        self._publish()
        closing.enter_context(answering(self._folder, self._answer))
        if self._publisher.url:
            log.info("The status page is at %s", self._publisher.url)
        notify("READY=1")

    def _on_closed(self, record: Path) -> None:
        self._archive.growing = [each for each in self._archive.growing if each != record]
        self._summer.wake()

    def _receive(self, closing: ExitStack) -> None:
        options, is_live = source_options(self._options), is_url(self._url) or self._url == "-"
        url, _, stream = self._url.partition("#")
        if is_live:
            source: Source = LiveSource(url, replace(options, stream=stream or options.stream), True, self._idle)
            source.start = None  # a field computer's clock may have been reset, so it does not date the signal
        else:
            source = open_source(self._url, options)
            self._archive.duration_s = source.duration_s
        self._source = closing.enter_context(source)
        others = more_samples(source, self._options, closing)
        send_nmea = (lambda text: self._publisher.send({"nmea": text})) if "nmea-out" in self._options else None
        self._receiver = receive(source, self._archive, self._settings, self._watch, send_nmea=send_nmea, **others)

    def _watch(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._tick(receiver.signal_seconds)

    def run(self) -> Summary | None:
        """Until it is told to stop, or a source that can end does. None if the receiver never began."""
        with ExitStack() as closing:
            self._set_up(closing)
            try:
                self._receive(closing)
            except _StopError:
                log.info("Stopping.")
        return self._receiver.summary() if self._receiver else None
