"""Builds the C code with AddressSanitizer and UBSan, in a copy of the source, and runs its tests: `make sanitize`."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ("correlator_ext", "frontends", "glintrx", "receiver", "tests", "tools")
FILES = ("setup.py", "pyproject.toml", "README.md", "LICENSE")
FLAGS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
TESTS = (
    "tests/correlator_ext/test_any_arguments.py",
    "tests/correlator_ext/test_engine.py::test_threads_change_nothing",
    "tests/frontends/test_files.py",
    "tests/frontends/mitigation/test_cleaning.py::test_no_sample_is_lost_or_moved_whatever_comes",
    "tests/frontends/test_resampling.py::test_a_loss_is_marked_at_the_new_rate",
)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        for name in FOLDERS:
            shutil.copytree(ROOT / name, Path(folder, name), ignore=shutil.ignore_patterns("*.so", "__pycache__"))
        for name in FILES:
            shutil.copy(ROOT / name, folder)
        building = os.environ | {"GLINTRX_CFLAGS": f"{FLAGS} -O0 -g1", "LDFLAGS": FLAGS}
        build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, env=building, check=True, stdout=subprocess.DEVNULL)
        runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
        running = os.environ | {
            "LD_PRELOAD": runtime,
            "ASAN_OPTIONS": "detect_leaks=0",
            "PYTHONMALLOC": "malloc",
            "PYTHONPATH": folder,
        }
        check = "import correlator_ext._engine as e, sys; assert b'__asan_report' in open(e.__file__, 'rb').read()"
        subprocess.run([sys.executable, "-c", check], cwd=folder, env=running, check=True)
        tests = [sys.executable, "-m", "pytest", "-q", "-s", *TESTS]
        return subprocess.run(tests, cwd=folder, env=running, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
