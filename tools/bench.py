"""Measures speed and memory, and fails if a target is missed: `make bench`."""

import csv
import json
import os
import platform
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from correlator_ext import CHIP, Engine, available_kernels
from frontends.conditioning import sample_blocks
from receiver.altimetry import retrieve_heights
from receiver.altimetry.events.event import make_event
from receiver.batch.demo import SCENARIO, STATION
from receiver.files import make_folder
from receiver.geometry import Mask, ReflectionModel, specular_reflection
from receiver.geometry.refraction import refraction_table
from receiver.geometry.tide import read_tide
from receiver.gnss.coordinates import direction, length, local_axes, to_ecef, to_geodetic, unit
from receiver.gnss.gpstime import from_utc_text
from receiver.gnss.signals import L1_CA
from receiver.gnss.signals.gps import ca_code
from receiver.parallel import Campaign
from receiver.records.rinex import navigation_text
from receiver.simulation import simulate
from receiver.simulation.sums import simulate_event, write_event
from receiver.tracking.acquisition.detect import cold_search
from receiver.tracking.channels.loops import loop_taps
from tools.campaigns import START_GPS_S, Godhavn
from tools.experiments import scenario_at
from tools.figures import Figure, run
from tools.godhavn import tide_figures
from tools.peers import LAKE, SC02_SITE, gnss_sdr, gnssrefl, pocketsdr
from tools.timing import GLINTRX, RUNS, Run, cpu_seconds, run_glintrx, run_program

SHORT_S, LONG_S = 30, 300


def _engine_steps(channels: int, rate_hz: float, **how: object) -> Callable[[], None]:
    """Half a second of 2-bit samples, in the receiver's steps of 10 ms."""
    samples = np.random.default_rng(0).choice(np.array([-3, -1, 1, 3], np.int8), round(rate_hz / 100))
    engine, code_step = Engine(channels, **how), round(1.023e6 / rate_hz * CHIP)
    for index in range(channels):
        engine.start(index, ca_code(index % 32 + 1), loop_taps(L1_CA), 0x01F7B1B9, code_step, index * CHIP)
        engine.set_integration(index, 20)

    def steps() -> None:
        for _ in range(50):
            engine.run(samples)

    return steps


def _speeds(jobs: dict[str, Callable[[], None]], clock: Callable[[], float]) -> Iterator[Figure]:
    """The median of turns that alternate."""
    times_s = [[timeit.timeit(job, timer=clock, number=1) for job in jobs.values()] for _ in range(11)]
    for name, seconds in zip(jobs, np.median(times_s, axis=0), strict=True):
        yield Figure(name, 0.5 / seconds, "x real time")


def kernels() -> Iterator[Figure]:
    title = "Engine alone, 12 channels of 3 taps"
    jobs = {f"{title}, {name}": _engine_steps(12, 40e6 / 7, kernel=name) for name in available_kernels()}
    return _speeds(jobs, time.process_time)


def scaling() -> Iterator[Figure]:
    jobs = {
        f"Engine, {channels} channels at {rate_hz / 1e6:.1f} MHz, up to {threads} threads, wall time": _engine_steps(
            channels, rate_hz, threads=threads
        )
        for channels, rate_hz in ((12, 40e6 / 7), (48, 40e6 / 7), (120, 40e6 / 7), (12, 20e6), (12, 400e6 / 7))
        for threads in (1, 2)
    }
    return _speeds(jobs, time.perf_counter)


def start_up() -> Iterator[Figure]:
    spec = SCENARIO.samples
    samples = np.concatenate(list(sample_blocks(simulate(replace(SCENARIO, duration_s=0.2)), spec)))
    yield Figure(
        "A cold search of 32 satellites, ten of them there",
        cpu_seconds(lambda: cold_search(samples, spec, L1_CA)),
        "s",
        at_most=0.3,
    )
    yield Figure("glintrx --help", min(run_program(GLINTRX, "--help") for _ in range(5)).cpu_s, "s", at_most=0.2)
    importing = min(run_program(sys.executable, "-c", "import receiver.cli.replay") for _ in range(5))
    yield Figure("Python, NumPy and the receiver's imports", importing.cpu_s, "s")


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

        def best(seconds: int, kernel: str, *flags: str) -> Run:
            return run_glintrx(
                "replay",
                folder / f"{seconds}.bin",
                "--station",
                folder / "station.toml",
                *flags,
                "--out=out",
                kernel=kernel,
            )

        figures = []
        for kernel in available_kernels()[:-1] or available_kernels():
            (short_s, short_mb, *_), (long_s, long_mb, *_) = best(SHORT_S, kernel), (long := best(LONG_S, kernel))
            if len(long.result["records"]) < 4:
                sys.exit("The replay did not keep four slaves busy.")
            target = 20 if kernel == available_kernels()[0] else 0
            figures += [
                Figure(f"Replay of {LONG_S} s, start-up included, {kernel}", LONG_S / long_s, "x real time", target),
                Figure("  steady tracking and recording", (LONG_S - SHORT_S) / (long_s - short_s), "x real time"),
                Figure(f"  peak memory after {SHORT_S} s", short_mb, "MB", at_most=120),
                Figure(f"  peak memory after {LONG_S} s", long_mb, "MB", at_most=120),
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


def whole_sky() -> Iterator[Figure]:
    """The outside simulator's 40 s at 4 MHz, start-up included. They need the reference data."""
    if not (sky := LAKE.with_name("sky")).is_dir():
        return
    truth = json.loads((sky / "truth.json").read_text())
    samples = truth["files"][name := "l1_4M_iq2.bin"]
    site = {
        "format": samples["format"],
        "rate": samples["fs_hz"],
        "systems": "GEC",
        "position": "{lat_deg},{lon_deg},{height_ellipsoidal_m}".format(**truth),
        "surface-height": round(truth["surface_height_m"], -1),
        "elevation": f"5:{truth['reflection_below_deg']}",
        "nav": sky / truth["nav"],
        "atmosphere": "none",
        "surface": "plane",
    }
    command = GLINTRX, "replay", sky / name, *(f"--{flag}={value}" for flag, value in site.items()), "--out=out"
    done = min(run_program(*command, "--json", GLINTRX_THREADS="1") for _ in range(RUNS))
    satellites = samples["satellites"]
    reflections = sum(each["reflection"] for each in satellites.values())
    if set(done.result["satellites"]) != set(satellites) or len(done.result["records"]) != reflections:
        sys.exit("The replay of the whole sky did not follow every satellite and reflection.")
    title = f"Replay of {len(satellites)} satellites of three systems and {reflections} reflections, on one core"
    yield Figure(title, samples["duration_s"] / done.cpu_s, "x real time", 6)
    yield Figure("  peak memory", done.megabytes, "MB", at_most=200)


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
        make_event(L1_CA.link(orbit.prn), orbit.position_m, model, gps_s, sums, sums).excess_path_m(850)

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
        seconds = run_glintrx("plan", *options, "--out=out").cpu_s
    return [Figure("A day's plan with a DEM, all files written", seconds, "s", at_most=10)]


def demo() -> list[Figure]:
    return [Figure("glintrx demo, wall time", run_glintrx("demo", runs=1).wall_s, "s", at_most=60)]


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


def levels() -> Iterator[Figure]:
    """Friday Harbor needs the reference data."""
    if (sc02 := LAKE.with_name("sc02")).is_dir():
        found = run_glintrx("level", sc02, *SC02_SITE, "--gauge", sc02 / "gauge.csv.gz", "--out=level.csv")
        yield Figure("Five days of SNR at Friday Harbor, with the gauge and the plot", found.cpu_s, "s", at_most=10)
        yield Figure(
            "  standard deviation against the gauge, on L1 and L2",
            100 * found.result["gauge"]["std_m"],
            "cm",
            at_most=2.85,
        )


def campaigns() -> Iterator[Figure]:
    """A simulated winter at Godhavn, and its first tenth."""
    bay, runs = Godhavn(), []
    with tempfile.TemporaryDirectory() as name, Campaign() as work:
        folders = [make_folder(Path(name, "records", each)) for each in ("first", "rest")]
        tasks = [(folders[start_s >= START_GPS_S + 6 * 86400], prn, start_s) for prn, start_s in bay.passes(60)]
        list(work.map("", bay.write, tasks, lambda *task: ""))
        for folder in (folders[0], folders[0].parent):
            runs.append(
                found := run_glintrx("level", folder, "--out", table := Path(name, f"{folder.name}.csv"), runs=1)
            )
            yield Figure(f"The level from {found.result['events']} records of 4 minutes, wall time", found.wall_s, "s")
            yield Figure("  peak memory of one process", found.megabytes, "MB", at_most=1.5 * runs[0].megabytes)
        yield Figure("  time for ten times the files", runs[1].wall_s / runs[0].wall_s, "x", at_most=13)
        series, rows = read_tide(table), list(csv.DictReader(Path(name, "records-events.csv").read_text().splitlines()))
    yield Figure("  events used", 100 * found.result["accepted"] / found.result["events"], "%")
    yield from tide_figures(bay, series)
    last_open_s = max(from_utc_text(row["time_utc"]) for row in rows if float(row["coherent_share"] or 0) < 0.9)
    yield Figure(
        "  error of the freeze-up, by coherent_share",
        abs(last_open_s - START_GPS_S - 86400 * bay.freeze_day) / 3600,
        "h",
        at_most=24,
    )


if __name__ == "__main__":
    print(f"{platform.machine()}, Python {platform.python_version()}, kernels {', '.join(available_kernels())}")
    speed = kernels, scaling, start_up, receiver, whole_sky, pocketsdr, gnss_sdr, simulator
    sys.exit(run((*speed, geometry, altimetry, plan, levels, gnssrefl, campaigns, demo), __doc__))
