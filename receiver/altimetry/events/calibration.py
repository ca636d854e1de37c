"""Correcting a second antenna's event by what that antenna saw of the direct signals.

With the lever's share taken out, each satellite's ratio of the two antennas has the tuners' phase, which all share, a
constant of its own from the antennas' patterns, and what its reflection adds. The shared part is the correction. Its
uncertainty is a jackknife's: how much leaving out each satellite would change a height.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.arrays import Complexes, Flags, Floats
from receiver.records import BLOCK_S, Arms
from receiver.records.calibration import Calibration

ASSUMED_DRIFT_HZ = 0.002  # one sigma, for a record that was never calibrated: a cycle in eight minutes

_ASSUMED_DELAY_CHIPS = 0.05  # likewise: ten metres of cable. Much more puts a height outside the search
_FEWEST_BLURRED = 4  # satellites whose reflections overlap them: only so many can show that these do not lead the phase
_CLEAR_LEAK = 0.3  # a satellite with less is enough by itself, since its reflection cannot turn it by more radians
_LEAST_ERROR_RAD = 0.01  # of any satellite, by the antennas' patterns
_LEAK_ERROR_RAD = 0.5  # what a leak of 1 is taken to add: a slow fringe does not show in the amplitude
_LEAST_COHERENCE = 0.7  # of a satellite with the others: with less it follows its reflection
_FEWEST_ROWS = 10  # two seconds of a satellite, for its constant and its variance
_LONGEST_BRIDGE_S = 0.5  # between rows: one may be missing
_SIGNIFICANT_POWER = 2.0  # over the noise's: with less, an octave would add more error than it takes out
_CHANCE_SIGMAS = 3.0  # by which an octave's power must exceed that, since few terms give it only roughly
_DISAGREEING = "the satellites disagree, so they are reflections, or --lever is wrong"
_MISALIGNED = (
    "its samples are whole milliseconds behind or ahead of the first one's, as after a lost buffer. "
    "Both streams must start on the same sample, and lose none"
)


class _NoCorrectionError(Exception):
    """Says why the direct signals give no correction."""


class _Table(NamedTuple):
    """[row, satellite], and zero where a satellite was not seen."""

    ratios: Complexes
    snrs: Floats
    leaks: Floats
    delays_chips: Floats  # beyond what the slaves were given


@dataclass(frozen=True)
class Uncertainty:
    gps_s: Floats  # of the rows
    changes_rad: Floats  # [row, satellite]: of the correction, if that one is left out; their squares add up
    variances_rad2: Floats  # of each row, by thermal noise alone
    delay_chips: float
    is_measured: bool = True  # or else only assumed
    sees_lags: bool = True  # of whole milliseconds, by the data bits. On a pilot one may pass unseen


@dataclass(frozen=True, kw_only=True)
class CalibratedEvent(Event):
    uncertainty: Uncertainty

    def phase_sigma_m(self, influence_m_rad: Floats) -> float:
        """What the correction adds to the sigma of a height from the carrier.

        An unseen lag gives each satellite a drift of its own, this one too, so their scatter is then not divided down.
        """
        rows_s = self.uncertainty.gps_s
        nearest = np.searchsorted((rows_s[1:] + rows_s[:-1]) / 2, self.gps_s)
        by_row_m_rad = np.bincount(nearest, influence_m_rad, len(rows_s))
        pulls_m = by_row_m_rad @ self.uncertainty.changes_rad
        thermal_m2 = float(by_row_m_rad**2 @ self.uncertainty.variances_rad2)
        count = 1 if self.uncertainty.sees_lags else int(np.count_nonzero(pulls_m)) + 1
        return math.sqrt(thermal_m2 + count * max(float(pulls_m @ pulls_m) - thermal_m2, 0))

    def delay_sigma_m(self, influence_m_rad: Floats) -> float:
        """The same for a height from the code."""
        return self.uncertainty.delay_chips * abs(float(influence_m_rad.sum() / self.in_chips(np.ones(1))[0]))


@dataclass(frozen=True, kw_only=True)
class UncalibratedEvent(Event):
    cause: str  # and what to do about it


def _for_event(pieces: Sequence[Calibration], event: Event) -> Calibration:
    whole = Calibration.joined(pieces).without_lever(event.lever_m, event.link.signal)
    return whole.during(event.gps_s[0] - _LONGEST_BRIDGE_S, event.gps_s[-1] + _LONGEST_BRIDGE_S)


def _table(calibration: Calibration) -> _Table:
    rows, columns = np.nonzero(calibration.probes["prn"])
    seen = calibration.probes[rows, columns]
    prns, satellites = np.unique(seen["prn"], return_inverse=True)
    shape = len(calibration.gps_s), len(prns)
    table = _Table(np.zeros(shape, complex), *np.zeros((3, *shape)))
    table.ratios[rows, satellites] = calibration.ratios[rows, columns]
    table.snrs[rows, satellites] = seen["snr"]
    table.leaks[rows, satellites] = seen["leak"]
    table.delays_chips[rows, satellites] = seen["probe_delay"] - calibration.delay_chips[rows]
    is_long = np.count_nonzero(table.ratios, axis=0) >= _FEWEST_ROWS
    return _Table._make(each[:, is_long] for each in table)


def _means(values: Floats, is_seen: Flags) -> Floats:
    return (values * is_seen).sum(axis=0) / np.maximum(is_seen.sum(axis=0), 1)


def _weights(table: _Table) -> Floats:
    """Noise and a weak reflection move the logarithm of the amplitude as much as the phase, and tuners do not."""
    is_seen = table.ratios != 0
    logarithms = np.log(abs(table.ratios) + ~is_seen)
    variances = _means((logarithms - _means(logarithms, is_seen)) ** 2, is_seen)
    return is_seen / (variances + (_LEAK_ERROR_RAD * _means(table.leaks, is_seen)) ** 2 + _LEAST_ERROR_RAD**2)


def _arms_gps_s(event: Event, arms: Arms) -> Floats:
    return event.gps_s[0] - BLOCK_S / 2 + arms.step_s * (np.arange(len(arms.master)) + 0.5)


def _extra_delay_chips(table: _Table) -> tuple[float, float]:
    """The mean and its sigma. Reflections delay all satellites somewhat, so their scatter is not divided down."""
    weights = _weights(table)
    means_chips = _means(table.delays_chips, weights > 0)
    mean_chips = float(np.average(means_chips, weights=weights.sum(axis=0)))
    scatter = np.average((means_chips - mean_chips) ** 2, weights=weights.sum(axis=0))
    noise = np.average((table.delays_chips - mean_chips) ** 2, weights=weights) / np.count_nonzero(weights)
    return mean_chips, math.sqrt(scatter + noise)


def _weighted_phasors(ratios: Complexes, weights: Floats) -> Complexes:
    """Without each satellite's constant. Those are the phases of the first principal component."""
    phasors = np.exp(1j * np.angle(ratios))
    scaled = phasors * np.sqrt(weights)
    constants_rad = np.angle(np.linalg.eigh(scaled.T @ scaled.conj())[1][:, -1])
    return weights * phasors * np.exp(-1j * constants_rad)


def _agreeing(ratios: Complexes, weights: Floats) -> Floats:
    """The weights, without the satellites that do not keep to the others' phase."""
    kept = weights.copy()
    while True:
        phasors = _weighted_phasors(ratios, kept)
        others = phasors.sum(axis=1, keepdims=True) - phasors
        is_compared = (kept > 0) & (np.count_nonzero(kept, axis=1) > 1)[:, None]
        coherences = abs(_means(np.exp(1j * np.angle(phasors * others.conj())), is_compared))
        coherences[~is_compared.any(axis=0)] = 1
        if coherences.min() >= _LEAST_COHERENCE:
            return kept
        kept[:, coherences.argmin()] = 0
        if kept.sum() <= weights.sum() / 2 or kept.any(axis=0).sum() < 2:
            raise _NoCorrectionError(_DISAGREEING)


def _smoothed(phase_rad: Floats, uncertainty: Uncertainty) -> Floats:
    """The line, and those octaves of the rest that the satellites agree on. A steady tuner thus adds no noise."""
    from scipy.fft import dct, idct

    gps_s = uncertainty.gps_s
    line = np.polynomial.polynomial.polyvander(gps_s - gps_s.mean(), 1)
    series = np.column_stack([phase_rad, uncertainty.changes_rad])
    rests = series - line @ np.linalg.lstsq(line, series)[0]
    spectra = dct(rests, axis=0, norm="ortho")
    for first, end in pairwise(2 ** np.arange(1, (len(gps_s) - 1).bit_length() + 1)):
        octave = spectra[first:end]
        powers = (octave**2).mean(axis=0)
        noise = max(powers[1:].sum(), uncertainty.variances_rad2.mean())
        if powers[0] < (_SIGNIFICANT_POWER + _CHANCE_SIGMAS * math.sqrt(2 / len(octave))) * noise:
            octave[:] = 0
    return phase_rad - rests[:, 0] + idct(spectra[:, 0], norm="ortho")


def _correction(calibration: Calibration) -> tuple[Floats, Uncertainty]:
    """The phase at those rows that give one."""
    table = _table(calibration)
    if not table.ratios.any():
        raise _NoCorrectionError("it saw no direct signal")
    weights = _agreeing(table.ratios, _weights(table))
    is_used = weights > 0
    is_clear = _means(table.leaks, is_used) < _CLEAR_LEAK
    rows = (is_used & is_clear).any(axis=1) | (is_used.sum(axis=1) >= _FEWEST_BLURRED)
    if rows.sum() < _FEWEST_ROWS:
        raise _NoCorrectionError(f"it saw fewer than {_FEWEST_BLURRED} direct signals, and reflections overlap them")
    phasors = _weighted_phasors(table.ratios, weights)
    # A lost buffer turns each satellite by its own Doppler, and at a record's end the bits have no time to show it.
    rows &= abs(phasors.sum(axis=1)) >= _LEAST_COHERENCE * weights.sum(axis=1)
    if rows.sum() < _FEWEST_ROWS:
        raise _NoCorrectionError(_DISAGREEING)
    phasors = phasors[rows]
    totals = phasors.sum(axis=1, keepdims=True)
    shares = weights[rows] / weights[rows].sum(axis=1, keepdims=True)
    changes_rad = np.angle((totals - phasors) * totals.conj()) * np.sqrt(1 - shares)
    thermal_rad2 = _means(0.5 / np.maximum(table.snrs, 1), is_used)
    gps_s = calibration.gps_s[rows]
    uncertainty = Uncertainty(gps_s, changes_rad, shares**2 @ thermal_rad2, _extra_delay_chips(table)[1])
    return _smoothed(np.unwrap(np.angle(totals[:, 0])), uncertainty), uncertainty


def _is_covered(gps_s: Floats, rows_gps_s: Floats) -> Flags:
    steps_s = np.diff(rows_gps_s, prepend=-np.inf, append=np.inf)
    return steps_s[np.searchsorted(rows_gps_s, gps_s)] < _LONGEST_BRIDGE_S


def _are_direct(calibration: Calibration) -> bool:
    """Whether the probes agree as direct signals do. If not, their delay is that of reflections."""
    try:
        _correction(calibration)
    except _NoCorrectionError:
        return False
    return True


def without_delay(event: Event, calibration: Calibration) -> Event:
    """The event of one record, whose arms are where they would be if the second antenna had no delay of its own."""
    calibration = _for_event([calibration], event)
    if not (event.arms and _are_direct(calibration)):
        return event
    delay_chips = np.interp(_arms_gps_s(event, event.arms), calibration.gps_s, calibration.delay_chips)
    delay_chips += _extra_delay_chips(_table(calibration))[0]
    return replace(event, arms=replace(event.arms, delays_chips=event.arms.delays_chips - delay_chips[:, None]))


def _fields_of(event: Event) -> dict[str, Any]:
    return {each.name: getattr(event, each.name) for each in fields(event) if each.init}


def _corrected(event: Event, phase_rad: Floats, uncertainty: Uncertainty) -> Event:
    rows_gps_s = uncertainty.gps_s
    is_covered = _is_covered(event.gps_s, rows_gps_s)
    if not is_covered.any():
        raise _NoCorrectionError("it saw direct signals only now and then")
    slave = event.slave * np.exp(-1j * np.interp(event.gps_s, rows_gps_s, phase_rad))
    if arms := event.arms:
        gps_s = _arms_gps_s(event, arms)
        cycles = arms.carrier_offset_cycles - np.interp(gps_s, rows_gps_s, phase_rad) / (2 * np.pi)
        arms = replace(arms, master=arms.master * _is_covered(gps_s, rows_gps_s), carrier_offset_cycles=cycles)
    changed = replace(event, master=event.master * is_covered, slave=slave * is_covered, arms=arms)
    first, last = np.flatnonzero(is_covered)[[0, -1]].tolist()
    return CalibratedEvent(**_fields_of(changed), uncertainty=uncertainty).part(slice(first, last + 1))


def without_phase(event: Event, pieces: Sequence[Calibration], sees_lags: bool = True) -> Event:
    """A CalibratedEvent, which lacks the sums that the calibrations do not cover; or else an UncalibratedEvent.

    With a shared tuner, or with no calibration at all, the sums stay as they are, and the uncertainty is assumed.
    """
    calibration = _for_event(pieces, event)
    if calibration.is_misaligned.any():  # anywhere, since a weak signal takes long to show it
        return UncalibratedEvent(**_fields_of(event), cause=_MISALIGNED)
    if event.site.shared_tuner or not pieces:
        drift_hz = 0.0 if event.site.shared_tuner else ASSUMED_DRIFT_HZ
        changes_rad = 2 * np.pi * drift_hz * (event.gps_s - event.gps_s.mean())[:, None]
        delay_chips = _extra_delay_chips(_table(calibration))[1] if _are_direct(calibration) else _ASSUMED_DELAY_CHIPS
        assumed = Uncertainty(event.gps_s, changes_rad, np.zeros(len(changes_rad)), delay_chips, is_measured=False)
        return CalibratedEvent(**_fields_of(event), uncertainty=assumed)
    try:
        phase_rad, uncertainty = _correction(calibration)
        return _corrected(event, phase_rad, replace(uncertainty, sees_lags=sees_lags))
    except _NoCorrectionError as error:
        return UncalibratedEvent(**_fields_of(event), cause=f"{error}. If its phase cannot drift, give --shared-tuner")
