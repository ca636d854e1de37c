"""Helpers for the tests of the navigation messages."""

from dataclasses import fields

import pytest

from receiver.gnss import WEEK_S
from receiver.gnss.decoder import Subframe
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation.message import as_broadcast, symbols

NOW_S = 2253 * WEEK_S + 36_282


def assert_same_orbit(ours, theirs, but=()):
    """To the twelve digits of a RINEX file."""
    assert type(ours) is type(theirs)
    for name in {each.name for each in fields(ours)} - set(but):
        expected = getattr(theirs, name)
        if not isinstance(expected, str | None):
            expected = pytest.approx(expected, rel=1e-11, abs=1e-30)
        assert getattr(ours, name) == expected, name


def flown(signal, gps_s=NOW_S):
    """The link and the broadcast orbit of one of the nominal constellation's satellites."""
    orbit = as_broadcast(nominal_constellation(gps_s, signal.system)[1])
    return signal.link(orbit.prn, orbit.fdma_channel), orbit


def sent(link, orbit, start_gps_s, seconds):
    per_second = round(1 / link.signal.symbol_s)
    return symbols(link, orbit, round(start_gps_s * per_second), round(seconds * per_second)).astype(float)


def finds_in(link, heard, piece=50):
    """Each find, with the index of its first symbol."""
    decoder = link.signal.decoder(link.satellite.number)
    return [
        (min(first + piece, len(heard)) - since - found.symbols, found)
        for first in range(0, len(heard), piece)
        for since, found in decoder.read(heard[first : first + piece])
    ]


def subframes_in(link, heard, piece=50):
    return [found for _, found in finds_in(link, heard, piece) if isinstance(found, Subframe)]


def orbit_in(link, subframes, near_gps_s=NOW_S):
    data = {each.kind: each.data for each in subframes}
    if not data.keys() >= set(link.signal.decoder.orbit_kinds):
        return None
    return link.signal.decoder.orbit(link.satellite, link.fdma_channel, data, near_gps_s)
