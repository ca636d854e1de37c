"""A tracker on its own, started on a simulated scene's truth, with what it did after each lock check."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from frontends import SampleSpec
from receiver.simulation import simulate
from receiver.simulation.rays import rays_from
from receiver.tracking.channels.tracker import CHECK_STEPS, Tracker
from receiver.tracking.nco import Replica
from tests.scenes import DRY, direct_ray, stream_of

RATES_HZ = {"l1ca": 2.4e6, "l5": 12e6, "g1": 9e6}  # the least that are in common use for each band


def scene(band, counts, rate_hz=None, **changes):
    """With so many of each system's highest satellites, as in {"E": 2}."""
    rate_hz = rate_hz or RATES_HZ[band]
    radio = {"samples": SampleSpec.of("ci8", rate_hz), "bandwidth_hz": 0.9 * rate_hz}
    sky = replace(DRY, signal=band, systems="".join(counts), **radio)
    height = {each.satellite: sky.antenna.look_at(each.position_m(sky.start_gps_s))[0] for each in sky.constellation}
    ranked = sorted(height, key=height.get, reverse=True)
    chosen = [name for system, count in counts.items() for name in [e for e in ranked if e[0] == system][:count]]
    return replace(sky, satellites=chosen, **changes)


def links_of(scenario):
    return [scenario.link(scenario.orbit(name)) for name in scenario.satellites]


def true_replica(scenario, link, late_chips=0.0, doppler_error_hz=0.0):
    ray = direct_ray(scenario, link.satellite, [0, 0.1])
    doppler_hz = -link.carrier_hz * np.diff(ray.carrier_delay_s)[0] / 0.1
    sent_s = (scenario.start_gps_s - link.signal.epoch_s) % 18 - ray.code_delay_s[0]
    start_s = (late_chips / link.signal.chip_rate_hz - sent_s) % link.signal.period_s
    return Replica(link, doppler_hz + doppler_error_hz, start_s * scenario.samples.rate_hz)


def late_chips(scenario, tracker, channel):
    """The channel's code, behind the direct signal's."""
    reading = tracker.read(channel)
    sent_s = tracker.seconds - direct_ray(scenario, channel.link.satellite, [tracker.seconds]).code_delay_s[0]
    return ((sent_s - reading.code_s + 5e-4) % 1e-3 - 5e-4) * channel.link.signal.chip_rate_hz


def follow(tracker, stream, at_check=lambda: None):
    """To the stream's end or first break. The failures are by satellite."""
    failures = {}
    steps = 0
    while len(samples := stream.take(tracker.step_samples)) == tracker.step_samples * tracker.spec.values_per_sample:
        tracker.step(samples)
        steps += 1
        if steps % CHECK_STEPS == 0:
            report = tracker.check_locks()
            if report.discontinuity:
                return failures, report.discontinuity
            for channel in report.failed:
                failures[channel.link.satellite] = tracker.failure(channel)
                tracker.stop(channel)
            at_check()
    return failures, None


def run(scenario, pieces=None, late=0.0, doppler_error_hz=0.0, at_check=None, slaves=0, **options):
    """`checks` has for each satellite a row from each lock check."""
    links = links_of(scenario)
    signals = list(dict.fromkeys(link.signal for link in links))
    tracker = Tracker(scenario.samples, signals, len(links) + slaves, **options)
    for index, link in enumerate(links):
        tracker.start(index, true_replica(scenario, link, late, doppler_error_hz), 40)
    checks = {link.satellite: [] for link in links}

    def note():
        for link, each in tracker.channels.items():
            row = SimpleNamespace(
                seconds=tracker.seconds,
                is_steady=each.lock.is_steady,
                is_marked=each.time.slipped_at is not None,
                cn0_dbhz=each.lock.cn0_dbhz,
                late_chips=late_chips(scenario, tracker, each),
                reading=tracker.read(each),
            )
            checks[link.satellite].append(row)
        if at_check:
            at_check(tracker)

    failures, broken = follow(tracker, stream_of(pieces or simulate(scenario), scenario.samples), note)
    return SimpleNamespace(tracker=tracker, checks=checks, failures=failures, broken=broken)


def reflect(monkeypatch, scenario, amplitude, delay_chips, fringe_hz=0.0):
    """Give every satellite such a reflection. Their phases are spread evenly over a fringe, and one is in phase."""
    phases = {name: k / len(scenario.satellites) for k, name in enumerate(scenario.satellites)}

    def with_reflection(orbit, scenario, seconds):
        for ray in rays_from(orbit, scenario, seconds):
            link = scenario.link(orbit)
            yield ray
            yield replace(
                ray,
                code_delay_s=ray.code_delay_s + delay_chips / link.signal.chip_rate_hz,
                carrier_delay_s=ray.carrier_delay_s + (phases[orbit.satellite] + fringe_hz * seconds) / link.carrier_hz,
                cn0_hz=ray.cn0_hz * amplitude**2,
            )

    monkeypatch.setattr("receiver.simulation.signal.rays_from", with_reflection)
