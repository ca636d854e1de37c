import gzip
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from frontends import FORMATS, SampleError, SampleFile, SampleSpec
from frontends.conditioning import FRAME_SAMPLES, sample_blocks
from frontends.description import Part
from frontends.formats import pack_gp2015
from frontends.guessing import likely_formats
from frontends.stream import SampleStream

NOISE = np.random.default_rng(0).standard_normal(2 * (2 * FRAME_SAMPLES + 1001))
STORED = {
    "ri8": np.rint(20 * NOISE).astype("i1"),
    "ci8": np.rint(20 * NOISE).astype("i1"),
    "cu8": np.rint(20 * NOISE + 127.5).astype("u1"),
    "ci16": np.rint(900 * NOISE).astype("<i2"),
    "cf32": (1e-3 * NOISE).astype("<f4"),
}


def spec_of(name):
    return SampleSpec.of(name, 5e6, 1e6)


def decoded(data, name, size=None):
    pieces = [data[first : first + size] for first in range(0, len(data), size)] if size else [data]
    return np.concatenate([np.empty(0, np.int8), *sample_blocks(pieces, spec_of(name))])


def test_gp2015_has_the_first_sample_in_the_top_bits():
    assert decoded(bytes([0b00_01_10_11, 0b11_00_00_01]), "gp2015").tolist() == [1, 3, -1, -3, -3, 1, 1, 3]


def test_gp2015_implies_its_front_end():
    spec = SampleSpec.of("GP2015")
    assert (spec.rate_hz, spec.inverted) == (40e6 / 7, True)
    assert spec.if_hz == pytest.approx(1_405_396.825, abs=1e-3)


@given(st.binary(min_size=1, max_size=99))
def test_packing_undoes_unpacking(data):
    values = decoded(data, "gp2015")
    assert pack_gp2015(values < 0, abs(values) == 3) == data


@pytest.mark.parametrize("name", STORED)
def test_every_format_gives_the_same_signal_whatever_the_size_of_a_read(name):
    data = STORED[name].tobytes()
    values = decoded(data, name)
    assert np.corrcoef(values, NOISE)[0, 1] > 0.998
    assert values.std() == pytest.approx(8, rel=0.02)
    assert np.array_equal(decoded(data, name, 4099), values)


@pytest.mark.parametrize("name", STORED)
def test_the_format_is_guessed_from_the_bytes(name):
    assert name in likely_formats(STORED[name].tobytes())[0]


def test_dc_is_removed_from_i_and_q_separately():
    values = decoded((STORED["ci16"].reshape(-1, 2) + np.array([3000, -500], "<i2")).tobytes(), "ci16")
    assert abs(values.reshape(-1, 2).mean(axis=0)).max() < 0.05


def test_nan_and_infinity_cost_only_their_own_samples():
    spoilt = STORED["cf32"].copy()
    spoilt[100:200] = np.nan
    spoilt[300] = np.inf
    spoilt[301] = -np.inf
    spoilt[302] = 3e38
    assert np.corrcoef(decoded(spoilt.tobytes(), "cf32"), NOISE)[0, 1] > 0.998


@given(st.sampled_from(list(FORMATS)), st.binary(max_size=300), st.integers(1, 50))
def test_any_bytes_give_values_that_the_engine_takes(name, data, size):
    values = decoded(data, name, size)
    stored = FORMATS[name]
    assert len(values) == len(data) // stored.word_bytes * stored.samples_per_word * (1 + stored.is_complex)
    assert abs(values.astype(int)).max(initial=0) <= 31


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("end", range(3, 17))
def test_blocks_may_end_anywhere(tmp_path, pack, end):
    data = b"HHabcdeFHHfghijF"[:end]
    (tmp_path / "x").write_bytes(pack(data))
    with SampleFile(tmp_path / "x", spec_of("ri8"), 3, parts=[Part(tmp_path / "x", blocks=(2, 5, 1))]) as source:
        assert b"".join(source.pieces()) == data.translate(None, b"HF")


def test_a_cut_sample_is_reported(caplog):
    assert len(decoded(STORED["ci16"].tobytes()[:-1], "ci16")) == len(NOISE) - 2
    assert "3 bytes into a 4-byte ci16 sample" in caplog.text


@given(st.lists(st.integers(0, 9), max_size=9), st.lists(st.tuples(st.booleans(), st.integers(0, 12)), max_size=9))
def test_a_stream_hands_out_each_sample_once_and_in_order(sizes, requests):
    values = np.arange(2 * sum(sizes), dtype=np.uint8).view(np.int8)
    stream = SampleStream(np.split(values, 2 * np.cumsum(sizes, dtype=int)), spec_of("ci8"))
    cursor = 0
    for consume, count in requests:
        block = stream.take(count) if consume else stream.peek(count)
        assert np.array_equal(block, values[cursor : cursor + 2 * count])
        cursor += len(block) * consume


def test_a_file_is_read_as_it_is_needed(tmp_path):
    path = tmp_path / "huge.bin"
    with path.open("wb") as stream:
        stream.truncate(1 << 36)
    with SampleFile(path, SampleSpec.of("gp2015")) as source:
        assert len(next(iter(source))) < 1 << 20
        assert source.duration_s == pytest.approx(2**38 / (40e6 / 7))


def test_standard_input():
    program = (
        "from frontends import *\n"
        "with SampleFile('-', SampleSpec.of('gp2015')) as s: print(s.duration_s, sum(int(b.sum()) for b in s))"
    )
    done = subprocess.run([sys.executable, "-c", program], input=b"\x55" * 3_000_000, capture_output=True, check=True)
    assert done.stdout.split() == [b"None", b"36000000"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ci9", 4e6), "Unknown sample format"),
        (("ci8",), "add --rate"),
        (("ri8", 12e6), "add --if"),
        (("ci8", 4.0), "given in Hz"),
        (("ci8", 1e12), "outside 2 to 100 MHz"),
        (("ci8", float("nan")), "outside"),
        (("ci8", 4e6, float("nan")), "not an intermediate frequency"),
        (("ri8", 12e6, 0), "mirror image"),
        (("ri8", 12e6, 6e6), "mirror image"),
    ],
)
def test_impossible_settings_are_named(arguments, message):
    with pytest.raises(SampleError, match=message):
        SampleSpec.of(*arguments)
