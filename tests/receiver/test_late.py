from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["receiver.geometry", "receiver.records"])
def test_every_public_name_is_there(name):
    package = import_module(name)
    assert all(hasattr(package, each) for each in package.__all__)
    assert not hasattr(package, "anything_else")
