# cython: boundscheck=False, wraparound=False
"""The correlator engine as a Python class. Every argument is checked here; the C code trusts them."""

import os
from fractions import Fraction

import numpy as np

from libc.math cimport llrint
from libc.stdint cimport int8_t, int64_t, uint8_t
from libc.string cimport memcpy, memset


cdef extern from "engine.h" nogil:
    enum: PHASE_BITS, PHASE_MASK, SAMPLE_LIMIT, CODE_STEP_LIMIT, EPOCHS, TAP_LIMIT_CHIPS, CODE_MARGIN
    enum: MOST_THREADS

    ctypedef struct kernel:
        const char *name

    ctypedef struct counters:
        int64_t sample, period, epoch, code_phase, carrier_cycles, carrier_phase, delay, lead

    ctypedef struct tic_latch:
        counters at
        int64_t tic

    ctypedef struct dump_info:
        pass

    ctypedef struct channel:
        int active, master, input, tap_count, integration, prompt, subcarrier, is_pilot
        const uint8_t *code
        const uint8_t *edges
        const int8_t *secondary
        int64_t *taps
        int64_t period_chips, secondary_chips, secondary_lap
        int64_t code_periods, carrier_step, code_step, extra_step, slew, carrier_advance, dumps
        counters now
        tic_latch latch

    ctypedef struct engine:
        const kernel *kernel
        int steered_count, channel_count, max_taps, history, is_complex, threads
        channel *channels
        int64_t sample, tic_numerator, tic_denominator
        double *live
        double *collected
        double *fresh
        double *ring
        dump_info *ring_info
        int64_t *dump_counts

    const kernel *usable_kernel(int index)
    int engine_make_edges(const uint8_t *chips, int64_t count, uint8_t *edges)
    void engine_run(engine *e, const int8_t *first, const int8_t *second, int64_t count)
    void engine_collect(engine *e, double *out)
    void engine_settle(engine *e, int index)


CHIP = CYCLE = 1 << PHASE_BITS
GP2021_PERIOD_CHIPS = 1023
PERIOD = GP2021_PERIOD_CHIPS * CHIP
MAX_SAMPLE = SAMPLE_LIMIT
GP2021_TIC_SAMPLES = 571428  # the chip's default: 99.9999 ms

COUNTER_NAMES = ("sample", "period", "epoch", "code_phase", "carrier_cycles", "carrier_phase", "delay", "lead")
COUNTERS = np.dtype([(name, np.int64) for name in COUNTER_NAMES])
LATCH = np.dtype([("at", COUNTERS), ("tic", np.int64), ("carrier_advance", np.int64)])
DUMP = np.dtype([("at", COUNTERS), ("latch", LATCH)])

cdef int64_t MAX_PERIOD_CHIPS = 1 << 20  # so that no product of counts overflows
cdef int64_t MAX_STORED_SUMS = 1 << 26  # a GiB


def available_kernels():
    """Names of the kernels that this CPU can run, fastest first."""
    names = []
    while usable_kernel(len(names)):
        names.append(usable_kernel(len(names)).name.decode())
    return tuple(names)


cdef int most_threads(given) except -1:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    text = str(os.environ.get("GLINTRX_THREADS", "").strip() or cores if given is None else given)
    if not text.isdecimal() or not int(text):
        raise ValueError(f"GLINTRX_THREADS is a number from 1 up, not {text!r}.")
    return min(int(text), MOST_THREADS)


cdef void *address(array):
    return <void *><size_t>array.ctypes.data


cdef object read_only(array):
    view = array.view()
    view.flags.writeable = False
    return view


cdef object as_record(const void *source, dtype):
    return np.frombuffer((<const char *>source)[:dtype.itemsize], dtype)[0]


cdef check_steps(double carrier_step, double code_step):
    if not -<double>PHASE_MASK <= carrier_step <= <double>PHASE_MASK:
        raise ValueError(f"a carrier step of {carrier_step} is not below one cycle a sample")
    if not 1 <= code_step <= <double>CODE_STEP_LIMIT:
        raise ValueError(f"a code step of {code_step} is not above 0 and at most 1.25 chips a sample")


cdef int64_t slew_counts(int half_chips) except -1:
    if not 0 <= half_chips <= 2047:
        raise ValueError(f"a slew of {half_chips} half chips is not 0 to 2047")
    return <int64_t>half_chips << (PHASE_BITS - 1)


cdef object checked_code(code, int64_t period_chips, bint subcarrier):
    code = np.asarray(code)
    if not 1 <= period_chips <= MAX_PERIOD_CHIPS:
        raise ValueError(f"a period of {period_chips} chips is not 1 to {MAX_PERIOD_CHIPS}")
    if code.ndim != 1 or code.size == 0 or code.size % period_chips or not ((code == 0) | (abs(code) == 1)).all():
        raise ValueError(f"a code is a multiple of {period_chips} chips of +1, 0 or -1")
    if subcarrier and not code.all():
        raise ValueError("a code with a subcarrier has no chips of 0")
    return code


cdef check_delay(channel *c, int64_t delay):
    cdef int64_t longest = EPOCHS * c.period_chips << PHASE_BITS
    if not -longest <= delay <= longest:
        raise ValueError(f"a delay of {delay} is more than {EPOCHS} periods")


cdef class Engine:
    """Correlator channels with the GP2021's integer oscillators and mixer levels; see docs/engine.md.

    Phases, steps, taps and delays are counts: CYCLE to a carrier cycle, CHIP to a code chip. One engine is for one
    thread at a time.
    """

    cdef engine e
    cdef bint running
    cdef list codes, secondaries
    cdef object channel_sums, states, ring, ring_info
    cdef int64_t[:, ::1] tap_table
    cdef readonly str kernel
    cdef readonly object live, dump_counts

    def __cinit__(self, int channels=12, *, int max_taps=4, bint complex_input=False, int history=64,
                  tic_samples=GP2021_TIC_SAMPLES, kernel=None, threads=None, steered=None):
        if min(channels, max_taps, history) < 1 or int(channels) * int(max_taps) * int(history) > MAX_STORED_SUMS:
            raise ValueError("channels, max_taps and history must be positive, their product at most 2**26")
        if not 1 <= tic_samples <= 2**32:
            raise ValueError(f"a TIC every {tic_samples} samples is not between 1 and 2**32")
        if steered is not None and not 1 <= steered <= channels:
            raise ValueError(f"{steered} steered channels are not 1 to {channels}")
        names = available_kernels()
        self.kernel = kernel or os.environ.get("GLINTRX_KERNEL", "").strip().lower() or names[0]
        if self.kernel not in names:
            raise ValueError(f"This CPU has no kernel {self.kernel!r}: GLINTRX_KERNEL can be {', '.join(names)}.")

        live, collected, fresh = np.zeros((3, channels, max_taps), np.complex128)
        counts = np.zeros(channels, np.int64)
        self.states = np.zeros(channels * sizeof(channel) // 8, np.int64)
        self.ring = np.zeros((channels, history, max_taps), np.complex128)
        self.ring_info = np.zeros((channels, history, sizeof(dump_info) // 8), np.int64)
        self.tap_table = np.zeros((channels, max_taps), np.int64)
        self.channel_sums = live, collected, fresh, counts
        self.live = read_only(live)
        self.dump_counts = read_only(counts)
        self.codes = [None] * channels
        self.secondaries = [None] * channels

        self.e.kernel = usable_kernel(names.index(self.kernel))
        self.e.channel_count = channels
        self.e.steered_count = steered or channels
        self.e.max_taps = max_taps
        self.e.history = history
        self.e.is_complex = complex_input
        self.e.threads = most_threads(threads)
        self.e.tic_numerator, self.e.tic_denominator = Fraction(tic_samples).limit_denominator(2**24).as_integer_ratio()
        self.e.channels = <channel *>address(self.states)
        self.e.live = <double *>address(live)
        self.e.collected = <double *>address(collected)
        self.e.fresh = <double *>address(fresh)
        self.e.ring = <double *>address(self.ring)
        self.e.ring_info = <dump_info *>address(self.ring_info)
        self.e.dump_counts = <int64_t *>address(counts)

    @property
    def channels(self):
        return self.e.channel_count

    @property
    def steered(self):
        """steer() and collect() deal with the first so many channels."""
        return self.e.steered_count

    @property
    def sample(self):
        """Samples correlated so far."""
        return self.e.sample

    cdef check_idle(self):
        if self.running:
            raise RuntimeError("the engine is running in another thread")

    cdef channel *slot(self, int index) except NULL:
        self.check_idle()
        if not 0 <= index < self.e.channel_count:
            raise IndexError(f"there is no channel {index} among {self.e.channel_count}")
        return &self.e.channels[index]

    cdef channel *started(self, int index) except NULL:
        cdef channel *c = self.slot(index)
        if not c.active:
            raise ValueError(f"channel {index} is not started")
        return c

    cdef list slaves_of(self, int master):
        cdef channel *channels = self.e.channels
        return [k for k in range(self.e.channel_count) if channels[k].active and channels[k].master == master]

    cdef list checked_taps(self, taps):
        taps = list(taps)
        offsets = [int(tap) for tap in taps]
        if any(0 < abs(tap) < 1 for tap in taps):
            raise ValueError("taps are in counts, CHIP to a chip")
        if not 1 <= len(offsets) <= self.e.max_taps or max(map(abs, offsets)) > TAP_LIMIT_CHIPS * CHIP:
            raise ValueError(f"a channel takes 1 to {self.e.max_taps} taps within {TAP_LIMIT_CHIPS} chips of prompt")
        return offsets

    cdef load_code(self, int index, code):
        cdef channel *c = self.slot(index)
        laps = CODE_MARGIN // code.size + 1
        table = np.tile((code + 1).astype(np.uint8), 2 * laps + 1)[laps * code.size - CODE_MARGIN:]
        table = table[:code.size + 2 * CODE_MARGIN].copy()
        edges = np.zeros_like(table)
        self.codes[index] = table, edges
        c.edges = NULL
        if engine_make_edges(<uint8_t *>address(table), table.size, <uint8_t *>address(edges)):
            c.edges = <const uint8_t *>address(edges) + <int>CODE_MARGIN
        c.code = <const uint8_t *>address(table) + <int>CODE_MARGIN
        c.code_periods = code.size // c.period_chips

    def start(self, int index, code, taps, int64_t carrier_step, int64_t code_step, code_phase=0, *,
              int64_t carrier_phase=0, int slew=0, int64_t period_chips=GP2021_PERIOD_CHIPS, bint subcarrier=False):
        """Start a channel afresh. `code` is chips of +1, 0 or -1, whole periods long; positive taps are late.

        `slew` half chips are taken off the code phase; while that is before its period's start, nothing is summed.
        A `subcarrier` turns over the second half of each chip, which makes sine BOC(1,1).
        """
        code = checked_code(code, period_chips, subcarrier)
        if not 0 <= code_phase < code.size * CHIP:
            raise ValueError(f"code phase {code_phase} lies outside the code")
        check_steps(carrier_step, code_step)
        offsets = self.checked_taps(taps)
        period, phase = divmod(int(code_phase), period_chips * CHIP)
        phase -= slew_counts(slew)

        cdef channel *c = self.slot(index)
        self.stop(index)
        c.period_chips = period_chips
        c.subcarrier = subcarrier
        self.load_code(index, code)
        c.carrier_step = carrier_step
        c.code_step = code_step
        c.now.sample = self.e.sample
        c.now.period = period
        c.now.code_phase = phase
        c.now.carrier_phase = carrier_phase & PHASE_MASK
        c.master = c.latch.tic = -1
        c.integration = 1
        c.active = True
        self.set_taps(index, offsets)

    def set_code(self, int index, code):
        """Change one channel's code. Its oscillators and its sums in progress carry on."""
        cdef channel *c = self.started(index)
        self.load_code(index, checked_code(code, c.period_chips, c.subcarrier))

    def set_secondary(self, int index, chips, int first_lap=0):
        """Multiply each lap of the code by the next of these chips, +1 or -1. Lap 0 begins with period 0."""
        cdef channel *c = self.started(index)
        chips = np.asarray(chips)
        if chips.ndim != 1 or chips.size == 0 or not (abs(chips) == 1).all():
            raise ValueError("a secondary code is chips of +1 and -1")
        self.secondaries[index] = chips.astype(np.int8)
        c.secondary = <const int8_t *>address(self.secondaries[index])
        c.secondary_chips = chips.size
        c.secondary_lap = first_lap

    def set_pilot(self, int index, bint is_pilot):
        """A pilot has no data bits, so collect() leaves its sign as it is."""
        self.started(index).is_pilot = is_pilot

    def set_input(self, int index, int number):
        """Choose a channel's input: 0 is the first array given to run(), 1 the second. A new slave has its master's."""
        cdef channel *c = self.started(index)
        if number not in (0, 1):
            raise ValueError(f"there is no input {number}: they are 0 and 1")
        c.input = number

    def set_extra_step(self, int index, int64_t step):
        """Run a slave's carrier this much faster than its master's. Its `lead` counter adds up what it gains."""
        cdef channel *c = self.started(index)
        if c.master < 0 or not -CYCLE < step < CYCLE:
            raise ValueError(f"channel {index} is no slave, or a step of {step} is not below one cycle a sample")
        c.extra_step = step

    def lock(self, int index, int master, taps, int64_t delay, int64_t carrier_offset=0):
        """Make a channel the slave of `master`: the same codes and oscillators, its code `delay` counts later."""
        offsets = self.checked_taps(taps)
        cdef channel *leader = self.started(master)
        cdef channel *c = self.slot(index)
        if index == master or leader.master >= 0 or leader.slew:
            raise ValueError(f"channel {master} cannot lead: it is the slave itself, another slave, or about to slew")
        check_delay(leader, delay)
        periods, phase = divmod(int(leader.now.code_phase - delay), leader.period_chips * CHIP)

        self.stop(index)
        memcpy(c, leader, sizeof(channel))
        self.codes[index] = self.codes[master]
        self.secondaries[index] = self.secondaries[master]
        c.master = master
        c.dumps = 0
        c.latch.tic = -1
        c.now.period += periods
        c.now.epoch = (leader.now.epoch + periods) % EPOCHS
        c.now.code_phase = phase
        c.now.delay = delay
        c.now.carrier_phase = (leader.now.carrier_phase + (carrier_offset & PHASE_MASK)) & PHASE_MASK
        self.set_taps(index, offsets)

    def stop(self, int index):
        """Idle a channel, and any slaves of it, and clear their sums."""
        cdef channel *c = self.slot(index)
        for slave in self.slaves_of(index):
            self.stop(slave)
        memset(c, 0, sizeof(channel))
        self.codes[index] = self.secondaries[index] = None
        for array in self.channel_sums:
            array[index] = 0

    def set_taps(self, int index, taps):
        """Move, add or remove taps. Sums in progress carry on."""
        offsets = self.checked_taps(taps)
        cdef channel *c = self.started(index)
        c.taps = &self.tap_table[index, 0]
        c.tap_count = len(offsets)
        for k in range(c.tap_count):
            c.taps[k] = offsets[k]
        c.prompt = offsets.index(min(offsets, key=abs))

    def set_delay(self, int index, int64_t delay):
        """Move a slave's code at once. If that puts it back before its period's start, it waits as in a slew."""
        cdef channel *c = self.started(index)
        if c.master < 0:
            raise ValueError(f"channel {index} is no slave")
        check_delay(c, delay)
        c.now.code_phase -= delay - c.now.delay
        c.now.delay = delay
        engine_settle(&self.e, index)

    def shift(self, int index, int64_t delay):
        """Move a master's code at once, with those of its slaves, as set_delay() moves a slave's."""
        cdef channel *c = self.started(index)
        if c.master >= 0:
            raise ValueError(f"channel {index} is a slave")
        check_delay(c, delay)
        cdef int each
        for each in [index, *self.slaves_of(index)]:
            self.e.channels[each].now.code_phase -= delay
            engine_settle(&self.e, each)

    def slew(self, int index, int half_chips):
        """Hold the code for 0 to 2047 half chips when this period ends; nothing is summed meanwhile."""
        cdef channel *c = self.started(index)
        cdef int64_t counts = slew_counts(half_chips)
        if c.master >= 0 or self.slaves_of(index):
            raise ValueError(f"channel {index} is locked to another, and a slew would part them")
        c.slew = counts

    def load_epoch(self, int index, int epoch):
        """Number the period in progress, 0 to 999: 20 times the chip's 20 ms count plus its 1 ms count."""
        cdef channel *c = self.started(index)
        if not 0 <= epoch < EPOCHS:
            raise ValueError(f"epoch {epoch} is not 0 to {EPOCHS - 1}")
        c.now.epoch = epoch

    def set_integration(self, int index, int periods):
        """Dump only when the epoch counter reaches a multiple of `periods`, which must divide 1000."""
        cdef channel *c = self.started(index)
        if periods < 1 or EPOCHS % periods:
            raise ValueError(f"{periods} periods do not divide {EPOCHS}")
        c.integration = periods

    def steer(self, const double[::1] carrier_steps not None, const double[::1] code_steps not None):
        """Set the steered channels' oscillator steps, rounded to whole counts. Slaves and idle ones ignore theirs."""
        self.check_idle()
        if carrier_steps.shape[0] != self.e.steered_count or code_steps.shape[0] != self.e.steered_count:
            raise ValueError(f"steer takes {self.e.steered_count} steps for each oscillator")
        cdef channel *c
        cdef int index
        for index in range(self.e.steered_count):
            c = &self.e.channels[index]
            if c.active and c.master < 0:
                check_steps(carrier_steps[index], code_steps[index])
                c.carrier_step = llrint(carrier_steps[index])
                c.code_step = llrint(code_steps[index])

    def run(self, const int8_t[::1] samples not None, const int8_t[::1] second=None):
        """Correlate a block in all channels. Complex input alternates I and Q; values are clipped to MAX_SAMPLE."""
        self.check_idle()
        if self.e.is_complex and samples.shape[0] % 2:
            raise ValueError("complex input needs a Q for every I")
        if second is not None and second.shape[0] != samples.shape[0]:
            raise ValueError("the second input must be as long as the first")
        cdef int index
        for index in range(self.e.channel_count):
            if second is None and self.e.channels[index].input:
                raise ValueError(f"channel {index} is on the second input, which is not given")
        if samples.shape[0] == 0:
            return
        cdef const int8_t *other = NULL
        if second is not None:
            other = &second[0]
        self.running = True
        with nogil:
            engine_run(&self.e, &samples[0], other, samples.shape[0] >> self.e.is_complex)
        self.running = False

    def collect(self, double complex[:, ::1] out not None):
        """Fill [channel, tap] with the sums since the last call, up to the present sample, without data bits.

        The part from each dump is turned by the sign of that dump's prompt I so far, unless the channel is a pilot.
        A loop that is stepped on these has no delay, whenever the channels' bits begin.
        """
        self.check_idle()
        if out.shape[0] != self.e.steered_count or out.shape[1] != self.e.max_taps:
            raise ValueError(f"collect fills {self.e.steered_count} channels by {self.e.max_taps} taps")
        engine_collect(&self.e, <double *>&out[0, 0])

    def counters(self, int index):
        """A channel's counters now, as a COUNTERS record."""
        return as_record(&self.started(index).now, COUNTERS)

    def latch(self, int index):
        """A channel's counters at the latest TIC, as a LATCH record."""
        return as_record(&self.started(index).latch, LATCH)

    cdef object history_of(self, ring, int index, int64_t first):
        cdef int64_t count = self.started(index).dumps, depth = self.e.history
        if not max(0, count - depth) <= first <= count:
            raise IndexError(f"channel {index} holds dumps {max(0, count - depth)} to {count - 1}, not {first}")
        cdef int64_t start = first % depth, end = start + count - first
        if end <= depth:
            return ring[index, start:end].copy()
        return np.concatenate([ring[index, start:], ring[index, :end - depth]])

    def sums(self, int index, int64_t first=0):
        """Dumps from number `first` on, as [dump, tap] of I + jQ. Only the last `history` are kept."""
        return self.history_of(self.ring, index, first)

    def dump_counters(self, int index, int64_t first=0):
        """For the same dumps, DUMP records: the counters as each ended, and the latch then in force."""
        return self.history_of(self.ring_info, index, first).view(DUMP)[:, 0]
