"""glintrx demo: runs the whole chain on a simulated lake."""

from receiver.batch.demo import SCENARIO, run_demo
from receiver.cli.height import print_heights
from receiver.cli.terminal import print_json, progress_bars, unused_folder
from receiver.config.commands import DemoOptions


def run(inputs: list[str], options: DemoOptions) -> None:
    with progress_bars(options.quiet) as show:
        demo = run_demo(options.out or unused_folder("glintrx-demo"), show)
    if options.json:
        print_json({"true_surface_height_m": SCENARIO.surface_height_m, **vars(demo.heights), "report": demo.report})
        return
    print_heights(demo.heights)
    print(f"True level:     {SCENARIO.surface_height_m:.3f} m above the ellipsoid")
    print(f"Report:         {demo.report}")
