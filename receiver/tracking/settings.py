"""The receiver's modes and settings, and the checks that they go together."""

import datetime
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from receiver.errors import InputError, check_types
from receiver.geometry import LEAST_REFLECTOR_HEIGHT_M, Atmosphere, Mask, ReflectionModel, Surface, Weather
from receiver.geometry.model import check_first_guess
from receiver.geometry.platform import NO_LEVER, Lever, Trajectory
from receiver.geometry.weather import WithIonosphere
from receiver.gnss import L1_CA, SIGNALS, Link, Navigation, Position, Satellite, Signal, System
from receiver.logs import warn_of_no_effect
from receiver.records.calibration import PROBES
from receiver.tracking.bands import checked_satellite, letters_of, signals_of
from receiver.tracking.channel_pool import ChannelPool

MOST_CHANNELS = 128  # twice the satellites of all systems that are ever in view
MOST_TAPS = 65  # a prompt and 32 either side
_FEWEST_DIRECT = 4  # for a fix
_MULTI_SLAVES = 4  # of the GP2021's twelve channels (Helm 2008, 4.3.2)
_MONO_SLAVES = 11  # all of them but the master (Helm 2008, 4.3.1)
_GP2021_CHANNELS = 12
IN_VIEW = {"G": 16, "E": 14, "C": 22, "R": 12, "J": 4, "S": 6}  # at most, of each system, anywhere on Earth
_WIDEST_CHIPS = 500  # the engine's taps reach 512
_LONGEST_LEVER_M = 100  # beyond any two antennas on one front end


class _Usual(int):
    """A number of channels that nobody has chosen, and that therefore follows the systems."""


_USUAL_CHANNELS = _Usual(_GP2021_CHANNELS)


class Mode(StrEnum):
    NAVIGATION = "navigation"
    MONO = "mono"  # one reflection's waveform, in OpenGPS version 1
    MULTI = "multi"  # a slave for each of a few, or with more than GPS C/A for all, in version 2
    GORS = "gors"  # slaves for all, in netCDF


class LoopDesign(StrEnum):
    COOPERATIVE = "cooperative"  # one wide loop follows the oscillator, and a narrow one each satellite
    PLAIN = "plain"  # Helm's: each channel on its own


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    """How to receive, and what to record. docs/modes.md has the modes' own settings."""

    mode: Mode = Mode.MULTI
    systems: str | None = None  # letters, such as GEC; if None, the system of `signal`
    signal: str | None = None  # names the band; if None, the one that the source is tuned to, or else l1ca
    channels: int = _USUAL_CHANNELS  # with more than GPS C/A, by default one for each satellite in view
    slaves: int | None = None  # at most this many reflections at once; if None, all, but 4 in GPS C/A's multi mode
    prns: Collection[int | str] | None = None  # only their reflections are recorded: GPS numbers, or names such as E11
    position: Position | None = None  # of the antenna; if None, the mean of the receiver's own fixes
    surface_height_m: float | None = None  # a first guess; without it or the next, no reflections are recorded
    reflector_height_m: float | None = None  # the same, as a depth beneath the antenna
    mask: Mask = field(default_factory=Mask)
    navigation: Navigation | None = None  # orbits for a warm start
    surface: Surface = Surface.ELLIPSOID
    atmosphere: Weather | None = field(default_factory=Atmosphere.standard)  # None switches off the ionosphere too
    date: datetime.date | None = None  # of the signal, to within nine years: it settles the week's era
    time: datetime.datetime | None = None  # UTC of the first sample, for signals whose message is not read
    today: datetime.date = field(default_factory=datetime.date.today)  # for guessing that era, if nothing settles it
    # Mono mode: the middle of the arms, or f(signal seconds), asked five times a second. None follows the model.
    offset_chips: float | Callable[[float], float | None] | None = None
    taps: int = 1
    tap_spacing_chips: float = 0.125
    v2: bool = False
    lever_m: Lever = NO_LEVER  # from the master's antenna to the slaves'
    moving: bool = False  # the antenna follows `trajectory`, and where there is none, the receiver's own fixes
    trajectory: Trajectory | None = None
    steer_doppler: bool | None = None  # whether slaves follow the path's Doppler too; if None, when moving
    rinex: bool = False
    nmea: bool = False
    rough_position: Position | None = None  # serves until the first fix, if there is no `position`
    crystal_hz: float = 0.0  # the Doppler that the crystal is expected to add, where the first search looks
    loops: LoopDesign = LoopDesign.COOPERATIVE

    def __post_init__(self) -> None:
        check_types(vars(self), position=Position, mask=Mask, navigation=Navigation, time=datetime.datetime)
        if self.time and self.time.tzinfo:
            object.__setattr__(self, "time", self.time.astimezone(datetime.UTC).replace(tzinfo=None))
        if isinstance(self.channels, _Usual):
            usual = sum(IN_VIEW[letter] for letter in self.letters) if self.is_whole_sky else _GP2021_CHANNELS
            object.__setattr__(self, "channels", _Usual(usual))
        self._check_channels()
        self._check_modes()
        if self.loops not in tuple(LoopDesign):
            raise InputError(f"--loops is {' or '.join(LoopDesign)}, not {self.loops!r}.")
        if strangers := [each for each in sorted(self.chosen) if each.system not in self.letters]:
            raise InputError(f"--prn names {strangers[0]}, which is not of --systems {self.letters}.")
        if not all(abs(each) <= _LONGEST_LEVER_M for each in self.lever_m):
            raise InputError(f"--lever is east, north and up, each within {_LONGEST_LEVER_M} m.")
        if self.position and self.is_moving:
            raise InputError("--position is for a fixed antenna: leave it out with --moving or --trajectory.")
        check_first_guess(self.surface_height_m, self.reflector_height_m)
        if self.position and self._has_first_guess:
            surface_m = self.surface_beneath(self.position)
            ReflectionModel(self.position, surface_m)  # refuses a surface above the antenna
            if self.position.height_m + self.lever_m[2] < surface_m + LEAST_REFLECTOR_HEIGHT_M:
                raise InputError("--lever puts the second antenna under the water.")
        if not callable(self.offset_chips):
            self.offset_at(0)

    def _check_channels(self) -> None:
        if not _FEWEST_DIRECT <= self.channels <= MOST_CHANNELS:
            raise InputError(f"--channels {self.channels} is outside {_FEWEST_DIRECT} to {MOST_CHANNELS}.")
        room = min(self.channels // 2, self.channels - _FEWEST_DIRECT) if self._shares_channels else self.channels
        if self.records_reflections and not 1 <= self.most_events <= room:
            raise InputError(
                f"--slaves {self.most_events} does not fit --channels {self.channels}: each slave needs a master, "
                f"and {_FEWEST_DIRECT} channels must stay direct. To record nothing, give --mode navigation."
            )
        if not (1 <= self.taps <= MOST_TAPS and 0.001 <= self.tap_spacing_chips <= _WIDEST_CHIPS / self.taps):
            raise InputError(
                f"--taps is 1 to {MOST_TAPS}, and --tap-spacing from 0.001 chip to {_WIDEST_CHIPS} chips for them all."
            )

    def _check_modes(self) -> None:
        needs = (
            ("--offset", self.offset_chips is not None, Mode.MONO),
            ("--taps", self.taps > 1, Mode.GORS),
            ("--v2", self.v2, Mode.GORS),
        )
        for flag, given, mode in needs:
            if given and self.mode != mode:
                raise InputError(f"{flag} needs --mode {mode}.")
        is_of_gps = L1_CA in self.signals and all(each.system is System.GPS for each in self.chosen)
        if self.mode == Mode.MONO and not is_of_gps:
            raise InputError("Mono mode is the GP2021's, and records only GPS C/A. For others give --mode gors --taps.")
        if self.mode == Mode.MONO and (self.steers_doppler or len(self.prns or ()) > 1):
            raise InputError("Mono mode takes one --prn, and its file cannot hold --steer-doppler, which moving needs.")
        if self.mode in (Mode.MONO, Mode.GORS) and not self.records_reflections:
            raise InputError(f"--mode {self.mode} needs --surface-height or --reflector-height, a first guess.")

    def warn_of_idle(self) -> None:
        """Of the settings that differ from their defaults, and yet change nothing."""
        usual = ReceiverSettings()
        if not self.records_reflections:
            given = {
                "surface-height": self.surface_height_m is not None,
                "reflector-height": self.reflector_height_m,
                "slaves": self.slaves is not None,
                "prn": self.prns,
                "elevation": self.mask.elevation_deg != usual.mask.elevation_deg,
                "azimuth": self.mask.azimuth_deg != usual.mask.azimuth_deg,
                "surface": self.surface != usual.surface,
                "ionosphere": isinstance(self.atmosphere, WithIonosphere),
                "lever": any(self.lever_m),
                "trajectory": self.trajectory,
                "steer-doppler": self.steer_doppler,
            }
            warn_of_no_effect("while no reflections are recorded", given)
        elif self.mode == Mode.MONO:
            warn_of_no_effect("in mono mode, which follows one reflection", {"slaves": self.slaves not in (None, 1)})
        is_spaced = self.tap_spacing_chips != usual.tap_spacing_chips
        warn_of_no_effect("without --taps", {"tap-spacing": is_spaced and self.taps == 1})

    @cached_property
    def letters(self) -> str:
        """Of all the systems in use."""
        return letters_of(self.signal, self.systems)

    @cached_property
    def signals(self) -> tuple[Signal, ...]:
        """Those of the main band. A system that has none there is received from a further band's samples."""
        return signals_of(self.signal, self.systems)

    @property
    def is_whole_sky(self) -> bool:
        """Whether it receives anything but GPS C/A, and so is no longer laid out as a GP2021."""
        return self.letters != System.GPS or self.signals != (L1_CA,)

    @cached_property
    def chosen(self) -> frozenset[Satellite]:
        """`prns`, by name."""
        return frozenset(map(checked_satellite, self.prns or ()))

    def records(self, satellite: str) -> bool:
        if self.prns:
            return satellite in self.chosen
        return self.mode != Mode.MONO or satellite[0] == System.GPS

    def surface_beneath(self, antenna: Position) -> float:
        """The first guess, above the ellipsoid. A reflector height stays as it is when the antenna's fix moves."""
        if self.reflector_height_m is not None:
            return antenna.height_m - self.reflector_height_m
        assert self.surface_height_m is not None
        return self.surface_height_m

    def offset_at(self, signal_seconds: float) -> float | None:
        chips = self.offset_chips(signal_seconds) if callable(self.offset_chips) else self.offset_chips
        if chips is not None and not abs(chips) <= _WIDEST_CHIPS:
            raise InputError(f"--offset {chips:g} is not within {_WIDEST_CHIPS} chips of the direct signal.")
        return chips

    @property
    def _has_first_guess(self) -> bool:
        return self.surface_height_m is not None or self.reflector_height_m is not None

    @property
    def records_reflections(self) -> bool:
        return self.mode != Mode.NAVIGATION and self._has_first_guess

    @property
    def is_moving(self) -> bool:
        return self.moving or self.trajectory is not None

    @property
    def steers_doppler(self) -> bool:
        return self.is_moving if self.steer_doppler is None else self.steer_doppler

    @property
    def _shares_channels(self) -> bool:
        """Whether slaves take their channels from the direct signals."""
        return self.mode == Mode.MULTI and not self.is_whole_sky

    @property
    def most_events(self) -> int:
        if self.mode == Mode.MONO:
            return 1
        return (self.channels if self.has_own_slaves else _MULTI_SLAVES) if self.slaves is None else self.slaves

    @property
    def has_own_slaves(self) -> bool:
        """Whether every direct channel has slaves that are kept for it."""
        return self.mode == Mode.GORS or (self.mode == Mode.MULTI and self.is_whole_sky)

    def channel_pool(self) -> ChannelPool:
        """In GORS mode each master has a twin, a slave, and another for version 2."""
        own_slaves = 2 + self.v2 if self.mode == Mode.GORS else int(self.has_own_slaves and self.records_reflections)
        return ChannelPool(self.channels, _MONO_SLAVES if self.mode == Mode.MONO else 0, own_slaves, PROBES)

    @property
    def spare_channels(self) -> int:
        return self.channel_pool().probes.start - self.channels

    def spare_for(self, master_index: int) -> range:
        return self.channel_pool().slaves_of(master_index)

    def model_at(self, antenna: Position, gps_s: float, signal: str | Link) -> ReflectionModel:
        carrier_hz = (signal if isinstance(signal, Link) else SIGNALS[signal]).carrier_hz
        surface_m = self.surface_beneath(antenna)
        atmosphere = self.atmosphere.at(antenna, gps_s) if self.atmosphere else None
        return ReflectionModel(antenna, surface_m, self.surface, atmosphere, carrier_hz)
