"""A channel's first second: 1 ms sums, before the edges of the data bits are known."""

import cmath
import math
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from correlator_ext import CYCLE
from receiver.arrays import Complexes, Records
from receiver.gnss.signals import L1_CA
from receiver.tracking.channels.loops import PROMPT

# The best edge must be this much likelier (natural logarithm) than the next, and win by two bit changes or more.
_EDGE_EVIDENCE = 16.0
_EDGE_CHANGES = 1.5
KEPT_PERIODS = 2048


def without_bit_change(sums: Complexes) -> Complexes:
    """A step's 1 ms sums as [period, tap], turned over after the likeliest bit change, with I positive."""
    *_, total = running = list(accumulate(sums[:, PROMPT].tolist()))
    totals = [2 * each - total for each in running]
    change = totals.index(best := max(totals, key=abs))
    plain = sums * math.copysign(1, best.real)
    plain[change + 1 :] *= -1
    return plain


@dataclass(frozen=True)
class BitSync:
    bits: list[bool]  # every whole bit so far
    end_period: int  # where the last of them ended
    partial_sum: float  # I of the bit in progress


def find_bit_edge(phasors: Complexes) -> int | None:
    """How many 1 ms sums come before the first edge, or None while that is in doubt.

    Each of the 20 choices is scored by the amplitude of its bits, so a run of equal bits favours none.
    """
    running = np.r_[0, np.cumsum(phasors)]
    cuts = np.arange(L1_CA.symbol_periods)[:, None] + np.arange(
        -L1_CA.symbol_periods, len(running) + L1_CA.symbol_periods, L1_CA.symbol_periods
    )
    scores = abs(np.diff(running[cuts.clip(0, len(phasors))])).sum(axis=1)
    second, best = np.sort(scores)[-2:]
    amplitude = best / len(phasors)
    variance = (np.mean(abs(phasors) ** 2) - amplitude**2) / 2
    lead = best - second
    convincing = lead > 2 * amplitude * _EDGE_CHANGES and lead * amplitude > _EDGE_EVIDENCE * variance
    return int(scores.argmax()) if convincing else None


class PullIn:
    def __init__(self) -> None:
        self.steps = 0
        self.dumps_read = 1  # the first is only part of a period
        self._prompts = np.zeros(0, complex)
        self._last_half = 0j

    def add(self, sums: Complexes) -> tuple[Complexes, float]:
        """From a step's 1 ms sums: their total without data bits, and the sampled frequency's error, within 50 Hz."""
        self.steps += 1
        self.dumps_read += len(sums)
        self._prompts = np.concatenate([self._prompts[-KEPT_PERIODS:], sums[:, PROMPT]])
        plain = without_bit_change(sums)
        prompts, middle = plain[:, PROMPT].tolist(), (len(sums) + 1) // 2
        first, second = sum(prompts[:middle], 0j), sum(prompts[middle:], 0j)
        turn = cmath.phase((first * self._last_half.conjugate()) ** 2 + (second * first.conjugate()) ** 2) / 2
        self._last_half = second
        # Adding zero clears a negative zero, whose phase would be half a turn.
        return plain.sum(axis=0) + 0.0, turn / (math.pi * len(sums) * L1_CA.period_s)

    def synchronise(self, counters: Records) -> BitSync | None:
        """Given the engine's counters at the latest dumps, the bits since the start if their edges are now clear."""
        phasors = self._prompts[-len(counters) :]
        at = counters["at"][-len(phasors) :]
        # Undo the loops' steering, so that the bits from before phase lock can be read too.
        cycles = (at["carrier_cycles"] - at["carrier_cycles"][-1]) + (
            at["carrier_phase"] - at["carrier_phase"][-1]
        ) / CYCLE
        samples, settled = at["sample"] - at["sample"][-1], len(at) * 2 // 3
        phasors = phasors * np.exp(2j * np.pi * (cycles - samples * cycles[settled] / samples[settled]))
        edge = find_bit_edge(phasors)
        if edge is None:
            return None
        count, spare = divmod(len(phasors) - edge, L1_CA.symbol_periods)
        whole = phasors[edge : len(phasors) - spare].reshape(count, L1_CA.symbol_periods).sum(axis=1)
        bits, reference = [], 1 + 0j
        for total in whole[::-1]:
            bits.append(bool((total * reference.conjugate()).real > 0))
            reference = total if bits[-1] else -total
        partial = float(phasors[len(phasors) - spare :].real.sum())
        return BitSync(bits[::-1], int(at["period"][-1]) - spare, partial)
