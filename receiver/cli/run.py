"""glintrx run: runs the receiver as a daemon."""

from collections.abc import Callable

from receiver.cli.replay import summary_lines
from receiver.cli.terminal import print_result
from receiver.config.commands import RunOptions
from receiver.errors import InputError
from receiver.logs import warn_of_no_effect
from receiver.station.daemon import run_daemon


def run(inputs: list[str], options: RunOptions, reread: Callable[[], RunOptions]) -> None:
    url = inputs[0] if inputs else options.source
    if not url:
        raise InputError("run needs a SOURCE, such as rtlsdr:, here or as `source` in the station file.")
    warn_of_no_effect("beside a SOURCE, which wins", {"source": options.source not in (None, url)})
    summary = run_daemon(url, options, reread)
    lines = summary_lines(summary) if summary else []
    print_result(options, summary or {"signal_seconds": 0.0, "gaps": [], "records": []}, *lines)
