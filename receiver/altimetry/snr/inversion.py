"""The level from signal strengths alone.

First each arc's frequency gives a height. Then the fringes are compared with those that the level so far would make,
tide and all. What is left of their frequency corrects it. So does their phase, which is some ten times as sensitive, if
it proves to be the same for all arcs of a signal.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from receiver.altimetry.heights.results import EventHeight
from receiver.altimetry.series.level import OUTLIER, Level, LevelSettings, no_level, series_of
from receiver.altimetry.series.spline_fit import Curve, fit_curve
from receiver.altimetry.snr.arcs import FEWEST_FRINGES, OUTSIDE, Arc, arc_height
from receiver.altimetry.time_moments import Readings
from receiver.arrays import Floats
from receiver.errors import InputError

log = logging.getLogger(__name__)

_ROUNDS = 2
_RIDGE = 1e-9 * np.eye(4)
_PIECE_S = 900.0
_LEAST_PEAK = 5.0  # over the noise, where the height is known already
_LEAST_AGREEMENT, _FEWEST_PHASES = 0.5, 12


@dataclass(frozen=True)
class _Misfit:
    """Of a piece of an arc against the level so far."""

    arc: Arc
    level_m: Floats
    phase_rad: float
    slope_m: float
    sigma_rad: float

    def reading(self, influence_m_rad: Floats, change_m: float, kind: str) -> Any:
        sigma_m = self.sigma_rad * math.sqrt(len(self.level_m) * influence_m_rad @ influence_m_rad)
        value_m = influence_m_rad * self.arc.rate_rad_m @ self.level_m + change_m
        return self.arc.span_gps_s, self.arc.moments(influence_m_rad), value_m, sigma_m, f"{self.arc.signal} {kind}"


def _slope_influence(arc: Arc) -> Floats:
    spread_rad_m = arc.rate_rad_m - arc.rate_rad_m.mean()
    return spread_rad_m / (spread_rad_m @ spread_rad_m)


def _misfit(arc: Arc, curve: Curve) -> _Misfit | None:
    level_m, spread_rad_m = curve.at(arc.gps_s), arc.rate_rad_m - arc.rate_rad_m.mean()
    wave = np.exp(1j * (arc.phase_rad + arc.rate_rad_m * level_m))
    columns = arc.without_trend(
        np.column_stack([wave.real, wave.imag, spread_rad_m * wave.real, spread_rad_m * wave.imag, arc.amplitude])
    )
    solution = np.linalg.solve((products := columns[:, :4].T @ columns)[:, :4] + _RIDGE, products[:, 4])
    noise = np.sum((columns[:, 4] - columns[:, :4] @ solution) ** 2) / (len(wave) - 7)
    amplitude, slope = solution[0::2] - 1j * solution[1::2]
    if not (peak := len(wave) * abs(amplitude) ** 2 / (4 * noise + 1e-30)) > _LEAST_PEAK:
        return None
    return _Misfit(arc, level_m, float(np.angle(amplitude)), float((slope / amplitude).imag), (2 * peak) ** -0.5)


def _phase_readings(misfits: Sequence[_Misfit]) -> Iterator[Any]:
    """Of one signal. Its phase centre may lie above the others', which shows as a phase that grows with the rate."""
    phasors, rates_rad_m = (
        np.exp(1j * np.array([each.phase_rad for each in misfits])),
        np.array([each.arc.rate_rad_m.mean() for each in misfits]),
    )
    offsets_m = np.linspace(-0.1, 0.1, 41)
    means = np.exp(-1j * offsets_m[:, None] * rates_rad_m) @ phasors / len(phasors)
    if len(misfits) < _FEWEST_PHASES or abs(means[best := abs(means).argmax()]) < max(
        _LEAST_AGREEMENT, 3 / math.sqrt(len(phasors))
    ):
        return
    left_rad = np.angle(phasors * np.exp(-1j * offsets_m[best] * rates_rad_m) / means[best])
    for misfit, phase_rad, rate_rad_m in zip(misfits, left_rad, rates_rad_m, strict=True):
        yield misfit.reading(
            np.full(len(misfit.level_m), 1 / (rate_rad_m * len(misfit.level_m))), phase_rad / rate_rad_m, "phase"
        )


def _refined(arcs: Sequence[Arc], curve: Curve) -> Readings | None:
    rows, by_signal = [], defaultdict[str, list[_Misfit]](list)
    for arc in arcs:
        if (fringes := arc.fringes(float(curve.at(arc.gps_s[:1])[0]))) < FEWEST_FRINGES or not (
            whole := _misfit(arc, curve)
        ):
            continue
        rows.append(whole.reading(_slope_influence(arc), whole.slope_m, "frequency"))
        pieces = arc.parts(int(min(round(np.ptp(arc.gps_s) / _PIECE_S), fringes // FEWEST_FRINGES)))
        by_signal[arc.signal] += filter(None, (_misfit(each, curve) for each in pieces))
    rows += [row for misfits in by_signal.values() if misfits for row in _phase_readings(misfits)]
    return Readings.of(rows) if rows else None


def _mean_from_frequencies(readings: Readings, curve: Curve) -> tuple[float, float]:
    """The phases tell only changes. This is what the frequencies would add to the curve, and how well they know it.

    Each signal gives its own answer, since they may differ by far more than their noise.
    """
    answers = []
    for kind in (each for each in curve.scatter_m if not each.endswith("phase")):
        if len((its := readings[curve.kept & (readings.kind == kind)]).kind):
            misfits_m = its.value_m - curve.sums(its.nodes_gps_s, its.weights)[0]
            answers.append((misfits_m.mean(), max(misfits_m.var(), np.mean(its.sigma_m**2)) / len(misfits_m)))
    shifts_m, variances_m2 = np.array(answers or [(0, 1e-9)]).T
    weights = 1 / (variances_m2 + (max(shifts_m.var(ddof=1) - variances_m2.mean(), 0) if len(answers) > 1 else 0))
    return float(np.average(shifts_m, weights=weights)), float(weights.sum() ** -0.5)


def _warn_of_settings(events: Sequence[EventHeight], level: Level, lowest_m: float, highest_m: float) -> None:
    margin_m, outside = (highest_m - lowest_m) / 20, sum(each.reason == OUTSIDE for each in events)
    if (
        outside
        and not lowest_m + margin_m
        < level.surface_height_m.min()
        <= level.surface_height_m.max()
        < highest_m - margin_m
    ):
        log.warning("The water reaches an end of --reflector-range, where the series cannot be trusted: widen it.")
    if (refused := sum(not each.accepted for each in events)) > len(events) / 3:
        log.warning(
            "%d of %d arcs are refused, and others may be of land. Check that --azimuth and --elevation hold only "
            "water, and that --reflector-range holds all of its levels.",
            refused,
            len(events),
        )


def level_of_arcs(
    arcs: Sequence[Arc], antenna_height_m: float, lowest_m: float, highest_m: float, settings: LevelSettings
) -> Level:
    events = [arc_height(arc, antenna_height_m, lowest_m, highest_m) for arc in arcs]
    if not (used := [(place, arcs[place], event) for place, event in enumerate(events) if event.accepted]):
        raise no_level(events)
    readings = Readings.of(
        [
            (
                arc.span_gps_s,
                arc.moments(_slope_influence(arc)),
                event.surface_height_m or 0,
                event.sigma_m or 0,
                arc.signal,
            )
            for _, arc, event in used
        ]
    )
    curve = fit_curve(readings)
    cell_m = float(np.median([math.tau / np.ptp(arc.rate_rad_m) for _, arc, _ in used]))
    if 20 * len(used) < len(events) or min(curve.scatter_m.values()) > max(cell_m, (highest_m - lowest_m) / 8):
        raise InputError(
            f"Of {len(events)} arcs {len(used)} show fringes, and they agree on no surface: "
            "check --azimuth, --elevation and --reflector-range."
        )
    for (place, _, event), is_kept in zip(used, curve.kept, strict=True):
        events[place] = event if is_kept else replace(event, accepted=False, reason=OUTLIER)
    starts_s, ends_s = readings[curve.kept].stretches(3600 * settings.max_gap_h).T
    covered = [
        arc
        for arc, event in zip(arcs, events, strict=True)
        if event.reason != OUTSIDE and ((starts_s < arc.gps_s[-1]) & (arc.gps_s[0] < ends_s)).any()
    ]
    for _ in range(_ROUNDS):
        if better := _refined(covered, curve):
            readings, curve = better, fit_curve(better)
    shift_m, mean_sigma_m = _mean_from_frequencies(readings, curve)
    level = series_of(replace(curve, mean_m=curve.mean_m + shift_m), readings, settings)
    _warn_of_settings(events, level, lowest_m, highest_m)
    return replace(level, events=tuple(events), mean_sigma_m=mean_sigma_m)
