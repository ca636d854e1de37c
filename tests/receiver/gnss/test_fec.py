import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from receiver.gnss.fec import convolutional
from receiver.gnss.fec.crc import crc24q, passes_crc, with_crc
from receiver.gnss.fec.ldpc import ldpc_code

seeded = settings(max_examples=30, derandomize=True, deadline=None, database=None)


def test_the_crc_has_its_catalogued_check_value():
    assert crc24q(int.from_bytes(b"123456789")) == 0xCDE703


@seeded
@given(message=st.integers(1, 2**576), wrong=st.sets(st.integers(0, 599), min_size=1, max_size=3))
def test_the_crc_finds_wrong_bits(message, wrong):
    assert passes_crc(with_crc(message))
    assert not passes_crc(with_crc(message) ^ sum(1 << bit for bit in wrong))


@seeded
@given(seed=st.integers(0, 2**32), wrong=st.sets(st.integers(0, 239), max_size=4))
def test_the_convolutional_code_mends_any_four_symbols(seed, wrong):
    bits = np.random.default_rng(seed).integers(2, size=114, dtype=np.int8)
    symbols = 1.0 - 2 * convolutional.encode(bits)
    symbols[list(wrong)] *= -1
    assert np.array_equal(convolutional.decode(symbols), bits)


def test_symbols_that_are_all_right_need_no_search(monkeypatch):
    monkeypatch.setattr(convolutional, "_viterbi", None)
    bits = np.random.default_rng(0).integers(2, size=114, dtype=np.int8)
    assert np.array_equal(convolutional.decode(1.0 - 2 * convolutional.encode(bits)), bits)


@seeded
@given(seed=st.integers(0, 2**32))
def test_the_viterbi_decoder_finds_the_likeliest_of_all_messages(seed):
    messages = (np.arange(64)[:, None] >> np.arange(6) & 1).astype(np.int8)
    codewords = 1 - 2 * np.array([convolutional.encode(bits) for bits in messages])
    symbols = np.random.default_rng(seed).normal(size=codewords.shape[1])
    assert np.array_equal(convolutional.decode(symbols), messages[np.argmax(codewords @ symbols)])


@pytest.mark.parametrize(("table", "count"), [("bcnav1_subframe2", 600), ("bcnav1_subframe3", 264)])
@seeded
@given(seed=st.integers(0, 2**32))
def test_the_ldpc_codes_mend_one_symbol_in_thirteen(table, count, seed):
    random = np.random.default_rng(seed)
    bits = random.integers(2, size=count, dtype=np.int8)
    code = ldpc_code(table)
    symbols = 1 - 2 * code.encode(bits) + 0.7 * random.normal(size=2 * count)
    assert np.array_equal(code.decode(2 * symbols / 0.7**2), bits)
