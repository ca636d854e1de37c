"""Who keeps lock on a spoilt lake: we, and gnss-sdr on the same file."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frontends import SampleFile, SampleSpec
from receiver.geometry import Mask, Surface
from receiver.gnss import Position, read_navigation
from receiver.records import read_record
from receiver.tracking import ReceiverSettings, Summary, replay
from tests.conftest import unavailable
from tests.spoiling import LAKE, RATE_HZ, lake_truth
from tests.traits import AT_S

EVENTS = 4
_GNSS_SDR_CONFIG = Path(__file__).parents[1] / "tools/scenarios/gnss-sdr.conf"


class Held(NamedTuple):
    summary: Summary
    kept: set  # the satellites that had a channel from before the trait began to the end, and were in lock there
    whole: int  # events that lasted as long

    @property
    def is_all(self):
        true_prns = set(map(int, lake_truth()["satellites"]))
        is_complete = self.kept == true_prns == set(self.summary.prns)
        return is_complete and self.whole == len(self.summary.records) == EVENTS and not self.summary.gaps


def ours(path, folder, **changes):
    """A warm replay, with channels enough for all ten satellites and four slaves."""
    known = {
        "navigation": read_navigation(LAKE / "brdc0010.22n"),
        "position": Position(47.61, 11.32, 1672),
        "atmosphere": None,
        "surface": Surface.PLANE,
        "surface_height_m": 845,
        "mask": Mask((5, 30)),
        "channels": 14,
    }
    history = []
    with SampleFile(path, SampleSpec.of("cu8", RATE_HZ)) as source:
        summary = replay(source, folder, ReceiverSettings(**known | changes), history.append)
    judged = (status.satellites for status in history if status.signal_seconds > AT_S - 1)
    # A channel that is lost and found again within one lock check shows by its pull-in.
    kept = set.intersection(*({each.prn for each in now if each.state in ("tracking", "coasting")} for now in judged))
    kept &= {each.prn for status in history[-10:] for each in status.satellites if each.state == "tracking"}
    records = map(read_record, summary.records)
    whole = sum(each.duration_s > summary.signal_seconds - AT_S and not each.sidecar.gaps for each in records)
    return Held(summary, kept, whole)


def gnss_sdr_keeps(path, folder):
    """The satellites that it tracks from before the trait begins, and never reports lost. It is told which are up."""
    if not shutil.which("gnss-sdr"):
        unavailable("needs gnss-sdr")
    prns = list(map(int, lake_truth()["satellites"]))
    folder.mkdir()
    (np.fromfile(path, np.uint8) ^ 0x80).tofile(folder / "samples")
    assignments = "".join(f"Channel{index}.satellite={prn}\n" for index, prn in enumerate(prns))
    (folder / "conf").write_text(_GNSS_SDR_CONFIG.read_text() + assignments)
    command = "gnss-sdr", "--config_file=conf", "--signal_source=samples", "--log_dir=.", "--keyboard=false"
    out = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=True).stdout
    (folder / "samples").unlink()
    kept = set()
    is_judged = False
    for second, started, lost in re.findall(
        r"receiver time: (\d+) s|started on channel (\d+)|lock in channel (\d+)", out
    ):
        is_judged |= bool(second) and int(second) > AT_S - 1
        if started and not is_judged:
            kept.add(prns[int(started)])
        if lost:
            kept.discard(prns[int(lost)])
    return kept
