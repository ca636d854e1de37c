"""glintrx init: writes a station file."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from frontends import SampleError, SampleSpec, SourceOptions, open_source
from receiver.cli.terminal import print_result
from receiver.config.commands import InitOptions
from receiver.config.groups import ReceiverOptions
from receiver.config.receiver import receiver_settings
from receiver.config.station_template import station_text
from receiver.files import create_file
from receiver.gnss import System
from receiver.tracking.bands import check_rate, letters_of, signals_of, systems_in, usual_signal


def _with_systems(options: InitOptions) -> InitOptions:
    """All that the samples can hold. A recording that describes itself tells its band and its rate."""
    signal = options.signal or usual_signal(options.systems)
    spec = None if options.rate_hz is None else SampleSpec.of("ci8", options.rate_hz)
    if options.source and Path(options.source).is_file():
        with suppress(SampleError), open_source(options.source, SourceOptions(signal=signal)) as source:
            signal = signal or source.signal
            spec = spec or source.spec
    if spec:
        check_rate(spec, signals_of(signal, options.systems), "the source")
    systems = letters_of(signal, options.systems or systems_in(spec, signal))
    is_wide = System.GLONASS in systems  # `run` must know that before it opens the source
    return replace(options, systems=systems, rate_hz=spec.rate_hz if spec and is_wide else options.rate_hz)


def run(inputs: list[str], options: InitOptions) -> None:
    options = _with_systems(options)
    receiver_settings(ReceiverOptions.of(options.values()))  # refuses what run would
    path = inputs[0] if inputs else "station.toml"
    if options.geoid and Path(options.geoid).exists():  # the file's paths are relative to itself
        options = replace(options, geoid=str(Path(options.geoid).absolute()))
    create_file(path, station_text(options))
    print_result(options, {"station": path}, f"Look through {path}, and then: glintrx run --station {path}")
