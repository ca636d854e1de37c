"""Every option acts, is refused, or is warned of. An option or a command without an entry in the table fails."""

import hashlib
import json
import re
import shutil
import tempfile
from contextlib import chdir, nullcontext
from itertools import repeat
from pathlib import Path
from types import SimpleNamespace

import pytest

from frontends import SampleSpec
from frontends.radios import rtl
from receiver.config.commands import COMMANDS, RunOptions
from receiver.config.parsers import boolean
from receiver.station.height_worker import sum_up
from tests.option_table import USES, Case, Elsewhere, Harmless, write_inputs
from tools.daemons import radio

FIRST_USES = {use.command: name for name, use in reversed(USES.items())}


def trials(names, is_wanted):
    return [
        pytest.param(name, option, id=f"{name} --{option}", marks=[pytest.mark.slow] * USES[name].is_slow)
        for name in names
        for option in COMMANDS[USES[name].command].declared()
        if is_wanted(USES[name].entry(option)) and option in (USES[name].only or [option])
    ]


def arguments_of(use, *changes):
    """A later flag replaces an earlier one. without:NAME takes one away, and input:PATH replaces the input."""
    command, *words = " ".join([use.arguments, *changes]).split()
    given = {}
    for word in words:
        if word.startswith("TABLE="):
            word = word.replace("TABLE=", {"level": "--gauge=", "tides": "input:"}.get(command, "--tide="))
        if word.startswith("without:"):
            given.pop(word.removeprefix("without:"), None)
        elif word.startswith("--"):
            given[word.removeprefix("--").removeprefix("no-").partition("=")[0]] = word
        else:
            given["input"] = word.removeprefix("input:")
    return command, *given.values()


def flag(use, option):
    value = use.entry(option).value
    if COMMANDS[use.command].declared()[option].parse is boolean:
        return f"--no-{option}" if value == "no" else f"--{option}"
    return f"--{option}={value}"


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    return SimpleNamespace(folder=write_inputs(tmp_path_factory.mktemp("inputs")), outcomes={})


@pytest.fixture
def outcome(inputs, glintrx, monkeypatch, request):
    """Runs a command in an empty folder, once. Its `product` is all that it printed and wrote."""

    def serve_nobody(bus, *_):
        Path("taken").write_bytes(bus._samples.take(1 << 20))
        return 0

    listener = SimpleNamespace(getsockname=lambda: ("127.0.0.1", 0), accept=lambda: [client])
    client = type("Client", (nullcontext,), {"sendall": None, "__enter__": lambda self: self})()
    monkeypatch.setattr("receiver.cli.bus.listening", lambda _: nullcontext(listener))
    monkeypatch.setattr("receiver.cli.bus.Bus.serve", serve_nobody)
    monkeypatch.setattr("receiver.batch.level.level_figure", lambda *_: None)  # it takes most of a small level's time
    monkeypatch.setattr("receiver.batch.level.save_figure", lambda _, path: path.touch())

    def run(arguments):
        if any("SHARED/" in each for each in arguments):
            shared = request.getfixturevalue("shared_data").parent
            arguments = tuple(each.replace("SHARED/", f"{shared}/") for each in arguments)
        if arguments not in inputs.outcomes:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                done = glintrx(*(each.replace("IN/", f"{inputs.folder}/") for each in arguments))
                files = (each for each in Path().rglob("*") if each.is_file() and ".glintrx" not in each.parts)
                digests = {str(each): hashlib.sha256(each.read_bytes()).hexdigest() for each in files}
            done.product = done.status, done.out, digests, [line for line in done.err.split("\n") if "ALARM" in line]
            inputs.outcomes[arguments] = done
        return inputs.outcomes[arguments]

    return run


def test_every_command_and_option_has_an_entry():
    assert set(FIRST_USES) == set(COMMANDS)
    for use in USES.values():
        for option in COMMANDS[use.command].declared():
            if isinstance(entry := use.entry(option), Elsewhere):
                assert f"--{option}" in (Path(__file__).parents[2] / entry.test_file).read_text(), option


@pytest.mark.parametrize(("name", "option"), trials(FIRST_USES.values(), lambda entry: isinstance(entry, Case)))
def test_it_acts_once_it_has_what_it_needs(outcome, name, option):
    use = USES[name]
    _, needs, scene = use.entry(option)
    without = outcome(arguments_of(use, scene, needs))
    given = outcome(arguments_of(use, scene, needs, flag(use, option)))
    assert 0 in (given.status, without.status) or use.command == "hil", given.err
    assert f"--{option} has no effect" not in given.err
    assert given.product != without.product


@pytest.mark.parametrize(("name", "option"), trials(USES, lambda entry: entry.value is not None))
def test_it_is_never_ignored_in_silence(outcome, name, option):
    use = USES[name]
    scene = getattr(use.entry(option), "scene", "")
    plain = outcome(arguments_of(use, scene))
    given = outcome(arguments_of(use, scene, flag(use, option)))
    assert plain.status == (use.command == "hil"), plain.err  # its device answers nothing
    assert "has no effect" not in plain.err
    if isinstance(use.entry(option), Harmless) or f"--{option} has no effect" in given.err:
        assert given.product == plain.product
    else:
        assert given.product != plain.product
        assert given.status in (plain.status, 2), given.err


@pytest.fixture
def from_radio(glintrx, tmp_path):
    """Records from a stand-in for rtl_tcp. The outcome has the `commands` that the radio got."""

    def run(query, *flags):
        spec = SampleSpec.of("cu8", 2.048e6)
        with radio(repeat(bytes(range(256)) * 64), spec) as server:
            done = glintrx("record", server.url + query, "--duration=0.2", "--out", tmp_path / "saved", *flags)
        done.commands = server.commands
        return done

    return run


def test_a_radio_gets_its_options(from_radio):
    done = from_radio("", "--gain=20", "--ppm=3", "--bias-tee", "--rate=2.4e6", "--if=50e3", "--format=cu8")
    assert (done.status, "no effect" in done.err) == (0, False)
    expected = {rtl.GAIN: 200, rtl.PPM: 3, rtl.BIAS_TEE: 1, rtl.RATE: 2_400_000, rtl.FREQUENCY: 1_575_370_000}
    assert done.commands.items() >= expected.items()


@pytest.mark.parametrize(("signal", "tuned_hz"), [("e1", 1_575_420_000), ("g1", 1_602_000_000)])
def test_a_stick_is_tuned_for_the_signal_and_as_wide_as_it_can_be(from_radio, signal, tuned_hz):
    done = from_radio("", f"--signal={signal}")
    assert done.commands.items() >= {rtl.RATE: 2_400_000, rtl.FREQUENCY: tuned_hz}.items()


def test_what_a_radio_or_its_url_overrules_is_named(from_radio):
    done = from_radio("?gain=10&rate=2.4e6", "--gain=20", "--rate=2.048e6", "--format=ci16")
    assert (done.status, done.commands[rtl.GAIN]) == (0, 100)
    assert re.findall(r"--(\S+) has no effect", done.err) == ["gain", "format", "rate"]


def test_a_station_file_s_keys_draw_no_warning(glintrx, inputs, tmp_path):
    (station := tmp_path / "station.toml").write_text('gain = 20\nbias-tee = true\nradius = 500\nformat = "gp2015"')
    record = "record", inputs.folder / "packed.bin", "--station", station, "--out"
    assert glintrx(*record, tmp_path / "first").err == ""
    assert glintrx(*record, tmp_path / "second", "--gain=20", "--quiet").err.count("has no effect") == 1


def test_the_daemon_s_alarm(inputs, tmp_path):
    """Its records are of water that rises by 0.5 m an hour."""
    shutil.copytree(inputs.folder / "records", tmp_path / "2024-07-09")
    for text, is_raised in (("0.1", True), ("2", False)):
        options = RunOptions.of({"alarm": RunOptions.declared()["alarm"].value(text, "--alarm")})
        report = json.dumps(sum_up(tmp_path, options.heights.values(), [], 0))  # as the worker hands it over
        assert json.loads(report)["level"]["alarm"] is is_raised


@pytest.mark.parametrize(
    "name",
    [
        *("specular", "inspect", "height"),
        *(pytest.param(each, marks=pytest.mark.slow) for each in ("acquire", "replay", "level", "plan")),
    ],
)
def test_a_result_with_heights_names_their_datum(outcome, name):
    more = {"acquire": USES["acquire"].entry("nav").needs, "inspect": "input:IN/bare-with-json"}.get(name, "")
    assert outcome(arguments_of(USES[name], more, "--json")).result["datum"] == "ellipsoid"
    assert name == "plan" or "ellipsoid" in outcome(arguments_of(USES[name], more)).out  # a plan's table has no heights
