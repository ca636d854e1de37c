"""The daemon's side of the web server and the height worker: processes of low priority, which cannot slow it."""

import json
import logging
import queue
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress

from receiver.config import parsers
from receiver.config.commands import RunOptions
from receiver.config.groups import HeightWorkerOptions
from receiver.records.nmea_reading import USUAL_BAUD, port_address
from receiver.sockets import listening
from receiver.station.archive import Archive
from receiver.station.control import Message, json_line
from receiver.station.folder import day_folders

log = logging.getLogger(__name__)

_USUAL_HTTP = ("127.0.0.1", 8021)
_LAST_HEIGHTS_S = 60.0  # systemd allows a unit 90 s to stop, by default
_HUNG_S = 1800.0  # far more than one event takes; and catching up goes on from where it was stopped
_LEAST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 60.0  # so that a process which always fails costs little
_STEADY_S = 30.0  # a web server that has run so long has not failed for the same cause again


def _command(module: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", f"receiver.station.{module}", *map(str, arguments)]


def _pauses() -> Iterator[float]:
    """Before each restart of a process that keeps failing: none at first, and then ever longer ones."""
    pause_s = 0.0
    while True:
        yield pause_s
        pause_s = min(max(2 * pause_s, _LEAST_PAUSE_S), _LONGEST_PAUSE_S)


def _page_socket(options: RunOptions) -> socket.socket | None:
    """The status page's socket. If the usual port is taken, as by another station, any will do."""
    if options.http:
        return None if options.http == "off" else listening(options.http)
    try:
        return listening(_USUAL_HTTP)
    except OSError:
        return listening((_USUAL_HTTP[0], 0))


class WebServer:
    """Feeds web_server.py, which serves the page and NMEA. If it stalls, messages are lost; if it dies, it restarts."""

    def __init__(self, options: RunOptions, closing: ExitStack) -> None:
        self._sockets: dict[str, socket.socket] = {}
        self._setup: Message = {}
        self.url: str | None = None
        if page := _page_socket(options):
            self._sockets["http"] = closing.enter_context(page)
            host, port = page.getsockname()[:2]
            self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        target = options.nmea_out or ""
        if target.lower().startswith("tcp:"):
            self._sockets["nmea"] = closing.enter_context(listening(parsers.checked_endpoint(target, "--nmea-out")))
        elif target:
            address = port_address(target)
            self._setup["serial"] = [address.target, round(address.number("baud", 300, 1e7, USUAL_BAUD))]
        self._setup |= {name: each.fileno() for name, each in self._sockets.items()}
        self._queue: queue.Queue[Message | None] = queue.Queue(50)
        self._process: subprocess.Popen[bytes] | None = None
        if self._setup:
            threading.Thread(target=self._serve, daemon=True).start()
            closing.callback(self._close)

    def send(self, message: Message | None) -> None:
        with suppress(queue.Full):
            self._queue.put_nowait(message)

    def _feed(self) -> str | None:
        """Starts the process, and feeds it. Why it has ended, unless the daemon has ended it."""
        descriptors = [each.fileno() for each in self._sockets.values()]
        command = _command("web_server", json.dumps(self._setup))
        try:
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, pass_fds=descriptors)
        except OSError as error:
            return f"cannot be started ({error.strerror})"
        assert process.stdin
        self._process = process
        with suppress(BrokenPipeError), process.stdin as pipe:
            while message := self._queue.get():
                pipe.write(json_line(message))
                pipe.flush()
            return None
        return f"has ended (status {process.wait()})"

    def _serve(self) -> None:
        pauses = _pauses()
        while self._setup:
            began_s = time.monotonic()
            failure = self._feed()
            if not (failure and self._setup):
                return
            log.warning("The status page's process %s, and is started again.", failure)
            if time.monotonic() > began_s + _STEADY_S:
                pauses = _pauses()
            time.sleep(next(pauses))

    def _close(self) -> None:
        self._setup = {}
        self.send(None)
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            self._process.kill()
            self._process.wait()


class HeightWorker:
    """Runs height_worker.py as events end, and again if it fails. `latest` is what it last reported."""

    def __init__(self, archive: Archive, options: HeightWorkerOptions) -> None:
        self._archive = archive
        self._options = options
        self._wanted = threading.Event()
        self._over = threading.Event()
        self.latest: Message = {"events": [], "level": None}
        self.problem: str | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self._has_work = bool(day_folders(archive.folder))
        if self._has_work:  # a crash may have left records without heights
            self.wake()

    def wake(self) -> None:
        self._has_work = True
        self._wanted.set()

    def _run_once(self) -> str | None:
        """Why it has failed, if it has."""
        growing = [each.name for each in self._archive.growing]
        request = json.dumps({"option_values": self._options.values(), "growing": growing, "started_s": time.time()})
        command = _command("height_worker", self._archive.folder)
        try:
            done = subprocess.run(command, input=request, capture_output=True, text=True, timeout=_HUNG_S)
        except subprocess.TimeoutExpired:
            return f"their process did not end in {_HUNG_S / 60:g} minutes"
        except OSError as error:
            return f"their process cannot be started: {error.strerror}"
        if done.returncode < 0:
            return f"their process was killed by signal {-done.returncode}"
        if done.returncode:
            return "".join(done.stderr.splitlines()[-1:]).rstrip(".") or f"their process's status is {done.returncode}"
        earlier = self.latest["level"]
        self.latest = json.loads(done.stdout)
        level = self.latest["level"]
        if level and level["alarm"] and not (earlier and earlier["alarm"]):
            log.warning("ALARM: the level changes by %+.2f m an hour.", level["rate_m_h"])
        return None

    def _report(self, failure: str | None) -> None:
        problem = failure and f"Heights cannot be computed: {failure}"
        if problem != self.problem and not (failure and self._archive.is_unwritable):  # which has been reported
            log.warning("%s.", f"{problem}. It is tried again" if problem else "Heights are computed again")
            self.problem = problem

    def _serve(self) -> None:
        pauses = _pauses()
        pause_s = None
        is_last = False
        while not is_last or pause_s == 0:  # at the daemon's end, only a first failure is made good
            self._wanted.wait(pause_s)
            while self._archive.is_unwritable:
                if self._over.wait(_LEAST_PAUSE_S):
                    return
            self._wanted.clear()
            is_last = self._over.is_set()
            failure = self._run_once()
            self._report(failure)
            pauses = pauses if failure else _pauses()
            pause_s = next(pauses) if failure else None

    def finish(self) -> None:
        """Waits for the last heights. What is not done in a minute is caught up with at the next start."""
        self._over.set()
        if self._has_work:
            self.wake()
            self._thread.join(_LAST_HEIGHTS_S)
