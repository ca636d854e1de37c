"""glintrx map"""

from receiver.altimetry.maps.from_records import MapJob, Skipped, check_any_readable
from receiver.batch.maps import Mapped, map_all
from receiver.batch.staged_output import campaign
from receiver.cli.terminal import print_json, print_table, progress_bars
from receiver.config.heights import site
from receiver.config.options import Options
from receiver.geometry.terrain import RADIUS_M
from receiver.records.names import find_records
from receiver.reports.map_report import LINE_COLUMNS


def run(inputs: list[str], options: Options) -> None:
    job = MapJob(
        site(options),
        tuple(options.get("dem", ())),
        options.get("radius", RADIUS_M),
        options["arm"] == "slave" if "arm" in options else None,
    )
    with progress_bars(options) as show, campaign("map", inputs, options, show) as work:
        results, files = map_all(find_records(inputs), job, options.get("bin"), options.get("out"), work)
    maps, skipped = (
        [each for each in results if isinstance(each, Mapped)],
        [each for each in results if isinstance(each, Skipped)],
    )
    check_any_readable(skipped, len(results))
    if options.get("json"):
        reasons = [{"record": each.record, "reason": each.reason} for each in skipped]
        print_json({"maps": [each.summary for each in maps], "skipped": reasons, "files": files})
        return
    print_table(LINE_COLUMNS, (row for each in maps for row in each.rows))
    print("", *(f"{each.record.name}: {each.reason}" for each in skipped), sep="\n")
    print(f"{len(files)} files are in {options['out']}" if "out" in options else "Add --out DIR for the pictures.")
