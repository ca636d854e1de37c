"""The correlator one sample at a time, written from the GP2021's description: a half-chip counter fed by a
26-bit oscillator, a slew counter, and a 27-bit carrier oscillator. Slaves have no oscillators of their own.

Beyond the chip, a period may have another length, and a code a subcarrier and a secondary code."""

from fractions import Fraction

MIXER = [-1 + 2j, 1 + 2j, 2 + 1j, 2 - 1j, 1 - 2j, -1 - 2j, -2 - 1j, -2 + 1j]
HALF_CHIP = 2**26


class Channel:
    def __init__(self, code, taps, width, period_chips, subcarrier):
        self.code = code
        self.period_chips = period_chips
        self.period_counts = 2 * period_chips * HALF_CHIP
        self.subcarrier = subcarrier
        self.secondary = [1]
        self.first_lap = 0
        self.taps = taps
        self.sums = [0j] * width
        self.dumps = []
        self.period = self.epoch = self.delay = self.cycles = self.carrier = self.advance = 0
        self.integration = 1
        self.latch = None

    def counters(self, sample):
        return (sample, self.period, self.epoch, self.phase, self.cycles, self.carrier, self.delay, 0)

    def correlate(self, value):
        if self.phase < 0:
            return
        lap = self.period * self.period_chips // len(self.code)
        mixed = value * MIXER[self.carrier // 2**24] * self.secondary[(lap - self.first_lap) % len(self.secondary)]
        for k, tap in enumerate(self.taps):
            chip, half = divmod((self.period * self.period_counts + self.phase - tap) // HALF_CHIP, 2)
            self.sums[k] += (-mixed if self.subcarrier and half else mixed) * int(self.code[chip % len(self.code)])

    def turn_carrier(self, step):
        overflows, self.carrier = divmod(self.carrier + step, 2**27)
        self.cycles += overflows
        self.advance += step

    def end_period(self, sample):
        self.period += 1
        self.epoch = (self.epoch + 1) % 1000
        if self.epoch % self.integration == 0:
            self.dumps.append((self.sums, self.counters(sample), self.latch))
            self.sums = [0j] * len(self.sums)


class Master(Channel):
    def __init__(self, code, taps, width, carrier_step, code_step, code_phase, period_chips=1023, subcarrier=False):
        super().__init__(code, taps, width, period_chips, subcarrier)
        self.carrier_step = carrier_step
        self.code_step = code_step
        self.period, rest = divmod(code_phase, self.period_counts)
        self.half_chips, self.dco = divmod(rest, HALF_CHIP)
        self.slew_written = self.slew_left = 0

    @property
    def phase(self):
        return (self.half_chips - self.slew_left) * HALF_CHIP + self.dco

    def tick(self, sample):
        self.turn_carrier(self.carrier_step)
        overflows, self.dco = divmod(self.dco + self.code_step, HALF_CHIP)
        ended = False
        for _ in range(overflows):
            if self.slew_left:
                self.slew_left -= 1
            elif self.half_chips == 2 * self.period_chips - 1:
                self.half_chips = 0
                self.slew_left = self.slew_written
                self.slew_written = 0
                ended = True
            else:
                self.half_chips += 1
        if ended:
            self.end_period(sample)


class Slave(Channel):
    def __init__(self, master, taps, width, delay, carrier_offset):
        super().__init__(master.code, taps, width, master.period_chips, master.subcarrier)
        self.secondary = master.secondary
        self.first_lap = master.first_lap
        self.master = master
        self.delay = delay
        self.integration = master.integration
        self.period = master.period + (master.phase - delay) // self.period_counts
        self.epoch = (master.epoch + self.period - master.period) % 1000
        self.cycles = master.cycles
        self.advance = master.advance
        self.carrier = (master.carrier + carrier_offset) % 2**27

    @property
    def phase(self):
        return (self.master.period - self.period) * self.period_counts + self.master.phase - self.delay

    def tick(self, sample):
        self.turn_carrier(self.master.carrier_step)
        self.catch_up(sample)

    def catch_up(self, sample):
        while self.phase >= self.period_counts:
            self.end_period(sample)


class Reference:
    def __init__(self, tic_samples):
        self.channels = {}
        self.sample = self.tic = 0
        self.tic_samples = Fraction(tic_samples)

    def run(self, values):
        channels = sorted(self.channels.values(), key=lambda channel: isinstance(channel, Slave))
        tic_sample = int(self.tic * self.tic_samples)
        for value in values:
            if self.sample == tic_sample:
                for channel in channels:
                    channel.latch = (channel.counters(self.sample), self.tic, channel.advance)
                    channel.advance = 0
                self.tic += 1
                tic_sample = int(self.tic * self.tic_samples)
            for channel in channels:
                channel.correlate(value)
            self.sample += 1
            for channel in channels:
                channel.tick(self.sample)
