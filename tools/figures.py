"""Measured figures beside their targets."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_least: float = 0
    at_most: float = float("inf")

    def report(self) -> bool:
        met = self.at_least <= self.value <= self.at_most
        target = f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}"
        verdict = f"{target}: {'met' if met else 'MISSED'}" if target != "at most inf" else ""
        print(f"{self.name:72}{self.value:9.3g} {self.unit:12}{verdict}", flush=True)
        return met


def run(jobs: Sequence[Callable[[], Iterable[Figure]]], description: str) -> int:
    """Those named on the command line, or all. The result is the exit status."""
    by_name = {job.__name__: job for job in jobs}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(by_name)} (default all)")
    names = parser.parse_args().names or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"there is no {unknown.pop()}")
    met = [figure.report() for name in names for figure in by_name[name]()]
    return 0 if all(met) else 1
