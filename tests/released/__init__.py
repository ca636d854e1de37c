"""What each release offered and wrote, so that the tests/test_released_*.py can hold later versions to it.

A release is a folder here. Begin at store.py, which makes one. Never change a folder afterwards, except for its
replays.json (see replays.py). 0.1.0 has only records, of a commit before 0.1.0-9cdf752.

    interface.json  the Python API (python_api.py), the flags and file keys (command_line.py),
                    and the JSON keys, routes, metrics and file names (tour.py)
    files/          one or more of each stored format, from the tour
    readings.json   what the release itself read in them (readings.py)
    replays.json    digests of its replays (replays.py)

orbits.rnx.gz is the simulator's nominal constellation, as `glintrx demo` wrote it. All this code uses only the released
interface, so that it runs unchanged on a release and on every later version.
"""

import gzip
import io
import json
import shutil
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from receiver.cli.main import main

FORMAT_VERSION = 1  # of the three JSON files
HERE = Path(__file__).resolve().parent
ORBITS = HERE / "orbits.rnx.gz"
RELEASES = sorted(  # the oldest first
    (each.parent for each in HERE.glob("*/interface.json")),
    key=lambda release: [int(number) for number in release.name.partition("-")[0].split(".")],
)


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    """The command, in this process."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            status = main([str(each) for each in arguments])
        except SystemExit as stop:
            status = stop.code
    return Run(status, out.getvalue(), err.getvalue())


def result_of(*arguments):
    """The JSON of a command that must succeed."""
    done = run(*arguments, "--json")
    assert done.status == 0, f"glintrx {' '.join(map(str, arguments))}: {done.err or done.out}"
    return json.loads(done.out)


def stored(release, name):
    """One of a release's JSON files."""
    document = json.loads((release / f"{name}.json").read_text())
    assert document.pop("format_version") == FORMAT_VERSION
    return document


def _laid_out(value, depth, indent=""):
    if not (depth and value and isinstance(value, dict | list)):
        return json.dumps(value)
    inner = indent + " "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + json.dumps(each) for each in value) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {_laid_out(each, depth - 1, inner)}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def write_json(path, document, depth):
    """With a line for each item down to `depth`, so that it can be read and compared."""
    path.write_text(_laid_out({"format_version": FORMAT_VERSION} | document, depth) + "\n")


def unpack(release, folder):
    """A copy of a release's files as it wrote them, without gzip."""
    shutil.copytree(release / "files", folder, dirs_exist_ok=True)
    for packed in list(folder.rglob("*.gz")):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()
    return folder
