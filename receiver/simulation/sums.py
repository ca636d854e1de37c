"""Events made at the correlators' output, from the closed form of a code's correlation.

That is thousands of times quicker than samples and a receiver. Both loops follow the sum of all rays, but
without their jitter; the DLL is the plain one, which a reflection moves most. The sums lack other satellites' noise.
reception.py has what is left of the radio's traits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from receiver.altimetry.events.event import Event, make_event
from receiver.arrays import Complexes, Floats
from receiver.errors import InputError
from receiver.gnss import L1_CA, L2C, SPEED_OF_LIGHT_M_S, WEEK_S, Link, Orbit
from receiver.gnss.signals.modulation import Bpsk
from receiver.records import BLOCK_S, OpenGpsWriter, Sidecar, opengps
from receiver.simulation.front_end import FrontEnd, passband_hz
from receiver.simulation.rays import rays_from
from receiver.simulation.reception import Reception, reception
from receiver.simulation.scenario import Scenario, seed_of
from receiver.simulation.sea import sea_field
from receiver.tracking.channels.loops import DLL_BANDWIDTH_HZ

_AMPLITUDE = 30_000  # of the direct signal, so that rounding a record's sums to integers adds no noise
_NODE_S = 1.0  # between traced rays
_MOVING_NODE_S = 0.1  # a platform's path bends far more than a satellite's
_TRIAL_CHIPS = 0.05  # the step by which the DLL's discriminator is differentiated


@dataclass(frozen=True)
class ReflectedRay:
    """A reflection, for each 20 ms."""

    excess_path_m: Floats
    field: Complexes | Floats | float  # over the direct signal's


def _dll_error_chips(sums_at: Callable[[Floats], Complexes], count: int, spacing_chips: float) -> Floats:
    """Where early and late balance, between two trials, as far as the loop is quick enough to follow."""
    from scipy.signal import lfilter

    trials = np.array([[0.0], [_TRIAL_CHIPS]]) + np.array([-spacing_chips / 2, spacing_chips / 2])  # early and late
    sizes = abs(sums_at(np.broadcast_to(trials.ravel(), (count, 4))))
    first, second = (sizes[:, 0::2] - sizes[:, 1::2]).T
    gain = 4 * DLL_BANDWIDTH_HZ * BLOCK_S
    errors_chips = _TRIAL_CHIPS * first / np.minimum(first - second, -0.005)
    return lfilter([gain], [1, gain - 1], errors_chips.clip(-spacing_chips / 2, spacing_chips / 2))


def correlate(
    link: Link,
    rays: Sequence[ReflectedRay],
    delays_chips: Floats,
    cn0_dbhz: float,
    random: np.random.Generator,
    bandwidth_hz: float | None = None,
    received: Reception | None = None,
) -> tuple[Complexes, Complexes]:
    """The master's sums, and those of slave arms at these delays, both as [block, arm]. Arms keep their spacing.

    Without a bandwidth the correlation is unfiltered, and the DLL sits on the direct signal.
    """
    signal = link.signal
    count, arms = delays_chips.shape
    delays = np.column_stack([np.zeros(count), delays_chips])
    phasors = [ray.field * np.exp(2j * np.pi * ray.excess_path_m / link.wavelength_m) for ray in rays]

    def sums_at(chips: Floats) -> Complexes:
        shapes = (signal.correlation(chips - ray.excess_path_m[:, None] / signal.chip_m, bandwidth_hz) for ray in rays)
        reflected = (phasor[:, None] * shape for phasor, shape in zip(phasors, shapes, strict=True))
        return np.sum([signal.correlation(chips, bandwidth_hz), *reflected], axis=0, dtype=complex)

    spacing_chips = signal.modulation.dll_spacing_chips
    sums = sums_at(delays + (_dll_error_chips(sums_at, count, spacing_chips)[:, None] if bandwidth_hz else 0))
    # A replica is sampled unfiltered, and its aliases let in noise as if the front end had no filter.
    overlap = signal.correlation(delays_chips)
    noise = random.standard_normal((count, arms + 1, 2)).view(complex)[..., 0]
    noise /= np.sqrt(2 * BLOCK_S * 10 ** (cn0_dbhz / 10))
    if arms > 1:  # arms share noise as they share signal
        values, vectors = np.linalg.eigh(signal.correlation(delays[0, 1:, None] - delays[0, 1:]))
        noise[:, 1:] = noise[:, 1:] @ (vectors * np.sqrt(np.maximum(values, 0))).T
    noise[:, 1:] = overlap * noise[:, :1] + np.sqrt(1 - overlap**2) * noise[:, 1:]
    # The PLL holds the master on the real axis, and all carry the data bits, if those fill whole blocks.
    bits = random.choice([-1, 1], count) if signal.symbol_s >= BLOCK_S and not signal.pilot_secondary else 1
    scale = _AMPLITUDE * bits * sums[:, 0].conj() / abs(sums[:, 0])
    if received:
        sums *= received.signal[:, None]
        noise *= received.noise[:, None]
    sums = (sums + noise) * scale[:, None]
    return sums[:, 0], sums[:, 1:]


def _tracked_cn0_dbhz(scenario: Scenario, link: Link, cn0_dbhz: float) -> float:
    """Without the components that are not tracked, and what the filter takes beyond its toll on square chips.

    Codes that take turns count as one component.
    """
    signal = link.signal
    front_end = FrontEnd(scenario.samples, scenario.bandwidth_hz, 0)
    kept, square = (front_end.kept_share(each, signal.chip_rate_hz) for each in (signal.modulation, Bpsk()))
    return cn0_dbhz + 10 * math.log10(signal.tracked_share / np.mean(link.primary_code != 0) * kept / square)


def simulate_event(
    scenario: Scenario,
    prn: int | str,
    guess_m: float,
    more: Sequence[ReflectedRay] = (),
    span_s: tuple[float, float] | None = None,
) -> Event:
    """The event of one satellite, by name or number, with the slave steered by this first guess.

    Its rays are those of `simulate`. It lasts as long as the scenario, or between the two seconds of `span_s`.
    """
    assert scenario.model and not callable(scenario.cn0_dbhz)
    orbit = scenario.orbit(prn)
    link = scenario.link(orbit)
    if not scenario.is_in_band(link):
        raise InputError(f"The channel of {link.satellite} lies outside the scenario's band.")
    first_s, last_s = span_s or (0, scenario.duration_s)
    gps_s = scenario.start_gps_s + first_s + BLOCK_S * np.arange(round((last_s - first_s) / BLOCK_S))
    empty = np.zeros(len(gps_s), complex)
    event = make_event(link, orbit.position_m, scenario.model.with_surface_at(guess_m), gps_s, empty, empty)
    seconds = event.gps_s - scenario.start_gps_s
    nodes_s = np.arange(first_s - 1, last_s + 2, _MOVING_NODE_S if scenario.trajectory else _NODE_S)
    calm = replace(scenario, roughness_m=0, oscillator=None, faults=(), hidden=())
    direct, *reflected = rays_from(orbit, calm, nodes_s)
    rays = list(more)
    for ray in reflected:
        path_m = np.interp(seconds, nodes_s, SPEED_OF_LIGHT_M_S * (ray.code_delay_s - direct.code_delay_s))
        size = np.interp(seconds, nodes_s, np.sqrt(ray.cn0_hz / np.maximum(direct.cn0_hz, 1e-9)))
        field = -size.astype(complex)  # a grazing reflection reverses it
        if ray.is_from_water:
            field *= sea_field(scenario, orbit, seconds, event.elevation_deg())
        rays.append(ReflectedRay(path_m, field))
    delays_chips = event.excess_path_m(guess_m)[:, None] / link.signal.chip_m
    random = np.random.default_rng([scenario.seed, seed_of(link.satellite), 1])
    received = reception(scenario, first_s, len(gps_s), random)
    in_view = event.at_blocks(~scenario.is_hidden(*event.directions_deg))
    size = in_view * 10 ** (-scenario.loss_db(link.satellite, seconds, event.elevation_deg()) / 20)
    received = replace(received, signal=received.signal * size)
    cn0_dbhz = _tracked_cn0_dbhz(scenario, link, scenario.cn0_dbhz)
    master, slaves = correlate(link, rays, delays_chips, cn0_dbhz, random, scenario.bandwidth_hz, received)
    if link.signal not in (L1_CA, L2C):  # whose records need not tell the band, and are measured without it
        event = replace(
            event, bandwidth_hz=passband_hz(scenario.samples, scenario.bandwidth_hz), steered_chips=delays_chips[:, 0]
        )
    return replace(event, master=master, slave=slaves[:, 0])


def write_event(folder: Path, event: Event, orbit: Orbit, **notes: Any) -> Path:
    """Writes the event as an OpenGPS version 2 record, with `notes` for its JSON file."""
    blocks = np.zeros((len(event.gps_s), 2), opengps.BLOCK)
    ends_s = event.gps_s + BLOCK_S / 2
    sums = np.stack([event.slave, event.master], axis=1)
    signal = event.link.signal
    blocks["ch"] = 9, 3
    blocks["tow"] = (ends_s % WEEK_S).astype(int)[:, None]
    opengps.set_delays(blocks[:, 0], event.excess_path_m(event.model.surface_height_m) / signal.chip_m, signal)
    blocks["tic_count"] = (np.arange(len(blocks))[:, None] + 2) // 5
    blocks["ip"] = sums.real.round()
    blocks["qp"] = sums.imag.round()
    sidecar = Sidecar(event.link, ends_s[0], event.model, True, [orbit], bandwidth_hz=event.bandwidth_hz)
    writer = OpenGpsWriter(folder, replace(sidecar, **notes))
    writer.append(blocks)
    writer.close("end of signal")
    return writer.path
