"""Observations that are given twice: counted once if they agree, and refused if they cannot both be true."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from receiver.arrays import Flags
from receiver.errors import InputError
from receiver.records.snr import DAY_S, Track

_NEAR_S = 30.0  # a sample so near to another file's is of the same pass; that is the usual interval
_SAME_DB = 0.6  # one copy may be rounded to whole decibels
_FEWEST_COMPARED = 50  # samples; files that meet may share an epoch or two
_MOST_DIFFERENT = 0.2  # as a share of them; two antennas' fringes differ nearly everywhere
_JUMP_DEG = 0.3  # between samples of one second; on the next day a satellite is about 1.5 degrees on
_MOST_JUMPS = 0.05  # as a share of the samples; whole degrees may step within a second too, but seldom
_FEWEST_COPIED = 3  # tracks that are the same to the last digit on two days


def _is_covered(track: Track, other: Track) -> Flags:
    """Which samples lie at one of the other's, or between two that are near."""
    after = np.searchsorted(other.gps_s, track.gps_s).clip(max=len(other.gps_s) - 1)
    before = (np.searchsorted(other.gps_s, track.gps_s, "right") - 1).clip(0)
    is_within = (other.gps_s[0] <= track.gps_s) & (track.gps_s <= other.gps_s[-1])
    return is_within & (other.gps_s[after] - other.gps_s[before] <= _NEAR_S)


def _check_copies(tracks: Sequence[Track]) -> None:
    firsts: dict[tuple[str, str, bytes], Track] = {}
    copies: Counter[tuple[Path, Path]] = Counter()
    for track in tracks:
        if len(track.gps_s) >= _FEWEST_COMPARED:
            start = np.array([track.gps_s[:_FEWEST_COMPARED] % DAY_S, track.snr_db[:_FEWEST_COMPARED]])
            first = firsts.setdefault((track.satellite, track.signal, start.round(3).tobytes()), track)
            copies[first.path, track.path] += bool(abs(first.gps_s[0] - track.gps_s[0]) > 1 and np.ptp(start[1]))
    for (first_path, second_path), count in copies.items():
        if count >= _FEWEST_COPIED:
            raise InputError(
                f"{first_path} and {second_path} hold the same observations under two dates: leave one out."
            )


def check_one_day(tracks: Sequence[Track]) -> None:
    """Of one SNR file, whose rows have no date."""
    jumps = [(np.diff(each.gps_s) == 0) & (abs(np.diff(each.elevation_deg)) > _JUMP_DEG) for each in tracks]
    if sum(map(np.sum, jumps)) > max(_MOST_JUMPS * sum(map(len, jumps)), _FEWEST_COMPARED):
        raise InputError(f"{tracks[0].path} has satellites in two places at once, as several days in one file would.")


def counted_once(tracks: Sequence[Track]) -> list[Track]:
    """The tracks, less the samples that a fuller one of the same carrier has too."""
    _check_copies(tracks)
    kept: dict[int, Track] = {}
    by_day: dict[tuple[str, float, int], list[Track]] = defaultdict(list)  # by satellite and carrier too
    compared: dict[tuple[Path, Path], list[Flags]] = defaultdict(list)  # whether each sample differs
    for index, track in sorted(enumerate(tracks), key=lambda each: -len(each[1].gps_s)):
        days = [by_day[track.satellite, track.frequency_hz, day] for day in np.unique(track.gps_s // DAY_S).tolist()]
        for other in (each for day in days for each in day):
            is_covered = _is_covered(track, other)
            if other.signal == track.signal:
                theirs_db = np.interp(track.gps_s[is_covered], other.gps_s, other.snr_db)
                compared[other.path, track.path].append(abs(track.snr_db[is_covered] - theirs_db) > _SAME_DB)
            track = track.part(~is_covered) if is_covered.any() else track
        if len(track.gps_s):
            kept[index] = track
            for day in days:
                day.append(track)
    for (first, second), parts in compared.items():
        if len(differs := np.concatenate(parts)) >= _FEWEST_COMPARED and differs.mean() > _MOST_DIFFERENT:
            raise InputError(
                f"{first} and {second} have different strengths for the same satellites at the same times, "
                "so they are of two antennas or receivers: give one's."
            )
    return [kept[index] for index in sorted(kept)]
