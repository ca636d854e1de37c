"""How strong each trait of a cheap radio may be before it wins, for our two designs of loops and for gnss-sdr.

Each is added to the lake's signal, which another program made. It needs the reference data and the tests' packages.
"""

import logging
import math
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from receiver.errors import InputError
from receiver.tracking import LoopDesign
from receiver.tracking.channels.break_watch import LONGEST_OUTAGE_S
from tests import traits
from tests.holding import gnss_sdr_keeps, ours
from tests.spoiling import write_lake
from tools.figures import Figure, run

_SECONDS = 30  # in which a recurring trait comes four times
_SATELLITES = 10


class Trait(NamedTuple):
    name: str
    unit: str
    spoil: Callable[[float], Any]
    strengths: Sequence[float]  # rising
    needed: float = 0  # what the cooperative loops must hold
    compared_to: float = math.inf  # with gnss-sdr
    noise_rms: float = 20  # in counts; less leaves room for a strong intruder


TRAITS = (
    Trait("tcxo", "x textbook", traits.tcxo, (1, 2, 3, 4, 6), 2),
    Trait("frequency_steps", "Hz", traits.frequency_steps, (10, 20, 50, 100, 250, 1000, 2000), 50),
    Trait("phase_steps", "degrees", traits.phase_steps, (90, 180), 180),
    Trait("gain_steps", "dB", traits.gain_steps, (6, 15, 30, 45), 6),
    Trait("tone", "dB", traits.tone, (0, 10, 20, 30, 35, 40), 30, noise_rms=2.5),
    Trait("bursts", "dB", traits.bursts, (5, 15, 30), 5, noise_rms=8),
    Trait(
        "blanks", "s", traits.blanks, (0.05, 0.5, 1.2, 2), 0.05, LONGEST_OUTAGE_S
    ),  # longer ones count as lost samples
    Trait("sweep", "dB", traits.sweep, (5, 10, 15, 20, 30, 40), noise_rms=2.5),
    Trait("reflection", "of direct", traits.reflection, (0.7, 0.9, 0.99), 0.9),
    Trait("weakening", "dB", traits.weakening, (9, 12, 15, 18, 21, 24, 27)),
)


def _kept_by_us(path: Path, folder: Path, loops: LoopDesign) -> int:
    """One fewer than all if an event ends, or a false satellite is found."""
    try:
        held = ours(path, folder, loops=loops)
    except InputError:
        return 0
    return min(len(held.kept), _SATELLITES - (not held.is_all))


def _figures(trait: Trait) -> Iterator[Figure]:
    receivers: dict[str, Callable[[Path, Path], int]] = {each: partial(_kept_by_us, loops=each) for each in LoopDesign}
    if shutil.which("gnss-sdr"):
        receivers["gnss-sdr"] = lambda path, folder: len(gnss_sdr_keeps(path, folder))
    kept: dict[str, list[int]] = {who: [] for who in receivers}
    for strength in trait.strengths:
        with tempfile.TemporaryDirectory() as name:
            path, *_ = write_lake(Path(name, "lake.cu8"), _SECONDS, trait.spoil(strength), noise_rms=trait.noise_rms)
            for who, receive in receivers.items():
                kept[who].append(receive(path, Path(name, who)))
    for who, counts in kept.items():
        held = next((index for index, count in enumerate(counts) if count < _SATELLITES), len(counts))
        name = f"{trait.name} {'/'.join(map(str, trait.strengths))}: {who} keeps {'/'.join(map(str, counts))}"
        needed = trait.needed if who == LoopDesign.COOPERATIVE else 0
        yield Figure(name, trait.strengths[held - 1] if held else 0, trait.unit, needed)
    if "gnss-sdr" in kept:
        files = zip(trait.strengths, kept[LoopDesign.COOPERATIVE], kept["gnss-sdr"], strict=True)
        behind = sum(own < theirs for strength, own, theirs in files if strength <= trait.compared_to)
        yield Figure("  files on which gnss-sdr keeps more", behind, "", at_most=0)


def _job(trait: Trait) -> Callable[[], Iterator[Figure]]:
    job = partial(_figures, trait)
    job.__name__ = trait.name
    return job


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.exit(run([_job(each) for each in TRAITS], __doc__))
