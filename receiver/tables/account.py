"""What was understood of a table, for the user to check."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_log = logging.getLogger(__name__)


@dataclass
class Account:
    file: str
    columns: dict[str, str] = field(default_factory=dict)  # the heading that was read for each quantity
    zone: str | None = None  # of the times, and what said so
    unit: str | None = None  # of the levels or heights, and what said so
    datum: str | None = None
    rows: int = 0  # that were used
    dropped: dict[str, int] = field(default_factory=dict)  # how many rows, for each reason
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        parts = [", ".join(f"{quantity} from {heading!r}" for quantity, heading in self.columns.items())]
        stated = {"zone": self.zone, "unit": self.unit, "datum": self.datum}
        parts += [f"{label} {value}" for label, value in stated.items() if value]
        parts += [f"{count} dropped ({reason})" for reason, count in self.dropped.items()]
        return f"Read {self.rows} rows of {self.file}: {'; '.join(parts + self.notes)}."

    def publish(self) -> None:
        """Log it, and keep it for the command's result."""
        accounts = _ACCOUNTS.get([])
        if self in accounts:
            return
        accounts.append(self)
        _log.info("%s", self)
        for warning in self.warnings:
            _log.warning("%s: %s", self.file, warning)


_ACCOUNTS: ContextVar[list[Account]] = ContextVar("accounts")


@contextmanager
def keeping_accounts() -> Iterator[None]:
    """Within this, `accounts` lists the tables that have been read."""
    token = _ACCOUNTS.set([])
    try:
        yield
    finally:
        _ACCOUNTS.reset(token)


def accounts() -> list[Account]:
    return list(_ACCOUNTS.get([]))
