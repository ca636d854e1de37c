"""glintrx map"""

from receiver.altimetry import make_maps
from receiver.cli.terminal import print_json, print_table
from receiver.geometry.terrain import RADIUS_M
from receiver.reports.map_report import LINE_COLUMNS, line_rows
from receiver.station.height_files import write_maps
from receiver.station.options import Options
from receiver.station.settings import site


def run(inputs: list[str], options: Options) -> None:
    terrain = options.get("dem", ()), options.get("radius", RADIUS_M)
    found = make_maps(inputs, site(options), *terrain, of_slave=options.get("arm") == "slave")
    files = write_maps(found.maps, options.get("bin"), options["out"]) if "out" in options else []
    if options.get("json"):
        skipped = [{"record": each.record, "reason": each.reason} for each in found.skipped]
        print_json({"maps": [each.summary() for each in found.maps], "skipped": skipped, "files": files})
        return
    print_table(LINE_COLUMNS, (row for each in found.maps for row in line_rows(each)))
    print("", *(f"{each.record.name}: {each.reason}" for each in found.skipped), sep="\n")
    print(f"{len(files)} files are in {options['out']}" if "out" in options else "Add --out DIR for the pictures.")
