"""Simulated scenes that several test files use."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from frontends import Source
from frontends.conditioning import sample_blocks
from frontends.stream import SampleStream
from receiver.geometry import Mask
from receiver.gnss import Position
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.navigation import Navigation
from receiver.gnss.signals import L1_CA
from receiver.simulation import Scenario, simulate
from receiver.simulation.rays import rays_from
from receiver.tracking import ReceiverSettings
from receiver.tracking.acquisition.detect import cold_search
from receiver.tracking.inputs import BandInput, Inputs
from receiver.tracking.receiver import Receiver
from receiver.tracking.recording.storage import Storage

ANTENNA = Position(47.61, 11.32, 1672.0)
START_GPS_S = int(from_calendar(datetime(2024, 7, 9, 10, 0, 29)))  # a frame begins after 1 s
# Ten satellites are up. PRN 12, 9, 18 and 8 are at 10.6, 16.7, 22.0 and 29.5 degrees; 12 and 8 rise.
LAKE = Scenario(start_gps_s=START_GPS_S, duration_s=15, antenna=ANTENNA, surface_height_m=850.0, water=Mask((0, 31)))
DRY = replace(LAKE, surface_height_m=None)


def navigation_of(scenario):
    return Navigation.of(scenario.constellation)


def warm(scenario, **changes):
    """What a user knows: the antenna's position, the orbits, and the level to a few metres."""
    guess_m = None if scenario.surface_height_m is None else round(scenario.surface_height_m) - 6
    known = {"position": scenario.antenna, "navigation": navigation_of(scenario), "surface_height_m": guess_m}
    return ReceiverSettings(**known | {"today": date(2026, 1, 1)} | changes)


def stream_of(pieces, spec):
    return SampleStream(sample_blocks(pieces, spec), spec)


def first_samples(scenario, seconds=0.2):
    spec = scenario.samples
    return stream_of(simulate(replace(scenario, duration_s=seconds)), spec).take(round(seconds * spec.rate_hz))


def inputs_of(stream, signals=(L1_CA,)):
    return Inputs([BandInput(None, Source("simulated", stream.spec, iter(())), tuple(signals), [stream], False)])


def receive(scenario, settings, folder, pieces=None, watch=None):
    spec = scenario.samples
    stream = SampleStream.retuned(simulate(scenario) if pieces is None else pieces, spec)
    found = cold_search(stream.peek(round(0.2 * stream.spec.rate_hz)), stream.spec, L1_CA)
    return Receiver(inputs_of(stream), found, settings, Storage(folder)).run(watch)


def direct_ray(scenario, prn, seconds):
    return next(rays_from(scenario.orbit(prn), scenario, np.asarray(seconds, float)))


def true_start(scenario, prn):
    """Doppler, and the sample at which the first whole code period starts, for a perfect crystal."""
    ray = direct_ray(scenario, prn, [0, 1])
    return -1575.42e6 * np.diff(ray.carrier_delay_s)[0], ray.code_delay_s[0] % 1e-3 * scenario.samples.rate_hz


def write(path, scenario):
    with path.open("wb") as stream:
        stream.writelines(simulate(scenario))
    return path
