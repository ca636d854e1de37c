"""What the code's correlation leaves of a reflection: its sign, and how far from the first guess the slave sees it.

With the slave at the delay s and the reflection at d, the master holds R(d) of the reflection, and slave over master
R(s - d) - R(s) R(d). BOC's correlation R is negative beyond a third of a chip. Where either share passes through zero
the fringes turn by half a cycle, which a fit would take for a height that is most of a fringe off.
"""

from dataclasses import replace

import numpy as np

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.methods.verdict import Refusal, RefusedError
from receiver.arrays import Flags, Floats

_LAGS_CHIPS = np.linspace(0, 1, 101)
_SEEN_SHARE = 0.3  # of its amplitude, or -10 dB: a reflection with less in the slave is easily missed


def _shares(event: Event, fringes: Fringes, of_amplitude: bool) -> Floats:
    """[filter, block]. The front end's filter moves the zero, and is seldom known, so the extremes are tried too."""
    signal = event.link.signal
    delay_chips = event.in_chips(fringes.phase_rad)
    steered_chips = event.slave_delay_chips
    shares = []
    for bandwidth_hz in (None, event.bandwidth_hz, signal.min_bandwidth_hz):
        own, leak, caught = signal.correlation(
            np.array([delay_chips, steered_chips, steered_chips - delay_chips]), bandwidth_hz
        )
        shares.append(own if of_amplitude else caught - leak * own)
    return np.array(shares)


def of_one_sign(event: Event, fringes: Fringes, of_amplitude: bool = False) -> Flags:
    """The blocks in which this reflection surely has the sign that most of its power has."""
    if not event.link.signal.modulation.side_peak_chips:
        return np.ones(len(event.gps_s), bool)
    shares = _shares(event, fringes, of_amplitude)
    sides = shares.min(axis=0) >= 0, shares.max(axis=0) <= 0
    return max(sides, key=lambda side: float(np.sum(shares[:, side & (event.master != 0)] ** 2)))


def sign_refusal(of_amplitude: bool = False) -> RefusedError:
    where, remedy = ("master", "use --method phase") if of_amplitude else ("slave", "replay with a nearer first guess")
    reason = f"in the {where} the reflection is near a zero of the code's correlation, where its sign changes: {remedy}"
    return RefusedError(Refusal.FADING, reason)


def without_sign_change(event: Event, fringes: Fringes, of_amplitude: bool) -> Event:
    """The event itself, or a copy that is blank where the sign may be the other."""
    kept = of_one_sign(event, fringes, of_amplitude)
    if not event.master[~kept].any():
        return event
    if not event.master[kept].any():
        raise sign_refusal(of_amplitude)
    return replace(event, master=event.master * kept, slave=event.slave * kept)


def reach_hint(event: Event, search_m: float) -> str | None:
    """For an event without a peak, if the search holds surfaces that the slave cannot have seen."""
    guess = event.fringes()
    chips_per_m = float(event.in_chips(guess.rate_rad_m).mean())
    steered_m = float(np.mean(event.slave_delay_chips - event.in_chips(guess.phase_rad))) / chips_per_m
    reach_m = _LAGS_CHIPS[(event.correlation(_LAGS_CHIPS) < _SEEN_SHARE).argmax()] / abs(chips_per_m)
    if abs(steered_m) + search_m <= reach_m:
        return None
    seen = f"within {reach_m:.0f} m of {guess.surface_height_m + steered_m:.0f} m"
    return f"the slave saw only surfaces {seen}, the first guess of the replay"
