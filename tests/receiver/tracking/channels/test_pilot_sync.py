import numpy as np
import pytest

from receiver.gnss.signals import B1C, B2A, E1, E5A, L5
from receiver.tracking.channels.pilot_sync import find_secondary_phase
from receiver.tracking.nco import code_periods

PILOTS = pytest.mark.parametrize("signal", [E1, B1C, L5, E5A, B2A], ids=lambda each: each.name)


def laps_of(signal, random, cn0_hz, seconds, first_chip=0, offset_hz=0.0):
    periods = code_periods(signal)
    count = round(1000 * seconds)
    chips = signal.link(21).tracked_secondary.take(first_chip + np.arange(count) // periods, mode="wrap")
    carrier = np.exp(2j * np.pi * (offset_hz * np.arange(count) / 1000 + random.random()))
    noise = random.normal(0, 0.5**0.5, 2 * count).view(complex)
    return (np.sqrt(cn0_hz / 1000) * chips * carrier + noise).reshape(-1, periods)


@PILOTS
def test_the_phase_and_the_frequency_are_found_at_27_dbhz_and_never_wrongly(signal):
    random = np.random.default_rng(0)
    code = signal.link(21).tracked_secondary
    for _ in range(12):
        first_chip = int(random.integers(len(code)))
        offset_hz = random.uniform(-100, 100)
        laps = laps_of(signal, random, 500, 1, first_chip, offset_hz)
        found = [find_secondary_phase(laps[: len(laps) * tenths // 10], code) for tenths in (1, 2, 4, 10)]
        assert found[-1] is not None
        assert all(each == (first_chip, pytest.approx(offset_hz, abs=4)) for each in found if each)


@PILOTS
def test_noise_and_silence_show_no_phase(signal):
    random = np.random.default_rng(1)
    code = signal.link(21).tracked_secondary
    assert not any(find_secondary_phase(laps_of(signal, random, 0, 0.2), code) for _ in range(40))
    assert find_secondary_phase(0 * laps_of(signal, random, 0, 0.2), code) is None
