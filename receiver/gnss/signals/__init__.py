"""The table of signals. A new one is a row in its system's file, such as gps.py, and a name in frontends.carriers."""

from collections.abc import Iterable

from receiver.gnss.satellite import Satellite
from receiver.gnss.signals.beidou import B1C, B2A
from receiver.gnss.signals.galileo import E1, E5A
from receiver.gnss.signals.glonass import G1
from receiver.gnss.signals.gps import L1_CA, L2C, L5, QZSS_L1_CA, QZSS_L5, SBAS_L1
from receiver.gnss.signals.link import Link, Signal

SIGNALS = {signal.name: signal for signal in (L1_CA, L2C, E1, B1C, G1, L5, E5A, B2A)}
_NAMESAKES = (QZSS_L1_CA, QZSS_L5, SBAS_L1)  # these go by the name of GPS's signal on their carrier
ALL_SIGNALS = (*SIGNALS.values(), *_NAMESAKES)


def signal_of(system: str, name: str) -> Signal:
    for signal in (*SIGNALS.values(), *_NAMESAKES):
        if (signal.system, signal.name) == (system, name):
            return signal
    raise ValueError(f"system {system} has no signal {name!r}")


def signals_in_band(name: str, systems: Iterable[str] = "GECJRS") -> tuple[Signal, ...]:
    """Those that share the named signal's carrier, in the order of the systems. A system without one is left out."""
    in_band = [signal for signal in ALL_SIGNALS if signal.carrier == SIGNALS[name].carrier]
    return tuple(signal for system in dict.fromkeys(systems) for signal in in_band if signal.system == system)


def link_of(satellite: str, name: str, fdma_channel: int | None = None) -> Link:
    """From the names that results and records carry."""
    satellite = Satellite(satellite)
    channel = fdma_channel if satellite.is_named else satellite.channel_in_name
    return signal_of(satellite.system, name).link(satellite.number, channel)


__all__ = [
    "ALL_SIGNALS",
    "B1C",
    "B2A",
    "E1",
    "E5A",
    "G1",
    "L1_CA",
    "L2C",
    "L5",
    "QZSS_L1_CA",
    "QZSS_L5",
    "SBAS_L1",
    "SIGNALS",
    "Link",
    "Signal",
    "link_of",
    "signal_of",
    "signals_in_band",
]
