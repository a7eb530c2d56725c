"""Controls an ADALM-PHASER (CN0566) and its Pluto, through pyadi-iio."""

import numpy as np

from ..errors import DeviceError

PHASE_BITS = 7
_INTERMEDIATE_HZ = 2.2e9
_OFFSET_HZ = 1e6
_FULL_SCALE = 2048
_SHORTEST_FOR_DC = 16  # in fewer samples, the mean also holds the emitter
LOWEST_RATE_HZ = 521e3
# A radar script may have left the Pluto under pin control. The last entry resets all its settings.
_DUPLEX_SETUP = {
    "adi,frequency-division-duplex-mode-enable": "1",
    "adi,ensm-enable-txnrx-control-enable": "0",
    "initialize": "1",
}


class Phaser:
    def __init__(
        self, address: str, sdr_address: str, sample_rate_hz: float, snapshots: int
    ) -> None:
        try:
            import adi
        except (ImportError, OSError, AttributeError, TypeError) as error:
            raise DeviceError(
                f"the Phaser needs pyadi-iio ({error}); install python3-libiio, and then run: "
                "python3 -m pip install --no-deps pyadi-iio"
            ) from None
        self._sdr = sdr = adi.ad9361(uri=sdr_address)
        self._board = board = adi.cn0566.CN0566(uri=address)
        board.configure("rx")
        for element in board.elements.values():
            # The vendor's calibration leaves attenuators on, and `configure` does not clear them.
            element.rx_gain, element.rx_attenuator = 127, False
        board.latch_rx_settings()  # pyadi-iio's set_all_gain would latch the transmit side
        for name, value in _DUPLEX_SETUP.items():
            sdr._ctrl.debug_attrs[name].value = value
        sdr.rx_enabled_channels = [0, 1]
        sdr.gain_control_mode_chan0 = sdr.gain_control_mode_chan1 = "manual"
        sdr._rxadc.set_kernel_buffers_count(1)  # so that only one buffer can be stale
        sdr.sample_rate = int(sample_rate_hz)
        sdr.rx_lo = int(_INTERMEDIATE_HZ)
        sdr._ctrl.find_channel("voltage0").attrs["quadrature_tracking_en"].value = "1"
        sdr.rx_buffer_size = snapshots
        # At 0 Hz the emitter would meet the Pluto's DC, and the loop that removes it.
        self._offset_hz = min(_OFFSET_HZ, sample_rate_hz / 3)
        sdr.tx_hardwaregain_chan0 = sdr.tx_hardwaregain_chan1 = -88

    def tune(self, frequency_hz: float) -> None:
        self._board.lo = frequency_hz + _INTERMEDIATE_HZ - self._offset_hz

    def set_gain_db(self, gain_db: float) -> None:
        self._sdr.rx_hardwaregain_chan0 = self._sdr.rx_hardwaregain_chan1 = round(gain_db)

    def capture(self, weights: np.ndarray) -> np.ndarray:
        """The Pluto's two channels under `weights` (2, 4), with a full scale of 1 and no DC."""
        step_deg = 360 / 2**PHASE_BITS
        for number, weight in enumerate(weights.ravel(), 1):
            steps = round(float(np.angle(weight.conjugate(), deg=True)) / step_deg)
            self._board.elements[number].rx_phase = steps * step_deg % 360
        self._board.latch_rx_settings()
        self._sdr.rx()  # filled under the old phases
        samples = np.array(self._sdr.rx()) / _FULL_SCALE
        if samples.shape[1] >= _SHORTEST_FOR_DC:
            samples -= samples.mean(1, keepdims=True)
        return samples.astype(np.complex64)
