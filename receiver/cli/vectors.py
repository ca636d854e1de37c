"""glintrx vectors: writes test vectors for a correlator."""

from receiver.cli.terminal import print_json
from receiver.config.commands import VectorsOptions
from receiver.simulation.vectors import write_vectors


def run(inputs: list[str], options: VectorsOptions) -> None:
    files = write_vectors(options.out)
    if options.json:
        print_json({"files": files})
    else:
        print(*files, sep="\n")
