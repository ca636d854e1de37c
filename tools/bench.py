"""Measures speed and memory, and fails if a target is missed: `make bench`.

Times are CPU seconds on one core, the best of a few runs, because a shared machine only ever adds to them.
"""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from correlator_ext import CHIP, Engine, available_kernels
from receiver.altimetry import retrieve_heights
from receiver.altimetry.event import make_event
from receiver.geometry import Mask, ReflectionModel, specular_reflection
from receiver.geometry.refraction import refraction_table
from receiver.gnss.coordinates import direction, length, local_axes, to_ecef, to_geodetic, unit
from receiver.gnss.signals import ca_code
from receiver.records.rinex import navigation_text
from receiver.simulation import simulate
from receiver.simulation.sums import simulate_event, write_event
from receiver.station.demo import SCENARIO, STATION
from receiver.tracking.tracker import LOOP_TAPS
from tools.experiments import scenario_at
from tools.figures import Figure, run

RUNS = 3
SHORT_S, LONG_S = 30, 300
GLINTRX = str(Path(sys.executable).with_name("glintrx"))


def cpu_seconds(job: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return min(once() for _ in range(RUNS))


def run_command(*arguments: object, kernel: str = "") -> tuple[float, float, dict]:
    """CPU seconds, peak megabytes, and the result."""
    command = [GLINTRX, *map(str, arguments), "--json", "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"GLINTRX_KERNEL": kernel}) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return usage.ru_utime + usage.ru_stime, megabytes, json.loads(output)


def kernels() -> list[Figure]:
    samples = np.random.default_rng(0).choice(np.array([-3, -1, 1, 3], np.int8), 57_143)
    figures = []
    for name in available_kernels():
        engine = Engine(kernel=name)
        for index in range(12):
            engine.start(index, ca_code(index + 1), LOOP_TAPS, 0x01F7B1B9, 0x016EA4A8, 80 * index * CHIP)
            engine.set_integration(index, 20)
        seconds = cpu_seconds(lambda engine=engine: [engine.run(samples) for _ in range(100)])
        figures.append(Figure(f"Engine alone, 12 channels of 3 taps, {name}", 1 / seconds, "x real time"))
    return figures


def simulator() -> list[Figure]:
    scenario = replace(SCENARIO, duration_s=30, water=Mask((0, 90)))
    seconds = cpu_seconds(lambda: sum(map(len, simulate(scenario))))
    return [Figure("Simulator, 10 satellites with reflections", scenario.duration_s / seconds, "x real time", 5)]


def receiver() -> list[Figure]:
    """The demonstration's ten satellites and a warm start: 8 direct channels and 4 slaves from the fourth second."""
    with tempfile.TemporaryDirectory() as name:
        folder, scenario = Path(name), replace(SCENARIO, duration_s=LONG_S)
        (folder / "station.toml").write_text(STATION.replace("# nav", "nav"))
        (folder / "orbits.rnx").write_text(navigation_text(scenario.constellation, scenario.ionosphere))
        with (folder / f"{LONG_S}.bin").open("w+b") as stream:
            stream.writelines(simulate(scenario))
            stream.seek(0)
            (folder / f"{SHORT_S}.bin").write_bytes(stream.read(int(SHORT_S * scenario.samples.rate_hz / 4)))

        def best(seconds: int, kernel: str, *flags: str) -> tuple[float, float, dict]:
            common = "replay", folder / f"{seconds}.bin", "--station", folder / "station.toml", *flags, "--out"
            runs = [run_command(*common, tempfile.mkdtemp(dir=folder), kernel=kernel) for _ in range(RUNS)]
            return min(runs, key=lambda run: run[0])

        figures = []
        for kernel in available_kernels()[:-1] or available_kernels():
            (short_s, short_mb, _), (long_s, long_mb, summary) = best(SHORT_S, kernel), best(LONG_S, kernel)
            if len(summary["records"]) < 4:
                sys.exit("The replay did not keep four slaves busy.")
            target = 20 if kernel == available_kernels()[0] else 0
            figures += [
                Figure(f"Replay of {LONG_S} s, start-up included, {kernel}", LONG_S / long_s, "x real time", target),
                Figure("  steady tracking and recording", (LONG_S - SHORT_S) / (long_s - short_s), "x real time"),
                Figure(f"  peak memory after {SHORT_S} s", short_mb, "MB", at_most=200),
                Figure(f"  peak memory after {LONG_S} s", long_mb, "MB", at_most=200),
            ]
        for label, flags in (
            ("mono mode", ["--mode=mono"]),
            ("GORS mode, all 10", ["--mode=gors", "--elevation=0:90"]),
        ):
            seconds = best(SHORT_S, "", *flags)[0]
            figures.append(
                Figure(f"Replay of {SHORT_S} s, start-up included, {label}", SHORT_S / seconds, "x real time")
            )
        return figures


def geometry() -> list[Figure]:
    random, count = np.random.default_rng(0), 500_000
    lat_deg, lon_deg = np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(-180, 180, count)
    receivers, axes = to_ecef(lat_deg, lon_deg, 500e3), local_axes(lat_deg, lon_deg)
    bearings = direction(random.uniform(5, 90, count), random.uniform(0, 360, count))
    transmitters = np.einsum("pa,apx->px", bearings, axes) * random.normal(26_578e3, 2e5, (count, 1))
    seconds = cpu_seconds(lambda: specular_reflection(receivers, transmitters))

    # A point that is off by d leaves the two legs' bisector off the normal by at least d sin²(grazing) / range.
    found = specular_reflection(receivers, transmitters)
    legs = receivers - found.point_ecef_m
    bisectors = unit(legs) + unit(transmitters - found.point_ecef_m)
    tilts = length(np.cross(bisectors, local_axes(*to_geodetic(found.point_ecef_m)[:2])[2]))
    worst_m = np.max(tilts * length(legs) / np.sin(np.radians(found.grazing_deg)) ** 2)

    orbit, gps_s = SCENARIO.constellation[11], SCENARIO.start_gps_s + 0.02 * np.arange(25 * 60 * 50)

    def event() -> None:
        refraction_table.cache_clear()
        model, sums = ReflectionModel(SCENARIO.antenna, 850), np.zeros(len(gps_s), complex)
        make_event(orbit.prn, orbit.position_m, model, gps_s, sums, sums).excess_path_m(850)

    return [
        Figure("500,000 specular points from 500 km", seconds, "s", at_most=2),
        Figure("  worst error, at most", 1e3 * worst_m, "mm", at_most=1),
        Figure("A refracted event of 25 minutes at 50 Hz, rays included", 1e3 * cpu_seconds(event), "ms", at_most=50),
    ]


def plan() -> list[Figure]:
    """On a made-up SRTM tile of mountainous islands, so that it needs no outside data."""
    waves = np.fft.rfft2(np.random.default_rng(0).standard_normal((1201, 1201)))
    waves /= (np.hypot(np.fft.fftfreq(1201)[:, None], np.fft.rfftfreq(1201)) + 0.004) ** 2.2
    relief = np.fft.irfft2(waves, (1201, 1201))
    heights_m = np.maximum(400 * relief / relief.std(), 0).round()
    row, column = 500 + np.array(np.unravel_index(heights_m[500:700, 500:700].argmax(), (200, 200)))
    position = f"{62 - row / 1200},{column / 1200 + 5},{heights_m[row, column] + 10}"
    with tempfile.TemporaryDirectory() as folder:
        heights_m.astype(">i2").tofile(tile := Path(folder, "N61E005.hgt"))
        options = "--position", position, "--dem", tile, "--geoid", 0, "--date", "2024-07-09", "--elevation", "3:30"
        seconds = min(run_command("plan", *options, "--out", tempfile.mkdtemp(dir=folder))[0] for _ in range(RUNS))
    return [Figure("A day's plan with a DEM, all files written", seconds, "s", at_most=10)]


def demo() -> list[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        run_command("demo", "--out", folder)
        return [Figure("glintrx demo, wall time", time.monotonic() - start, "s", at_most=60)]


def altimetry() -> list[Figure]:
    figures = []
    for site in ("Walchensee", "Merzbacher"):
        scenario, prn = scenario_at(site, 1500)
        with tempfile.TemporaryDirectory() as folder:
            event = simulate_event(scenario, prn, scenario.surface_height_m + 10)
            path = write_event(Path(folder), event, scenario.constellation[prn - 1])
            seconds = cpu_seconds(lambda path=path: (refraction_table.cache_clear(), retrieve_heights([path])))
        figures.append(Figure(f"A 25-minute event from its file to its height, {site}", seconds, "s", at_most=0.5))
    return figures


if __name__ == "__main__":
    print(f"{platform.machine()}, Python {platform.python_version()}, kernels {', '.join(available_kernels())}")
    sys.exit(run((kernels, simulator, receiver, geometry, altimetry, plan, demo), __doc__))
