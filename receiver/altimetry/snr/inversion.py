"""The level from all arcs of SNR together, be they another receiver's or the amplitudes in our own records.

First each arc's frequency gives a height. Then the fringes are compared with those that the level so far would make,
tide and all. What is left of their frequency corrects it. So does their phase, which is some ten times as sensitive, if
it proves to be the same for all arcs of a signal.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from receiver.altimetry.methods import Refused
from receiver.altimetry.moving_level import Observable, Reading, ReadingTable, Span
from receiver.altimetry.series.level import Level, LevelSettings, series_of
from receiver.altimetry.series.spline import KNOT_S, Curve
from receiver.altimetry.series.spline_fit import fit_curve
from receiver.altimetry.snr.arcs import FEWEST_ARC_FRINGES, TREND_TERMS, Arc
from receiver.altimetry.snr.peaks import arc_peaks
from receiver.arrays import Floats

_BAND_EDGES_HZ = (1.19e9, 1.4e9)  # L5, L2 and L1, each with the other systems' signals beside it
ROUNDS = 3  # of refinement: the later ones compare the fringes with a level that phases have improved
_UNKNOWNS = 4  # of an arc's fit: a complex amplitude, and its slope with the rate
_RIDGE = 1e-9 * np.eye(_UNKNOWNS)
_LEAST_PEAK = 5.0  # over the noise, where the height is known already
_BESIDE_CELLS = np.r_[-4:-1:0.5, 1.5:4.5:0.5]  # nearer heights are taken up by the fit
_LEAST_AGREEMENT = 0.5  # the length of a signal's mean unit phasor, for its phases to count as common
_UNAMBIGUOUS_RAD = 0.8  # a sigma, so that half a cycle is four
_FEWEST_PHASES = 12  # fewer could agree by chance
_NEAR_M = 1.5  # how far a tide takes an arc's height from a first curve that lacks its rate
_SHORT_PIECE_S = KNOT_S / 2  # of a record, which has the strength for it: such pieces show what the curve smooths away
_PHASE_CENTRES_M = np.linspace(-0.1, 0.1, 41)  # how far one signal's may lie above the others'


@dataclass(frozen=True)
class _ArcResidual:
    """Of an arc, or a piece of one, against the level so far."""

    arc: Arc
    level_m: Floats
    phase_rad: float
    slope_m: float
    sigma_rad: float

    def reading(self, influence_m_rad: Floats, change_m: float, kind: Observable) -> Reading:
        sigma_m = self.sigma_rad * math.sqrt(len(self.level_m) * influence_m_rad @ influence_m_rad)
        value_m = float(influence_m_rad * self.arc.rate_rad_m @ self.level_m) + change_m
        moments = self.arc.moments(influence_m_rad)
        return Reading(Span.of(self.arc.gps_s), moments, value_m, sigma_m, self.arc.signal, kind)


def _residual(arc: Arc, curve: Curve, is_weak: bool = False) -> _ArcResidual | None:
    """By least squares. None if the arc does not show the fringes that the curve predicts.

    Rough ground has some power at any height, so those of a weak arc must stand out from the heights beside them.
    """
    level_m = curve.at(arc.gps_s)
    spread_rad_m = arc.rate_rad_m - arc.rate_rad_m.mean()
    wave = np.exp(1j * (arc.phase_rad + arc.rate_rad_m * level_m))
    terms = [wave.real, wave.imag, spread_rad_m * wave.real, spread_rad_m * wave.imag]
    columns = arc.without_trend(np.column_stack([*terms, arc.amplitude]))
    products = columns[:, :-1].T @ columns
    solution = np.linalg.solve(products[:, :-1] + _RIDGE, products[:, -1])
    left = columns[:, -1] - columns[:, :-1] @ solution
    noise = left @ left / (len(wave) - TREND_TERMS - _UNKNOWNS) + 1e-30
    if is_weak:
        beside = (left * wave) @ np.exp(1j * spread_rad_m[:, None] * arc.cell_m * _BESIDE_CELLS)
        noise = max(np.mean(abs(beside) ** 2) / len(wave), noise)
    amplitude, slope = solution[0::2] - 1j * solution[1::2]
    peak = len(wave) * abs(amplitude) ** 2 / (4 * noise)
    if not peak > _LEAST_PEAK:
        return None
    return _ArcResidual(arc, level_m, float(np.angle(amplitude)), float((slope / amplitude).imag), (2 * peak) ** -0.5)


def _phase_readings(pieces: Sequence[_ArcResidual]) -> Iterator[Reading]:
    """Of one signal, if its phases agree. A raised phase centre shows as a phase that grows with the rate."""
    if len(pieces) < _FEWEST_PHASES:
        return
    phasors = np.exp(1j * np.array([each.phase_rad for each in pieces]))
    rates_rad_m = np.array([each.arc.rate_rad_m.mean() for each in pieces])
    means = np.exp(-1j * _PHASE_CENTRES_M[:, None] * rates_rad_m) @ phasors / len(phasors)
    best = abs(means).argmax()
    if abs(means[best]) < max(_LEAST_AGREEMENT, 3 / math.sqrt(len(phasors))):
        return
    left_rad = np.angle(phasors * np.exp(-1j * _PHASE_CENTRES_M[best] * rates_rad_m) / means[best])
    for piece, phase_rad, rate_rad_m in zip(pieces, left_rad, rates_rad_m, strict=True):
        influence_m_rad = np.full(len(piece.level_m), 1 / (rate_rad_m * len(piece.level_m)))
        yield piece.reading(influence_m_rad, phase_rad / rate_rad_m, Observable.PHASE)


def _unambiguous(pieces: Sequence[_ArcResidual], curve: Curve) -> list[_ArcResidual]:
    """Those at which the curve is known well enough to count the phase's whole cycles."""
    middles_s = np.array([each.arc.gps_s.mean() for each in pieces]).reshape(-1, 1)
    sigmas_m = curve.sums(middles_s, np.ones_like(middles_s))[1]
    known = zip(pieces, sigmas_m, strict=True)
    return [each for each, sigma_m in known if sigma_m * abs(each.arc.rate_rad_m.mean()) < _UNAMBIGUOUS_RAD]


def refined(
    arcs: Sequence[Arc], curve: Curve, piece_s: float = KNOT_S, weak: Sequence[Arc] = ()
) -> ReadingTable | None:
    """A frequency for each arc, and a phase for each piece of it that is about so long.

    The `weak` arcs have no peak of their own, and give no frequency: it would be found wherever the curve has it.
    """
    rows = []
    by_signal = defaultdict[str, list[_ArcResidual]](list)
    for index, arc in enumerate([*arcs, *weak]):
        is_weak = index >= len(arcs)
        fringes = arc.fringes(float(curve.at(arc.gps_s[:1])[0]))
        if fringes >= FEWEST_ARC_FRINGES and (whole := _residual(arc, curve, is_weak)):
            if not is_weak:
                rows.append(whole.reading(arc.slope_influence_m_rad, whole.slope_m, Observable.FREQUENCY))
            pieces = arc.parts(int(min(round(np.ptp(arc.gps_s) / piece_s), fringes // FEWEST_ARC_FRINGES)))
            by_signal[arc.signal] += filter(None, (_residual(each, curve) for each in pieces))
    rows += [row for residuals in by_signal.values() for row in _phase_readings(_unambiguous(residuals, curve))]
    return ReadingTable.of(rows) if rows else None


def _signal_offsets(readings: ReadingTable, curve: Curve) -> dict[str, tuple[float, float]]:
    """What each signal's frequencies would add to the curve, and its variance. The phases show only changes."""
    frequencies = readings[curve.kept & (readings.observable == Observable.FREQUENCY)]
    residuals_m = frequencies.value_m - curve.sums(frequencies.nodes_gps_s, frequencies.weights)[0]
    weights = 1 / (frequencies.sigma_m**2 + curve.scatter_m[frequencies.group] ** 2)
    offsets = {}
    for signal in np.unique(frequencies.source).tolist():
        alike = frequencies.source == signal
        offset_m = float(np.average(residuals_m[alike], weights=weights[alike]))
        scatter = float(np.mean(weights[alike] * (residuals_m[alike] - offset_m) ** 2))
        offsets[signal] = offset_m, max(scatter, 1) / float(weights[alike].sum())
    return offsets


def _mean_of_bands(
    offsets: Mapping[str, tuple[float, float]], bands: Mapping[str, int], bias_m: float
) -> tuple[float, float]:
    """The signals' mean offset, and its sigma. The antenna biases those of one band alike, by about so much."""
    offsets_m, variances_m2 = np.array([*offsets.values()] or [(0, 1e-9)]).T
    band = np.unique([bands.get(each, 0) for each in offsets] or [0], return_inverse=True)[1]
    variances_m2, weights = 1 / np.bincount(band, 1 / variances_m2), 1 / variances_m2
    offsets_m = np.bincount(band, weights * offsets_m) * variances_m2
    seen_m2 = offsets_m.var(ddof=1) - variances_m2.mean() if len(offsets_m) > 1 else 0
    weights = 1 / (variances_m2 + max(seen_m2, bias_m**2))
    return float(np.average(offsets_m, weights=weights)), float(weights.sum() ** -0.5)


def covered_arcs(arcs: Iterable[Arc], readings: ReadingTable, settings: LevelSettings) -> list[Arc]:
    """Those at times for which the readings give a level."""
    starts_s, ends_s = readings.stretches(3600 * settings.max_gap_h).T
    return [arc for arc in arcs if ((starts_s < arc.gps_s[-1]) & (arc.gps_s[0] < ends_s)).any()]


def at_its_mean(curve: Curve, readings: ReadingTable, arcs: Iterable[Arc], bias_m: float = 0) -> tuple[Curve, float]:
    """The curve where the frequencies put it, and the sigma of that."""
    bands = {arc.signal: int(np.searchsorted(_BAND_EDGES_HZ, arc.frequency_hz)) for arc in arcs}
    shift_m, sigma_m = _mean_of_bands(_signal_offsets(readings, curve), bands, bias_m)
    return replace(curve, mean_m=curve.mean_m + shift_m), sigma_m


def _heights_near(arcs: Iterable[Arc], antenna_height_m: float, curve: Curve) -> Iterator[Reading]:
    for arc in arcs:
        near_m = float(curve.at(arc.gps_s).mean())
        depth_m = antenna_height_m - near_m
        peaks = arc_peaks(arc, antenna_height_m, (depth_m - _NEAR_M, depth_m + _NEAR_M), depth_m + _NEAR_M)
        for each in () if isinstance(peaks, Refused) else peaks:
            if each.is_surface and abs(each.verdict.surface_height_m - near_m) < _NEAR_M:
                yield each.verdict.reading(Span.of(arc.gps_s), arc.signal)
                break


def series_with_arcs(
    arcs: Sequence[Arc], antenna_height_m: float, curve: Curve, heights: ReadingTable, settings: LevelSettings
) -> Level:
    """The series of a curve through events' heights, refined by the arcs that those events are cut into.

    The arcs of one pass have different lags, so they show the water's rate where the events alone do not. Their
    frequencies hold so little of what their event's height does that the two are taken as independent.
    """
    kept = heights[curve.kept]
    covered = covered_arcs(arcs, kept, settings)
    if not (first := list(_heights_near(covered, antenna_height_m, curve))):
        return series_of(curve, heights, settings)
    readings = kept.followed_by(ReadingTable.of(first))
    curve = fit_curve(readings)
    for _ in range(ROUNDS):
        if better := refined(covered, curve, _SHORT_PIECE_S):
            readings = kept.followed_by(better)
            curve = fit_curve(readings)
    phases = readings[curve.kept & (readings.observable == Observable.PHASE)]
    if not len(phases.value_m):
        return series_of(curve, readings, settings)
    shifted, mean_sigma_m = at_its_mean(curve, readings, arcs)
    level = replace(series_of(shifted, readings, settings), mean_sigma_m=mean_sigma_m)
    # What the curve leaves of the phases may be the water's own motion, too quick for it, such as a seiche.
    residuals_m = phases.value_m - curve.sums(phases.nodes_gps_s, phases.weights)[0]
    left_m = math.sqrt(np.average(residuals_m**2, weights=phases.sigma_m**-2))
    return replace(level, sigma_m=np.hypot(level.sigma_m, left_m))
