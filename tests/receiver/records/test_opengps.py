"""Files packed by the struct module from the thesis's declarations, with gcc's padding and without."""

import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.records import delay_waveform, opengps
from receiver.records.description import describe
from receiver.records.reading import parse_opengps

WEEK_S = 604_800
V1_HEADER, V1_BLOCKS = "<hhhhiihh12h12hhh", {True: "<hxxiiiiiHHHHHxx", False: "<hiiiiiHHHHH"}
V2_HEADERS, V2_BLOCKS = {True: "<hhhxxi", False: "<hhhi"}, {True: "<hxxiiiiiiiHHHHHh", False: "<hiiiiiiiHHHHHh"}


class Made:
    """Sums that end every 20 ms from `first_s` after the second `tow`, on which TIC `tic` falls."""

    def __init__(
        self, version, aligned=True, rows=40, first_s=0.3137, tow=1000, tic=7, reverse=False, seed=0, blank=()
    ):
        channels = 12 if version == 1 else 2
        self.sums = np.random.default_rng(seed).integers(-(2**31), 2**31, (rows, channels, 4))
        self.sums[list(blank)] = 0
        self.offsets = [0, *(2806 + 100 * k for k in range(channels - 1))]
        self.first_gps_s, self.rows = 1273 * WEEK_S + tow + first_s, []
        for row in range(rows):
            blocks = []
            for channel, offset in enumerate(self.offsets):
                delay_s = offset / 2048 / 1.023e6
                tics = int((first_s + 0.02 * row + delay_s) // 0.0999999)
                code = divmod(round((tics * 0.0999999 - first_s) * 1.023e6 * 2048 - offset) % (1023 * 2048), 1024)
                count, sums, counters = (tic + tics) % 2**31, self.sums[row, channel], (9468, 2, 1023, *code)
                second = int(tow + first_s + 0.02 * row) % WEEK_S
                fields = (count, *sums, *counters) if version == 1 else (second, count, *sums, 0, *counters, offset)
                layout = (V1_BLOCKS if version == 1 else V2_BLOCKS)[aligned]
                blocks.append(struct.pack(layout, (channel + 3) % 12, *fields))
            self.rows.append(blocks[::-1] if reverse else blocks)
        if version == 1:
            sizes = aligned, 72, struct.calcsize(V1_BLOCKS[aligned])
            self.header = struct.pack(V1_HEADER, *sizes, 1273, tow, tic, 25, 0, *self.offsets, *[0] * 12, 3, 0)
        else:
            self.header = struct.pack(V2_HEADERS[aligned], 1 + aligned, struct.calcsize(V2_HEADERS[aligned]), 1273, tow)

    def data(self):
        return self.header + b"".join(block for row in self.rows for block in row)

    def read(self):
        return parse_opengps(self.data(), Path("rfl-1273-1000-25.dat"))

    def check(self, record):
        whole, arms = record.whole, record.arms
        prompts, earlies = (self.sums[..., k] + 1j * self.sums[..., k + 2] for k in (0, 1))
        assert (arms.master == prompts[:, 0])[whole].all() and not arms.master[~whole].any()
        delays = np.r_[self.offsets[1:], np.array(self.offsets[1:]) - 1024] / 2048
        order = delays.argsort()
        assert (arms.sums == np.hstack([prompts[:, 1:], earlies[:, 1:]])[:, order])[whole].all()
        assert (arms.delays_chips == delays[order]).all() and record.prn == 25


made = st.builds(
    Made,
    version=st.sampled_from([1, 2]),
    aligned=st.booleans(),
    rows=st.integers(60, 90),
    first_s=st.floats(0, 0.99),
    tow=st.sampled_from([0, 1000, WEEK_S - 1]),
    tic=st.sampled_from([0, 7, 2**31 - 6]),
    reverse=st.booleans(),
    seed=st.integers(0, 9),
)


@given(made)
def test_every_layout_comes_back_across_rollovers(file):
    file.check(record := file.read())
    assert record.whole.all()
    assert record.first_block_gps_s == pytest.approx(file.first_gps_s, abs=0.0101)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("lead_ns", range(-300, 2600, 250))
def test_bits_may_drift_across_a_tic(version, lead_ns):
    """A TIC then holds four sums, and not the same TIC in master and slave."""
    file = Made(version, rows=120, first_s=0.06 - 1e-9 * lead_ns)
    file.check(record := file.read())
    assert record.whole.all()


@given(st.sampled_from([1, 2]), st.data())
def test_doubled_blocks_cost_nothing_and_missing_ones_their_tic(version, data):
    file, rows = Made(version, rows=60), st.integers(6, 50)
    for row in data.draw(st.sets(rows, max_size=4)):
        file.rows[row] += file.rows[row][: data.draw(st.integers(1, 12))]
    file.check(record := file.read())
    assert record.whole.all()
    for row in (lost := data.draw(st.sets(rows, min_size=1, max_size=3))):
        gone = file.rows[row][data.draw(st.sampled_from([slice(1), slice(1, 2), slice(None)]))]
        file.rows[row] = [block for block in file.rows[row] if block not in gone]
    file.check(record := file.read())
    assert np.flatnonzero(~record.whole).tolist() == [row for row in range(60) if row // 5 in {k // 5 for k in lost}]


@pytest.mark.parametrize("version", [1, 2])
def test_the_sums_of_blanked_samples_are_no_doubles(version):
    file = Made(version, rows=60, blank=[*range(11, 14), *range(30, 42)])
    file.check(record := file.read())
    assert record.whole.tolist() == [True] * 60


def test_a_tic_count_that_wraps_is_read_where_integers_have_32_bits(monkeypatch):
    monkeypatch.setattr("receiver.records.reading.int", np.int32, raising=False)
    file = Made(1, tic=2**31 - 5)
    assert file.read().first_block_gps_s == pytest.approx(file.first_gps_s, abs=0.0101)


def test_whole_tics_may_be_missing():
    file = Made(2, rows=200)
    file.rows[52:133] = []
    file.check(record := file.read())
    assert np.flatnonzero(~record.whole).tolist() == list(range(50, 135))


def test_our_headers_have_the_thesis_s_layout():
    offsets = list(range(0, 1200, 100))
    fields = struct.unpack(V1_HEADER, opengps.v1_header_bytes(2190, 591865, 44, 25, offsets))
    assert fields == (1, 72, 36, 2190, 591865, 44, 25, 0, *offsets, *[0] * 14)


def changed(version, place, new):
    data = Made(version).data()
    return data[:place] + new + data[place + len(new) :]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"<html>a page</html>", "not an OpenGPS record: byte 0"),
        (Made(2).header[:9], "ends at byte 9"),
        (changed(2, 144, b"\xff" * 44), "damaged at byte 144"),
        (changed(2, 12 + 44 * 20 + 8, b"\0\0\0\x70"), "damaged at byte 892: the TIC count"),
        (changed(1, 4, b"\x30"), "damaged at byte 4"),
        (changed(1, 68, b"\x0c"), "damaged at byte 68"),
        (changed(1, 72 + 36 * 5, b"\x0c"), "damaged at byte 252"),
    ],
    ids=range(7),
)
def test_damage_is_located(data, message):
    with pytest.raises(InputError, match=message):
        parse_opengps(data, Path("a"))


@given(st.sampled_from([1, 2]), st.integers(0, 900), st.sampled_from([0, 1, 4, 44, 10**6]), st.binary(max_size=8))
def test_any_damage_gives_an_error_or_a_small_record(version, place, length, new):
    data = Made(version, rows=20).data()
    try:
        record = parse_opengps(data[:place] + new + data[place + length :], Path("a"))
        assert describe(record)["pairs"] == len(record.slave) < 4000
        assert not (waveform := delay_waveform(record.arms)) or np.isfinite(waveform.amplitude).all()
    except InputError as error:
        assert "byte" in str(error)
