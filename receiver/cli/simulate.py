"""glintrx simulate"""

from receiver.bench.playback import is_stream, open_sink, play_script, write_truth
from receiver.cli.terminal import print_json, progress_bars
from receiver.config.options import Options
from receiver.config.scenario_file import read_scenario
from receiver.errors import InputError
from receiver.files import refuse_existing


def run(inputs: list[str], options: Options) -> None:
    script, where = read_scenario(inputs[0]), options.get("to", options.get("out", "-"))
    if where == "-" and options.get("json"):
        raise InputError("--json needs standard output, and so do the samples: give --to.")
    if truth := options.get("truth") or (None if is_stream(where) else f"{where}.truth.json"):
        refuse_existing(truth)
    with open_sink(where, script) as sink, progress_bars(options) as show:
        if truth:
            write_truth(script, truth)
        speed, total_s = options.get("speed", float(is_stream(where))), script.scenario.duration_s
        played = play_script(script, sink, speed, lambda seconds: show("Simulating", seconds / total_s))
    if options.get("json"):
        print_json({"to": where, "truth": truth, **vars(played)})
    elif where != "-":
        print(
            f"{played.seconds:.1f} s of {script.scenario.samples} went to {where}"
            + f", and the truth to {truth}" * bool(truth)
        )
