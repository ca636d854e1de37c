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
from typing import Any

from receiver import __version__
from receiver.cli.commands import COMMANDS
from receiver.config.options import OPTIONS, Option
from receiver.config.station_file import read_station
from receiver.errors import InputError

BAD_INPUT, FAILURE = 2, 1
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_COMMON_OPTIONS = ("json", "quiet")


def _add_option(parser: argparse.ArgumentParser, option: Option) -> None:
    if option.is_switch:
        action: Any = argparse.BooleanOptionalAction
        parser.add_argument(f"--{option.name}", dest=option.name, help=option.help, action=action)
    else:
        action = "append" if option.repeats else "store"
        parser.add_argument(
            f"--{option.name}", dest=option.name, help=option.help, action=action, metavar=option.metavar
        )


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
            help=command.help,
            description=f"{command.help}.",
            epilog=f"example:\n  glintrx {command.example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name not in words:
            continue
        if command.inputs:
            metavar, text, count = command.inputs
            sub.add_argument("inputs", metavar=metavar, help=text, nargs=1 if count == "1" else count)
        for option in (*command.options, *_COMMON_OPTIONS):
            _add_option(sub, command.option(option))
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


def _options(parsed: dict[str, Any]) -> dict[str, Any]:
    command = COMMANDS[parsed["command"]]
    station = read_station(parsed["station"]) if parsed["station"] is not None else {}
    options = {}
    for name in (*command.options, *_COMMON_OPTIONS):
        given = parsed[name]
        if given is not None:
            options[name] = OPTIONS[name].value(given, f"--{name}") if isinstance(given, str) else given
        elif name in station and name not in command.own:
            options[name] = station[name]
        elif name in command.required:
            raise InputError(f"{parsed['command']} needs --{name} {command.option(name).metavar}.")
    return options


def _fail(message: str, status: int) -> int:
    print(f"glintrx: {message}", file=sys.stderr)
    return status


def _run(parsed: dict[str, Any], owns_process: bool) -> int:
    from frontends import SampleError
    from receiver.cli.terminal import logging_to_stderr

    try:
        options, inputs = _options(parsed), parsed.get("inputs") or []
        options["reread"] = lambda: _options(parsed)
        with logging_to_stderr(options.get("quiet", False)):
            command = importlib.import_module(f"receiver.cli.{parsed['command']}")
            if owns_process:
                gc.freeze()  # so that the modules are not collected one by one on the way out
            status = command.run([inputs] if isinstance(inputs, str) else inputs, options)
    except (InputError, SampleError) as error:
        return _fail(str(error), BAD_INPUT)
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
        return FAILURE
    except OSError as error:
        message = f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}"
        return _fail(f"{message.rstrip('.')}.", FAILURE)
    except KeyboardInterrupt:
        resumes = "jobs" in COMMANDS[parsed["command"]].options
        return _fail(
            "Interrupted. Open files were closed." + " Work on many files goes on if you repeat it." * resumes, FAILURE
        )
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
