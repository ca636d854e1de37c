"""The daemon's two helper processes. They have interpreters of their own and a low priority, so they cannot slow it."""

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
from typing import Any

from receiver.config import parsers
from receiver.config.options import Options
from receiver.records.nmea_reading import USUAL_BAUD, port_address
from receiver.sockets import listening
from receiver.station.control import Message
from receiver.station.folder import day_folders

log = logging.getLogger(__name__)

USUAL_HTTP = ("127.0.0.1", 8021)
_LAST_HEIGHTS_S = 60.0


def _command(module: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", f"receiver.station.{module}", *map(str, arguments)]


def _page_socket(options: Options) -> socket.socket | None:
    """If the usual port is taken, as by another station, any will do."""
    if "http" in options:
        return options["http"] and listening(options["http"])
    try:
        return listening(USUAL_HTTP)
    except OSError:
        return listening((USUAL_HTTP[0], 0))


class Publisher:
    """Feeds the monitor, which serves the page and NMEA. If that stalls, news is dropped; if it dies, it is
    restarted."""

    def __init__(self, options: Options, closing: ExitStack) -> None:
        self._sockets: dict[str, socket.socket] = {}
        self._setup: Message = {}
        self.url: str | None = None
        if page := _page_socket(options):
            self._sockets["http"] = closing.enter_context(page)
            host, port = page.getsockname()[:2]
            self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        if (target := options.get("nmea-out", "")).lower().startswith("tcp:"):
            self._sockets["nmea"] = closing.enter_context(listening(parsers.checked_endpoint(target, "--nmea-out")))
        elif target:
            address = port_address(target)
            self._setup["serial"] = [address.target, round(address.number("baud", 300, 1e7, USUAL_BAUD))]
        self._setup |= {name: each.fileno() for name, each in self._sockets.items()}
        self._news: queue.Queue[Message | None] = queue.Queue(50)
        self._process: subprocess.Popen[bytes] | None = None
        if self._setup:
            threading.Thread(target=self._feed, daemon=True).start()
            closing.callback(self._close)

    def send(self, news: Message | None) -> None:
        with suppress(queue.Full):
            self._news.put_nowait(news)

    def _feed(self) -> None:
        while True:
            descriptors = [each.fileno() for each in self._sockets.values()]
            command = _command("web_server", json.dumps(self._setup))
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, pass_fds=descriptors)
            assert process.stdin
            self._process = process
            with suppress(BrokenPipeError), process.stdin as pipe:
                while news := self._news.get():
                    pipe.write(json.dumps(news).encode() + b"\n")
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


class Summer:
    """Has heights computed as events end. `latest` is what station.height_worker last reported."""

    def __init__(self, folder: Path, options: Options, growing: Callable[[], list[Path]]) -> None:
        self._folder, self._growing, self._wanted, self._is_over = folder, growing, threading.Event(), False
        kept = ("search", "slope", "antenna-tilt", "geoid", "alarm")
        self._options = {name: options[name] for name in kept if name in options}
        self.latest: dict[str, Any] = {"events": [], "level": None}
        self.problem: str | None = None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self._has_work = bool(day_folders(folder))
        if self._has_work:  # a crash may have left records without heights
            self.wake()

    def wake(self) -> None:
        self._has_work = True
        self._wanted.set()

    def _sum_up(self) -> None:
        growing = [each.name for each in self._growing()]
        request = json.dumps({"options": self._options, "growing": growing, "time_s": time.time()})
        done = subprocess.run(
            _command("height_worker", self._folder), input=request, capture_output=True, text=True, check=False
        )
        if done.returncode:
            self.problem = f"Heights cannot be computed: {''.join(done.stderr.splitlines()[-1:]) or 'it was killed'}"
            log.warning("%s", self.problem)
            return
        earlier, self.latest, self.problem = self.latest["level"], json.loads(done.stdout), None
        if (level := self.latest["level"]) and level["alarm"] and not (earlier and earlier["alarm"]):
            log.warning("ALARM: the level changes by %+.2f m an hour.", level["rate_m_h"])

    def _serve(self) -> None:
        while self._wanted.wait():
            is_last = self._is_over
            self._wanted.clear()
            self._sum_up()
            if is_last:
                return

    def finish(self) -> None:
        """What is not done in a minute is caught up with at the next start."""
        self._is_over = True
        if self._has_work:
            self.wake()
            self._thread.join(_LAST_HEIGHTS_S)
