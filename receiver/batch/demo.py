"""The demonstration: the whole chain on a simulated mountain above a lake."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from receiver.altimetry import Heights, retrieve_heights
from receiver.config.commands import ReplayOptions
from receiver.config.receiver import receiver_settings
from receiver.config.sources import open_samples
from receiver.config.station_file import FORMAT_VERSION, read_station
from receiver.files import PathLike, create, create_file, make_folder, refuse_existing
from receiver.geometry import Mask
from receiver.gnss import Ionosphere, Position, from_calendar
from receiver.parallel import Progress, no_progress
from receiver.records.rinex import navigation_text
from receiver.reports.demo_report import demo_report
from receiver.simulation import Scenario, simulate
from receiver.tracking import Status, replay

_START = datetime(2024, 7, 9, 10, 0, 27)  # just before a frame, so that GPS's orbits are read in 21 s

SCENARIO = Scenario(
    start_gps_s=int(from_calendar(_START)),
    duration_s=90,
    antenna=Position(47.61, 11.32, 1672.0),
    surface_height_m=851.273,
    water=Mask((0, 40)),
    ionosphere=Ionosphere((1.2e-8, 1.5e-8, -6e-8, -6e-8), (1e5, 1.3e5, -6.6e4, -3.3e5)),
    cn0_dbhz=lambda prn, seconds: np.full(len(seconds), 44.0 + prn % 5),
    clock_error_ppm=0.8,
)
# With three times GPS's reflections, less time will do. GLONASS lies outside this front end's band.
WHOLE_SKY = replace(
    SCENARIO, systems="GECJS", system_offsets_s={"E": 5e-9, "C": -3e-8}, water=Mask((4, 31)), duration_s=75
)

STATION = f"""\
# The demonstration's station. Any option can stand here; one on the command line wins.
version = {FORMAT_VERSION}
format = "gp2015"
position = [{SCENARIO.antenna.lat_deg}, {SCENARIO.antenna.lon_deg}, {SCENARIO.antenna.height_m}]
surface-height = 845  # a first guess
elevation = "5:30"
date = {_START.date()}
# nav = "orbits.rnx"  # for a warm start
"""


@dataclass(frozen=True)
class Demo:
    heights: Heights
    report: Path


def run_demo(folder: PathLike, progress: Progress = no_progress) -> Demo:
    """Simulate, receive, retrieve and report, all into `folder`. `progress` gets each stage's share done."""
    folder = make_folder(folder)
    paths = [folder / name for name in ("signal.bin", "station.toml", "orbits.rnx", "records", "report.html")]
    refuse_existing(*paths)
    signal, station, orbits, records, report = paths

    create_file(station, f'{STATION}systems = "{WHOLE_SKY.systems}"\n')
    create_file(orbits, navigation_text(WHOLE_SKY.constellation, WHOLE_SKY.ionosphere))
    with create(signal) as stream:
        for piece in simulate(WHOLE_SKY):
            stream.write(piece)
            progress("Simulating", 4 * stream.tell() / WHOLE_SKY.samples.rate_hz / WHOLE_SKY.duration_s)

    history: list[Status] = []

    def watch(status: Status) -> None:
        history.append(status)
        progress("Receiving", status.signal_seconds / WHOLE_SKY.duration_s)

    options = ReplayOptions.of(read_station(station))  # all that the receiver knows of the scenario
    settings = receiver_settings(options.receiver)
    with open_samples(str(signal), options.samples) as source:
        summary = replay(source, records, settings, watch)
    progress("Reporting", 0)
    heights = retrieve_heights(summary.records)
    create_file(report, demo_report(WHOLE_SKY, settings, history, heights))
    progress("Reporting", 1)
    return Demo(heights, report)
