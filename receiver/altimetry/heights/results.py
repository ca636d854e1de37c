"""The height of one event, and of several together."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from receiver.altimetry.heights.error_budget import Budget

log = logging.getLogger(__name__)

_WORST_SCATTER = 4


@dataclass(frozen=True)
class EventHeight:
    """`reason` says why an event is not accepted, and is None if it is. docs/heights.md explains the rest."""

    record: Path
    prn: int | None
    accepted: bool
    reason: str | None
    time_utc: str | None = None  # the middle
    duration_s: float = 0.0
    elevation_deg: tuple[float, float] | None = None  # at the start and at the end
    surface_height_m: float | None = None
    sigma_m: float | None = None
    reflector_height_m: float | None = None
    amplitude: float | None = None
    coherence: float | None = None
    signal: str | None = None
    method: str | None = None
    model_sigma_m: float | None = None
    budget: Budget | None = None
    lag_s: float | None = None
    reflected_power_db: float | None = None
    coherent_share: float | None = None
    peak_to_noise_db: float | None = None
    fit_error: float | None = None
    sensitivity_m_hz: float | None = None
    cycle_slips: int | None = None
    wave_height_m: float | None = None
    wave_period_s: float | None = None
    joined_to: Path | None = None


@dataclass(frozen=True)
class Heights:
    """The accepted events' weighted mean; None if there are none."""

    events: tuple[EventHeight, ...]
    surface_height_m: float | None
    sigma_m: float | None
    model_sigma_m: float | None = None


def combine(events: Sequence[EventHeight]) -> Heights:
    """Where the events scatter more than their uncertainties allow, the mean's uncertainty grows to match.

    The model's errors are much the same for all of them, and so do not shrink.
    """
    rows = [(each.surface_height_m, each.sigma_m, each.model_sigma_m or 0) for each in events if each.accepted]
    if not rows:
        return Heights(tuple(events), None, None)
    heights_m, sigmas_m, model_sigmas_m = np.array(rows, float).T
    weights = np.maximum(sigmas_m, 1e-6) ** -2
    mean_m = float(np.average(heights_m, weights=weights))
    scatter = float(weights @ (heights_m - mean_m) ** 2) / max(len(rows) - 1, 1)
    if scatter > _WORST_SCATTER**2 and np.ptp(heights_m) > 0.01:
        log.warning(
            "The events differ by up to %.2f m, far beyond their uncertainties, so their mean says little. "
            "The water may have moved between them, or --surface, --atmosphere or --position may be wrong.",
            np.ptp(heights_m),
        )
    sigma_m = math.sqrt(max(scatter, 1) / weights.sum())
    return Heights(tuple(events), mean_m, sigma_m, float(np.average(model_sigmas_m, weights=weights)))
