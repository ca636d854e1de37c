"""glintrx run: runs the receiver as a daemon."""

from collections.abc import Callable

from receiver.cli.replay import print_summary
from receiver.cli.terminal import print_json
from receiver.config.commands import RunOptions
from receiver.errors import InputError
from receiver.station.daemon import run_daemon


def run(inputs: list[str], options: RunOptions, reread: Callable[[], RunOptions]) -> None:
    url = inputs[0] if inputs else options.source
    if not url:
        raise InputError("run needs a SOURCE, such as rtlsdr:, here or as `source` in the station file.")
    summary = run_daemon(url, options, reread)
    if options.json:
        print_json(summary or {"signal_seconds": 0.0, "gaps": [], "records": []})
    elif summary:
        print_summary(summary)
