"""What a cheap radio and its site do to a signal, in plain NumPy. Each gives a `spoil` for `write_lake`."""

import numpy as np

L1_HZ = 1575.42e6
AT_S = 12.3456  # when most begin: every channel has long been in lock, and every record has begun
EVERY_S = 4.7  # and how often they recur, which is no multiple of a bit or of a lock check


def _turned(samples, cycles):
    phase_rad = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)
    return samples * (np.cos(phase_rad) + 1j * np.sin(phase_rad))


def _noise(random, count):
    return random.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def _on_and_off(times_s):
    return (times_s >= AT_S) & ((times_s - AT_S) % (2 * EVERY_S) < EVERY_S)


def together(*spoils):
    def spoil(samples, times_s):
        for each in spoils:
            samples = each(samples, times_s)
        return samples

    return spoil


def tcxo(times_textbook, seed=1):
    """White and random-walk frequency noise, of Allan deviations 3.2e-10 and 3.6e-10 at 1 s times this."""
    step_s = 2.5e-4
    white, walk = np.random.default_rng(seed).standard_normal((2, round(50 / step_s)))
    frequency = 3.2e-10 / step_s**0.5 * white + 3.6e-10 * (3 * step_s) ** 0.5 * np.cumsum(walk)
    cycles = times_textbook * L1_HZ * step_s * np.cumsum(frequency)
    knots_s = step_s * np.arange(len(cycles))
    return lambda samples, times_s: _turned(samples, np.interp(times_s, knots_s, cycles))


def frequency_steps(step_hz):
    """Up and down in turn."""
    knots_s = AT_S + EVERY_S * np.arange(12)
    cycles = step_hz * EVERY_S * (np.arange(1, 13) // 2)
    return lambda samples, times_s: _turned(samples, np.interp(times_s, knots_s, cycles))


def phase_steps(step_deg):
    return lambda samples, times_s: _turned(samples, step_deg / 360 * _on_and_off(times_s))


def gain_steps(step_db):
    """Down and up in turn."""
    return lambda samples, times_s: samples * np.where(_on_and_off(times_s), np.float32(10 ** (-step_db / 20)), 1)


def more_noise(level_db, seed=2):
    """Throughout. The sum is as strong as the lake alone was."""
    random = np.random.default_rng(seed)
    ratio = 10 ** (level_db / 20)
    return lambda samples, times_s: (samples + ratio * _noise(random, len(samples))) / (1 + ratio**2) ** 0.5


def weakening(depth_db, seed=5):
    """All satellites sink so far into new noise, over five seconds."""
    random = np.random.default_rng(seed)

    def spoil(samples, times_s):
        share = np.float32(10 ** (-depth_db / 20 * np.clip((times_s[0] - AT_S) / 5, 0, 1)))
        return share * samples + (1 - share**2) ** 0.5 * _noise(random, len(samples))

    return spoil


def bursts(level_db, length_s=0.05, seed=3):
    random = np.random.default_rng(seed)

    def spoil(samples, times_s):
        is_on = (times_s >= AT_S) & ((times_s - AT_S) % EVERY_S < length_s)
        return samples + is_on * 10 ** (level_db / 20) * _noise(random, len(samples)) if is_on.any() else samples

    return spoil


def blanks(length_s):
    return lambda samples, times_s: samples * ((times_s < AT_S) | ((times_s - AT_S) % EVERY_S >= length_s))


def tone(level_db, offset_hz=-420.3e3):
    """From the first sample."""
    return lambda samples, times_s: samples + _turned(np.float32(10 ** (level_db / 20)), offset_hz * times_s)


def sweep(level_db, span_hz=2e6, period_s=97.3e-6):
    def spoil(samples, times_s):
        into = times_s / period_s % 1 - 0.5
        return samples + _turned(
            np.float32(10 ** (level_db / 20)) * (times_s >= AT_S), span_hz * period_s * into**2 / 2
        )

    return spoil


def reflection(amplitude, fringe_hz=0.21, seed=4):
    """Of every satellite at once, from so near that it has no delay. New noise comes after it, and does not fade."""
    add_noise = more_noise(0, seed)
    return lambda samples, times_s: add_noise(samples + _turned(amplitude * samples, fringe_hz * times_s), times_s)
