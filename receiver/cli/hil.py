"""glintrx hil: judges a device under test on a scenario."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from receiver.bench.hil import run_hil
from receiver.cli.terminal import field_lines, in_seconds, print_result, progress_bars, unused_folder
from receiver.config.commands import HilOptions
from receiver.config.scenario_file import read_scenario


def run(inputs: list[str], options: HilOptions) -> int:
    script = read_scenario(inputs[0], options.signals)
    folder = Path(options.out or unused_folder("glintrx-hil"))
    with progress_bars(options.quiet) as show:
        progress = in_seconds(show, "Playing", script.scenario.duration_s)
        checks = run_hil(script, folder, options.device, options.to, options.speed, progress)
    report = folder / "report.html"
    passed = all(each.passed for each in checks)
    result = {"passed": passed, "checks": checks, "report": report, "junit": folder / "junit.xml"}
    lines = field_lines((each.name, f"{'passed' if each.passed else 'FAILED'}  {each.text}") for each in checks)
    with redirect_stdout(sys.stderr if options.to == "-" else sys.stdout):
        print_result(options, result, *lines, f"Report: {report}")
    return 0 if passed else 1
