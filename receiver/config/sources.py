"""From options to sample sources."""

import logging
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import replace

from frontends import SampleError, Source, SourceOptions, open_source
from frontends.radios import is_url
from receiver.config.commands import Command, ReplayOptions, RunOptions
from receiver.config.groups import BandOptions, SampleOptions
from receiver.config.options import or_default
from receiver.errors import InputError
from receiver.gnss import L2C, System
from receiver.logs import warn_of_no_effect
from receiver.tracking.bands import FURTHER_BANDS, bandwidth_hz, signals_of, usual_signal, with_flags_of

log = logging.getLogger(__name__)

_L1_AND_G1_HZ = 31e6  # the least rate that holds both L1's carrier and GLONASS's channels


def as_receivable(options: Command, typed: Collection[str]) -> Command:
    """Less what a station file holds for other commands. `typed` are the options given on the command line.

    Its `signal` may be L2C, for `acquire`; and its `systems` serves `plan`, so may name some that its samples lack.
    """
    values = options.values()
    if "signal" not in typed and values["signal"] == L2C.name and isinstance(options, ReplayOptions | RunOptions):
        values["signal"] = None
    has_glonass = values.get("g1") or values["signal"] == "g1" or (values["rate"] or 0) >= _L1_AND_G1_HZ
    given = values["systems"] or ""
    left_out = [each for each in given if each == System.NAVIC or (each == System.GLONASS and not has_glonass)]
    if "systems" not in typed and left_out and set(left_out) != set(given):
        log.warning("Of the station file's systems, %s cannot be received from these samples.", " and ".join(left_out))
        values["systems"] = "".join(each for each in given if each not in left_out)
    return options.of(values)


def source_options(samples: SampleOptions, signal: str | None = None, systems: str | None = None) -> SourceOptions:
    radio = {"gain": samples.gain_db, "ppm": samples.ppm, "bias-tee": samples.bias_tee, "buffer": samples.buffer_s}
    return SourceOptions(
        format=samples.format,
        rate_hz=samples.rate_hz,
        if_hz=samples.if_hz,
        inverted=samples.inverted,
        stream=samples.stream,
        start_s=or_default(samples.start_s, SourceOptions.start_s),
        duration_s=samples.duration_s,
        block_bytes=or_default(samples.block_bytes, SourceOptions.block_bytes),
        signal=signal or usual_signal(systems),
        bandwidth_hz=bandwidth_hz(signals_of(signal, systems)),
        radio={name: str(value) for name, value in radio.items() if value is not None},
    )


def open_samples(
    names: str | Sequence[str], samples: SampleOptions, signal: str | None = None, systems: str | None = None
) -> Source:
    return open_source(names, source_options(samples, signal, systems))


def _open_beside(main: Source, name: str | None, options: SourceOptions, opened: ExitStack) -> Source | None:
    if name is None:
        return None
    if name.startswith("#"):
        return main.beside(replace(options, stream=name[1:]))
    return opened.enter_context(open_source(name, options if is_url(name) else replace(options, radio={})))


def _band_options(main: SourceOptions, flag: str, given: BandOptions) -> SourceOptions:
    band = FURTHER_BANDS[flag]
    return replace(
        main,
        signal=band.name,
        format=given.format or main.format,
        rate_hz=or_default(given.rate_hz, main.rate_hz),
        if_hz=or_default(given.if_hz, main.if_hz),
        bandwidth_hz=bandwidth_hz([band]),
    )


def more_samples(main: Source, options: ReplayOptions | RunOptions, opened: ExitStack) -> dict[str, Source | None]:
    """The further inputs of replay(), by keyword. #STREAM is one among the main source's own bytes."""
    receiver = options.receiver
    asked = source_options(options.samples, receiver.signals.signal, receiver.signals.systems)
    on_main = replace(getattr(main, "options", None) or asked, stream=None, signal=main.signal or asked.signal)
    others = {"second": _open_beside(main, receiver.second, on_main, opened)}
    for flag in FURTHER_BANDS:
        given: BandOptions = getattr(receiver, flag)
        if given.samples is None:
            idle = {name: value is not None for name, value in given.values().items() if name != f"{flag}-second"}
            warn_of_no_effect(f"without --{flag}", idle)
        on_band = _band_options(on_main, flag, given)
        try:
            others[flag] = _open_beside(main, given.samples, on_band, opened)
            others[f"{flag}_second"] = _open_beside(main, given.second, on_band, opened)
        except SampleError as error:
            raise InputError(with_flags_of(flag, str(error))) from error
    return others
