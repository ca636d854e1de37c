"""The daemon's side of the web server and the height worker: processes of low priority, which cannot slow it."""

import json
import logging
import queue
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from receiver.config import parsers
from receiver.config.commands import RunOptions
from receiver.config.groups import HeightWorkerOptions
from receiver.records.nmea_reading import USUAL_BAUD, port_address
from receiver.sockets import listening
from receiver.station.control import Message, json_line
from receiver.station.folder import day_folders

log = logging.getLogger(__name__)

_USUAL_HTTP = ("127.0.0.1", 8021)
_LAST_HEIGHTS_S = 60.0  # systemd allows a unit 90 s to stop, by default


def _command(module: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", f"receiver.station.{module}", *map(str, arguments)]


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
            threading.Thread(target=self._feed, daemon=True).start()
            closing.callback(self._close)

    def send(self, message: Message | None) -> None:
        with suppress(queue.Full):
            self._queue.put_nowait(message)

    def _feed(self) -> None:
        while True:
            descriptors = [each.fileno() for each in self._sockets.values()]
            command = _command("web_server", json.dumps(self._setup))
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, pass_fds=descriptors)
            assert process.stdin
            self._process = process
            with suppress(BrokenPipeError), process.stdin as pipe:
                while message := self._queue.get():
                    pipe.write(json_line(message))
                    pipe.flush()
                return
            if not self._setup:
                return
            log.warning("The status page's process has ended (status %s), and is started again.", process.wait())
            time.sleep(5)

    def _close(self) -> None:
        self._setup = {}
        self.send(None)
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(2)
            self._process.kill()
            self._process.wait()


class HeightWorker:
    """Runs height_worker.py as events end. `latest` is what it last reported."""

    def __init__(self, folder: Path, options: HeightWorkerOptions, growing: Callable[[], list[Path]]) -> None:
        self._folder = folder
        self._options = options
        self._growing = growing
        self._wanted = threading.Event()
        self._is_over = False
        self.latest: Message = {"events": [], "level": None}
        self.problem: str | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self._has_work = bool(day_folders(folder))
        if self._has_work:  # a crash may have left records without heights
            self.wake()

    def wake(self) -> None:
        self._has_work = True
        self._wanted.set()

    def _run_once(self) -> None:
        growing = [each.name for each in self._growing()]
        request = json.dumps({"option_values": self._options.values(), "growing": growing, "started_s": time.time()})
        done = subprocess.run(_command("height_worker", self._folder), input=request, capture_output=True, text=True)
        if done.returncode:
            self.problem = f"Heights cannot be computed: {''.join(done.stderr.splitlines()[-1:]) or 'it was killed'}"
            log.warning("%s", self.problem)
            return
        earlier = self.latest["level"]
        self.latest = json.loads(done.stdout)
        self.problem = None
        level = self.latest["level"]
        if level and level["alarm"] and not (earlier and earlier["alarm"]):
            log.warning("ALARM: the level changes by %+.2f m an hour.", level["rate_m_h"])

    def _serve(self) -> None:
        is_last = False
        while not is_last and self._wanted.wait():
            is_last = self._is_over
            self._wanted.clear()
            self._run_once()

    def finish(self) -> None:
        """Waits for the last heights. What is not done in a minute is caught up with at the next start."""
        self._is_over = True
        if self._has_work:
            self.wake()
            self._thread.join(_LAST_HEIGHTS_S)
