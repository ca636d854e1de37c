"""The recordings of data/sky, which an outside simulator made: opening them, and replaying them once for all tests."""

import fcntl
import json
import logging
import pickle
from logging.handlers import BufferingHandler
from types import SimpleNamespace

from frontends import SourceOptions, open_source
from receiver.geometry import Mask, Surface
from receiver.gnss import Position, read_navigation
from receiver.tracking import ReceiverSettings
from receiver.tracking.recording.storage import Storage
from receiver.tracking.run import open_receiver

L1, L5, G1 = "l1_4M_iq2.bin", "l5_20M_iq2.bin", "g1_10M_iq2.bin"
SIGNAL_OF = {L1: "l1ca", L5: "l5", G1: "g1"}
FIRST_GUESS_M = 1860.0


def truth_of(data):
    return json.loads((data / "sky/truth.json").read_text())


def open_sky(data, name=L1, **options):
    described = truth_of(data)["files"][name]
    given = SourceOptions(format=described["format"], rate_hz=described["fs_hz"], signal=SIGNAL_OF[name], **options)
    return open_source(data / "sky" / name, given)


def cold_settings(**changes):
    return ReceiverSettings(**{"systems": "GEC", "atmosphere": None} | changes)


def aided_settings(data, **changes):
    """With the position, the orbits, and a mask that holds every reflection."""
    truth = truth_of(data)
    known = {
        "position": Position(truth["lat_deg"], truth["lon_deg"], truth["height_ellipsoidal_m"]),
        "navigation": read_navigation(data / "sky" / truth["nav"]),
        "surface_height_m": FIRST_GUESS_M,
        "surface": Surface.PLANE,
        "mask": Mask((5, truth["reflection_below_deg"])),
    }
    return cold_settings(**known | changes)


def _replay(data, folder, settings):
    statuses = []
    subframes = []
    warnings = BufferingHandler(10_000)
    warnings.setLevel(logging.WARNING)
    logging.getLogger("receiver").addHandler(warnings)
    try:
        with open_sky(data) as source:
            receiver = open_receiver(source, Storage(folder, source.duration_s), settings, {})
            messages = receiver.navigator.messages
            add = messages.add

            def overhear(heard):
                subframes.extend((link.satellite, subframe) for link, subframe in heard)
                return add(heard)

            messages.add = overhear
            summary = receiver.run(statuses.append)
    finally:
        logging.getLogger("receiver").removeHandler(warnings)
    return SimpleNamespace(
        summary=summary,
        folder=folder,
        truth=truth_of(data),
        statuses=statuses,
        subframes=subframes,
        navigation=messages.heard,
        warnings=[each.getMessage() for each in warnings.buffer],
    )


def replayed_once(data, folder, settings):
    """By the first process that asks. The others wait for it, and read its result. Nobody may write in the folder."""
    result = folder.with_suffix(".pickle")
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not result.exists():
            result.write_bytes(pickle.dumps(_replay(data, folder, settings)))
    return pickle.loads(result.read_bytes())
