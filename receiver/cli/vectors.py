"""glintrx vectors"""

from receiver.cli.terminal import print_json
from receiver.config.options import Options
from receiver.simulation.vectors import write_vectors


def run(inputs: list[str], options: Options) -> None:
    files = write_vectors(options["out"])
    if options.get("json"):
        print_json({"files": files})
    else:
        print(*files, sep="\n")
