"""One carrier's strengths are never read with another's wavelength."""

import re

import numpy as np
import pytest

from receiver.errors import InputError
from tests.logs import epochs, header, rows, tracks, warnings_in, write, write_snr


def signals(folder, **offsets_db):
    """Of a RINEX file in which each type has the same fringes, so much stronger."""

    def fields(found):
        return found[1] + "".join(f"{float(found[2]) + each:14.3f}  " for each in offsets_db.values())

    body = re.sub(r"(?m)^(G\d\d)(.*)", fields, epochs(rows(0, 1)))
    found = tracks(write(folder, header(types=list(offsets_db)), body))
    return {each.signal for each in found if len(each.gps_s) > 30}


@pytest.mark.parametrize(
    ("offsets_db", "expected"),
    [
        ({"S1W": 0, "S2W": 0}, {"G2W"}),
        ({"S1W": 0, "S2W": 0, "S2L": 5}, {"G2L"}),
        ({"S1C": -3, "S1W": 0, "S2W": 0}, {"G1C", "G2W"}),
        ({"S1C": -3, "S1W": 0}, {"G1C"}),
        ({"S1W": 1, "S2W": 0}, {"G1W", "G2W"}),
        ({"S2L": 0, "S2W": 0}, {"G2W"}),
    ],
)
def test_ordinary_codes_are_chosen_without_a_word(tmp_path, caplog, offsets_db, expected):
    assert signals(tmp_path, **offsets_db) == expected
    assert not warnings_in(caplog)


def test_s1w_alone_is_doubted(tmp_path, caplog):
    assert signals(tmp_path, S1W=0) == {"G1W"}
    assert "Only S1W" in warnings_in(caplog)


def test_another_pair_is_left_out(tmp_path, caplog):
    assert signals(tmp_path, S1C=3, S2L=0, S5Q=0) == {"G1C"}
    assert "S2L and S5Q of system G hold the same" in warnings_in(caplog)


def test_an_snr_file_with_only_such_a_pair_is_refused(tmp_path):
    table = rows()
    with pytest.raises(InputError, match="S1 and S2 of system G hold the same"):
        tracks(write_snr(tmp_path, np.column_stack([table, table[:, 6]])))
