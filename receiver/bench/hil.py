"""Hardware in the loop: playing a scenario to a device under test, and reporting how it did."""

import json
import shlex
import shutil
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import takewhile
from pathlib import Path
from subprocess import PIPE, Popen, TimeoutExpired

from receiver.altimetry import retrieve_heights
from receiver.bench.playback import Progress, open_sink, play_script, write_orbits, write_truth
from receiver.errors import InputError
from receiver.files import PathLike, create, create_file, make_folder, refuse_existing
from receiver.gnss import Position, from_utc, from_utc_text, utc_text
from receiver.records.nmea_reading import fixes_in, port_lines
from receiver.reports.hil_report import hil_report
from receiver.simulation import Scenario
from receiver.simulation.judging import Answers, Check, judge, junit_xml
from receiver.simulation.script import Script
from receiver.simulation.sinks import Played, RtlTcpServer, Sink

_GUESS_ERROR_M = 5.0  # a user knows the water's height only to a few metres
_FASTEST_RTL_HZ = 3.2e6  # of an RTL-SDR
_PATIENCE_S = 120.0  # for a device to end, after its samples have
_RESULTS = ("report.html", "junit.xml", "truth.json", "device.log")


def _lines(paths: Iterable[Path]) -> list[bytes]:
    return [line for path in paths for line in path.read_bytes().splitlines()]


def _fixes(lines: Iterable[bytes], script: Script) -> list[tuple[float, Position]]:
    """Each NMEA fix's second of the scenario, and its position. One without a date is taken to be of the scenario's."""
    start_s = script.scenario.start_gps_s
    fixes = []
    middle = datetime.fromisoformat(utc_text(start_s + script.scenario.duration_s / 2)[:-1])
    for fix in fixes_in(lines):
        days = (datetime.combine(middle.date(), fix.clock) + timedelta(days=shift) for shift in (-1, 0, 1))
        nearest = min(days, key=lambda each: abs(each - middle))
        is_wrong = fix.day and abs((fix.day - nearest.date()).days) > 1
        fixes.append((from_utc(fix.utc if is_wrong and fix.utc else nearest) - start_s, fix.position))
    return fixes


def first_guess_m(scenario: Scenario) -> int:
    assert scenario.surface_height_m is not None
    return round(scenario.surface_height_m - _GUESS_ERROR_M)


def daemon_command(script: Script, source: str, folder: Path) -> list[str]:
    """Our own daemon, with what a user would know: the antenna's position, the water's mask and its rough height."""
    scenario = script.scenario
    values = {
        "format": scenario.samples.format.name,
        "rate": scenario.samples.rate_hz,
        "if": scenario.samples.if_hz,
        "signal": scenario.signal,
        "systems": "".join(scenario.signals),
        "date": utc_text(scenario.start_gps_s)[:10],
        "position": "{lat_deg},{lon_deg},{height_m}".format(**vars(scenario.antenna)),
        "out": folder / "station",
        "elevation": "{}:{}".format(*scenario.water.elevation_deg),
        "azimuth": "{}:{}".format(*scenario.water.azimuth_deg),
        "surface": scenario.surface,
        "http": "127.0.0.1:0",
        "name": script.name,
    }
    if scenario.surface_height_m is not None:
        values["surface-height"] = first_guess_m(scenario)
    if not scenario.atmosphere or scenario.atmosphere.name.startswith(("standard", "exponential")):
        values["atmosphere"] = scenario.atmosphere.name if scenario.atmosphere else "none"
    has_message = any(each.decoder for each in scenario.signals.values())
    if not has_message:
        values["time"] = utc_text(scenario.start_gps_s)
    if script.warm or not has_message:
        write_orbits(scenario, folder / "orbits.rnx")
        values["nav"] = folder / "orbits.rnx"
    flags = ["--invert" if scenario.samples.inverted else "--no-invert", "--nmea", "--json"]
    flags += [f"--{name}={value}" for name, value in values.items()]
    return [sys.executable, "-P", "-m", "receiver.cli", "run", source, *flags]


@dataclass
class _Bench:
    script: Script
    folder: Path
    speed: float | None
    progress: Progress
    process: Popen[bytes] | None = None  # the device, once it is started

    def _check_alive(self) -> None:
        if self.process and self.process.poll() is not None:
            raise BrokenPipeError

    def _run(self, command: list[str], server: Sink | None = None, is_fed: bool = True) -> tuple[Played, str | None]:
        """What was played, and the device's failure if any. Its output goes to files, so it never waits for us."""
        played = Played(0, 0)
        with create(self.folder / "device.log") as errors, create(self.folder / "device.out") as output:
            try:
                process = self.process = Popen(command, stdin=PIPE, stdout=output, stderr=errors, cwd=self.folder)
            except OSError as error:
                raise InputError(f"Cannot start {command[0]}: {error.strerror}.") from error
            try:
                assert process.stdin
                with suppress(BrokenPipeError), process.stdin:
                    if is_fed:
                        played = play_script(self.script, server or process.stdin, self.speed or 0, self.progress)
                status = process.wait(_PATIENCE_S + (0 if is_fed else 10 * self.script.scenario.duration_s))
            except TimeoutExpired:
                return played, "it did not end after its samples had"
            finally:
                process.kill()
                process.wait()
        return played, f"its exit status is {status}: see device.log" if status else None

    def own_daemon(self) -> tuple[Played, Answers]:
        """Over rtl_tcp if the samples are an RTL-SDR's, so that it can be unplugged; else through a pipe."""
        script = self.script
        spec = script.scenario.samples
        is_rtl = spec.format.name == "cu8" and spec.rate_hz <= _FASTEST_RTL_HZ and spec.rate_hz.is_integer()
        with closing(RtlTcpServer(("127.0.0.1", 0), spec, self._check_alive)) if is_rtl else nullcontext() as server:
            command = daemon_command(script, server.url if server else "-", self.folder)
            played, failure = self._run([*command, f"--duration={script.delivered_s * (1 - 3e-4) - 0.05}"], server)
        lines = _lines(sorted(self.folder.glob("station/*/*.nmea")))
        summary = {} if failure else json.loads((self.folder / "device.out").read_text())
        heights = []
        for event in retrieve_heights(summary.get("records", [])).events:
            if event.time_utc and event.surface_height_m is not None and event.sigma_m:
                seconds = from_utc_text(event.time_utc) - script.scenario.start_gps_s
                true_m = script.true_height_m(seconds + (event.lag_s or 0)) or 0
                heights.append((seconds, event.surface_height_m - true_m, event.sigma_m))
        return played, Answers(_fixes(lines, script), heights, len(summary.get("gaps", [])), failure)

    def command(self, text: str) -> tuple[Played, Answers]:
        """A program that reads standard input or the file {samples}, and answers on standard output or in *.nmea."""
        try:
            words = shlex.split(text)
        except ValueError as error:
            raise InputError(f"--device {text} is no command: {error}.") from error
        # It runs in the results' folder, so what it names here must be found from there too.
        words = [
            f"{head}{mark}{Path(tail).absolute()}" if "." in tail and Path(tail).is_file() else head + mark + tail
            for head, mark, tail in (word.rpartition("=") for word in words)
        ]
        if not (program := shutil.which(words[0])):
            raise InputError(f"--device {words[0]} is no program that can be run.")
        words[0] = str(Path(program).absolute())
        if any("{samples}" in word for word in words):
            samples = self.folder / "samples.bin"
            with create(samples) as stream:
                play_script(self.script, stream, 0, self.progress)
            played, failure = self._run([word.replace("{samples}", str(samples)) for word in words], is_fed=False)
        else:
            played, failure = self._run(words)
        lines = _lines([self.folder / "device.out", *sorted(self.folder.glob("*.nmea"))])
        return played, Answers(_fixes(lines, self.script), failure=failure)

    def serial_receiver(self, port: str, where: str) -> tuple[Played, Answers]:
        incoming = port_lines(port, float("inf"))
        lines = [next(incoming)]  # which opens the port
        failures: list[str] = []
        done = threading.Event()

        def listen() -> None:
            try:
                lines.extend(filter(None, takewhile(lambda _: not done.is_set(), incoming)))
            except OSError as error:
                failures.append(str(error))

        listener = threading.Thread(target=listen, daemon=True)
        listener.start()
        with open_sink(where, self.script) as sink:
            played = play_script(self.script, sink, 1 if self.speed is None else self.speed, self.progress)
            time.sleep(1.5)  # for its last answers
        done.set()
        listener.join()
        create_file(self.folder / "device.log", b"\n".join(lines))
        return played, Answers(_fixes(lines, self.script), failure=next(iter(failures), None))


def run_hil(
    script: Script, folder: PathLike, device: str | None, to: str | None, speed: float | None, progress: Progress
) -> list[Check]:
    """The checks of `device`, by default our own daemon. Reports go into `folder`, with all that the device wrote."""
    device = "glintrx" if device is None else device
    if not device.strip() or device.lower().startswith("serial:") != (to is not None):
        raise InputError("--device serial:PORT needs --to, the way to its antenna; any other is given its samples.")
    bench = _Bench(script, make_folder(folder).absolute(), speed, progress)
    refuse_existing(*(bench.folder / name for name in _RESULTS))
    if to:
        played, answers = bench.serial_receiver(device, to)
    else:
        played, answers = bench.own_daemon() if device == "glintrx" else bench.command(device)
    checks = judge(answers, script.limits, script.scenario.antenna, script.scenario.duration_s, played.dropped_s)
    write_truth(script, bench.folder / "truth.json")  # only now, when the device has ended
    create_file(bench.folder / "junit.xml", junit_xml(script.name, checks))
    create_file(bench.folder / "report.html", hil_report(script, device, answers, checks))
    return checks
