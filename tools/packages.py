"""Installs glintrx as a user would, and runs the demonstration: python -m tools.packages [wheel] [sdist] [git]"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LARGEST_ERROR_M = 0.03  # of the demonstration's level, as in tests/test_manual.py
SHIPPED = {
    "glintrx/py.typed",
    "receiver/py.typed",
    "frontends/py.typed",
    "correlator_ext/py.typed",
    "correlator_ext/_engine.pyi",
    "receiver/station/page/page.js",
}


def _run(folder: Path, *command: object) -> str:
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    done = subprocess.run(list(map(str, command)), cwd=folder, env=clean, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def _package(kind: str, folder: Path) -> str:
    """What to give pip. The wheel is built from the sdist, so it checks both."""
    if kind == "git":
        return f"git+{ROOT.as_uri()}"
    leftovers = shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info", "glintrx-*", "__pycache__")
    shutil.copytree(ROOT, folder / "source", ignore=leftovers)
    only_sdist = ["--sdist"] if kind == "sdist" else []
    _run(folder, sys.executable, "-m", "build", "--no-isolation", *only_sdist, "--outdir", folder, "source")
    (path,) = folder.glob("*.whl" if kind == "wheel" else "*.tar.gz")
    if kind == "wheel" and (missing := SHIPPED - set(zipfile.ZipFile(path).namelist())):
        sys.exit(f"The wheel lacks {missing}.")
    return str(path)


def check(kind: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _run(folder, sys.executable, "-m", "venv", "--without-pip", "venv")
        python = folder / "venv/bin/python"
        _run(folder, sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", _package(kind, folder))
        _run(folder, python, "-m", "glintrx", "--help")
        _run(folder, python, "-c", "from glintrx import *")
        result = json.loads(_run(folder, folder / "venv/bin/glintrx", "demo", "--json"))
    error_m = result["surface_height_m"] - result["true_surface_height_m"]
    print(f"From the {kind}, the demonstration's level is off by {1000 * error_m:+.0f} mm.", flush=True)
    if abs(error_m) > LARGEST_ERROR_M:
        sys.exit(1)


if __name__ == "__main__":
    for each in sys.argv[1:] or ("wheel", "sdist", "git"):
        check(each)
