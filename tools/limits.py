"""Runs commands on inputs just under their stated size limits, in 2 GB of address space: python -m tools.limits"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from receiver.altimetry.series import level
from receiver.config import station_file
from receiver.config.scenario_file import read_scenario
from receiver.files import make_folder
from receiver.geometry import Mask, geoid
from receiver.gnss import L1_CA, Position
from receiver.gnss.gpstime import from_calendar
from receiver.planning import outline
from receiver.records import Sidecar, reading, sidecar_path
from receiver.records.gors import GorsWriter, Sums
from receiver.simulation import Scenario, simulate
from receiver.simulation.sums import simulate_event, write_event
from tools.figures import Figure, run

MEMORY_BYTES = 2_000_000_000
_CPU_S = 60
_PATIENCE_S = 600  # of CPU, after which a command is taken to hang
_NEARLY = 0.99
_START_GPS_S = int(from_calendar(datetime(2024, 7, 9, 10)))
_LAKE = Scenario(
    start_gps_s=_START_GPS_S,
    duration_s=60,
    antenna=Position(47.61, 11.32, 1672.0),
    surface_height_m=850.0,
    water=Mask((0, 90)),
)
_PRN = 12  # it is rising from 10 degrees
_PLAN = ("plan", "--position=47.61,11.32,1672", "--surface-height=850", "--date=2024-07-09")
_SPECULAR = ("specular", "--receiver=6378237,0,0", "--transmitter=15e6,21.9e6,0")


class Trial(NamedTuple):
    name: str
    arguments: tuple[object, ...]
    refusal: str | None = None  # a part of the message, if the command must refuse


class Cost(NamedTuple):
    cpu_s: float
    failure: str | None


def _written(name: str, text: str) -> str:
    Path(name).write_text(text)
    return name


def toml() -> Iterator[Trial]:
    size = round(_NEARLY * station_file._LARGEST_BYTES)
    texts = {
        "20,000 nested keys": (".".join("a" * 20_000) + " = 1", "nested"),
        "one dotted key": ("a." * (size // 2) + "a = 1", "nested"),
        "nested headings": ("[" + "'a'." * (size // 4) + "a]", "nested"),
        "nested lists": ("rate = " + "[" * size, "not valid TOML"),
        "headings": ("".join(f"[t{k:06}.a.a.a.a.a.a.a]\n" for k in range(size // 24)), None),
        "one long key": ("a" * size + " = 1", "no option"),
        "one long line": ("rate = " + "1 " * (size // 2), "not valid TOML"),
    }
    for name, (text, refusal) in texts.items():
        yield Trial(f"TOML, {name}", (*_SPECULAR, "--station", _written("station.toml", text)), refusal)


def _ring(points: int, lon_deg: float, lat_deg: float, radius_deg: float) -> list[list[float]]:
    """A jagged shore."""
    angles = np.linspace(0, 2 * np.pi, points)
    radii_deg = radius_deg * (1 + 0.1 * np.sin(40 * angles) + 1e-4 * np.cos(np.pi * np.arange(points)))
    ring = np.column_stack([lon_deg + radii_deg * np.cos(angles), lat_deg + radii_deg * np.sin(angles)]).round(7)
    return [*ring[:-1].tolist(), ring[0].tolist()]


def geojson() -> Iterator[Trial]:
    size = round(_NEARLY * outline._LARGEST_BYTES)
    shore = {"type": "Polygon", "coordinates": [_ring(size // 24, 11.32, 47.61, 0.03)]}
    across = int((size / 125) ** 0.5)
    ponds = [[_ring(5, 11.2 + 0.3 * (k % across) / across, 47.5 + 0.3 * k / across**2, 1e-4)] for k in range(across**2)]
    for name, shape in {"one shore": shore, "ponds": {"type": "MultiPolygon", "coordinates": ponds}}.items():
        text = json.dumps(shape, separators=(",", ":"))
        yield Trial(f"GeoJSON, {name}", (*_PLAN, "--water", _written("water.json", text), "--out", name))
    empty = _written("water.json", "[" + "[]," * (size // 3) + "[]]")
    yield Trial("GeoJSON, empty lists", (*_PLAN, "--water", empty), "water.json")


def _hills(cells: int) -> np.ndarray:
    waves = np.sin(np.linspace(0, 90, cells, dtype=np.float32))
    return np.maximum(803, 900 + 500 * np.outer(waves, waves)).astype(np.int16)


def plans() -> Iterator[Trial]:
    import rasterio

    corners = [(lat, lon) for lat in range(45, 50) for lon in range(8, 15)]
    tiles = [f"N{lat}E{lon:03}.hgt" for lat, lon in corners]
    _hills(3601).astype(">i2").tofile(tiles[0])
    for tile in tiles[1:]:
        os.link(tiles[0], tile)
    wide = (*_PLAN, "--radius=200000", *(f"--dem={tile}" for tile in tiles))
    yield Trial(f"--radius 200000, {len(tiles)} SRTM tiles of 1 arc second", (*wide, "--out=wide"))
    yield Trial("--days 31, the whole sky", (*_PLAN, "--days=31", "--elevation=0:90", "--out=month"))
    yield Trial("--days 31, with a DEM", (*_PLAN, "--days=31", "--dem=N47E011.hgt", "--out=hills"))
    cells = 12_000
    corner = rasterio.transform.from_origin(10.9, 48.0, 0.8 / cells, 0.8 / cells)
    with rasterio.open("fine.tif", "w", "GTiff", cells, cells, 1, "EPSG:4326", corner, "int16", tiled=True) as raster:
        raster.write(_hills(cells), 1)
    yield Trial(f"GeoTIFF of {cells} by {cells} cells", (*_PLAN, "--dem=fine.tif"))


def geoids() -> Iterator[Trial]:
    import netCDF4

    rows = int((_NEARLY * geoid._MOST_NODES / 2) ** 0.5)
    with netCDF4.Dataset("geoid.nc", "w") as dataset:
        for name, values in {"lat": np.linspace(90, -90, rows), "lon": np.arange(2 * rows) * 180 / rows}.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", name)[:] = values
        dataset.createVariable("z", "f8", ("lat", "lon"), zlib=True, complevel=1)[:] = 47
    yield Trial("netCDF geoid", (*_PLAN, "--position-datum=geoid", "--geoid=geoid.nc"))


def _record(seconds: float, folder: str) -> Path:
    event = simulate_event(replace(_LAKE, duration_s=seconds), _PRN, 845)
    return write_event(make_folder(folder), event, _LAKE.constellation[_PRN - 1])


def _gors(taps: int) -> Path:
    """Noise, to the limit."""
    assert _LAKE.model
    orbits = [_LAKE.constellation[_PRN - 1]]
    sidecar = Sidecar(L1_CA.link(_PRN), _START_GPS_S + 0.02, _LAKE.model, True, orbits, format="gors")
    writer = GorsWriter(make_folder(f"taps-{taps}"), sidecar, (np.arange(taps) - taps // 2) / 8)
    rows = 4000
    noise = np.random.default_rng(0).normal(0, 300, (rows, taps + 2, 2)).view(complex)[..., 0]
    first = 0
    while writer.path.stat().st_size < 0.97 * reading.SURE_BYTES:
        gps_s = _START_GPS_S + 0.0025 + 0.005 * (first + np.arange(rows))
        ones = np.ones(rows)
        writer.append(Sums(gps_s, 5000 + noise[:, 0], noise[:, 1], noise[:, 2:], ones, 0 * ones, 10 * ones, ones))
        first += rows
    writer.close("end of signal")
    return writer.path


def _all_uses(name: str, record: Path) -> Iterator[Trial]:
    yield Trial(f"{name}: inspect", ("inspect", record, "--plot", f"{name}.png", "--export", f"{name}.nc"))
    yield Trial(f"{name}: height", ("height", record, "--jobs=1", "--out", f"{name} heights"))
    yield Trial(f"{name}: map", ("map", record, "--jobs=1", "--out", f"{name} maps"))


def opengps() -> Iterator[Trial]:
    yield from _all_uses("OpenGPS", _record(_NEARLY * reading.SURE_BYTES / 4400, "long"))
    with Path("large.dat").open("wb") as stream:
        stream.truncate(4 * reading.SURE_BYTES)
    yield Trial("A record that is too large", ("height", "large.dat"), "is larger than")


def gors() -> Iterator[Trial]:
    for taps in (0, 65):
        yield from _all_uses(f"GORS, {taps} taps", _gors(taps))


def searches() -> Iterator[Trial]:
    record = _record(3600, "hour")
    for method in ("phase", "amplitude", "unwrap", "tracking", "spectral", "frequency"):
        yield Trial(f"--search 2000 in an hour, {method}", ("height", record, "--search=2000", f"--method={method}"))


def steps() -> Iterator[Trial]:
    """A record for every second day, so that nearly all the work is in the rows."""
    for day in range(0, int(_NEARLY * level._MOST_ROWS / 86_400) + 1, 2):
        scene = replace(_LAKE, start_gps_s=_START_GPS_S + 86_164 * day)  # sidereal, so that the pass repeats
        orbit = scene.constellation[_PRN - 1]
        write_event(make_folder("days"), simulate_event(scene, orbit.prn, 845), orbit)
    yield Trial("--step 1, to the most rows", ("level", "days", "--jobs=1", "--step=1", "--max-gap=48", "--out=a.csv"))


def samples() -> Iterator[Trial]:
    sky = (
        'start = 2024-07-09T10:00:11Z\nduration = 3\nposition = [47.61, 11.32, 1672]\nformat = "cu8"\nrate = 2.048e6\n'
    )
    Path("sky.bin").write_bytes(b"".join(simulate(read_scenario(_written("sky.toml", sky)).scenario)))
    largest = "--block-size=16777216", "--channels=64", "--mode=gors", "--taps=65", "--reflector-height=800"
    yield Trial(
        "The largest block, channels and taps",
        ("replay", "sky.bin", "--format=cu8", "--rate=2.048e6", *largest, "--out=r"),
    )
    faults = "".join(f'[[fault]]\nkind="fade"\nat={k / 10_000:.4f}\nfor=0.0001\ndb=3\n' for k in range(20_000))
    yield Trial("A scenario of 20,000 faults", ("simulate", _written("faults.toml", sky + faults), "--to=faults.bin"))
    os.link("sky.bin", "sky.sigmf-data")
    captures = [{"core:sample_start": 50 * k} for k in range(120_000)]
    document = {"global": {"core:datatype": "cu8", "core:sample_rate": 2.048e6}, "captures": captures}
    yield Trial("SigMF, many captures", ("acquire", _written("sky.sigmf-meta", json.dumps(document))))
    yield Trial("SigMF, nested", ("acquire", _written("a.sigmf-meta", "[" * 4_000_000)), "a.sigmf-meta")
    yield Trial("ION, nested", ("acquire", _written("a.sdrx", "<a>" * 590_000 + "</a>" * 590_000)), "a.sdrx")


def small_files() -> Iterator[Trial]:
    record = _record(60, "minute")
    keys = "".join(f"UNKNOWN_KEY_{k:06}=1\n" for k in range((1 << 20) // 22))
    config = _written("open2005.cfg", f"OUTPUT_FORMAT=ascii\n{keys}")
    yield Trial("open2005, unknown keys", ("height", record, "--config", config))
    document = json.loads(sidecar_path(record).read_text())
    heights_m = np.linspace(0, 60_000, 130_000).round(2)
    profile = {"heights_m": heights_m.tolist(), "refractivities": (320 * np.exp(-heights_m / 7000)).round(9).tolist()}
    sidecar_path(record).write_text(json.dumps(document | {"profile": document["profile"] | profile}))
    yield Trial("A record's JSON, a long profile", ("height", record))
    sidecar_path(record).write_text(json.dumps(document | {"ephemerides": document["ephemerides"] * 6000}))
    yield Trial("A record's JSON, many orbits", ("height", record))
    sidecar_path(record).write_text("[" * 4_000_000)
    yield Trial("A record's JSON, nested", ("height", record), "damaged")


def _confine() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (_PATIENCE_S, _PATIENCE_S))


def _cost(trial: Trial) -> Cost:
    command = [sys.executable, "-m", "receiver.cli", *map(str, trial.arguments), "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=_confine) as process:
        assert process.stderr
        said = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    code = os.waitstatus_to_exitcode(status)
    is_right = code == 2 and trial.refusal in said and len(said) < 1000 if trial.refusal else code == 0
    return Cost(usage.ru_utime + usage.ru_stime, None if is_right else f"{code}: {said[-600:]}")


def costs(kind: Callable[[], Iterator[Trial]]) -> Iterator[tuple[str, Cost]]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for trial in kind():
            yield trial.name, _cost(trial)


def _job(kind: Callable[[], Iterator[Trial]]) -> Callable[[], Iterator[Figure]]:
    def figures() -> Iterator[Figure]:
        for name, cost in costs(kind):
            if cost.failure:
                print(f"{name} fails with status {cost.failure}")
            yield Figure(name, np.inf if cost.failure else cost.cpu_s, "s of CPU", at_most=_CPU_S)

    figures.__name__ = kind.__name__
    return figures


KINDS = (toml, geojson, plans, geoids, opengps, gors, searches, steps, samples, small_files)

if __name__ == "__main__":
    sys.exit(run([_job(kind) for kind in KINDS], __doc__ or ""))
