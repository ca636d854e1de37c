"""Events of any signal at the correlators' output, behind a front end's filter and with a DLL that swings."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from receiver.altimetry.events.event import make_event
from receiver.altimetry.heights.one_event import Job, Outcome, fitted
from receiver.altimetry.heights.results import EventHeight
from receiver.geometry import ReflectionModel
from receiver.records import Arms
from receiver.simulation.sums import ReflectedRay, correlate
from tests.events import ORBIT
from tests.scenes import ANTENNA, LAKE

# From the interface documents, so that the truth does not rest on the table of signals.
CHIPS_M = {"l1ca": 293.0523, "l2c": 293.0523, "e1": 293.0523, "b1c": 293.0523, "g1": 586.6780}
CHIPS_M |= dict.fromkeys(("l5", "e5a", "b2a"), 29.30523)


def link_event(
    link, bandwidth_hz, seconds, reflector_m, guess_error_m=1.0, seed=0, amplitude=0.4, cn0_dbhz=42, taps=None
):
    """The event and the true surface height. The satellite rises from 10.6 degrees, by 0.4 a minute.

    The slave is steered by the first guess. `taps` are the offsets of a waveform, in chips.
    """
    random = np.random.default_rng(seed)
    count = round(50 * seconds)
    true_m = ANTENNA.height_m - reflector_m
    elapsed_s = 0.02 * np.arange(count)
    gps_s = LAKE.start_gps_s + elapsed_s
    model = ReflectionModel(ANTENNA, true_m + guess_error_m, atmosphere=None)
    event = make_event(link, ORBIT.position_m, model, gps_s, *np.zeros((2, count)), bandwidth_hz=bandwidth_hz)
    path_m = event.excess_path_m(true_m)
    ray = ReflectedRay(path_m, amplitude * np.exp(2j * np.pi * random.random()))
    steered_chips = event.excess_path_m(model.surface_height_m) / CHIPS_M[link.signal.name]
    delays_chips = steered_chips[:, None] + (0 if taps is None else taps)
    master, sums = correlate(link, [ray], delays_chips, cn0_dbhz, random, bandwidth_hz)
    arms = None if taps is None else Arms(0.02, master, sums, delays_chips, np.zeros(count))
    slave = sums[:, sums.shape[1] // 2]
    return replace(event, master=master, slave=slave, arms=arms, steered_chips=steered_chips), true_m


def result_of(event, **job):
    """What `height` gives for the event."""
    satellite, signal, _ = event.link
    named = EventHeight(Path("event"), satellite.prn, False, None, signal=signal.name, satellite=satellite)
    return fitted(Outcome(named, ()), event, Job(**job), None).result
