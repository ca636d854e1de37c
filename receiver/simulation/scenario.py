"""Scenario: the antenna, satellites, water and front end that the simulator is to show."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from frontends import SampleSpec
from receiver.arrays import Flags, Floats
from receiver.errors import InputError, check_types
from receiver.geometry import (
    LEAST_REFLECTOR_HEIGHT_M,
    NO_LEVER,
    Atmosphere,
    Lever,
    Mask,
    ReflectionModel,
    Surface,
    Trajectory,
)
from receiver.gnss import (
    SIGNALS,
    Ionosphere,
    Link,
    Navigation,
    Orbit,
    Position,
    Satellite,
    Signal,
    System,
    signals_in_band,
)
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation.faults import DROPOUTS, Fault
from receiver.simulation.front_end import passband_hz
from receiver.simulation.message import as_broadcast, current_issue
from receiver.simulation.oscillator import Oscillator

_FURTHEST_STEPS_S = 0.5  # the navigation message is made for a second beyond the times that are asked for
_FURTHEST_OFFSET_S = 1e-3  # between systems' times, which in truth are within a microsecond
_ISSUES_APART_S = 900  # half the time for which the shortest-lived kind of orbit holds
_NARROWEST_BAND_CHIPS = 0.5  # in chip rates: under that, hardly any of a signal is left


def seed_of(satellite: Satellite) -> int:
    """A number of its own, for seeding its waves and its noise."""
    return satellite.number + (0 if satellite.system == System.GPS else 100 * ord(satellite.system))


@dataclass(frozen=True)
class Tone:
    start_s: float
    end_s: float
    offset_hz: float  # from the signal's carrier
    power_db: float  # over the noise

    def as_fault(self) -> Fault:
        start_s = max(self.start_s, 0)
        return Fault("interference", start_s, self.end_s - start_s, self.power_db, offset_hz=self.offset_hz)


@dataclass(frozen=True)
class Reflector:
    """A level surface besides the water, such as a quay. It knows no tide and no waves, and hides nothing."""

    surface_height_m: float
    amplitude: float
    mask: Mask = field(default_factory=lambda: Mask((0, 90)))  # the directions that it reflects


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """An antenna, the sky above it, and perhaps water beneath it. Functions are of seconds from the start."""

    start_gps_s: int
    duration_s: float
    antenna: Position
    surface_height_m: float | None = None  # None for no water
    surface: Surface = Surface.ELLIPSOID
    water: Mask = field(default_factory=lambda: Mask((0, 90)))  # the directions that reflect
    reflection_amplitude: float = 0.4
    atmosphere: Atmosphere | None = field(default_factory=Atmosphere.standard)
    ionosphere: Ionosphere | None = None
    orbits: Sequence[Orbit] | None = None  # one for each satellite; the nominal constellation if None
    prns: Sequence[int] | None = None  # which of its first system to simulate; see also `satellites`
    cn0_dbhz: float | Callable[[int, Floats], ArrayLike] = 46.0  # direct, before filter and quantiser; or f(prn, s)
    samples: SampleSpec = field(default_factory=lambda: SampleSpec.of("gp2015"))
    bandwidth_hz: float = 2.2e6
    clock_error_ppm: float = 0.0  # how fast the crystal runs; it drives both the tuner and the sampler
    seed: int = 0
    signal: str = "l1ca"  # as --signal takes it. Its carrier, with FDMA that of channel 0, lies at the samples' IF
    lever_m: Lever = NO_LEVER  # the samples are those of a second antenna, so far east, north and up of the first
    direct_amplitude: float = 1.0  # that antenna's gain towards the satellites, if it looks at the horizon
    trajectory: Trajectory | None = None  # of the first antenna; `antenna` then serves only for directions and air
    tide_m: Callable[[Floats], ArrayLike] | None = None  # the water above surface_height_m
    roughness_m: float = 0.0  # the waves' RMS height
    wave_period_s: float = 4.0
    clock_step_s: Callable[[Floats], ArrayLike] | None = None  # how far the crystal has jumped ahead
    interference: Sequence[Tone] = ()  # carriers that are added ahead of the quantiser
    faults: Sequence[Fault] = ()  # of any kind but those that lose samples, which are a Script's
    oscillator: Oscillator | None = None  # the crystal's noise
    tuner_miss_hz: float = 0.0  # how far above its setting the tuner is; the sampler knows nothing of that
    tuner_phase_deg: float = 0.0  # how far ahead the tuner starts
    hidden: Sequence[Mask] = ()  # the directions from which nothing arrives
    reflectors: Sequence[Reflector] = ()
    horizon_loss_db: float = 0.0  # by which the antenna's gain falls from the zenith, as 1 - sin(elevation) does
    delay_s: float = 0.0  # by which this stream's signals are late, as a second tuner's may be
    noise_counts: float | None = None  # a fixed gain: the noise's RMS in I or Q. If None, what suits the format
    systems: str | None = None  # letters, each on its signal at `signal`'s carrier; else those that are named here
    satellites: Sequence[str] | None = None  # with neither this nor `prns`, all that are above the horizon at the time
    gains_db: Mapping[str, float] = field(default_factory=dict)  # added to the C/N0 of a satellite, or of a system
    system_offsets_s: Mapping[str, float] = field(default_factory=dict)  # by which its clocks lead, and do not say so

    def __post_init__(self) -> None:
        check_types(vars(self), antenna=Position, water=Mask, atmosphere=Atmosphere, samples=SampleSpec)
        if not (callable(self.cn0_dbhz) or self.cn0_dbhz >= 0):
            raise InputError(f"cn0_dbhz is over the noise's density, such as 46, and not {self.cn0_dbhz:g}.")
        if not (0 < self.duration_s <= 86_400 and abs(self.clock_error_ppm) <= 200 and self.bandwidth_hz >= 1e6):
            raise InputError("A scenario lasts up to a day, with a clock within 200 ppm and a band of 1 MHz or more.")
        if self.samples.format.packing and self.samples.format.name != "gp2015":
            raise InputError(f"The simulator writes gp2015 or a SigMF type, not {self.samples.format.name}.")
        if not (self.roughness_m >= 0 and self.wave_period_s >= 0.5):
            raise InputError("A scenario's waves have a height of 0 or more, and a period of 0.5 s or more.")
        self._check_sky()
        if self.faults_of_kind(*DROPOUTS):
            raise InputError(f"Faults that lose samples ({', '.join(DROPOUTS)}) belong in a scenario file.")
        self._check_radio()
        for reflector in self.reflectors:
            if not reflector.surface_height_m <= self.antenna.height_m - LEAST_REFLECTOR_HEIGHT_M:
                raise InputError(
                    f"A reflector's surface, at {reflector.surface_height_m:g} m, is not beneath the antenna."
                )

    def _check_sky(self) -> None:
        if self.signal not in SIGNALS:
            raise InputError(f"A scenario's signal is one of {', '.join(SIGNALS)}, and not {self.signal!r}.")
        in_band = "".join(each.system for each in signals_in_band(self.signal))
        if not self._letters or set(self._letters) - set(in_band):
            raise InputError(
                f"In the band of {self.signal}, a scenario's systems are of {in_band}, not {self._letters!r}."
            )
        if strange := next((each for each in self.satellites or () if each[:1] not in self._letters), None):
            raise InputError(f"The satellite {strange} is not of the scenario's systems, {self._letters}.")
        faded = (name for each in self.faults for name in each.satellites)
        if not all(abs(each) <= 100 for each in self.gains_db.values()):
            raise InputError("A scenario's gains are within 100 dB.")
        if wrong := [each for each in (*self.gains_db, *faded) if not re.fullmatch(r"[GECJRS](\d\d)?", each)]:
            raise InputError(f"A gain or a fade is of a system or a satellite, such as E or E11, and not {wrong[0]!r}.")
        offsets_s = self.system_offsets_s
        if set(offsets_s) - set(System) or not all(abs(each) <= _FURTHEST_OFFSET_S for each in offsets_s.values()):
            raise InputError("A scenario's system offsets are by letter, such as E, and within a millisecond.")
        width_hz = passband_hz(self.samples, self.bandwidth_hz)
        for signal in self.signals.values():
            if width_hz < _NARROWEST_BAND_CHIPS * signal.chip_rate_hz:
                raise InputError(
                    f"The scenario's rate and bandwidth pass {width_hz / 1e6:.3g} MHz, and {signal.name} is "
                    f"{signal.bandwidth_hz / 1e6:.3g} MHz wide: raise both."
                )

    def _check_radio(self) -> None:
        ends_s = np.array([self.duration_s])
        clock_steps_s = sum(abs(each.step_s) * each.under_way(ends_s) for each in self.faults_of_kind("clock-step"))
        steps = self.faults_of_kind("frequency-step")
        steps_cycles = sum(abs(each.offset_hz) * each.time_under_way_s(ends_s) for each in steps)
        for rule, holds in {
            "steps take the crystal off by half a second at most": clock_steps_s + steps_cycles / self.frequency_hz
            <= _FURTHEST_STEPS_S,
            "the tuner misses by 100 kHz at most": abs(self.tuner_miss_hz) <= 1e5 and abs(self.tuner_phase_deg) <= 360,
            "the delay is within a millisecond": abs(self.delay_s) <= 1e-3,
            "the horizon's loss is 0 to 40 dB": 0 <= self.horizon_loss_db <= 40,
            "the noise has over 0 counts, and gp2015 sets its own gain": self.noise_counts is None
            or (0 < self.noise_counts < 2**31 and not self.samples.format.packing),
        }.items():
            if not holds:
                raise InputError(f"In a scenario, {rule}.")

    @property
    def frequency_hz(self) -> float:
        return SIGNALS[self.signal].carrier_hz

    @cached_property
    def _letters(self) -> str:
        if self.systems is not None:
            return self.systems.upper()
        return "".join(dict.fromkeys([SIGNALS[self.signal].system, *(each[:1] for each in self.satellites or ())]))

    @cached_property
    def signals(self) -> dict[System, Signal]:
        """What each of its systems sends, GPS first."""
        return {each.system: each for each in signals_in_band(self.signal) if each.system in self._letters}

    def link(self, orbit: Orbit) -> Link:
        return Link(orbit.satellite, self.signals[orbit.system], orbit.fdma_channel or 0)

    def is_in_band(self, link: Link) -> bool:
        """Whether the filter passes its carrier, which with FDMA it may not."""
        return 2 * abs(link.offset_hz) < passband_hz(self.samples, self.bandwidth_hz)

    def satellite(self, which: int | str) -> Satellite:
        """By its name, or by its number in the first of `signals`."""
        return Satellite(which) if isinstance(which, str) else Satellite.of(next(iter(self.signals)), which)

    def orbit(self, which: int | str) -> Orbit:
        satellite = self.satellite(which)
        if not (found := next((each for each in self.constellation if each.satellite == satellite), None)):
            raise InputError(f"The scenario has no orbit of {satellite}.")
        return found

    @cached_property
    def chosen(self) -> frozenset[Satellite] | None:
        """Those that are simulated wherever they are; or None, for all that are above the horizon."""
        if self.prns is None and self.satellites is None:
            return None
        named = (self.orbit(each).satellite for each in self.satellites or ())
        return frozenset([*named, *map(self.satellite, () if self.prns is None else self.prns)])

    def issues(self) -> list[Orbit]:
        """The orbits as they are broadcast, from the start to the end."""
        times_gps_s = self.start_gps_s + np.arange(0, self.duration_s, _ISSUES_APART_S)
        return list(dict.fromkeys(current_issue(each, gps_s) for gps_s in times_gps_s for each in self.constellation))

    def navigation(self) -> Navigation:
        """For a warm start."""
        return Navigation.of(self.issues())

    def on_band(self, signal: str, samples: SampleSpec, bandwidth_hz: float) -> "Scenario":
        """The same scene and crystal in another band, with other noise and waves. Systems that it lacks drop out."""
        moved = replace(self, signal=signal, samples=samples, bandwidth_hz=bandwidth_hz, systems=None, satellites=None)
        letters = "".join(each.system for each in signals_in_band(signal) if each.system in self._letters)
        letters = letters or SIGNALS[signal].system
        scale = moved.frequency_hz / self.frequency_hz

        def same_fault(fault: Fault) -> Fault:
            if fault.kind == "frequency-step":
                return replace(fault, offset_hz=scale * fault.offset_hz)
            return replace(fault, prns=(), satellites=(*fault.satellites, *map(self.satellite, fault.prns)))

        return replace(
            moved,
            systems=letters,
            prns=None,
            satellites=None if self.chosen is None else sorted(each for each in self.chosen if each.system in letters),
            seed=self.seed + round(moved.frequency_hz),
            faults=[same_fault(each) for each in self.faults],
        )

    def faults_of_kind(self, *kinds: str) -> list[Fault]:
        faults = [*self.faults, *(tone.as_fault() for tone in self.interference if tone.end_s > max(tone.start_s, 0))]
        return sorted((each for each in faults if each.kind in kinds), key=lambda each: each.start_s)

    def is_hidden(self, elevation_deg: Floats, azimuth_deg: Floats) -> Flags:
        nowhere = np.zeros(np.shape(elevation_deg), bool)
        return np.any([nowhere, *(sector.contains(elevation_deg, azimuth_deg) for sector in self.hidden)], axis=0)

    def _befalls(self, fade: Fault, satellite: Satellite) -> bool:
        named = {*fade.satellites, *map(self.satellite, fade.prns)}
        return not named or satellite in named or satellite.system in named

    def loss_db(self, satellite: Satellite, seconds: Floats, elevation_deg: Floats) -> Floats:
        """By fades and by the antenna's pattern, less the satellite's own gain."""
        fades = (fade for fade in self.faults_of_kind("fade") if self._befalls(fade, satellite))
        gain_db = self.gains_db.get(satellite, 0) + self.gains_db.get(satellite.system, 0)
        pattern_db = self.horizon_loss_db * (1 - np.sin(np.radians(elevation_deg)))
        return pattern_db + sum(fade.db * fade.under_way(seconds) for fade in fades) - gain_db

    def wander_s(self, seconds: Floats) -> Floats:
        """How far its noise and its frequency steps have taken the crystal ahead."""
        lead_s = self.oscillator.lead_s(seconds) if self.oscillator else np.zeros(len(seconds))
        for step in self.faults_of_kind("frequency-step"):
            lead_s = lead_s + step.offset_hz / self.frequency_hz * step.time_under_way_s(seconds)
        return lead_s

    def tuner_lead_cycles(self, seconds: Floats) -> Floats:
        """How far the tuner is ahead of the crystal."""
        steps_deg = sum(step.step_deg * step.under_way(seconds) for step in self.faults_of_kind("phase-step"))
        return self.tuner_miss_hz * seconds + (self.tuner_phase_deg + steps_deg) / 360

    @cached_property
    def constellation(self) -> list[Orbit]:
        """The true orbits, which are exactly those broadcast within two hours of their reference time."""
        middle_gps_s = self.start_gps_s + self.duration_s / 2
        orbits = nominal_constellation(middle_gps_s, "".join(self.signals)) if self.orbits is None else self.orbits
        return [as_broadcast(orbit) for orbit in orbits if orbit.system in self.signals]

    @cached_property
    def model(self) -> ReflectionModel | None:
        return None if self.surface_height_m is None else self.model_at(self.surface_height_m)

    def model_at(self, surface_height_m: float) -> ReflectionModel:
        return ReflectionModel(self.antenna, surface_height_m, self.surface, self.atmosphere, self.frequency_hz)
