"""Stores what this checkout offers and writes, as a new release: python -m tests.released.store VERSION[-COMMIT]

Run it on the release's own commit. It needs the reference data for the digests of the lake, and for nothing else.
"""

import gzip
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.released import HERE, command_line, python_api, readings, replays, unpack, write_json
from tests.released.outlines import briefly
from tests.released.tour import Tour

_KEPT = """
multi/* mono/* gors/* saved/* logs/* exports/* vectors/* open2005.* heights/*.csv heights/*.nc maps/*.nc
level/*.csv level/*.nc plan/*.csv plan/*.kml plan/*.geojson hil/junit.xml lake.bin.truth.json
cliff.toml station.toml demo/station.toml station/.glintrx/state.json station/*/heights.csv
"""
_CUT = ("exports/sums.csv", "open2005.txt", "plan/tracks.csv", "vectors/bus.txt", "vectors/samples.hex")  # never read
_CUT_LINES = 12
_LARGEST_PLAIN_BYTES = 4096


def _interface(tour):
    flags = command_line.listing()
    commands = {name.split()[1]: each for name, each in flags.items() if name != "glintrx"}
    keys = {flag.split()[0][2:] for each in commands.values() for flag in each if flag.startswith("--")}
    keys -= {"help", "station", *(f"no-{key}" for key in keys)}
    assert keys <= set(map(command_line.key_of, command_line.STATION_LINES)), "a station key has no example"
    assert all(f"{name} --json" in tour.found for name in commands), "the tour lacks a command"
    return {
        **flags,
        "station file": command_line.STATION_LINES,
        "scenario file": command_line.SCENARIO_LINES,
        **{heading: briefly(lines) for heading, lines in sorted(tour.found.items())},
    }


def _keep_files(source, target):
    for path in (each for pattern in _KEPT.split() for each in source.glob(pattern)):
        name = path.relative_to(source).as_posix()
        data = path.read_bytes()
        assert not any(bytes(folder) in data for folder in (source, HERE)), f"{name} has a path of this computer"
        if name in _CUT:
            data = b"".join(data.splitlines(keepends=True)[:_CUT_LINES])
        if len(data) > _LARGEST_PLAIN_BYTES:
            name += ".gz"
            data = gzip.compress(data, mtime=0)
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_bytes(data)


def store(release):
    release.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        tour = Tour(Path(folder)).take()
        _keep_files(tour.folder, release / "files")
    write_json(release / "interface.json", {"python": python_api.listing()} | _interface(tour), 2)
    with tempfile.TemporaryDirectory() as folder, chdir(unpack(release, Path(folder))):
        write_json(release / "readings.json", readings.read_all(), 2)
    replays.renew(release)


if __name__ == "__main__":
    store(HERE / sys.argv[1])
