"""Sending our packages' log messages to a handler for a while, and the warning of an option without effect."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


def warn_of_no_effect(circumstance: str, given: Mapping[str, object]) -> None:
    """Warns of each option, by its name without dashes, whose value is true. `circumstance` is as "without --dem"."""
    for name in filter(given.get, given):
        logging.getLogger(__name__).warning("--%s has no effect %s.", name, circumstance)


def option_without_effect(message: str) -> str | None:
    """The name in such a warning. It is read from the text, which is all that a worker process hands back."""
    found = re.match(r"--([a-z0-9-]+) has no effect ", message)
    return found[1] if found else None


@contextmanager
def logging_to(handler: logging.Handler, level: int) -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("receiver", "frontends")]
    for logger in loggers:
        logger.setLevel(level)
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
