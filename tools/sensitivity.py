"""Measures the search's sensitivity for each signal, in 0.2 s of simulated samples: python -m tools.sensitivity."""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from frontends import SampleSpec, Source
from receiver.gnss import WEEK_S, Position, Signal
from receiver.gnss.signals import B1C, B2A, E1, E5A, G1, L1_CA, L5, SBAS_L1
from receiver.simulation import Scenario, simulate
from receiver.simulation.rays import rays_from
from receiver.tracking.acquisition.detect import find_satellites, sky_reach_hz
from receiver.tracking.acquisition.fft_search import DopplerWindow
from receiver.tracking.bands import as_searched, stream_of
from receiver.tracking.nco import code_periods
from tools.figures import Figure, run

_SITE = Scenario(start_gps_s=2322 * WEEK_S + 208_829, duration_s=0.2, antenna=Position(47.61, 11.32, 1672.0))
_BAND_SHARE = 0.9  # of the rate, which the front end's filter passes
_LEVELS_DBHZ = np.arange(28.0, 50.0, 1.5)
_SKIES = 6  # at each level, each with its own noise and a minute after the last
_SATELLITES = 7  # in each; all equally strong
_SHARE = 0.9  # that must be found
_AIDED_REACH_HZ = 250.0  # as the receiver's
_PREDICTION_ERROR_HZ = 100.0


def _shares_found(signal: Signal, sky: Scenario, ways: list[str]) -> list[float]:
    """In each way. Only the satellites that are there are searched for."""
    stream = stream_of(Source("simulated", sky.samples, simulate(sky)), [signal])
    samples = stream.take(round(sky.duration_s * stream.spec.rate_hz))
    dopplers_hz = {}
    for orbit in map(sky.orbit, sky.satellites or ()):
        link = sky.link(orbit)
        delays_s = next(rays_from(orbit, sky, np.array([0.0, 1.0]))).carrier_delay_s
        dopplers_hz[as_searched(link)] = -link.carrier_hz * float(np.diff(delays_s)[0])
    cold = dict.fromkeys(dopplers_hz, DopplerWindow.around(0, sky_reach_hz(signal) + 1000))
    aided = {link: DopplerWindow.around(hz + _PREDICTION_ERROR_HZ, _AIDED_REACH_HZ) for link, hz in dopplers_hz.items()}
    shares = []
    for way in ways:
        windows = aided if way == "aided" else cold
        found = find_satellites(samples, stream.spec, windows, aided=way == "aided", hurried=way == "hurried")
        shares.append(sum(abs(each.doppler_hz - dopplers_hz[each.link]) < 5 for each in found) / len(windows))
    return shares


def _skies(signal: Signal, rate_hz: float) -> Iterator[Scenario]:
    samples = SampleSpec.of("ci8", rate_hz)
    band = replace(
        _SITE, signal=signal.name, systems=signal.system, samples=samples, bandwidth_hz=_BAND_SHARE * rate_hz
    )
    by_link = {as_searched(band.link(orbit)): orbit.satellite for orbit in band.constellation}
    satellites = list(by_link.values())[:_SATELLITES]
    for k in range(_SKIES):
        yield replace(band, start_gps_s=band.start_gps_s + 60 * k, seed=k, satellites=satellites)


def _figures(signal: Signal, rate_hz: float) -> Iterator[Figure]:
    """The levels are of all components together, ahead of the filter."""
    ways = ["aided", "cold", "hurried"][: 3 if code_periods(signal) > 1 else 2]
    before = dict.fromkeys(ways, 0.0)
    for lower_dbhz, cn0_dbhz in pairwise(_LEVELS_DBHZ):
        skies = (replace(sky, cn0_dbhz=cn0_dbhz) for sky in _skies(signal, rate_hz))
        shares = np.mean([_shares_found(signal, sky, ways) for sky in skies], axis=0)
        for way, share in zip(list(ways), shares, strict=True):
            if share >= _SHARE:
                level_dbhz = float(np.interp(_SHARE, [before[way], share], [lower_dbhz, cn0_dbhz]))
                name = f"{signal.system} {signal.name} at {rate_hz / 1e6:g} MHz, {way}: {_SHARE:.0%} are found at"
                yield Figure(name, level_dbhz, "dB-Hz")
                ways.remove(way)
            before[way] = share
        if not ways:
            return
    raise RuntimeError(f"{signal.name} is not found at any level.")


def l1() -> Iterator[Figure]:
    for signal in (L1_CA, SBAS_L1):
        yield from _figures(signal, 4e6)
    for signal in (E1, B1C):
        for rate_hz in (4e6, 2.4e6, 2.048e6):
            yield from _figures(signal, rate_hz)


def wide() -> Iterator[Figure]:
    yield from _figures(G1, 10e6)
    for signal in (L5, E5A, B2A):
        yield from _figures(signal, 20e6)


if __name__ == "__main__":
    sys.exit(run([l1, wide], __doc__))
