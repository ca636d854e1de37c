"""Helpers for the tests of the navigation messages."""

from dataclasses import fields

import pytest


def assert_same_orbit(ours, theirs, but=()):
    """To the twelve digits of a RINEX file."""
    assert type(ours) is type(theirs)
    for name in {each.name for each in fields(ours)} - set(but):
        expected = getattr(theirs, name)
        if not isinstance(expected, str | None):
            expected = pytest.approx(expected, rel=1e-11, abs=1e-30)
        assert getattr(ours, name) == expected, name
