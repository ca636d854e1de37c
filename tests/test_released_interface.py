"""Every name, parameter, flag and key of a file that a release took is still taken. Additions are allowed."""

import ast

import pytest

from correlator_ext import GP2021_TIC_SAMPLES, Engine
from tests.released import RELEASES, command_line, python_api, stored


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def released(request):
    return stored(request.param, "interface")


def test_there_is_a_release():
    assert RELEASES


def test_the_python_api(released):
    assert python_api.breaks(released["python"], python_api.listing()) == []


def test_the_engine_takes_the_keywords_of_its_stub(released):
    words = (each.partition("=") for each in released["python"]["correlator_ext.Engine()"] if each != "*")
    defaults = {name: ast.literal_eval(default) for name, _, default in words}
    assert (
        Engine(**defaults | {"tic_samples": GP2021_TIC_SAMPLES}).channels == Engine().channels == defaults["channels"]
    )


def test_the_commands_flags_and_arguments(released):
    current = command_line.listing()
    commands = [heading for heading in released if heading.startswith("glintrx")]
    assert [(name, each) for name in commands for each in released[name] if each not in current.get(name, ())] == []


@pytest.mark.parametrize(
    ("heading", "refusal"),
    [("station file", command_line.station_refusal), ("scenario file", command_line.scenario_refusal)],
)
def test_the_keys_of_files(released, heading, refusal):
    assert refusal("no-such-key = 1"), "an unknown key is ignored, so taking a key shows nothing"
    assert list(filter(None, map(refusal, released[heading]))) == []


@pytest.mark.parametrize(
    ("then", "now", "is_kept"),
    [
        ("a b=1", "a b=1 c=2 * d=3", True),
        ("a * b=1", "a=0 b=1", True),
        ("* a b=1", "* c=2 b=1 a", True),
        ("*paths", "*files", True),
        ("a b=1", "a c=2 b=1", False),
        ("a b=1", "a c=1", False),
        ("a b=1", "a b=2", False),
        ("a b=1", "a b", False),
        ("a b=1", "a * b=1", False),
        ("a b=1", "a / b=1", False),
        ("a b=1", "a b=1 * c", False),
        ("*paths", "first=1 *paths", False),
        ("a **more", "a", False),
    ],
)
def test_which_changes_of_parameters_are_allowed(then, now, is_kept):
    assert python_api.takes_the_same_calls(then.split(), now.split()) == is_kept
