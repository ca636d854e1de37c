"""The chip through its registers alone. Addresses and values are those of the data sheet."""

import json

import numpy as np
import pytest

from correlator_ext import Gp2021
from correlator_ext.gp2021_channel import preloaded_code
from frontends import SampleFile, SampleSpec
from frontends.stream import SampleStream
from receiver.gnss.frames import FrameFinder
from receiver.gnss.signals.gps import ca_code

PRELOADS = [
    int(word, 16)
    for line in (
        "3F6 3EC 3D8 3B0 04B 096 2CB 196 32C 3BA 374 1D0 3A0 340 280 100",
        "113 226 04C 098 130 260 267 338 270 0E0 1C0 380 22B 056 0AC 158",
    )
    for word in line.split()
]
CARRIER = 0x01F7B1B9
CODE = 0x016EA4A8
STEP_HZ = 40e6 / 7 / 2**27
TIC = 571_428
STATUS = 0x80
STATUS_C = 0x80
MEAS_STATUS = 0x81
STATUS_A = 0x82
STATUS_B = 0x83
RESET = 0x7F
ALL = 0x70
MULTI = 0x60


def noise(count, seed=0):
    levels = np.array([-3, -1, 1, 3], np.int8)
    return np.random.default_rng(seed).choice(levels, count, p=[0.15, 0.35, 0.35, 0.15])


def tune(chip, base, carrier=CARRIER, code=CODE):
    for offset, word in enumerate((*divmod(carrier, 1 << 16), *divmod(code, 1 << 16)), 3):
        chip.write(base + offset, word)


def started(*controls):
    chip = Gp2021()
    for address, word in ((0xF0, 0x0301), (0x7C, 0), (0x7E, 0), (RESET, 0)):
        chip.write(address, word)
    tune(chip, ALL)
    for channel, control in enumerate(controls):
        chip.write(8 * channel, control)
    chip.write(RESET, (2 << len(controls)) - 1)
    return chip


def sums(chip, channel):
    """Track and prompt."""
    words = np.array([chip.read(0x84 + 4 * channel + k) for k in range(4)], np.uint16).view(np.int16)
    return complex(*words[:2]), complex(*words[2:])


def dumps(chip, samples, second=None):
    """An interrupt routine: (channel, track, prompt) for each dump."""
    first = chip.sample
    while (done := chip.sample - first) + chip.samples_to_interrupt <= len(samples):
        part = slice(done, done + chip.samples_to_interrupt)
        chip.run(samples[part], None if second is None else second[part])
        status = chip.read(STATUS_A)
        yield from ((channel, *sums(chip, channel)) for channel in range(12) if status >> channel & 1)


def by_channel(found):
    found = list(found)
    return [np.array([rest for channel, *rest in found if channel == k]) for k in range(12)]


def test_preloads_give_the_codes():
    assert all((preloaded_code(preload) == ca_code(prn)).all() for prn, preload in enumerate(PRELOADS, 1))


def test_noise_has_the_data_sheet_s_power():
    found = np.array([pair for _, *pair in dumps(started(*(0xA000 + p for p in PRELOADS[:12])), noise(6_000_000))])
    assert np.mean(abs(found) ** 2, axis=0) == pytest.approx(97_143, rel=0.03)


def test_a_dump_equals_the_data_sheet_s_arithmetic():
    samples = noise(9000)
    n = np.arange(5715)
    ((_, track, prompt),) = dumps(started(0xA3F6), samples)
    index = n * CARRIER >> 24 & 7
    mixed = samples[n] * (np.array([-1, 1, 2, 2, 1, -1, -2, -2]) + 1j * np.array([2, 2, 1, -1, -2, -2, -1, 1]))[index]
    half_chips = n * CODE >> 26
    assert (prompt, track) == (mixed @ ca_code(1)[half_chips // 2], mixed @ ca_code(1)[(half_chips - 1) // 2])


def test_the_four_modes_of_the_tracking_arm():
    chip = started(0x83F6, 0xA3F6, 0xC3F6, 0xE3F6)
    found = []
    flags = []
    for each in dumps(chip, noise(290_000)):
        found.append(each)
        flags += [chip.read(STATUS_C)] * (each[0] == 2)
    early, late, dither, difference = (each[:, 0] for each in by_channel(found)[:4])
    is_early = np.arange(50) // 20 % 2 == 0
    assert (dither == np.where(is_early, early, late)).all() and flags == (4 * is_early).tolist()
    assert (difference == (early - late) / 2).all() and (early != late).all()


def test_a_new_code_and_input_begin_at_the_next_dump():
    chip = started(0xA3F6, 0xA3F6, 0xA7EC)
    first = noise(30_000)
    second = noise(30_000, 1)
    chip.run(first[:3000], second[:3000])
    chip.write(8, 0xA7EC)
    old, changed, new = by_channel(dumps(chip, first[3000:], second[3000:]))[:3]
    assert (changed[0] == old[0]).all() and (changed[1:] == new[1:]).all() and (old != new).all()


def test_multi_writes_and_the_shared_high_word():
    chip = started(*[0xA3F6] * 3)
    chip.write(0x7D, 0b101)
    chip.write(0x69, 0x0100)
    chip.write(MULTI + 4, 0)
    chip.run(noise(TIC))
    cycles = [chip.read(8 * k + 6) << 16 | chip.read(8 * k + 2) for k in range(3)]
    assert cycles == [TIC // 8, TIC * CARRIER >> 27, TIC // 8]


def test_the_tic_latches_code_carrier_and_epoch():
    chip = started(0xA3F6, 0xA3F6)
    chip.write(8 + 7, 0x3113)  # 49 and 19
    chip.run(noise(TIC + 6000))
    half_chips, fraction = divmod(TIC * CODE >> 16, 1024)
    assert [chip.read(k) for k in (1, 5, 3)] == [half_chips % 2046, fraction, TIC * CARRIER >> 17 & 1023]
    assert [chip.read(k) for k in (4, 7, 8 + 4)] == [0x0413, 0x0501, 0x0412]
    assert [chip.read(MEAS_STATUS), chip.read(MEAS_STATUS)] == [0x3000, 0]
    chip.run(noise(TIC))
    assert chip.read(MEAS_STATUS) == 0x3002  # channel 1's code phase was not read


def test_a_slew_holds_the_code_and_counts_down():
    chip = started(0xA3F6, 0xA3F6)
    chip.write(0x88, 7)
    chip.write(0x88, 1000)
    chip.run(noise(5715 + 1397))
    assert (chip.read(0), chip.read(8)) == (0, 500)
    chip.run(noise(TIC - chip.sample))
    assert chip.read(1) - chip.read(8 + 1) == 1000


def test_preset_mode_waits_for_the_tic():
    chip = started(0xA3F6)
    chip.write(0, 0xB3EC)
    tune(chip, 0, carrier=1 << 24)
    for address, word in ((0x84, 100), (0x87, 128), (7, 0x0200)):
        chip.write(address, word)
    chip.run(noise(TIC))
    assert chip.read(6) << 16 | chip.read(2) == TIC * CARRIER >> 27
    chip.run(noise(TIC))
    half_chips, fraction = divmod((TIC * CODE >> 16) - 100 * 1024 + 512, 1024)
    assert [chip.read(k) for k in (1, 5, 4)] == [half_chips % 2046, fraction, 0x0613]
    assert chip.read(6) << 16 | chip.read(2) == (TIC * CARRIER % 2**27 + (TIC << 24)) >> 27


def test_status_is_a_snapshot_and_missed_data_are_flagged():
    chip = started(0xA3F6, 0xA3F6)
    chip.write(0x7E, 0x20)
    chip.run(noise(5720))
    assert chip.interrupt and chip.read(STATUS_A) == 0x8000 and not chip.interrupt
    chip.write(STATUS, 0)
    assert chip.read(STATUS_A) == 3
    sums(chip, 0)
    chip.run(noise(6000))
    assert (chip.read(STATUS_A), chip.read(STATUS_B)) == (0x8003, 2)
    chip.write(0x89, 0)
    assert (chip.read(STATUS_A), chip.read(STATUS_B)) == (1, 0)
    chip.write(RESET, 1)
    assert chip.read(STATUS_A) == 0


def test_the_time_base_is_programmable():
    chip = started(0xA3F6)
    for address, word in ((0x6B, 999), (0x6D, 0), (0x6F, 9999)):
        chip.write(address, word)
    chip.run(noise(2886))
    assert chip.samples_to_interrupt == 1000
    chip.run(noise(TIC + 10_000 - chip.sample))
    assert chip.read(2) == ((TIC + 10_000) * CARRIER >> 27) - (TIC * CARRIER >> 27)


@pytest.mark.parametrize(("address", "word"), [(0, 0x23F6), (0x7E, 0x40), (0x7C, 8), (7, 20), (0x68, 0), (0, 1 << 16)])
def test_what_is_not_emulated_is_refused(address, word):
    with pytest.raises(ValueError, match=r"not emulated|no register|beyond|16-bit"):
        Gp2021().write(address, word)


def test_a_satellite_of_the_lake_is_acquired_and_tracked(shared_data):
    truth = json.loads((shared_data / "lake/truth.json").read_text())["satellites"]
    with SampleFile(shared_data / "lake/gp2015_2bit.bin", SampleSpec.of("gp2015")) as source:
        samples = SampleStream(source, source.spec).take(60_000_000)
    prn = 18
    chip = started(*[0xA000 + PRELOADS[17]] * 12)
    offsets = [round(hz / STEP_HZ) for hz in np.arange(-3850, 3900, 700)]
    for channel, offset in enumerate(offsets):
        tune(chip, 8 * channel, CARRIER + offset, CODE - offset // 1540)

    # Each channel slides half a chip a dump until something stands out, and stops if that lasts.
    feed = dumps(chip, samples)
    hits = [0] * 12
    ours = None
    for ours, track, prompt in feed:
        hits[ours] = hits[ours] + 1 if max(abs(track), abs(prompt)) > 900 else max(hits[ours] - 1, 0)
        if hits[ours] == 12:
            break
        if not hits[ours]:
            chip.write(0x84 + 4 * ours, 1)
    chip.write(RESET, 1 | 2 << ours)

    offset_hz = offsets[ours] * STEP_HZ
    last = prompt + track
    history = []
    for count, (_, track, prompt) in enumerate(feed):
        now = prompt + track
        turn_rad, phase_rad = (np.angle(each**2) / 2 for each in (now * last.conjugate(), now))
        offset_hz += (
            8 * np.angle(now * last.conjugate()) if count < 40 else 4 * turn_rad if count < 300 else 0.3 * phase_rad
        )
        carrier = round((offset_hz + (count >= 300) * 10 * phase_rad) / STEP_HZ)
        lead = (abs(prompt) - abs(track)) / (abs(prompt) + abs(track))
        tune(chip, 8 * ours, CARRIER + carrier, CODE - carrier // 1540 + round(150 * lead))
        last = now
        history.append(now)

    locked = np.array(history[800:])
    assert -offset_hz == pytest.approx(truth[str(prn)]["doppler_hz"], abs=10)
    assert np.mean(locked.real**2) > 20 * np.mean(locked.imag**2)
    edge = np.bincount(np.flatnonzero(np.diff(locked.real > 0)) % 20).argmax() + 1
    finder = FrameFinder()
    bits = np.add.reduceat(locked.real, np.arange(edge, len(locked), 20)) > 0
    assert any(finder.add(bool(bit)) for bit in bits)  # a subframe's header, with good parity


def test_a_preset_written_before_the_channel_is_released_is_kept():
    chip = started()
    for address, word in ((0, 0xB3F6), (0x84, 100), (7, 0x0A05), (RESET, 3)):
        chip.write(address, word)
    chip.run(noise(TIC))
    assert (chip.read(0), chip.read(7)) == (100, 0x0A05)
