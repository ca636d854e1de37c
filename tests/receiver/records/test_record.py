import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.records import read_record
from receiver.records.record import prompt_sums
from tests.events import ORBIT, event_of, write_record

EVENT = event_of(3)[0]
ALIGNED = ("<hhhxxi", "<hxxiiiiiiiHHHHHh")


def test_what_is_written_has_the_thesis_s_layout(tmp_path):
    path = write_record(tmp_path, EVENT)
    data = path.read_bytes()
    assert (path.name, len(data)) == ("rfl-2322-208829-12.dat", 12 + 44 * 300)
    assert struct.unpack_from(ALIGNED[0], data) == (2, 12, 2322, 208829)
    ch, tow, _, ip, _, qp, *_, cod_offset = struct.unpack_from(ALIGNED[1], data, 12)
    assert (ch, tow, cod_offset) == (9, 208829, 2104)
    assert ip + 1j * qp == pytest.approx(EVENT.slave[0], abs=1)


def test_a_record_and_its_json_file_come_back(tmp_path):
    record = read_record(write_record(tmp_path, EVENT, gaps=[(5, 9)]))
    assert prompt_sums(record.master) == pytest.approx(EVENT.master, abs=1)
    assert (record.sidecar.model, record.sidecar.ephemerides, record.sidecar.gaps) == (EVENT.model, [ORBIT], [(5, 9)])
    assert record.block_ends_gps_s() == pytest.approx(EVENT.gps_s + 0.01, abs=1e-5)
    record.path.with_suffix(".json").unlink()
    assert read_record(record.path).block_ends_gps_s() == pytest.approx(EVENT.gps_s + 0.01, abs=0.0101)


def test_a_cut_record_gives_its_whole_pairs(tmp_path, caplog):
    path = write_record(tmp_path, EVENT)
    path.write_bytes(path.read_bytes()[:-50])
    assert len(read_record(path).master) == 149
    assert "last 38 bytes" in caplog.text


json_values = st.sampled_from([None, "x", [], {}, [[1]], [{}], -1, 1e300, float("nan"), True, {"a": 1}])


@given(st.data())
def test_a_damaged_json_file_gives_an_error_or_a_usable_record(tmp_path_factory, data):
    path = write_record(tmp_path_factory.mktemp("record"), EVENT)
    document = json.loads(path.with_suffix(".json").read_text())
    part = data.draw(
        st.sampled_from([document, document["position"], document["first_block"], *document["ephemerides"]])
    )
    part[data.draw(st.sampled_from(sorted(part)))] = data.draw(json_values)
    path.with_suffix(".json").write_text(json.dumps(document))
    try:
        record = read_record(path)
        assert np.isfinite(record.block_ends_gps_s()).all()
        json.dumps(record.sidecar.to_document(), allow_nan=False)
    except InputError as error:
        assert path.with_suffix(".json").name in str(error)


def test_a_json_file_of_a_later_version_is_refused(tmp_path):
    path = write_record(tmp_path, EVENT)
    path.with_suffix(".json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match="needs a newer glintrx"):
        read_record(path)


@pytest.mark.parametrize("left", [".dat", ".json"])
def test_neither_file_is_overwritten(tmp_path, left):
    path = write_record(tmp_path, EVENT)
    path.with_suffix({".dat": ".json", ".json": ".dat"}[left]).unlink()
    before = path.with_suffix(left).read_bytes()
    with pytest.raises(InputError, match="exists already"):
        write_record(tmp_path, event_of(2, seed=1)[0])
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]
