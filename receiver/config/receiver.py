"""From options to the receiver's settings."""

from receiver.config.options import Options, given
from receiver.config.site import mask, site_fields_of, weather_of
from receiver.geometry import Mask, read_trajectory
from receiver.tracking import Mode, ReceiverSettings


def receiver_mask(options: Options) -> Mask:
    """A satellite that is asked for by --prn is recorded at any elevation, unless --elevation says otherwise."""
    return mask({"elevation": (0, 90), **options} if "prn" in options else options)


def receiver_settings(options: Options) -> ReceiverSettings:
    renamed = {
        "prn": "prns",
        "offset": "offset_chips",
        "tap-spacing": "tap_spacing_chips",
        "steer-doppler": "steer_doppler",
    }
    fields = given(options, ("channels", "slaves", "date", "taps", "v2", "moving", "rinex", "nmea"), renamed)
    if "nmea-in" in options:
        from receiver.records.nmea_reading import first_fix

        fix = first_fix(options["nmea-in"])
        fields = {"date": fix.day, "rough_position": fix.position} | fields
    mode = Mode(options.get("mode", Mode.MULTI))
    if mode == Mode.GORS or (mode == Mode.MULTI and options.get("rinex")):
        fields.setdefault("channels", 16)  # so that no satellite is left out
    return ReceiverSettings(
        mode=mode,
        mask=receiver_mask(options),
        atmosphere=weather_of(options),
        trajectory=read_trajectory(options["trajectory"]) if "trajectory" in options else None,
        **fields,
        **site_fields_of(options),
    )
