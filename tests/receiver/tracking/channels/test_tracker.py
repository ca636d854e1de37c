"""One tracker for every row of the table: on other people's samples, at low rates, and under the field's faults."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleFile, SampleSpec, SampleStream
from receiver.gnss.signals import signals_in_band
from receiver.simulation import simulate
from receiver.simulation.faults import Fault
from receiver.simulation.front_end import FrontEnd
from receiver.simulation.oscillator import Oscillator
from receiver.tracking import LoopDesign
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.fft_search import DopplerWindow
from receiver.tracking.bands import stream_of
from receiver.tracking.channels.pilot_sync import find_secondary_phase
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.nco import Replica, code_periods
from tests import rig, scenes, sky

TCXO = Oscillator(3.2e-10, 3.6e-10, 5)
MIXER_LOSS_DB = 0.25  # of its eight phases
SKIES = {
    "l1": ("l1ca", {"G": 2, "E": 2, "C": 2, "J": 1, "S": 2}),
    "e1": ("l1ca", {"E": 6}),
    "b1c": ("l1ca", {"C": 6}),
    "l5": ("l5", {"G": 2, "E": 2, "C": 2}),
    "g1": ("g1", {"R": 6}),
}
QUICK_AND_SLOW = ["l1", "e1", "b1c", *(pytest.param(name, marks=pytest.mark.slow) for name in ("l5", "g1"))]


def test_the_firm_satellites_of_half_a_second_off_the_air_track(shared_data):
    listed = json.loads((shared_data / "recordings/other-systems.json").read_text())["files"][0]
    signals = {each.system: each for each in signals_in_band("l1ca")}
    spec = SampleSpec.of("ci8", 4e6, inverted=True)
    tracker = Tracker(spec, list(signals.values()), 32)
    dopplers_hz = {}
    for name, entries in listed["signals"].items():
        for each in (each for each in entries["satellites"] if each["confidence"] == "firm"):
            system = {"E1C": "E", "B1CP": "C", "L1CA": "J" if each["prn"] > 192 else "S"}[name]
            link = signals[system].link(each["prn"])
            dopplers_hz[link] = each["doppler_hz"]
    with SampleFile(shared_data / "recordings" / listed["file"], spec) as source:
        stream = SampleStream(source, spec)
        windows = {link: DopplerWindow.around(hz, 300) for link, hz in dopplers_hz.items()}
        found = {each.link: each for each in find_satellites(stream.peek(800_000), spec, windows, aided=True)}
        for index, each in enumerate(found.values()):
            tracker.start(index, each.replica, each.cn0_dbhz)
        assert rig.follow(tracker, stream) == ({}, None)
    assert len(dopplers_hz) == 24
    assert {link for link, each in tracker.channels.items() if each.lock.is_locked} == set(dopplers_hz)
    for link, channel in tracker.channels.items():
        assert channel.lock.doppler_hz == pytest.approx(found[link].doppler_hz, abs=8)
        assert channel.lock.is_proven
        assert channel.sync.is_found or not link.signal.pilot_code


@pytest.mark.parametrize("name", [sky.L1, sky.L5, sky.G1])
def test_the_outside_simulator_s_satellites_track_with_their_codes_and_carriers(shared_data, name):
    truth = sky.truth_of(shared_data)["files"][name]["satellites"]
    signals = {each.system: each for each in signals_in_band(sky.SIGNAL_OF[name])}
    with sky.open_sky(shared_data, name, duration_s=1.85) as source:
        stream = stream_of(source, list(signals.values()))
        tracker = Tracker(stream.spec, list(signals.values()), len(truth))
        for index, (satellite, each) in enumerate(truth.items()):
            link = signals[satellite[0]].link(each["prn"], each.get("frequency_channel"))
            start = each["next_epoch_sample"] + 0.15 * stream.spec.rate_hz / link.signal.chip_rate_hz
            tracker.start(index, Replica(link, each["doppler_hz"] + 10, start), 40)
        assert rig.follow(tracker, stream) == ({}, None)
    excesses_db = []
    for link, channel in tracker.channels.items():
        each = truth[link.satellite]
        reading = tracker.read(channel)
        chips = (reading.period / 1000 + reading.code_s - tracker.seconds) * link.signal.chip_rate_hz
        chips -= each["doppler_hz"] * tracker.seconds / link.cycles_per_chip
        assert channel.lock.is_steady
        assert chips == pytest.approx(each["code_phase_chips"], abs=0.11 if each["reflection"] else 0.02)
        assert reading.doppler_cycles / tracker.seconds == pytest.approx(each["doppler_hz"], abs=2)
        if not each["reflection"]:
            excesses_db.append(channel.lock.cn0_dbhz + MIXER_LOSS_DB - each["cn0_measured_dbhz"])
        if link.signal.pilot_secondary:
            first_chip = -channel.sync.origin_period // code_periods(link.signal) % len(link.tracked_secondary)
            assert first_chip == each["pilot_secondary_index"]
    assert abs(np.mean(excesses_db)) < 3 * 0.7 / math.sqrt(len(excesses_db))  # so short a run gives each to 0.7 dB


@pytest.mark.parametrize(
    ("band", "counts", "rate_hz"),
    [
        *(("l1ca", {"E": 1, "C": 1}, each) for each in (2.048e6, 2.4e6, 4e6)),
        *(pytest.param("l5", {"G": 1, "E": 1}, each, marks=pytest.mark.slow) for each in (10.5e6, 12e6, 20e6)),
    ],
)
def test_a_low_rate_costs_what_the_spectrum_says(band, counts, rate_hz):
    """With -s it prints the loss, against the power of the tracked component ahead of the filter.

    It is twice the power that the filter takes, since the replica's own power out there gathers aliased noise.
    """
    scenario = rig.scene(band, counts, rate_hz, duration_s=2.61, cn0_dbhz=43)
    links = rig.links_of(scenario)
    front_end = FrontEnd(scenario.samples, scenario.bandwidth_hz, 0)

    def add_slaves(tracker):
        for index in range(len(links)) if round(tracker.seconds, 1) == 0.6 else ():
            tracker.engine.lock(len(links) + index, index, [0], 0)
            tracker.engine.set_integration(len(links) + index, 1)

    run = rig.run(scenario, at_check=add_slaves, slaves=len(links))
    for index, link in enumerate(links):
        sums = run.tracker.engine.sums(len(links) + index, 1)[:, 0]
        cn0_hz = 1000 * abs(sums.mean()) ** 2 / sums.var()
        loss_db = 43 + 10 * math.log10(link.signal.tracked_share / cn0_hz)
        print(f"{link.signal.name} at {rate_hz / 1e6:g} MHz: {loss_db:.1f} dB lost")
        kept = front_end.kept_share(link.signal.modulation, link.signal.chip_rate_hz)
        assert -0.3 < loss_db - MIXER_LOSS_DB + 10 * math.log10(kept) < 1  # C/A too loses 0.5 more in these samples
        assert all(each.is_steady and abs(each.late_chips) < 0.04 for each in run.checks[link.satellite][4:])


@pytest.mark.parametrize("design", LoopDesign)
@pytest.mark.parametrize("spec", [SampleSpec.of("gp2015"), SampleSpec.of("ci8", 4.092e6, 3e5, inverted=True)])
def test_a_pilot_s_phase_has_no_half_cycle_in_doubt(spec, design):
    """From 90 Hz off, in mirrored samples. So all pilots' phases are the truth's, but for one constant."""
    scenario = rig.scene("l1ca", {"E": 3, "C": 3}, duration_s=1.65)
    scenario = replace(scenario, samples=spec, bandwidth_hz=2.4e6)
    run = rig.run(scenario, doppler_error_hz=90, design=design)
    cycles = []
    for link in rig.links_of(scenario):
        last = run.checks[link.satellite][-1]
        delay_s = scenes.direct_ray(scenario, link.satellite, [last.seconds]).carrier_delay_s[0]
        cycles.append(last.reading.doppler_cycles + link.carrier_hz * delay_s)
    assert abs(np.exp(2j * np.pi * np.array(cycles)).mean()) > 0.95


@pytest.mark.parametrize("name", QUICK_AND_SLOW)
def test_no_channel_is_lost_to_the_field_s_faults(name):
    """A TCXO with its steps, a knock, bursts and a sag of the gain, while one satellite is weak and one is gone."""
    scenario = rig.scene(*SKIES[name], duration_s=10.5, oscillator=TCXO, noise_counts=20)
    *_, weak, gone = scenario.satellites
    faults = [
        Fault("fade", 2, 6, db=13, satellites=(weak,)),
        Fault("fade", 2.5, 4, db=90, satellites=(gone,)),
        Fault("frequency-step", 3.17, offset_hz=-45),
        Fault("burst", 4.33, 0.05, db=5),
        Fault("phase-step", 5.13, step_deg=70),
        Fault("gain-step", 6.05, db=-6),
        Fault("frequency-step", 6.91, offset_hz=20),
        Fault("burst", 7.52, 0.01, db=18),
    ]
    run = rig.run(replace(scenario, faults=faults))
    assert (run.failures, run.broken) == ({}, None)
    assert all(checks[-1].is_steady and abs(checks[-1].late_chips) < 0.05 for checks in run.checks.values())
    assert all(each.is_marked and not each.is_steady for each in run.checks[gone] if 3 < each.seconds < 6.5)


@pytest.mark.parametrize("name", QUICK_AND_SLOW)
def test_lost_samples_are_noticed(name):
    scenario = rig.scene(*SKIES[name], duration_s=3.5, oscillator=TCXO)
    data = b"".join(simulate(scenario))
    rate_hz = scenario.samples.rate_hz
    cut = 2 * round(2.134 * rate_hz)
    for lost_s in (1e-6, 0.0005, 0.001, 0.008, 0.02, 0.1):
        broken = rig.run(scenario, [data[:cut], data[cut + 2 * round(lost_s * rate_hz) :]]).broken
        assert broken and broken.after_s <= 2.134 <= broken.before_s, lost_s


@pytest.mark.parametrize(("band", "system"), [("l1ca", "E"), ("l1ca", "C"), ("l5", "G")])
def test_a_lone_pilot_s_secondary_code_shows_a_loss_of_whole_codes(band, system):
    scenario = rig.scene(band, {system: 1}, duration_s=2.3)
    (link,) = rig.links_of(scenario)
    data = b"".join(simulate(scenario))
    cut, lost = (2 * round(each * scenario.samples.rate_hz) for each in (1.1, 2 * link.signal.period_s))
    assert rig.run(scenario, [data[:cut], data[cut + lost :]]).failures == {link.satellite: "its data bits have moved"}


def test_pull_ins_that_go_wrong_are_no_break(monkeypatch):
    def one_chip_out(laps, code):
        found = find_secondary_phase(laps, code)
        return found and found._replace(first_chip=found.first_chip + 1)

    monkeypatch.setattr("receiver.tracking.channels.pilot_sync.find_secondary_phase", one_chip_out)
    scenario = rig.scene("l1ca", {"E": 2, "C": 2}, duration_s=1.5)
    run = rig.run(scenario)
    assert (run.failures, run.broken) == (dict.fromkeys(scenario.satellites, "it is out of lock"), None)


def test_noise_never_passes_for_a_signal():
    scenario = rig.scene("l1ca", {"G": 2, "E": 2, "C": 2, "S": 3}, duration_s=4.5, cn0_dbhz=0)
    run = rig.run(scenario)
    assert set(run.failures) == set(scenario.satellites)
    assert not any(each.is_steady for checks in run.checks.values() for each in checks)


def test_128_pilots_with_their_slaves_sum_whole_blocks():
    """Four satellites, each on 32 channels. A slave without delay has its master's sums, all of one sign."""
    scenario = rig.scene("l1ca", {"E": 2, "C": 2}, duration_s=1.05)
    links = rig.links_of(scenario)
    tracker = Tracker(scenario.samples, signals_in_band("l1ca", "EC"), 256, direct=128)
    for index in range(128):
        link = links[index % 4]
        replica = rig.true_replica(scenario, link)
        tracker.start(index, replica._replace(link=link._replace(fdma_channel=index)), 40)  # only to tell them apart

    def lock_slaves():
        for index in range(128) if round(tracker.seconds, 1) == 0.6 else ():
            tracker.engine.lock(128 + index, index, [0], 0)

    assert rig.follow(tracker, scenes.stream_of(simulate(scenario), scenario.samples), lock_slaves) == ({}, None)
    for index in range(128):
        sums = tracker.engine.sums(128 + index, 1)[:, 0]
        assert (len(sums) >= 19, sums.real.min() > 0) == (True, True)
        assert (sums == tracker.engine.sums(index)[-len(sums) :, 1]).all()
