"""Builds the C code with AddressSanitizer and UBSan, in a copy of the source, and runs its tests: `make sanitize`."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
COPIED = (
    "correlator_ext",
    "frontends",
    "receiver",
    "tests",
    "tools",
    "setup.py",
    "pyproject.toml",
    "README.md",
    "LICENSE",
)
FLAGS = "-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
TESTS = (
    "tests/correlator_ext/test_any_arguments.py",
    "tests/correlator_ext/test_engine.py::test_threads_change_nothing",
    "tests/frontends/test_files.py",
)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        for name in COPIED:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, Path(folder, name), ignore=shutil.ignore_patterns("*.so", "__pycache__"))
            else:
                shutil.copy(ROOT / name, folder)
        building = os.environ | {"GLINTRX_CFLAGS": f"{FLAGS} -O0 -g1", "LDFLAGS": FLAGS}
        subprocess.run(
            [sys.executable, "setup.py", "-q", "build_ext", "--inplace"],
            cwd=folder,
            env=building,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        runtime = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
        running = {
            "LD_PRELOAD": runtime,
            "ASAN_OPTIONS": "detect_leaks=0",
            "PYTHONMALLOC": "malloc",
            "PYTHONPATH": folder,
        }
        check = "import correlator_ext._engine as e, sys; assert b'__asan_report' in open(e.__file__, 'rb').read()"
        subprocess.run([sys.executable, "-c", check], cwd=folder, env=os.environ | running, check=True)
        return subprocess.run(
            [sys.executable, "-m", "pytest", "-q", "-s", *TESTS], cwd=folder, env=os.environ | running, check=False
        ).returncode


if __name__ == "__main__":
    sys.exit(main())
