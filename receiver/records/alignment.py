"""Sorting an OpenGPS file's blocks into rows of one 20 ms sum for each channel, despite lost and doubled blocks."""

from typing import NamedTuple

import numpy as np

from receiver.arrays import Flags, Integers, Records
from receiver.errors import InputError
from receiver.records.opengps import BLOCK, Contents

_ROWS_PER_TIC = 5  # sums of 20 ms in 100 ms
_HALF_CHIPS = 2046  # in a code period, as the GP2021 counts them
_SPARE_ROWS = 3000  # a TIC count is damaged if it implies more than a minute, plus four rows for each block present
_BYTES = f"V{BLOCK.itemsize}"


class _Channel(NamedTuple):
    blocks: Records
    tics: Integers
    rows: Integers  # row 0 is the first after the channel's first TIC has passed
    has_row: Flags  # false in a TIC that lacks a block


def _without_doubles(blocks: Records, indexes: Integers) -> Integers:
    """The indexes, less blocks that repeat another of their TIC. Sums without noise are all alike, and are kept.

    So are those of blanked samples, which are all zero.
    """
    columns = [blocks[name][indexes].astype(np.int64) for name in ("tic_count", "ip", "qp", "id", "qd")]
    digest = (columns[0] << 32) + (columns[1] + 65_599 * columns[2] + 8191 * columns[3] + 131 * columns[4]) % (1 << 32)
    if np.diff(np.sort(digest)).all():
        return indexes
    _, which, counts = np.unique(digest, return_inverse=True, return_counts=True)
    kept = (counts[which] == 1) | ~np.any(columns[1:], axis=0)
    alike = np.flatnonzero(~kept)
    key = np.stack([column[alike] for column in columns], axis=1)
    kept[alike[np.unique(key.view(f"V{5 * key.itemsize}")[:, 0], return_index=True)[1]]] = True
    is_noiseless = len(indexes) > 100 and kept.mean() < 0.45  # had every block been doubled, half would be left
    return indexes if is_noiseless else indexes[kept]


def _channel(contents: Contents, indexes: Integers, name: str) -> _Channel:
    """These blocks, each with its row.

    A TIC holds five sums, and in one that does not, nothing shows which are missing. But as the bits drift past the
    TICs, four or six are right, and that happens only where a TIC falls on the end of a code period.
    """
    blocks = contents.blocks.take(indexes)
    tics = (blocks["tic_count"].astype(np.int64) - contents.blocks["tic_count"][0] + 1) % (1 << 31)
    wrong = (np.diff(tics, prepend=0) < 0) | (tics * _ROWS_PER_TIC > 4 * len(blocks) + _SPARE_ROWS)
    if wrong.any():
        offset = contents.offset_of(int(indexes[wrong.argmax()]))
        raise InputError(f"{name} is damaged at byte {offset}: the TIC count there runs backwards or leaps ahead.")
    numbers, firsts, counts = np.unique(tics, return_index=True, return_counts=True)
    phase = blocks["cod_phs"][firsts] + blocks["cod_dco_phs"][firsts] / 1024
    drifts = abs((np.diff(phase) + _HALF_CHIPS / 2) % _HALF_CHIPS - _HALF_CHIPS / 2)
    drift = float(np.median(drifts)) if len(drifts) else 0.0
    at_edge = (np.minimum(phase, _HALF_CHIPS - phase) <= drift + 1) & (drift > 0)
    lengths = np.where(at_edge & (abs(counts - _ROWS_PER_TIC) == 1), counts, _ROWS_PER_TIC)
    lengths[[0, -1]] = counts[[0, -1]]
    spans = lengths[:-1] + _ROWS_PER_TIC * (np.diff(numbers) - 1)
    starts = np.r_[0, np.cumsum(spans)] - counts[0]
    rows = np.arange(len(blocks)) + np.repeat(starts - firsts, counts)
    return _Channel(blocks, tics, rows, np.repeat(counts == lengths, counts))


def _straddles(channel: _Channel, master: _Channel) -> bool:
    """Whether the master's second TIC fell between the end of its sum and the end of this channel's."""
    own, masters = (int(np.searchsorted(each.tics, master.tics[0], "right")) for each in (channel, master))
    if abs(own - masters) != 1 or own >= len(channel.blocks) or masters >= len(master.blocks):
        return False
    lead_half_chips = int(channel.blocks["cod_phs"][own]) - int(master.blocks["cod_phs"][masters])
    return (masters - own) * lead_half_chips > _HALF_CHIPS // 2


def align(contents: Contents, channels: list[int], name: str) -> tuple[Records, Flags]:
    """Version 2 blocks as [row, channel], and which rows are whole. The others are zero. The master comes first."""
    indexes = [_without_doubles(contents.blocks, np.flatnonzero(contents.blocks["ch"] == each)) for each in channels]
    if not all(map(len, indexes)):
        return np.zeros((0, len(channels)), BLOCK), np.zeros(0, bool)
    master, *slaves = columns = [_channel(contents, each, name) for each in indexes]
    # Channels are matched at a TIC, for the first blocks may be missing too. Failing that, by their first blocks.
    is_short = any(each.tics[0] == each.tics[-1] for each in columns)
    for slave in slaves:
        if is_short or _straddles(slave, master):
            slave.rows[:] += master.rows[0] - slave.rows[0]
        else:
            slave.rows[:] += _ROWS_PER_TIC * (slave.tics[0] - master.tics[0])
    first = int(master.rows[0])
    end = min(int(each.rows[-1]) for each in columns) + 1
    table = np.zeros((max(end - first, 0), len(channels)), BLOCK)
    filled = np.zeros(table.shape, bool)
    for column, (blocks, _, rows, has_row) in enumerate(columns):
        sources = np.flatnonzero(has_row & (rows >= first) & (rows < end))
        targets = rows[sources] - first
        filled[targets, column] = True
        if blocks.dtype == BLOCK:  # as bytes, which is many times quicker
            table.view(_BYTES)[targets, column] = blocks.view(_BYTES)[sources]
        else:
            for field in blocks.dtype.names or ():
                table[field][targets, column] = blocks[field][sources]
    whole = filled.sum(axis=1) == len(channels)
    table[~whole] = 0
    table["ch"] = channels
    return table, whole
