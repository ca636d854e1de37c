"""glintrx status: shows what a daemon is doing."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from receiver.cli.terminal import print_json
from receiver.config.commands import StatusOptions
from receiver.errors import InputError
from receiver.logs import warn_of_no_effect
from receiver.station.control import COASTING, Message, ask

_POSITION = "{lat_deg:.6f},{lon_deg:.6f},{height_m:.1f} (above the ellipsoid)"


def daemon_folder(inputs: list[str], out: str | None) -> Path:
    folder = inputs[0] if inputs else out
    if not folder:
        raise InputError("Name the daemon's folder, or give the --station file that has it.")
    warn_of_no_effect("beside a DIR, which wins", {"out": out not in (None, folder)})
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file: name the daemon's folder, or give a station file with --station.")
    return Path(folder)


def _facts(status: Message) -> list[tuple[str, str]]:
    from frontends import Interference

    source = status["source"]
    disk = status["disk"]
    position = status["position"]
    mask = status["mask"]
    facts = [
        ("Station", f"{status['name']}, {status['mode']} mode, {status['page'] or 'no page'}"),
        ("Source", f"{source['name']}: {source['samples'] or 'absent'}, {status['signal_seconds']:.0f} s so far"),
        ("Time", status["time_utc"] or "not yet known"),
        ("Position", _POSITION.format(**position) if position else "no fix yet"),
        ("Mask", "elevation {:g}:{:g}, azimuth {:g}:{:g}".format(*mask["elevation_deg"], *mask["azimuth_deg"])),
        ("Load", f"{status['load']:.0%} of a core, {status['memory_bytes'] / 1e6:.0f} MB, {status['gap_count']} gaps"),
        ("Disk", f"{disk['used_bytes'] / 1e6:.0f} MB of records, {disk['free_bytes'] / 1e9:.1f} GB free"),
    ]
    facts += [("Interference", str(Interference(**each))) for each in status.get("interference", ())]
    if level := status["level"]:
        height = f"{level['surface_height_m'][-1]:.3f} +/- {level['sigma_m'][-1]:.3f} m above the ellipsoid"
        facts.append(("Level", f"{height} at {level['time_utc'][-1]}"))
        if level["alarm"]:
            facts.append(("ALARM", f"{level['rate_m_h']:+.2f} m an hour"))
    return facts + [("PROBLEM", each) for each in status["problems"]]


def _view(status: Message) -> Any:
    from rich.console import Group
    from rich.table import Table
    from rich.text import Text

    facts = Table.grid(padding=(0, 2))
    channels = Table("Satellite", "Signal", "State", "Elevation", "Azimuth", "Doppler", "C/N0", box=None)
    for label, text in _facts(status):
        facts.add_row(label, Text(text), style="bold red" if label.isupper() else None)
    for each in status["satellites"]:
        numbers = (each[name] for name in ("elevation_deg", "azimuth_deg", "doppler_hz"))
        cells = ("" if number is None else f"{number:.0f}" for number in numbers)
        cn0_bar = f"{each['cn0_dbhz']:.0f} {'#' * round((each['cn0_dbhz'] - 24) / 2)}"
        state = "recording" if each["recording"] and each["state"] != COASTING else each["state"]
        signals = " ".join([each.get("signal", "l1ca"), *each.get("other_cn0_dbhz", ())])
        name = each.get("satellite") or str(each["prn"])  # a daemon of an earlier release sends only the number
        channels.add_row(name, signals, state, *cells, cn0_bar, style="cyan" if each["recording"] else None)
    return Group(facts, Text(), channels)


def run(inputs: list[str], options: StatusOptions) -> None:
    folder = daemon_folder(inputs, options.out)
    status = ask(folder, {})
    if options.json:
        print_json(status)
        return
    from rich.console import Console
    from rich.live import Live

    if not sys.stdout.isatty():
        Console(width=120).print(_view(status))
        return
    with suppress(KeyboardInterrupt), Live(_view(status), auto_refresh=False) as live:
        while True:
            time.sleep(1)
            live.update(_view(ask(folder, {})), refresh=True)
