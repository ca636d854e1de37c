"""How much power an event's surface reflects."""

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.estimation import decibels

_LEAST_POWER = 1.1  # over thermal noise, for a reflected power to be stated


def reflected_power_db(event: Event) -> float | None:
    """Over the direct signal's, with thermal noise and the master's share at short delays taken out."""
    signal = event.interferogram(event.fringes().count)
    if not signal.weights.any():
        return None
    total, thermal = event.powers
    kept = 1.0 if event.second_antenna else float(np.average((1 - signal.overlap**2) ** 2, weights=signal.weights))
    return decibels((total - thermal) / kept) if total > _LEAST_POWER * thermal else None
