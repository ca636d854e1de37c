import dataclasses
import pickle
import subprocess
import sys

import pytest

from receiver.config.commands import COMMANDS, LevelOptions, ReplayOptions, RunOptions
from receiver.config.groups import HeightWorkerOptions, ModelOptions, SiteOptions
from receiver.config.heights import worker_job
from receiver.config.station_file import OPTIONS
from receiver.errors import InputError
from receiver.gnss.signals import SIGNALS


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


def test_the_height_worker_takes_only_what_records_lack():
    values = {"search": 3.0, "slope": (1.0, 2.0), "antenna-tilt": (45.0, 90.0), "geoid": "47", "alarm": 0.1}
    options = RunOptions.of(values | {"surface-height": 840.0}).heights
    assert options == HeightWorkerOptions.of(values)
    assert options.values() == values
    job = worker_job(options)
    assert (job.search_m, job.site.slope_m_km, job.site.antenna_tilt_deg) == (3, (1, 2), (45, 90))
    assert (job.site.geoid.height_m(0, 0), job.site.surface_height_m) == (47, None)


def test_the_signals_are_those_of_the_table(monkeypatch):
    with pytest.raises(InputError, match="one of l1ca, l2c"):
        OPTIONS["signal"].value("new", "--signal")
    monkeypatch.setitem(SIGNALS, "new", None)
    assert OPTIONS["signal"].value("NEW", "--signal") == "new"
