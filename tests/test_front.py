"""The package `glintrx`, which fronts the public names of the others."""

import re
import subprocess
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

import glintrx as front  # `glintrx` is the fixture that runs the command
import receiver
from receiver.errors import InputError

ROOT = Path(__file__).resolve().parents[1]
DOCUMENTED = re.findall(r"(?m)^\| `(frontends|correlator_ext|receiver\.\w+)` \|", (ROOT / "docs/python.md").read_text())
HOMES = [(name, package) for package in map(import_module, DOCUMENTED) for name in package.__all__]


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True, check=False)


def modules_after(code):
    return set(python("-c", f"import sys, glintrx; {code}; print(*sys.modules)").stdout.split())


def test_it_offers_every_public_name():
    expected = {name: getattr(package, name) for name, package in HOMES} | {"InputError": InputError}
    starred = {}
    exec("from glintrx import *", {}, starred)
    assert starred.keys() == expected.keys()
    assert all(getattr(front, name) is starred[name] is value for name, value in expected.items())
    assert set(dir(front)) == {*expected, "__version__"}
    assert front.__version__ == receiver.__version__


def test_no_two_packages_export_one_name():
    assert [name for name, count in Counter(name for name, _ in HOMES).items() if count > 1] == []


def test_type_checkers_are_shown_the_same_packages():
    assert sorted(re.findall(r"from (\S+) import \*", Path(front.__file__).read_text())) == sorted(DOCUMENTED)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'glintrx' has no attribute 'water_levels'"):
        _ = front.water_levels


def test_nothing_heavy_is_imported_until_a_name_is_used():
    loaded = modules_after("glintrx.InputError, glintrx.__version__, hasattr(glintrx, '__wrapped__')")
    assert "glintrx" in loaded
    assert "numpy" not in loaded


def test_a_simple_name_imports_no_higher_layer():
    loaded = modules_after("glintrx.Position")
    assert "receiver.gnss" in loaded
    assert not loaded & {"receiver.geometry", "receiver.tracking", "receiver.altimetry", "receiver.planning"}


def test_the_module_is_the_command(glintrx):
    shown = python("-X", "importtime", "-m", "glintrx", "--help")
    assert shown.returncode == 0
    assert shown.stdout.split() == glintrx("--help").out.split()
    assert "numpy" not in shown.stderr
    assert python("-m", "glintrx", "inspect", "absent.dat").returncode == 2
