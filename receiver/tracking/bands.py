"""Which signals a source's band holds for the systems asked for, and whether its samples are wide enough for them."""

import logging
import re
from collections.abc import Sequence

from frontends import SampleSpec, SampleStream, Source
from frontends.conditioning import CA_NEEDS, Needs
from receiver.errors import InputError
from receiver.gnss import L1_CA, SIGNALS, Link, Satellite, Signal, System
from receiver.gnss.signals import ALL_SIGNALS, signals_in_band

log = logging.getLogger(__name__)

LETTERS = "GECJRS"  # of the systems that can be received, in the order in which they are searched for
FURTHER_BANDS = {"l2": SIGNALS["l2c"], "l5": SIGNALS["l5"], "g1": SIGNALS["g1"]}  # beside L1, by option
# Decimation's filter droops, and lets noise fold in. At these multiples of a width it costs a signal under 0.3 dB.
_LOBE_ROOM = 1.25
_CHANNEL_ROOM = 2.0


def with_flags_of(flag: str, message: str) -> str:
    """A message about a further band's samples, with the names that their options have."""
    return re.sub(r"(?<![\w-])--(if|rate|format)\b", rf"--{flag}-\1", message)


def _named(signal: str) -> Signal:
    if signal not in SIGNALS:
        raise InputError(f"--signal is one of {', '.join(SIGNALS)}, not {signal!r}.")
    return SIGNALS[signal]


def letters_of(signal: str | None, systems: str | None) -> str:
    """The systems in use: those given, or else the signal's own."""
    if systems is None:
        return str(_named(signal or L1_CA.name).system)
    given = set(re.sub(r"[\s,;+]", "", "".join(systems).upper()))
    if not given or not given <= set(LETTERS):
        raise InputError(f"--systems takes any of the letters {LETTERS}, such as GEC, not {systems!r}.")
    return "".join(letter for letter in LETTERS if letter in given)


def usual_signal(systems: str | None) -> str | None:
    """The band that these systems call for by themselves, if L1 has none of them."""
    letters = letters_of(None, systems)
    if signals_in_band(L1_CA.name, letters):
        return None
    return next(each.name for each in ALL_SIGNALS if each.system in letters)


def _megahertz(signal: Signal) -> str:
    return f"{signal.carrier_hz / 1e6:g} MHz"


def _absent(system: str, band: Signal) -> InputError:
    others = " or ".join(f"{each.name} at {_megahertz(each)}" for each in ALL_SIGNALS if each.system == system)
    cause = f"--systems {system} has no signal that is received at {_megahertz(band)}, the band of {band.name}"
    return InputError(f"{cause}. It has {others}: leave it out, or give that --signal with samples of its band.")


def signals_of(signal: str | None, systems: str | None) -> tuple[Signal, ...]:
    """The rows in the band of `signal`. Beside L1, a system that only a further band has is left for that one."""
    letters = letters_of(signal, systems)
    band = _named(signal or usual_signal(systems) or L1_CA.name)
    rows = tuple(signals_in_band(band.name, letters))
    at_hand = {each.system for each in rows}
    if rows and band.carrier_hz == L1_CA.carrier_hz:
        at_hand |= {each.system for each in FURTHER_BANDS.values()}
    if missing := [letter for letter in letters if letter not in at_hand]:
        raise _absent(missing[0], band)
    return rows


def band_of(source: Source, signal: str | None) -> str | None:
    """The signal that names the source's band. As l1ca is the default of old callers, the source overrules that."""
    if source.signal is None or (signal and _named(signal).carrier_hz == SIGNALS[source.signal].carrier_hz):
        return signal
    if signal not in (None, L1_CA.name):
        raise InputError(
            f"{source.name} was opened for {source.signal}: open it with SourceOptions(signal={signal!r})."
        )
    if SIGNALS[source.signal].carrier_hz != L1_CA.carrier_hz:
        log.info("%s is on the band of %s.", source.name, source.signal)
    return source.signal


def _least_rate_hz(spec: SampleSpec, signal: Signal) -> float:
    return signal.min_bandwidth_hz * (1 if spec.format.is_complex else 2)


def check_rate(spec: SampleSpec, signals: Sequence[Signal], source: str, flag: str = "--rate") -> None:
    for signal in signals:
        if spec.rate_hz < (least_hz := _least_rate_hz(spec, signal)):
            kind = "complex" if spec.format.is_complex else "real"
            need = f"{signal.name} needs a {flag} of {least_hz / 1e6:g} MHz or more in {kind} samples"
            raise InputError(f"{need}, and {source} has {spec.rate_hz / 1e6:.7g} MHz.")
        if len(heard := links_in(spec, signal)) < len(signal.links):
            channels = ", ".join(f"{link.fdma_channel:+}" for link in heard) or "none"
            message = "Of the channels of %s, %s holds only these: %s. All of them take a band %.0f MHz wide."
            log.warning(message, signal.name, source, channels, bandwidth_hz([signal]) / 1e6)


def choose_signals(source: Source, signal: str | None, systems: str | None) -> tuple[Signal, ...]:
    """For one band alone: a row for each of the systems."""
    signal = band_of(source, signal)
    rows = signals_of(signal, systems)
    if missing := [each for each in letters_of(signal, systems) if all(row.system != each for row in rows)]:
        raise _absent(missing[0], rows[0])
    check_rate(source.spec, rows, source.name)
    return rows


def _span_hz(signal: Signal) -> float:
    """From the lowest of its FDMA channels to the highest."""
    offsets_hz = [link.offset_hz for link in signal.links]
    return max(offsets_hz) - min(offsets_hz)


def bandwidth_hz(signals: Sequence[Signal]) -> float:
    """Of all their main lobes, about the carrier."""
    return max(each.bandwidth_hz + 2 * max(abs(link.offset_hz) for link in each.links) for each in signals)


def stream_of(source: Source, signals: Sequence[Signal]) -> SampleStream:
    """Conditioned for the engine, at a rate that holds these signals."""
    rate_hz = max(_LOBE_ROOM * each.bandwidth_hz + _CHANNEL_ROOM * _span_hz(each) for each in signals)
    return source.retuned(Needs(max(CA_NEEDS.rate_hz, rate_hz), max(each.chip_rate_hz for each in signals)))


def holds(spec: SampleSpec, offset_hz: float, bandwidth_hz: float = 0.0) -> bool:
    """Whether the stored band has a carrier so far above the signal's, with this width about it, and not its alias."""
    stored = spec.stored or spec
    at_hz = stored.sampled_if_hz + stored.sense * offset_hz
    if stored.format.is_complex:
        return abs(at_hz) + bandwidth_hz / 2 <= stored.rate_hz / 2
    at_hz *= 1 if stored.sampled_if_hz > 0 else -1
    return bandwidth_hz / 2 <= at_hz <= (stored.rate_hz - bandwidth_hz) / 2


def holds_band(spec: SampleSpec, signals: Sequence[Signal]) -> bool:
    """Whether samples of L1 are so wide that they have these signals of another band as well."""
    return holds(spec, signals[0].carrier_hz - L1_CA.carrier_hz, bandwidth_hz(signals))


def systems_in(spec: SampleSpec | None, signal: str | None) -> str:
    """All that such samples can hold. Without a spec, all of the band."""
    band = _named(signal or L1_CA.name)
    rows = [each for each in signals_in_band(band.name) if not spec or spec.rate_hz >= _least_rate_hz(spec, each)]
    if spec and band.carrier_hz == L1_CA.carrier_hz:
        rows += [each for each in FURTHER_BANDS.values() if holds_band(spec, [each])]
    return "".join(each.system for each in rows)


def links_in(spec: SampleSpec, signal: Signal) -> tuple[Link, ...]:
    """Those of a signal's links that lie in the samples. An FDMA channel outside them would alias onto another."""
    if not signal.carrier.fdma_step_hz:
        return signal.links
    return tuple(link for link in signal.links if holds(spec, link.offset_hz, signal.chip_rate_hz))


def checked_satellite(given: int | str) -> Satellite:
    """From a GPS number, or a name such as E11."""
    text = str(given).strip().upper()
    if match := re.fullmatch(rf"([{LETTERS}]?)([0-9]{{1,3}})(\.0*)?", text):
        satellite = Satellite.of(match[1] or System.GPS, int(match[2]))
        if any(each.system == satellite.system and satellite.number in each.numbers for each in ALL_SIGNALS):
            return satellite
    raise InputError(f"--prn is a GPS satellite, 1 to 32, or the name of another, such as E11. There is no {given}.")


def as_searched(link: Link) -> Link:
    """A search knows a satellite on an FDMA channel by that channel alone."""
    if not link.signal.carrier.fdma_step_hz:
        return link
    return link._replace(satellite=Satellite.on_channel(link.fdma_channel))


def in_order(satellite: Satellite) -> tuple[int, str]:
    """A key that sorts GPS first."""
    return LETTERS.index(satellite.system), satellite


def has_long_pilot(signal: Signal) -> bool:
    """Whether its pilot code lasts many primary codes, as L2C's does. Its phase is then predicted from the time."""
    return len(signal.links[0].tracked_code) > signal.code_chips
