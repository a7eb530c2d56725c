"""A Phaser behind pyadi-iio's real CN0566 class, and a stand-in for its Pluto.

Phases act only once latched. The Pluto's buffers are stale, its channels come swapped, and the
high-side LO conjugates them. Time passes between buffers. Both start as the vendor's scripts leave
them: six attenuators on, and the Pluto under pin control. The Pluto removes what is at 0 Hz.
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
_DUPLEX = "adi,frequency-division-duplex-mode-enable"
_PIN_CONTROL = "adi,ensm-enable-txnrx-control-enable"
_REAL_PLUTO = adi.ad9361


class Board:
    def __init__(self, angle_deg=65, response=None, frequency_hz=10.25e9):
        self.array, self.frequency_hz = (
            hadtrx.Array(2, 4, 0.014 * frequency_hz / 299792458),
            frequency_hz,
        )
        self.scene = Scene(self.array, [hadtrx.Emitter(angle_deg, 15, "tone", 0)], response, seed=1)
        self.written, self.factors = defaultdict(float), np.zeros(8, complex)
        for chip, elements in _ELEMENTS.items():
            for channel, element in enumerate(elements):  # 0 is on
                self.written[chip, f"voltage{channel}", "attenuation", False] = int(element > 6)
        self.answering = threading.Event()
        self.answering.set()

    def point(self, angle_deg):
        self.scene.emitters = [hadtrx.Emitter(angle_deg, 15, "tone", 0)]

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
                gain, phase_deg, unattenuated = (
                    self.written[chip, f"voltage{channel}", key, False]
                    for key in ("hardwaregain", "phase", "attenuation")
                )
                assert 0 <= phase_deg < 360 and phase_deg % 2.8125 == 0
                gain *= 1 if unattenuated else 10 ** (-23 / 20)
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

    def sample(self, count, intermediate_hz, rate_hz):
        self.scene.read(777)
        lo_hz = 4 * self.written[None, "altvoltage0", "frequency", True]
        offset = (lo_hz - self.frequency_hz - intermediate_hz) / rate_hz
        turn = np.exp(2j * np.pi * offset * np.arange(count)) * (abs(offset) < 0.4)
        low, high = (self.scene.read(count) * self.factors).reshape(count, 2, 4).sum(2).T
        chains = 20 * np.array([high, low]).conj() * turn
        return list(np.round(chains - chains.mean(1, keepdims=True)))


class _Setting:
    def __init__(self, on_write=lambda: None):
        vars(self).update(value=None, on_write=on_write)

    def __setattr__(self, name, value):
        assert name == "value" and isinstance(value, str)
        vars(self)[name] = value
        self.on_write()


class Pluto:
    def __init__(self, board, uri):
        if uri != SDR_ADDRESS:
            raise Exception("No device found")
        adc = SimpleNamespace(set_kernel_buffers_count=lambda count: vars(self).update(depth=count))
        debug = {name: _Setting() for name in (_DUPLEX, _PIN_CONTROL)}
        channel = SimpleNamespace(attrs={"quadrature_tracking_en": _Setting()})
        control = SimpleNamespace(
            debug_attrs=debug | {"initialize": _Setting(self.initialise)},
            find_channel={"voltage0": channel}.get,
        )
        vars(self).update(board=board, depth=4, buffers=deque(), _rxadc=adc, _ctrl=control)
        self.initialise()

    def initialise(self):
        """Takes the debug settings in, and loses all others."""
        duplex, pins = (self._ctrl.debug_attrs[name].value for name in (_DUPLEX, _PIN_CONTROL))
        vars(self).update(listening=(duplex, pins) == ("1", "0"), rx_enabled_channels=[0])
        vars(self).update(gain_control_mode_chan0="slow_attack", rx_lo=2.4e9, sample_rate=30.72e6)

    def __setattr__(self, name, value):
        if not isinstance(getattr(_REAL_PLUTO, name, None), property):
            raise AttributeError(f"adi.ad9361 has no setting {name}")
        if name == "sample_rate" and value < 521e3:
            raise ValueError("Error: Does not currently support sample rates below 521e3")
        vars(self)[name] = value

    def rx(self):
        self.board.answering.wait()
        assert self.rx_enabled_channels == [0, 1]
        assert self.gain_control_mode_chan0 == self.gain_control_mode_chan1 == "manual"
        while len(self.buffers) <= self.depth:
            chains = self.board.sample(self.rx_buffer_size, self.rx_lo, self.sample_rate)
            self.buffers.append([chain * self.listening for chain in chains])
        return self.buffers.popleft()
