"""Reflection events made at the correlator's output."""

from dataclasses import replace

import numpy as np

from receiver.altimetry.events.event import make_event
from receiver.geometry import ReflectionModel
from receiver.gnss.signals import L1_CA
from receiver.records import Arms
from receiver.simulation.sums import ReflectedRay, correlate, write_event
from tests.scenes import ANTENNA, LAKE

WAVELENGTH_M, CHIP_M = 0.190293672798, 293.052256
ORBIT = LAKE.constellation[11]  # rising from 10.6 degrees


def event_of(
    seconds,
    reflector_m=820.0,
    guess_error_m=5.0,
    amplitude=0.4,
    cn0_dbhz=45,
    seed=0,
    extra_path_m=None,
    taps=None,
    orbit=ORBIT,
    **shape,
):
    """The event, and the true surface height. `extra_path_m` is a function of the seconds elapsed, and `amplitude` may
    be one. `taps` are the offsets of a waveform, in chips."""
    random, count, true_m = np.random.default_rng(seed), round(50 * seconds), ANTENNA.height_m - reflector_m
    elapsed, model = 0.02 * np.arange(count), ReflectionModel(ANTENNA, true_m + guess_error_m, **shape)
    link = L1_CA.link(orbit.prn)
    assert abs(link.wavelength_m - WAVELENGTH_M) < 1e-12  # so that the truth does not rest on the table of signals
    event = make_event(link, orbit.position_m, model, LAKE.start_gps_s + elapsed, *np.zeros((2, count)))
    path_m = event.excess_path_m(true_m) + (extra_path_m(elapsed) if extra_path_m else 0)
    field = (amplitude(elapsed) if callable(amplitude) else amplitude) * np.exp(2j * np.pi * random.random())
    delays = (path_m if taps is None else event.excess_path_m(model.surface_height_m))[:, None] / CHIP_M
    delays = delays + (0 if taps is None else taps)
    master, sums = correlate(link, [ReflectedRay(path_m, field)], delays, cn0_dbhz, random)
    arms = None if taps is None else Arms(0.02, master, sums, delays, np.zeros(count))
    return replace(event, master=master, slave=sums[:, sums.shape[1] // 2], arms=arms), true_m


def write_record(folder, event, **notes):
    return write_event(folder, event, LAKE.constellation[event.link.satellite.number - 1], **notes)
