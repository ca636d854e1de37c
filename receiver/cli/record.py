"""glintrx record"""

from frontends import save_samples
from frontends.saving import saved_paths
from receiver.cli.terminal import print_json, progress_bars
from receiver.config.options import Options
from receiver.config.sources import open_samples


def run(inputs: list[str], options: Options) -> None:
    saved_paths(options["out"])
    with open_samples(inputs, options) as source, progress_bars(options) as show:
        total_s = source.duration_s
        saved = save_samples(
            source,
            options["out"],
            options.get("signal", "l1ca"),
            lambda seconds: show("Recording", total_s and seconds / total_s),
        )
    if options.get("json"):
        print_json(saved)
    else:
        print(f"{saved.seconds:.1f} s, with {saved.gaps} gaps. To replay it: glintrx replay {saved.metadata} --out DIR")
