"""CPU time, as the best of a few runs, because a shared machine only ever adds to it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

RUNS = 3
GLINTRX = str(Path(sys.executable).with_name("glintrx"))

# A child's peak memory starts from its parent's, so a small process stands in between.
_METER = """import os, sys
if not (child := os.fork()): os.execvp(sys.argv[1], sys.argv[1:])
_, status, used = os.wait4(child, 0)
print("\\n", status, used.ru_utime + used.ru_stime, used.ru_maxrss)"""


class Run(NamedTuple):
    cpu_s: float
    megabytes: float
    wall_s: float
    output: str

    @property
    def result(self) -> Any:
        return json.loads(self.output)


def cpu_seconds(job: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        job()
        return time.process_time() - start

    return min(once() for _ in range(RUNS))


def run_program(*command: object, **environment: str) -> Run:
    """In an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        start, words = time.monotonic(), [sys.executable, "-S", "-c", _METER, *map(str, command)]
        done = subprocess.run(
            words,
            capture_output=True,
            text=True,
            errors="replace",
            cwd=folder,
            env=os.environ | environment,
            check=True,
        )
        wall_s, (output, _, used) = time.monotonic() - start, done.stdout.rstrip().rpartition("\n")
    status, cpu_s, peak = map(float, used.split())
    if status:
        sys.exit(f"{' '.join(words[4:])} failed: {done.stderr}")
    return Run(cpu_s, peak / (1e6 if sys.platform == "darwin" else 1e3), wall_s, output)


def run_glintrx(*arguments: object, kernel: str = "", runs: int = RUNS) -> Run:
    return min(run_program(GLINTRX, *arguments, "--json", "--quiet", GLINTRX_KERNEL=kernel) for _ in range(runs))
