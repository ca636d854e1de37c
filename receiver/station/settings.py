"""From options, by name, to the objects that the library takes."""

from collections.abc import Mapping
from typing import Any

from frontends import SampleFile, SampleSpec
from frontends.files import DEFAULT_BLOCK_BYTES
from frontends.guessing import likely_formats
from receiver.altimetry import Site
from receiver.errors import InputError
from receiver.geometry import Mask, Surface
from receiver.geometry.atmosphere import parse_atmosphere
from receiver.gnss import Position, read_navigation
from receiver.tracking import Mode, ReceiverSettings

Options = Mapping[str, Any]


def open_samples(path: str, options: Options) -> SampleFile:
    if "format" not in options:
        with SampleFile(path, SampleSpec.of("gp2015")) as source:
            formats, evidence = likely_formats(source.head)
        raise InputError(
            f"{source.name} does not say how its samples are stored. {evidence}: try --format {' or '.join(formats)}."
        )
    spec = SampleSpec.of(options["format"], options.get("rate"), options.get("if"), options.get("invert"))
    return SampleFile(path, spec, options.get("block-size", DEFAULT_BLOCK_BYTES))


def _site_fields(options: Options) -> dict[str, Any]:
    """Only those that are given, so that each class's own defaults hold."""
    makers: dict[str, tuple[str, Any]] = {
        "position": ("position", lambda numbers: Position(*numbers)),
        "surface-height": ("surface_height_m", float),
        "surface": ("surface", Surface),
        "atmosphere": ("atmosphere", parse_atmosphere),
        "nav": ("navigation", lambda paths: read_navigation(*paths)),
    }
    return {field: make(options[name]) for name, (field, make) in makers.items() if name in options}


def site(options: Options) -> Site:
    return Site(**_site_fields(options))


def mask(options: Options) -> Mask:
    return Mask(**{f"{name}_deg": options[name] for name in ("elevation", "azimuth") if name in options})


def receiver_settings(options: Options) -> ReceiverSettings:
    plain = {name: options[name] for name in ("channels", "slaves", "date") if name in options}
    return ReceiverSettings(
        mode=Mode(options.get("mode", Mode.MULTI)), mask=mask(options), **plain, **_site_fields(options)
    )
