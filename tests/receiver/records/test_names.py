import pytest

from receiver.gnss.signals import L1_CA, L2C, SIGNALS
from receiver.records.names import is_own_file, records_in, stem

GPS_S = 2322 * 604_800 + 208_829.7


def test_only_a_gors_record_has_its_signal_in_its_name():
    assert stem("rfl", GPS_S, L1_CA.link(5)) == "rfl-2322-208829-5"
    assert stem("gors", GPS_S, L2C.link(12)) == "gors-2322-208829-12-l2c"


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)
def test_a_record_of_any_signal_is_found_once_and_all_its_files_are_ours(tmp_path, signal):
    names = [stem("gors", GPS_S, signal.link(signal.numbers[0], 0)) + suffix for suffix in (".nc", "-10hz.nc", ".json")]
    for name in names:
        (tmp_path / name).touch()
    assert records_in(tmp_path) == [tmp_path / names[0]]
    assert all(map(is_own_file, names))


@pytest.mark.parametrize("name", ["rfl-1-2-3.dat", "rfl-1-2-3.json", "glintrx-1-2.obs", "glintrx-1-2.nmea"])
def test_opengps_records_and_logs_are_ours(name):
    assert is_own_file(name)


@pytest.mark.parametrize(
    "name",
    [
        *("rfl-1-2-3.nc", "rfl-1-2-3.csv", "rfl-1-2-3-profile.csv", "gors-1-2-3.nc", "gors-1-2-3-l1ca-map.nc"),
        *("rfl-1-2-3.dat.gz", "RFL-1-2-3.DAT", "my-rfl-1-2-3.dat", "gors-1-2-3-mine.nc", "glintrx-1-2.txt"),
    ],
)
def test_exports_results_and_renamed_copies_are_not_ours(name):
    assert not is_own_file(name)
