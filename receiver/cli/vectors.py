"""glintrx vectors: writes test vectors for a correlator."""

from receiver.cli.terminal import print_result
from receiver.config.commands import VectorsOptions
from receiver.simulation.vectors import write_vectors


def run(inputs: list[str], options: VectorsOptions) -> None:
    files = write_vectors(options.out)
    print_result(options, {"files": files}, *files)
