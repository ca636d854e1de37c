"""From options to the receiver's settings."""

from receiver.config.groups import ReceiverOptions
from receiver.config.options import or_default
from receiver.config.site import ANY_ELEVATION_DEG, mask_of, navigation_of, placement_of, weather_of
from receiver.geometry import Mask, Surface, read_trajectory
from receiver.gnss import System
from receiver.logs import warn_of_no_effect
from receiver.tracking import LoopDesign, Mode, ReceiverSettings
from receiver.tracking.bands import letters_of, usual_signal
from receiver.tracking.settings import IN_VIEW


def receiver_mask(options: ReceiverOptions) -> Mask:
    """The reflection mask. With --prn it admits any elevation, unless --elevation says otherwise."""
    return mask_of(options.site, ANY_ELEVATION_DEG) if options.prns else mask_of(options.site)


def receiver_settings(options: ReceiverOptions) -> ReceiverSettings:
    fix = None
    if options.nmea_in is not None:
        from receiver.records.nmea_reading import first_fix

        fix = first_fix(options.nmea_in)
    site = options.site
    placement = placement_of(site, options.trajectory)
    warn_of_no_effect("with both --position and --date", {"nmea-in": fix and site.position and options.date})
    mode = Mode(options.mode or ReceiverSettings.mode)
    wants_all = mode == Mode.GORS or (mode == Mode.MULTI and options.rinex)
    is_gps = letters_of(options.signals.signal, options.signals.systems) == System.GPS
    usual_channels = IN_VIEW[System.GPS] if wants_all and is_gps else ReceiverSettings.channels
    return ReceiverSettings(
        mode=mode,
        systems=options.signals.systems,
        signal=options.signals.signal or usual_signal(options.signals.systems),
        channels=or_default(options.channels, usual_channels),
        mask=receiver_mask(options),
        atmosphere=weather_of(site),
        trajectory=None if options.trajectory is None else read_trajectory(options.trajectory),
        position=placement.position,
        rough_position=fix.position if fix else None,
        surface_height_m=placement.surface_height_m,
        reflector_height_m=site.reflector_height_m,
        surface=Surface(site.surface or ReceiverSettings.surface),
        navigation=navigation_of(site),
        date=options.date or (fix.day if fix else None),
        time=options.time_utc,
        slaves=options.slaves,
        loops=LoopDesign(options.loops or ReceiverSettings.loops),
        prns=options.prns,
        offset_chips=options.offset_chips,
        taps=or_default(options.taps, ReceiverSettings.taps),
        tap_spacing_chips=or_default(options.tap_spacing_chips, ReceiverSettings.tap_spacing_chips),
        lever_m=or_default(options.lever_m, ReceiverSettings.lever_m),
        steer_doppler=options.steer_doppler,
        v2=options.v2,
        moving=options.moving,
        rinex=options.rinex,
        nmea=options.nmea,
    )
