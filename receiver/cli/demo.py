"""glintrx demo"""

import itertools
from pathlib import Path

from receiver.cli.height import print_heights
from receiver.cli.terminal import print_json, progress_bars
from receiver.station.demo import run_demo
from receiver.station.options import Options


def _unused_folder() -> Path:
    names = itertools.chain(["glintrx-demo"], (f"glintrx-demo-{number}" for number in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())


def run(inputs: list[str], options: Options) -> None:
    with progress_bars(options) as show:
        demo = run_demo(options.get("out") or _unused_folder(), show)
    heights = demo.heights
    if options.get("json"):
        print_json({"true_surface_height_m": demo.true_surface_height_m, **vars(heights), "report": demo.report})
        return
    print_heights(heights)
    print(f"True level:     {demo.true_surface_height_m:.3f} m")
    print(f"Report:         {demo.report}")
