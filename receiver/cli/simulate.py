"""glintrx simulate: makes a scenario's samples."""

from receiver.bench.playback import is_stream, open_sink, play_script, write_orbits, write_truth
from receiver.cli.terminal import in_seconds, print_result, progress_bars
from receiver.config.commands import SimulateOptions
from receiver.config.options import or_default
from receiver.config.scenario_file import read_scenario
from receiver.errors import InputError
from receiver.files import refuse_existing
from receiver.logs import warn_of_no_effect


def run(inputs: list[str], options: SimulateOptions) -> None:
    script = read_scenario(inputs[0], options.signals)
    where = or_default(options.to, or_default(options.out, "-"))
    warn_of_no_effect("beside --to, which wins", {"out": options.out not in (None, where)})
    if where == "-" and options.json:
        raise InputError("--json needs standard output, and so do the samples: give --to.")
    truth = options.truth or (None if is_stream(where) else f"{where}.truth.json")
    refuse_existing(*filter(None, (truth, options.orbits)))
    with open_sink(where, script) as sink, progress_bars(options.quiet) as show:
        if truth:
            write_truth(script, truth)
        if options.orbits:
            write_orbits(script.scenario, options.orbits)
        speed = or_default(options.speed, 1.0 if is_stream(where) else 0.0)
        played = play_script(script, sink, speed, in_seconds(show, "Simulating", script.scenario.duration_s))
    also = f", and the truth to {truth}" if truth else ""
    lines = [] if where == "-" else [f"{played.seconds:.1f} s of {script.scenario.samples} went to {where}{also}"]
    print_result(options, {"to": where, "truth": truth, **vars(played)}, *lines)
