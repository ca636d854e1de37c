"""glintrx bus: serves the emulated GP2021's registers to outside firmware."""

import sys
from contextlib import closing, suppress

from frontends import SampleStream
from frontends.radios.serial_port import open_port
from receiver.cli.terminal import print_result
from receiver.config.commands import BusOptions
from receiver.config.groups import SampleOptions
from receiver.config.parsers import checked_endpoint
from receiver.config.sources import open_samples
from receiver.errors import InputError
from receiver.logs import warn_of_no_effect
from receiver.records.nmea_reading import port_address
from receiver.simulation.bus import Bus
from receiver.sockets import listening
from receiver.tracking.acquisition.input_check import refuse_other_files


def _warn_of_idle(samples: SampleOptions) -> None:
    """Other formats cannot be opened without --rate and --if."""
    is_known = (samples.format or "").strip().lower() == "gp2015"
    is_timed = samples.start_s or samples.duration_s
    given = {
        "invert": samples.inverted is not None,
        "if": is_known and samples.if_hz,
        "rate": is_known and not is_timed and samples.rate_hz,
    }
    warn_of_no_effect("on the GP2021, which takes the samples as they are", given)


def run(inputs: list[str], options: BusOptions) -> None:
    count = 0
    with open_samples(inputs, options.samples) as source:
        stored = source.spec.format
        if stored.is_complex or not stored.packing or not set(stored.packing.levels or [0]) <= {-3, -1, 1, 3}:
            raise InputError(f"A GP2021 takes real 2-bit samples, such as gp2015, and not {stored.name}.")
        refuse_other_files(source)
        _warn_of_idle(options.samples)
        bus = Bus(SampleStream(source, source.spec))
        if options.listen.lower().startswith("serial:"):
            with closing(open_port(port_address(options.listen), 115_200)) as port:
                print(f"Listening at {options.listen}", file=sys.stderr, flush=True)
                count = bus.serve(lambda: port.read(max(1, port.in_waiting)), port.write)
        else:
            with listening(checked_endpoint(options.listen, "--listen")) as server:
                print("Listening at tcp://{}:{}".format(*server.getsockname()), file=sys.stderr, flush=True)
                with server.accept()[0] as client, suppress(ConnectionError):
                    count = bus.serve(lambda: client.recv(1 << 16) or None, client.sendall)
    samples = bus.chip.sample
    print_result(options, {"transactions": count, "samples": samples}, f"{count} transactions, and {samples} samples")
