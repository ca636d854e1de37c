"""Golden vectors: samples, and every bus transaction with its right answer, for checking a correlator in an FPGA."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from correlator_ext.gp2021_channel import preloaded_code
from frontends import SampleStream
from frontends.conditioning import sample_blocks
from receiver import __version__
from receiver.files import PathLike, create_file, make_folder, refuse_existing
from receiver.gnss import L1_CA, Position
from receiver.gnss.signals.gps import ca_code
from receiver.simulation.bus import ENDED, READ, STEP, WRITE, Bus
from receiver.simulation.scenario import Scenario
from receiver.simulation.signal import simulate
from receiver.tracking import Detection
from receiver.tracking.acquisition.detect import cold_search
from receiver.tracking.nco import carrier_step, code_step

FORMAT_VERSION = 1
SCENARIO = Scenario(start_gps_s=1_404_554_429, duration_s=0.11, antenna=Position(47.61, 11.32, 1672.0), cn0_dbhz=50)
_RESET = 0x7F  # the GP2021's RESET_CONTROL
_MEASURED = 0x81  # MEAS_STATUS_A
_ACCUMULATED = 0x82  # ACCUM_STATUS_A
_SUMS = 0x84  # the first channel's, and its CODE_SLEW
_TIC_BIT = 1 << 13  # in MEAS_STATUS_A


def g2_load(prn: int) -> int:
    """G1 begins with ten ones, so the first chips give those of G2. Its next one follows from them."""
    first = sum(int(chip < 0) << bit for bit, chip in enumerate(ca_code(prn)[1:10]))
    return next(each for each in (first, first | 1 << 9) if np.array_equal(preloaded_code(each), ca_code(prn)))


def _set_up(index: int, found: Detection) -> Iterator[tuple[int, int]]:
    """Addresses and words: each of the tracking arm's four modes in turn, and a slew to the satellite's code."""
    spec = SCENARIO.samples
    yield 8 * index, 0x8000 | index % 4 << 13 | g2_load(found.prn)
    for address, step in ((3, carrier_step(spec, found.doppler_hz)), (5, code_step(spec, L1_CA, found.doppler_hz))):
        for offset, word in enumerate(divmod(round(step), 1 << 16)):
            yield 8 * index + address + offset, word
    yield _SUMS + 4 * index, round(found.code_start_sample / spec.rate_hz * 2000 * L1_CA.code_chips)


def _transactions(samples: np.ndarray) -> list[str]:
    """The lines of bus.txt: setting up a channel for each satellite, and reading out at every interrupt."""
    spec = SCENARIO.samples
    bus = Bus(SampleStream([samples], spec))
    found = sorted(cold_search(samples, spec, L1_CA), key=lambda each: each.prn)[:12]
    lines = []

    def transact(operation: bytes, address: int, word: int = 0) -> tuple[bytes, int]:
        status, interrupt, word = bus.transact(operation, address, word)
        if status != ENDED:
            lines.append(f"{operation.decode()} {address:02X} {word:04X} {interrupt}\n")
        return status, word

    channels = (write for index, each in enumerate(found) for write in _set_up(index, each))
    for address, word in [(0x7E, 1 << 5), *channels, (_RESET, (2 << len(found)) - 1)]:
        transact(WRITE, address, word)
    while transact(STEP, 0)[0] != ENDED:
        _, accumulated = transact(READ, _ACCUMULATED)
        _, measured = transact(READ, _MEASURED)
        for index in range(len(found)):
            sums = [_SUMS + 4 * index + offset for offset in range(4)] if accumulated >> index & 1 else []
            counters = [8 * index + offset for offset in range(1, 8)] if measured & _TIC_BIT else []
            for address in sums + counters:
                transact(READ, address)
    return lines


def write_vectors(folder: PathLike) -> list[Path]:
    paths = [make_folder(folder) / name for name in ("samples.hex", "bus.txt")]
    refuse_existing(*paths)
    samples = np.concatenate(list(sample_blocks(simulate(SCENARIO), SCENARIO.samples)))
    head = f"// glintrx {__version__}, format_version {FORMAT_VERSION}\n"
    codes = 2 * (samples < 0) + (abs(samples) == 3)
    legend = "// A sample a line: SIGN in bit 1, MAG in bit 0\n"
    create_file(paths[0], head + legend + "".join(f"{code}\n" for code in codes.tolist()))
    legend = "// Operation, address, the word written or read or the samples run, ACCUM_INT after it\n"
    create_file(paths[1], head + legend + "".join(_transactions(samples)))
    return paths
