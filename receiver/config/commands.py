"""Each command's options. Nothing heavy is imported here, so that --help is quick."""

import datetime
from typing import ClassVar, Literal, NamedTuple

from receiver.config import groups, parsers
from receiver.config.options import OptionGroup, flag_only, option, required, switch
from receiver.config.parsers import Endpoint, Pair, Triple, choice, integer, number, pair, path, positive, size, triple
from receiver.config.tables import TableOptions

COMMANDS: dict[str, type["Command"]] = {}  # by name, in the order in which they are defined


class Inputs(NamedTuple):
    metavar: str
    help: str
    nargs: int | str


_SAMPLES = Inputs("SOURCE", "a recording or its parts, a radio's URL, or - for standard input", "+")
_RECORDS = Inputs("RECORD", "OpenGPS or GORS files, or folders of them", "+")
_FOLDER = Inputs("DIR", "the daemon's folder (default: --out)", "?")
_SCENARIO = Inputs("SCENARIO", "a TOML file", 1)
_OUT = option("--out DIR", path, "where to write; nothing is overwritten")
_PLOT = option("--plot FILE", path, "save a picture as .png, .svg or .pdf")
_ARMS = choice("master", "slave")


class Command(OptionGroup):
    """The options of all commands. A subclass NameOptions is given to run(inputs, options) of cli/name.py."""

    summary: ClassVar[str]
    example: ClassVar[str]
    inputs: ClassVar[Inputs | None] = None
    json: bool = switch("--json", "print the result as one JSON object")
    quiet: bool = switch("--quiet", "print no progress, only warnings and errors")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "summary" in vars(cls):
            COMMANDS[cls.__name__.removesuffix("Options").lower()] = cls


class CampaignCommand(Command):
    """One that works through many files, and can resume. None of the options so far changes a result."""

    jobs: int | None = option("--jobs N", integer, "how many files to work on at once (default: one for each core)")
    cluster: str | None = option("--cluster ADDRESS", str, "work on this Dask scheduler instead")


class DemoOptions(Command):
    summary = "Simulate a lake, receive it, and report its level"
    example = "demo"
    out: str | None = _OUT


class AcquireOptions(Command):
    summary = "List the satellites in a recording, and find where it was made"
    example = "acquire field.bin --format cu8 --rate 2.048e6"
    inputs = _SAMPLES
    samples: groups.SampleOptions
    systems: str | None = groups.SignalOptions.systems
    signal: str | None = groups.SignalOptions.signal
    nav: list[str] | None = flag_only(option("--nav FILE", parsers.paths, "for a fix: RINEX navigation; repeatable"))
    position: Triple | None = flag_only(option("--position LAT,LON,H", triple, "for a fix: a guess, within 100 km"))
    time_utc: datetime.datetime | None = flag_only(
        option("--time UTC", parsers.utc_time, "for a fix: of the first sample, within a minute (default: the file's)")
    )
    atmosphere: str | None = flag_only(
        option("--atmosphere MODEL", parsers.text_or_path, "for a fix: standard (default) or none")
    )
    plot: str | None = flag_only(_PLOT)


class DevicesOptions(Command):
    summary = "List the front ends that are plugged in"
    example = "devices"


class RecordOptions(Command):
    summary = "Save raw samples, with what is needed to replay them"
    example = "record rtlsdr: --bias-tee --duration 60 --out field"
    inputs = _SAMPLES
    out: str = required(flag_only(option("--out NAME", path, "what the samples and their metadata are called")))
    samples: groups.SampleOptions
    signal: str | None = groups.SignalOptions.signal


class ReplayOptions(CampaignCommand):
    summary = "Run the receiver on a recording, and record the reflections"
    example = "replay lake.bin --format gp2015 --position 47.61,11.32,1672 --surface-height 840 --out records"
    inputs = _SAMPLES
    out: str = required(_OUT)
    samples: groups.SampleOptions
    receiver: groups.ReceiverOptions
    each: bool = switch("--each", "the files are recordings of their own, not parts of one")


class InitOptions(Command):
    summary = "Write a station file to begin with"
    example = "init station.toml --source rtlsdr: --position 47.61,11.32,1672 --surface-height 845"
    inputs = Inputs("FILE", "the file to write (default station.toml)", "?")
    source: str | None = option("--source SOURCE", str, "for a station file: what run receives")
    rate_hz: float | None = groups.SampleOptions.rate_hz
    systems: str | None = option("--systems LETTERS", parsers.letters, "any of GECJRS (default: all that fit the rate)")
    signal: str | None = groups.SignalOptions.signal
    position: Triple | None = groups.SiteOptions.position
    surface_height_m: float | None = groups.SiteOptions.surface_height_m
    reflector_height_m: float | None = groups.SiteOptions.reflector_height_m
    position_datum: str | None = groups.SiteOptions.position_datum
    geoid: str | None = groups.SiteOptions.geoid
    elevation_deg: Pair | None = groups.SiteOptions.elevation_deg
    azimuth_deg: Pair | None = groups.SiteOptions.azimuth_deg
    name: str | None = option("--name TEXT", str, "of the site")
    out: str | None = _OUT


class RunOptions(Command):
    summary = "Run the receiver on a radio, as a daemon"
    example = "run rtlsdr: --station station.toml --out /var/lib/glintrx"
    inputs = Inputs("SOURCE", "a radio's URL, - for standard input, or a recording to try a station with", "?")
    source: str | None = InitOptions.source
    out: str = required(_OUT)
    samples: groups.SampleOptions
    receiver: groups.ReceiverOptions
    name: str | None = InitOptions.name
    quota_bytes: int | None = option("--quota SIZE", size, "stop recording when the folder holds so much, such as 20G")
    delete_oldest: bool = switch("--delete-oldest", "when it is full, delete the oldest day's records instead")
    http: Endpoint | Literal["off"] | None = option(
        "--http [HOST:]PORT", parsers.endpoint_or_off, "of the status page, or off (default 127.0.0.1:8021)"
    )
    nmea_out: str | None = option("--nmea-out WHERE", str, "send NMEA to serial:PORT, or serve it at tcp://HOST:PORT")
    heights: groups.HeightWorkerOptions


class StatusOptions(Command):
    summary = "Show what a daemon is doing"
    example = "status /var/lib/glintrx"
    inputs = _FOLDER
    out: str | None = _OUT


class ControlOptions(Command):
    summary = "Change a running daemon's mask or offset, or stop it"
    example = "control /var/lib/glintrx --elevation 5:20"
    inputs = _FOLDER
    out: str | None = _OUT
    elevation_deg: Pair | None = flag_only(groups.SiteOptions.elevation_deg)
    azimuth_deg: Pair | None = flag_only(groups.SiteOptions.azimuth_deg)
    offset_chips: float | None = flag_only(groups.ReceiverOptions.offset_chips)
    follow: bool = flag_only(switch("--follow", "mono: let the arms follow the modelled reflection again"))
    stop: bool | None = flag_only(option("--stop", parsers.boolean, "close the records and end"))


class InspectOptions(Command):
    summary = "Show what a record holds"
    example = "inspect records/rfl-2190-591865-25.dat --plot event.png"
    inputs = Inputs("RECORD", "an OpenGPS or GORS file", 1)
    export: str | None = option("--export FILE", path, "save the sums as .csv, .nc or .mat")
    plot: str | None = _PLOT


class HeightOptions(CampaignCommand):
    summary = "Find the surface height from records"
    example = "height records"
    inputs = _RECORDS._replace(nargs="*")
    retrieval: groups.RetrievalOptions
    tide: str | None = option("--tide FILE", path, "CSV of time and level")
    table: TableOptions
    config: str | None = option("--config FILE", path, "run Helm's chain as this open2005 configuration says")
    out: str | None = flag_only(_OUT)


class MapOptions(CampaignCommand):
    summary = "Map the reflected power against elevation and Doppler"
    example = "map records --dem N78E011.hgt --out maps"
    inputs = _RECORDS
    sidecar: groups.SidecarOptions
    arm: str | None = option("--arm NAME", _ARMS, "map the prompt sums of master or slave (default: by the delay)")
    bin_deg: float | None = option("--bin DEG", number, "elevation of the day-by-Doppler view (default: commonest)")
    dems: list[str] | None = option("--dem FILE", parsers.paths, "terrain: GeoTIFF or SRTM .hgt; may be repeated")
    radius_m: float | None = option("--radius M", number, "how far the terrain is followed (default 30000)")
    out: str | None = flag_only(_OUT)


class LevelOptions(CampaignCommand):
    summary = "Make a water-level series from records, SNR files or RINEX"
    example = (
        "level sc02*.snr66.gz --position 48.5462,-123.0076,-15.05 --azimuth 60:220 --elevation 5:13 "
        "--reflector-range 3:12 --out level.csv"
    )
    inputs = Inputs("FILE", "records, gnssrefl's SNR files or RINEX observations, or folders of them", "+")
    retrieval: groups.RetrievalOptions
    reflector_range_m: Pair | None = option("--reflector-range LOW:HIGH", pair, "of the water beneath the antenna")
    step_s: float | None = option("--step S", positive, "between the rows of the series (default 360)")
    max_gap_h: float | None = option("--max-gap HOURS", positive, "longer outages are left as gaps (default 3)")
    datum: str | None = option("--datum NAME", groups.DATUMS, "heights are above the ellipsoid (default) or the geoid")
    gauge: str | None = option("--gauge CSV", path, "a gauge to compare with; it has no part in the result")
    table: TableOptions
    alarm_m_h: float | None = groups.HeightWorkerOptions.alarm_m_h
    out: str = required(flag_only(option("--out CSV", path, "the series; netCDF, events and a plot go beside it")))


class TidesOptions(Command):
    summary = "Find the tidal constituents of a level series"
    example = "tides level.csv --plot tides.png"
    inputs = Inputs("CSV", "time and level", 1)
    table: TableOptions
    position: Triple | None = groups.SiteOptions.position
    inference: bool | None = option("--inference", parsers.boolean, "of P1, K2 and others in a short series (default)")
    residual: str | None = flag_only(option("--residual CSV", path, "write each reading less the tide: the surge"))
    predict: str | None = flag_only(option("--predict CSV", path, "write the predicted tide"))
    start: datetime.datetime | None = flag_only(
        option("--from UTC", parsers.utc_time, "the prediction's start (default: the last reading)")
    )
    days: float | None = flag_only(option("--days N", number, "the prediction's length (default 7)"))
    step_s: float | None = flag_only(option("--step S", positive, "between the prediction's rows (default 600)"))
    plot: str | None = flag_only(_PLOT)


class SimulateOptions(Command):
    summary = "Make the signal of a scenario"
    example = "simulate tools/scenarios/walchensee.toml --to rtl_tcp://127.0.0.1:1234"
    inputs = _SCENARIO
    to: str | None = option("--to WHERE", str, "a file, - (stdout), serial:PORT, or rtl_tcp://HOST:PORT to serve")
    out: str | None = flag_only(option("--out FILE", path, "the same as --to"))
    speed: float | None = option("--speed FACTOR", number, "1 is real time (default, except to a file), 0 unpaced")
    truth: str | None = option("--truth FILE", path, "where to write the truth (default: beside a file of samples)")
    orbits: str | None = option("--orbits FILE", path, "where to write its satellites' orbits, as RINEX for --nav")
    signals: groups.SignalOptions


class HilOptions(Command):
    summary = "Play a scenario to a device under test, and judge it"
    example = "hil tools/scenarios/faults.toml --out result"
    inputs = _SCENARIO
    device: str | None = option("--device WHAT", str, "glintrx (default), a command, or an NMEA receiver's serial:PORT")
    to: str | None = SimulateOptions.to
    speed: float | None = SimulateOptions.speed
    out: str | None = flag_only(_OUT)
    signals: groups.SignalOptions


class BusOptions(Command):
    summary = "Let outside firmware drive the emulated GP2021"
    example = "bus lake.bin --format gp2015 --listen tcp://127.0.0.1:2021"
    inputs = _SAMPLES
    listen: str = required(option("--listen WHERE", str, "tcp://HOST:PORT or serial:PORT"))
    samples: groups.SampleOptions


class VectorsOptions(Command):
    summary = "Write golden vectors for a correlator in an FPGA"
    example = "vectors --out vectors"
    out: str = required(flag_only(_OUT))


class SpecularOptions(Command):
    summary = "Find where one signal reflects"
    example = "specular --receiver 6378237,0,0 --transmitter 15e6,21.9e6,0"
    receiver_ecef_m: Triple = required(option("--receiver X,Y,Z", triple, "Earth-centred, in metres"))
    transmitter_ecef_m: Triple = required(option("--transmitter X,Y,Z", triple, "the same"))
    surface_height_m: float | None = groups.SiteOptions.surface_height_m
    reflector_height_m: float | None = groups.SiteOptions.reflector_height_m
    excess_path_m: float | None = option("--excess-path M", number, "an observed path, for which to find the surface")
    model: groups.ModelOptions
    date: datetime.date | None = groups.ReceiverOptions.date


class PlanOptions(Command):
    summary = "Predict a site's reflections, and suggest its mask"
    example = "plan --position 47.61,11.32,1672 --surface-height 847 --dem N47E011.hgt --out site"
    position: Triple = required(groups.SiteOptions.position)
    site: groups.SiteOptions
    date: datetime.date | None = groups.ReceiverOptions.date
    days: float | None = option("--days N", number, "how many to plan, up to 31 (default 1)")
    systems: str | None = option("--systems LETTERS", parsers.letters, "any of GRECJIS (default: all in --nav, or G)")
    signal: str | None = option("--signal NAME", parsers.signal, "plan in this one's band, such as l5 (default: on L1)")
    dems: list[str] | None = MapOptions.dems
    radius_m: float | None = MapOptions.radius_m
    water: str | None = option("--water FILE", path, "the water's outline, in GeoJSON")
    tide: str | None = HeightOptions.tide
    table: TableOptions
    roughness_m: float | None = option("--roughness M", number, "RMS wave height; it limits the usable elevation")
    name: str | None = InitOptions.name
    out: str | None = _OUT
