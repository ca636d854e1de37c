"""What can go wrong with a source of samples."""


class SampleError(ValueError):
    """The samples, or their description, cannot be used. The message says why."""


class DeviceError(OSError):
    """A radio cannot be reached, or has gone. Trying again later may help."""
