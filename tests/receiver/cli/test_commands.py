import json
import lzma
import re
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from frontends import SampleSpec
from receiver.config.commands import COMMANDS
from receiver.records.rinex import navigation_text
from tests.scenes import DRY, LAKE, write

GLINTRX = str(Path(sys.executable).with_name("glintrx"))
STATION = 'format = "gp2015"\nposition = "47.61,11.32,1672"\nsurface-height = 845\nnav = "orbits.rnx"\n'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write(folder / "lake.bin", replace(LAKE, duration_s=10))
    (folder / "orbits.rnx").write_text(navigation_text(LAKE.constellation))
    (folder / "station.toml").write_text(STATION)
    return folder


def assert_refused(run, message):
    assert (run.status, run.out) == (2, "")
    assert re.search(message, run.err), run.err


def test_replay_inspect_and_height(glintrx, site, tmp_path):
    replay = ["replay", site / "lake.bin", "--station", site / "station.toml", "--out", tmp_path]
    summary = glintrx(*replay, "--azimuth", "-90:100", "--json").result
    assert {"signal_seconds", "gps_week", "first_fix_s", "position", "gaps", "records"} <= set(summary)
    assert set(summary["position"]) == {"lat_deg", "lon_deg", "height_m"}
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    described = glintrx("inspect", summary["records"][0], "--json").result
    assert (described["version"], described["prn"]) == (2, 12)
    assert (described["satellite"], described["signal"]) == ("G12", "l1ca")
    assert 12 + 44 * described["blocks"] == Path(summary["records"][0]).stat().st_size
    assert re.search(r"^prn +12$", glintrx("inspect", summary["records"][0]).out, re.MULTILINE)

    heights = glintrx("height", tmp_path, "--method", "phase", "--json").result
    assert heights["surface_height_m"] == pytest.approx(850, abs=1)
    assert {"prn", "accepted", "reason", "surface_height_m", "sigma_m"} <= set(heights["events"][0])
    assert f"Surface height: {heights['surface_height_m']:.3f}" in glintrx("height", tmp_path).out
    lost = glintrx("height", tmp_path, "--surface-height", "600", "--json").result
    assert (lost["surface_height_m"], lost["sigma_m"]) == (None, None)

    assert_refused(glintrx(*replay, "--azimuth", "270:100"), "exists already and is not overwritten")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_command_line_wins_over_the_station_file(glintrx, site, tmp_path):
    (tmp_path / "other.toml").write_text('format = "ci16"\nrate = 9e6\njson = true')
    run = glintrx(
        "acquire", site / "lake.bin", "--station", tmp_path / "other.toml", "--format=gp2015", "--rate=40e6/7"
    )
    assert len(json.loads(run.out)["satellites"]) == 10


def test_standard_input_gives_the_same_records_as_a_file(glintrx, site, tmp_path):
    options = ["--station", site / "station.toml", "--out"]
    glintrx("replay", site / "lake.bin", *options, tmp_path / "file")
    command = [GLINTRX, "replay", "-", *options, tmp_path / "pipe"]
    subprocess.run(command, input=(site / "lake.bin").read_bytes(), capture_output=True, check=True)
    from_file, from_pipe = ({p.name: p.read_bytes() for p in (tmp_path / name).iterdir()} for name in ("file", "pipe"))
    assert from_file == from_pipe != {}


def test_records_grow_as_samples_arrive_and_sigterm_closes_them(site, tmp_path):
    command = [GLINTRX, "replay", "-", "--station", site / "station.toml", "--out", tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write((site / "lake.bin").read_bytes())
        for _ in range(600):
            if sum(path.stat().st_size > 88 * 300 for path in tmp_path.glob("*.dat")) == 4:
                break
            time.sleep(0.1)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 1
        assert b"Traceback" not in process.stderr.read()
    assert [json.loads(path.read_text())["ended"] for path in tmp_path.glob("*.json")] == ["receiver stopped"] * 4


@pytest.mark.parametrize("command", [["acquire"], ["replay", "--out", "out"]], ids=lambda command: command[0])
def test_files_that_hold_no_signal(glintrx, site, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    head = (site / "lake.bin").read_bytes()[:400_000]
    files = {"empty": b"", "cut": head[:4500], "packed": lzma.compress(head), "text": b"a line of text\n" * 30_000}
    for name, data in files.items():
        Path(name).write_bytes(data)
    Path("folder").mkdir()
    messages = {
        "absent": "Cannot read absent: No such file",
        "folder": "Is a directory|no recordings in folder",
        "empty": "empty is empty",
        "cut": "too short.*3.1 ms",
        "packed": "compressed with xz",
        "text": "a text file",
    }
    for name, message in messages.items():
        assert_refused(glintrx(*command, name, "--format", "gp2015"), message)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("stored", "declared", "advice"),
    [
        (("cu8", 2.048e6), "--format ci16 --rate 2.048e6", "try --format cu8"),
        (("cu8", 2.048e6), "--format ci8 --rate 2.048e6", "try --format cu8"),
        (("ci16", 4e6), "--format cf32 --rate 4e6", "try --format ci16"),
        (("cf32", 2.048e6), "--format gp2015", "try --format cf32"),
        (("ci8", 4e6), "--format ci8 --rate 8e6", "try --format ci8 --rate 4000000"),
        (("ci8", 4e6), "--format ci8 --rate 2e6", "try --format ci8 --rate 4000000"),
        (("ri8", 12e6, 3e6), "--format ci8 --rate 12e6", "try --format ri8 --rate 12000000 --if 3000000"),
        (("gp2015",), "--format ri8 --rate 5.7e6 --if 1.4e6", "try --format gp2015"),
        (("cu8", 2.048e6), "", "does not say how its samples are stored.*--format cu8 is a guess"),
    ],
)
def test_a_misdeclared_file_gets_the_likely_setting(glintrx, tmp_path, stored, declared, advice):
    path = write(tmp_path / "field.bin", replace(DRY, duration_s=0.4, samples=SampleSpec.of(*stored)))
    assert_refused(glintrx("acquire", path, *declared.split()), advice)


def test_noise_is_an_empty_list_for_acquire_and_an_error_for_replay(glintrx, tmp_path):
    path = write(tmp_path / "noise.bin", replace(DRY, prns=[], duration_s=0.5))
    assert glintrx("acquire", path, "--format", "gp2015", "--json").result["satellites"] == []
    assert_refused(glintrx("replay", path, "--format", "gp2015", "--out", tmp_path), "No satellites")


def test_a_recording_too_short_for_a_fix_says_so(glintrx, tmp_path):
    path = write(tmp_path / "short.bin", replace(DRY, duration_s=1))
    run = glintrx("replay", path, "--format", "gp2015", "--out", tmp_path, "--json")
    assert (run.result["position"], run.result["first_fix_s"], run.result["gps_week"]) == (None, None, None)
    assert "ends after 1.0 s without a fix" in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--position 11.32,147.61", "--position takes 3 numbers"),
        ("--position -147,11,0", "is no position"),
        ("--elevation 30:5", "--elevation 30:5"),
        ("--nav lake.bin", "not a text file"),
        ("--surface-height 2000", "not between"),
        ("--mode fast", "--mode takes one of"),
        ("--block-size 0", "--block-size 0"),
        ("--out lake.bin", "Cannot make the folder"),
    ],
)
def test_bad_options(glintrx, site, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(site)
    assert_refused(
        glintrx("replay", "lake.bin", "--station", "station.toml", "--out", tmp_path, *options.split()), message
    )


def test_an_unknown_kernel_is_bad_input(glintrx, site, monkeypatch):
    monkeypatch.setenv("GLINTRX_KERNEL", "abacus")
    assert_refused(glintrx("acquire", site / "lake.bin", "--format", "gp2015"), "GLINTRX_KERNEL")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_s_help_has_an_example(glintrx, name):
    assert f"  glintrx {name}" in glintrx(name, "--help").out


def test_help_imports_nothing_heavy():
    program = "import sys, receiver.cli.main; print(sorted({'numpy', 'rich', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout.strip() == b"[]"


@pytest.mark.parametrize("words", ["--help", "acquire --help"])
def test_help_builds_no_dataclass_and_needs_no_numpy(words):
    program = f"""
import atexit, dataclasses, sys
from receiver.cli.main import COMMANDS, main
atexit.register(lambda: print("numpy" in sys.modules, any(map(dataclasses.is_dataclass, COMMANDS.values()))))
main({words.split()})
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).stdout.endswith(b"False False\n")


@pytest.mark.parametrize("rate", ["5.714e6", "5.7144e6"])
def test_a_rounded_rate_is_named(glintrx, site, rate):
    run = glintrx("acquire", site / "lake.bin", "--format", "gp2015", "--rate", rate)
    assert_refused(run, "with all their digits")
    assert int(re.findall(r"nearer (\d+)", run.err)[0]) == pytest.approx(40e6 / 7, abs=25)


def test_a_second_run_into_the_same_folder_leaves_nothing(glintrx, site, tmp_path):
    replay = ["replay", site / "lake.bin", "--station", site / "station.toml", "--out", tmp_path]
    glintrx(*replay, "--elevation", "20:25")
    before = sorted(tmp_path.iterdir())
    assert_refused(glintrx(*replay, "--elevation", "5:15"), "of the same time")
    assert sorted(tmp_path.iterdir()) == before != []
