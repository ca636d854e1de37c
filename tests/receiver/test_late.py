import subprocess
import sys
from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["receiver.geometry", "receiver.records"])
def test_every_public_name_is_there(name):
    package = import_module(name)
    assert all(hasattr(package, each) for each in package.__all__)
    assert not hasattr(package, "anything_else")
    assert set(package.__all__) <= set(dir(package))


def test_a_module_is_imported_only_when_one_of_its_names_is_used():
    script = """
import sys
from receiver import geometry
dir(geometry)
assert "receiver.geometry.slope" not in sys.modules
assert geometry.Slope is sys.modules["receiver.geometry.slope"].Slope
assert "receiver.geometry.terrain" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
