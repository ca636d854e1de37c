"""Times of transmission from the code, smoothed by the carrier."""

import math
from dataclasses import dataclass

from correlator_ext import CYCLE, PERIOD
from receiver.gnss.signals import L1_CA
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import REVIEW_S, Tracker

# Longer, and the ionosphere's parting of code and carrier would cost more than the noise saved.
SMOOTHING_S = 100.0
_SETTLING_REVIEWS = 3
_RAW_NOISE_M = 15.0


@dataclass
class Observation:
    """Where a satellite's clock stood when it sent the sample that the engine is about to take."""

    period: int
    code_s: float  # into that period, by the code alone
    code_minus_carrier_s: float
    mean_s: float = 0.0  # of code minus carrier, less what all channels share
    count: int = 0
    smoothed_s: float = 0.0

    @property
    def noise_m(self) -> float:
        return _RAW_NOISE_M / math.sqrt(1 + self.count * REVIEW_S)


class Smoother:
    """Hatch's filter. A drift that all channels share is kept out of it, for many tuners miss their frequency by
    a fixed amount that the code does not see."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._shared_s = 0.0
        self.observations: dict[Channel, Observation] = {}

    def _observe(self, channel: Channel) -> Observation:
        spec = self._tracker.spec
        sample, period, _, code_phase, cycles, carrier_phase, *_ = self._tracker.engine.counters(channel.index).item()
        elapsed_s, code_s = sample / spec.rate_hz, code_phase / PERIOD * L1_CA.period_s
        doppler_s = spec.sense * (cycles + carrier_phase / CYCLE - spec.sampled_if_hz * elapsed_s) / L1_CA.carrier_hz
        return Observation(period, code_s, (period * L1_CA.period_s - elapsed_s) + code_s - doppler_s)

    def update(self) -> None:
        """Once a review. A channel that has slipped starts again."""
        settled = (each for each in self._tracker.channels.values() if each.locked_reviews >= _SETTLING_REVIEWS)
        before, self.observations = self.observations, {channel: self._observe(channel) for channel in settled}
        changes = [
            now.code_minus_carrier_s - before[channel].code_minus_carrier_s
            for channel, now in self.observations.items()
            if channel in before
        ]
        self._shared_s += sum(changes) / len(changes) if changes else 0
        for channel, now in self.observations.items():
            last, own_s = before.get(channel, now), now.code_minus_carrier_s - self._shared_s
            now.count = min(last.count + 1, round(SMOOTHING_S / REVIEW_S))
            now.mean_s = last.mean_s + (own_s - last.mean_s) / now.count
            now.smoothed_s = now.code_s - (own_s - now.mean_s)
