"""The daemon's long runs: python -m tools.soak [kills] [paced] [hours[=N]] [day[=SEED]] [pier[=MINUTES]]

After the number, day and pier take systems and a signal, as in day=21,GECJ or pier=20,GEC,l5.
"""

import csv
import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from frontends import SampleSpec
from receiver.bench.hil import daemon_command
from receiver.cli.main import keep_freed_memory
from receiver.geometry import Mask
from receiver.gnss import Position
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.nominal import nominal_constellation
from receiver.records import read_record
from receiver.records.names import records_in
from receiver.simulation import Scenario, simulate
from receiver.simulation.script import Fault, Script
from tools.daemons import lost_in_a_kill_s, radio, running, wait_for
from tools.field import Errors, coverage, field_script, rms, visible_passes, write_passes

Row = tuple[str, str, bool]  # what was measured, its value, and whether that passes

WEEK_ENDS_GPS_S = int(from_calendar(datetime(2024, 7, 14)))
LAKE = Scenario(
    start_gps_s=int(from_calendar(datetime(2024, 7, 9, 10, 0, 29))),
    duration_s=16,
    antenna=Position(47.61, 11.32, 1672.0),
    surface_height_m=848.0,
    water=Mask((5, 30)),
    samples=SampleSpec.of("cu8", 2.048e6),
)
_SHORTEST_EVENT_S = 60  # a shorter pass through the mask need not be recorded
_PIER_CHANNELS = [
    "--channels=20",
    "--slaves=8",
]  # the field's mask is wide, and holds more than four satellites at times
_KILLED_MODES = ([], ["--mode=mono"], ["--mode=gors", "--v2"])


def kills(folder: Path, count: float = 50) -> Iterator[Row]:
    samples = b"".join(simulate(LAKE))
    random = np.random.default_rng(0)
    lost_s = []
    for number in range(int(count)):
        own = folder / str(number)
        own.mkdir()
        command = daemon_command(Script("kills", LAKE, warm=True), "-", own) + _KILLED_MODES[number % 3]
        at_s = random.uniform(7, 14)
        lost_s.append(lost_in_a_kill_s(command, own / "station", samples, 4.096e6, LAKE.start_gps_s, at_s))
    yield f"Most lost in {count:g} kills, every record being read", f"{max(lost_s):.2f} s", max(lost_s) <= 1


def paced(folder: Path, minutes: float = 10) -> Iterator[Row]:
    script = Script("paced", replace(LAKE, duration_s=60 * minutes))
    samples = folder / "samples"
    with samples.open("wb") as stream:
        stream.writelines(script.pieces())
    with samples.open("rb") as stream, radio(iter(lambda: stream.read(1 << 18), b""), LAKE.samples, 1) as server:
        busy = subprocess.Popen([sys.executable, "-c", "while True: pass"])
        try:
            with running(daemon_command(script, server.url, folder), folder / "station") as station:
                page = urlsplit(station.until(bool)["page"])
                with socket.create_connection((page.hostname, page.port)) as stalled:
                    stalled.sendall(b"GET /page.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
                    time.sleep(60 * minutes - 10)
                    played = wait_for(lambda: server.played)
                    load = station.cpu_s() / played.seconds
                    status = station.status()
        finally:
            busy.kill()
    lost_s = played.dropped_s + status["source"]["dropped_s"]
    gaps = status["gap_count"]
    yield f"Lost in {minutes:g} minutes of real time", f"{lost_s:g} s, {gaps} gaps", not lost_s + gaps
    yield "Load, with a cold start and the workers", f"{100 * load:.1f} % of a core", load < 0.1


def _faults(duration_s: float) -> Iterator[Fault]:
    kinds = [
        Fault("lost", 0, 5e-4),
        Fault("fade", 0, 20, 40),
        Fault("unplug", 0, 8),
        Fault("interference", 0, 5, 0, offset_hz=3e5),
    ]
    kinds += [Fault("lost", 0, 0.02), Fault("stuck", 0, 1), Fault("clock-step", 0, step_s=1e-4), Fault("lost", 0, 3)]
    for number, start_s in enumerate(np.arange(300, duration_s - 120, 777.7)):
        yield replace(kinds[number % len(kinds)], start_s=float(start_s))


def hours(folder: Path, count: float = 6) -> Iterator[Row]:
    """With 24 satellites, and water on one side. The buffer is small, or its filling would pass for growth."""
    seconds = 3600 * count
    scenario = replace(
        LAKE,
        start_gps_s=round(WEEK_ENDS_GPS_S - seconds / 2),
        duration_s=seconds,
        orbits=nominal_constellation(WEEK_ENDS_GPS_S)[:24],
        water=Mask((8, 18), (30, 240)),
        clock_error_ppm=20,
    )
    script = Script("soak", scenario, tuple(_faults(seconds)))
    memory = []
    began_s = time.monotonic()
    with (
        radio(script.pieces(), LAKE.samples) as server,
        running([*daemon_command(script, server.url, folder), "--buffer=1"], folder / "station") as station,
    ):
        while not server.played:
            time.sleep(2)
            if status := station.status():
                memory.append((status["signal_seconds"], status["memory_bytes"]))
        station.until(lambda status: status["signal_seconds"] > script.delivered_s - 2)
        station.process.terminate()
        yield "Exit status", str(station.process.wait(120)), not station.process.returncode
    speed = seconds / (time.monotonic() - began_s)
    yield f"{count:g} hours with {len(script.faults)} faults", f"{speed:.1f} times real time", speed > 1
    hourly = {at_s // 3600: size for at_s, size in memory}
    print("      MB by the hour:", *(f"{size / 2**20:.0f}" for size in hourly.values()))
    sizes = [size / 2**20 for at_s, size in memory if at_s > seconds / 20]
    yield "Memory, after the first twentieth", f"{min(sizes):.1f} to {max(sizes):.1f} MB", max(sizes) < 1.1 * min(sizes)
    gaps = json.loads((folder / "station.out").read_text())["gaps"]
    cuts = script.of_kind("lost", "unplug", "clock-step")
    yield "Gaps reported", f"{len(gaps)} of {len(cuts)}", len(gaps) == len(cuts)
    spans = [
        (each.satellite, *each.block_ends_gps_s()[[0, -1]]) for each in map(read_record, records_in(folder / "station"))
    ]
    passes = visible_passes(scenario, _SHORTEST_EVENT_S)
    runs = ((name, scenario.start_gps_s + np.arange(first_s, last_s + 1)) for name, first_s, last_s in passes)
    shares = [
        sum(np.count_nonzero((first <= run) & (run <= last)) for of, first, last in spans if of == name) / len(run)
        for name, run in runs
    ]
    recorded = f"{np.count_nonzero(shares)} of {len(shares)}, the least to {100 * min(shares):.0f} %"
    yield "Predicted events recorded", recorded, min(shares) > 0.5
    tables = folder.glob("station/*/heights.csv")
    rows = [row for path in tables for row in csv.DictReader(path.read_text().splitlines())]
    errors_m = np.array([float(row["surface_height_m"]) - 848 for row in rows if row["accepted"] == "True"])
    error_m = np.median(abs(errors_m))
    found = f"{len(errors_m)} of {len(rows)} records, median error {1000 * error_m:.1f} mm"
    yield "Its own heights", found, error_m < 0.02


def _against_the_truth(errors: Errors, passes: int) -> Iterator[Row]:
    sigmas = errors.heights_in_sigmas
    median_mm = 1000 * np.median(np.abs(list(errors.heights_m.values())))
    found = f"{len(sigmas)} of {passes} passes, median error {median_mm:.1f} mm, the worst {sigmas.max():.1f} sigma"
    yield "Heights", found, sigmas.max() < 5
    found = f"{100 * rms(errors.rows_m):.2f} cm RMS off, in {len(errors.rows_m)} rows"
    yield "Level", found, rms(errors.rows_m) < 0.02 and not errors.level.gaps


def day(folder: Path, seed: float = 21, *sky: str) -> Iterator[Row]:
    """The field scenario at the correlators' output."""
    script = field_script(86_400, int(seed), *sky)
    records = write_passes(script, folder)
    errors = Errors.of(script.scenario, records)
    yield from _against_the_truth(errors, len(records))
    for name, sigmas in (("Heights", errors.heights_in_sigmas), ("Rows", errors.rows_in_sigmas)):
        yield f"{name} within 2 sigma", f"{100 * np.mean(sigmas < 2):.0f} %", np.mean(sigmas < 2) > 0.8


def pier(folder: Path, minutes: float = 120, *sky: str) -> Iterator[Row]:
    """The field scenario through the daemon, from a cold start, and the same at the correlators' output."""
    script = field_script(60 * minutes, 0, *sky)
    scenario = script.scenario
    channels = _PIER_CHANNELS if scenario.systems == "G" else []  # with more systems, each satellite gets a slave
    with running([*daemon_command(script, "-", folder), *channels], folder / "station") as station:
        station.process.stdin.writelines(script.pieces())  # unlike a radio, a pipe may wait for a busy computer
        station.process.stdin.flush()
        station.until(lambda status: status["signal_seconds"] > script.delivered_s - 2)
        station.process.terminate()
        yield "Exit status", str(station.process.wait(120)), not station.process.returncode
    gaps = json.loads((folder / "station.out").read_text())["gaps"]
    yield "Gaps reported, where there is none", str(len(gaps)), not gaps
    records = records_in(folder / "station")
    passes = coverage(scenario, map(read_record, records))
    broken = [each for each in passes if not each.is_whole]
    for each in broken:
        print(f"      {each.of} is recorded in pieces of", *(f"{seconds:.0f} s" for seconds in each.pieces_s))
    whole = f"{len(passes) - len(broken)} of {len(passes)}"
    yield f"Visible passes recorded whole in {minutes:g} minutes", whole, len(broken) <= 0.05 * len(passes)
    received = Errors.of(scenario, records)
    yield from _against_the_truth(received, len(passes))
    made = Errors.of(scenario, write_passes(script, folder / "sums"))
    apart_m = [error_m - received.heights_m.get(each, np.inf) for each, error_m in made.heights_m.items()]
    sigmas = np.abs(apart_m) / made.height_sigmas_m
    found = f"median {1000 * np.median(np.abs(apart_m)):.1f} mm, the worst {sigmas.max():.1f} sigma"
    yield "Heights against those at the correlators' output", found, sigmas.max() < 3
    _, ours, theirs = np.intersect1d(received.level.gps_s, made.level.gps_s, return_indices=True)
    apart_rms_m = rms(received.rows_m[ours] - made.rows_m[theirs])
    yield "Level against that at the correlators' output", f"{100 * apart_rms_m:.2f} cm RMS", apart_rms_m < 0.01


def main(names: list[str]) -> int:
    keep_freed_memory()
    parts = {part.__name__: part for part in (kills, paced, hours, day, pier)}
    failures = 0
    for name, _, size in (each.partition("=") for each in names or parts):
        size, *sky = size.split(",")
        with tempfile.TemporaryDirectory(prefix="glintrx-soak-") as folder:
            for what, found, is_good in parts[name](Path(folder), *([float(size)] if size else []), *sky):
                print(f"{'ok  ' if is_good else 'MISS'}  {what}: {found}", flush=True)
                failures += not is_good
                if not is_good and (log := Path(folder, "station.log")).exists():
                    print(*(line for line in log.read_text().splitlines() if "Recording the" not in line), sep="\n")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
