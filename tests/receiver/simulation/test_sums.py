"""The sums of every signal, against the same from samples and a plain correlator."""

from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.errors import InputError
from receiver.gnss import SIGNALS
from receiver.records import read_record
from receiver.simulation.front_end import FrontEnd
from receiver.simulation.sums import simulate_event, write_event
from tests.receiver.simulation.test_systems import period_sums, samples_of
from tests.scenes import DRY, LAKE

RTL = {"samples": SampleSpec.of("cf32", 2.048e6), "bandwidth_hz": 1.8e6}
WIDE = {"samples": SampleSpec.of("cf32", 20e6), "bandwidth_hz": 18e6}


def highest(scenario):
    return max(scenario.constellation, key=lambda each: each.position_m(scenario.start_gps_s) @ LAKE.antenna.axes[2])


def cn0_dbhz(sums, seconds):
    return 10 * np.log10(np.mean(abs(sums.real)) ** 2 / (2 * np.var(sums.imag)) / seconds)


@pytest.mark.parametrize(("name", "loss_db"), [("l1ca", 0), ("e1", 3.4), ("b1c", 1.8), ("e5a", 3.0), ("g1", 0)])
def test_in_a_wide_band_the_sums_have_the_tracked_component_s_share(name, loss_db):
    scenario = replace(LAKE, signal=name, duration_s=60, reflection_amplitude=0, **WIDE)
    orbit = highest(scenario)
    master = simulate_event(scenario, orbit.satellite, 845).master
    # BOC's side lobes beyond 18 MHz cost it a quarter of a dB more than square chips lose.
    assert 46 - cn0_dbhz(master, 0.02) == pytest.approx(loss_db + 0.2 * (name in ("e1", "b1c")), abs=0.3)
    assert np.all(master.real > 0) == (name != "l1ca")  # only C/A's bits are left in a record


@pytest.mark.parametrize("name", ["l1ca", "e1"])
def test_an_rtl_sdr_s_filter_takes_from_the_samples_what_the_formula_says(name):
    scenario = replace(DRY, signal=name, prns=[12], duration_s=1.2, cn0_dbhz=43, **RTL)
    orbit = scenario.orbit(12)
    signal = SIGNALS[name]
    sums = period_sums(samples_of(scenario), scenario, orbit, scenario.link(orbit).tracked_code)
    kept = FrontEnd(scenario.samples, 1.8e6, 0).kept_share(signal.modulation, signal.chip_rate_hz)
    assert cn0_dbhz(sums, signal.period_s) == pytest.approx(43 + 10 * np.log10(kept * signal.tracked_share), abs=0.6)


@pytest.mark.parametrize("name", ["e1", "b2a", "g1"])
def test_a_record_of_the_sums_keeps_its_link_and_its_band(tmp_path, name):
    scenario = replace(LAKE, signal=name, duration_s=2, **WIDE)
    orbit = highest(scenario)
    record = read_record(write_event(tmp_path, simulate_event(scenario, orbit.satellite, 845), orbit))
    assert (record.link, record.sidecar.bandwidth_hz) == (scenario.link(orbit), 18e6)


def test_there_are_no_sums_of_a_channel_outside_the_band():
    with pytest.raises(InputError, match="R03 lies outside"):
        simulate_event(replace(LAKE, signal="g1", **RTL), "R03", 845)
