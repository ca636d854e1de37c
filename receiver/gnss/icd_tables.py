"""The long tables of the interface documents, which lie in tables/ as numbers under a line of credit."""

from functools import cache
from importlib.resources import files


@cache
def read_table(name: str) -> list[list[str]]:
    lines = (files(__package__) / "tables" / f"{name}.txt").read_text("ascii").splitlines()
    return [line.split() for line in lines if not line.startswith("#")]


def row_of_prn(name: str, prn: int) -> list[str]:
    """Of a table that has a row for each PRN from 1, without the PRN itself."""
    table = read_table(name)
    if not 1 <= prn <= len(table):
        raise ValueError(f"PRN {prn} is not 1 to {len(table)}")
    return table[prn - 1][1:]
