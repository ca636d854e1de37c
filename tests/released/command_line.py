"""The commands' flags and positional arguments, from --help, and the keys of station and scenario files."""

import re
import tempfile
import tomllib
from pathlib import Path

from tests.released import ORBITS, run

_SITE_LINES = """
position = [47.61, 11.32, 1672]; position = '47.61,11.32,1672'; surface-height = 840; SURFACE_HEIGHT = 840
elevation = [5, 30]; elevation = '5:30'; azimuth = '270:30'; nav = 'orbits.rnx.gz'; nav = ['orbits.rnx.gz']
surface = 'plane'; surface = 'sphere'; surface = 'ellipsoid'; atmosphere = 'none'; atmosphere = 'standard'
atmosphere = 'standard:1000,10,60'; atmosphere = 'exponential:315,7350'; name = 'Lake'; roughness = 0.05
format = 'ci8'; rate = 2.048e6; rate = '2.048M'; rate = '40e6/7'; if = 1e5; invert = true; ppm = 1.5
prn = [9, 18]; duration = 0.01; version = 1
"""
_STATION_LINES = """
block-size = 4096; stream = 1; start = 2; gain = 40; gain = 'auto'; bias-tee = true; buffer = 6; nmea-in = 'port'
signal = 'l1ca'; signal = 'l2c'; ionosphere = 'none'; ionosphere = 'chapman:20'; geoid = 47; date = 2024-07-09
days = 2; systems = 'GRECJIS'; dem = ['dem.tif']; radius = 5000; water = 'lake.geojson'; tide = 'tide.csv'
receiver = [6378237, 0, 0]; transmitter = [15e6, 21.9e6, 0]; excess-path = 50
mode = 'multi'; mode = 'mono'; mode = 'gors'; mode = 'navigation'; channels = 12; slaves = 4; offset = 1.5
taps = 17; tap-spacing = 0.125; v2 = true; l2 = 'l2.bin'; l2-if = 0; second = '#2'; l2-second = 'l2-second.bin'
lever = [1, 2, -3]; moving = true; trajectory = 'flight.csv'; steer-doppler = false; rinex = true; nmea = true
export = 'sums.csv'; plot = 'plot.png'; method = 'phase'; method = 'amplitude'; method = 'unwrap'
method = 'tracking'; method = 'spectral'; method = 'frequency'; method = 'code'; config = 'open2005.cfg'
slope = [0.01, 0]; antenna-tilt = [45, 180]; arm = 'master'; arm = 'slave'; bin = 10; search = 30
source = 'rtlsdr:'; quota = '20G'; delete-oldest = true; http = '127.0.0.1:8021'; http = 8021; http = 'off'
nmea-out = 'tcp://127.0.0.1:10110'; alarm = 0.1; follow = true; stop = true; to = 'samples.bin'; speed = 1
truth = 'truth.json'; device = 'glintrx'; listen = 'tcp://127.0.0.1:2021'; reflector-range = '3:12'; step = 360
max-gap = 3; datum = 'ellipsoid'; datum = 'geoid'; gauge = 'gauge.csv'; each = true; jobs = 1
cluster = 'tcp://127.0.0.1:8786'; out = 'records'; json = true; quiet = true; site = {name = 'Lake'}
"""
_SCENARIO_LINES = """
start = 2024-07-09T10:00:11Z; cn0 = 44; reflection = 0.3; wave-period = 5; rise = -0.29; bandwidth = 2e6; seed = 1
tide = [0.6, 12.42]; warm = true; limits = {first-fix = 45, position = 10, height = 0.1, gaps = 0}
fault = [{kind = 'fade', at = 0, for = 0.005, db = 25, prn = [9]}]
fault = [{kind = 'interference', at = 0, for = 0.005, db = 0, offset = 3e5}]
fault = [{kind = 'clock-step', at = 0.005, step = 1e-4}]; faults = [{kind = 'lost', at = 0.002, for = 0.002}]
fault = [{kind = 'stuck', at = 0.002, for = 0.002}]; fault = [{kind = 'unplug', at = 0.002, for = 0.002}]
"""
_LEAST_SCENARIO = (
    "start = 2024-07-09T10:00:11Z",
    "duration = 0.01",
    "position = [47.61, 11.32, 1672]",
    "format = 'cu8'",
    "rate = 2.048e6",
    "prn = [9]",
)


def _lines(*texts):
    return [line.strip() for text in texts for line in re.split("[;\n]", text) if line.strip()]


# An example of every key, and of every choice. Add to them for a new release: store.py checks the station's.
STATION_LINES = _lines(_SITE_LINES, _STATION_LINES)
SCENARIO_LINES = _lines(_SITE_LINES, _SCENARIO_LINES)


def key_of(line):
    return next(iter(tomllib.loads(line)))


def _arguments(text):
    """From a command's help: `--flag VALUE` or `--switch`, and how many positional arguments it can take."""
    usage = " ".join(text.partition("\n\n")[0].split())
    flags = []
    for group in re.findall(r"(?m)^  (-\S.*?)(?:  |$)", text):
        takes_value = any(" " in each for each in group.split(", "))
        flags += [each.split()[0] + (" VALUE" if takes_value else "") for each in group.split(", ")]
    positional = re.search(r"positional arguments:\n  (\S+)", text)
    if not positional:
        return ["no argument", *flags]
    shape = re.search(rf"(?:\] )((?:\[?{positional[1]}[ .\]]*)+)$", usage)[1]
    counts = ["no argument"] if shape.startswith("[") else []
    counts += ["one argument", "many arguments"] if "..." in shape else ["one argument"]
    return counts + flags


def listing():
    """By command, as in "glintrx replay"."""
    overview = run("--help").out
    commands = re.findall(r"(?m)^    (\w+)\s", overview)
    before = [each for each in _arguments(overview.replace("positional arguments", "commands")) if each[0] == "-"]
    return {"glintrx": before} | {f"glintrx {name}": _arguments(run(name, "--help").out) for name in commands}


def _refusal(lines, *command):
    """Why a command refuses a file of these lines, or None. {} stands for the file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, ORBITS.name).write_bytes(ORBITS.read_bytes())
        path = Path(folder, "keys.toml")
        path.write_text("\n".join(lines))
        done = run(*(word.format(path) for word in command))
    return done.err if done.status else None


def station_refusal(line):
    """`specular` is quick, reads the whole file as every command does, and opens no radio or socket."""
    return _refusal([line], "specular", "--receiver=6378237,0,0", "--transmitter=15e6,21.9e6,0", "--station={}")


def scenario_refusal(line):
    others = [each for each in _LEAST_SCENARIO if key_of(each) != key_of(line)]
    return _refusal([*others, line], "simulate", "{}", "--to={}.bin")
