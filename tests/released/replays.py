"""Digests of every file that a replay writes: `python -m tests.released.replays RELEASE` renews a release's.

**When to renew.** Unlike the stored files, these digests are no promise to users. They show that a change which is
meant to alter no result has altered none. Renew them only in a commit that changes tracking, the records' contents or
the simulator on purpose, and say so in it. Never renew them to make a refactoring pass.

**What is held.** A .dat file holds integers from an integer engine, and is the same on any CPU. Sidecars and netCDF
files also hold floats from NumPy's sin, exp and BLAS, whose last bits vary with the CPU and with the versions of NumPy
and libm. So each file has two digests: `bytes`, which is compared where arithmetic() gives what it gave when they were
taken, and `values`, of the same contents rounded, which is compared everywhere. The simulator's samples are rounded
floats too, so with other arithmetic a few may differ; the replay then has another input, and is not compared.
The program's version, which the files state, is left out of both.
"""

import hashlib
import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from scipy.io import netcdf_file

from receiver import __version__
from tests.conftest import SHARED
from tests.released import HERE, result_of, write_json
from tests.released.tour import POSITION, write_two_bands

_LAKE_MODES = {
    "lake multi": (),
    "lake mono": ("--mode=mono", "--prn=25"),
    "lake gors": ("--mode=gors", "--v2"),
}
SCENE = "simulated l1 and l2"
REPLAYS = (*_LAKE_MODES, SCENE)


def _sha256(data):
    return hashlib.sha256(data).hexdigest()


def arithmetic():
    """A digest of this computer's last bits."""
    x = np.arange(1, 4097) / 97
    square = np.sin(x).reshape(64, 64)
    results = [function(x) for function in (np.sin, np.cos, np.tan, np.exp, np.log, np.arctan, np.fft.fft)]
    results += [x**1.3, np.exp(1j * x), np.sin(x.astype("f4")), square @ square, square @ x[:64]]
    results.append(np.linalg.solve(square + 64 * np.eye(64), x[:64]))
    return _sha256(np.__version__.encode() + b"".join(each.tobytes() for each in results))[:16]


def _rounded(path, data):
    if path.suffix == ".json":
        return repr(json.loads(data, parse_float=lambda text: f"{float(text):.9g}")).encode()
    if path.suffix == ".nc":
        with netcdf_file(path, mmap=False) as dataset:
            columns = {name: np.rint(1e4 * each.data.astype(float)) for name, each in dataset.variables.items()}
        return b"".join(name.encode() + each.astype("<i8").tobytes() for name, each in columns.items())
    return data


def _digests(path):
    data = path.read_bytes().replace(f"glintrx {__version__}".encode(), b"glintrx")
    return {"bytes": _sha256(data), "values": _sha256(_rounded(path, data))[:16]}


def replay(name):
    """The digests of its samples, if they are simulated, and of its files."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if name == SCENE:
            arguments = *write_two_bands(8), "--v2", "--taps=5"
        else:
            lake = SHARED / "data/lake"
            site = POSITION, "--surface-height=840", "--elevation=10:25", "--nav", lake / "brdc0010.22n"
            arguments = lake / "gp2015_2bit.bin", "--format=gp2015", *site, *_LAKE_MODES[name]
        result_of("replay", *arguments, "--loops=plain", "--out=records")
        return {
            "samples": {each.name: _sha256(each.read_bytes()) for each in sorted(Path().glob("*.bin"))},
            "files": {each.name: _digests(each) for each in sorted(Path("records").iterdir())},
        }


def renew(release):
    write_json(release / "replays.json", {"arithmetic": arithmetic()} | {name: replay(name) for name in REPLAYS}, 3)


if __name__ == "__main__":
    renew(HERE / sys.argv[1])
