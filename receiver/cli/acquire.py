"""glintrx acquire"""

from receiver.cli.terminal import print_json, print_table
from receiver.station.settings import Options, open_samples
from receiver.tracking import acquire


def run(inputs: list[str], options: Options) -> None:
    with open_samples(inputs[0], options) as source:
        found = acquire(source)
    if options.get("json"):
        print_json({"satellites": found})
    elif found:
        rows = ([f"{s.prn}", f"{s.doppler_hz:.1f}", f"{s.code_start_sample:.2f}", f"{s.cn0_dbhz:.1f}"] for s in found)
        print_table(("PRN", "Doppler (Hz)", "Code start (sample)", "C/N0 (dB-Hz)"), rows)
