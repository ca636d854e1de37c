"""glintrx replay"""

from contextlib import ExitStack

from receiver.cli.terminal import print_fields, print_json, progress_bars
from receiver.station.options import Options
from receiver.station.settings import receiver_settings
from receiver.station.sources import more_samples, open_samples
from receiver.tracking import Summary, replay


def _print_summary(summary: Summary) -> None:
    place = summary.position
    print_fields(
        [
            ("Signal", f"{summary.signal_seconds:.1f} s"),
            ("Satellites", " ".join(map(str, summary.prns)) or "none locked"),
            ("GPS week", f"{summary.gps_week} (from: {summary.week_source})" if summary.week_source else "unknown"),
            ("First fix", f"after {summary.first_fix_s:.1f} s" if summary.first_fix_s else "none"),
            *([("Position", f"{place.lat_deg:.7f},{place.lon_deg:.7f},{place.height_m:.2f}")] if place else []),
            *(("Gap", f"{gap.length_s or '?'} s, between {gap.after_s} and {gap.before_s} s") for gap in summary.gaps),
            *(("Record", path) for path in summary.records),
            *(("File", path) for path in summary.files),
        ]
    )


def run(inputs: list[str], options: Options) -> None:
    settings = receiver_settings(options)
    with open_samples(inputs, options) as source, ExitStack() as opened, progress_bars(options) as show:
        total_s = source.duration_s
        summary = replay(
            source,
            options["out"],
            settings,
            lambda status: show("Receiving", total_s and status.signal_seconds / total_s),
            **more_samples(source, options, opened),
        )
    (print_json if options.get("json") else _print_summary)(summary)
