"""Replaying one recording, as `replay`'s options say."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from receiver.config.commands import ReplayOptions
from receiver.config.receiver import receiver_settings
from receiver.config.sources import more_samples, open_samples
from receiver.files import PathLike
from receiver.tracking import Summary, replay


def replay_one(
    names: Sequence[str], options: ReplayOptions, folder: PathLike, show: Callable[[float | None], None] | None = None
) -> Summary:
    """`show` is given the share done, or None if the length is unknown."""
    settings = receiver_settings(options.receiver)
    with open_samples(names, options.samples, settings.signal, settings.systems) as source, ExitStack() as opened:
        total_s = source.duration_s
        watch = (lambda status: show(total_s and status.signal_seconds / total_s)) if show else None
        return replay(source, folder, settings, watch, **more_samples(source, options, opened))
