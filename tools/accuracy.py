"""Measures the retrievals' errors on simulated events, and fails if a target is missed: `make accuracy`."""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from frontends import SampleFile
from receiver.altimetry import retrieve_heights
from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.selection import METHODS, best_fit
from receiver.altimetry.methods.verdict import RefusedError, Retrieval
from receiver.gnss import Navigation
from receiver.simulation import Scenario, simulate
from receiver.simulation.sums import simulate_event, write_event
from receiver.tracking import ReceiverSettings, replay
from tools.experiments import SITES, scenario_at, seeded_event, semmling_event, stormy_event
from tools.figures import Figure, run

_SEEDS = 20  # events for each cell of the table


def _tried(method: str, event: Event) -> Retrieval | None:
    with suppress(RefusedError):
        return best_fit(event, 30)[1] if method == "default" else METHODS[method](event, 30)
    return None


def calm() -> list[Figure]:
    figures = []
    for site in SITES:
        errors_m = []
        for seed, minutes in enumerate((10, 15, 20, 25) * 2):
            scenario, prn = scenario_at(site, 60 * minutes, seed, seed=seed, cn0_dbhz=43)
            event = simulate_event(scenario, prn, scenario.surface_height_m + 20 * (-1) ** seed)
            errors_m.append(best_fit(event, 30)[1].surface_height_m - scenario.surface_height_m)
        figures.append(Figure(f"{site}, worst of 8 calm events", 1e3 * np.abs(errors_m).max(), "mm", at_most=20))
    return figures


def roughness() -> list[Figure]:
    """Prints the manual's table: RMS error in cm, and how many of the events were accepted."""
    methods = ("default", "spectral", "frequency", "unwrap", "tracking")
    figures = []
    for roughness_m in (0.025, 0.05, 0.075, 0.125, 0.25, 0.4, 0.5):
        cells = []
        events = (semmling_event(roughness_m, seed) for seed in range(_SEEDS))
        by_event = [[_tried(method, event) for method in methods] for event in events]
        for method, *fits in zip(methods, *by_event, strict=True):
            errors_m = [fit.surface_height_m for fit in fits if fit]
            rms_cm = 100 * np.sqrt(np.mean(np.square(errors_m))) if errors_m else np.nan
            cells.append(f"{rms_cm:.2g} ({len(errors_m)})" if errors_m else "refused")
            if method == "default" and (limit := {0.25: 10, 0.4: 100}.get(roughness_m)):
                figures.append(Figure(f"The default's scatter at {roughness_m} m", rms_cm, "cm", at_most=limit))
        print(f"| {100 * roughness_m:g} |", " | ".join(cells), "|", flush=True)
    return figures


def honesty() -> list[Figure]:
    within = []
    for event, true_m in (seeded_event(seed, longest_s=900) for seed in range(200)):
        if fit := _tried("default", event):
            within.append(abs(fit.surface_height_m - true_m) < 2 * fit.sigma_m)
    empty = sum(bool(_tried("default", seeded_event(seed, 0, 600)[0])) for seed in range(200))
    stormy = sum(bool(_tried("default", stormy_event(seed))) for seed in range(1000))
    return [
        Figure("Of 200 events of up to 15 minutes, accepted", len(within), ""),
        Figure("  errors within 2 sigma", 100 * np.mean(within), "%", 90, 99),
        Figure("Of 200 without a reflection, accepted", empty, "", at_most=0),
        Figure("Of 1000 with no coherent part, accepted", stormy, "", at_most=7),  # 3 are due; more than 7 once in 80
    ]


def through_the_receiver(scenario: Scenario, prn: int, folder: Path) -> dict[str, Path]:
    """One event's record from samples and the receiver, and from the shortcut."""
    guess_m = scenario.surface_height_m - 5
    start_s = np.array(1.0 * scenario.start_gps_s)
    elevations_deg = [scenario.antenna.look_at(orbit.position_m(start_s))[0] for orbit in scenario.constellation]
    scenario = replace(scenario, prns=[prn, *(np.argsort(elevations_deg)[-5:] + 1)])
    with (folder / "samples.bin").open("xb") as stream:
        stream.writelines(simulate(scenario))
    navigation = Navigation({orbit.prn: [orbit] for orbit in scenario.constellation})
    known = {"position": scenario.antenna, "surface_height_m": guess_m, "navigation": navigation, "prns": (prn,)}
    with SampleFile(folder / "samples.bin", scenario.samples) as source:
        (record,) = replay(source, folder / "received", ReceiverSettings(**known, mask=scenario.water)).records
    event = simulate_event(scenario, prn, guess_m)
    return {"receiver": record, "shortcut": write_event(folder, event, scenario.constellation[prn - 1])}


def shortcut() -> list[Figure]:
    figures = []
    for site, seconds in (("Walchensee", 120), ("Merzbacher", 600)):
        scenario, prn = scenario_at(site, seconds)
        with tempfile.TemporaryDirectory() as folder:
            for way, path in through_the_receiver(scenario, prn, Path(folder)).items():
                for method in (None, "phase") if site == "Merzbacher" else (None,):
                    (event,) = retrieve_heights([path], method=method).events
                    name = f"{site}, {way}, {event.method}: sigma {1e3 * event.sigma_m:.1f} mm"
                    name += f", amplitude {event.amplitude:.3f}"
                    error_mm = 1e3 * abs(event.surface_height_m - scenario.surface_height_m)
                    figures.append(Figure(name, error_mm, "mm off", at_most=np.inf if method else 20))
    return figures


JOBS: list[Callable[[], list[Figure]]] = [calm, roughness, honesty, shortcut]

if __name__ == "__main__":
    sys.exit(run(JOBS, __doc__))
