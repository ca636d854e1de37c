"""A scenario with faults in it, and its samples as a radio would deliver them."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from frontends.description import Missing
from receiver import __version__
from receiver.errors import InputError
from receiver.gnss import Link, utc_text, week_and_tow
from receiver.simulation.faults import DROPOUTS, Fault
from receiver.simulation.judging import Limits
from receiver.simulation.scenario import Scenario
from receiver.simulation.signal import simulate

FORMAT_VERSION = 1
_MOST_DROPOUTS = 100_000  # bounds the memory that a mistaken `every` can take


def _names(link: Link) -> dict[str, Any]:
    channel = {"fdma_channel": link.fdma_channel} if link.signal.fdma_channels else {}
    return {"prn": link.satellite.prn, "satellite": link.satellite, "signal": link.signal.name, **channel}


@dataclass(frozen=True)
class Lapse(Missing):
    """Samples that are not delivered."""

    is_unplugged: bool = False


@dataclass(frozen=True)
class Script:
    """A scenario, its faults, and the limits to meet. If `warm`, our own daemon is given the orbits."""

    name: str
    scenario: Scenario
    faults: tuple[Fault, ...] = ()
    limits: Limits = field(default_factory=Limits)
    warm: bool = False

    def __post_init__(self) -> None:
        duration_s = self.scenario.duration_s
        if late := next((each for each in self.faults if not each.fits(duration_s)), None):
            which = f"its {late.kind} at {late.start_s:g} s"
            raise InputError(f"A fault of {self.name} does not end before its duration does: {which}.")
        if (
            sum(duration_s / each.every_s for each in self.faults if each.every_s and each.kind in DROPOUTS)
            > _MOST_DROPOUTS
        ):
            raise InputError(f"In {self.name}, faults that lose samples recur over {_MOST_DROPOUTS} times.")
        if any(later.start_s < each.end_s for each, later in pairwise(self.of_kind(*DROPOUTS))):
            raise InputError(f"In {self.name}, faults that lose samples overlap.")
        _ = self.with_faults  # refuses steps that add up to too much

    def of_kind(self, *kinds: str) -> list[Fault]:
        """Each occurrence that ends before the scenario does, in order."""
        duration_s = self.scenario.duration_s
        occurrences = (
            replace(each, start_s=start_s, every_s=0)
            for each in self.faults
            if each.kind in kinds
            for start_s, _ in each.spans_s(0, duration_s - each.length_s)
        )
        return sorted(occurrences, key=lambda each: each.start_s)

    @property
    def delivered_s(self) -> float:
        return self.scenario.duration_s - sum(each.length_s for each in self.of_kind("lost", "unplug"))

    @property
    def with_faults(self) -> Scenario:
        """The scenario with all the faults that lose no samples."""
        faults = [each for each in self.faults if each.kind not in DROPOUTS]
        return replace(self.scenario, faults=(*self.scenario.faults, *faults))

    def lasting(self, duration_s: float) -> "Script":
        """The same, ending sooner or later."""
        faults = tuple(each for each in self.faults if each.fits(duration_s))
        return replace(self, scenario=replace(self.scenario, duration_s=duration_s), faults=faults)

    def pieces(self) -> Iterator[bytes | Lapse]:
        """The samples with every fault applied."""
        scenario = self.with_faults
        dropouts = self.of_kind(*DROPOUTS)
        offset = 0
        for piece in simulate(scenario):
            while piece and dropouts:
                fault = dropouts[0]
                first, end = (scenario.samples.bytes_in(seconds) for seconds in (fault.start_s, fault.end_s))
                count = min((first if offset < first else end) - offset, len(piece))
                if offset < first:
                    yield piece[:count]
                elif fault.kind == "stuck":
                    yield bytes(count)
                elif offset == first:
                    yield Lapse(fault.length_s, fault.kind == "unplug")
                piece = piece[count:]
                offset += count
                dropouts = dropouts[1:] if offset >= end else dropouts
            if piece:
                yield piece

    def true_height_m(self, seconds: float) -> float | None:
        scenario = self.scenario
        if scenario.surface_height_m is None or not scenario.tide_m:
            return scenario.surface_height_m
        return scenario.surface_height_m + float(np.ravel(scenario.tide_m(np.array([seconds])))[0])

    def truth(self) -> dict[str, Any]:
        scenario = self.scenario
        week, tow_s = week_and_tow(scenario.start_gps_s)
        start = np.array(float(scenario.start_gps_s))
        angles = {
            scenario.link(orbit): scenario.antenna.look_at(orbit.position_m(start)) for orbit in scenario.constellation
        }
        level_count = 2 + int(scenario.duration_s // 60) if scenario.tide_m else 0
        times_s = np.linspace(0, scenario.duration_s, level_count).tolist()
        return {
            "format_version": FORMAT_VERSION,
            "software": f"glintrx {__version__}",
            "name": self.name,
            "start_utc": utc_text(scenario.start_gps_s),
            "gps_week": week,
            "tow_s": tow_s,
            "duration_s": scenario.duration_s,
            "position": asdict(scenario.antenna),
            "surface_height_m": scenario.surface_height_m,
            "level": [{"seconds": each, "surface_height_m": self.true_height_m(each)} for each in times_s],
            "samples": scenario.samples.as_json(),
            "crystal_error_ppm": scenario.clock_error_ppm,
            "systems": "".join(scenario.signals),
            "system_offsets_s": dict(scenario.system_offsets_s),
            "oscillator": scenario.oscillator and asdict(scenario.oscillator),
            "tuner_miss_hz": scenario.tuner_miss_hz,
            "reflectors": [asdict(each) for each in scenario.reflectors],
            "hidden": [asdict(each) for each in scenario.hidden],
            "satellites": [
                {**_names(link), "elevation_deg": float(elevation), "azimuth_deg": float(azimuth)}
                for link, (elevation, azimuth) in angles.items()
                if elevation > 0 and not scenario.is_hidden(elevation, azimuth) and scenario.is_in_band(link)
            ],
            "faults": [asdict(each) for each in self.faults],
        }
