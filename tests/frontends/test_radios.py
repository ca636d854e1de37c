"""Each driver through its real library, down to a stand-in."""

import ctypes
import errno
import json
import os
import pkgutil
import subprocess
import sys
import threading
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
import usb.backend.libusb1
from hypothesis import given
from hypothesis import strategies as st

from frontends import DeviceError, SampleError, SampleSpec, SourceOptions, open_source
from frontends.description import Missing
from frontends.live import LiveSource
from frontends.radios import DRIVERS, pace, rtl, soapy
from frontends.radios.device import Address
from frontends.ring import Ring
from receiver.config.groups import SampleOptions
from receiver.config.sources import source_options
from receiver.records.nmea import Report, sentences
from receiver.records.nmea_reading import fixes_in
from receiver.records.rinex import navigation_text
from receiver.simulation import simulate
from tests.frontends import stand_ins
from tests.frontends.stand_ins.usb_bus import Gn3s, Pocket, UsbBus
from tests.scenes import ANTENNA, LAKE, START_GPS_S
from tests.spoiling import as_cu8, lake_pieces

SCENE = replace(LAKE, duration_s=9.7, prns=[12, 9, 8, 13, 14])


@pytest.fixture(scope="module")
def signals():
    specs = {"gp2015": ("gp2015",), "cu8": ("cu8", 2.048e6), "ci8": ("ci8", 4.092e6)}
    return {name: b"".join(simulate(replace(SCENE, samples=SampleSpec.of(*spec)))) for name, spec in specs.items()}


@pytest.fixture
def site(tmp_path):
    (tmp_path / "orbits.rnx").write_text(navigation_text(SCENE.constellation, None))
    antenna = "--position", "47.61,11.32,1672", "--surface-height", 845
    return *antenna, "--nav", tmp_path / "orbits.rnx", "--buffer", 20, "--out", tmp_path / "out"


def in_process(glintrx):
    def run(*arguments):
        done = glintrx(*arguments)
        return done.status, done.err

    return run


def assert_level_then_unplugged(glintrx, run, url, site, *more):
    """What was received before the radio went is whole, and good."""
    status, err = run("replay", url, *site, *more)
    assert (status, "First fix" in err, "signal breaks" in err) == (1, True, False), err
    assert "unplugged" in err or "closed the connection" in err
    heights = glintrx("height", site[-1], "--json").result
    assert heights["surface_height_m"] == pytest.approx(850, abs=0.5) and len(heights["events"]) == 3


def pieces_until_unplugged(url):
    pieces = []
    with open_source(url, SourceOptions(radio={"buffer": "60"})) as source, pytest.raises(DeviceError):
        pieces += source.pieces()
    return pieces


def runs_between_gaps(pieces):
    return [b"".join(run) for is_gap, run in groupby(pieces, lambda each: isinstance(each, Missing)) if not is_gap]


def counting(seconds, bytes_per_s):
    return np.arange(round(seconds * bytes_per_s / 4), dtype="<u4").tobytes()


def jumps(run):
    """In bytes that count."""
    return np.count_nonzero(np.diff(np.frombuffer(run[: len(run) // 4 * 4], "<u4")) != 1)


@pytest.fixture
def plug(monkeypatch):
    def plugged(bus):
        monkeypatch.setattr(pace, "clock_s", lambda: bus.now_s)
        monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: bus)
        return bus

    return plugged


def two_bits(signal):
    """Sign and magnitude of I and of Q."""
    values = np.frombuffer(signal, np.int8).reshape(-1, 2)
    return (values < 0).view(np.uint8), (abs(values) > 15).view(np.uint8)


def test_a_plain_usb_sampler(glintrx, signals, site, plug):
    plug(UsbBus((0x04B4, 0x8613), signals["gp2015"], 10e6 / 7))
    assert_level_then_unplugged(glintrx, in_process(glintrx), "usb:04b4:8613?endpoint=0x86", site)


def test_a_gn3s_v3(glintrx, signals, site, plug):
    sign, large = two_bits(signals["ci8"])
    data = (sign[:, 0] | sign[:, 1] << 1 | large[:, 0] << 2 | large[:, 1] << 3).tobytes()
    bus = plug(Gn3s((0x1781, 0x0B3A), data, 4.092e6))
    assert_level_then_unplugged(glintrx, in_process(glintrx), "usb:gn3s,mode=142", site)
    assert bus.requests == [(8, 0), (15, 132), (1, 0), (1, 1), (1, 0), (15, 142), (1, 1), (1, 0)]


def test_a_gn3s_v2_that_begins_on_a_q_and_halts(glintrx, plug):
    signal = b"".join(simulate(replace(SCENE, duration_s=0.6, samples=SampleSpec.of("ci8", 8_183_800, 38_400))))
    data = (two_bits(signal)[0] | np.uint8([2, 0])).tobytes()[1:]
    plug(Gn3s((0x1781, 0x0B39), data, 16_367_600))
    run = glintrx("acquire", "usb:gn3s", "--json")
    assert [each["prn"] for each in run.result["satellites"]] == sorted(SCENE.prns) and "mirrored" not in run.err
    assert "stops every 41 s" in run.err
    plug(Gn3s((0x16C0, 0x072F), data, 16_367_600, drops={0.1: 0.0002}))
    runs = runs_between_gaps(pieces_until_unplugged("usb:gn3s"))
    assert len(runs) == 2 and all((np.frombuffer(run, np.uint8)[::2] & 2).all() for run in runs)


def pocket_answers(firmware, oscillators_hz, bits=2):
    """24.552 MHz, times 1/6, with IQEN set."""
    answers = {(0x40, 0): bytes([firmware, *(24_552).to_bytes(2, "big"), 0, 0, 0])}
    for channel, oscillator_hz in enumerate(oscillators_hz):
        whole, fraction = divmod(round(oscillator_hz / 24.552e6 * 2**20), 2**20)
        words = {
            1: 1 << 27 | 2 * (bits - 1) << 6,
            3: 2 << 29,
            4: whole << 13 | 1 << 3,
            5: fraction << 8,
            7: 2048 << 16,
            10: 8,
        }
        answers |= {(0x41, 256 * channel + k): word.to_bytes(4, "big") for k, word in words.items()}
    return answers


def pocket_nibbles(signal):
    sign, large = two_bits(signal)
    return sign[:, 0] << 1 | large[:, 0] | (sign[:, 1] ^ 1) << 3 | large[:, 1] << 2


def test_two_antennas_on_a_pocket_4ch(glintrx, signals, site, plug):
    nibbles = pocket_nibbles(signals["ci8"])
    data = np.column_stack([nibbles << 4, nibbles]).tobytes()  # channels 2 and 3
    plug(Pocket((0x04B4, 0x00F1), data, 8.184e6, pocket_answers(0x30, [1227.6e6, 1575.42e6, 1575.42e6, 1176.45e6])))
    assert_level_then_unplugged(glintrx, in_process(glintrx), "usb:pocket", site, "--second", "#ch3")
    assert json.loads(next(site[-1].glob("*.json")).read_text())["settings"]["second_antenna"]


def test_a_pocket_2ch_is_recorded_and_replayed(glintrx, signals, plug, tmp_path):
    data = pocket_nibbles(signals["ci8"][:6_000_000]).tobytes()
    plug(Pocket((0x04B4, 0x1004), data, 4.092e6, pocket_answers(0x13, [1575.42e6, 1227.6e6])))
    assert glintrx("devices", "--json").result["devices"][0] == {"url": "usb:pocket", "description": "Pocket SDR FE"}
    saved = glintrx("record", "usb:pocket", "--duration", 0.5, "--out", tmp_path / "field", "--json").result
    assert len(recorded := Path(saved["data"]).read_bytes()) == 2_046_000 and recorded in data and not saved["gaps"]
    run = glintrx("acquire", saved["metadata"], "--json")
    assert [each["prn"] for each in run.result["satellites"]] == sorted(SCENE.prns) and "mirrored" not in run.err
    with open_source(saved["data"], SourceOptions(signal="l2c")) as source:
        assert (source.spec.rate_hz, source.spec.if_hz) == (4.092e6, pytest.approx(0, abs=20))


def test_the_third_bit_of_a_pocket_is_not_taken_for_q(plug):
    """The levels are those of pocket_dump's table."""
    nibbles = np.resize(np.uint8([0, 8, 1, 9, 2, 10, 3, 11]), 1 << 20)
    plug(Pocket((0x04B4, 0x1004), nibbles.tobytes(), 4.092e6, pocket_answers(0x13, [1574.397e6] * 2, bits=3)))
    with open_source("usb:pocket") as source:
        assert not source.spec.format.is_complex and source.spec.if_hz == pytest.approx(1.023e6, abs=20)
        assert source.spec.format.decode(nibbles[:8].tobytes()).tolist() == [1, 3, 5, 7, -1, -3, -5, -7]


SAMPLERS = {
    "usb:pocket": lambda data, **more: Pocket(
        (0x04B4, 0x1004), data, 4.092e6, pocket_answers(0x13, [1575.42e6] * 2), **more
    ),
    "usb:gn3s": lambda data, **more: Gn3s((0x1781, 0x0B3A), data, 4.092e6, **more),
}


@pytest.mark.parametrize("url", SAMPLERS)
@pytest.mark.parametrize(
    ("trouble", "gaps"),
    [({"stalls": {0.5: 1.4, 2.5: 1.4}}, 0), ({"stalls": {0.5: 1.53}}, 1), ({"drops": {0.5: 0.04}}, 1)],
    ids=["stalls within the queue", "a stall just beyond it", "a busy bus"],
)
def test_a_usb_sampler_loses_nothing_in_a_stall_or_the_loss_is_marked(plug, url, trouble, gaps):
    bus = plug(SAMPLERS[url](counting(6, 4.092e6), **trouble))
    runs = runs_between_gaps(pieces_until_unplugged(url))
    assert list(map(jumps, runs)) == [0] * (gaps + 1) and sum(map(len, runs)) > 5.5 * 4.092e6
    assert not bus.transfers


def test_a_loss_that_a_pocket_cannot_report_is_in_what_is_recorded(glintrx, plug, tmp_path):
    plug(SAMPLERS["usb:pocket"](counting(5, 4.092e6), drops={0.5: 0.04}))
    saved = glintrx("record", "usb:pocket", "--duration", 1, "--out", tmp_path / "field", "--json").result
    with open_source(saved["metadata"]) as source:
        assert saved["gaps"] == 1 and list(map(jumps, runs_between_gaps(source.pieces()))) == [0, 0]


def test_a_kernel_with_little_memory_for_usb_is_named_and_used(plug, caplog):
    plug(SAMPLERS["usb:gn3s"](counting(2, 4.092e6), usbfs_mib=2, stalls={0.5: 0.4}))
    assert list(map(jumps, runs_between_gaps(pieces_until_unplugged("usb:gn3s")))) == [0]
    assert "only 0.48 s" in caplog.text and "usbfs_memory_mb" in caplog.text


@pytest.mark.parametrize(
    ("fault", "url", "message"),
    [
        (errno.EACCES, "usb:gn3s", "99-glintrx.rules"),
        (errno.EBUSY, "usb:gn3s", "Another program"),
        (None, "usb:pocket", "no device"),
        (None, "usb:1781:0b39?interface=2&endpoint=0x82", "endpoint 0x82 takes no read"),
        (None, "serial:/dev/absent", "glintrx devices"),
    ],
)
def test_what_cannot_be_opened_gets_its_remedy(glintrx, plug, fault, url, message):
    plug(Gn3s((0x1781, 0x0B39), b"", 1, fault=fault))
    run = glintrx("acquire", url)
    assert (run.status, message in run.err) == (1, True)


def test_a_missing_library_gets_its_remedy(glintrx, monkeypatch):
    monkeypatch.setattr(rtl.ctypes.util, "find_library", lambda name: "libabsent.so")
    monkeypatch.setitem(sys.modules, "SoapySDR", None)
    for module, url in ((rtl, "rtlsdr:"), (soapy, "soapy:driver=standin")):
        module.library.cache_clear()
        assert "sudo apt install" in glintrx("acquire", url).err


def test_a_serial_port(glintrx, signals, site):
    with stand_ins.serial_port(signals["gp2015"]) as port:
        assert_level_then_unplugged(glintrx, in_process(glintrx), f"serial:{port}", site)


NMEA = sentences(Report(START_GPS_S, ANTENNA, 47.0, None, [], [])).encode()


def test_an_nmea_receiver_gives_the_date_and_a_position(glintrx, signals, tmp_path):
    """With two satellites there is no fix of our own."""
    (tmp_path / "orbits.rnx").write_text(navigation_text(SCENE.constellation, None))
    (tmp_path / "two.bin").write_bytes(b"".join(simulate(replace(SCENE, duration_s=5, prns=[9, 12]))))
    options = "--format", "gp2015", "--nav", tmp_path / "orbits.rnx", "--surface-height", 845, "--out", tmp_path
    with stand_ins.serial_port(b"\xb5b\x01\x07" + 2 * NMEA) as port:
        result = glintrx("replay", tmp_path / "two.bin", *options, "--nmea-in", port, "--json").result
    sidecar = json.loads(Path(result["records"][0]).with_suffix(".json").read_text())
    assert (sidecar["position"]["height_m"], sidecar["position_given"]) == (1672, False)


@given(st.integers(0, len(NMEA)), st.binary(max_size=5))
def test_damaged_nmea_gives_no_wrong_fix(cursor, noise):
    fixes = list(fixes_in((NMEA[:cursor] + noise + NMEA[cursor + 1 :] + NMEA).split(b"\n")))
    assert len(fixes) <= 2 and all(each.position.lat_deg == pytest.approx(47.61) for each in fixes)


def test_rtl_tcp(glintrx, signals, site):
    with stand_ins.rtl_tcp(signals["cu8"]) as (url, requests):
        assert_level_then_unplugged(glintrx, in_process(glintrx), f"{url}?gain=38.6&ppm=-3", site, "--bias-tee")
    assert requests == [{5: -3, 2: 2_048_000, 1: 1_575_420_000, 3: 1, 4: 386, 14: 1}]


def test_rtl_tcp_s_samples_from_before_the_tuning_are_not_searched(glintrx):
    """The crystal is 39 ppm fast."""
    offset_hz = -1575.42e6 * 80 / 2.048e6
    samples = b"".join(as_cu8(each * np.exp(2j * np.pi * offset_hz * at_s)) for each, at_s in lake_pieces(2, 2_048_080))
    with stand_ins.rtl_tcp(samples) as (url, _):
        run = glintrx("acquire", url, "--json")
    assert run.status == 0 and len(run.result["satellites"]) >= 8, run.err


@pytest.mark.parametrize(
    ("settings", "tuner", "commands"),
    [("", 5, {}), ("?ppm=0&bias-tee=off&gain=auto", 5, {5: 0, 14: 0, 3: 0}), ("?gain=40", 1, {3: 1, 4: 420})],
)
def test_rtl_tcp_is_told_only_what_the_user_gave_and_its_tuner_takes(settings, tuner, commands):
    with stand_ins.rtl_tcp(b"", tuner=tuner) as (url, requests):
        pieces_until_unplugged(url + settings)
    assert requests == [{2: 2_048_000, 1: 1_575_420_000} | commands]


def test_a_radio_that_comes_back_is_told_everything_again():
    settling = bytes(rtl.STALE_BYTES - len(stand_ins.STALE))
    with stand_ins.rtl_tcp(settling + b"\1\2" * 5000 + b"\1", settling + b"\1\2" * 3000) as (url, requests):
        options = SourceOptions(duration_s=8000 / 2.048e6, radio={"bias-tee": "on"})
        with LiveSource(url, options, reconnect=True) as source:
            pieces = list(source.pieces())
    assert pieces == [b"\1\2" * 5000, Missing(), b"\1\2" * 3000] and requests[0] == requests[1] and requests[1][14] == 1


@pytest.mark.parametrize("name", DRIVERS.values())
def test_every_driver_in_the_table_exists(name):
    assert callable(pkgutil.resolve_name(f"frontends.radios.{name}"))


def test_a_radio_that_falls_silent(monkeypatch):
    monkeypatch.setattr("frontends.live._SILENCE_S", 0.3)
    monkeypatch.setattr(rtl.RtlTcp, "read", lambda self: threading.Event().wait(0.1) or b"")
    with stand_ins.rtl_tcp(b"") as (url, _), open_source(url) as source, pytest.raises(DeviceError, match="nothing"):
        list(source)


def test_the_true_rate_of_an_rtl_sdr():
    assert [rtl.true_rate_hz(asked) for asked in (2_048_000, 2_046_000)] == pytest.approx(
        [2.048e6, 2_046_000.0106], abs=1e-4
    )


@pytest.fixture(scope="module")
def libusb(tmp_path_factory):
    return stand_ins.built(tmp_path_factory.mktemp("libusb"), "cc", "libusb.c", "-Wl,--no-as-needed", "-lusb-1.0")


def in_environment(first="", **variables):
    def run(*arguments):
        command = [sys.executable, "-c", f"{first}\nimport runpy; runpy.run_module('glintrx', run_name='__main__')"]
        command += map(str, arguments)
        done = subprocess.run(
            command, env=os.environ | {k: str(v) for k, v in variables.items()}, capture_output=True, text=True
        )
        return done.returncode, done.stderr + done.stdout

    return run


def stick(tmp_path):
    return {"STAND_IN_SAMPLES": tmp_path / "cu8", "STAND_IN_LOG": tmp_path / "log"}


def test_an_rtl_sdr_through_librtlsdr(glintrx, signals, site, tmp_path, libusb):
    run = in_environment(LD_PRELOAD=libusb, **stick(tmp_path))
    assert "99-glintrx.rules" in run("acquire", "rtlsdr:")[1]
    (tmp_path / "cu8").write_bytes(signals["cu8"])
    assert_level_then_unplugged(glintrx, run, "rtlsdr:serial=0001,gain=40,ppm=2,bias-tee=on", site)
    writes = (tmp_path / "log").read_text().splitlines()
    assert "0011 9f20 0384" in writes  # the resampler's ratio for 2.048 MHz
    assert [int(each[-4:-2], 16) & 1 for each in writes if each.startswith("0210 3001")][-2:] == [1, 0]  # the bias tee
    assert max(int(each.split()[1]) for each in writes if each.startswith("queued")) > 2 * 2.048e6


def test_an_e4000_gets_a_gain_that_it_has_and_keeps_its_bias_tee(tmp_path, libusb):
    (tmp_path / "cu8").write_bytes(bytes(1 << 22))
    run = in_environment(LD_PRELOAD=libusb, STAND_IN_E4000=1, **stick(tmp_path))
    status, said = run("record", "rtlsdr:gain=40", "--duration", 0.1, "--out", tmp_path / "field")
    assert (status, "E4000 tuner" in said) == (0, True), said
    writes = (tmp_path / "log").read_text().splitlines()
    assert [each for each in writes if each.startswith("0610 00c8 14")][-1].endswith("0e")  # the highest step
    assert not any(each.startswith("0210 3001") for each in writes)


def test_transfers_are_laid_out_as_libusb_s_header_has_them(tmp_path, libusb):
    """Through pyusb's real backend, which can be given its library once in a process."""
    (tmp_path / "cu8").write_bytes(counting(1, 2e6))
    first = f"import usb.backend.libusb1 as backend; backend.get_backend(lambda name: {str(libusb)!r})"
    run = in_environment(first, LD_PRELOAD=libusb, **stick(tmp_path))
    status, said = run("record", "usb:0bda:2838", "--duration", 1.05, "--out", tmp_path / "field")
    assert (status, "with 0 gaps" in said) == (0, True), said
    assert (tmp_path / "field.sigmf-data").read_bytes() == counting(1, 2e6)[65_536:][:1_500_000]


@pytest.fixture(scope="module")
def soapy_module(tmp_path_factory):
    path = str(stand_ins.built(tmp_path_factory.mktemp("soapy"), "g++", "soapy_module.cpp", "-lSoapySDR"))
    soapy.library().loadModules()
    assert not soapy.library().loadModule(path)
    yield ctypes.CDLL(path)
    soapy.library().unloadModule(path)


@pytest.fixture
def soapy_radio(soapy_module, tmp_path, monkeypatch):
    """Gives the URL of a radio that has these samples."""
    soapy_module.stand_in_clock_s.restype = ctypes.c_double
    monkeypatch.setattr(pace, "clock_s", soapy_module.stand_in_clock_s)

    def url(model, settings="", data=b""):
        (tmp_path / "ci8").write_bytes(data)
        return f"soapy:driver=standin,model={model},samples={tmp_path}/ci8,log={tmp_path}/log,{settings}"

    return url


def told(tmp_path):
    return dict(line.rsplit(" ", 1) for line in (tmp_path / "log").read_text().splitlines())


@pytest.mark.slow
@pytest.mark.parametrize("model", ["b200", "bladeRF"])
def test_two_channels_of_a_soapy_radio(glintrx, signals, site, tmp_path, soapy_radio, model):
    url = soapy_radio(model, "channels=2,rate=4.092e6", signals["ci8"])
    assert_level_then_unplugged(glintrx, in_process(glintrx), url, site, "--second", "#2", "--gain", 30, "--bias-tee")
    assert told(tmp_path).items() > {("frequency 1", "1575420000"), ("gain 1", "30")}
    assert "soapy:driver=standin" in glintrx("devices").out


@pytest.mark.parametrize(
    ("model", "channels"),
    [("b200", 2), ("bladeRF", 2), ("bladeRF", 1), ("bladeRF1", 1), ("HackRF", 1), ("PlutoSDR", 1)],
)
def test_each_soapy_radio_starts_and_has_one_gap_where_it_loses_samples(tmp_path, soapy_radio, model, channels):
    settings = f"channels={channels},rate=2e6,overflow=1000000,lost=65536"
    runs = runs_between_gaps(pieces_until_unplugged(soapy_radio(model, settings, counting(4, 4e6))))
    firsts = [np.frombuffer(run, "u2")[::channels].tobytes() for run in runs]
    assert len(runs) == 2 and firsts[0] == counting(1, 4e6)[: len(firsts[0])] and counting(4, 4e6).endswith(firsts[1])
    assert float(told(tmp_path)["buffered_s"]) > 1 or model in ("b200", "PlutoSDR")


@pytest.mark.parametrize(("model", "length_s"), [("b200", 0.01), ("HackRF", None)])
def test_an_overflow_is_a_marked_gap_also_in_what_is_recorded(glintrx, signals, tmp_path, soapy_radio, model, length_s):
    url = soapy_radio(model, "rate=4.092e6,overflow=2500000,lost=40920", signals["ci8"][:12_000_000])
    assert glintrx("record", url, "--duration", 1.2, "--out", tmp_path / "field").status == 0
    (gap,) = glintrx("replay", tmp_path / "field.sigmf-meta", "--out", tmp_path, "--json").result["gaps"]
    assert (gap["after_s"], gap["length_s"]) == (pytest.approx(0.62, abs=0.015), length_s)


@pytest.mark.parametrize(
    ("model", "settings", "key", "value"),
    [
        ("HackRF", "", "bias_tx", None),
        ("HackRF", "bias-tee=on", "bias_tx", "true"),
        ("bladeRF", "bias-tee=off", "biastee_rx", "false"),
        ("bladeRF1", "bias-tee=off", "biastee_rx", None),
        ("Airspy", "rate=4.096e6,gain=30", "gain 0", "30"),
        ("SDRplay", "gain=39", "IFGR 0", "20"),
        ("SDRplay", "gain=0", "IFGR 0", "59"),
        ("SDRplay", "ppm=2", "ppm", "2"),
    ],
)
def test_what_a_soapy_radio_is_told(tmp_path, soapy_radio, model, settings, key, value):
    pieces_until_unplugged(soapy_radio(model, settings))
    assert told(tmp_path).get(key) == value


@pytest.mark.parametrize(
    ("model", "signal", "systems", "tuned_hz", "rate_hz"),
    [
        ("b200", None, None, 1575.42e6, 4e6),
        ("b200", None, "GEC", 1575.42e6, 4e6),
        ("b200", None, "R", 1602e6, 9e6),
        ("b200", "e5a", None, 1176.45e6, 20e6),
        ("Airspy", None, None, 1575.42e6, 2.5e6),
        ("Airspy", "g1", None, 1602e6, 10e6),
    ],
)
def test_a_soapy_radio_is_tuned_for_the_signals(soapy_radio, model, signal, systems, tuned_hz, rate_hz):
    url = soapy_radio(model, data=counting(1, 4e6))
    with open_source(url, source_options(SampleOptions(), signal, systems)) as source:
        assert (source.streams[0].tuned_hz, source.spec.rate_hz, source.spec.if_hz) == (tuned_hz, rate_hz, 0)


@pytest.mark.parametrize(
    ("model", "settings", "status", "message"),
    [
        ("Airspy", "rate=4e6", 2, "It has 2.5, 4.096, 6, 10 MHz"),
        ("bladeRF1", "bias-tee=on", 2, "no bias tee"),
        ("SDRplay", "channels=2", 2, "2 channels in one stream"),
        ("HackRF", "ppm=2", 0, "ppm is not used"),
    ],
)
def test_what_a_soapy_radio_cannot_do_is_said(glintrx, tmp_path, soapy_radio, model, settings, status, message):
    run = glintrx("record", soapy_radio(model, settings, bytes(1 << 20)), "--duration", 0.01, "--out", tmp_path / "x")
    assert (run.status, message in run.err) == (status, True)


def test_a_full_ring_counts_what_it_drops_as_one_gap():
    ring = Ring(40, 100.0)
    for number in range(7):
        ring.put(bytes([number] * 10))
    taken = [ring.get(0) for _ in range(3)]
    ring.put(b"after")
    ring.end()
    assert [*taken, *iter(lambda: ring.get(0), None)][3:] == [bytes([3] * 10), Missing(pytest.approx(0.3)), b"after"]


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("rtl_tcp://127.0.0.1:x", "HOST:PORT"),
        ("rtl_tcp://127.0.0.1:1?gian=3", "no setting 'gian'"),
        ("rtlsdr:rate=10e6", "2 to 3.2 MHz"),
        ("usb:fx2", "usb:VID:PID"),
        ("serial:", "names no port"),
    ],
)
def test_a_wrong_url_is_bad_input(glintrx, url, message):
    run = glintrx("acquire", url)
    assert (run.status, message in run.err) == (2, True)


@given(st.text("ab=,&?%0x.-:gain", max_size=20))
def test_any_address_is_read_or_refused(text):
    try:
        gain_db = Address(f"rtlsdr:gain={text}", SourceOptions()).gain_db
    except SampleError as error:
        assert "rtlsdr:" in str(error)
    else:
        assert gain_db is None or -20 <= gain_db <= 120
