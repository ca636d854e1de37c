"""What can go wrong with a source of samples."""

import logging
from collections.abc import Iterable


def warn_of_no_effect(options: Iterable[str], circumstance: str) -> None:
    """In the words that the command line knows such warnings by."""
    for name in sorted(options):
        logging.getLogger(__name__).warning("--%s has no effect %s.", name, circumstance)


class SampleError(ValueError):
    """The samples, or their description, cannot be used. The message says why."""


class DeviceError(OSError):
    """A radio cannot be reached, or has gone. Trying again later may help."""
