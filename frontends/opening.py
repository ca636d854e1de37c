"""open_source: from a name that a user gives to a recording or a radio."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from frontends.description import SourceOptions
from frontends.errors import SampleError, warn_of_no_effect
from frontends.radios import is_url
from frontends.recordings.finding import open_recording
from frontends.source import Source

Name = str | os.PathLike[str]


def open_source(names: Name | Sequence[Name], options: SourceOptions | None = None) -> Source:
    """A radio's URL, "-" for standard input, a recording, or its files in order. FILE#STREAM picks a stream."""
    texts = [os.fspath(each) for each in ([names] if isinstance(names, str | os.PathLike) else names)]
    options = options or SourceOptions(signal=None)
    if not texts or "" in texts:
        raise SampleError("The name of the samples is empty.")
    for k, text in enumerate(texts):
        base, _, stream = text.rpartition("#")
        if base and not os.path.lexists(text) and (is_url(base) or os.path.lexists(base)):
            texts[k] = base
            options = replace(options, stream=stream)
    if urls := [text for text in texts if is_url(text) and not os.path.lexists(text)]:
        if len(texts) > 1:
            raise SampleError(f"{urls[0]} is a radio, and cannot be one of several parts.")
        from frontends.live import LiveSource  # late, so that a replay starts sooner

        return LiveSource(urls[0], options)
    warn_of_no_effect(options.radio, "on a recording: it is a radio's setting")
    return open_recording([Path(text) for text in texts], options)
