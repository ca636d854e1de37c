"""The signal synthesiser's kernel, for the simulator. Not public API."""

from correlator_ext._synth import WAVEFORM_MARGIN, add_chips, add_filtered, add_ray, look_up

__all__ = ["WAVEFORM_MARGIN", "add_chips", "add_filtered", "add_ray", "look_up"]
