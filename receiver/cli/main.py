"""Reading the command line, and turning errors into messages and exit codes."""

import argparse
import gc
import importlib
import os
import re
import signal
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from receiver import __version__
from receiver.config import parsers
from receiver.config.commands import COMMANDS, CampaignCommand, Command, RunOptions
from receiver.config.options import Option
from receiver.errors import InputError

_FAILURE = 1  # exit status
_BAD_INPUT = 2  # exit status, as argparse has it
# Ways to say where the water is. One on the command line replaces the station file's, whichever that has.
_RECEIVING = ("acquire", "replay", "run")
_FIRST_GUESSES = ("surface-height", "reflector-height", "reflector-range")
_M_TRIM_THRESHOLD = -1  # from glibc's malloc.h
_M_MMAP_THRESHOLD = -3  # the same


def _add_option(parser: argparse.ArgumentParser, option: Option) -> None:
    add = partial(parser.add_argument, f"--{option.name}", dest=option.name, help=option.help)
    if option.parse is parsers.boolean:
        add(action=argparse.BooleanOptionalAction)
    else:
        add(action="append" if option.parse is parsers.paths else "store", metavar=option.metavar)


def _parser(words: Collection[str]) -> argparse.ArgumentParser:
    """Only the commands among these words get their options, for speed."""
    parser = argparse.ArgumentParser(
        "glintrx",
        description="A software GPS receiver that measures water level from reflected signals.",
        epilog="To begin: glintrx demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"glintrx {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        sub = subparsers.add_parser(
            name,
            help=command.summary,
            description=f"{command.summary}.",
            epilog=f"example:\n  glintrx {command.example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name not in words:
            continue
        if command.inputs:
            sub.add_argument("inputs", **command.inputs._asdict())
        for option in command.declared().values():
            _add_option(sub, option)
        sub.add_argument("--station", metavar="FILE", help="a TOML file of options; the command line wins")
    return parser


def _join_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in --azimuth -90:30 for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[a-z0-9-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _options(parsed: dict[str, Any]) -> Command:
    """From the command line, and then from the station file."""
    command = COMMANDS[parsed["command"]]
    station = {}
    if parsed["station"] is not None:
        from receiver.config.station_file import read_station

        station = read_station(parsed["station"])
    if any(parsed.get(name) is not None for name in _FIRST_GUESSES):
        station = {name: value for name, value in station.items() if name not in _FIRST_GUESSES}
    values = {}
    for name, option in command.declared().items():
        given = parsed[name]
        if given is not None:
            values[name] = option.value(given, f"--{name}") if isinstance(given, str) else given
        elif name in station and option.in_station_file:
            values[name] = station[name]
        elif option.is_required:
            raise InputError(f"{parsed['command']} needs --{name} {option.metavar}.")
    return command.of(values)


def _fail(message: str, status: int) -> int:
    print(f"glintrx: {message}", file=sys.stderr)
    return status


def _run(parsed: dict[str, Any], owns_process: bool) -> int:
    from frontends import SampleError
    from receiver.cli.terminal import logging_to_stderr
    from receiver.tables.account import keeping_accounts

    try:
        options = _options(parsed)
        inputs = parsed.get("inputs") or []
        typed = [name for name in options.declared() if parsed[name] is not None]
        once = parsed["command"] in ("height", "level", "map")
        with logging_to_stderr(options.quiet, typed, once), keeping_accounts():
            if parsed["command"] in _RECEIVING:
                from receiver.config.sources import as_receivable

                options = as_receivable(options, typed)
            run = importlib.import_module(f"receiver.cli.{parsed['command']}").run
            if isinstance(options, RunOptions):
                run = partial(run, reread=lambda: _options(parsed))
            if owns_process:
                gc.freeze()  # so that the modules are not collected one by one on the way out
            status = run([inputs] if isinstance(inputs, str) else inputs, options)
    except (InputError, SampleError) as error:
        return _fail(str(error), _BAD_INPUT)
    sys.stdout.flush()
    return status or 0


def keep_freed_memory() -> None:
    """By default glibc returns each large array to the system, and the next one is faulted in anew."""
    import ctypes

    with suppress(OSError, AttributeError, TypeError):
        for parameter, size in ((_M_TRIM_THRESHOLD, 16 << 20), (_M_MMAP_THRESHOLD, 8 << 20)):
            ctypes.CDLL(None).mallopt(parameter, size)


def main(arguments: Sequence[str] | None = None) -> int:
    words = _join_negative_values(sys.argv[1:] if arguments is None else arguments)
    parsed = vars(_parser(words).parse_args(words))
    # Our matrices are small, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    keep_freed_memory()
    gc.set_threshold(50_000)  # the default spends a tenth of a short command looking through freshly imported modules
    earlier_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that records are closed
    try:
        return _run(parsed, owns_process=arguments is None)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILURE
    except OSError as error:
        message = f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}"
        return _fail(f"{message.rstrip('.')}.", _FAILURE)
    except MemoryError:
        return _fail("There is not enough memory: give fewer or smaller files, or a lower --jobs.", _FAILURE)
    except KeyboardInterrupt:
        resumes = issubclass(COMMANDS[parsed["command"]], CampaignCommand)
        advice = " Work on many files goes on if you repeat it." if resumes else ""
        return _fail(f"Interrupted. Open files were closed.{advice}", _FAILURE)
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
