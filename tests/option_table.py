"""A value for every option, and every kind of input and mode that a command is tried in.

Arguments are split at spaces. IN/ stands for the folder of inputs that `write_inputs` fills, and SHARED/ for
the reference data.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np

from frontends import SampleSpec
from receiver.config.groups import HeightWorkerOptions
from receiver.files import make_folder
from receiver.records.rinex import navigation_text
from receiver.simulation.sums import simulate_event, write_event
from tests.ground import write_dem
from tests.scenes import ANTENNA, LAKE, write


class Case(NamedTuple):
    """The option's value, and the other arguments that it needs in order to act."""

    value: str = ""
    needs: str = ""
    scene: str = ""  # arguments without which it acts, but not so soon that it shows


class Elsewhere(NamedTuple):
    """An option that acts on a running daemon or on hardware, and the test file that shows it."""

    test_file: str
    value: str | None = None  # with one, it must still be refused or warned of where it cannot act


class Harmless(NamedTuple):
    """An option that promises to change no result. Without a value it is not tried, as where a daemon is needed."""

    value: str | None = ""


class Idle(NamedTuple):
    """An option that a command shares with others, and can only warn of."""

    value: str = ""


class Use(NamedTuple):
    """A command on one kind of input, or in one mode. `own` are the entries that differ from OPTIONS."""

    arguments: str
    own: dict | None = None
    is_slow: bool = True
    only: Collection[str] = ()  # the options to try, where another use has tried the rest in the same code

    @property
    def command(self):
        return self.arguments.split()[0]

    def entry(self, name):
        return {**OPTIONS, **(self.own or {})}[name]


_DAEMON = "receiver/station/test_daemon.py"
_RADIOS = "frontends/test_radios.py"
_BANDS = "receiver/tracking/test_whole_sky.py"
_GORS = "--mode=gors"
_FIX = "--nav=IN/orbits.rnx --position=47.6,11.3,1000 --time=2024-07-09T10:00:11Z"
_FURTHER_BAND = {"": "IN/l2.bin", "-second": "IN/l2.bin", "-format": "ci8", "-rate": "20e6", "-if": "1e6"}
_POSITION = "--position=47.61,11.32,1672"

OPTIONS = {
    "json": Case(),
    "quiet": Harmless(),
    "jobs": Harmless("1"),
    "cluster": Elsewhere("receiver/test_parallel.py"),
    "out": Case("elsewhere"),
    "plot": Case("picture.png"),
    "export": Case("sums.csv"),
    "name": Case("Harbour"),
    "source": Case("IN/lake.bin"),
    # Samples
    "format": Case("ci8"),
    "rate": Case("2.0481e6"),
    "if": Case("1000"),
    "invert": Case(),
    "stream": Elsewhere("receiver/tracking/test_off_air.py", "2"),
    "start": Case("0.01"),
    "duration": Case("0.02"),
    "block-size": Harmless("65536"),
    "gain": Elsewhere("receiver/cli/test_every_option.py", "20"),
    "ppm": Elsewhere("receiver/cli/test_every_option.py", "3"),
    "bias-tee": Elsewhere("receiver/cli/test_every_option.py", ""),
    "buffer": Elsewhere(_RADIOS, "2"),
    "signal": Case("e1"),
    "time": Case("2024-07-09T10:00:11Z"),
    # The site
    "position": Case("47.61,11.32,1672.5"),
    "position-datum": Case("geoid", f"{_POSITION} --geoid=1"),
    "surface-height": Case("700"),
    "reflector-height": Case("972"),
    "elevation": Case("10.7:17"),
    "azimuth": Case("0:90"),
    "nav": Case("IN/shifted.rnx"),
    "surface": Case("plane"),
    "atmosphere": Case("none"),
    "ionosphere": Case("chapman:200"),
    "geoid": Case("IN/geoid.nc"),
    # The receiver
    "date": Case("2005-01-01", "without:nav", scene="input:IN/long.bin"),
    "mode": Case("mono"),
    "channels": Case("4", "--mode=navigation"),
    "slaves": Case("1"),
    "loops": Case("plain"),
    "prn": Case("8"),
    "offset": Case("1", "--mode=mono"),
    "taps": Case("5", _GORS),
    "tap-spacing": Case("0.3", f"{_GORS} --taps=5"),
    "v2": Case("", _GORS),
    "l2": Case("IN/l2.bin", _GORS),
    "l2-if": Case("500e3", f"{_GORS} --l2=IN/l2.bin"),
    "l2-rate": Case("2.4e6", f"{_GORS} --l2=IN/l2.bin"),
    "l2-format": Case("ci8", f"{_GORS} --l2=IN/l2.bin"),
    **{f"{band}{suffix}": Elsewhere(_BANDS, value) for band in ("l5", "g1") for suffix, value in _FURTHER_BAND.items()},
    "second": Case("IN/lake.bin"),
    "l2-second": Case("IN/l2.bin", f"{_GORS} --second=IN/lake.bin --l2=IN/l2.bin"),
    "lever": Case("0,0,-1", "--second=IN/lake.bin"),
    "moving": Case("", "without:position"),
    "trajectory": Case("IN/track.csv", "without:position"),
    "steer-doppler": Case(),
    "rinex": Case(),
    "nmea": Case(),
    "nmea-in": Elsewhere(_RADIOS),
    "each": Case(),
    # The daemon
    "quota": Elsewhere(_DAEMON),
    "delete-oldest": Elsewhere(_DAEMON),
    "http": Elsewhere(_DAEMON),
    "nmea-out": Elsewhere("receiver/station/test_page.py"),
    # Heights, maps and levels
    "method": Case("unwrap"),
    "search": Case("2"),
    "slope": Case("10,10"),
    "antenna-tilt": Case("60,90"),
    "shared-tuner": Case(),
    "tide": Case("IN/tide.csv"),
    "config": Case("IN/open2005.cfg"),
    "arm": Case("master"),
    "bin": Case("30", scene="input:IN/days"),
    "dem": Case("IN/hills.tif"),
    "radius": Case("1000", "--dem=IN/hills.tif"),
    "reflector-range": Case("100:120"),
    "step": Case("60"),
    "max-gap": Case("0.05"),
    "datum": Case("geoid", "--geoid=47"),
    "gauge": Case("IN/tide.csv"),
    "alarm": Case("0.01"),
    # Tables of levels
    "time-zone": Case("UTC+2", "TABLE=IN/tide.csv"),
    "unit": Case("ft", "TABLE=IN/tide.csv"),
    "columns": Case("time=1,level=3", "TABLE=IN/two.csv --columns=time=1,level=2"),
    "where": Case("gauge=B", "TABLE=IN/stations.csv --where=gauge=A"),
    "date-order": Case("mdy", "TABLE=IN/ambiguous.csv --date-order=dmy"),
    # Tides
    "inference": Case("no"),
    "residual": Case("surge.csv"),
    "predict": Case("ahead.csv"),
    "from": Case("2024-09-01T00:00Z", "--predict=ahead.csv"),
    "days": Case("0.03"),
    # Plans and single reflections
    "systems": Case("E", "--nav=IN/two.sp3"),
    "water": Case("IN/water.json"),
    "roughness": Case("0.2"),
    "receiver": Case("6378337,0,0"),
    "transmitter": Case("16e6,21e6,0"),
    "excess-path": Case("50"),
    # The bench
    "to": Case("other.bin"),
    "truth": Case("truth.json"),
    "orbits": Case("orbits.rnx"),
    "speed": Elsewhere("receiver/bench/test_hil.py"),
    "device": Elsewhere("receiver/bench/test_hil.py"),
    "listen": Elsewhere("receiver/simulation/test_bus.py"),
}

_SAMPLES = "IN/lake.bin --format=cu8 --rate=2.048e6"
_WARM = f"{_SAMPLES} {_POSITION} --nav=IN/orbits.rnx --out=records"
_LIFTED = {"geoid": Case("IN/geoid.nc", "--position-datum=geoid")}
_DEPTH = {"reflector-height": Case("972", "without:surface-height")}
_SIMULATED = {"systems": Case("GE"), "signal": Case("e1")}
_RECEIVER = _LIFTED | _DEPTH | {"duration": Case("3.3"), "systems": Case("GE")}
_RECEIVER |= {"time": Elsewhere(_BANDS, "2024-07-09T10:00:11Z")}
_RUN = _RECEIVER | {
    "source": Case("IN/long.bin", "without:input"),
    "name": Elsewhere("receiver/station/test_mishaps.py"),
}
_RUN |= {"alarm": Elsewhere("receiver/cli/test_every_option.py")}
_RUN |= {name: OPTIONS[name]._replace(scene="input:IN/long.bin") for name in ("slope", "antenna-tilt", "geoid")}
_RUN["search"] = Case("200", scene="input:IN/long.bin --surface-height=730")
_RUN["shared-tuner"] = Case("", "input:IN/long.bin --second=IN/long.bin")
_LOGS = {"rinex": Case("no")}
_TWO_ANTENNAS = {"lever": Case("0,0,-1", "input:IN/second"), "shared-tuner": Case("", "input:IN/second")}
_RECORDS = _TWO_ANTENNAS | {"trajectory": Case("IN/track.csv")}
_METHOD = {"method": Case("phase"), "search": Case("2", scene="--surface-height=830")}
_SERIES = _RECORDS | {"out": Case("other.csv")}
_SNR = {"out": Case("other.csv"), "reflector-range": Case("4:8"), "elevation": Case("7:16"), "azimuth": Case("0:150")}
_SNR["surface-height"] = Case("1600", scene="without:reflector-range --surface-height=1666")
_SNR["reflector-height"] = Case("72", scene="without:reflector-range --reflector-height=6")
_ELSEWHERE = {name: Elsewhere(_DAEMON) for name in ("out", "elevation", "azimuth", "offset", "follow", "stop", "json")}
_ELSEWHERE |= {"quiet": Harmless(None)}

# A command's first use is the one in which every option must act, once it has what it needs.
USES = {
    "acquire": Use(
        f"acquire {_SAMPLES} --duration=0.03",
        {
            "signal": Case("l2c", "input:IN/l2.bin --duration=0.2"),
            "systems": Case("E"),
            "nav": Case("IN/shifted.rnx", _FIX),
            "position": Case("10,10,0", _FIX),
            "time": Case("2024-07-09T11:00:11Z", _FIX),
            "atmosphere": Case("none", _FIX),
        },
    ),
    "record": Use(f"record {_SAMPLES} --duration=0.01 --out=saved", {"signal": Case("l2c")}, False),
    "replay": Use(f"replay {_WARM} --surface-height=844", _RECEIVER),
    "replay, mono": Use(
        f"replay {_WARM} --surface-height=844 --mode=mono", {"mode": Case("gors"), "slaves": Case("2")}
    ),
    "replay, gors": Use(f"replay {_WARM} --reflector-height=828 {_GORS}"),
    "replay, navigation": Use(f"replay {_WARM} --mode=navigation --rinex", _LOGS | {"mode": Case("mono")}),
    "replay, no first guess": Use(f"replay {_WARM} --rinex", _LOGS),
    "replay, many": Use(
        f"replay {_WARM} --surface-height=844 --each --jobs=1", only=("jobs", "gain", "taps", "tap-spacing", "l2-if")
    ),
    "run": Use(f"run {_WARM} --surface-height=844 --http=off", _RUN),
    "run, navigation": Use(f"run {_WARM} --mode=navigation --http=off", only=HeightWorkerOptions.declared()),
    "init": Use(f"init {_POSITION}", _LIFTED | {"systems": Case("GE")}, False),
    "inspect": Use("inspect IN/bare", None, False),
    "height": Use("height IN/records --jobs=1", _RECORDS, False),
    "height, no JSON": Use(f"height IN/bare --jobs=1 {_POSITION} --surface-height=845 --nav=IN/orbits.rnx"),
    "height, two antennas": Use("height IN/second --jobs=1"),
    "height, open2005": Use(
        "height IN/bare-with-json --jobs=1 --config=IN/open2005.cfg",
        {"config": Case("IN/none"), "method": Case("phase")},
    ),
    **{
        f"height, {method}": Use(f"height IN/records --jobs=1 --method={method}", _METHOD)
        for method in ("amplitude", "unwrap", "tracking", "spectral", "frequency")
    },
    "map": Use(
        "map IN/records --jobs=1 --out=maps", {"lever": _RECORDS["lever"], "trajectory": _RECORDS["trajectory"]}
    ),
    "map, printed": Use("map IN/records --jobs=1", only=("bin", "out", "radius", "arm")),
    "level": Use("level IN/records --jobs=1 --out=level.csv", _SERIES),
    "level, in a range": Use(
        "level IN/records --jobs=1 --out=level.csv --reflector-range=810:830",
        only=("search", "surface-height", "reflector-height", "method"),
    ),
    "level, SNR": Use(f"level IN/snr --jobs=1 --out=level.csv {_POSITION} --reflector-range=3:9", _SNR),
    "level, RINEX": Use(
        "level SHARED/cases/rinex-position-contradicted/site.obs.gz --jobs=1 --out=level.csv --reflector-range=6:14 "
        "--position=-33.03,-71.63,40 --nav=SHARED/data/orbits/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz",
        only=("method", "search", "lever", "trajectory", "slope", "antenna-tilt", "ionosphere", "shared-tuner", "nav"),
    ),
    "tides": Use(
        "tides IN/tide.csv",
        {
            "days": Case("2", "--predict=ahead.csv"),
            "step": Case("60", "--predict=ahead.csv"),
            "date-order": Case("mdy", scene="input:IN/ambiguous.csv --date-order=dmy"),
        },
    ),
    "plan": Use(
        f"plan {_POSITION} --surface-height=850 --date=2024-07-09 --days=0.02 --out=plan",
        _LIFTED | _DEPTH | {"date": Case("2024-07-12"), "signal": Case("l5")},
    ),
    "specular": Use(
        "specular --receiver=6378237,0,0 --transmitter=15e6,21.9e6,0",
        {
            "surface-height": Case("10"),
            "reflector-height": Case("10"),
            "geoid": Case("50", "--atmosphere=IN/air.csv --geoid=0"),
            "date": Case("2024-07-09", "--atmosphere=IN/era5.nc"),
        },
        False,
    ),
    "simulate": Use(
        "simulate IN/scenario.toml --to=made.bin",
        _SIMULATED | {"out": Case("other.bin", "without:to --out=first.bin")},
        False,
    ),
    "bus": Use(
        "bus IN/packed.bin --format=gp2015 --listen=tcp://127.0.0.1:0",
        {"rate": Case("5e6", "--duration=0.01"), "invert": Idle(), "if": Idle("1.4e6")},
    ),
    "vectors": Use("vectors --out=vectors"),
    "demo": Use("demo"),
    "hil": Use(
        "hil IN/scenario.toml --device=true", _SIMULATED | {"to": Elsewhere("receiver/bench/test_hil.py", "made.bin")}
    ),
    "devices": Use("devices", {"json": Elsewhere(_RADIOS), "quiet": Harmless(None)}),
    "status": Use("status", _ELSEWHERE),
    "control": Use("control", _ELSEWHERE),
}

_DAY = datetime(2024, 7, 9)
_WAVELENGTH_M = 0.190294  # of L1


def _tide_m(seconds):
    return 0.5 * np.sin(2 * np.pi * seconds / (12.42 * 3600)) + 0.2 * np.sin(2 * np.pi * seconds / (23.93 * 3600))


def _write_samples(folder):
    sky = replace(LAKE, duration_s=3.7, prns=(8, 9, 12, 13, 17, 18))
    sky = replace(sky, samples=SampleSpec.of("cu8", 2.048e6))
    write(folder / "lake.bin", sky)
    write(folder / "long.bin", replace(sky, duration_s=12))  # with the week's number, and heights
    write(folder / "l2.bin", replace(sky, prns=(9, 18), signal="l2c", seed=1))
    write(folder / "packed.bin", replace(LAKE, duration_s=0.05))
    (folder / "scenario.toml").write_text("start = 2024-07-09T10:00:11Z\nduration = 0.05\nposition = [47, 11, 900]")


def _write_records(folder):
    scene = replace(LAKE, duration_s=1300, tide_m=lambda seconds: seconds / 7200)
    for prn, span_s in ((12, (0, 100)), (9, (600, 700)), (12, (1200, 1300))):
        event = simulate_event(scene, prn, 845, span_s=span_s)
        orbit = LAKE.constellation[prn - 1]
        write_event(make_folder(folder / "records"), event, orbit)
        write_event(make_folder(folder / "second"), event, orbit, settings={"second_antenna": True})
    for day in (0, 1):
        later = replace(scene, start_gps_s=scene.start_gps_s + 86_164 * day, duration_s=120)
        write_event(make_folder(folder / "days"), simulate_event(later, 12, 845), later.constellation[11])
    write_event(make_folder(folder / "bare-with-json"), event, orbit)
    write_event(make_folder(folder / "bare"), event, orbit).with_suffix(".json").unlink()


def write_snr(folder):
    """Half a day over a tide, from the formula for a plane."""
    noise = np.random.default_rng(0)
    passes = []
    for hour in range(12):
        seconds = 3600 * hour + np.arange(0, 1800, 15)
        elevation_deg = np.linspace(*((6, 18) if hour % 2 else (18, 6)), len(seconds))
        path_m = 2 * (6 - _tide_m(seconds)) * np.sin(np.radians(elevation_deg))
        snr_db = 42 + 20 * np.log10(abs(1 + 0.3 * np.exp(2j * np.pi * path_m / _WAVELENGTH_M)))
        snr_db += 0.3 * noise.standard_normal(len(seconds))
        columns = hour + 1, elevation_deg, 100 + 30 * (hour % 3), seconds, 0, 0, snr_db
        passes.append(np.column_stack(np.broadcast_arrays(*columns)))
    np.savetxt(make_folder(folder / "snr") / "quay1910.24.snr66", np.concatenate(passes), "%.4f")


def _write_tables(folder):
    rows = [(_DAY + timedelta(seconds=each), _tide_m(each)) for each in range(-86_400, 16 * 86_400, 1800)]
    (folder / "tide.csv").write_text("time,level\n" + "".join(f"{at},{m:.3f}\n" for at, m in rows))
    (folder / "two.csv").write_text("time,a,b\n" + "".join(f"{at},{m:.3f},{2 * m:.3f}\n" for at, m in rows))
    both = (f"{at},{name},{scale * m:.3f}\n" for at, m in rows for name, scale in (("A", 1), ("B", 2)))
    (folder / "stations.csv").write_text("time,gauge,level\n" + "".join(both))
    days = (f"{at:%d/%m/%Y %H:%M},{m:.3f}\n" for at, m in rows if at.day < 13)
    (folder / "ambiguous.csv").write_text("time,level\n" + "".join(days))
    track = (f"{_DAY + timedelta(seconds=35_900 + k)},47.61,11.32,1672.5\n" for k in range(1600))
    (folder / "track.csv").write_text("time_utc,lat_deg,lon_deg,height_m\n" + "".join(track))
    air = (f"{height_m},{320 * np.exp(-height_m / 7000):.3f}\n" for height_m in range(0, 30_000, 500))
    (folder / "air.csv").write_text("height,refractivity\n" + "".join(air))
    (folder / "open2005.cfg").write_text("ABS_HEIGHT_WINDOW_LENGTH=256\n")


def _write_grid(path, axes, **fields):
    with netCDF4.Dataset(path, "w") as dataset:
        for name, values in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", name)[:] = values
        for name, values in fields.items():
            dataset.createVariable(name, "f8", tuple(axes))[:] = np.broadcast_to(values, [*map(len, axes.values())])
        if "time" in axes:
            dataset["time"].units = "days since 2024-07-09"


def _write_site(folder):
    (folder / "orbits.rnx").write_text(navigation_text(LAKE.constellation))
    shifted = [replace(each, m0=each.m0 + 1e-5) for each in LAKE.constellation]
    (folder / "shifted.rnx").write_text(navigation_text(shifted))
    epochs = []
    for quarter in range(-8, 16):
        at = _DAY + timedelta(minutes=15 * quarter)
        epochs.append(f"*  {at:%Y %m %d %H %M}  0.00000000\n")
        for orbit in LAKE.constellation[:16]:
            x, y, z = orbit.position_m(np.array([LAKE.start_gps_s + 900.0 * quarter]))[0] / 1000
            epochs.append(f"P{'GE'[orbit.prn % 2]}{orbit.prn:02}{x:14.6f}{y:14.6f}{z:14.6f}{0:14.6f}\n")
    (folder / "two.sp3").write_text("#cP2024  7  8 22  0  0.00000000      24 ORBIT IGS20 HLM  XXX\n" + "".join(epochs))
    _write_grid(folder / "geoid.nc", {"lat": [47.11, 48.11], "lon": [10.82, 11.82]}, z=[[-40, 2], [2, 44]])
    axes = {"time": [0, 1], "level": [1000, 850, 700, 500, 300, 100], "latitude": [0], "longitude": [0]}
    _write_grid(folder / "era5.nc", axes, t=np.array([270, 300]).reshape(2, 1, 1, 1), r=50)
    write_dem(folder / "hills.tif", ANTENNA, lambda east, north: 900 + 150 * np.sin(east / 500) * np.cos(north / 700))
    shore = [[11.32, 47.5], [11.5, 47.5], [11.5, 47.7], [11.32, 47.7], [11.32, 47.5]]
    (folder / "water.json").write_text(f'{{"type": "Polygon", "coordinates": [{shore}]}}')


def write_inputs(folder: Path):
    for write_some in (_write_samples, _write_records, write_snr, _write_tables, _write_site):
        write_some(folder)
    return folder
