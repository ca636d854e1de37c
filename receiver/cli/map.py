"""glintrx map: maps reflected power against elevation and Doppler."""

from receiver.altimetry.maps.make import MapJob, skipped_among
from receiver.batch.maps import Mapped, map_all
from receiver.batch.staged_output import campaign
from receiver.cli.terminal import print_json, print_table, progress_bars
from receiver.config.commands import MapOptions
from receiver.config.heights import site_of
from receiver.config.options import or_default
from receiver.config.site import warn_of_idle_geoid
from receiver.geometry.terrain import RADIUS_M
from receiver.logs import warn_of_no_effect
from receiver.records import find_records
from receiver.reports.map_report import LINE_COLUMNS


def run(inputs: list[str], options: MapOptions) -> None:
    of_slave = None if options.arm is None else options.arm == "slave"
    job = MapJob(site_of(options.sidecar), tuple(options.dems or ()), or_default(options.radius_m, RADIUS_M), of_slave)
    warn_of_idle_geoid(options.sidecar.site, options.dems, shapes_water=True)
    warn_of_no_effect("without --out", {"bin": options.bin_deg is not None and options.out is None})
    records = find_records(inputs)
    job.site.check_for_records(records)
    with progress_bars(options.quiet) as show, campaign(inputs, options, show) as work:
        results, files = map_all(records, job, options.bin_deg, options.out, work)
    maps = [each for each in results if isinstance(each, Mapped)]
    skipped = skipped_among(results)
    if options.json:
        reasons = [{"record": each.record, "reason": each.reason} for each in skipped]
        print_json({"maps": [each.summary for each in maps], "skipped": reasons, "files": files})
        return
    print_table(LINE_COLUMNS, (row for each in maps for row in each.rows))
    print("", *(f"{each.record.name}: {each.reason}" for each in skipped), sep="\n")
    print("Add --out DIR for the pictures." if options.out is None else f"{len(files)} files are in {options.out}")
