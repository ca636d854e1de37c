import errno
import shutil
from contextlib import ExitStack

import pytest

from receiver.errors import InputError
from receiver.files import create_file
from receiver.station import archive
from receiver.station.archive import Archive
from tools.daemons import wait_for
from tools.soak import LAKE


@pytest.fixture
def kept(tmp_path):
    return Archive(tmp_path, None, False, lambda: None)


@pytest.mark.parametrize("suffix", [".nc", "-10hz.nc", "-calibration.nc"])
@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_record_is_lost_with_any_file_that_grows_with_it(kept, suffix, is_replaced):
    record = kept.folder_for(LAKE.start_gps_s) / "gors-2322-208831-9-l1ca.nc"
    part = record.with_name(record.stem + suffix)
    record.touch()
    assert not kept.has_lost(record)
    with part.open("wb"):
        assert not kept.has_lost(record)
        part.unlink()
        if is_replaced:  # as by a program that restores a copy
            part.touch()
        assert kept.has_lost(record)
    assert kept.problems == [f"{part} was deleted or moved while in use"]


def test_files_that_went_together_are_one_warning_however_late_they_are_missed(kept, monkeypatch, caplog):
    monkeypatch.setattr(archive, "_ONE_DELETION_S", 0)
    day = kept.folder_for(LAKE.start_gps_s)
    files = [day / name for name in ("rfl-2322-208831-9.dat", "glintrx-2322-208831.nmea")]
    for path in files:
        path.touch()
        assert not kept.has_lost(path)
    shutil.rmtree(day)
    assert all(map(kept.has_lost, files))
    (warning,) = caplog.messages
    assert warning.startswith(f"{day} was deleted")


def test_a_write_into_a_folder_that_is_being_deleted_is_no_failure_of_the_disk(kept, caplog):
    day = kept.folder_for(LAKE.start_gps_s)
    day.rmdir()
    with pytest.raises(InputError) as raised:
        create_file(day / "record", b"")
    kept.failed(raised.value)
    assert kept.is_full
    with ExitStack() as closing:
        kept.start_flushing(closing)
        wait_for(lambda: not kept.is_full)
    assert day.is_dir()
    assert kept.problems == [f"{day} was deleted or moved while in use"]
    assert len(caplog.messages) == 1


def test_a_failure_that_only_the_records_meet_is_one_warning_too(kept, monkeypatch, caplog):
    """The trial file can be written, so recording is begun again and again."""
    monkeypatch.setattr(archive, "_RETRY_S", 0)
    monkeypatch.setattr(archive, "_SYNC_S", 0.01)
    monkeypatch.setattr(archive, "_SETTLE_S", 1000)
    with ExitStack() as closing:
        kept.start_flushing(closing)
        for _ in range(3):
            kept.failed(OSError(errno.EFBIG, "File too large"))
            wait_for(lambda: not kept.is_full)
            assert kept.problems == [f"Cannot write to {kept.folder}: File too large"]
        monkeypatch.setattr(archive, "_SETTLE_S", 0)
        kept.failed(OSError(errno.EFBIG, "File too large"))
        wait_for(lambda: not kept.problems)
    assert len(caplog.messages) == 2
