"""Records as earlier releases wrote them, and what those releases read in them. Never write these files anew."""

import hashlib
import json
from pathlib import Path

import pytest

from receiver.records import read_record

LISTS = sorted(Path(__file__).parent.glob("released/*/contents.json"))
RECORDS = [(each.parent / name, contents) for each in LISTS for name, contents in json.loads(each.read_text()).items()]


@pytest.mark.parametrize(("path", "contents"), RECORDS, ids=[path.parent.name for path, _ in RECORDS])
def test_it_opens_whole(path, contents):
    record = read_record(path)
    assert contents == {
        "format": record.format,
        "prn": record.prn,
        "first_block_gps_s": record.first_block_gps_s,
        "surface_height_m": record.sidecar.model.surface_height_m,
        "sums": len(record.master),
        "sha256": hashlib.sha256(repr([record.master.tolist(), record.slave.tolist()]).encode()).hexdigest(),
    }
