"""The settings of the USRPs that the virtual one does not imitate. It streams nothing.

They differ in their LOs and antenna ports, after UHD 4.3. A call that gr-uhd's class lacks raises
AttributeError.
"""

import re
import time
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import gr, uhd

ADDRESS = "type=stand-in"
LO_STEP_HZ = 7e3  # a synthesiser reaches multiples of this; the DSP makes up the rest


@dataclass(frozen=True)
class Model:
    mboard_id: str
    front_ends: tuple[str, ...]
    lo_names: tuple[str, ...]
    antennas: tuple[str, ...] = ("TX/RX", "RX2")


MODELS = {
    "twinrx": Model("X310", ("TwinRX RX0", "TwinRX RX1"), ("all", "LO1", "LO2"), ("RX1", "RX2")),
    "n300": Model("n300", ("Magnesium",), ("rfic", "lowband")),
    "n310": Model("n310", ("Magnesium",), ("rfic", "lowband")),
    "n321": Model("n320", ("Rhodium",), ("all", "lo1", "lowband")),
    "x410": Model("x410", ("0", "1"), ("LO1", "LO2"), ("TX/RX0", "RX1")),
}


class Source(gr.basic_block):
    def __init__(self, model, boards, address, streams):
        assert address.split(",")[0] == ADDRESS
        self.model, self.boards, self.streams, self.calls = MODELS[model], boards, streams, []
        self.lo_sources, self.exporter = {}, None
        self.lo_hz, self.dsp_hz = np.zeros((2, len(streams.channels)))
        gr.basic_block.__init__(self, "stand-in", [], [np.complex64] * len(streams.channels))
        self.message_port_register_out(pmt.intern("async_msgs"))

    def __getattr__(self, name):
        if not hasattr(type(self), "_" + name):
            return gr.basic_block.__getattr__(self, name)
        real = getattr(uhd.uhd_python.usrp_source, name)
        signatures = re.findall(rf"{name}\(self: [^,)]*(.*)\) ->", real.__doc__)

        def call(*arguments):
            assert any(
                s.count(": ") - s.count(" = ") <= len(arguments) <= s.count(": ")
                for s in signatures
            )
            self.calls.append((name, *arguments))
            return getattr(self, "_" + name)(*arguments)

        return call

    def names(self):
        return [name for name, *_ in self.calls]

    def arguments(self, wanted):
        return [tuple(arguments) for name, *arguments in self.calls if name == wanted]

    def _get_num_mboards(self):
        return self.boards

    def _get_usrp_info(self, channel=0):
        names = self.model.front_ends
        name = names[self.streams.channels[channel] % len(names)]
        return {"mboard_id": self.model.mboard_id, "rx_subdev_name": name}

    def _get_antennas(self, channel=0):
        return list(self.model.antennas)

    def _get_gain_range(self, channel=0):
        return uhd.meta_range(0, 31.5, 0.5)

    def _get_freq_range(self, channel=0):
        return uhd.meta_range(70e6, 6e9)

    def _get_time_now(self, board=0):
        return uhd.time_spec(time.monotonic())

    def _get_samp_rate(self):
        return self.arguments("set_samp_rate")[-1][0]

    def _get_mboard_sensor_names(self, board=0):
        return ["ref_locked"]

    def _get_mboard_sensor(self, name, board=0):
        return SimpleNamespace(to_bool=lambda: True)

    def _accept(self, *arguments):
        pass

    _set_clock_source = _set_time_source = _set_subdev_spec = _set_samp_rate = _set_gain = _accept
    _set_time_now = _set_time_unknown_pps = _set_command_time = _clear_command_time = _accept
    _set_antenna = _accept

    def _set_lo_source(self, source, name, channel=0):
        if name not in self.model.lo_names:
            raise RuntimeError(f"ValueError: Invalid LO name: {name}")
        self.lo_sources[channel] = source

    def _set_lo_export_enabled(self, enabled, name, channel=0):
        self._set_lo_source(self.lo_sources.get(channel, "internal"), name, channel)
        self.exporter = channel

    def _set_center_freq(self, request, channel=0):
        manual, result = uhd.tune_request.POLICY_MANUAL, uhd.tune_result()
        wanted_hz = request.rf_freq if request.rf_freq_policy == manual else request.target_freq
        self.lo_hz[channel] = LO_STEP_HZ * round(wanted_hz / LO_STEP_HZ)
        # A channel with another's LO cannot know how that was rounded.
        own = self.lo_sources.get(channel, "internal") == "internal"
        believed_hz = self.lo_hz[channel] if own or self.exporter is None else wanted_hz
        is_given = request.dsp_freq_policy == manual
        self.dsp_hz[channel] = request.dsp_freq if is_given else believed_hz - request.target_freq
        result.target_rf_freq, result.actual_rf_freq = wanted_hz, believed_hz
        result.actual_dsp_freq = self.dsp_hz[channel]
        return result
