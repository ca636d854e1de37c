"""Systems, bands and rates: what is chosen, what is refused, and what reaches the engine."""

import json
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from frontends import SampleFile, SampleSpec, Source, SourceOptions, open_source
from frontends.description import Stream
from receiver.config import parsers
from receiver.config.station_file import read_station
from receiver.errors import InputError
from receiver.gnss import SIGNALS
from receiver.tracking import Mode, ReceiverSettings
from receiver.tracking.bands import choose_signals, links_in, stream_of, systems_in
from receiver.tracking.inputs import open_inputs
from tests.scenes import DRY, write

WATER = {"reflector_height_m": 30.0}


def silent(name="ci8", rate_hz=4e6, if_hz=None, inverted=None):
    return Source("x.bin", SampleSpec.of(name, rate_hz, if_hz, inverted), iter(()))


def tuned(folder, frequency_hz, rate_hz):
    """A SigMF recording of noise."""
    (folder / "a.sigmf-data").write_bytes(np.random.default_rng(0).bytes(1 << 16))
    about = {"core:datatype": "ci8", "core:sample_rate": rate_hz, "core:version": "1.0.0"}
    captures = [{"core:sample_start": 0, "core:frequency": frequency_hz}]
    (folder / "a.sigmf-meta").write_text(json.dumps({"global": about, "captures": captures, "annotations": []}))
    return folder / "a.sigmf-meta"


def names(signals):
    return [f"{each.system} {each.name}" for each in signals]


@pytest.mark.parametrize(
    ("signal", "systems", "expected"),
    [
        (None, None, ["G l1ca"]),
        ("e1", None, ["E e1"]),
        (None, "c, e+g", ["G l1ca", "E e1", "C b1c"]),
        ("b1c", "SJJ", ["J l1ca", "S l1ca"]),
        ("l5", "GEC", ["G l5", "E e5a", "C b2a"]),
        (None, "R", ["R g1"]),
    ],
)
def test_each_system_gets_its_signal_in_the_band(signal, systems, expected):
    assert names(choose_signals(silent(rate_hz=20e6), signal, systems)) == expected


@pytest.mark.parametrize(
    ("source", "signal", "systems", "message"),
    [
        (silent(), None, "GR", "R has no signal that is received at 1575.42 MHz.*g1 at 1602 MHz"),
        (silent(rate_hz=20e6), "l5", "GS", "S has no signal that is received at 1176.45 MHz"),
        (silent(), "l2c", "E", "e1 at 1575.42 MHz or e5a at 1176.45 MHz"),
        (silent(), None, "GI", "any of the letters GECJRS"),
        (silent(), None, "", "any of the letters GECJRS"),
        (silent(), "b1i", None, "--signal is one of"),
        (silent(rate_hz=10e6), "e5a", None, "e5a needs a --rate of 10.23 MHz or more in complex samples"),
        (silent("ri8", 16e6, 4e6), "l5", None, "20.46 MHz or more in real samples, and x.bin has 16 MHz"),
    ],
)
def test_what_the_samples_cannot_hold_is_refused(source, signal, systems, message):
    with pytest.raises(InputError, match=message):
        choose_signals(source, signal, systems)


@pytest.mark.parametrize(
    ("frequency_hz", "systems", "expected", "if_hz"),
    [
        (1176.45e6, None, ["G l5"], 0),
        (1175.45e6, "EC", ["E e5a", "C b2a"], 1e6),
        (1601e6, None, ["R g1"], 1e6),
        (1227.6e6, None, ["G l2c"], 0),
        (1580e6, "GE", ["G l1ca", "E e1"], -4.58e6),
    ],
)
def test_the_band_is_found_from_the_tuning(tmp_path, frequency_hz, systems, expected, if_hz):
    with open_source(tuned(tmp_path, frequency_hz, 24e6)) as source:
        assert (names(choose_signals(source, "l1ca", systems)), source.spec.if_hz) == (expected, pytest.approx(if_hz))


def test_a_source_is_not_searched_for_another_band_than_it_was_opened_for(tmp_path):
    with open_source(tuned(tmp_path, 1590e6, 50e6)) as source, pytest.raises(InputError, match="signal='g1'"):
        choose_signals(source, "g1", None)


@pytest.mark.parametrize(
    ("signal", "stored_hz", "expected_hz"),
    [
        ("l1ca", 20e6, 10e6),
        ("e1", 60e6, 10e6),
        ("g1", 20e6, 20e6),
        ("g1", 64e6, 16e6),
        ("l5", 50e6, 50e6),
        ("l5", 60e6, 30e6),
        ("l5", 40.92e6, 40.96e6),  # in step with its chips, though not with those of C/A
        ("g1", 10.22e6, 10.23e6),
    ],
)
def test_each_band_keeps_the_rate_that_it_needs(signal, stored_hz, expected_hz):
    stream = stream_of(silent(rate_hz=stored_hz), [SIGNALS[signal]])
    assert stream.spec.rate_hz == pytest.approx(expected_hz, rel=1e-5)


@pytest.mark.parametrize(
    ("source", "channels"),
    [
        (silent(rate_hz=10e6), range(-7, 7)),
        (silent(rate_hz=2.4e6), range(-1, 2)),
        (silent(rate_hz=4.5e6, if_hz=1e6), range(-5, 2)),
        (silent(rate_hz=4.5e6, if_hz=1e6, inverted=True), range(-1, 6)),
        (silent("ri8", 12e6, 2e6), range(-3, 7)),
        (silent("ri8", 12e6, 10e6), range(-6, 4)),
    ],
)
def test_only_the_channels_inside_the_band_are_searched(source, channels, caplog):
    (signal,) = choose_signals(source, "g1", None)
    assert [each.fdma_channel for each in links_in(stream_of(source, [signal]).spec, signal)] == list(channels)
    assert ("holds only these" in caplog.text) == (len(channels) < 14)


@pytest.mark.parametrize("inverted", [False, True])
def test_glonass_is_taken_from_a_stream_that_is_wide_enough(inverted):
    sense = -1 if inverted else 1
    source = silent(rate_hz=40e6, if_hz=-14e6 * sense, inverted=inverted)
    main, further = open_inputs(source, ReceiverSettings(systems="GR"), {}).bands
    assert (names(further.signals), further.source.spec.if_hz) == (["R g1"], pytest.approx(12.58e6 * sense))
    assert (main.stream.spec.rate_hz, further.stream.spec.rate_hz) == (10e6, 20e6)


def test_glonass_is_taken_from_the_channel_that_is_tuned_to_it():
    source = silent(rate_hz=12e6)
    tunings_hz = {"ch1": 1575.42e6, "ch2": 1176.45e6, "ch3": 1601e6}
    source.streams = [Stream(name, source.spec.format, 12e6, hz) for name, hz in tunings_hz.items()]
    further = open_inputs(source, ReceiverSettings(systems="GR"), {}).bands[1].source
    assert (further.name, further.spec.if_hz) == ("x.bin#ch3", 1e6)


@pytest.mark.parametrize(
    ("changes", "others", "message"),
    [
        ({"systems": "GR"}, {}, "Give that band's samples with --g1, or leave R out"),
        ({}, {"g1": silent()}, "--g1 holds no signal of --systems G: add R"),
        (WATER, {"l5": silent(rate_hz=20e6)}, "--l5 needs --mode gors"),
        ({"systems": "GE"} | WATER, {"l2": silent()}, "--l2 needs --mode gors"),
        ({"systems": "GE"}, {"l5": silent(rate_hz=20e6)}, "--l5 .* no reflections are recorded"),
        ({"systems": "GE"} | WATER, {"l5": silent()}, "l5 needs a --l5-rate of 10.23 MHz"),
        ({"systems": "GR"}, {"g1": silent(), "second": silent()}, "--g1-second is the second antenna on G1"),
        ({"signal": "g1"}, {"l5": silent()}, "--l5 goes beside samples of L1"),
    ],
)
def test_further_bands_that_cannot_serve_are_refused(changes, others, message):
    with pytest.raises(InputError, match=message):
        open_inputs(silent(), ReceiverSettings(**changes), others)


def test_bands_stay_in_step_at_rates_without_whole_samples_to_a_step(tmp_path):
    (path := tmp_path / "noise.bin").write_bytes(np.random.default_rng(0).bytes(5_000_000))
    main, other = SampleSpec.of("gp2015"), SampleSpec.of("packed:iq:msb:1/3/-1/-3", 9_999_950)
    with SampleFile(path, main) as first, SampleFile(path, other) as g1:
        inputs = open_inputs(first, ReceiverSettings(systems="GR"), {"g1": g1})
        taken = sum(len(inputs.take(57_143)[1][0]) // 2 for _ in range(90))
    assert taken == pytest.approx(90 * 57_143 / main.rate_hz * other.rate_hz, abs=0.5)


def test_gps_alone_is_laid_out_as_a_gp2021():
    settings = ReceiverSettings(systems="g", **WATER)
    assert (settings.channels, settings.most_events, settings.spare_channels) == (12, 4, 0)


def test_more_systems_get_a_slave_for_every_satellite():
    settings = replace(ReceiverSettings(**WATER), systems="GEC")
    assert (settings.channels, settings.most_events, list(settings.spare_for(1))) == (52, 52, [53])
    assert replace(settings, systems="G").channels == 12
    assert replace(settings, channels=12, systems="GE").channels == 12
    assert replace(settings, channels=128).channel_pool().size > 256
    with pytest.raises(InputError, match="outside 4 to 128"):
        replace(settings, channels=129)


def test_satellites_go_by_name():
    settings = ReceiverSettings(systems="GEJS", prns=parsers.prns("5, g7;e011 J194 S37"))
    assert settings.chosen == {"G05", "G07", "E11", "J02", "S37"}
    assert [settings.records(name) for name in ("E11", "G11", "E05")] == [True, False, False]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"systems": "E", "prns": [11]}, "names G11, which is not of --systems E"),
        ({"systems": "E", "prns": ["E37"]}, "There is no E37"),
        ({"prns": ["X1"]}, "There is no X1"),
        ({"systems": "GE", "prns": ["E11"], "mode": Mode.MONO} | WATER, "records only GPS C/A"),
        ({"signal": "l5", "mode": Mode.MONO} | WATER, "records only GPS C/A"),
    ],
)
def test_satellites_that_cannot_be_recorded_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        ReceiverSettings(**changes)


def test_mono_mode_records_only_gps():
    settings = ReceiverSettings(systems="GE", mode=Mode.MONO, **WATER)
    assert [settings.records(name) for name in ("G11", "E11")] == [True, False]


def test_a_time_with_a_zone_becomes_utc():
    given = datetime(2023, 3, 12, 12, tzinfo=timezone(timedelta(hours=2)))
    assert ReceiverSettings(time=given).time == datetime(2023, 3, 12, 10)


def test_the_systems_that_samples_allow():
    assert systems_in(SampleSpec.of("cu8", 2.048e6), None) == "GECJS"
    assert systems_in(SampleSpec.of("ci8", 40e6, -14e6), None) == "GECJSR"
    assert systems_in(None, "l5") == "GECJ"


def test_init_uses_all_the_systems_that_the_samples_allow(glintrx, tmp_path):
    def written(*flags):
        (path := tmp_path / "station.toml").unlink(missing_ok=True)
        assert glintrx("init", path, *flags).status == 0
        return read_station(path)["systems"]

    assert written() == "GECJS"
    assert written("--systems=eg") == "GE"
    assert written("--source", tuned(tmp_path, 1176.45e6, 24e6)) == "GECJ"
    assert written("--source", tuned(tmp_path, 1590e6, 40e6)) == "GECJRS"
    refused = glintrx("init", tmp_path / "other.toml", "--signal=l5", "--rate=2.4e6")
    assert (refused.status, "needs a --rate of 10.23 MHz" in refused.err) == (2, True)


def test_a_station_file_may_name_systems_that_only_plan_can_use(glintrx, tmp_path):
    samples = write(tmp_path / "lake.bin", replace(DRY, duration_s=0.05))
    (station := tmp_path / "station.toml").write_text('format = "gp2015"\nsystems = "GRI"')
    done = glintrx("acquire", samples, "--station", station, "--json")
    assert len(done.result["satellites"]) == 10 and "R and I cannot be received" in done.err
    assert glintrx("acquire", samples, "--station", station, "--systems=GR").status == 2


def test_a_saved_band_is_found_again(glintrx, tmp_path):
    (raw := tmp_path / "raw.bin").write_bytes(np.random.default_rng(0).bytes(1 << 16))
    glintrx("record", raw, "--format=ci8", "--rate=10e6", "--if=1e5", "--signal=g1", "--out", tmp_path / "first")
    glintrx("record", tmp_path / "first", "--out", tmp_path / "again")
    with open_source(tmp_path / "again", SourceOptions(signal=None)) as source:
        assert (source.signal, source.spec.if_hz) == ("g1", 1e5)
