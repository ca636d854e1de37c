"""One signal, saved in every form by code that follows each format's description and shares nothing with the
readers."""

import gzip
import json
import struct
import tarfile
import zlib
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from frontends import FORMATS, SampleError, SampleSpec, SourceOptions, open_source
from frontends.description import Missing
from frontends.recordings.finding import descriptions_of, recordings_among
from receiver.gnss.signals import L1_CA
from receiver.simulation import simulate
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.fft_search import DopplerWindow
from tests.scenes import DRY, true_start

RATE_HZ, REAL_RATE_HZ, IF_HZ, L1_HZ = 2_600_000, 16_036_200, 3_872_200, 1_575_420_000
SCENE = replace(DRY, duration_s=0.06, prns=[9, 13, 14], cn0_dbhz=48)


def values_of(*spec):
    values = np.frombuffer(b"".join(simulate(replace(SCENE, samples=SampleSpec.of(*spec)))), "<f4")
    return values[: len(values) // 48 * 48] / values.std()


IQ, REAL = values_of("cf32", RATE_HZ), values_of("rf32", REAL_RATE_HZ, IF_HZ)
I16 = np.rint(900 * IQ).astype("<i2")
AS_IQ, AS_REAL = {"rate_hz": RATE_HZ}, {"rate_hz": REAL_RATE_HZ, "if_hz": IF_HZ}


def codes(values, levels):
    """The index of the nearest level, where one RMS lies between 1 and 3."""
    return abs(2 * values[:, None] - np.array(levels)).argmin(axis=1).astype(np.uint8)


def packed(numbers, shifts):
    return np.bitwise_or.reduce(numbers.reshape(-1, len(shifts)) << np.uint8(shifts), axis=1).tobytes()


def assert_same_satellites(path, **options):
    with open_source(path, SourceOptions(**options)) as source:
        spec, start = source.spec, source.start
        samples = np.concatenate(list(source))
    truth = {prn: true_start(replace(SCENE, samples=SampleSpec.of("ci8", spec.rate_hz)), prn) for prn in SCENE.prns}
    found = find_satellites(
        samples, spec, {L1_CA.link(prn): DopplerWindow.around(hz, 250) for prn, (hz, _) in truth.items()}
    )
    assert len(found) == 3
    for each in found:
        assert each.doppler_hz == pytest.approx(truth[each.prn][0], abs=10) and each.cn0_dbhz > 43
        assert each.code_start_sample == pytest.approx(truth[each.prn][1], abs=2e-7 * spec.rate_hz)
    return start


def saved(path, *parts):
    path.write_bytes(b"".join(part.encode() if isinstance(part, str) else bytes(part) for part in parts))
    return path


TWOS, SIGNS, LOW, HIGH = (1, 3, -3, -1), (1, 3, -1, -3), (0, 2, 4, 6), (6, 4, 2, 0)
NEGATIVE, LARGE = (IQ < 0).view(np.uint8), (abs(IQ) > 1).view(np.uint8)
PACKED = {
    "gp2015": lambda: (packed(codes(REAL, SIGNS), HIGH), AS_REAL | {"inverted": False}),
    "gnss-sdr-real": lambda: (packed(codes(REAL, TWOS), LOW), AS_REAL),
    "gnss-sdr-iq": lambda: (packed(codes(IQ, TWOS), LOW), AS_IQ),
    "gnss-sdr-qi": lambda: (packed(codes(IQ, TWOS), (2, 0, 6, 4)), AS_IQ),
    "gnss-sdr-cpx": lambda: (packed(codes(IQ, TWOS), HIGH), AS_IQ),
    "gnss-sdr-nsr": lambda: (packed(codes(REAL, (1, 3, -3, -1)), LOW), AS_REAL),
    "gps-sdr-sim-1bit": lambda: (np.packbits(IQ > 0), {}),
    "gn3s-v2": lambda: (b"\0" + (NEGATIVE.reshape(-1, 2) | np.uint8([2, 0])).tobytes(), AS_IQ | {"if_hz": 0}),
    "gn3s-v3-real": lambda: (codes(REAL, (1, -1, 3, -3)), AS_REAL),
    "gn3s-v3-iq": lambda: (packed(NEGATIVE | LARGE << 2, (0, 1)), AS_IQ),
    "packed:real:lsb:1/-1": lambda: (np.packbits(REAL < 0, bitorder="little"), AS_REAL),
    "packed:iq:lsb-swapped:1/3/-3/-1": lambda: (np.frombuffer(packed(codes(IQ, TWOS), LOW), "u2").byteswap(), AS_IQ),
}


@pytest.mark.parametrize("name", PACKED)
def test_packed_layouts(tmp_path, name):
    assert {name for name, each in FORMATS.items() if each.packing} < set(PACKED)
    data, options = PACKED[name]()
    assert_same_satellites(saved(tmp_path / "x.bin", data), format=name, **options)


def sigmf_pair(folder, datatype, data, captures=({"core:frequency": L1_HZ},), **facts):
    saved(folder / "x.sigmf-data", data)
    facts = {"datatype": datatype, "version": "1.2.0", "sample_rate": RATE_HZ} | facts
    document = {"global": {f"core:{key}": value for key, value in facts.items()}, "annotations": []}
    return saved(
        folder / "x.sigmf-meta",
        json.dumps(document | {"captures": [{"core:sample_start": 0} | each for each in captures]}),
    )


SIGMF_TYPES = [
    "i8",
    "u8",
    *(f"{kind}_{order}" for kind in ("i16", "u16", "i32", "u32", "f32", "f64") for order in ("le", "be")),
]


@pytest.mark.parametrize("kind", [letter + each for letter in "cr" for each in SIGMF_TYPES])
def test_every_sigmf_type(tmp_path, kind):
    dtype = np.dtype(sigmf.sigmffile.dtype_info(kind)["component_dtype"])
    values = (IQ if kind[0] == "c" else REAL).astype(float)
    values = values if dtype.kind == "f" else np.rint(20 * values) + (dtype.kind == "u") * 2 ** (8 * dtype.itemsize - 1)
    real = {"sample_rate": REAL_RATE_HZ, "captures": [{"core:frequency": L1_HZ - IF_HZ}]}
    assert_same_satellites(sigmf_pair(tmp_path, kind, values.astype(dtype), **({} if kind[0] == "c" else real)))


def test_sigmf_channels_archives_and_headers(tmp_path):
    both = np.column_stack([np.zeros_like(I16).reshape(-1, 2), I16.reshape(-1, 2)])
    dated = [{"core:datetime": "2003-07-08T13:35:47.5Z", "core:header_bytes": 6}]
    meta = sigmf_pair(tmp_path, "ci16_le", b"header" + both.tobytes(), dated, num_channels=2)
    assert assert_same_satellites(f"{tmp_path}/x.sigmf-data#2") == datetime(2003, 7, 8, 13, 35, 47)
    with tarfile.open(tmp_path / "y.sigmf", "w") as archive:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(path, f"y/{path.name}")
    assert_same_satellites(tmp_path / "y.sigmf", stream="2")
    with pytest.raises(SampleError, match=r"It has 1 \(1\), 2 \(2\)"):
        open_source(meta, SourceOptions(stream="3"))


def test_a_jump_in_sigmf_s_global_index_is_a_gap(tmp_path):
    captures = [{"core:global_index": 5}, {"core:sample_start": 100, "core:global_index": 2705}]
    with open_source(sigmf_pair(tmp_path, "ci8", bytes(range(256)), captures)) as source:
        assert list(source.pieces()) == [bytes(range(200)), Missing(0.001), bytes(range(200, 256))]


@pytest.mark.parametrize("first", [0, 5_000_000])
def test_a_later_part_in_sigmf_may_count_from_its_offset_or_its_file(tmp_path, first):
    captures = [
        {"core:sample_start": first + start, "core:global_index": index} for start, index in ((0, 0), (9, 2609))
    ]
    with open_source(sigmf_pair(tmp_path, "ci8", bytes(range(256)), captures, offset=5_000_000)) as source:
        assert list(source.pieces()) == [bytes(range(18)), Missing(0.001), bytes(range(18, 256))]


def test_what_record_saves_is_valid_sigmf(glintrx, tmp_path):
    glintrx("record", saved(tmp_path / "x.bin", I16), "--format", "ci16", "--rate", RATE_HZ, "--out", tmp_path / "y")
    theirs = sigmf.sigmffile.fromfile(tmp_path / "y.sigmf-meta")
    theirs.validate()
    assert theirs.read_samples(0, 3) * 32768 == pytest.approx(I16[:6:2] + 1j * I16[1:6:2])
    assert_same_satellites(tmp_path / "y.sigmf-meta")
    assert "exists already" in glintrx("record", tmp_path / "y.sigmf-meta", "--out", tmp_path / "y").err


@pytest.mark.parametrize(
    "values", [I16, np.rint(20 * IQ + 127.5).astype("u1"), IQ.astype("f4"), I16.astype("i4") << 14]
)
def test_wav(tmp_path, values):
    wavfile.write(tmp_path / "SDRSharp_1575420kHz_IQ.wav", RATE_HZ, values.reshape(-1, 2))
    assert_same_satellites(tmp_path / "SDRSharp_1575420kHz_IQ.wav")


def wav_with(path, auxi):
    layout = struct.pack("<IHHIIHH", 16, 1, 2, RATE_HZ, 4 * RATE_HZ, 4, 16)
    notes = struct.pack("<I", len(auxi)) + auxi + bytes(len(auxi) % 2)
    return saved(path, "RIFF....WAVEfmt ", layout, "auxi", notes, "data", bytes(4), I16[:2000])


@pytest.mark.parametrize(
    ("name", "if_hz"),
    [
        ("01-Jan-2022 202404.000 1575.000MHz", 420_000),  # SDR Console
        ("04-Jan-2023 210307.838 1575.512MHz 000", -92_000),
        ("01-Jan-2022 202404,000 1575,000MHz", 420_000),
        ("HDSDR_20220101_202404Z_1575000kHz_RF", 420_000),
        ("SDRSharp_20220101_202404Z_1575000000Hz_IQ", 420_000),
        ("baseband_1575000001Hz_20-24-04_01-01-2022", 419_999),  # SDR++
        ("2022-01-01_20-24-04_2600000SPS_1575000000Hz", 420_000),  # SatDump
        ("pier 2.600MHz 1575 mhz", 420_000),
        ("pier_2600kHz_1.575GHz", 420_000),
        ("1.575000010GHz", 419_990),
        ("1575p1MHz", 320_000),
        ("1.575.000 kHz", 420_000),
        ("1,575,000,000Hz", 420_000),
        ("1,575.1MHz", 320_000),
        ("take2.1575000000Hz", 420_000),
        ("1575000000.000000Hz", 420_000),
        ("pier 2.600MHz", 0),
    ],
)
def test_a_wav_s_tuning_in_its_name(tmp_path, name, if_hz):
    with open_source(wav_with(tmp_path / f"{name}.wav", b"")) as source:
        assert source.spec.if_hz == if_hz


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16", "utf-8", "utf-8-sig", "cp1252"])
def test_xml_in_auxi_wins_over_the_name_s_rounded_tuning(tmp_path, encoding):
    facts = 'Folder="C:\\Küste" RadioCenterFreq="1575000123" SampleRate="2600000" UTCSeconds="1641068644"'
    xml = f'<?xml version="1.0"?>\r\n<SDR-XML-Root xml:lang="EN"><Definition {facts}/></SDR-XML-Root>\0\0'
    with open_source(wav_with(tmp_path / "1575.000MHz.wav", xml.encode(encoding))) as source:
        assert (source.spec.if_hz, source.start) == (419_877, datetime(2022, 1, 1, 20, 24, 4))


def test_auxi_from_a_computer_whose_clock_was_never_set(tmp_path):
    auxi = struct.pack("<8H16xI128x", 1970, 1, 4, 1, 0, 3, 9, 0, 1_575_000_000)
    with open_source(wav_with(tmp_path / "x.wav", auxi)) as source:
        assert (source.spec.if_hz, source.start) == (420_000, None)


@given(st.text("0123456789.,p _kMGHz", max_size=30), st.binary(max_size=60) | st.text("<UTCSeconds='9").map(str.encode))
def test_any_name_and_auxi_are_read_or_refused(tmp_path_factory, name, auxi):
    try:
        with open_source(wav_with(tmp_path_factory.mktemp("wav") / f"x{name}Hz.wav", auxi)) as source:
            assert abs(source.spec.if_hz) < RATE_HZ / 2
    except SampleError as error:
        assert "is tuned to" in str(error)


def test_a_wav_named_by_sdr_console_gives_its_satellites(glintrx, shared_data):
    (path,) = (shared_data.parent / "cases" / "wav-tuning-in-mhz").glob("*.wav")
    found = glintrx("acquire", path, "--json").result["satellites"]
    assert [each["prn"] for each in found] == [5, 16, 18, 20, 23, 25, 26, 27, 29, 31]


def test_rf64_of_24_bits_with_its_tuning_in_auxi(tmp_path):
    shifted = IQ.view(np.complex64) * np.exp(2j * np.pi * 1e5 / RATE_HZ * np.arange(len(IQ) // 2))
    data = np.rint(3e4 * shifted.view(float)).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    chunks = {
        b"ds64": struct.pack("<QQQI", 0, len(data), 0, 0),
        b"fmt ": struct.pack("<HHIIHH", 1, 2, RATE_HZ, 6 * RATE_HZ, 6, 24),
        b"odd ": b"x",
        b"auxi": struct.pack("<8H16xI128x", 2013, 5, 0, 6, 7, 8, 9, 0, L1_HZ - 100_000),
    }
    head = b"".join(name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2) for name, body in chunks.items())
    path = saved(tmp_path / "x.wav", b"RF64\xff\xff\xff\xffWAVE", head, b"data\xff\xff\xff\xff", data, b"LIST....")
    assert assert_same_satellites(path) == datetime(2013, 5, 6, 7, 8, 9)


@pytest.mark.parametrize("bits", [16, 24])
def test_sdriq(tmp_path, bits):
    head = struct.pack("<IQQII", RATE_HZ, L1_HZ, 1_700_000_000_000, bits, 0)
    data = I16 if bits == 16 else I16.astype("<i4") << 8
    assert (
        assert_same_satellites(saved(tmp_path / "x.sdriq", head, struct.pack("<I", zlib.crc32(head)), data)).year
        == 2023
    )


def test_gqrx_names_and_other_tunings(tmp_path):
    assert assert_same_satellites(saved(tmp_path / f"gqrx_20190203_040506_{L1_HZ}_{RATE_HZ}_fc.raw", IQ)).month == 2
    with pytest.raises(SampleError, match=r"tuned to 101\.1 MHz"):
        open_source(saved(tmp_path / f"gqrx_20190203_040506_101100000_{RATE_HZ}_fc.raw", IQ))


def test_cygnss(tmp_path):
    port = np.frombuffer(packed(codes(REAL, (-1, -3, 1, 3)), HIGH), "u1")
    head = b"DRT0" + struct.pack(">HIBI", 2000, 1234, 2, REAL_RATE_HZ) + 4 * struct.pack(">BI", 1, L1_HZ - IF_HZ)
    path = saved(tmp_path / "x_data.bin", head, np.column_stack([0 * port, 0 * port, port]))
    assert assert_same_satellites(path, stream="Port").year == 2018


TAG = "PROG = pocket_dump\nTIME = 2024/07/09 10:00:29.000\nFMT = {}\nF_S = {}\nF_LO = {}\nIQ = {}\nBITS = {}\n"
MIRRORED = IQ * np.resize(np.float32([1, -1]), len(IQ))


def three_bits():
    size = np.minimum(abs(REAL) // 0.6, 3).astype("u1")
    return ((REAL < 0).view("u1") << 1 | size >> 1 | (size & 1) << 3) << 4


@pytest.mark.parametrize(
    ("tag", "data"),
    [
        (("INT8X2", 2.6, 1575.42, 2, 2), lambda: np.int8(SIGNS)[codes(MIRRORED, SIGNS)]),
        (("CS16", 2.6, 1575.42, 2, 16), lambda: I16),
        (("INT8", 16.0362, 1571.5478, 1, 2), lambda: np.int8(SIGNS)[codes(REAL, SIGNS)]),
        (("RAW8", 2.6, "1227.6,1575.42", "2,2", "2,2"), lambda: packed(codes(MIRRORED, SIGNS), (4, 6))),
        (("RAW8", 16.0362, "1227.6,1571.5478", "2,1", "2,3"), three_bits),
    ],
)
def test_pocket_sdr_with_its_tag(tmp_path, tag, data):
    (tmp_path / "x.bin.tag").write_text(TAG.format(*tag), "utf-16", newline="\r\n")
    assert assert_same_satellites(saved(tmp_path / "x.bin", data())).day == 9


ION = """<?xml version="1.0"?><metadata xmlns="http://www.ion.org/standards/sdrwg/schema/metadata.xsd">
<system id="S"><freqbase format="kHz">1300</freqbase></system>
<band id="B"><centerfreq format="MHz">1575.42</centerfreq><translatedfreq>0</translatedfreq></band>
<lane id="L"><system id="S"/><block><cycles>1000</cycles><sizeheader>3</sizeheader><sizefooter>2</sizefooter>
<chunk><sizeword>2</sizeword><countwords>1</countwords><endian>Big</endian><padding>Head</padding><lump>
<stream id="A"><ratefactor>2</ratefactor><quantization>3</quantization><packedbits>13</packedbits>
<alignment>Right</alignment><shift>Right</shift><format>QnI</format><encoding>OBA</encoding><band id="B"/></stream>
</lump></chunk></block></lane>
<file><url>C:\\data\\a.dat</url><offset>1</offset><lane id="L"/></file><file><url>b.dat</url><lane
id="L"/></file></metadata>"""


def test_ion_blocks_of_three_bit_values_across_bytes_in_two_files(tmp_path):
    numbers = np.clip(np.floor(1.7 * MIRRORED) + 4, 0, 7).astype("u2").reshape(-1, 4)
    words = np.bitwise_or.reduce(numbers << np.uint16([0, 3, 6, 9]), axis=1).astype(">u2").tobytes()
    blocks = [b"HDR" + words[first : first + 2000] + b"FT" for first in range(0, len(words), 2000)]
    saved(tmp_path / "a.dat", b"!", *blocks[:10])
    saved(tmp_path / "b.dat.gz", gzip.compress(b"".join(blocks[10:])))
    assert_same_satellites(saved(tmp_path / "x.sdrx", ION))


@pytest.mark.parametrize(("data", "metadata"), [("x.usb", "x.usbx"), ("x.tgd", "x.tgx")])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ion_metadata_with_its_maker_s_own_ending(tmp_path, data, metadata, encoding):
    paths = saved(tmp_path / data, I16[:3000]), tmp_path / metadata
    paths[1].write_text(ION.replace("a.dat", data).replace("b.dat", data), encoding)
    for path in paths:
        with open_source(path) as source:
            assert (source.spec.rate_hz, source.streams[0].name) == (RATE_HZ, "A")
    assert (recordings_among([tmp_path]), descriptions_of(paths[0])) == ([paths[0]], [paths[1]])


def test_parts_gzip_start_and_duration(tmp_path):
    data = bytes(26_000) + I16.tobytes()
    paths = [saved(tmp_path / f"x{k}.bin", data[k * 60_001 : (k + 1) * 60_001]) for k in range(11)]
    saved(paths[2], gzip.compress(paths[2].read_bytes()))
    assert_same_satellites(sorted(paths), format="ci16", start_s=0.0025, **AS_IQ)
    for start_s in (0.01, 0.03):
        with open_source(paths, SourceOptions(format="ci16", start_s=start_s, duration_s=0.02, **AS_IQ)) as source:
            assert b"".join(source.pieces()) == data[round(start_s * 4 * RATE_HZ) :][:208_000]
    with pytest.raises(SampleError, match="ends before --start 9"):
        open_source(paths[0], SourceOptions(format="ci16", start_s=9, **AS_IQ))
    with pytest.raises(SampleError, match="cut short"):
        open_source(saved(paths[2], paths[2].read_bytes()[:-99]), SourceOptions(format="ci16", **AS_IQ))


BOMB = '<!DOCTYPE metadata [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><metadata>&b;</metadata>'


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.xml", BOMB, "entities"),
        ("x.sdrx", BOMB.encode("utf-16"), "entities"),
        ("x.sdrx", ION.replace("<countwords>1", "<countwords>4000000000"), "countwords"),
        ("x.sdrx", ION.replace("<ratefactor>2", "<ratefactor>9999"), "more than its packedbits"),
        ("x.sdrx", ION.replace("<sizeheader>3", "<sizeheader>1e15"), "sizeheader"),
        ("x.sdrx", ION.replace("1300", "1e9"), "outside 2 to 100 MHz"),
        ("x.sdrx", " " * (5 << 20), "larger than 4 MiB"),
        ("x.sigmf-meta", '{"global": {"core:datatype": "ci8", "core:num_channels": 1e9}}', "num_channels"),
        ("x.sigmf-meta", "[" * 100_000, "not usable"),
        ("x.bin.tag", TAG.format("INT8", "1e99", 1, 1, 1), "F_S"),
        ("x.wav", b"RIFF....WAVEjunk\xff\xff\xff\x7f", "no data chunk"),
        ("x.sdriq", bytes(range(99)), "checksum"),
    ],
    ids=lambda value: str(value)[:14],
)
def test_absurd_metadata_is_refused(glintrx, tmp_path, name, text, message):
    run = glintrx("acquire", saved(tmp_path / name, text))
    assert (run.status, message in run.err) == (2, True)


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    folder = tmp_path_factory.mktemp("described")
    for name in ("a.dat", "b.dat", "x.bin"):
        saved(folder / name, I16[:3000])
    wavfile.write(folder / "x.wav", RATE_HZ, I16[:300].reshape(-1, 2))
    tag = saved(folder / "x.bin.tag", TAG.format("RAW8", 4, "1575.42,1227.6", "2,2", "2,2"))
    paths = saved(folder / "x.sdrx", ION), tag, sigmf_pair(folder, "ci16_le", I16[:3000]), folder / "x.wav"
    return {path: path.read_bytes() for path in paths}


@pytest.mark.parametrize("kind", range(4))
@given(st.floats(0, 1), st.binary(max_size=3) | st.text("0123456789-e.", max_size=4).map(str.encode), st.integers(0, 2))
def test_damaged_metadata_is_read_or_refused(described, kind, share, noise, lost):
    path, data = list(described.items())[kind]
    place = int(share * (48 if path.suffix == ".wav" else len(data)))
    saved(path, data[:place], noise, data[place + lost :])
    try:
        with open_source(path) as source:
            assert all(abs(block).max(initial=0) <= 31 for block in source)
    except SampleError as error:
        assert str(error).endswith(".")
