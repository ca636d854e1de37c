"""What the product reads in each format that it also writes, as plain values.

A reader takes the path of a stored file, and works in the folder that holds them all.
"""

import hashlib
import json
import shutil
import tempfile
import tomllib
from dataclasses import asdict
from pathlib import Path

import numpy as np

from frontends import open_source
from receiver.gnss import read_navigation
from receiver.planning import read_tide
from receiver.records import read_record
from tests.released import result_of

_OPENGPS_FIELDS = "ch tow tic_count ip id qp qd car_phs_res_fix car_cyc_l car_cyc_h car_dco_phs cod_phs cod_dco_phs"
_RECORD_FACTS = "format version signal prn gps_week tow_s first_block_gps_s blocks moving second_antenna lever_m"


def _digest(values, decimals=0):
    """Of the values, whatever type holds them."""
    whole = np.rint(np.asarray(values, complex) * 10**decimals)
    return hashlib.sha256(np.array([whole.real, whole.imag]).astype("<i8").tobytes()).hexdigest()[:16]


def record(path):
    found = read_record(path)
    arms = found.arms
    fields = [*_OPENGPS_FIELDS.split(), "cod_offset"]
    return {name: getattr(found, name) for name in _RECORD_FACTS.split()} | {
        "master": _digest([found.master[name] for name in fields]),
        "slave": _digest([found.slave[name] for name in fields]),
        "whole": _digest(found.whole),
        "arms": {"step_s": arms.step_s, "shape": arms.sums.shape, "channels": arms.channels},
        "arm_sums": [_digest(arms.master), _digest(arms.sums)],
        "mean_delays_chips": arms.delays_chips.mean(axis=0).tolist(),
        "inspect": result_of("inspect", path),
    }


def record_alone(path):
    """Without the files beside it, which the reader would prefer or add."""
    with tempfile.TemporaryDirectory() as folder:
        values = record(shutil.copy(path, folder))
    del values["inspect"]["record"]
    return values


def geometry(path):
    """The elevations and the time come from the sidecar's ephemeris, position and first block."""
    (event,) = result_of("height", path, "--jobs=1")["events"]
    return {name: event[name] for name in ("prn", "signal", "accepted", "elevation_deg")}


def samples(path):
    with open_source(str(path)) as source:
        values = np.concatenate([block.copy() for block in source])
        return {"spec": source.spec.as_json(), "count": len(values), "samples": _digest(values)}


def orbits(path):
    navigation = read_navigation(path)
    times_gps_s = np.mean(navigation.span_gps_s()) + np.array([-3600, 3600])
    return {name: navigation.positions(name, times_gps_s)[0].tolist() for name in navigation.satellites()}


def station(path):
    """`init` writes again what it has read."""
    with tempfile.TemporaryDirectory() as folder:
        result_of("init", Path(folder, "again.toml"), "--station", path)
        return tomllib.loads(Path(folder, "again.toml").read_text())


def series(path):
    tide = asdict(read_tide(path))
    tides = result_of("tides", path)
    largest = {name: tides["constituents"][0][name] for name in ("name", "amplitude_m")}
    columns = {name: tide[name].tolist() for name in ("gps_s", "level_m", "sigma_m")}
    return columns | {"mean_m": tides["mean_m"], "days": tides["days"], "largest": largest}


def fixes_and_scenario(path):
    """`hil` judges the sentences against the scenario that they came from, and writes that scenario's truth."""
    with tempfile.TemporaryDirectory() as folder:
        checks = result_of("hil", "cliff.toml", f"--device=cat {path}", "--out", folder)["checks"]
        truth = json.loads(Path(folder, "truth.json").read_text())
    del truth["software"]
    return {"measured": {each["name"]: each["measured"] for each in checks}, "truth": truth}


READERS = {
    record: ("*/*.dat", "gors/*.nc"),
    record_alone: ("*/*.dat", "gors/*.nc"),
    geometry: ("multi/*.dat",),
    samples: ("saved/*.sigmf-meta",),
    orbits: ("logs/*.nav",),
    station: ("station.toml", "demo/station.toml"),
    series: ("level/level.csv",),
    fixes_and_scenario: ("logs/*.nmea",),
}


def read(name):
    """`name` is a reader's and a path, as in "orbits logs/a.nav"."""
    reader, path = name.split()
    values = {each.__name__: each for each in READERS}[reader](Path(path))
    return json.loads(json.dumps(values))


def read_all():
    paths = ((reader, path) for reader, patterns in READERS.items() for each in patterns for path in Path().glob(each))
    return {name: read(name) for name in sorted(f"{reader.__name__} {path}" for reader, path in paths)}
