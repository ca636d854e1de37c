"""glintrx hil"""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from receiver.bench.hil import run_hil
from receiver.cli.terminal import print_fields, print_json, progress_bars, unused_folder
from receiver.config.options import Options, given
from receiver.config.scenario_file import read_scenario


def run(inputs: list[str], options: Options) -> int:
    script = read_scenario(inputs[0])
    folder, total_s = Path(options.get("out") or unused_folder("glintrx-hil")), script.scenario.duration_s
    with progress_bars(options) as show:
        how = given(options, ("device", "to", "speed"), {})
        checks = run_hil(script, folder, **how, progress=lambda seconds: show("Playing", seconds / total_s))
    passed = all(each.passed for each in checks)
    with redirect_stdout(sys.stderr if options.get("to") == "-" else sys.stdout):
        if options.get("json"):
            print_json(
                {"passed": passed, "checks": checks, "report": folder / "report.html", "junit": folder / "junit.xml"}
            )
        else:
            print_fields((each.name, f"{'passed' if each.passed else 'FAILED'}  {each.text}") for each in checks)
            print(f"Report: {folder / 'report.html'}")
    return 0 if passed else 1
