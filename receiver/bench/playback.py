"""Playing a scenario's samples to a file, a pipe, a port or a client."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from frontends.radios.serial_port import open_port
from receiver.config import parsers
from receiver.errors import InputError
from receiver.files import PathLike, create, create_file
from receiver.records.nmea_reading import port_address
from receiver.records.rinex import navigation_text
from receiver.simulation import Scenario
from receiver.simulation.script import Script
from receiver.simulation.sinks import Played, RtlTcpServer, Sink, play

Progress = Callable[[float], None]  # of the seconds played


@contextmanager
def open_sink(where: str, script: Script) -> Iterator[Sink]:
    if where == "-":
        if sys.stdout.isatty():
            raise InputError("Standard output is a terminal: pipe the samples somewhere, or give --to FILE.")
        yield sys.stdout.buffer
    elif where.lower().startswith("rtl_tcp:"):
        with closing(RtlTcpServer(parsers.checked_endpoint(where, "--to"), script.scenario.samples)) as server:
            print(f"Serving at {server.url}", file=sys.stderr, flush=True)
            yield server
    elif "://" in where and not is_stream(where):
        raise InputError(f"--to is a file, -, serial:PORT or rtl_tcp://HOST:PORT, not {where}.")
    else:
        with closing(open_port(port_address(where), 921_600)) if is_stream(where) else create(where) as stream:
            yield stream


def is_stream(where: str) -> bool:
    return where == "-" or where.lower().startswith(("rtl_tcp:", "serial:"))


def play_script(script: Script, sink: Sink, speed: float, progress: Progress) -> Played:
    if not 0 <= speed <= 1000:
        raise InputError("--speed is 0 for unpaced, or a multiple of real time up to 1000.")
    return play(script.pieces(), script.scenario.samples, sink, speed, progress)


def write_orbits(scenario: Scenario, path: PathLike) -> None:
    """As RINEX, with every issue that is broadcast while the scenario lasts."""
    create_file(path, navigation_text(scenario.issues(), scenario.ionosphere))


def write_truth(script: Script, path: PathLike) -> None:
    create_file(path, json.dumps(script.truth(), indent=1) + "\n")
