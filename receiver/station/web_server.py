"""The web server's process: serves the status page, metrics and NMEA. It reads lines of JSON, and ends with them.

It can only read: nothing leads from here back to the receiver.
"""

import asyncio
import ipaddress
import json
import os
import signal
import socket
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from importlib.resources import files
from typing import Any

import serial
from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from receiver.station.control import COASTING

_STALE_S = 15.0  # the daemon sends its status twice a second
_MOST_NMEA_CLIENTS = 32  # so that clients cannot use up the descriptors
_LARGEST_BACKLOG_BYTES = 1 << 16  # over a minute of NMEA: that client has stalled
_PAGES = {
    "/": ("index.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _interference_metrics(heard: list[dict[str, Any]]) -> Iterator[Metric]:
    """By kind. An offset is a value and no label, for a drifting tone would make ever new series."""
    level = GaugeMetricFamily("glintrx_interference_level_db", "The strongest, over the noise", labels=["kind"])
    offset = GaugeMetricFamily("glintrx_interference_offset_hertz", "The strongest, from the carrier", labels=["kind"])
    strongest = {each["kind"]: each for each in sorted(heard, key=lambda each: each["level_db"])}
    for kind, each in strongest.items():
        level.add_metric([kind], each["level_db"])
        if each["offset_hz"] is not None:
            offset.add_metric([kind], each["offset_hz"])
    yield from (level, offset)


def metrics(status: dict[str, Any]) -> Iterator[Metric]:
    source = status["source"]
    level = status["level"] or {}
    level_s = datetime.fromisoformat(level["time_utc"][-1]).timestamp() if level else None
    tracked = [each for each in status["satellites"] if each["state"] != COASTING]
    counters = {
        "signal_seconds": ("Signal received", status["signal_seconds"]),
        "fixes": ("Position solutions", status["fixes"]),
        "gaps": ("Losses of samples", status["gap_count"]),
        "dropped_seconds": ("Signal that overflowed the buffer", source["dropped_s"]),
        "reconnections": ("Of the radio", source["reconnections"]),
    }
    gauges = {
        "healthy": ("1 without problems", not status["problems"]),
        "satellites": ("Being tracked", len(tracked)),
        "coasting_satellites": ("Faded, and carried by the others", len(status["satellites"]) - len(tracked)),
        "interference": ("Tones, sweeps, bursts and clipping that are heard now", len(status["interference"])),
        "events": ("Being recorded", len(status["traces"])),
        "load_ratio": ("Of one core", status["load"]),
        "memory_bytes": ("Resident", status["memory_bytes"]),
        "buffer_seconds": ("Signal that is waiting", source["waiting_s"]),
        "disk_used_bytes": ("By the records", status["disk"]["used_bytes"]),
        "disk_free_bytes": ("On their disk", status["disk"]["free_bytes"]),
        "surface_height_meters": (
            "The latest level, above the WGS-84 ellipsoid",
            level.get("surface_height_m", [None])[-1],
        ),
        "level_timestamp_seconds": ("When that was, in Unix time", level_s),
        "level_alarm": ("1 while the level changes faster than allowed", level.get("alarm", False)),
    }
    for kind, table in ((CounterMetricFamily, counters), (GaugeMetricFamily, gauges)):
        for name, (text, value) in table.items():
            if value is not None:
                yield kind(f"glintrx_{name}", text, float(value))
    cn0 = GaugeMetricFamily("glintrx_cn0_dbhz", "Signal strength, by GPS number or by name", labels=["prn"])
    for each in status["satellites"]:
        cn0.add_metric([str(each["prn"]) if each["satellite"][0] == "G" else each["satellite"]], each["cn0_dbhz"])
    yield cn0
    systems = GaugeMetricFamily("glintrx_system_satellites", "Being tracked, of each system", labels=["system"])
    for letter, count in Counter(each["satellite"][0] for each in tracked).items():
        systems.add_metric([letter], count)
    yield systems
    yield from _interference_metrics(status["interference"])


class Server:
    def __init__(self, port_settings: list[Any] | None) -> None:
        self._status: dict[str, Any] | None = None
        self._updated_s = 0.0
        self._nmea_clients: set[asyncio.StreamWriter] = set()
        self._port_settings = port_settings
        self._port: serial.Serial | None = None
        self._port_failed = False
        self._registry = CollectorRegistry()
        self._registry.register(self)

    def collect(self) -> Iterator[Metric]:
        return metrics(self._current()) if self._status else iter(())

    def _current(self) -> dict[str, Any]:
        if not self._status:
            raise web.HTTPServiceUnavailable(text="The receiver is starting.")
        is_stale = time.monotonic() - self._updated_s > _STALE_S
        return self._status | ({"problems": ["The receiver does not answer"]} if is_stale else {})

    async def respond(self, request: web.Request) -> web.Response:
        if request.path in _PAGES:
            name, kind = _PAGES[request.path]
            return web.Response(text=(files("receiver.station") / "page" / name).read_text("utf-8"), content_type=kind)
        if request.path == "/metrics":
            return web.Response(body=generate_latest(self._registry), headers={"Content-Type": CONTENT_TYPE_LATEST})
        if request.path == "/health":
            problems = self._current()["problems"]
            return web.json_response({"healthy": not problems, "problems": problems}, status=503 if problems else 200)
        return web.json_response(self._current())

    async def add_nmea_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._nmea_clients) < _MOST_NMEA_CLIENTS:
            self._nmea_clients.add(writer)
        else:
            writer.transport.abort()

    def _to_port(self, data: bytes) -> None:
        assert self._port_settings
        try:
            port = self._port = self._port or serial.Serial(*self._port_settings, write_timeout=0)
            if port.out_waiting < len(data):  # a slow line is given the next fix instead
                with suppress(BlockingIOError):
                    os.write(port.fileno(), data)
            self._port_failed = False
        except (OSError, ValueError) as error:
            if not self._port_failed:
                print(f"Warning: NMEA cannot be sent: {error}. It is tried again with each fix.", file=sys.stderr)
            self._port = None
            self._port_failed = True

    def update(self, message: dict[str, Any]) -> None:
        if "status" in message:
            self._status = message["status"]
            self._updated_s = time.monotonic()
            return
        for writer in list(self._nmea_clients):
            if writer.is_closing() or writer.transport.get_write_buffer_size() > _LARGEST_BACKLOG_BYTES:
                writer.transport.abort()
                self._nmea_clients.remove(writer)
            else:
                writer.write(message["nmea"].encode())
        if self._port_settings:
            self._to_port(message["nmea"].encode())


def _application(server: Server, is_local: bool) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        """Against DNS rebinding: a page from elsewhere could point its own name at the loopback."""
        has_port = request.host[-1:].isdigit() and ":" in request.host
        name = request.host.lower().rpartition(":")[0] if has_port else request.host
        if is_local and name not in ("localhost", "[::1]") and not name.replace(".", "").isdigit():
            raise web.HTTPForbidden(text="Ask for localhost, or give --http an address that others may use.")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    application = web.Application(middlewares=[guard], client_max_size=1024)
    application.add_routes(web.get(path, server.respond) for path in (*_PAGES, "/status.json", "/metrics", "/health"))
    return application


async def serve(setup: dict[str, Any]) -> None:
    server = Server(setup.get("serial"))
    pipe = asyncio.StreamReader(1 << 24)
    if "http" in setup:
        page = socket.socket(fileno=setup["http"])
        is_local = ipaddress.ip_address(page.getsockname()[0]).is_loopback
        runner = web.AppRunner(_application(server, is_local), access_log=None)
        await runner.setup()
        await web.SockSite(runner, page).start()
    if "nmea" in setup:
        await asyncio.start_server(server.add_nmea_client, sock=socket.socket(fileno=setup["nmea"]))
    await asyncio.get_running_loop().connect_read_pipe(lambda: asyncio.StreamReaderProtocol(pipe), sys.stdin)
    while (line := await pipe.readline()).endswith(b"\n"):
        server.update(json.loads(line))
    os._exit(0)  # without waiting for clients


if __name__ == "__main__":
    os.nice(10)
    for number in (signal.SIGINT, signal.SIGHUP):  # the terminal sends them to the daemon's whole group
        signal.signal(number, signal.SIG_IGN)
    asyncio.run(serve(json.loads(sys.argv[1])))
