"""Replaying a recording as the options say."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from receiver.config.options import Options
from receiver.config.receiver import receiver_settings
from receiver.config.sources import more_samples, open_samples
from receiver.files import PathLike
from receiver.tracking import Summary, replay


def replay_one(
    names: Sequence[str], options: Options, folder: PathLike, progress: Callable[[float | None], None] | None = None
) -> Summary:
    settings = receiver_settings(options)
    with open_samples(names, options) as source, ExitStack() as opened:
        total_s, more = source.duration_s, more_samples(source, options, opened)
        if not (show := progress):
            return replay(source, folder, settings, None, **more)
        return replay(
            source, folder, settings, lambda status: show(total_s and status.signal_seconds / total_s), **more
        )
