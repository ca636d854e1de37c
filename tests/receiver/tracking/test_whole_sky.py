"""Many systems and several bands in one receiver: on the outside simulator's sky, and on our own."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from frontends import SampleSpec, Source
from frontends.description import Missing
from receiver.altimetry import Site, retrieve_heights
from receiver.gnss import Navigation
from receiver.records import read_record
from receiver.records.record import prompt_sums
from receiver.records.rinex import navigation_text
from receiver.simulation import simulate
from receiver.simulation.rays import rays_from
from receiver.tracking import Mode, replay
from tests import sky
from tests.scenes import LAKE, warm

# G09, G18, E07 and R05 are in the mask. G18 is one of those without L5.
L1 = replace(LAKE, duration_s=8, clock_error_ppm=1.5, satellites=("G09", "G13", "G17", "G18", "E07", "E08"))
L1 = replace(L1, samples=SampleSpec.of("ci8", 2.4e6))
L5 = L1.on_band("l5", SampleSpec.of("cu8", 12_000_050, 2e5), 11e6)
L5 = replace(L5, satellites=("G09", "G13", "G17", "E07", "E08"), delay_s=2e-6)
G1 = replace(L1.on_band("g1", SampleSpec.of("ci16", 4e6, -1e5), 3.6e6), satellites=("R05", "R12"))
BAND_FLAGS = ["--l5-format=cu8", "--l5-rate=12000050", "--l5-if=2e5"]
BAND_FLAGS += ["--g1-format=ci16", "--g1-rate=4e6", "--g1-if=-1e5"]
ORBITS = [*L1.constellation, *G1.constellation]
GUESS = {"systems": "GER", "navigation": Navigation.of(ORBITS)}


@pytest.fixture(scope="module")
def samples():
    return SimpleNamespace(**{each.signal: b"".join(simulate(each)) for each in (L1, L5, G1)})


def source(scene, *pieces):
    return Source(scene.signal, scene.samples, iter(pieces))


def by_link(paths):
    return {(each.satellite, each.signal): each for each in map(read_record, paths)}


def assert_is_the_reflection(record, scene):
    """Its phase follows the excess path in its own wavelength, at its own times."""
    seconds = record.block_ends_gps_s() - 0.01 - scene.start_gps_s
    direct, reflected = rays_from(scene.orbit(record.satellite), scene, seconds)
    cycles = record.link.carrier_hz * (reflected.carrier_delay_s - direct.carrier_delay_s)
    stopped = prompt_sums(record.slave) / prompt_sums(record.master) * np.exp(-2j * np.pi * cycles)
    assert seconds[-1] == pytest.approx(scene.duration_s, abs=0.1) and len(seconds) > 70
    assert abs(stopped.mean()) == pytest.approx(scene.reflection_amplitude, abs=0.05)


def test_every_satellite_of_the_outside_sky_is_tracked_and_every_reflection_recorded(sky_aided):
    truth = sky_aided.truth["files"][sky.L1]["satellites"]
    summary = sky_aided.summary
    assert list(summary.satellites) == list(truth)
    assert list(summary.prns) == [each["prn"] for name, each in truth.items() if name[0] == "G"]
    reflecting = sorted(name for name, each in truth.items() if each["reflection"])
    records = [read_record(path) for path in summary.records]
    assert sorted(each.satellite for each in records) == reflecting
    assert min(np.ptp(each.block_ends_gps_s()) for each in records) > 35
    assert (summary.gaps, sky_aided.warnings) == ((), [])

    last = sky_aided.statuses[-1].satellites
    assert [(each.satellite, each.prn) for each in last] == [(name, each["prn"]) for name, each in truth.items()]
    assert sorted(each.satellite for each in last if each.recording) == reflecting
    assert {(each.satellite[0], each.signal) for each in last} == {("G", "l1ca"), ("E", "e1"), ("C", "b1c")}
    for each in last:
        assert each.elevation_deg == pytest.approx(truth[each.satellite]["el_end_deg"], abs=0.02)


@pytest.fixture
def replay_sky(glintrx, shared_data, tmp_path):
    truth = sky.truth_of(shared_data)

    def run(name, *flags, aided=True):
        described = truth["files"][name]
        samples = shared_data / "sky" / name, "--format", described["format"], "--rate", described["fs_hz"]
        position = "--position={lat_deg},{lon_deg},{height_ellipsoidal_m}".format(**truth)
        site = position, "--nav", shared_data / "sky/nav.rnx", "--surface-height=1860", "--elevation=5:32"
        done = glintrx("replay", *samples, "--atmosphere=none", *site * aided, *flags, "--out", tmp_path, "--json")
        done.truth = described["satellites"]
        return done

    return run


@pytest.mark.parametrize(("name", "flag"), [(sky.L5, "--signal=e5a"), (sky.G1, "--systems=R")])
def test_a_band_without_l1_is_replayed_from_a_rough_time(replay_sky, name, flag):
    done = replay_sky(name, flag, "--time=2023-03-12T10:05:00Z")  # 36 s late
    truth = {name: each for name, each in done.truth.items() if name[0] in "ER"}
    assert (done.result["satellites"], done.result["prns"]) == (list(truth), [])
    records = [read_record(path) for path in done.result["records"]]
    assert [each.satellite for each in records] == [name for name, each in truth.items() if each["reflection"]]
    assert {round(each.block_ends_gps_s()[-1] % 604_800, 1) for each in records} == {36_284}


def test_glonass_without_orbits_goes_by_its_channels(replay_sky):
    done = replay_sky(sky.G1, "--signal=g1", "--duration=1.2", aided=False)
    assert set(done.result["satellites"]) == {f"Rk{each['frequency_channel']:+}" for each in done.truth.values()}


def test_three_bands_at_three_rates(glintrx, samples, tmp_path):
    for name, data in vars(samples).items():
        (tmp_path / name).write_bytes(data)
    (tmp_path / "nav").write_text(navigation_text(ORBITS))
    done = glintrx(
        *("replay", tmp_path / "l1ca", "--format=ci8", "--rate=2.4e6", "--systems=GER", "--nav", tmp_path / "nav"),
        *("--l5", tmp_path / "l5", "--g1", tmp_path / "g1", *BAND_FLAGS),
        *("--position=47.61,11.32,1672", "--surface-height=848", "--out", tmp_path / "out", "--json"),
    )
    assert done.result["satellites"] == ["G09", "G13", "G17", "G18", "E07", "E08", "R05", "R12"]
    assert "G18 has no L5" in done.err
    records = by_link(done.result["records"])
    on_l1 = {("G09", "l1ca"), ("G18", "l1ca"), ("E07", "e1")}
    assert set(records) == on_l1 | {("G09", "l5"), ("E07", "e5a"), ("R05", "g1")}
    for link, record in records.items():
        assert_is_the_reflection(record, L1 if link in on_l1 else G1 if link[1] == "g1" else L5)


def test_glonass_a_channel_off_is_neither_named_nor_recorded(samples, tmp_path, caplog):
    off = replace(G1, samples=replace(G1.samples, if_hz=G1.samples.if_hz + 562_500))
    settings = warm(L1, **GUESS | {"systems": "GR"})
    summary = replay(source(L1, samples.l1ca), tmp_path, settings, g1=source(off, samples.g1))
    assert (summary.satellites[4:], len(summary.records)) == (("Rk+0", "Rk-2"), 2)
    assert "ms out of step" in caplog.text


@pytest.mark.slow
def test_a_record_that_would_grow_without_end_is_cut(samples, tmp_path, monkeypatch):
    monkeypatch.setattr("receiver.tracking.scheduling.scheduler._LONGEST_RECORD_S", 2.5)
    summary = replay(source(L1, samples.l1ca), tmp_path, warm(L1, systems="GE", prns=[9, "E07"]))
    endings = sorted((each.satellite, each.sidecar.ended) for each in map(read_record, summary.records))
    assert endings == [("E07", "end of signal"), ("E07", "record full"), ("G09", "end of signal")]


def test_l2_at_another_rate(samples, tmp_path):
    l2 = replace(L1.on_band("l2c", SampleSpec.of("ci8", 3_000_050), 2.2e6), satellites=("G09",))
    settings = warm(L1, mode=Mode.GORS, prns=[9])
    records = by_link(replay(source(L1, samples.l1ca), tmp_path, settings, l2=source(l2, *simulate(l2))).records)
    assert_is_the_reflection(records["G09", "l2c"], l2)


@pytest.mark.parametrize("late_s", [0.5, *(pytest.param(each, marks=pytest.mark.slow) for each in (4e-4, 4e-3))])
def test_a_band_that_starts_late_is_not_recorded(samples, tmp_path, caplog, late_s):
    settings = warm(L1, systems="GE", prns=["E07"])
    late = source(L5, samples.l5[L5.samples.bytes_in(late_s) :])
    summary = replay(source(L1, samples.l1ca), tmp_path, settings, l5=late)
    assert set(by_link(summary.records)) == {("E07", "e1")}
    assert "ms out of step" in caplog.text


@pytest.mark.slow
def test_a_band_without_its_signals_is_named(samples, tmp_path, caplog):
    half = replace(L5, samples=replace(L5.samples, if_hz=3e6))
    replay(source(L1, samples.l1ca[:20_000_000]), tmp_path, warm(L1, systems="GE"), l5=source(half, samples.l5))
    assert "No L5 or E5A was found in l5. Check --l5-if and --l5-rate" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("announced", [[], [Missing()]])
def test_a_loss_in_further_bands_ends_only_their_records(tmp_path, announced):
    def spoilt(scene):
        data = b"".join(simulate(replace(scene, duration_s=14)))
        cut = scene.samples.bytes_in(7)
        return source(scene, data[:cut], *announced, data[cut + scene.samples.bytes_in(0.0123) :])

    main = source(L1, *simulate(replace(L1, duration_s=13)))
    summary = replay(main, tmp_path, warm(L1, **GUESS), l5=spoilt(L5), g1=spoilt(G1))
    records = [read_record(path) for path in summary.records]
    for record in records:
        ends_s = record.block_ends_gps_s() - L1.start_gps_s
        marked = record.sidecar.gaps or record.sidecar.unsure_phase
        if record.signal in ("l1ca", "e1"):
            assert (ends_s[-1], marked) == (pytest.approx(13, abs=0.05), [])
        else:
            ((first, last),) = marked
            assert 6.5 < ends_s[first] < 7.03 and ends_s[-1] < 8.1 and last >= len(ends_s) - 1
    assert (len(records), summary.gaps) == (6, ())


@pytest.mark.slow
def test_a_break_in_l1_is_marked_in_the_records_of_l5(samples, tmp_path):
    cut = L1.samples.bytes_in(7.1)
    main = source(L1, samples.l1ca[:cut], Missing(), samples.l1ca[cut + L1.samples.bytes_in(0.1) :])
    summary = replay(main, tmp_path, warm(L1, systems="GE", prns=["E07"]), l5=source(L5, samples.l5))
    record = by_link(summary.records)["E07", "e5a"]
    ((first, _),) = record.sidecar.gaps
    assert record.block_ends_gps_s()[first] - L1.start_gps_s == pytest.approx(7.08, abs=0.04)


@pytest.mark.slow
def test_l1_and_glonass_from_one_wide_stream(tmp_path):
    l1 = replace(L1, duration_s=6, samples=SampleSpec.of("ci16", 40e6, -14e6), bandwidth_hz=4e6)
    g1 = replace(G1, duration_s=6, samples=SampleSpec.of("ci16", 40e6, 12.58e6), bandwidth_hz=9e6)
    with (tmp_path / "wide").open("w+b") as wide:
        wide.writelines(simulate(l1))
        wide.seek(0)
        values = (np.frombuffer(piece, "i2") for piece in simulate(g1))
        both = ((each // 2 + np.frombuffer(wide.read(each.nbytes), "i2") // 2).tobytes() for each in values)
        summary = replay(Source("wide", l1.samples, both), tmp_path, warm(l1, **GUESS))
    (tmp_path / "wide").unlink()
    records = by_link(summary.records)
    assert set(records) == {("G09", "l1ca"), ("G18", "l1ca"), ("E07", "e1"), ("R05", "g1")}
    for (_, signal), record in records.items():
        assert_is_the_reflection(record, g1 if signal == "g1" else l1)


@pytest.mark.slow
def test_three_bands_on_two_antennas_give_one_height(glintrx, tmp_path):
    side = {"lever_m": (1.5, -2.0, -3.0), "direct_amplitude": 0.3, "reflection_amplitude": 0.6}
    flags = []
    for scene, first, second in ((L1, "", "--second="), (L5, "--l5=", "--l5-second="), (G1, "--g1=", "--g1-second=")):
        up = replace(scene, duration_s=22, reflection_amplitude=0)
        for flag, each in ((first, up), (second, replace(up, seed=up.seed + 1, **side))):
            with (path := tmp_path / f"{len(flags)}.bin").open("wb") as file:
                file.writelines(simulate(each))
            flags.append(f"{flag}{path}")
    (tmp_path / "nav").write_text(navigation_text(ORBITS))
    done = glintrx(
        *("replay", *flags, *BAND_FLAGS, "--format=ci8", "--rate=2.4e6", "--systems=GER", "--nav", tmp_path / "nav"),
        *("--position=47.61,11.32,1672", "--surface-height=848", "--lever=1.5,-2,-3", "--out", tmp_path / "out"),
        *("--mode=gors", "--json"),
    )
    for path in tmp_path.glob("*.bin"):
        path.unlink()
    events = retrieve_heights(done.result["records"], Site(shared_tuner=True)).events
    accepted = [each for each in events if each.accepted]
    assert {each.signal for each in accepted} == {"l1ca", "e1", "l5", "e5a", "g1"}
    assert all(abs(each.surface_height_m - 850) < 3 * each.sigma_m < 0.9 for each in accepted)
