"""Runs every command on small simulated inputs, and notes its JSON keys and files, and the page's routes and metrics.

Each step is chosen so that every list in some result has an item, and every object is there. Add steps for a new
release, but keep these, their folders and their scenes: the files of earlier releases are compared with theirs.
"""

import http.client
import json
import re
import socket
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import chdir, closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import urlsplit

import numpy as np
import pytest

from frontends import SampleSpec
from frontends.radios import soapy
from receiver.gnss import Position
from receiver.simulation import Scenario, simulate
from tests.released import ORBITS, result_of, run
from tests.released.outlines import general_name, json_keys

RATE_HZ = 2.048e6
SAMPLES = ("--format=cu8", f"--rate={RATE_HZ}")
POSITION = "--position=47.61,11.32,1672"
WARM = (*SAMPLES, POSITION, f"--nav={ORBITS}", "--surface-height=844")
SKY = """\
position = [47.61, 11.32, 1672]
prn = [8, 9, 13, 17, 18]  # 9, 18 and 8 are at 17, 22 and 30 degrees
elevation = [0, 31]
format = "cu8"
rate = 2.048e6
ppm = 1.5
"""
_LAKE = f"""{SKY}start = 2024-07-09T10:00:11Z
duration = 23
surface-height = 850
rise = 0.1

[[fault]]
kind = "lost"
at = 15
for = 0.0203
"""
# Fringes that are slow enough for RINEX's 1 Hz.
_CLIFF = f"""{SKY}start = 2024-07-09T10:00:11Z
duration = 45
surface-height = 1552

[limits]
first-fix = 15
position = 100
"""
_OPEN2005 = "OUTPUT_QUANTITY=adat\nOUTPUT_FORMAT={}\nABS_HEIGHT_WINDOW_LENGTH=256\nNAV_FILE=absent.nav\n"
_ROUTES = ("/", "/page.js", "/page.css", "/status.json", "/health", "/metrics")
_PATIENCE_S = 120
_L1_WAVELENGTH_M = 0.190294


def write_later_lake():
    """later.bin: the lake ten minutes on, just long enough for a warm start and a short event."""
    Path("later.toml").write_text(f"{SKY}start = 2024-07-09T10:10:11Z\nduration = 9\nsurface-height = 850\n")
    result_of("simulate", "later.toml", "--to=later.bin")
    return "later.bin"


def write_two_bands(duration_s):
    """l1.bin and l2.bin, in which PRN 9 and 18 have L2C. Returns the arguments that replay them."""
    scene = {
        "start_gps_s": 2322 * 604_800 + 208_829,
        "duration_s": duration_s,
        "antenna": Position(47.61, 11.32, 1672.0),
        "surface_height_m": 850,
        "samples": SampleSpec.of("ci8", 2.5e6),
    }
    Path("l1.bin").write_bytes(b"".join(simulate(Scenario(**scene, prns=(8, 9, 13, 17, 18)))))
    Path("l2.bin").write_bytes(b"".join(simulate(Scenario(**scene, prns=(9, 18), signal="l2c", seed=1))))
    return "l1.bin", "--l2=l2.bin", *WARM, "--format=ci8", "--rate=2.5e6", "--mode=gors"


def _write_harbour():
    """Two days of SNR over a tide, from the formula for a plane, with hours missing; and the gauge beside it."""

    def tide_m(seconds):
        return 0.5 * np.sin(2 * np.pi * seconds / (12.42 * 3600))

    noise = np.random.default_rng(0)
    Path("harbour").mkdir()
    for day, hours in enumerate((range(24), [0, 1, 2, 3, 9, 10, 11, 12])):
        passes = []
        for hour in hours:
            seconds = 3600 * hour + np.arange(0, 1800, 15)
            elevation_deg = np.linspace(*((6, 18) if hour % 2 else (18, 6)), len(seconds))
            path_m = 2 * (6 - tide_m(86_400 * day + seconds)) * np.sin(np.radians(elevation_deg))
            snr_db = 42 + 20 * np.log10(abs(1 + 0.3 * np.exp(2j * np.pi * path_m / _L1_WAVELENGTH_M)))
            snr_db += 0.3 * noise.standard_normal(len(seconds))
            passes.append(np.column_stack(np.broadcast_arrays(hour + 1, elevation_deg, 180, seconds, 0, 0, snr_db)))
        np.savetxt(f"harbour/quay{191 + day}0.24.snr66", np.concatenate(passes), "%.4f")
    times = {datetime(2024, 7, 9) + timedelta(seconds=each): each for each in range(0, 2 * 86_400, 1800)}
    Path("gauge.csv").write_text("time,level\n" + "".join(f"{at},{tide_m(each):.3f}\n" for at, each in times.items()))


@contextmanager
def _started(*arguments):
    """The command in a process of its own, with pipes."""
    command = [sys.executable, "-m", "receiver.cli", *arguments, "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def _full_status(ask):
    """Asks a daemon until it has something under every key that holds others."""
    deadline_s = time.monotonic() + _PATIENCE_S
    while True:
        status = ask()
        lacking = [
            key for key in ("satellites", "position", "traces", "gaps", "events", "level") if not status.get(key)
        ]
        if not lacking:
            return status
        assert time.monotonic() < deadline_s, f"the status lacks {lacking}"
        time.sleep(0.2)


def _get(page, route):
    address = urlsplit(page)
    with closing(http.client.HTTPConnection(address.hostname, address.port, timeout=_PATIENCE_S)) as link:
        link.request("GET", route)
        response = link.getresponse()
        return SimpleNamespace(status=response.status, kind=response.headers.get_content_type(), body=response.read())


def _page_status(page):
    answer = _get(page, "/status.json")
    assert answer.status in (200, 503), f"/status.json answers {answer.status}"  # 503 while the page starts
    return json.loads(answer.body) if answer.status == 200 else {}


@dataclass
class Tour:
    """It writes under `folder`, by relative paths. `found` has sets of lines, by the headings of interface.json."""

    folder: Path
    found: dict = field(default_factory=lambda: defaultdict(set))

    def _note(self, command, result):
        self.found[f"{command} --json"] |= json_keys(result)
        return result

    def _run(self, command, *arguments):
        return self._note(command, result_of(command, *arguments))

    def _samples(self):
        Path("lake.toml").write_text(_LAKE)
        self._run("simulate", "lake.toml", "--to=lake.bin")
        Path("packed.toml").write_text("start = 2024-07-09T10:00:11Z\nduration = 0.05\nposition = [47.6, 11.3, 1672]")
        self._run("simulate", "packed.toml", "--to=packed.bin")
        self._run("acquire", "lake.bin", *SAMPLES)
        self._run("record", "lake.bin", *SAMPLES, "--duration=0.001", "--out=saved/plain")
        self._run("record", "packed.bin", "--format=gp2015", "--duration=0.001", "--out=saved/packed")

    def _replays(self):
        self._run("replay", "lake.bin", *WARM, "--prn=9", "--out=multi")
        self._run("replay", "lake.bin", *WARM, "--prn=9", "--duration=3.6", "--mode=mono", "--out=mono")
        self._run("replay", *write_two_bands(4), "--prn=9", "--taps=5", "--out=gors")
        Path("empty.bin").touch()
        self._run("replay", "lake.bin", "empty.bin", "--each", "--jobs=1", *WARM, "--prn=9", "--nmea", "--out=each")
        Path("cliff.toml").write_text(_CLIFF)
        self._run("simulate", "cliff.toml", "--to=cliff.bin")
        logs = self._run("replay", "cliff.bin", *WARM, "--mode=navigation", "--rinex", "--nmea", "--out=logs")["files"]
        (nmea,) = (each for each in logs if each.endswith(".nmea"))
        self._run("hil", "cliff.toml", f"--device=cat {nmea}", "--out=hil")

    def _records(self):
        (mono,) = Path("mono").glob("*.dat")
        (gors,) = Path("gors").glob("*-l2c.nc")
        multi = min(Path("multi").glob("*.dat"))  # it ends at the gap
        for record in (mono, multi, min(Path("demo/records").glob("*.dat"))):  # the last is long enough for own_fix
            self._run("inspect", record)
        Path("exports").mkdir()
        for kind in ("csv", "nc", "mat"):
            self._run("inspect", gors, f"--export=exports/sums.{kind}")
        self._run("height", multi, mono, "--jobs=1", "--out=heights")
        for form in ("ascii", "matlab"):
            Path(f"{form}.cfg").write_text(_OPEN2005.format(form))
            self._run("height", multi, f"--config={form}.cfg", "--jobs=1")
        self._run("map", multi, mono, "--jobs=1", "--out=maps")

    def _levels(self):
        _write_harbour()
        site = POSITION, "--reflector-range=3:9", "--surface=plane", "--atmosphere=none"
        more = "--gauge=gauge.csv", "--alarm=0.1", "--step=1800", "--jobs=1"
        self._run("level", "harbour", *site, *more, "--out=level/level.csv")
        self._run("tides", "level/level.csv")

    def _site(self):
        self._run("specular", "--receiver=6378237,0,0", "--transmitter=15e6,21.9e6,0")
        mask = "--elevation=10:12", "--azimuth=100:130"
        self._run("plan", POSITION, "--surface-height=850", "--date=2024-07-09", *mask, "--out=plan")
        self._run("init", "station.toml", "--source=lake.bin", POSITION, "--surface-height=844", "--name=Süd", *mask)
        # A serial port stands in for a radio. SoapySDR is kept out, since its modules may search the network.
        port = SimpleNamespace(device="/dev/ttyACM0", description="A stand-in", vid=1)
        with patch("serial.tools.list_ports.comports", return_value=[port]), pytest.MonkeyPatch.context() as changes:
            changes.setitem(sys.modules, "SoapySDR", None)
            soapy.library.cache_clear()
            self._run("devices")

    def _bench(self):
        self._run("vectors", "--out=vectors")
        with _started("bus", "packed.bin", "--format=gp2015", "--listen=tcp://127.0.0.1:0") as process:
            port = next(found[1] for line in process.stderr if (found := re.search(rb"tcp://127.0.0.1:(\d+)", line)))
            with socket.create_connection(("127.0.0.1", int(port)), _PATIENCE_S) as link:
                link.sendall(b"S\0\0\x10")
                link.recv(4)
            self._note("bus", json.loads(process.communicate(timeout=_PATIENCE_S)[0]))

    def _page(self, page):
        for route in _ROUTES:
            answer = _get(page, route)
            if answer.status == 200:
                self.found["routes"].add(f"{route}: {answer.kind}")
            if answer.kind == "application/json":
                self.found[f"GET {route}"] |= json_keys(json.loads(answer.body))
        metrics = _get(page, "/metrics").body.decode()
        self.found["metrics"] |= {f"{name}: {kind}" for name, kind in re.findall(r"# TYPE (\S+) (\S+)", metrics)}
        for name, labels in re.findall(r"(?m)^(\w+)\{(.*)\}", metrics):
            self.found["metrics"] |= {f"{name}{{{label}}}" for label in re.findall(r'(\w+)="', labels)}

    def _daemon(self):
        """The gap ends the first event, so after the last sample there are a gap, a level and a running event."""

        def status():
            done = run("status", "station", "--json")
            return self._note("status", json.loads(done.out)) if done.status == 0 else {}

        more = "--mode=mono", "--prn=9", "--quota=1G", "--http=127.0.0.1:0", "--out=station"
        with _started("run", "-", *WARM, *more) as process:
            process.stdin.write(Path("lake.bin").read_bytes())
            process.stdin.flush()
            page = _full_status(status)["page"]
            _full_status(lambda: _page_status(page))
            self._page(page)
            self._run("control", "station", "--offset=1.5")
            status()
            self._run("control", "station", "--stop")
            self._note("run", json.loads(process.communicate(timeout=_PATIENCE_S)[0]))

    def take(self):
        with chdir(self.folder):
            self._run("demo", "--out=demo")
            self._samples()
            self._replays()
            self._records()
            self._levels()
            self._site()
            self._bench()
            self._daemon()
            for samples in list(Path().rglob("*.bin")):  # 400 MB
                samples.unlink()
            in_folders = (each for each in Path().glob("*/**/*") if each.is_file())
            outputs = (each for each in in_folders if each.parent not in (Path("harbour"), Path("demo/records")))
            self.found["files"] = set(map(general_name, outputs))
        return self
