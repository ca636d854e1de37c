"""From options to sample sources."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from frontends import SampleError, Source, SourceOptions, open_source
from frontends.radios import is_url
from receiver.config.commands import ReplayOptions, RunOptions
from receiver.config.groups import SampleOptions
from receiver.config.options import or_default
from receiver.errors import InputError
from receiver.logs import warn_of_no_effect


def source_options(samples: SampleOptions, signal: str | None = None) -> SourceOptions:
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
        signal=signal or SourceOptions.signal,
        radio={name: str(value) for name, value in radio.items() if value is not None},
    )


def open_samples(names: str | Sequence[str], samples: SampleOptions, signal: str | None = None) -> Source:
    return open_source(names, source_options(samples, signal))


def more_samples(main: Source, options: ReplayOptions | RunOptions, opened: ExitStack) -> dict[str, Source | None]:
    """The further inputs of replay(), by keyword. #STREAM is one among the main source's own bytes."""
    given = options.receiver
    warn_of_no_effect("without --l2", {"l2-if": given.l2_if_hz is not None and given.l2 is None})
    on_l1 = replace(getattr(main, "options", None) or source_options(options.samples), stream=None)
    on_l2 = replace(on_l1, signal="l2c", if_hz=or_default(given.l2_if_hz, on_l1.if_hz))

    def open_on(band: SourceOptions, name: str | None) -> Source | None:
        try:
            if name and name.startswith("#"):
                return main.beside(replace(band, stream=name[1:]))
            if name is None:
                return None
            return opened.enter_context(open_source(name, band if is_url(name) else replace(band, radio={})))
        except SampleError as error:
            raise InputError(str(error).replace("--if", "--l2-if") if band is on_l2 else str(error)) from error

    second = open_on(on_l1, given.second)
    return {"second": second, "l2": open_on(on_l2, given.l2), "l2_second": open_on(on_l2, given.l2_second)}
