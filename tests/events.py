"""Reflection events made at the correlator's output, from the closed form of a code's correlation."""

from dataclasses import replace

import numpy as np

from receiver.altimetry.event import make_event
from receiver.geometry import ReflectionModel
from receiver.gnss.gpstime import WEEK_S
from receiver.records import opengps
from receiver.records.sidecar import Sidecar
from receiver.records.writing import OpenGpsWriter
from tests.scenes import ANTENNA, LAKE

WAVELENGTH_M, CHIP_M = 0.190293672798, 293.052256
ORBIT = LAKE.constellation[11]  # rising from 10.6 degrees


def event_of(seconds, reflector_m=820.0, guess_error_m=5.0, amplitude=0.4, cn0_dbhz=45, seed=0, extra_path_m=None):
    """The event, and the true surface height. `extra_path_m` is a function of the seconds elapsed."""
    random, count, true_m = np.random.default_rng(seed), round(50 * seconds), ANTENNA.height_m - reflector_m
    gps_s = LAKE.start_gps_s + 0.02 * np.arange(count)
    event = make_event(
        ORBIT.prn, ORBIT.position_m, ReflectionModel(ANTENNA, true_m + guess_error_m), gps_s, *np.zeros((2, count))
    )
    path_m = event.excess_path_m(true_m) + (extra_path_m(gps_s - gps_s[0]) if extra_path_m else 0)
    reflected = amplitude * np.exp(2j * np.pi * (path_m / WAVELENGTH_M + random.random()))
    overlap = np.maximum(1 - path_m / CHIP_M, 0)
    own, other = ([1, 1j] @ random.standard_normal((2, 2, count))) / np.sqrt(2 * 0.02 * 10 ** (cn0_dbhz / 10))
    master = 1 + overlap * reflected + own
    slave = overlap + reflected + overlap * own + np.sqrt(1 - overlap**2) * other
    # The PLL holds the master on the real axis, and both carry the data bits.
    common = 30_000 * random.choice([-1, 1], count) * np.exp(-1j * np.angle(master))
    return replace(event, master=master * common, slave=slave * common), true_m


def write_record(folder, event, **notes):
    blocks, ends_s = np.zeros((len(event.gps_s), 2), opengps.BLOCK), event.gps_s + 0.01
    sums = np.stack([event.slave, event.master], axis=1)
    blocks["ch"], blocks["cod_offset"], blocks["tow"] = (9, 3), (2000, 0), (ends_s % WEEK_S).astype(int)[:, None]
    blocks["tic_count"] = (np.arange(len(blocks))[:, None] + 2) // 5
    blocks["ip"], blocks["qp"] = sums.real.round(), sums.imag.round()
    writer = OpenGpsWriter(folder, replace(Sidecar(event.prn, ends_s[0], event.model, True, [ORBIT]), **notes))
    writer.append(blocks)
    writer.close("end of signal")
    return writer.path
