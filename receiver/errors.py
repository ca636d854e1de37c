"""The exception for bad input (the front ends have their own), and a check of what Python callers pass."""


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and, where there is one, the remedy."""


def check_types(values: dict[str, object], **kinds: type) -> None:
    """Raise a TypeError for a named value that is neither None nor of its kind: where it is given, not where used."""
    for name, kind in kinds.items():
        if not isinstance(values[name], kind | None):
            package = kind.__module__.rpartition(".")[0]
            raise TypeError(f"{name} takes a {package}.{kind.__name__}, not a {type(values[name]).__name__}.")
