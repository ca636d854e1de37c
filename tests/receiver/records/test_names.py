import pytest

from receiver.gnss.signals import ALL_SIGNALS, L1_CA, L2C, SIGNALS, link_of
from receiver.records.names import is_own_file, link_in_name, records_in, stem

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


@pytest.mark.parametrize(
    ("satellite", "signal", "ending"),
    [
        *(("E11", "e1", "E11"), ("C24", "b1c", "C24"), ("J02", "l1ca", "J02"), ("S37", "l1ca", "S37")),
        *(("R07", "g1", "R07"), ("E11", "e5a", "E11-e5a"), ("G05", "l5", "G05-l5"), ("G05", "l2c", "G05-l2c")),
    ],
)
def test_other_records_have_the_satellite_in_their_name(satellite, signal, ending):
    link = link_of(satellite, signal, 3)
    name = stem("rfl", GPS_S, link)
    assert name == f"rfl-2322-208829-{ending}"
    assert all(is_own_file(name + suffix) for suffix in (".dat", ".json", "-calibration.nc"))
    for spelling in f"{name}.dat", f"{name}.DAT".upper(), f"old {name.lower()} (copy).dat.gz":
        assert link_in_name(spelling) == (satellite, link.signal)


def test_no_two_links_share_a_name():
    links = [signal.link(number, 0) for signal in ALL_SIGNALS for number in signal.numbers]
    assert len({stem(kind, GPS_S, link).lower() for link in links for kind in ("rfl", "gors")}) == 2 * len(links)


@pytest.mark.parametrize("ending", ["E00", "E99", "33", "X05", "E11-l5", "S05"])
def test_a_name_of_no_link_is_no_record(ending):
    assert link_in_name(f"rfl-2322-208829-{ending}.dat") is None
