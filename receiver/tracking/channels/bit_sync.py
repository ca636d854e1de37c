"""Bit sync: a channel sums single periods until the edges of its data symbols are found, and whole symbols after."""

import cmath
import math
from itertools import accumulate

import numpy as np

from correlator_ext import CYCLE, Engine
from receiver.arrays import Complexes, Floats
from receiver.gnss import Signal
from receiver.tracking.channels.edge_check import EdgeCheck
from receiver.tracking.channels.loops import PROMPT, Loops
from receiver.tracking.channels.sync import CHECK_STEPS, STEP_S, Sync
from receiver.tracking.nco import PERIOD_S

KEPT_PERIODS = 2048  # of a pull-in: two seconds, which nearly always hold some bit changes
_EDGE_EVIDENCE = 16.0  # the best edge must be this much likelier than the next, as a natural logarithm
_EDGE_CHANGES = 1.5  # and win by two bit changes or more
_FLL_STEPS = 12  # three time constants of the FLL
_GIVE_UP_S = 10.0  # longer than a subframe, whose preamble has bit changes


def without_bit_change(sums: Complexes) -> Complexes:
    """A step's sums as [period, tap], turned over after the likeliest bit change, with I positive."""
    running = list(accumulate(sums[:, PROMPT].tolist()))
    totals = [2 * each - running[-1] for each in running]
    best = max(totals, key=abs)
    wiped = sums * math.copysign(1, best.real)
    wiped[totals.index(best) + 1 :] *= -1
    return wiped


def without_symbols(sums: Complexes) -> Complexes:
    """The same for symbols that are shorter than a step: each period is turned to the side of the carrier's phase."""
    prompts = sums[:, PROMPT]
    carrier = cmath.sqrt(prompts @ prompts)
    return sums * np.where((prompts * carrier.conjugate()).real < 0, -1, 1)[:, None]


def find_bit_edge(phasors: Complexes, symbol_periods: int) -> int | None:
    """How many periods come before the first edge, or None while that is unclear.

    This is the maximum-likelihood test: each choice is scored by the amplitude of its bits, so equal bits favour none.
    """
    running = np.r_[0, np.cumsum(phasors)]
    starts = np.arange(-symbol_periods, len(running) + symbol_periods, symbol_periods)
    edges = np.arange(symbol_periods)[:, None] + starts
    scores = abs(np.diff(running[edges.clip(0, len(phasors))])).sum(axis=1)
    second, best = np.sort(scores)[-2:]
    amplitude = best / len(phasors)
    variance = (np.mean(abs(phasors) ** 2) - amplitude**2) / 2
    lead = best - second
    convincing = lead > 2 * amplitude * _EDGE_CHANGES and lead * amplitude > _EDGE_EVIDENCE * variance
    return int(scores.argmax()) if convincing else None


class SymbolSync(Sync):
    """For a signal without a pilot. An FLL pulls in its frequency, and then a Costas loop holds its phase."""

    def __init__(self, engine: Engine, loops: Loops, index: int, signal: Signal) -> None:
        super().__init__(engine, loops, index, signal)
        self._wipe = without_bit_change if signal.symbol_s >= STEP_S else without_symbols
        self._dumps_read = 1  # the first is only part of a period
        self._edges = EdgeCheck()
        self._prompts = np.zeros(0, complex)
        self._last_half = 0j
        self._partial_sum = 0.0  # I of the bit in progress when the edges were found

    @property
    def is_new(self) -> bool:
        return self.steps <= CHECK_STEPS

    @property
    def is_pulling_frequency(self) -> bool:
        return self.steps < _FLL_STEPS

    @property
    def failure(self) -> str | None:
        is_overdue = not self.is_found and self._dumps_read > round(_GIVE_UP_S / PERIOD_S)
        return "its data bits have no clear edges" if is_overdue else None

    def pull_in(self, sums: Complexes) -> None:
        sums[:], error_hz = self._read_step()
        if self.steps <= _FLL_STEPS:
            self._loops.pull_frequency(self._index, error_hz)
        if self.steps == _FLL_STEPS:
            self._loops.close_pll(self._index)

    def read_symbols(self, is_locked: bool) -> Floats:
        if self.is_found:
            return self._read_bits()
        return np.where(self._find_edges(), 1.0, -1.0) if is_locked else np.zeros(0)

    def _read_step(self) -> tuple[Complexes, float]:
        """Its sums without data bits, and the sampled frequency's error, within 50 Hz."""
        sums = self._engine.sums(self._index, self._dumps_read)
        self._dumps_read += len(sums)
        self._prompts = np.concatenate([self._prompts[-KEPT_PERIODS:], sums[:, PROMPT]])
        wiped = self._wipe(sums)
        prompts = wiped[:, PROMPT].tolist()
        middle = (len(sums) + 1) // 2
        first = sum(prompts[:middle], 0j)
        second = sum(prompts[middle:], 0j)
        turn_rad = cmath.phase((first * self._last_half.conjugate()) ** 2 + (second * first.conjugate()) ** 2) / 2
        self._last_half = second
        # Adding zero clears a negative zero, whose phase would be half a turn.
        return wiped.sum(axis=0) + 0.0, turn_rad / (math.pi * len(sums) * PERIOD_S)

    def _find_edges(self) -> list[bool]:
        """If they are now clear, the engine is set to sum whole bits, and those since the start are returned."""
        counters = self._engine.dump_counters(self._index, max(1, self._dumps_read - KEPT_PERIODS))
        phasors = self._prompts[-len(counters) :]
        at = counters["at"][-len(phasors) :]
        # Undo the loops' steering, so that the bits from before phase lock can be read too.
        samples, whole, phase = (at[name] - at[name][-1] for name in ("sample", "carrier_cycles", "carrier_phase"))
        cycles = whole + phase / CYCLE
        settled = len(at) * 2 // 3
        phasors = phasors * np.exp(2j * np.pi * (cycles - samples * cycles[settled] / samples[settled]))
        edge = find_bit_edge(phasors, self.symbol_periods)
        if edge is None:
            return []
        count, spare = divmod(len(phasors) - edge, self.symbol_periods)
        bits = []
        reference = 1 + 0j
        for total in phasors[edge : len(phasors) - spare].reshape(count, self.symbol_periods).sum(axis=1)[::-1]:
            bits.append(bool((total * reference.conjugate()).real > 0))
            reference = total if bits[-1] else -total
        self._partial_sum = float(phasors[len(phasors) - spare :].real.sum())
        self.end_period = int(at["period"][-1]) - spare
        self._sum_from(self.end_period, self.symbol_periods)
        return bits[::-1]

    def _read_bits(self) -> Floats:
        prompts = self._engine.sums(self._index, self._dumps_read)[:, PROMPT].tolist()
        if prompts:
            prompts[0] += self._partial_sum
            self._partial_sum = 0.0
        self._dumps_read += len(prompts)
        self.end_period += len(prompts) * self.symbol_periods
        self._edges.add(prompts)
        if self._edges.has_moved:
            self.moved_at = self.end_period - self._edges.bits_in_doubt * self.symbol_periods
        return np.real(prompts)
