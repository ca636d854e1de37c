"""Each driver through its real library, down to a stand-in."""

import errno
import json
import os
import pkgutil
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import usb.backend.libusb1
from hypothesis import given
from hypothesis import strategies as st

from frontends import DeviceError, SampleError, SampleSpec, SourceOptions, open_source
from frontends.description import Missing
from frontends.live import LiveSource
from frontends.radios import DRIVERS, rtl, soapy
from frontends.radios.device import Address
from frontends.ring import Ring
from receiver.records.nmea import Report, sentences
from receiver.records.nmea_reading import fixes_in
from receiver.records.rinex import navigation_text
from receiver.simulation import simulate
from tests.conftest import unavailable
from tests.frontends import stand_ins
from tests.scenes import ANTENNA, LAKE, START_GPS_S

SCENE = replace(LAKE, duration_s=9.7, prns=[12, 9, 8, 13, 14])
SOURCES = Path(stand_ins.__file__).parent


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


@pytest.fixture
def plug(monkeypatch):
    def plugged(*arguments, **more):
        bus = stand_ins.UsbBus(*arguments, **more)
        monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: bus)
        return bus

    return plugged


def two_bits(signal):
    """Sign and magnitude of I and of Q."""
    values = np.frombuffer(signal, np.int8).reshape(-1, 2)
    return (values < 0).view(np.uint8), (abs(values) > 15).view(np.uint8)


def test_a_plain_usb_sampler(glintrx, signals, site, plug):
    plug((0x04B4, 0x8613), signals["gp2015"])
    assert_level_then_unplugged(glintrx, in_process(glintrx), "usb:04b4:8613?endpoint=0x86", site)


def test_a_gn3s_v3(glintrx, signals, site, plug):
    sign, large = two_bits(signals["ci8"])
    data = (sign[:, 0] | sign[:, 1] << 1 | large[:, 0] << 2 | large[:, 1] << 3).tobytes()
    bus = plug((0x1781, 0x0B3A), data, interface=2, start=(0x0F, 142))
    assert_level_then_unplugged(glintrx, in_process(glintrx), "usb:gn3s,mode=142", site)
    assert bus.requests == [(8, 0), (15, 132), (1, 0), (1, 1), (1, 0), (15, 142), (1, 1), (1, 0)]


def test_a_gn3s_v2_that_begins_on_a_q_and_overruns(glintrx, plug):
    signal = b"".join(simulate(replace(SCENE, duration_s=0.6, samples=SampleSpec.of("ci8", 8_183_800, 38_400))))
    data = (two_bits(signal)[0] | np.uint8([2, 0])).tobytes()[1:]
    plug((0x1781, 0x0B39), data, interface=2, start=(1, 1))
    run = glintrx("acquire", "usb:gn3s", "--json")
    assert [each["prn"] for each in run.result["satellites"]] == sorted(SCENE.prns) and "mirrored" not in run.err
    plug((0x1781, 0x0B39), data, {(0x80, 0): lambda bus: [bus.cursor > 4e6]}, interface=2)
    with open_source("usb:gn3s", SourceOptions(duration_s=0.4)) as source:
        assert [piece for piece in source.pieces() if isinstance(piece, Missing)] == [Missing()]


def pocket_answers(firmware, oscillators_hz):
    """24.552 MHz, times 1/6."""
    answers = {(0x40, 0): bytes([firmware, *(24_552).to_bytes(2, "big"), 0, 0, 0])}
    for channel, oscillator_hz in enumerate(oscillators_hz):
        whole, fraction = divmod(round(oscillator_hz / 24.552e6 * 2**20), 2**20)
        words = {1: 1 << 27 | 2 << 6, 3: 2 << 29, 4: whole << 13 | 1 << 3, 5: fraction << 8, 7: 2048 << 16, 10: 8}
        answers |= {(0x41, 256 * channel + k): word.to_bytes(4, "big") for k, word in words.items()}
    return answers


def pocket_nibbles(signal):
    sign, large = two_bits(signal)
    return sign[:, 0] << 1 | large[:, 0] | (sign[:, 1] ^ 1) << 3 | large[:, 1] << 2


def test_two_antennas_on_a_pocket_4ch(glintrx, signals, site, plug):
    nibbles = pocket_nibbles(signals["ci8"])
    data = np.column_stack([nibbles << 4, nibbles]).tobytes()  # channels 2 and 3
    plug((0x04B4, 0x00F1), data, pocket_answers(0x30, [1227.6e6, 1575.42e6, 1575.42e6, 1176.45e6]), start=(0x44, 0))
    assert_level_then_unplugged(glintrx, in_process(glintrx), "usb:pocket", site, "--second", "#ch3")
    assert json.loads(next(site[-1].glob("*.json")).read_text())["settings"]["second_antenna"]


def test_a_pocket_2ch_is_recorded_and_replayed(glintrx, signals, plug, tmp_path):
    data = pocket_nibbles(signals["ci8"][:6_000_000]).tobytes()
    plug((0x04B4, 0x1004), data, pocket_answers(0x13, [1575.42e6, 1227.6e6]))
    assert glintrx("devices", "--json").result["devices"][0] == {"url": "usb:pocket", "description": "Pocket SDR FE"}
    saved = glintrx("record", "usb:pocket", "--duration", 0.5, "--out", tmp_path / "field", "--json").result
    assert Path(saved["data"]).read_bytes() == data[:2_046_000]
    run = glintrx("acquire", saved["metadata"], "--json")
    assert [each["prn"] for each in run.result["satellites"]] == sorted(SCENE.prns) and "mirrored" not in run.err
    with open_source(saved["data"], SourceOptions(signal="l2c")) as source:
        assert (source.spec.rate_hz, source.spec.if_hz) == (4.092e6, pytest.approx(0, abs=20))


@pytest.mark.parametrize(
    ("fault", "url", "message"),
    [
        (errno.EACCES, "usb:gn3s", "99-glintrx.rules"),
        (errno.EBUSY, "usb:gn3s", "Another program"),
        (None, "usb:pocket", "no device"),
        (None, "serial:/dev/absent", "glintrx devices"),
    ],
)
def test_what_cannot_be_opened_gets_its_remedy(glintrx, plug, fault, url, message):
    plug((0x1781, 0x0B39), b"", fault=fault)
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


def test_a_radio_that_comes_back_is_told_everything_again():
    with stand_ins.rtl_tcp(b"\1\2" * 5000 + b"\1", b"\1\2" * 3000) as (url, requests):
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


def built(tmp_path_factory, compiler, source, *flags):
    product = tmp_path_factory.mktemp("built") / "libstandin.so"
    command = [compiler, "-shared", "-fPIC", "-o", product, SOURCES / source, *flags]
    if not shutil.which(compiler) or subprocess.run(command, capture_output=True).returncode:
        unavailable(f"cannot build {source}: needs Debian's g++, libusb-1.0-0-dev, librtlsdr0 and libsoapysdr-dev")
    return product


def in_environment(**variables):
    def run(*arguments):
        command = [Path(sys.executable).with_name("glintrx"), *map(str, arguments)]
        done = subprocess.run(
            command, env=os.environ | {k: str(v) for k, v in variables.items()}, capture_output=True, text=True
        )
        return done.returncode, done.stderr + done.stdout

    return run


def test_an_rtl_sdr_through_librtlsdr(glintrx, signals, site, tmp_path, tmp_path_factory):
    files = {"STAND_IN_SAMPLES": tmp_path / "cu8", "STAND_IN_LOG": tmp_path / "log"}
    run = in_environment(LD_PRELOAD=built(tmp_path_factory, "cc", "libusb.c"), **files)
    assert "99-glintrx.rules" in run("acquire", "rtlsdr:")[1]
    (tmp_path / "cu8").write_bytes(signals["cu8"])
    assert_level_then_unplugged(glintrx, run, "rtlsdr:serial=0001,gain=40,ppm=2,bias-tee=on", site)
    writes = (tmp_path / "log").read_text().splitlines()
    assert "0011 9f20 0384" in writes  # the resampler's ratio for 2.048 MHz
    assert [int(each[-4:-2], 16) & 1 for each in writes if each.startswith("0210 3001")][-2:] == [1, 0]  # the bias tee


@pytest.fixture(scope="module")
def soapy_run(tmp_path_factory):
    return in_environment(SOAPY_SDR_PLUGIN_PATH=built(tmp_path_factory, "g++", "soapy_module.cpp", "-lSoapySDR").parent)


@pytest.mark.slow
def test_two_channels_of_a_soapy_radio(glintrx, signals, site, tmp_path, soapy_run):
    (tmp_path / "ci8").write_bytes(signals["ci8"])
    url = f"soapy:driver=standin,samples={tmp_path}/ci8,log={tmp_path}/log,channels=2,rate=4.092e6"
    assert_level_then_unplugged(glintrx, soapy_run, url, site, "--second", "#2", "--gain", 30, "--bias-tee")
    assert {"frequency 1 1575420000", "gain 1 30", "bias_tx true"} < set((tmp_path / "log").read_text().splitlines())
    assert "soapy:driver=standin" in soapy_run("devices")[1]


@pytest.mark.parametrize(("stamps", "length_s"), [(",stamps=1", 0.01), ("", None)])
def test_an_overflow_is_a_marked_gap_also_in_what_is_recorded(glintrx, signals, tmp_path, soapy_run, stamps, length_s):
    (tmp_path / "ci8").write_bytes(signals["ci8"][:12_000_000])
    url = f"soapy:driver=standin,samples={tmp_path}/ci8,log={tmp_path}/log,rate=4.092e6,overflow=2500000{stamps}"
    assert soapy_run("record", url, "--duration", 1.2, "--out", tmp_path / "field")[0] == 0
    (gap,) = glintrx("replay", tmp_path / "field.sigmf-meta", "--out", tmp_path, "--json").result["gaps"]
    assert (gap["after_s"], gap["length_s"]) == (pytest.approx(0.62, abs=0.015), length_s)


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
