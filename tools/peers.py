"""glintrx beside other receivers, on the same samples in the same run.

gnss-sdr is used if it is installed, and PocketSDR if POCKET_TRK is the path of its pocket_trk. Turns alternate and
means are compared, because the best of a few would favour the shorter runs on a machine whose speed varies.
"""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from correlator_ext import available_kernels
from frontends import SampleSpec
from frontends.conditioning import sample_blocks
from receiver.batch.demo import SCENARIO
from receiver.geometry import Mask
from receiver.gnss.nominal import nominal_constellation
from receiver.records.rinex import navigation_text
from receiver.simulation import Scenario, simulate
from tools.figures import Figure
from tools.timing import RUNS, run_glintrx, run_program

SHORT_S, LONG_S = 24, 84  # pocket_trk takes some 15 s to lock twelve
LAKE = Path(__file__).parents[2] / "shared" / "data" / "lake"
_SITE = "--position", "47.61,11.32,1672", "--surface-height", 840, "--out", "out"
_GNSS_SDR_FOR_GP2015 = """
GNSS-SDR.internal_fs_sps=2857143
SignalSource.item_type=byte
SignalSource.sampling_frequency=5714286
DataTypeAdapter.implementation=Byte_To_Short
InputFilter.implementation=Freq_Xlating_Fir_Filter
InputFilter.input_item_type=short
InputFilter.sampling_frequency=5714286
InputFilter.IF=-1405397
InputFilter.decimation_factor=2
InputFilter.filter_type=lowpass
InputFilter.bw=1300000
InputFilter.tw=900000
Channels_1C.count=12
Channels.in_acquisition=1
"""


def _twelve_in_view() -> tuple[Scenario, list[int]]:
    for start_gps_s in range(SCENARIO.start_gps_s, SCENARIO.start_gps_s + 86400, 300):
        orbits = nominal_constellation(start_gps_s)
        prns = [each.prn for each in orbits if SCENARIO.antenna.look_at(each.position_m(np.array(start_gps_s)))[0] > 1]
        if len(prns) == 12:
            return replace(
                SCENARIO, start_gps_s=start_gps_s, duration_s=LONG_S, orbits=orbits, water=Mask((5, 40))
            ), prns
    raise AssertionError


def _unpacked(pieces: Iterator[bytes], spec: SampleSpec) -> Iterator[bytes]:
    return (block.tobytes() for block in sample_blocks(pieces, spec))


def _pocket_s(path: Path, spec: SampleSpec, prns: list[int]) -> float:
    """It paces a replay, and drops samples if it cannot keep up: so its locks are checked.

    With -ti of a second or more it would print its status without a pause, and that would count against it.
    """
    layout = ("CS8", "-fo", 1575.42) if spec.format.is_complex else ("INT8", "-fo", 1575.42 - spec.if_hz / 1e6)
    signals = "-sig", "L1CA", "-prn", ",".join(map(str, prns))
    pace = "-tscale", 3, "-ti", 0.5, "-fd", 5000
    run = run_program(os.environ["POCKET_TRK"], *signals, "-f", spec.rate_hz / 1e6, "-fmt", *layout, *pace, path)
    if (last := re.findall(r"LOCK: *(\d+)", run.output)[-3:]) != [str(len(prns))] * 3:
        sys.exit(f"pocket_trk ended with {last} satellites locked.")
    return run.cpu_s


def pocketsdr() -> Iterator[Figure]:
    """Steady tracking is the difference between a long replay and a short one."""
    (scenario, prns), steady_s = _twelve_in_view(), LONG_S - SHORT_S
    for label, spec in (
        ("6 Msps, 2 bits", SampleSpec.of("gp2015", 6e6, 1.5e6, False)),
        ("4 Msps, 8-bit IQ", SampleSpec.of("ci8", 4e6)),
    ):
        with tempfile.TemporaryDirectory() as name:
            short, long, orbits = (Path(name, each) for each in ("short", "long", "orbits.rnx"))
            orbits.write_text(navigation_text(scenario.constellation, None))
            pieces = simulate(replace(scenario, samples=spec))
            with long.open("w+b") as stream:
                stream.writelines(pieces if spec.format.is_complex else _unpacked(pieces, spec))
                stream.seek(0)
                short.write_bytes(stream.read(int(SHORT_S * spec.rate_hz) * spec.values_per_sample))
            flags = (
                "--format",
                "ci8" if spec.format.is_complex else "ri8",
                "--rate",
                spec.rate_hz,
                "--if",
                spec.if_hz,
                "--nav",
                orbits,
                "--elevation",
                "5:40",
                *_SITE,
            )
            kernels, times_s = available_kernels()[:-1] or available_kernels(), {}
            for _ in range(RUNS):
                for path in (short, long):
                    for kernel in kernels:
                        run = run_glintrx("replay", path, *flags, kernel=kernel, runs=1)
                        assert len(run.result["records"]) >= 4
                        times_s.setdefault((kernel, path), []).append(run.cpu_s)
                    if "POCKET_TRK" in os.environ:
                        times_s.setdefault(("pocket_trk", path), []).append(_pocket_s(path, spec, prns))
        speeds = {who: steady_s / (fmean(times_s[who, long]) - fmean(times_s[who, short])) for who, _ in times_s}
        yield from (
            Figure(f"Steady tracking of 12 channels, {label}, {who}", speed, "x real time")
            for who, speed in speeds.items()
        )
        for kernel in kernels if "pocket_trk" in speeds else ():
            yield Figure(
                f"  {kernel} against pocket_trk",
                speeds[kernel] / speeds["pocket_trk"],
                "x",
                3 if kernel == "avx512" else 2,
            )


def gnss_sdr() -> Iterator[Figure]:
    """On the lake signal of the reference data if that is at hand, or else on our own."""
    with tempfile.TemporaryDirectory() as name:
        packed, orbits, unpacked, config = (
            LAKE / "gp2015_2bit.bin",
            LAKE / "brdc0010.22n",
            Path(name, "int8"),
            Path(name, "conf"),
        )
        if not packed.exists():
            packed, orbits = Path(name, "packed"), Path(name, "orbits.rnx")
            packed.write_bytes(b"".join(simulate(replace(SCENARIO, duration_s=48))))
            orbits.write_text(navigation_text(SCENARIO.constellation, None))
        replay = partial(run_glintrx, "replay", packed, "--format=gp2015", "--nav", orbits, "--elevation=10:25", *_SITE)
        ours = replay()
        yield Figure("Warm replay of the 48 s lake signal, start-up included", ours.cpu_s, "s")
        yield Figure("  peak memory", ours.megabytes, "MB", at_most=120)
        if not shutil.which("gnss-sdr"):
            return
        with packed.open("rb") as source, unpacked.open("wb") as stream:
            stream.writelines(_unpacked(iter(lambda: source.read(1 << 20), b""), SCENARIO.samples))
        told = "".join(f"Channel{place}.satellite={prn}\n" for place, prn in enumerate(ours.result["prns"]))
        config.write_text(
            Path(__file__).with_name("scenarios").joinpath("gnss-sdr.conf").read_text() + _GNSS_SDR_FOR_GP2015 + told
        )
        command = "gnss-sdr", f"--config_file={config}", f"--signal_source={unpacked}", "--log_dir=."
        ours_s, theirs_s = [], []
        for _ in range(RUNS):
            ours_s += [replay(runs=1).cpu_s for _ in range(RUNS)]
            theirs_s.append((theirs := run_program(*command, GR_CONF_DEFAULT_BUFFER_SIZE="1048576")).cpu_s)
            if "Position at" not in theirs.output:
                sys.exit("gnss-sdr found no position.")
    yield Figure("  in turns with gnss-sdr, mean", fmean(ours_s), "s")
    yield Figure("  gnss-sdr, mean", fmean(theirs_s), "s")
    yield Figure("  glintrx against gnss-sdr", fmean(theirs_s) / fmean(ours_s), "x", 10)
