"""From options to sample sources."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from frontends import SampleError, Source, SourceOptions, open_source
from receiver.config.options import Options, given
from receiver.errors import InputError

_RADIO_SETTINGS = ("gain", "ppm", "bias-tee", "buffer")


def source_options(options: Options) -> SourceOptions:
    renamed = {"rate": "rate_hz", "if": "if_hz", "invert": "inverted", "block-size": "block_bytes"}
    renamed |= {"start": "start_s", "duration": "duration_s"}
    radio = {name: str(options[name]) for name in _RADIO_SETTINGS if name in options}
    return SourceOptions(radio=radio, **given(options, ("format", "signal", "stream"), renamed))


def open_samples(names: str | Sequence[str], options: Options) -> Source:
    return open_source(names, source_options(options))


def more_samples(main: Source, options: Options, opened: ExitStack) -> dict[str, Source]:
    """The further inputs of replay(), by keyword. #STREAM is one among the main source's own bytes."""
    on_l1 = replace(getattr(main, "options", None) or source_options(options), stream=None)
    on_l2 = replace(on_l1, signal="l2c", if_hz=options.get("l2-if", on_l1.if_hz))
    found = {}
    for name, its in (("second", on_l1), ("l2", on_l2), ("l2-second", on_l2)):
        if (text := options.get(name)) is None:
            continue
        try:
            is_own = text.startswith("#")
            other = (
                main.beside(replace(its, stream=text[1:])) if is_own else opened.enter_context(open_source(text, its))
            )
        except SampleError as error:
            raise InputError(str(error).replace("--if", "--l2-if") if its is on_l2 else str(error)) from error
        found[name.replace("-", "_")] = other
    return found
