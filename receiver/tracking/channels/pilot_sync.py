"""A pilot's pull-in: its loops stay open until its secondary code's phase and its frequency are found together."""

import math
from typing import NamedTuple

import numpy as np

from correlator_ext import Engine
from receiver.arrays import Bytes, Complexes, Floats, Integers
from receiver.gnss import Link
from receiver.tracking.channels.loops import PROMPT, Loops
from receiver.tracking.channels.sync import CHECK_STEPS, Sync
from receiver.tracking.nco import PERIOD_S, block_periods, code_periods

_OFFSETS_HZ = np.arange(-120, 121, 10.0)  # beyond any error of a search, half a segment's bandwidth apart
_SEGMENT_PERIODS = 60  # summed coherently: over so long a TCXO wanders by a tenth of a cycle
_TURNS = np.exp(-2j * np.pi * PERIOD_S * np.outer(np.arange(_SEGMENT_PERIODS), _OFFSETS_HZ))
_SHORTLIST = 16  # phases; of B1C's 1800, a few at most are as good as the true one
_KEPT_PERIODS = 1000  # in which a signal of 24 dB-Hz shows its phase
_FREQUENCY_PERIODS = 200  # the latest, which give the frequency to a hertz or two
_FREQUENCY_BINS = 1024
_EVIDENCE = 20.0  # the best phase must be this much likelier than the next, as a natural logarithm
_LEAD_CHIPS = (
    0.4  # and win by nearly half of what one wrong chip costs: a turned segment costs that in one scoring only
)
_FIRST_TRIES = (10, 15)  # steps, and then once between lock checks. Fifteen chips nearly always tell one of 1800 phases
_GIVE_UP_STEPS = 300


class SecondaryPhase(NamedTuple):
    first_chip: int  # of the first lap
    offset_hz: float


def _scores(laps: Complexes, code: Bytes, first_chips: Integers, early_laps: int) -> Floats:
    """The segments' amplitudes, added up, as [phase, offset]. The first segment begins so many laps early."""
    periods = laps.shape[1]
    length = _SEGMENT_PERIODS // periods
    padded = np.zeros((math.ceil((early_laps + len(laps)) / length), length, periods), complex)
    padded.reshape(-1, periods)[early_laps:][: len(laps)] = laps
    segments = np.einsum("slp,lpf->slf", padded, _TURNS.reshape(length, periods, -1))
    chips = code.take(first_chips[:, None] - early_laps + np.arange(len(padded) * length), mode="wrap")
    scores = np.zeros((len(first_chips), len(_OFFSETS_HZ)))
    for segment, its_chips in zip(segments, np.hsplit(chips.astype(float), len(segments)), strict=True):
        scores += abs((its_chips @ np.ascontiguousarray(segment).view(float)).view(complex))
    return scores


def find_secondary_phase(laps: Complexes, code: Bytes) -> SecondaryPhase | None:
    """From prompt sums as [lap of the primary code, period]. None while it is unclear.

    This is the maximum-likelihood test for a carrier phase that is steady only within segments. That cannot see a
    whole segment turned over, so the best phases are scored again with segments that straddle those.
    """
    scores = _scores(laps, code, np.arange(len(code)), 0)
    likeliest = np.argsort(scores.max(axis=1), kind="stable")[-_SHORTLIST:]
    straddling = _scores(laps, code, likeliest, _SEGMENT_PERIODS // laps.shape[1] // 2)
    by_phase = (scores[likeliest] + straddling).max(axis=1) / 2
    second, best = np.sort(by_phase)[-2:]
    amplitude = best / laps.size
    variance = max(np.mean(abs(laps) ** 2) - amplitude**2, 0) / 2
    lead = best - second
    if not (lead > 2 * _LEAD_CHIPS * amplitude * laps.shape[1] and lead * amplitude > _EVIDENCE * variance):
        return None
    first_chip = int(likeliest[by_phase.argmax()])
    latest = (laps * code.take(first_chip + np.arange(len(laps)), mode="wrap")[:, None]).ravel()[-_FREQUENCY_PERIODS:]
    peak = abs(np.fft.fft(latest, _FREQUENCY_BINS)).argmax()
    return SecondaryPhase(first_chip, float(np.fft.fftfreq(_FREQUENCY_BINS, PERIOD_S)[peak]))


def whole_laps(engine: Engine, index: int, periods: int, most_periods: int) -> tuple[Complexes, int]:
    """A channel's latest dumps of single periods as [lap, period, tap], and the first lap's number."""
    first = max(1, int(engine.dump_counts[index]) - most_periods)  # dump 0 is only part of a period
    sums = engine.sums(index, first)
    first_period = int(engine.counters(index)["period"]) - len(sums)
    first_lap = math.ceil(first_period / periods)
    sums = sums[first_lap * periods - first_period :]
    return sums[: len(sums) // periods * periods].reshape(-1, periods, sums.shape[1]), first_lap


class PilotSync(Sync):
    """The data component, if it is to be decoded, is correlated on a companion: a slave with another code.

    A pilot without a secondary code is synchronised from its start, so its Doppler must be good to a few hertz.
    """

    def __init__(self, engine: Engine, loops: Loops, index: int, link: Link, companion: int) -> None:
        super().__init__(engine, loops, index, link.signal)
        self._link = link
        self._companion = companion if link.signal.decoder else None
        self._lap_periods = len(link.tracked_code) // link.signal.code_chips * code_periods(link.signal)
        self._found_at_step = -CHECK_STEPS
        self._dumps_read = 1  # of the companion. Its first is only part of a symbol
        self.keeps_sign = link.signal.pilot_secondary is not None
        self.cycle_periods = self._lap_periods * len(link.tracked_secondary)
        if not self.keeps_sign:
            self._settle(0)

    @property
    def is_new(self) -> bool:
        return not self.is_found or self.steps < self._found_at_step + CHECK_STEPS

    @property
    def is_pulling_frequency(self) -> bool:
        return False

    @property
    def is_heard(self) -> bool:
        return self.is_found

    @property
    def failure(self) -> str | None:
        return "its secondary code is not found" if not self.is_found and self.steps > _GIVE_UP_STEPS else None

    def pull_in(self, sums: Complexes) -> None:
        if self.steps % CHECK_STEPS and self.steps not in _FIRST_TRIES:
            return
        laps, first_lap = whole_laps(self._engine, self._index, self._lap_periods, _KEPT_PERIODS)
        code = self._link.tracked_secondary
        if found := find_secondary_phase(laps[..., PROMPT], code):
            self._found_at_step = self.steps
            self._loops.retune(self._index, found.offset_hz)
            self._engine.set_secondary(self._index, code, first_lap - found.first_chip)
            self._engine.set_pilot(self._index, True)
            self._settle(first_lap - found.first_chip)

    def _settle(self, origin_lap: int) -> None:
        self._sum_from(origin_lap * self._lap_periods, block_periods(self._link.signal))
        self._loops.close_pll(self._index, self.keeps_sign)
        self.end_period = self._latest_edge()
        if self._companion is not None:
            self._engine.lock(self._companion, self._index, [0], 0)
            self._engine.set_code(self._companion, self._link.primary_code)
            self._engine.set_secondary(self._companion, self._link.data_secondary, origin_lap)
            self._engine.set_integration(self._companion, self.symbol_periods)

    def _latest_edge(self) -> int:
        period = int(self._engine.counters(self._index)["period"])
        return period - (period - self.origin_period) % self.symbol_periods

    def read_symbols(self, is_locked: bool) -> Floats:
        if self.is_found:
            self.end_period = self._latest_edge()
        if self._companion is None or not self.is_found or not self._engine.dump_counts[self._companion]:
            return np.zeros(0)
        sums = self._engine.sums(self._companion, self._dumps_read)[:, 0]
        self._dumps_read += len(sums)
        return (sums * self._link.signal.data_phasor.conjugate()).real
