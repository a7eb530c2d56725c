"""A Phaser behind pyadi-iio's real CN0566 class, and a stand-in for its Pluto.

Phases act only once latched. The Pluto's buffers are stale, its channels come swapped, and the
high-side LO conjugates them. Time passes between buffers.
"""

import threading
from collections import defaultdict, deque
from pathlib import Path
from types import SimpleNamespace

import adi
import iio
import numpy as np
from gnuradio import hadtrx
from gnuradio.hadtrx.model.scene import Scene

ADDRESS, SDR_ADDRESS = f"xml:{Path(__file__).with_suffix('.xml')}", "stand-in:pluto"
# The element behind each chip's channels, counted from 1.
_ELEMENTS = {"BEAM0": (7, 8, 5, 6), "BEAM1": (3, 4, 1, 2)}
_REAL_PLUTO = adi.ad9361


class Board:
    def __init__(self, angle_deg=65, response=None, frequency_hz=10.25e9):
        self.array, self.frequency_hz = (
            hadtrx.Array(2, 4, 0.014 * frequency_hz / 299792458),
            frequency_hz,
        )
        self.scene = Scene(self.array, [hadtrx.Emitter(angle_deg, 15, "tone")], response, seed=1)
        self.written, self.factors = defaultdict(float), np.zeros(8, complex)
        self.answering = threading.Event()
        self.answering.set()

    def point(self, angle_deg):
        self.scene.emitters = [hadtrx.Emitter(angle_deg, 15, "tone")]

    def install(self, patch):
        def set_channel(device, channel, name, output, value, control=None):
            self.written[(control or device._ctrl).label, channel, name, output] = value

        def get_channel(device, channel, name, output, control=None):
            choices = {"ramp_mode_available": "disabled"}
            return choices.get(name) or str(
                self.written[(control or device._ctrl).label, channel, name, output]
            )

        def set_device(device, name, value, control=None):
            chip = (control or device._ctrl).label
            for channel, element in enumerate(_ELEMENTS[chip] if name == "rx_load_spi" else ()):
                gain, phase_deg = (
                    self.written[chip, f"voltage{channel}", key, False]
                    for key in ("hardwaregain", "phase")
                )
                assert 0 <= phase_deg < 360 and phase_deg % 2.8125 == 0
                self.factors[element - 1] = gain / 127 * np.exp(1j * np.radians(phase_deg))

        attributes = adi.attribute.attribute
        patch(attributes, "_set_iio_attr", set_channel)
        patch(attributes, "_get_iio_attr_str", get_channel)
        patch(attributes, "_set_iio_dev_attr_str", set_device)
        patch(attributes, "_set_iio_dev_attr", set_device)
        patch(attributes, "_set_iio_debug_attr_str", lambda *_: None)
        patch(attributes, "_get_iio_dev_attr_str", lambda *_: "0")
        patch(iio.Device, "reg_write", lambda *_: None)
        patch(iio.ChannelAttr, "value", "MUXOUT")
        patch(adi.cn0566, "sleep", lambda _: None)
        patch(adi, "ad9361", lambda uri: Pluto(self, uri))
        return self

    def sample(self, count, intermediate_hz):
        self.scene.read(777)
        lo_hz = 4 * self.written[None, "altvoltage0", "frequency", True]
        in_band = abs(lo_hz - intermediate_hz - self.frequency_hz) < 1e6
        low, high = (self.scene.read(count) * self.factors * in_band).reshape(count, 2, 4).sum(2).T
        return [np.round(20 * high.conj()), np.round(20 * low.conj())]


class Pluto:
    def __init__(self, board, uri):
        if uri != SDR_ADDRESS:
            raise Exception("No device found")
        adc = SimpleNamespace(set_kernel_buffers_count=lambda count: vars(self).update(depth=count))
        vars(self).update(
            board=board, depth=4, buffers=deque(), _rxadc=adc, rx_enabled_channels=[0]
        )

    def __setattr__(self, name, value):
        if not isinstance(getattr(_REAL_PLUTO, name, None), property):
            raise AttributeError(f"adi.ad9361 has no setting {name}")
        vars(self)[name] = value

    def rx(self):
        self.board.answering.wait()
        assert self.rx_enabled_channels == [0, 1]
        assert self.gain_control_mode_chan0 == self.gain_control_mode_chan1 == "manual"
        while len(self.buffers) <= self.depth:
            self.buffers.append(self.board.sample(self.rx_buffer_size, self.rx_lo))
        return self.buffers.popleft()
