"""The receiver as a daemon: for months, on a small computer, with nobody there."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from frontends import Source, open_source
from frontends.live import LiveSource
from frontends.radios import is_url
from receiver.config.commands import RunOptions
from receiver.config.heights import worker_job
from receiver.config.options import or_default
from receiver.config.receiver import receiver_mask, receiver_settings
from receiver.config.site import warn_of_idle_geoid
from receiver.config.sources import more_samples, source_options
from receiver.errors import InputError
from receiver.geometry import Mask
from receiver.logs import warn_of_no_effect
from receiver.station.archive import Archive
from receiver.station.control import SOCKET, ControlRequest, answering
from receiver.station.folder import OWN_NAME, Claim, held
from receiver.station.health import Health
from receiver.station.status_json import LoadMeter, StationStatus, memory_bytes, source_status
from receiver.station.systemd import notify
from receiver.station.warm_start import save_state, with_saved_state
from receiver.station.worker_clients import HeightWorker, WebServer
from receiver.tracking import Mode, ReceiverSettings, Summary
from receiver.tracking.receiver import Receiver
from receiver.tracking.run import open_receiver

log = logging.getLogger(__name__)

_PUBLISH_S = 0.5  # the page and `status` ask once a second
_FIRST_SAVE_S = 20.0  # of signal; the interval then doubles, so that a short run leaves a state too
_SAVE_S = 300.0  # the longest interval: orbits change only every two hours


class _StopError(Exception):
    """Unwinds the receiver, which closes its records on the way."""


def _warn_of_idle(options: RunOptions, settings: ReceiverSettings) -> None:
    """Of the heights' options. The receiver warns of its own."""
    warn_of_idle_geoid(options.receiver.site, shapes_water=settings.records_reflections)
    if not settings.records_reflections:
        given = {name: value for name, value in options.heights.values().items() if name != "geoid"}
        warn_of_no_effect("while no reflections are recorded", given)
    elif options.receiver.second is None:
        warn_of_no_effect("without --second", {"shared-tuner": options.heights.shared_tuner})


def run_daemon(url: str, options: RunOptions, reread: Callable[[], RunOptions]) -> Summary | None:
    """Runs until it is stopped, or its source ends. None if the receiver never began. `reread` serves SIGHUP."""
    with ExitStack() as closing:
        daemon = Daemon(url, options, reread, closing)
        try:
            daemon.receive(closing)
        except _StopError:
            log.info("Stopping.")
    return daemon.receiver.summary() if daemon.receiver else None


class Daemon:
    """Takes the folder, and starts the workers and the control socket. `closing` ends them all."""

    def __init__(self, url: str, options: RunOptions, reread: Callable[[], RunOptions], closing: ExitStack) -> None:
        self._url = url
        self._options = options
        self._reread = reread
        self._folder = Path(options.out)
        settings = receiver_settings(options.receiver)
        if settings.mode == Mode.MONO:
            settings = replace(settings, offset_chips=lambda _: self._offset_chips)
        worker_job(options.heights)  # so that a mistake in it shows now
        _warn_of_idle(options, settings)
        self._offset_chips: float | None = options.receiver.offset_chips
        self._mask = settings.mask
        self._source: Source | None = None
        self.receiver: Receiver | None = None
        self._must_stop = self._must_reload = False
        self._published_s = 0.0
        self._next_save_s = _FIRST_SAVE_S
        self._health = Health(settings)
        self._load = LoadMeter()

        self._lock = Claim(self._folder / OWN_NAME, lambda: held(self._folder), closing)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
                closing.callback(signal.signal, number, signal.signal(number, self._on_signal))
        self._settings = settings
        self._web_server = WebServer(options, closing)
        self._archive = Archive(self._folder, options.quota_bytes, options.delete_oldest, self._on_change)
        self._height_worker = HeightWorker(self._archive, options.heights)
        closing.callback(self._height_worker.finish)
        self._archive.start_flushing(closing)
        closing.callback(self._save)
        closing.callback(notify, "STOPPING=1")
        self._status = self._publish()
        self._socket = Claim(self._folder / SOCKET, lambda: answering(self._folder, self._answer), closing)
        if self._web_server.url:
            log.info("The status page is at %s", self._web_server.url)
        notify("READY=1")

    def receive(self, closing: ExitStack) -> None:
        options = source_options(self._options.samples, self._settings.signal, self._settings.systems)
        if is_url(self._url) or self._url == "-":
            url, _, stream = self._url.partition("#")
            source: Source = LiveSource(url, replace(options, stream=stream or options.stream), True, self._idle)
            if any(each.decoder for each in self._settings.signals):
                source.start = None  # a field computer's clock may have been reset, so it is only the last resort
        else:
            source = open_source(self._url, options)
            self._archive.duration_s = source.duration_s
        self._source = closing.enter_context(source)
        self._settings = with_saved_state(self._settings, self._folder, source.start)
        others = more_samples(source, self._options, closing)
        send_nmea = None if self._options.nmea_out is None else lambda text: self._web_server.send({"nmea": text})
        self.receiver = open_receiver(source, self._archive, self._settings, others, send_nmea)
        self.receiver.run(lambda status: self._tick(status.signal_seconds), lambda: source.is_behind)

    def _on_signal(self, number: int, _: object) -> None:
        self._must_reload |= number == signal.SIGHUP
        self._must_stop |= number != signal.SIGHUP

    def _on_change(self) -> None:
        self._height_worker.wake()

    def _answer(self, request: ControlRequest) -> StationStatus:
        """Runs in other threads, so it only notes the changes for the receiver's."""
        if request.follow or request.offset_chips is not None:
            if self._settings.mode != Mode.MONO:
                raise InputError("--offset and --follow are for a daemon in --mode mono.")
            self._offset_chips = replace(self._settings, offset_chips=request.offset_chips).offset_at(0)
        if request.elevation_deg or request.azimuth_deg:
            elevation_deg = request.elevation_deg or self._mask.elevation_deg
            self._mask = Mask(elevation_deg, request.azimuth_deg or self._mask.azimuth_deg)
        self._must_stop |= bool(request.stop)
        return replace(self._status, mask=self._mask, offset_chips=self._offset_chips)

    def _idle(self) -> None:
        """While no samples come, the waiting sums are written. If the radio has gone, the records end."""
        if self.receiver and isinstance(self._source, LiveSource) and self._source.problem:
            self.receiver.recorder.end("signal broken")
        elif self.receiver:
            self.receiver.recorder.write()
        self._tick()

    def _tick(self, signal_s: float = 0.0) -> None:
        """Runs in the receiver's thread: five times a second of signal, and while no samples come."""
        if self._must_stop:
            raise _StopError
        self._keep_folder()
        if self._must_reload:
            self._must_reload = False
            try:
                self._mask = receiver_mask(self._reread().receiver)
            except InputError as error:
                log.warning("%s The mask stays as it was.", error)
        if self.receiver:
            self._archive.growing = [each.path for each in self.receiver.recorder.open if each.path]
            if self._mask is not self.receiver.recorder.mask:
                mask = self.receiver.recorder.mask = self._mask
                log.info("The mask is now --elevation %g:%g --azimuth %g:%g.", *mask.elevation_deg, *mask.azimuth_deg)
        if signal_s >= self._next_save_s:
            self._next_save_s = signal_s + min(signal_s, _SAVE_S)
            self._save()
        if time.monotonic() > self._published_s + _PUBLISH_S:
            self._status = self._publish()

    def _keep_folder(self) -> None:
        """If the lock or the control socket has been deleted, it is made again, and the state with it."""
        try:
            for claim in (self._lock, self._socket):
                if claim.is_lost:
                    if claim.is_held:
                        self._archive.note_deleted(claim.path)
                    claim.renew()
                    self._save()
        except (OSError, InputError) as error:
            self._archive.failed(error)
        if self._archive.is_unwritable and self.receiver and (now_s := self.receiver.navigator.now_gps_s()):
            self._archive.folder_for(now_s)  # a new day's folder may serve where the last did not

    def _save(self) -> None:
        try:
            if self.receiver and not self._lock.is_lost:
                save_state(self._folder, self.receiver.warm_start(), self._settings)
        except FileNotFoundError:
            return  # its folder has just been deleted, and it is saved when that is made again
        except OSError as error:
            self._archive.note_failure(error)

    def _publish(self) -> StationStatus:
        """The present status, which also goes to the web server and to systemd."""
        status = StationStatus(
            name=or_default(self._options.name, "glintrx"),
            mode=self._settings.mode,
            page=self._web_server.url,
            source=source_status(self._url, self._source),
            load=self._load.read(),
            memory_bytes=memory_bytes(),
            disk=self._archive.usage(),
            mask=self._mask,
            offset_chips=self._offset_chips,
            **self._height_worker.latest,
        )
        if self.receiver:
            status = status.with_receiver(self.receiver)
        faults = filter(None, (status.source.problem, *self._archive.problems, self._height_worker.problem))
        problems = (*faults, *self._health.problems(status, may_record=not self._archive.is_full))
        status = replace(status, problems=problems)
        self._published_s = time.monotonic()
        self._web_server.send({"status": status})
        summary = problems[0] if problems else f"{len(status.tracked)} satellites"
        notify(f"WATCHDOG=1\nSTATUS={' '.join(summary.split())}")
        return status
