"""glintrx record: saves raw samples."""

from frontends import save_samples
from frontends.saving import saved_paths
from receiver.cli.terminal import in_seconds, print_result, progress_bars
from receiver.config.commands import RecordOptions
from receiver.config.sources import open_samples


def run(inputs: list[str], options: RecordOptions) -> None:
    saved_paths(options.out)
    with open_samples(inputs, options.samples, options.signal) as source, progress_bars(options.quiet) as show:
        progress = in_seconds(show, "Recording", source.duration_s)
        saved = save_samples(source, options.out, progress=progress)
    advice = f"To replay it: glintrx replay {saved.metadata} --out DIR"
    print_result(options, saved, f"{saved.seconds:.1f} s, with {saved.gaps} gaps. {advice}")
