"""Observations that are given twice."""

import numpy as np
import pytest

from receiver.errors import InputError
from tests.logs import epochs, header, rows, tracks, warnings_in, write, write_snr


def count(found):
    return sum(len(each.gps_s) for each in found)


def test_the_same_observations_count_once_in_any_format(tmp_path, caplog):
    whole = write_snr(tmp_path, rows())
    coarse = rows(0, 2)[::3]
    coarse[:, 6] = np.rint(coarse[:, 6])
    copies = write_snr(tmp_path, coarse, "pier1770.20.snr99"), write(tmp_path, header(), epochs(rows()))
    assert count(tracks(*copies, whole)) == count(tracks(whole))
    assert not warnings_in(caplog)


def test_files_that_overlap_a_little_are_joined(tmp_path):
    table = rows()
    parts = table[table[:, 3] < 4000], table[table[:, 3] > 3000]
    paths = [write(tmp_path, header(), epochs(part), name=f"{index}.obs") for index, part in enumerate(parts)]
    assert count(tracks(*paths)) == count(tracks(write_snr(tmp_path, table)))


@pytest.mark.parametrize("later_s", [0, 7])
def test_two_antennas_at_one_time_are_refused(tmp_path, later_s):
    other = epochs(rows(later_s / 3600, 2, 5.3))
    with pytest.raises(InputError, match="two antennas"):
        tracks(write(tmp_path, header(), epochs(rows())), write(tmp_path, header(), other, name="other.obs"))


def test_one_day_under_two_names_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"pier1770.* and .*pier1780.* under two dates"):
        tracks(write_snr(tmp_path, rows()), write_snr(tmp_path, rows(), "pier1780.20.snr66"), navigation=None)


@pytest.mark.parametrize("decimals", [0, 4])
def test_two_days_in_one_file_are_refused(tmp_path, decimals):
    later = rows(24, 26)
    later[:, 3] -= 86_400
    with pytest.raises(InputError, match="two places at once"):
        tracks(write_snr(tmp_path, np.vstack([rows(), later]).round(decimals)), navigation=None)
