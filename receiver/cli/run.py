"""glintrx run"""

from receiver.cli.replay import print_summary
from receiver.cli.terminal import print_json
from receiver.config.options import Options
from receiver.errors import InputError
from receiver.station.daemon import Daemon


def run(inputs: list[str], options: Options) -> None:
    if not (url := inputs[0] if inputs else options.get("source")):
        raise InputError("run needs a SOURCE, such as rtlsdr:, here or as `source` in the station file.")
    summary = Daemon(url, options, options["reread"]).run()
    if options.get("json"):
        print_json(summary or {"signal_seconds": 0.0, "gaps": [], "records": []})
    elif summary:
        print_summary(summary)
