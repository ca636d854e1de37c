"""Which satellites a plan is for, and on which signal."""

from typing import NamedTuple

from receiver.errors import InputError
from receiver.gnss import ALL_SIGNALS, L1_CA, SIGNALS, Navigation, Satellite, Signal, System, signals_in_band
from receiver.planning.settings import ANY_SYSTEM, PlanSettings

_BEIDOU_3_MOVING = range(19, 59)  # the older and the geostationary satellites send neither B1C nor B2a


class Sender(NamedTuple):
    satellite: Satellite
    signal: Signal | None  # None if it sends none that the receiver has
    wavelength_m: float


def planned_systems(settings: PlanSettings) -> str:
    """Unless they are given: the signal's own; or all that the orbits hold; or GPS."""
    if settings.systems != ANY_SYSTEM:
        return settings.systems
    if settings.signal:
        return SIGNALS[settings.signal].system
    return ANY_SYSTEM if settings.navigation else System.GPS


def _signals(settings: PlanSettings) -> dict[System, Signal]:
    """Each system's signal in the band of --signal; without that, its first."""
    if not settings.signal:
        return {signal.system: signal for signal in reversed(ALL_SIGNALS)}
    systems = planned_systems(settings)
    signals = {signal.system: signal for signal in signals_in_band(settings.signal, systems)}
    if missing := [system for system in systems if system not in signals]:
        raise InputError(f"--systems {''.join(missing)} has no signal in the band of --signal {settings.signal}.")
    return signals


def _sends(satellite: Satellite, signal: Signal, navigation: Navigation, gps_s: float) -> bool:
    if satellite.system == System.BEIDOU and satellite.number not in _BEIDOU_3_MOVING:  # unless its number is reused
        orbit = navigation.rough_orbit(satellite, gps_s)
        return bool(orbit and orbit.message.startswith("CNV"))
    return satellite.number in signal.numbers


def senders_of(settings: PlanSettings, navigation: Navigation, gps_s: float, notes: list[str]) -> list[Sender]:
    signals = _signals(settings)
    systems = planned_systems(settings)
    senders = []
    unknown_channels = []
    for satellite in (Satellite(name) for name in navigation.satellites() if name[0] in systems):
        signal = signals.get(satellite.system)
        if signal and _sends(satellite, signal, navigation, gps_s):
            channel = navigation.fdma_channel(satellite, gps_s) if signal.carrier.fdma_step_hz else 0
            senders.append(Sender(satellite, signal, signal.link(satellite.number, channel or 0).wavelength_m))
            if channel is None:
                unknown_channels.append(satellite)
        elif not settings.signal:
            senders.append(Sender(satellite, None, L1_CA.wavelength_m))
    if not senders:
        raise InputError(f"The orbits hold no satellite of --systems {systems}.")
    if unknown_channels:
        caveat = "so their Dopplers may be 0.25 % off. A RINEX file gives them"
        notes.append(f"The frequency channels of {len(unknown_channels)} GLONASS satellites are unknown, {caveat}.")
    if silent := [each.satellite for each in senders if not each.signal]:
        notes.append(
            f"These send no signal that glintrx receives, and are planned at L1's wavelength: {' '.join(silent)}."
        )
    return senders
