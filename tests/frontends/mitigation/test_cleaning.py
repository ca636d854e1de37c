"""Interference that plain NumPy adds to noise: what is named, and what is left for a correlator."""

import hashlib
import math
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from frontends import SampleSpec, SampleStream
from frontends.conditioning import Conditioner
from frontends.description import Missing
from receiver.gnss.signals.gps import ca_code
from tests.spoiling import RATE_HZ, as_cu8, lake_pieces

CU8 = SampleSpec.of("cu8", RATE_HZ)
TIMES_S = np.arange(1 << 20) / RATE_HZ  # half a second


@cache
def noise(seed=0):
    """Complex, of unit power."""
    return np.random.default_rng(seed).standard_normal(2 * len(TIMES_S), np.float32).view(np.complex64) * 0.5**0.5


def tone(db, offset_hz, drift_hz_s=0):
    return 10 ** (db / 20) * np.exp(2j * np.pi * (offset_hz + drift_hz_s * TIMES_S / 2) * TIMES_S)


def during(start_s, length_s):
    return (start_s <= TIMES_S) & (start_s + length_s > TIMES_S)


def burst(db, start_s, length_s):
    return 10 ** (db / 20) * noise(1) * during(start_s, length_s)


def sweep(db, span_hz, period_s, order=6):
    """A sawtooth in frequency, behind a Butterworth filter 1.8 MHz wide."""
    share = TIMES_S / period_s % 1
    passed = 1 / np.sqrt(1 + (span_hz * (share - 0.5) / 0.9e6) ** (2 * order))
    return 10 ** (db / 20) * passed * np.exp(1j * np.pi * span_hz * period_s * share * (share - 1))


def stored(samples, noise_rms=2.5):
    """At a gain that leaves room for 30 dB."""
    return as_cu8(samples, noise_rms)


def cleaned(pieces, spec=CU8):
    stream = SampleStream.retuned(pieces if isinstance(pieces, list) else [pieces], spec)
    return stream.peek(1 << 30), stream


def uncleaned(data, spec=CU8):
    return np.concatenate(list(Conditioner(spec, retuned=True, cleaned=False).blocks([data])))


def kinds(stream):
    return sorted(each.kind for each in stream.interference_seen)


def loss_db(values, clean):
    """Of C/N0: a signal goes through as the noise does, so it is how far they still correlate with the clean ones."""
    return -20 * np.log10(np.corrcoef(values, clean)[0, 1])


@cache
def clean():
    return uncleaned(stored(noise()))


@pytest.mark.parametrize(
    "tones",
    [[(-11, 1e5)], [(0, -420.3e3)], [(30, 123_456)], [(30, 900)], [(25, 1e5), (12, -3e5), (0, 1.01e6)]],
    ids=str,
)
def test_tones_are_named_and_removed(tones):
    values, stream = cleaned(stored(noise() + sum(tone(*each) for each in tones)))
    assert kinds(stream) == ["tone"] * len(tones)
    for seen, (db, offset_hz) in zip(stream.interference_seen, tones, strict=True):
        assert seen.level_db == pytest.approx(db, abs=0.5)
        assert seen.offset_hz == pytest.approx(offset_hz, abs=50)
    assert loss_db(values, clean()) < 0.25  # of which rounding to 8 bits, differently in each, is 0.12


@pytest.mark.parametrize("drift_hz_s", [1e3, -1e5, 1e6])
def test_a_drifting_tone_is_one_tone(drift_hz_s):
    values, stream = cleaned(stored(noise() + tone(20, -2e5, drift_hz_s)))
    assert kinds(stream) == ["tone"]
    assert loss_db(values, clean()) < 0.25


@pytest.mark.parametrize("sample", [327_680 + each for each in (-3000, -300, -2, 0, 2, 300, 3000, 30_000)])
@pytest.mark.parametrize("begins", [True, False])
def test_a_tone_that_begins_or_ends_anywhere_in_a_frame_leaves_no_click(sample, begins):
    is_on = (np.arange(len(TIMES_S)) >= sample) == begins
    values, stream = cleaned(stored(noise() + tone(30, 2e5) * is_on))
    assert kinds(stream) == ["tone"]
    near = slice(2 * sample - 40_000, 2 * sample + 40_000)
    assert loss_db(values[near], clean()[near]) < 0.7


@pytest.mark.parametrize(("db", "limit_db"), [(0, 0.3), (30, 2)])
def test_a_file_of_4_ms_is_cleaned_too(db, limit_db):
    values, stream = cleaned(stored((noise() + tone(db, 2e5))[:8192]))
    assert kinds(stream) == ["tone"]
    assert loss_db(values, clean()[: len(values)]) < limit_db


@pytest.mark.parametrize(
    ("name", "rate_hz", "if_hz", "inverted"),
    [
        ("cf32", 4e6, -3e5, True),
        ("ci16", 25e6, 2e6, False),
        ("ri8", 12e6, 3.1e6, False),
        ("ri8", 12e6, 8.9e6, False),
        ("ri16", 60e6, 14e6, True),
        ("ri8", 16.368e6, 4.092e6, True),
    ],
)
def test_the_offset_is_physical_in_any_format(name, rate_hz, if_hz, inverted):
    spec = SampleSpec.of(name, rate_hz, if_hz, inverted)
    sampled_hz = if_hz + (-250e3 if inverted else 250e3)

    def as_stored(samples):
        values = 10 * (samples.astype(np.complex64).view(np.float32) if spec.format.is_complex else samples.real)
        return np.rint(values).astype(spec.format.dtype).tobytes()

    values, stream = cleaned(as_stored(noise() + tone(10, sampled_hz / rate_hz * RATE_HZ)), spec)
    (seen,) = stream.interference_seen
    assert (seen.offset_hz, seen.level_db) == (pytest.approx(250e3, abs=200), pytest.approx(10, abs=0.5))
    assert loss_db(values, uncleaned(as_stored(noise()), spec)) < 0.25
    stream.spec = stream.spec.mirrored()
    assert stream.interference_seen[0].offset_hz == -seen.offset_hz


def two_bits(values, name):
    """Behind an AGC that is always right."""
    codes = (2 * (values < 0) + (abs(values) > values.std())).astype(np.uint8)
    if name == "ri8":
        return np.array([1, 3, -1, -3], np.int8)[codes].tobytes()
    return (codes.reshape(-1, 4) @ np.array([64, 16, 4, 1], np.uint8)).tobytes()


@pytest.mark.parametrize("name", ["gp2015", "ri8"])
@pytest.mark.parametrize(("db", "limit_db"), [(-10, 1.0), (0, 1.6), (10, 4.5)])
def test_two_bit_samples_are_cleaned_and_keep_their_level(name, db, limit_db):
    """The loss is against unquantised noise, so it includes the 0.55 dB of two bits."""
    spec = SampleSpec.of(name, 40e6 / 7, 1.4e6, inverted=True)
    data = two_bits((noise() + tone(db, 1.23e6 / spec.rate_hz * RATE_HZ)).real, name)
    values, stream = cleaned(data, spec)
    assert set(kinds(stream)) == {"tone"}
    assert stream.interference_seen[0].offset_hz == pytest.approx(170e3, abs=100)
    assert loss_db(values, noise().real) < limit_db
    assert values.std() == pytest.approx(uncleaned(data, spec).std(), rel=0.05)
    lines = abs(np.fft.rfft(values[: 1 << 18])) ** 2
    strongest_dbhz = 10 * np.log10(lines.max() / lines.mean() * spec.rate_hz / (1 << 18))
    assert strongest_dbhz < 40  # the tone had 55 or more. The quantiser's faintest harmonics of it stay


def test_a_tone_that_leaves_the_power_as_it_was_is_found_within_a_second():
    spec = SampleSpec.of("gp2015")
    quiet = two_bits(noise().real, "gp2015")
    loud = two_bits((noise() + tone(-7, 500e3)).real, "gp2015")
    powers = [spec.format.decode(each).var() for each in (quiet, loud)]
    assert powers[1] == pytest.approx(powers[0], rel=0.02)
    assert kinds(cleaned([quiet] * 2 + [loud] * 6, spec)[1]) == ["tone"]


@pytest.mark.parametrize("db", [0, 30])
@pytest.mark.parametrize("offset_hz", [2e3, 150e3, -420.3e3])
def test_the_notch_moves_neither_carrier_nor_code(db, offset_hz):
    """What a satellite adds to the correlator's sums in the same noise, with the notch and without."""
    chips = ca_code(7)[(TIMES_S * 1.023e6).astype(int) % 1023]
    signal = 0.14 * chips * np.exp(0.7j)  # 46 dB-Hz

    def sums(samples):
        blocks = Conditioner(SampleSpec.of("cf32", RATE_HZ), False, True).blocks([samples.astype("c8").tobytes()])
        values = np.concatenate(list(blocks)).astype(float).view(complex)
        return np.array([(values * np.roll(chips, lag)).sum() for lag in (-1, 0, 1)])

    plain, notched = (
        sums(noise() + added + signal) - sums(noise() + added - signal) for added in (0, tone(db, offset_hz))
    )
    delay_chips = [(abs(late) - abs(early)) / (abs(late) + abs(early)) / 2 for early, _, late in (plain, notched)]
    assert abs(np.angle(notched[1] / plain[1])) < 1e-3  # 0.03 mm
    assert abs(delay_chips[1] - delay_chips[0]) < 5e-4  # 15 cm


@pytest.mark.parametrize(("db", "start_s", "length_s"), [(5, 0, 0.05), (5, 0.2, 0.05), (18, 0.25, 0.01), (5, 0.2, 0.1)])
@pytest.mark.parametrize("tone_db", [-99, 20])
def test_bursts_are_named_and_weighted_by_the_inverse_of_their_power(db, start_s, length_s, tone_db):
    values, stream = cleaned(stored(noise() + burst(db, start_s, length_s) + tone(tone_db, 1e5)))
    assert kinds(stream) == ["burst", "tone"][: 1 + (tone_db > 0)]
    assert min(each.level_db for each in stream.interference_seen) == pytest.approx(db, abs=0.5)
    inside = values[during(start_s + 1e-3, length_s - 2e-3).repeat(2)]
    assert inside.std() == (0 if db > 13 else pytest.approx(8 / np.sqrt(1 + 10 ** (db / 10)), rel=0.05))
    outside = ~during(start_s - 1e-3, length_s + 2e-3).repeat(2)
    assert values[outside] @ clean()[outside].astype(float) / (
        clean()[outside].astype(float) ** 2
    ).sum() == pytest.approx(1, abs=0.02)
    assert loss_db(values[outside], clean()[outside]) < 0.25


@pytest.mark.parametrize(("rate_hz", "share"), [(49.97, 0.2), (100.07, 0.2), (46, 0), (60, 0), (120, 0)])
def test_only_blanking_in_step_with_the_sums_is_timed(rate_hz, share):
    _, stream = cleaned(stored(noise() + burst(15, 0, 1) * (TIMES_S * rate_hz % 1 < 0.2), 10))
    assert kinds(stream) == ["burst"]
    assert stream.blanked_s / TIMES_S[-1] == pytest.approx(share, abs=0.04)


@pytest.mark.parametrize(
    "gain",
    [
        1 + during(0.15, 1),
        1 + during(0.03, 1),
        1 + during(0.45, 1),
        1 + 0.41 * during(0.2, 1),
        1 + 0.17 * during(0.2, 1),
        1 - 0.5 * during(0.15, 1),
        1 - 0.5 * during(0.2, 0.04),
        1 + 2 * TIMES_S,
        ~during(0.2, 0.02) & ~during(0.3, 0.02),
        during(0.2, 1),
    ],
    ids=["up", "up early", "up at the end", "3 dB", "1.4 dB", "down", "dip", "ramp", "dropouts", "late start"],
)
def test_a_change_of_gain_is_no_burst(gain):
    data = stored(noise() * gain, 20)
    values, stream = cleaned(data)
    assert kinds(stream) == []
    assert np.array_equal(values, uncleaned(data))


@pytest.mark.parametrize(
    ("span_hz", "period_s", "limit_db"),
    [
        (12e6, 9.7e-6, 0.8),
        (12e6, 51e-6, 1.5),
        (12e6, 2e-3, 0.6),
        (1.5e6, 9.7e-6, 0.8),
        (1.5e6, 310e-6, 2),
        (1.5e6, 0.02, 0.5),
    ],
)
def test_a_sweep_is_named_and_mostly_removed(span_hz, period_s, limit_db):
    data = stored(noise() + sweep(15, span_hz, period_s), 10)
    values, stream = cleaned(data)
    assert kinds(stream) == ["sweep"]
    assert loss_db(values, clean()) < limit_db < 7 < loss_db(uncleaned(data), clean())


@pytest.mark.parametrize("order", [2, 6])
def test_a_tone_is_named_beside_a_sweep(order):
    _, stream = cleaned(stored(noise() + sweep(12, 12e6, 9.7e-6, order) + tone(0, -420e3), 20))
    assert [(each.kind, each.offset_hz) for each in stream.interference_seen] == [("sweep", None), ("tone", -420e3)]


@pytest.mark.parametrize(("name", "full_scale", "unit"), [("ci8", 127, 1), ("ci16", 2047, 1), ("cf32", 127, 1 / 128)])
@pytest.mark.parametrize("excess_db", [0, 8, 20])
def test_clipping_says_how_much_too_high_the_gain_is(name, full_scale, unit, excess_db):
    spec = SampleSpec.of(name, RATE_HZ)
    values = np.rint(noise()[:100_000].view(np.float32) * 2**0.5 * full_scale / 4 * 10 ** (excess_db / 20))
    _, stream = cleaned((values.clip(-full_scale, full_scale) * unit).astype(spec.format.dtype).tobytes(), spec)
    expected = [("clipping", pytest.approx(excess_db, abs=0.7))] if excess_db else []
    assert [(each.kind, each.level_db) for each in stream.interference_seen] == expected


@pytest.mark.parametrize("name", ["cu8", "gp2015", "ri8"])
@pytest.mark.parametrize("word", [b"\x00", b"\xa7", b"\x77", b"\x03\xfd", b"\x01\x03\xfd\xff"])
@pytest.mark.parametrize(("first", "count"), [(0, 400_000), (50_100, 4000), (50_100, 100_200), (50_100, 900_000)])
def test_a_stuck_word_is_no_interference(name, word, first, count):
    data = stored(noise()[:200_000], 20) if name == "cu8" else two_bits(noise().real, name)
    data = data[:first] + word * (count // len(word)) + data[first:]
    assert kinds(cleaned(data, CU8 if name == "cu8" else SampleSpec.of(name, 40e6 / 7, 1.4e6))[1]) == []


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("name", ["cf32", "rf32"])
def test_samples_without_noise_give_levels_that_a_radio_could(name, scale):
    spec = SampleSpec.of(name, 2 * RATE_HZ, 1e6)
    for samples in (
        tone(0, RATE_HZ / 64),
        tone(0, 123_456),
        tone(0, 123_456) * during(0.01, 0.002),
        tone(0, 123_456) * (1e-6 + during(0.14, 0.01)),
        sweep(0, 12e6, 310e-6),
        sweep(0, 1.5e6, 9.7e-6),
        during(0.01, 1e-6) + 0j,
        during(0.01, 1) + 0j,
    ):
        samples = (scale * samples[:400_000]).astype("c8")
        _, stream = cleaned((samples if spec.format.is_complex else samples.real).tobytes(), spec)
        assert all(-40 < each.level_db <= 80 for each in stream.interference_seen)


@pytest.mark.parametrize(("offset_hz", "drift_hz_s"), [(1023.9e3, 0), (-1023.7e3, 0), (1024e3, 0), (1023e3, 4e3)])
def test_a_tone_at_the_band_s_edge_is_listed_once(offset_hz, drift_hz_s):
    (seen,) = cleaned(stored(noise() + tone(5, offset_hz, drift_hz_s)))[1].interference_seen
    assert seen.level_db == pytest.approx(5, abs=0.5)
    assert abs(seen.offset_hz) <= RATE_HZ / 2
    assert abs(math.remainder(seen.offset_hz - offset_hz, RATE_HZ)) < 50 + drift_hz_s * TIMES_S[-1]


def test_neither_a_burst_nor_a_wrong_format_is_too_much_gain():
    assert kinds(cleaned(stored(noise() + burst(18, 0, 0.01), 20))[1]) == ["burst"]
    signed = np.rint(5 * noise().view(np.float32)).astype(np.int8).tobytes()
    assert "clipping" not in kinds(cleaned(signed)[1])


@pytest.mark.parametrize("rate_hz", [2.6e6, 16e6])
@pytest.mark.parametrize("satellites", [1, 2, 10])
def test_a_generator_s_signal_without_noise_is_no_interference(rate_hz, satellites):
    times_s = np.arange(200_000) / rate_hz
    signals = (
        ca_code(prn)[(times_s * 1.023e6 + 97.3 * prn).astype(int) % 1023] * np.exp(2j * np.pi * 613 * prn * times_s)
        for prn in range(1, satellites + 1)
    )
    assert kinds(cleaned(sum(signals).astype("c8").tobytes(), SampleSpec.of("cf32", rate_hz))[1]) == []


def test_a_clean_signal_is_untouched():
    data = b"".join(as_cu8(samples) for samples, _ in lake_pieces(6))
    values, stream = cleaned(data)
    assert kinds(stream) == []
    assert np.array_equal(values, uncleaned(data))


@pytest.mark.parametrize(
    ("path", "spec", "offsets_hz"),
    [
        ("recordings/pocketsdr_L1_4MHz_iq_i8.bin", ("ci8", 4e6), []),
        ("recordings/pocketsdr_L2_4MHz_iq_i8.bin", ("ci8", 4e6), []),
        ("recordings/pocketsdr_L1_12MHz_real_i8.bin", ("ri8", 12e6, 3e6), []),
        ("recordings/ion_codc_bladerf/20170911_1118Z.dat", ("ci16", 5e6), []),
        ("recordings/ion_jrc_L1L2L5_1bit/ref_1.dat", ("ci8", 5e6), []),
        ("recordings/ion_jrc_L1L2L5_1bit/ref_2.dat", ("ci8", 5e6), []),
        ("recordings/ion_ifen_dual_2bit/*ANT0*", ("gnss-sdr-real", 20e6, 5e6), []),
        ("recordings/ion_ifen_dual_2bit/*ANT1*", ("gnss-sdr-real", 20e6, 5e6), [2580.4e3]),  # plain in its spectrum
        ("braunschweig/*.stream", ("gnss-sdr-real", 20.48e6, 5.5e6), []),
    ],
)
def test_real_front_ends_passbands_and_faint_spurs_are_not_named(shared_data, path, spec, offsets_hz):
    _, stream = cleaned(next(shared_data.glob(path)).read_bytes(), SampleSpec.of(*spec))
    assert [each.offset_hz for each in stream.interference_seen] == pytest.approx(offsets_hz, abs=200)


def everything():
    return stored(
        noise() + tone(20, 1e5) * during(0, 0.3) + burst(5, 0.15, 0.05) + sweep(15, 12e6, 310e-6) * during(0.35, 1)
    )


def digest(pieces, spec=CU8):
    values, stream = cleaned(pieces, spec)
    return hashlib.sha256(values.tobytes() + repr(stream.interference_seen).encode()).hexdigest()


@pytest.mark.parametrize("size", [4099, 300_001])
def test_the_size_of_a_read_changes_nothing(size):
    coarse = two_bits((noise() + tone(0, 3e5)).real, "gp2015")
    for data, spec in (
        (everything(), CU8),
        (everything(), SampleSpec.of("cu8", 2.046e6)),
        (coarse, SampleSpec.of("gp2015")),
    ):
        assert digest([data[first : first + size] for first in range(0, len(data), size)], spec) == digest(data, spec)


def test_numpy_s_choice_of_instructions_changes_nothing(tmp_path):
    (path := tmp_path / "samples").write_bytes(everything())
    script = (
        f"from tests.frontends.mitigation.test_cleaning import digest; print(digest(open({str(path)!r}, 'rb').read()))"
    )
    plainest = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(np._core._multiarray_umath.__cpu_dispatch__)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=plainest, text=True)
    assert printed.strip() == digest(everything())


@pytest.mark.parametrize("seed", range(12))
def test_no_sample_is_lost_or_moved_whatever_comes(seed):
    """Pieces of any length, with losses between them, of any scale and with wild values."""
    random = np.random.default_rng(seed)
    spec = SampleSpec.of(*[("cf32", RATE_HZ), ("rf32", 6e6, 1e6), ("cu8", RATE_HZ), ("gp2015",)][seed % 4])
    source = np.frombuffer(everything(), np.uint8)
    pieces = []
    for _ in range(8):
        values = source[random.integers(500_000) :][: 2 * random.choice([1, 3, 700, 4096, 65_537, 300_000])]
        if "f32" in spec.format.name:
            values = values * np.float32(random.choice([0, 1e-12, 1, 1e12]))
            values[random.integers(len(values))] = random.choice([np.nan, np.inf, 1e14, 0])
        pieces += [values.tobytes(), Missing()]
    _, stream = cleaned(pieces, spec)
    counts = [len(each) // spec.format.word_bytes * spec.format.samples_per_word for each in pieces[::2]]
    assert [sample for sample, _ in stream.breaks] == list(np.cumsum(counts))
    assert all(np.isfinite(each.level_db) for each in stream.interference_seen)


def test_what_has_gone_is_no_longer_present_and_each_kind_is_warned_of_once(caplog):
    spoilt = stored(noise() + tone(10, 1e5) + burst(5, 0.2, 0.02))
    stream = SampleStream.retuned([spoilt, *[stored(noise())] * 6, spoilt], CU8)
    stream.peek(len(TIMES_S))
    assert not caplog.records
    stream.take(len(TIMES_S))
    assert [each.kind for each in stream.interference] == ["tone", "burst"]
    stream.take(5 * len(TIMES_S))
    assert [each.kind for each in stream.interference] == ["burst"]
    stream.take(1 << 30)
    assert kinds(stream) == ["burst", "tone"]
    assert caplog.messages == [f"Interference: {each}. {each.remedy}" for each in stream.interference_seen]
