"""What the tracker asks of a channel's synchronisation, be that to data symbols or to a pilot's secondary code."""

from abc import ABC, abstractmethod

from correlator_ext import Engine
from receiver.arrays import Complexes, Floats
from receiver.gnss import Signal
from receiver.tracking.channels.loops import Loops
from receiver.tracking.nco import code_periods

STEP_S = 0.01  # between updates of the loops: at most one edge of a GPS bit falls in it
CHECK_STEPS = 20  # between lock checks, at which everything slower is done too; enough to average a lock detector


class Sync(ABC):
    """It takes one channel of the engine through pull-in. Moments are given as that channel's count of periods."""

    def __init__(self, engine: Engine, loops: Loops, index: int, signal: Signal) -> None:
        self._engine = engine
        self._loops = loops
        self._index = index
        self.symbol_periods = signal.symbol_periods * code_periods(signal)
        self.steps = 0  # since the channel began
        self.is_found = False
        self.keeps_sign = False  # if so, the carrier's phase has no ambiguity of half a cycle
        self.origin_period = 0  # where the secondary code began, or else a symbol,
        self.cycle_periods = self.symbol_periods  # as it does every so often
        self.end_period = 0  # of the latest symbol
        self.moved_at: int | None = None  # the symbols' edges have moved since then

    def _sum_from(self, origin_period: int, periods: int) -> None:
        """Have the engine dump so seldom, and in step with the origin."""
        self.is_found = True
        self.origin_period = origin_period
        period = int(self._engine.counters(self._index)["period"])
        self._engine.load_epoch(self._index, (period - origin_period) % 1000)
        self._engine.set_integration(self._index, periods)

    @property
    @abstractmethod
    def is_new(self) -> bool:
        """Whether the steps before a lock check were too much of pull-in for it to judge them."""

    @property
    @abstractmethod
    def is_pulling_frequency(self) -> bool: ...

    @property
    def is_heard(self) -> bool:
        """Whether a step's sums are coherent, and so tell the signal's and the noise's power."""
        return True

    @property
    @abstractmethod
    def failure(self) -> str | None:
        """Why it is given up, if it is."""

    @abstractmethod
    def pull_in(self, sums: Complexes) -> None:
        """After each step until it is found. It may improve the step's sums, which the loops are given next."""

    @abstractmethod
    def read_symbols(self, is_locked: bool) -> Floats:
        """At each lock check: the soft symbols since the last one, up to `end_period`, in either polarity."""
