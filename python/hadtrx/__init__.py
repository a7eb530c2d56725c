"""Direction finding and directional modulation with hybrid analog-digital antenna arrays.

`__all__` is the public interface; the submodules are not. Names load on first use, so the ones that
are not blocks work without GNU Radio, and only the displays need Qt.
"""

from importlib import import_module
from typing import Any

__version__ = "1.3.0"

_MODULES = {
    "errors": ("HadtrxError", "SettingError", "DataError", "DeviceError"),
    "model.geometry": ("Array", "wavelengths"),
    "model.scans": ("scan_weights",),
    "model.scene": ("Emitter", "simulate"),
    "model.bounds": ("digital_bound_deg", "plan_bound_deg"),
    "doa.offline": ("estimate", "locate", "spectrum"),
    "learning.density": ("Direction",),
    "learning.learner": ("Learner",),
    "dm.precoder": ("design", "expected_rates"),
    "link.keys": ("keyed_pilot",),
    "studies.sweep": ("sweep",),
    "studies.directions": ("simulate_covariances",),
    "calibration.table": ("Calibration",),
    "files.array_tables": ("load_array",),
    "files.calibrations": ("load_calibration", "save_calibration"),
    "files.keys": ("make_key",),
    "files.models": ("load_model", "save_model"),
    "files.designs": ("load_design", "save_design"),
    "blocks.array_channel": ("array_channel",),
    "blocks.analog_combiner": ("analog_combiner",),
    "blocks.doa_sink": ("doa_sink",),
    "blocks.beam_receiver": ("beam_receiver",),
    "blocks.ml_learner": ("ml_learner",),
    "blocks.angle_stream": ("angle_stream",),
    "blocks.dm_source": ("dm_source",),
    "blocks.analog_precoder": ("analog_precoder",),
    "blocks.dm_channel": ("dm_channel",),
    "blocks.dm_receiver": ("dm_receiver",),
    "blocks.pilot_source": ("pilot_source",),
    "blocks.row_logger": ("row_logger",),
    "blocks.calibrator": ("calibrator",),
    "blocks.transmit_calibrator": ("transmit_calibrator",),
    "blocks.channel_map": ("channel_map",),
    "blocks.file_source": ("file_source",),
    "blocks.bearing_writer": ("bearing_writer",),
    "blocks.recorder": ("recorder",),
    "hardware.usrp_source": ("usrp_source",),
    "hardware.usrp_sink": ("usrp_sink",),
    "hardware.usrp_transceiver": ("usrp_transceiver",),
    "hardware.serial": ("serial_encoder",),
    "hardware.phaser_source": ("phaser_source",),
    "companion": ("flowgraph_array",),
    "gui.spectrum_display": ("spectrum_display",),
    "gui.map_display": ("map_display",),
    "gui.status_display": ("status_display",),
    "gui.text_display": ("text_display",),
    "gui.angle_display": ("angle_display",),
    "gui.histogram_display": ("histogram_display",),
    "gui.pattern_display": ("pattern_display",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "_companion":  # for the descriptors, which can import only the package
        return import_module(".companion", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
