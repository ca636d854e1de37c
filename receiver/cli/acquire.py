"""glintrx acquire: lists the satellites in a recording."""

from frontends import SourceOptions
from receiver.cli.terminal import print_json, print_table
from receiver.config.commands import AcquireOptions
from receiver.config.sources import open_samples
from receiver.reports.page import picture_kind
from receiver.reports.search_plots import plot_search
from receiver.tracking import acquire


def run(inputs: list[str], options: AcquireOptions) -> None:
    if options.plot is not None:
        picture_kind(options.plot)
    with open_samples(inputs, options.samples, options.signal) as source:
        found = []
        try:
            found = acquire(source, options.signal or SourceOptions.signal)
        finally:  # the picture is most needed when a setting is wrong
            if options.plot is not None:
                plot_search(source, found, options.plot)
    if options.json:
        print_json({"satellites": found})
    elif found:
        columns = ["PRN", "Doppler (Hz)", "Code start (sample)", "C/N0 (dB-Hz)"]
        if found[0].cl_segment is not None:
            columns.append("CL segment")
        rows = (f"{s.prn} {s.doppler_hz:.1f} {s.code_start_sample:.2f} {s.cn0_dbhz:.1f} {s.cl_segment}" for s in found)
        print_table(columns, (row.split()[: len(columns)] for row in rows))
