import dataclasses
import pickle
import subprocess
import sys
from dataclasses import replace
from datetime import date

import pytest

from frontends import SourceOptions
from receiver.config.commands import COMMANDS, LevelOptions, PlanOptions, ReplayOptions, RunOptions
from receiver.config.groups import HeightWorkerOptions, ModelOptions, ReceiverOptions, SampleOptions, SiteOptions
from receiver.config.heights import worker_job
from receiver.config.options import OptionGroup, switch
from receiver.config.parsers import utc_time
from receiver.config.plan import plan_settings
from receiver.config.receiver import receiver_settings
from receiver.config.scenario_file import read_scenario
from receiver.config.sources import as_receivable, source_options
from receiver.config.station_file import OPTIONS
from receiver.config.tables import TableOptions
from receiver.errors import InputError
from receiver.gnss.signals import SIGNALS
from receiver.simulation.judging import Limits
from receiver.simulation.script import Fault


def test_a_command_s_options_are_a_frozen_dataclass():
    options = ReplayOptions.of({"rate": 4e6, "surface-height": 840.0, "rinex": True, "quota": 1})
    assert (options.samples.rate_hz, options.receiver.site.surface_height_m) == (4e6, 840.0)
    assert (options.receiver.rinex, options.receiver.nmea, options.samples.inverted) == (True, False, None)
    assert dataclasses.replace(options, jobs=2).jobs == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        options.jobs = 2


def test_a_group_has_its_own_and_its_inherited_defaults():
    assert ModelOptions().geoid is None
    assert SiteOptions(geoid="47") == SiteOptions.of({"geoid": "47"})
    assert SiteOptions().position is None


@pytest.mark.parametrize("command", COMMANDS.values())
def test_every_option_keeps_its_value(command):
    values = {name: object() for name in command.declared()}
    assert command.of(values).values() == values


@pytest.mark.parametrize("command", COMMANDS.values())
def test_an_option_is_parsed_alike_in_every_command_and_in_the_station_file(command):
    assert all(option.parse is OPTIONS[name].parse for name, option in command.declared().items())


def test_options_reach_a_process_that_has_not_built_their_classes():
    options = LevelOptions.of({"position": (47.0, 11.0, 900.0), "out": "level.csv"})
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer))"
    done = subprocess.run([sys.executable, "-c", program], input=pickle.dumps(options), capture_output=True, check=True)
    assert done.stdout.decode().strip() == repr(options)


def test_the_order_of_fields_does_not_depend_on_which_group_was_used_first():
    def fields_of_child(uses_parent):
        class Parent(OptionGroup):
            loud: bool = switch("--loud")

        class Child(Parent):
            fast: bool = switch("--fast")

        if uses_parent:
            Parent()
        return [each.name for each in dataclasses.fields(Child())]

    assert fields_of_child(uses_parent=True) == fields_of_child(uses_parent=False) == ["loud", "fast"]


@pytest.mark.parametrize("name", ["replay", "run"])
def test_a_station_file_s_keys_for_acquire_and_plan_do_not_stop_the_receiver(name):
    options = COMMANDS[name].of({"signal": "l2c", "systems": "GREI"})
    assert as_receivable(options, []) == COMMANDS[name].of({"systems": "GE"})
    assert as_receivable(options, ["signal", "systems"]) == options
    assert as_receivable(COMMANDS["acquire"].of({"signal": "l2c"}), []).signal == "l2c"


def test_the_height_worker_takes_only_what_records_lack():
    values = {"search": 3.0, "slope": (1.0, 2.0), "antenna-tilt": (45.0, 90.0), "geoid": "47", "alarm": 0.1}
    options = RunOptions.of(values | {"surface-height": 840.0}).heights
    assert options == HeightWorkerOptions.of(values)
    assert options.values() == values | {"shared-tuner": False}
    job = worker_job(options)
    assert (job.search_m, job.site.slope_m_km, job.site.antenna_tilt_deg) == (3, (1, 2), (45, 90))
    assert (job.site.geoid.height_m(0, 0), job.site.surface_height_m) == (47, None)


def test_the_signals_are_those_of_the_table(monkeypatch):
    with pytest.raises(InputError, match="one of l1ca, l2c"):
        OPTIONS["signal"].value("new", "--signal")
    monkeypatch.setitem(SIGNALS, "new", None)
    assert OPTIONS["signal"].value("NEW", "--signal") == "new"


ANY_BAND = {"signal": None, "bandwidth_hz": 2.046e6}


def test_only_none_is_not_given():
    options = SampleOptions.of({"if": 0.0, "invert": False, "stream": ""})
    assert source_options(options) == SourceOptions(if_hz=0.0, inverted=False, stream="", **ANY_BAND)
    assert source_options(SampleOptions()) == SourceOptions(**ANY_BAND)


def test_the_samples_options_reach_the_source():
    given = {"format": "ci8", "rate_hz": 4e6, "if_hz": 0.0, "inverted": False, "stream": "2"}
    given |= {"start_s": 1.0, "duration_s": 2.0, "block_bytes": 4096}
    assert source_options(SampleOptions(**given)) == SourceOptions(**given, **ANY_BAND)


@pytest.mark.parametrize(
    "given",
    [
        {"mode": "gors", "slaves": 2, "prns": (5,), "taps": 17, "tap_spacing_chips": 0.25, "v2": True},
        {"mode": "mono", "offset_chips": 0.0},
        {"lever_m": (1.0, 2.0, 3.0), "moving": True, "steer_doppler": False, "rinex": True, "nmea": True},
    ],
)
def test_the_receiver_s_options_reach_its_settings(given):
    options = replace(ReceiverOptions.of({"surface-height": 840.0}), **given)
    assert vars(receiver_settings(options)).items() >= given.items()


def test_the_plan_s_options_reach_its_settings():
    given = {"name": "", "date": date(2024, 7, 9), "days": 2.0, "systems": "GE", "dems": ["a.hgt"]}
    given |= {"radius_m": 500.0, "roughness_m": 0.1}
    options = PlanOptions(position=(47.0, 11.0, 900.0), site=SiteOptions(), table=TableOptions(), **given)
    assert vars(plan_settings(options)).items() >= given.items()


def test_a_scenario_s_keys_reach_it(tmp_path):
    (tmp_path / "lake.toml").write_text(
        """
        start = "2024-07-09T10:00:00Z"
        duration = 10
        position = [47, 11, 900]
        surface-height = 0
        roughness = 0.1
        wave-period = 3
        reflection = 0
        cn0 = 40
        ppm = 2
        bandwidth = 2e6
        seed = 7
        fault = [{kind = "fade", at = 1, for = 2, db = 0, prn = 5, offset = 3, step = 4}]
        limits = {first-fix = 1, position = 2, height = 3, gaps = 0}
        """
    )
    script = read_scenario(tmp_path / "lake.toml")
    expected = {"surface_height_m": 0, "roughness_m": 0.1, "wave_period_s": 3, "reflection_amplitude": 0}
    expected |= {"cn0_dbhz": 40, "clock_error_ppm": 2, "bandwidth_hz": 2e6, "seed": 7}
    assert vars(script.scenario).items() >= expected.items()
    assert script.faults == (Fault("fade", 1, 2, 0, (5,), 3, 4),)
    assert script.limits == Limits(1, 2, 3, 0)


@pytest.mark.parametrize(
    "text", ["2024-07-09T08:05:03Z", "2024/7/9 8:05:03", "09.07.2024 08:05:03 utc", "2024-07-09t10:05:03+02:00"]
)
def test_a_time_takes_every_spelling_of_its_date(text):
    assert utc_time(text).isoformat() == "2024-07-09T08:05:03"
