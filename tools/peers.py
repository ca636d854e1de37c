"""glintrx beside other receivers, on the same samples in the same run.

gnss-sdr is used if it is installed, and PocketSDR if POCKET_TRK is the path of its pocket_trk. Turns alternate and
means are compared, because the best of a few would favour the shorter runs on a machine whose speed varies.
"""

import os
import re
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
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

SHORT_S = 24  # pocket_trk takes some 15 s to lock twelve
LONG_S = 84  # a minute of steady tracking more
LAKE = Path(__file__).parents[2] / "shared" / "data" / "lake"
SC02_SITE = (
    "--position=48.54619772,-123.00760641,-15.05",
    "--azimuth=60:220",
    "--elevation=5:13",
    "--reflector-range=3:12",
)
_GNSSREFL_STD_CM = 2.85  # of gnssrefl 4.2.3's SNR inversion, with that mask and range
_SNR_COLUMNS_TO_L1 = 7  # satellite, elevation, azimuth, second, elevation rate, S6, S1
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
Channels.in_acquisition=1
"""


def _twelve_in_view() -> tuple[Scenario, list[int]]:
    for start_gps_s in range(SCENARIO.start_gps_s, SCENARIO.start_gps_s + 86400, 300):
        orbits = nominal_constellation(start_gps_s)
        prns = [each.prn for each in orbits if SCENARIO.antenna.look_at(each.position_m(np.array(start_gps_s)))[0] > 1]
        if len(prns) == 12:
            scenario = replace(SCENARIO, start_gps_s=start_gps_s, duration_s=LONG_S, orbits=orbits, water=Mask((5, 40)))
            return scenario, prns
    raise AssertionError


def _unpacked(pieces: Iterator[bytes], spec: SampleSpec) -> Iterator[bytes]:
    return (block.tobytes() for block in sample_blocks(pieces, spec))


def _pocket_s(path: Path, spec: SampleSpec, prns: list[int]) -> float:
    """pocket_trk's CPU time. It paces a replay, and drops samples if it cannot keep up, so its locks are checked.

    With -ti of a second or more it would print its status without a pause, and that would count against it.
    """
    layout = ("CS8", "-fo", 1575.42) if spec.format.is_complex else ("INT8", "-fo", 1575.42 - spec.if_hz / 1e6)
    signals = "-sig", "L1CA", "-prn", ",".join(map(str, prns))
    pace = "-tscale", 3, "-ti", 0.5, "-fd", 5000
    run = run_program(os.environ["POCKET_TRK"], *signals, "-f", spec.rate_hz / 1e6, "-fmt", *layout, *pace, path)
    last_locks = re.findall(r"LOCK: *(\d+)", run.output)[-3:]
    if last_locks != [str(len(prns))] * 3:
        sys.exit(f"pocket_trk ended with {last_locks} satellites locked.")
    return run.cpu_s


def _steady_speeds(scenario: Scenario, prns: list[int], kernels: Sequence[str]) -> dict[str, float]:
    """Times real time, for each of our kernels and for pocket_trk: from a long replay less a short one."""
    spec = scenario.samples
    times_s = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        short, long, orbits = (Path(name, each) for each in ("short", "long", "orbits.rnx"))
        orbits.write_text(navigation_text(scenario.constellation, None))
        pieces = simulate(scenario)
        with long.open("w+b") as stream:
            stream.writelines(pieces if spec.format.is_complex else _unpacked(pieces, spec))
            stream.seek(0)
            short.write_bytes(stream.read(int(SHORT_S * spec.rate_hz) * spec.values_per_sample))
        layout = "--format", "ci8" if spec.format.is_complex else "ri8", "--rate", spec.rate_hz, "--if", spec.if_hz
        flags = *layout, "--nav", orbits, "--elevation=5:40", *_SITE
        for _ in range(RUNS):
            for path in (short, long):
                for kernel in kernels:
                    run = run_glintrx("replay", path, *flags, kernel=kernel, runs=1)
                    assert len(run.result["records"]) >= 4
                    times_s[kernel, path].append(run.cpu_s)
                if "POCKET_TRK" in os.environ:
                    times_s["pocket_trk", path].append(_pocket_s(path, spec, prns))
    return {who: (LONG_S - SHORT_S) / (fmean(times_s[who, long]) - fmean(times_s[who, short])) for who, _ in times_s}


def pocketsdr() -> Iterator[Figure]:
    """Steady tracking with each SIMD kernel. pocket_trk has no AVX-512, so avx2 is the like-for-like one."""
    scenario, prns = _twelve_in_view()
    kernels = available_kernels()[:-1] or available_kernels()
    for label, spec in (
        ("6 Msps, 2 bits", SampleSpec.of("gp2015", 6e6, 1.5e6, False)),
        ("4 Msps, 8-bit IQ", SampleSpec.of("ci8", 4e6)),
    ):
        speeds = _steady_speeds(replace(scenario, samples=spec), prns, kernels)
        for who, speed in speeds.items():
            yield Figure(f"Steady tracking of 12 channels, {label}, {who}", speed, "x real time")
        for kernel in kernels if "pocket_trk" in speeds else ():
            ratio = speeds[kernel] / speeds["pocket_trk"]
            yield Figure(f"  our {kernel} kernel against pocket_trk", ratio, "x", 3 if kernel == "avx512" else 2)


def _gnss_sdr_config(prns: list[int]) -> str:
    """One channel for each satellite and none to spare: an idle channel would search for ever, at gnss-sdr's cost."""
    common = Path(__file__).with_name("scenarios").joinpath("gnss-sdr.conf").read_text()
    assignments = "".join(f"Channel{index}.satellite={prn}\n" for index, prn in enumerate(prns))
    return f"{common}{_GNSS_SDR_FOR_GP2015}Channels_1C.count={len(prns)}\n{assignments}"


def gnss_sdr() -> Iterator[Figure]:
    """A whole replay: of the lake signal of the reference data if that is at hand, or else of our own."""
    with tempfile.TemporaryDirectory() as name:
        packed = LAKE / "gp2015_2bit.bin"
        orbits = LAKE / "brdc0010.22n"
        if not packed.exists():
            packed = Path(name, "packed")
            packed.write_bytes(b"".join(simulate(replace(SCENARIO, duration_s=48))))
            orbits = Path(name, "orbits.rnx")
            orbits.write_text(navigation_text(SCENARIO.constellation, None))
        replay = partial(run_glintrx, "replay", packed, "--format=gp2015", "--nav", orbits, "--elevation=10:25", *_SITE)
        ours = replay()
        yield Figure("Warm replay of the 48 s lake signal, start-up included", ours.cpu_s, "s")
        yield Figure("  peak memory", ours.megabytes, "MB", at_most=120)
        if not shutil.which("gnss-sdr"):
            return
        unpacked = Path(name, "int8")
        with packed.open("rb") as source, unpacked.open("wb") as stream:
            stream.writelines(_unpacked(iter(lambda: source.read(1 << 20), b""), SCENARIO.samples))
        prns = ours.result["prns"]
        config = Path(name, "conf")
        config.write_text(_gnss_sdr_config(prns))
        command = "gnss-sdr", f"--config_file={config}", f"--signal_source={unpacked}", "--log_dir=."
        ours_s = []
        theirs_s = []
        for _ in range(RUNS):
            ours_s += [replay(runs=1).cpu_s for _ in range(RUNS)]
            theirs = run_program(*command, GR_CONF_DEFAULT_BUFFER_SIZE="1048576")
            if "Position at" not in theirs.output:
                sys.exit("gnss-sdr found no position.")
            theirs_s.append(theirs.cpu_s)
    peer = f"gnss-sdr with {len(prns)} channels for {len(prns)} satellites"
    yield Figure("  in turns with gnss-sdr, mean", fmean(ours_s), "s")
    yield Figure(f"  {peer}, mean", fmean(theirs_s), "s")
    yield Figure(f"  glintrx against {peer}", fmean(theirs_s) / fmean(ours_s), "x", 10)


def gnssrefl() -> Iterator[Figure]:
    """Friday Harbor on GPS L1 alone, the signal on which gnssrefl was measured. It needs the reference data."""
    sc02 = LAKE.with_name("sc02")
    if not sc02.is_dir():
        return
    with tempfile.TemporaryDirectory() as name:
        for path in sc02.glob("*.snr66.gz"):
            table = np.loadtxt(path)
            is_gps = table[:, 0] < 100
            np.savetxt(Path(name, path.stem), table[is_gps, :_SNR_COLUMNS_TO_L1], "%.10g")
        run = run_glintrx("level", name, *SC02_SITE, "--gauge", sc02 / "gauge.csv.gz", "--out=level.csv", runs=1)
    std_cm = 100 * run.result["gauge"]["std_m"]
    yield Figure("Friday Harbor against the gauge, on GPS L1 alone", std_cm, "cm", at_most=_GNSSREFL_STD_CM)
