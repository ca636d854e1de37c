"""A record joined with its geometry."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.errors import InputError
from receiver.geometry import Atmosphere, ReflectionModel, Surface
from receiver.gnss.coordinates import Position, length
from receiver.gnss.ephemeris import Ephemeris, seen_from
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S, utc_text
from receiver.gnss.navigation import Navigation
from receiver.gnss.signals import SPEED_OF_LIGHT_M_S
from receiver.records.record import Record, prompt_sums

# The excess path is modelled this often, and is linear in between to well under a micrometre for each metre of height.
_NODE_S = 2.0


@dataclass(frozen=True, kw_only=True)
class Site:
    """What is given here overrides a record's JSON file, and the rest is taken from it."""

    position: Position | None = None
    surface_height_m: float | None = None
    navigation: Navigation | None = None
    surface: Surface | None = None
    atmosphere: Atmosphere | Literal["recorded"] | None = "recorded"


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

    def excess_path_m(self, surface_height_m: float) -> Floats:
        at_nodes = self.model.with_surface_at(surface_height_m).excess_path_m(self.satellite_ecef_m)
        return np.interp(self.gps_s, self.node_gps_s, at_nodes)

    def elevation_deg(self) -> Floats:
        return np.interp(self.gps_s, self.node_gps_s, self.model.antenna.look_at(self.satellite_ecef_m)[0])


def make_event(orbit: Ephemeris, model: ReflectionModel, gps_s: Floats, master: Complexes, slave: Complexes) -> Event:
    """`gps_s` may be spaced by exactly 20 ms: the stretch that Doppler gives the data bits is added here."""
    node_gps_s = np.arange(gps_s[0] - _NODE_S, gps_s[-1] + 2 * _NODE_S, _NODE_S)
    satellite_ecef_m = seen_from(orbit, model.antenna.ecef_m, node_gps_s)[0]
    travel_s = np.interp(gps_s, node_gps_s, length(satellite_ecef_m - model.antenna.ecef_m)) / SPEED_OF_LIGHT_M_S
    return Event(orbit.prn, gps_s + (travel_s - travel_s[0]), master, slave, model, node_gps_s, satellite_ecef_m)


def _model(record: Record, site: Site) -> ReflectionModel:
    if record.sidecar:
        given = {"antenna": site.position, "surface_height_m": site.surface_height_m, "surface": site.surface}
        changes = {name: value for name, value in given.items() if value is not None}
        air = {} if site.atmosphere == "recorded" else {"atmosphere": site.atmosphere}
        return replace(record.sidecar.model, **changes, **air)  # type: ignore[arg-type]
    needs = {"--position": site.position, "--surface-height": site.surface_height_m, "--nav": site.navigation}
    if site.position is None or site.surface_height_m is None or site.navigation is None:
        missing = ", ".join(flag for flag, value in needs.items() if value is None)
        raise InputError(f"{record.path} has no JSON file beside it, so it needs {missing}.")
    atmosphere = Atmosphere.standard() if site.atmosphere == "recorded" else site.atmosphere
    return ReflectionModel(site.position, site.surface_height_m, site.surface or Surface.ELLIPSOID, atmosphere)


def _orbit(record: Record, site: Site, gps_s: float) -> tuple[Ephemeris, float]:
    """The ephemeris, and what must be added to the record's times if its week is of another era."""
    if record.prn is None:
        raise InputError(f"{record.path} does not say which satellite it is of: name it rfl-WEEK-TOW-PRN.dat.")
    if site.navigation:
        for eras in (0, 1, -1, 2, -2):
            if orbit := site.navigation.ephemeris(record.prn, gps_s + eras * ERA_WEEKS * WEEK_S):
                return orbit, eras * ERA_WEEKS * WEEK_S
    if record.sidecar:
        return min(record.sidecar.ephemerides, key=lambda orbit: abs(orbit.toe_gps_s - gps_s)), 0
    raise InputError(f"--nav has no ephemeris of PRN {record.prn} near {utc_text(gps_s)}, the time of {record.path}.")


def _trusted_blocks(record: Record) -> int:
    """Those before a gap, and before a doubt about the phase that was never lifted: their time is not sure."""
    count = len(record.master)
    if not record.sidecar:
        return count
    open_doubts = [first for first, end in record.sidecar.unsure_phase if end >= count]
    return max(0, min([count, *open_doubts, *(first for first, _ in record.sidecar.gaps)]))


def load_event(record: Record, site: Site) -> Event | None:
    """None if the record has no usable blocks."""
    model, count = _model(record, site), _trusted_blocks(record)
    if not count:
        return None
    gps_s = record.block_ends_gps_s()[:count] - 0.01
    orbit, shift_s = _orbit(record, site, gps_s[count // 2])
    return make_event(
        orbit, model, gps_s + shift_s, prompt_sums(record.master[:count]), prompt_sums(record.slave[:count])
    )
