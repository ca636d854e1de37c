"""A record joined with its geometry."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.errors import InputError
from receiver.geometry import Atmosphere, ChapmanLayer, Mask, ReflectionModel, Surface
from receiver.geometry.platform import NO_LEVER, Lever, slave_path_m
from receiver.geometry.weather import Weather
from receiver.gnss.coordinates import Position, length
from receiver.gnss.ephemeris import light_time
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S, utc_text
from receiver.gnss.navigation import Navigation
from receiver.gnss.signals import BIT_S, CARRIERS, CHIP_M, SPEED_OF_LIGHT_M_S
from receiver.records.record import Arms, Record, prompt_sums

log = logging.getLogger(__name__)

Orbit = Callable[[Floats], Floats]  # from GPS times to ECEF positions

# The excess path is modelled this often, and is linear in between to well under a micrometre for each metre of height.
_NODE_S = 2.0


@dataclass(frozen=True, kw_only=True)
class Site:
    """What is given here overrides a record's JSON file, and the rest is taken from it."""

    position: Position | None = None
    surface_height_m: float | None = None
    navigation: Navigation | None = None
    mask: Mask | None = None  # only the longest stretch inside it is used
    surface: Surface | None = None
    atmosphere: Weather | Literal["recorded"] | None = "recorded"
    ionosphere: ChapmanLayer | Literal["recorded"] | None = "recorded"
    lever_m: Lever | None = None  # not for records that are known to be of one antenna


@dataclass(frozen=True)
class Event:
    """Prompt sums every 20 ms, and the satellite's place at a few moments that span them."""

    prn: int
    gps_s: Floats  # the middle of each sum
    master: Complexes
    slave: Complexes
    model: ReflectionModel
    node_gps_s: Floats
    satellite_ecef_m: Floats
    lever_m: Lever = NO_LEVER

    @property
    def wavenumber_rad_m(self) -> float:
        return 2 * np.pi * self.model.frequency_hz / SPEED_OF_LIGHT_M_S

    def excess_path_m(self, surface_height_m: float) -> Floats:
        at_nodes = slave_path_m(self.model.with_surface_at(surface_height_m), self.satellite_ecef_m, self.lever_m)
        return np.interp(self.gps_s, self.node_gps_s, at_nodes)

    def inside(self, mask: Mask) -> "Event | None":
        nodes = mask.contains(*self.model.antenna.look_at(self.satellite_ecef_m))
        edges = np.flatnonzero(np.diff(np.r_[False, np.interp(self.gps_s, self.node_gps_s, nodes) >= 0.5, False]))
        if not len(edges):
            return None
        part = slice(*max(edges.reshape(-1, 2), key=np.ptp))
        return replace(self, gps_s=self.gps_s[part], master=self.master[part], slave=self.slave[part])

    def elevation_deg(self) -> Floats:
        return np.interp(self.gps_s, self.node_gps_s, self.model.antenna.look_at(self.satellite_ecef_m)[0])


def make_event(
    prn: int, orbit: Orbit, model: ReflectionModel, gps_s: Floats, master: Complexes, slave: Complexes
) -> Event:
    """`gps_s` may be spaced by exactly 20 ms: the stretch that Doppler gives the data bits is added here."""
    node_gps_s = np.arange(gps_s[0] - _NODE_S, gps_s[-1] + 2 * _NODE_S, _NODE_S)
    satellite_ecef_m = light_time(orbit, model.antenna.ecef_m, node_gps_s)
    travel_s = np.interp(gps_s, node_gps_s, length(satellite_ecef_m - model.antenna.ecef_m)) / SPEED_OF_LIGHT_M_S
    return Event(prn, gps_s + (travel_s - travel_s[0]), master, slave, model, node_gps_s, satellite_ecef_m)


def _check_complete(record: Record, site: Site) -> None:
    needs = {"--position": site.position, "--surface-height": site.surface_height_m, "--nav": site.navigation}
    if not record.sidecar and (missing := ", ".join(flag for flag, value in needs.items() if value is None)):
        raise InputError(f"{record.path} has no JSON file beside it, so it needs {missing}.")


def _model(record: Record, site: Site, gps_s: float) -> ReflectionModel:
    recorded = record.sidecar.model if record.sidecar else None
    antenna = site.position or (recorded and recorded.antenna)
    surface_m = recorded.surface_height_m if recorded and site.surface_height_m is None else site.surface_height_m
    assert antenna and surface_m is not None
    weather = site.atmosphere
    if isinstance(weather, str):
        weather = recorded.atmosphere if recorded else Atmosphere.standard()
    air = weather.at(antenna, gps_s) if weather else None
    if air and not isinstance(site.ionosphere, str):
        air = replace(air, ionosphere=(site.ionosphere,) if site.ionosphere else ())
    surface = site.surface or (recorded.surface if recorded else Surface.ELLIPSOID)
    return ReflectionModel(antenna, surface_m, surface, air, CARRIERS[record.signal].frequency_hz)


def _orbit(record: Record, prn: int, site: Site, gps_s: Floats) -> tuple[Orbit, float]:
    """The best orbit, and what must be added to the record's times if its week is of another era."""
    middle_s, name = float(gps_s.mean()), f"G{prn:02}"
    if navigation := site.navigation:
        for shift_s in ERA_WEEKS * WEEK_S * np.array([0, 1, -1, 2, -2]):
            precise = navigation.precise.get(name)
            if precise and precise.at(np.r_[gps_s[0] - 5, gps_s[::500], gps_s[-1] + 5] + shift_s)[1].all():
                return precise.position_m, shift_s
            if orbit := navigation.ephemeris(prn, middle_s + shift_s):
                return orbit.position_m, shift_s
    if not record.sidecar:
        raise InputError(
            f"--nav has no ephemeris or precise orbit of PRN {prn} for {utc_text(middle_s)}, the time of {record.path}."
        )
    if navigation:
        log.warning("--nav does not cover %s, so the ephemeris in its JSON file is used.", record.path.name)
    return min(record.sidecar.ephemerides, key=lambda orbit: abs(orbit.toe_gps_s - middle_s)).position_m, 0


def _trusted_blocks(record: Record) -> int:
    """Those before a gap, and before a doubt about the phase that was never lifted: their time is not sure."""
    count = len(record.master)
    if not record.sidecar:
        return count
    open_doubts = [first for first, end in record.sidecar.unsure_phase if end >= count]
    return max(0, min([count, *open_doubts, *(first for first, _ in record.sidecar.gaps)]))


def _on_nearest_arm(event: Event, arms: Arms) -> Event:
    """The one arm that stays nearest to the modelled reflection."""
    count, modelled_chips = len(event.gps_s), event.excess_path_m(event.model.surface_height_m) / CHIP_M
    nearest = abs(arms.delays_chips[:count] - modelled_chips[:, None]).mean(axis=0).argmin()
    return replace(event, slave=arms.sums[:count, nearest])


def load_event(record: Record, site: Site) -> Event | None:
    """None if the record has no usable blocks."""
    _check_complete(record, site)
    if record.prn is None:
        raise InputError(f"{record.path} does not say which satellite it is of: name it rfl-WEEK-TOW-PRN.dat.")
    if not (count := _trusted_blocks(record)):
        return None
    gps_s = record.block_ends_gps_s()[:count] - BIT_S / 2
    orbit, shift_s = _orbit(record, record.prn, site, gps_s)
    sums = prompt_sums(record.master[:count]), prompt_sums(record.slave[:count])
    event = make_event(record.prn, orbit, _model(record, site, gps_s[count // 2] + shift_s), gps_s + shift_s, *sums)
    if record.second_antenna is not False:
        event = replace(event, lever_m=site.lever_m or record.lever_m)
    return _on_nearest_arm(event, record.arms) if record.format == "opengps-v1" else event
