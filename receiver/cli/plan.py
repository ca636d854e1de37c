"""glintrx plan: predicts a site's reflections."""

from receiver.batch.plan import refuse_existing_plan, write_plan
from receiver.cli.terminal import print_json, print_table, warn
from receiver.config.commands import PlanOptions
from receiver.config.plan import plan_settings
from receiver.planning import make_plan
from receiver.planning.summary import mask_lines, summarise
from receiver.reports.tables import PLAN_COLUMNS, plan_rows


def run(inputs: list[str], options: PlanOptions) -> None:
    if options.out:
        refuse_existing_plan(options.out)
    plan = make_plan(plan_settings(options))
    for note in plan.notes:
        warn(note)
    files = write_plan(plan, options.out) if options.out else []
    if options.json:
        print_json(summarise(plan) | {"files": files})
        return
    print_table(PLAN_COLUMNS, plan_rows(plan))
    print(f"\n{sum(bool(event.usable_s) for event in plan.events)} of {len(plan.events)} events are usable.")
    if lines := mask_lines(plan):
        print("Suggested mask, for the station file:", *lines, sep="\n")
    print(f"Report: {files[0]}" if files else "Add --out DIR for a report, KML, GeoJSON and CSV.")
