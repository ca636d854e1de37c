"""The one exception for bad input."""


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and, where there is one, the remedy."""
