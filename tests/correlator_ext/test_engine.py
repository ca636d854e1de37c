import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from correlator_ext import CHIP, CYCLE, MAX_SAMPLE, PERIOD, Engine, available_kernels
from receiver.gnss.signals.gps import ca_code
from tests.correlator_ext.reference import Master, Reference, Slave

GP2021_CARRIER_STEP = 0x01F7B1B9
GP2021_CODE_STEP = 0x016EA4A8
WIDTH = 6
CODE = np.random.default_rng(0).choice([-1, 1], 1023)

eighths = st.integers(-5, 5).map(lambda count: count * CHIP // 8)
tap_lists = st.lists(eighths, min_size=1, max_size=WIDTH).map(lambda taps: sorted(taps, reverse=True)) | st.lists(
    eighths | st.integers(-512 * CHIP, 512 * CHIP), min_size=1, max_size=WIDTH
)
levels = st.sampled_from([[-3, -1, 1, 3], [3], [-3, -1, 1, 3] * 500 + [2], range(-40, 41), range(-128, 128)])
carrier_steps = st.integers(1 - CYCLE, CYCLE - 1) | st.sampled_from([0, CYCLE // 4, GP2021_CARRIER_STEP])
WINDOW_LIMITS = [15 * CHIP // 63 - 1, 15 * CHIP // 31, 14 * CHIP // 15, CHIP - 1]  # where the vector kernels change
code_steps = st.integers(CHIP // 60, 5 * CHIP // 4) | st.sampled_from(
    [GP2021_CODE_STEP, CHIP // 2, CHIP, 5 * CHIP // 4, *WINDOW_LIMITS]
)
secondary_codes = st.lists(st.sampled_from([-1, 1]), min_size=2, max_size=7)
delays = st.integers(-3 * CHIP, 20 * CHIP) | st.integers(-2 * PERIOD, 2 * PERIOD)
lengths = st.integers(0, 130) | st.integers(131, 9000) | st.sampled_from([4095, 4096, 4097, 8191, 8192, 8193])


def assert_same(engine, reference):
    for index, channel in reference.channels.items():
        assert engine.counters(index).item() == channel.counters(reference.sample)
        assert engine.live[index].tolist() == channel.sums
        assert engine.sums(index).tolist() == [sums for sums, _, _ in channel.dumps]
        assert engine.dump_counts[index] == len(channel.dumps)
        latches = [*engine.dump_counters(index)["latch"], engine.latch(index)]
        assert [latch.item() if latch["tic"] >= 0 else None for latch in latches] == [
            *(latch for _, _, latch in channel.dumps),
            channel.latch,
        ]
        assert engine.dump_counters(index)["at"].tolist() == [counters for _, counters, _ in channel.dumps]


@settings(max_examples=120)
@given(
    st.data(), st.sampled_from([False, False, True]), st.integers(0, 2**32), st.fractions(700, 6000, max_denominator=50)
)
def test_every_kernel_equals_the_reference(data, is_complex, seed, tic_samples):
    """Channels 1 and 2 run free and 0 and 3 are slaves of 1, under random commands between blocks."""
    random = np.random.default_rng(seed)
    reference = Reference(tic_samples)
    engines = [
        Engine(5, max_taps=WIDTH, complex_input=is_complex, history=1024, tic_samples=tic_samples, kernel=kernel)
        for kernel in available_kernels()
    ]

    def command(name, *arguments, **keywords):
        for engine in engines:
            getattr(engine, name)(*arguments, **keywords)

    for index in (1, 2):
        period_chips = data.draw(st.sampled_from([1023, 1023, 511, 100, 10230]))
        chips = data.draw(st.sampled_from([[-1, 1], [-1, 1], [-1, 0, 1]]))
        code = random.choice(chips, period_chips * data.draw(st.integers(1, 4)))
        shape = {"period_chips": period_chips, "subcarrier": 0 not in chips and data.draw(st.booleans())}
        start = (data.draw(carrier_steps), data.draw(code_steps), int(random.integers(len(code) * CHIP)))
        taps = data.draw(tap_lists)
        command("start", index, code, taps, *start, **shape)
        channel = reference.channels[index] = Master(code, taps, WIDTH, *start, **shape)
        if data.draw(st.booleans()):
            channel.secondary = data.draw(secondary_codes)
            channel.first_lap = data.draw(st.integers(-9, 9))
            command("set_secondary", index, channel.secondary, channel.first_lap)
        channel.epoch = data.draw(st.integers(0, 999))
        channel.integration = data.draw(st.sampled_from([1, 1, 2, 5]))
        command("load_epoch", index, channel.epoch)
        command("set_integration", index, channel.integration)

    for length in data.draw(st.lists(lengths, min_size=2, max_size=5)):
        block = random.choice(data.draw(levels), 2 * length if is_complex else length).astype(np.int8)
        command("run", block)
        clipped = block.clip(-MAX_SAMPLE, MAX_SAMPLE).astype(float)
        reference.run((clipped.view(complex) if is_complex else clipped).tolist())
        for engine in engines:
            assert_same(engine, reference)

        steps = np.zeros((2, 5))
        for index in (1, 2):
            channel = reference.channels[index]
            steps[:, index] = channel.carrier_step, channel.code_step = data.draw(carrier_steps), data.draw(code_steps)
        command("steer", *steps)
        reference.channels[2].slew_written = data.draw(st.sampled_from([0, 1, 2, 77, 2045, 2047]))
        command("slew", 2, reference.channels[2].slew_written)
        for index in (0, 3):
            delay = data.draw(delays)
            taps = data.draw(tap_lists)
            if slave := reference.channels.get(index):
                slave.delay = delay
                slave.taps = taps
                slave.catch_up(reference.sample)
                command("set_delay", index, delay)
                command("set_taps", index, taps)
            else:
                offset = data.draw(st.just(0) | st.integers(-CYCLE, CYCLE))
                reference.channels[index] = Slave(reference.channels[1], taps, WIDTH, delay, offset)
                command("lock", index, 1, taps, delay, offset)


@pytest.mark.parametrize("kernel", available_kernels())
def test_full_scale_input_does_not_overflow(kernel):
    engine = Engine(1, complex_input=True, kernel=kernel)
    engine.start(0, np.ones(1023), [0], 0, CHIP // 1000)
    engine.run(np.tile(np.array([127, 127], np.int8), 100_000))
    assert engine.live[0, 0] == 100_000 * MAX_SAMPLE * (1 + 1j) * (-1 + 2j)


@pytest.mark.parametrize("kernel", available_kernels())
@pytest.mark.parametrize("level", [-3, 3])
def test_full_scale_two_bit_input_does_not_overflow(kernel, level):
    engine = Engine(1, kernel=kernel)
    engine.start(0, -np.ones(1023), [0], 0, CHIP // 1000)
    engine.run(np.full(100_000, level, np.int8))
    assert engine.live[0, 0] == -100_000 * level * (-1 + 2j)


@pytest.mark.parametrize("block", [1, 63, 5714, 10_007])
def test_block_size_changes_nothing(block):
    samples = np.random.default_rng(1).choice(np.array([-3, -1, 1, 3], np.int8), 40_000)

    def dumps(size):
        engine = Engine(tic_samples=9001)
        engine.start(4, CODE, [0, -CHIP // 2], GP2021_CARRIER_STEP, GP2021_CODE_STEP)
        engine.lock(5, 4, [0], 3 * CHIP // 2)
        for first in range(0, len(samples), size):
            engine.run(samples[first : first + size])
        return [(engine.sums(index).tolist(), engine.dump_counters(index).tolist()) for index in (4, 5)]

    assert dumps(block) == dumps(len(samples))


def test_gp2021_data_sheet_figures():
    """Noise power of 1 ms sums, and the carrier count of a TIC at zero Doppler."""
    levels = np.array([-3, -1, 1, 3], np.int8)
    engine = Engine(history=1024)
    for index in range(12):
        engine.start(index, np.roll(CODE, 50 * index), [0], GP2021_CARRIER_STEP, GP2021_CODE_STEP)
    engine.run(np.random.default_rng(2).choice(levels, 5_714_286, p=[0.15, 0.35, 0.35, 0.15]))
    power = np.mean([abs(engine.sums(index)[:, 0]) ** 2 for index in range(12)])
    assert power == pytest.approx(97_143, rel=0.03)
    assert engine.latch(0)["carrier_advance"] / CYCLE * 1024 == pytest.approx(143_912_491, abs=3)


def test_sums_turn_at_signal_minus_oscillator():
    engine = Engine(1)
    engine.start(0, np.ones(1023), [0], GP2021_CARRIER_STEP, GP2021_CODE_STEP)
    cycles = (GP2021_CARRIER_STEP / CYCLE + 100 / (40e6 / 7)) * np.arange(60_000)
    engine.run(np.rint(30 * np.cos(2 * np.pi * cycles)).astype(np.int8))
    sums = engine.sums(0)[:, 0]
    assert np.angle(sums[1:] / sums[:-1]) / (2 * np.pi * 1e-3) == pytest.approx(100, abs=1)


def test_any_number_of_channels_and_taps():
    engine = Engine(100, max_taps=41)
    engine.start(99, CODE, [k * CHIP // 10 for k in range(-20, 21)], 0, CHIP // 10)
    engine.run(np.repeat(CODE, 10).astype(np.int8))
    triangle = np.maximum(0, 1 - abs(np.arange(-20, 21) / 10))
    assert (engine.live[99] + engine.sums(99).sum(axis=0)).imag / (2 * 10230) == pytest.approx(triangle, abs=0.12)


def test_collect_takes_the_data_bits_off():
    engine = Engine(1, max_taps=2)
    bits = [1, -1, -1, 1, -1]
    engine.start(0, CODE, [CHIP, 0], 0, CHIP // 2)
    engine.set_integration(0, 2)
    plain = np.tile(np.repeat(CODE, 2), 10)
    samples = (plain * np.repeat(bits, 4092)).astype(np.int8)
    sums = np.zeros((1, 2), complex)
    for first in range(0, 20_000, 2500):  # steps that straddle the bit edges
        engine.run(samples[first : first + 2500])
        engine.collect(sums)
        assert sums[0, 1] == 2500 * (1 - 2j)
        assert sums[0, 0] == (plain * np.roll(plain, 2))[first : first + 2500].sum() * (1 - 2j)


def test_collect_keeps_a_pilot_s_sign_and_takes_its_secondary_code_off():
    secondary = [1, -1, -1, 1, -1]
    engine = Engine(3, max_taps=1, steered=1)
    engine.start(0, CODE, [0], 0, CHIP // 2, subcarrier=True)
    engine.set_secondary(0, secondary, first_lap=2)
    engine.set_pilot(0, True)
    engine.run(np.kron(np.roll(secondary, 2), np.kron(CODE, [1, -1])).astype(np.int8))
    sums = np.zeros((1, 1), complex)
    engine.collect(sums)
    assert sums[0, 0] == 5 * 2046 * (-1 + 2j)


def test_a_shift_moves_a_master_with_its_slaves():
    engine = Engine()
    engine.start(0, CODE, [0], 0, CHIP // 4, 1022 * CHIP)
    engine.lock(1, 0, [0], 5 * CHIP)
    engine.shift(0, -3 * CHIP)
    assert [engine.counters(index)[["period", "code_phase"]].item() for index in (0, 1)] == [
        (1, 2 * CHIP),
        (0, 1020 * CHIP),
    ]


def test_a_master_that_is_shifted_before_its_period_s_start_can_lead():
    engine = Engine()
    engine.start(0, CODE, [0], 0, CHIP // 4)
    engine.shift(0, CHIP)
    engine.lock(1, 0, [0], 0)
    engine.run(np.ones(5000, np.int8))
    assert engine.counters(1).item() == engine.counters(0).item()


def test_stopping_a_master_stops_its_slaves():
    engine = Engine()
    engine.start(0, CODE, [0], 0, CHIP // 4)
    engine.lock(1, 0, [0], CHIP)
    engine.stop(0)
    with pytest.raises(ValueError, match="not started"):
        engine.counters(1)


def test_overwritten_dumps_are_refused():
    engine = Engine(1, history=4, tic_samples=Fraction(10**6))
    engine.start(0, CODE, [0], 0, CHIP // 2)
    engine.run(np.ones(2046 * 7, np.int8))
    assert engine.dump_counters(0, 3)["at"]["period"].tolist() == [4, 5, 6, 7]
    with pytest.raises(IndexError, match="holds dumps 3 to 6"):
        engine.sums(0, 2)


@pytest.mark.parametrize(
    "call",
    [
        lambda e: e.start(12, CODE, [0], 0, CHIP // 4),
        lambda e: e.start(-1, CODE, [0], 0, CHIP // 4),
        lambda e: e.start(2, CODE[:-1], [0], 0, CHIP // 4),
        lambda e: e.start(2, 2 * CODE, [0], 0, CHIP // 4),
        lambda e: e.start(2, CODE, [], 0, CHIP // 4),
        lambda e: e.start(2, CODE, [0] * 5, 0, CHIP // 4),
        lambda e: e.start(2, CODE, [513 * CHIP], 0, CHIP // 4),
        lambda e: e.start(2, CODE, [0], 0, 0),
        lambda e: e.start(2, CODE, [0], 0, 5 * CHIP // 4 + 1),
        lambda e: e.start(2, CODE, [0], 0, CHIP // 4, period_chips=511),
        lambda e: e.start(2, CODE, [0], 0, CHIP // 4, period_chips=0),
        lambda e: e.start(2, np.r_[0, CODE[1:]], [0], 0, CHIP // 4, subcarrier=True),
        lambda e: e.set_secondary(0, []),
        lambda e: e.set_secondary(0, [1, 0]),
        lambda e: e.shift(1, CHIP),
        lambda e: Engine(steered=13),
        lambda e: e.start(2, CODE, [0], 0, CHIP // 4, PERIOD),
        lambda e: e.lock(2, 1, [0], 0),
        lambda e: e.lock(0, 0, [0], 0),
        lambda e: e.lock(2, 0, [0], 2**62),
        lambda e: e.set_delay(0, 0),
        lambda e: e.slew(0, 1),
        lambda e: e.load_epoch(0, 1000),
        lambda e: e.set_integration(0, 0),
        lambda e: e.steer(np.full(12, np.nan), np.ones(12)),
        lambda e: e.steer(np.ones(11), np.ones(11)),
        lambda e: e.run(np.zeros(3, np.int8)),
        lambda e: e.collect(np.zeros((12, 3), complex)),
        lambda e: Engine(0),
        lambda e: Engine(2**20, history=2**20),
        lambda e: Engine(tic_samples=0),
        lambda e: Engine(kernel="abacus"),
    ],
)
def test_bad_arguments_are_refused(call):
    engine = Engine(complex_input=True)
    engine.start(0, CODE, [0], 0, CHIP // 4)
    engine.lock(1, 0, [0], CHIP)
    with pytest.raises((ValueError, IndexError)):
        call(engine)


def test_the_environment_chooses_the_kernel(monkeypatch):
    monkeypatch.setenv("GLINTRX_KERNEL", "portable")
    assert Engine().kernel == "portable"


@pytest.mark.parametrize("kernel", available_kernels())
def test_a_steered_slave_on_the_second_input_equals_a_free_channel(kernel):
    random = np.random.default_rng(0)
    taps = [CHIP // 4, 0]
    steps = (33_010_105, 24_028_328)
    code = random.choice([-1, 0, 1], 2046)
    first = random.choice(np.int8([-3, -1, 1, 3]), 30_001)
    second = random.integers(-40, 40, 30_001, np.int8)
    both = Engine(3, kernel=kernel)
    alone = Engine(2, kernel="portable")
    both.start(0, code, taps, *steps, 5 * CHIP)
    for index in (1, 2):
        both.lock(index, 0, taps, 2 * CHIP)
    both.set_input(1, 1)
    both.set_extra_step(1, -777)
    with pytest.raises(ValueError, match="second input"):
        both.run(first)
    both.run(first, second)
    alone.start(0, code, taps, steps[0] - 777, steps[1], 3 * CHIP)
    alone.start(1, code, taps, *steps, 3 * CHIP)
    alone.set_input(0, 1)
    alone.run(first, second)
    single = Engine(1)
    single.start(0, code, taps, steps[0] - 777, steps[1], 3 * CHIP)
    single.run(second)
    assert (both.sums(1) == single.sums(0)).all() and (both.sums(1) == alone.sums(0)).all()
    assert (both.sums(2) == alone.sums(1)).all() and both.counters(1)["lead"] == -777 * 30_001


@pytest.mark.parametrize("complex_input", [False, True])
def test_threads_change_nothing(complex_input):
    samples = np.random.default_rng(0).integers(-31, 32, 400_000, np.int8)
    results = []
    for threads in (1, 2, 5):
        engine = Engine(48, complex_input=complex_input, tic_samples=70_001.5, history=100, threads=threads)
        for index in range(32):
            engine.start(index, ca_code(index + 1), [CHIP // 4, 0], 33_000_000 + 999 * index, 24_028_000, index * CHIP)
        for index in range(32, 48):
            engine.lock(index, 2 * (47 - index), [0], index * CHIP)
        engine.run(samples, samples[::-1].copy())
        results.append(
            [engine.sample, *((engine.sums(k).tobytes(), engine.dump_counters(k).tobytes()) for k in range(48))]
        )
    assert results[0] == results[1] == results[2]


def _busy_sums(threads):
    engine = Engine(24, threads=threads)
    samples = np.random.default_rng(0).integers(-31, 32, 150_000, np.int8)
    for index in range(24):
        engine.start(index, ca_code(index + 1), [0], 33_000_000, 24_028_000)
    for _ in range(20):
        engine.run(samples)
    return engine.live.tobytes()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_engines_side_by_side_and_in_a_forked_child_share_the_threads():
    alone = _busy_sums(1)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(_busy_sums, [2, 3, 2])) == [alone] * 3
    with multiprocessing.get_context("fork").Pool(1) as children:
        assert children.apply_async(_busy_sums, [3]).get(60) == alone


@pytest.mark.parametrize("kernel", available_kernels())
@pytest.mark.parametrize(("level", "chips"), [(31, 1), (-31, -1), (3, 1), (-3, -1)])
def test_the_largest_sums_do_not_wrap(kernel, level, chips):
    engine = Engine(1, kernel=kernel)
    engine.start(0, np.full(1023, chips), [0], 0, CHIP // 64)
    engine.run(np.full(40_000, level, np.int8))
    assert abs(engine.live[0, 0].imag) == 2 * abs(level) * 40_000
