"""glintrx demo"""

from receiver.batch.demo import run_demo
from receiver.cli.height import print_heights
from receiver.cli.terminal import print_json, progress_bars, unused_folder
from receiver.config.options import Options


def run(inputs: list[str], options: Options) -> None:
    with progress_bars(options) as show:
        demo = run_demo(options.get("out") or unused_folder("glintrx-demo"), show)
    heights = demo.heights
    if options.get("json"):
        print_json({"true_surface_height_m": demo.true_surface_height_m, **vars(heights), "report": demo.report})
        return
    print_heights(heights)
    print(f"True level:     {demo.true_surface_height_m:.3f} m")
    print(f"Report:         {demo.report}")
