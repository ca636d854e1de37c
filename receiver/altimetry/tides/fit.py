"""Generalised least squares for all constituents at once, with priors, so that no gap or alias makes it singular.

Whatever the readings cannot tell apart stays uncertain in the posterior, and so widens its neighbours' sigmas.
"""

from dataclasses import dataclass

import numpy as np

from receiver.altimetry.tides.astronomy import catalogue, turned
from receiver.altimetry.tides.priors import Species, all_species
from receiver.altimetry.tides.readings import Readings
from receiver.altimetry.tides.resolution import resolved
from receiver.altimetry.tides.weather import Noise, Weather, fit_weather
from receiver.arrays import Floats

_ROUNDS = 3  # of weather, priors and coefficients in turn; a fourth changes little
_MANY_HOURS = 17_000  # after two years the priors hardly matter, and one round is enough
_FIRST_WEATHER = (0.15, 1.0, 0.03)  # a first guess, with the two sizes as shares of the series' standard deviation
_LEAST_STD_M = 0.01
_TURN_SIGMA_DAYS = 15 / 1440  # the level is so flat at a turn that weather moves its time by this much
_TURN_DAYS = 1.5 / 24  # and it is the weather of about so long that picks the moment, and adds to the height
_PROBES = np.r_[-5:0, 1:6]  # frequencies beside a constituent at which the noise is measured, in steps
_PROBE_STEP_PER_DAY = (0.003, 0.03)  # the step is 0.7 cycles over the series, within these limits
_PRIOR_FREEDOM = 2.0  # the weather's fitted spectrum counts as so many measurements of a band's noise
_LEAST_BAND_POWER = 0.5  # a band that seems quieter than this beside the fitted spectrum is taken to be lucky


@dataclass(frozen=True)
class Excess:
    """How much more power the residual has in a band than the weather's spectrum gives it."""

    power: float
    freedom: float


class Fit:
    """`coefficients` and `covariance` go with the columns of astronomy.waves, in metres."""

    def __init__(self, readings: Readings, lat_deg: float) -> None:
        self.readings = readings
        self.waves = readings.waves(lat_deg)
        self._rates = turned(self.waves) if readings.are_high_and_low_waters else None
        # At a turn the rate shows the phase that the level does not.
        slopes = None if self._rates is None else self._rates / (2 * np.pi * catalogue().per_day.repeat(2).clip(min=1))
        self.is_resolved = resolved(self.waves, slopes)
        self._species = [each.with_any_sizes(self.is_resolved) for each in all_species()]
        self._stretches = np.equal.outer(readings.stretch, np.unique(readings.stretch)).astype(float)
        self._std_m = max(float(self._centred(readings.level_m).std()), _LEAST_STD_M)
        self._roots = np.zeros((self.waves.shape[1],) * 2)
        weather, memory_days, white = _FIRST_WEATHER
        self.weather = Weather(weather * self._std_m, memory_days, white * self._std_m)
        self._set_noise()
        self._solve()
        for _ in range(_ROUNDS if len(readings.days) < _MANY_HOURS else 1):
            self.weather = fit_weather(readings.days, self._centred(self.residual_m), readings.sigma_m)
            self._set_noise()
            self._find_posterior()
            # The priors are weighed in the two main bands, so there the noise must be right.
            main = [self._excess(each) for each in self._species[:2]]
            self._scale_noise(max(_LEAST_BAND_POWER, *(each.power for each in main)))
            self._solve()
        scales = self._band_scales()
        of_noise = self._covariance @ self.information @ self._covariance
        self.covariance = self._covariance + of_noise * (np.outer(scales, scales) - 1)
        # What the noise would leave of each constituent if it were the only one. No prior is trusted below that.
        self.least_sigmas_m = (scales / np.sqrt(np.diag(self.information).clip(min=1e-9))).reshape(-1, 2).min(axis=1)
        if self._rates is not None:
            error_m = self.coefficients * self.weather.change_m(np.array(_TURN_DAYS)) / self._std_m
            self.covariance += np.outer(error_m, error_m)

    @property
    def residual_m(self) -> Floats:
        return self.readings.level_m - self.waves @ self.coefficients

    def _centred(self, level_m: Floats) -> Floats:
        return level_m - self._stretches @ (level_m @ self._stretches / self._stretches.sum(axis=0))

    def _weigh(self, columns: Floats) -> Floats:
        """The inverse of the noise's covariance times the columns, with each stretch's mean left free."""
        weighed = self._noise.weigh(columns)
        means = np.linalg.solve(self._stretches.T @ self._weighed_stretches, self._stretches.T @ weighed)
        weighed -= self._weighed_stretches @ means
        return weighed / self._power

    def _set_noise(self) -> None:
        self._noise = Noise(self.weather, self.readings.days, self.readings.sigma_m)
        self._power = 1.0
        self._weighed_stretches = self._noise.weigh(self._stretches)
        weighed = self._weigh(self.waves)
        self._of_levels = self.waves.T @ weighed
        self._score = self.readings.level_m @ weighed
        self._of_turns = self._turns_information()

    def _scale_noise(self, power: float) -> None:
        self._power *= power
        self._of_levels /= power
        self._score /= power

    def _turns_information(self) -> Floats | float:
        """The information in the tide's rate being zero at high and low water (Foreman and Henry 1979)."""
        if self._rates is None:
            return 0.0
        acceleration = self._std_m * (np.pi / np.median(np.diff(self.readings.days))) ** 2
        of_weather = self.weather.change_m(np.array(_TURN_DAYS)) / _TURN_DAYS
        return self._rates.T @ self._rates / ((acceleration * _TURN_SIGMA_DAYS) ** 2 + (2 * of_weather) ** 2)

    @property
    def information(self) -> Floats:
        return self._of_levels + self._of_turns

    def _posterior(self, roots: Floats) -> Floats:
        return roots @ np.linalg.solve(np.eye(roots.shape[1]) + roots.T @ self.information @ roots, roots.T)

    def _find_posterior(self) -> None:
        self._covariance = self._posterior(self._roots)
        self.coefficients = self._covariance @ self._score

    def _solve(self) -> None:
        """Give each species its prior in turn, under the priors of the others."""
        information = self.information
        if not self._roots.any():
            for species in self._species:
                size = len(species.columns)
                uninformed = species.prior(np.zeros((size, size)), np.zeros(size), self._std_m)
                self._roots[np.ix_(species.columns, species.columns)] = uninformed
        for species in self._species:
            own = species.columns
            shared = information[own] @ self._posterior(np.delete(self._roots, own, axis=1))
            left = information[np.ix_(own, own)] - shared @ information[:, own]
            self._roots[np.ix_(own, own)] = species.prior(left, self._score[own] - shared @ self._score, self._std_m)
        self._find_posterior()

    def probe(self, columns: Floats) -> tuple[Floats, Floats]:
        """How much of each column the residual holds, and the covariance of that if the model is right.

        The first over the second's diagonal is what a column's coefficient would be, were it added to the fit.
        """
        weighed = self._weigh(columns)
        overlap = weighed.T @ self.waves
        return self.residual_m @ weighed, columns.T @ weighed - overlap @ self._covariance @ overlap.T

    def _excess(self, species: Species) -> Excess:
        """Weather modulates the tide, so that the noise has a cusp about each large constituent."""
        days = self.readings.days - self.readings.days[0]
        step = np.clip(0.7 / days[-1], *_PROBE_STEP_PER_DAY)
        per_day = (catalogue().per_day[species.members[:2], None] + step * _PROBES).ravel()
        scores, covariance = self.probe(np.exp(2j * np.pi * np.outer(days, per_day)).view(float))
        expected = max(float(np.trace(covariance)), 1e-30)
        freedom = expected**2 / max(float((covariance**2).sum()), 1e-60)
        power = (freedom * float(scores @ scores) / expected + _PRIOR_FREEDOM) / (freedom + _PRIOR_FREEDOM)
        return Excess(power, freedom + _PRIOR_FREEDOM)

    def _band_scales(self) -> Floats:
        """For each coefficient, the noise in its species' band over the noise that was assumed."""
        scales = np.ones(len(self.coefficients))
        for species in self._species:
            excess = self._excess(species)
            # A variance that is itself measured gives Student's t, whose 95 % interval is wider by about this.
            scales[species.columns] = np.sqrt(max(excess.power, _LEAST_BAND_POWER)) * (1 + 1.5 / excess.freedom)
        return scales

    @property
    def daily_coefficients(self) -> Floats:
        """Without the long-period constituents, which may have taken up a flood or a storm."""
        return self.coefficients * (catalogue().species > 0).repeat(2)
