"""glintrx acquire"""

from receiver.cli.terminal import print_json, print_table
from receiver.station.settings import Options, open_samples
from receiver.tracking import acquire


def run(inputs: list[str], options: Options) -> None:
    with open_samples(inputs[0], options) as source:
        found = acquire(source, options.get("signal", "l1ca"))
    if options.get("json"):
        print_json({"satellites": found})
    elif found:
        columns = ["PRN", "Doppler (Hz)", "Code start (sample)", "C/N0 (dB-Hz)"]
        columns += ["CL segment"] * (found[0].cl_segment is not None)
        rows = (f"{s.prn} {s.doppler_hz:.1f} {s.code_start_sample:.2f} {s.cn0_dbhz:.1f} {s.cl_segment}" for s in found)
        print_table(columns, (row.split()[: len(columns)] for row in rows))
