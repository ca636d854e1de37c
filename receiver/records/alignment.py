"""An OpenGPS file's blocks, put in rows of one 20 ms sum for each channel, though some be missing or doubled."""

import numpy as np

from receiver.arrays import Flags, Integers, Records
from receiver.errors import InputError
from receiver.records.opengps import BLOCK, Contents

_ROWS_PER_TIC = 5
_HALF_CHIPS = 2046
_BYTES = f"V{BLOCK.itemsize}"
_SPARE_ROWS = 3000  # beyond four for each that is there


def _without_doubles(blocks: Records, places: Integers) -> Integers:
    """Blocks that repeat another of their TIC. Sums without noise all look alike, and are left alone."""
    columns = [blocks[name][places].astype(np.int64) for name in ("tic_count", "ip", "qp", "id", "qd")]
    digest = (columns[0] << 32) + (columns[1] + 65_599 * columns[2] + 8191 * columns[3] + 131 * columns[4]) % (1 << 32)
    if np.diff(np.sort(digest)).all():
        return places
    _, which, counts = np.unique(digest, return_inverse=True, return_counts=True)
    kept = counts[which] == 1
    alike = np.flatnonzero(~kept)
    key = np.stack([column[alike] for column in columns], axis=1)
    kept[alike[np.unique(key.view(f"V{5 * key.itemsize}")[:, 0], return_index=True)[1]]] = True
    return places if len(places) > 100 and kept.mean() < 0.45 else places[kept]


def _rows(blocks: Records, tics: Integers) -> tuple[Integers, Flags]:
    """One channel's rows, with row 0 the first after its first TIC has passed; and which of them are sure.

    A TIC holds five sums, and in one that does not, nothing tells which are missing. But as the bits drift past the
    TICs, four or six are right, and that happens only where a TIC falls on the end of a code period.
    """
    numbers, firsts, counts = np.unique(tics, return_index=True, return_counts=True)
    phase = blocks["cod_phs"][firsts] + blocks["cod_dco_phs"][firsts] / 1024
    drifts = abs((np.diff(phase) + _HALF_CHIPS / 2) % _HALF_CHIPS - _HALF_CHIPS / 2)
    drift = float(np.median(drifts)) if len(drifts) else 0.0
    at_edge = (np.minimum(phase, _HALF_CHIPS - phase) <= drift + 1) & (drift > 0)
    lengths = np.where(at_edge & (abs(counts - _ROWS_PER_TIC) == 1), counts, _ROWS_PER_TIC)
    lengths[[0, -1]] = counts[[0, -1]]
    spans = lengths[:-1] + _ROWS_PER_TIC * (np.diff(numbers) - 1)
    starts = np.r_[0, np.cumsum(spans)] - counts[0]
    return np.arange(len(blocks)) + np.repeat(starts - firsts, counts), np.repeat(counts == lengths, counts)


def _tics(contents: Contents, places: Integers, name: str) -> Integers:
    tics = (contents.blocks["tic_count"][places].astype(np.int64) - contents.blocks["tic_count"][0] + 1) % (1 << 31)
    wrong = (np.diff(tics, prepend=0) < 0) | (tics * _ROWS_PER_TIC > 4 * len(places) + _SPARE_ROWS)
    if wrong.any():
        offset = contents.offset_of(int(places[wrong.argmax()]))
        raise InputError(f"{name} is damaged at byte {offset}: the TIC count there runs backwards or leaps ahead.")
    return tics


def _straddles(blocks: Records, tics: Integers, master: Records, master_tics: Integers) -> bool:
    """Whether the master's second TIC fell between the end of its sum and the end of this channel's."""
    own, masters = (int(np.searchsorted(each, master_tics[0], "right")) for each in (tics, master_tics))
    if abs(own - masters) != 1 or own >= len(blocks) or masters >= len(master):
        return False
    return (masters - own) * (int(blocks["cod_phs"][own]) - int(master["cod_phs"][masters])) > _HALF_CHIPS // 2


def align(contents: Contents, channels: list[int], name: str) -> tuple[Records, Flags]:
    """Version 2 blocks as [row, channel], and which rows are whole. The others are zero. The master comes first."""
    places = [_without_doubles(contents.blocks, np.flatnonzero(contents.blocks["ch"] == each)) for each in channels]
    if not all(map(len, places)):
        return np.zeros((0, len(channels)), BLOCK), np.zeros(0, bool)
    columns = [(contents.blocks.take(each), _tics(contents, each, name)) for each in places]
    placed = [_rows(*column) for column in columns]
    # Channels are matched at a TIC, for the first blocks may be missing too. Failing that, by their first blocks.
    is_short = any(tics[0] == tics[-1] for _, tics in columns)
    for (blocks, tics), (rows, _) in zip(columns, placed, strict=True):
        by_first = is_short or _straddles(blocks, tics, *columns[0])
        rows += placed[0][0][0] - rows[0] if by_first else _ROWS_PER_TIC * (tics[0] - columns[0][1][0])
    first, end = int(placed[0][0][0]), min(int(rows[-1]) for rows, _ in placed) + 1
    table = np.zeros((max(end - first, 0), len(channels)), BLOCK)
    filled = np.zeros(table.shape, bool)
    for column, ((blocks, _), (rows, sure)) in enumerate(zip(columns, placed, strict=True)):
        keep = sure & (rows >= first) & (rows < end)
        sources = np.flatnonzero(keep)
        targets = rows[sources] - first
        filled[targets, column] = True
        if blocks.dtype == BLOCK:  # as bytes, which is many times quicker
            table.view(_BYTES)[targets, column] = blocks.view(_BYTES)[sources]
        for field in () if blocks.dtype == BLOCK else blocks.dtype.names or ():
            table[field][targets, column] = blocks[field][sources]
    whole = filled.sum(axis=1) == len(channels)
    table[~whole] = 0
    table["ch"] = channels
    return table, whole
