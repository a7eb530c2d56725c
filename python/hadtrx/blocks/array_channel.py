"""The simulated receive channel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..model import streams
from ..model.carrier import moved_array
from ..model.geometry import Array, array_of
from ..model.impairments import Impairments, Receivers
from ..model.plan import antenna_values
from ..model.scene import Emitter, Scene, check_emitters, random_response
from .runtime.base import WORK_DONE, Block
from .runtime.ports import Ports

_COMMANDS = ("angles_deg", "elevations_deg", "snr_db")


@with_shared_arguments
class array_channel(Block):
    """Simulates emitters at the N antennas, in noise of power 1, with a real receiver's faults.

    `snr_db`, `elevations_deg`, `waveform`, `frequency`, `rate_deg_per_sample` and `swing_deg` take
    one value for all emitters, or one for each. The attribute `response` holds the antennas' true
    gains.

    Ports:
        in: The first emitter's waveform, if `signal_in` is set.
        command: A message with `angles_deg` or `snr_db`.
        out: The N antennas.

    Args:
        angles_deg: The azimuth of each emitter.
        elevations_deg: Their angles above the xy plane.
        snr_db: Their power at each antenna, over the noise.
        waveform: "gaussian", "qpsk" or "tone".
        frequency: Of tones, in cycles per sample; None spreads them apart.
        rate_deg_per_sample: How fast they move.
        swing_deg: They turn back this far to either side; 0 never turns.
        burst: (samples on, samples off) of the first emitter.
        reflection: A coherent copy of the first emitter, as (angle_deg, level_db, phase_deg).
        gain_error_db: The RMS of a random gain error at each antenna.
        phase_error_deg: The RMS of a random phase error at each antenna.
        chain_phase_error_deg: The RMS of a random phase error common to each subarray.
        response: Given complex gains, (N), which multiply those errors.
        distance: Of the first emitter, in wavelengths; None is the far field.
        bandwidth: The sample rate over the carrier; 0 is a narrow signal.
        noise_db: The noise's level: one for all antennas, or one for each.
        noise_correlation: Between neighbouring antennas, up to 0.5.
        dc_db: A constant on every antenna, over the noise; None is none.
        image_db: The level of the IQ image, such as -30; None is none.
        filter_width: The share of the band that a filter passes, of signal and noise alike.
        skew_samples: A delay for each antenna.
        agc: Whether each channel has a fast gain control of its own.
        samples: The stream's length; 0 never ends.
        signal_in: Whether the first emitter sends the input stream, whose power is taken as 1.
    """

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        angles_deg: float | Sequence[float] = 50.0,
        elevations_deg: float | Sequence[float] = 0.0,
        snr_db: float | Sequence[float] = 0.0,
        waveform: str | Sequence[str] = "gaussian",
        frequency: float | Sequence[float] | None = None,
        rate_deg_per_sample: float | Sequence[float] = 0.0,
        swing_deg: float | Sequence[float] = 0.0,
        burst: tuple[int, int] | None = None,
        reflection: tuple[float, float, float] | None = None,
        gain_error_db: float = 0.0,
        phase_error_deg: float = 0.0,
        chain_phase_error_deg: float = 0.0,
        response: np.ndarray | None = None,
        distance: float | None = None,
        bandwidth: float = 0.0,
        noise_db: float | Sequence[float] = 0.0,
        noise_correlation: float = 0.0,
        dc_db: float | None = None,
        image_db: float | None = None,
        filter_width: float = 1.0,
        skew_samples: Sequence[float] = (),
        agc: bool = False,
        samples: int = 0,
        seed: int | None = None,
        signal_in: bool = False,
        vector_out: bool = True,
    ) -> None:
        self._array = array_of(subarrays, subarray_size, spacing, array)
        self._samples, self._seed = checks.integer("samples", samples, 0), checks.seed(seed)
        angles = checks.as_list(angles_deg)
        checks.integer("the number of emitters", len(angles), 0, 64)
        if frequency is None:  # apart, as tones on one frequency would be coherent
            frequency = [(0.01 + 0.137 * i + 0.5) % 1 - 0.5 for i in range(len(angles))]
        options = {"snr_db": snr_db, "waveform": waveform, "frequency": frequency}
        options |= {"rate_deg_per_sample": rate_deg_per_sample, "swing_deg": swing_deg}
        columns = (checks.one_each(name, value, len(angles)) for name, value in options.items())
        elevations = checks.one_each("elevations_deg", elevations_deg, len(angles))
        self._emitters = [
            replace(Emitter(*fields), elevation_deg=up)
            for up, *fields in zip(elevations, angles, *columns)
        ]
        self._emitters[:1] = [
            replace(e, burst=burst, reflection=reflection, distance=distance)
            for e in self._emitters[:1]
        ]
        check_emitters(self._array, self._emitters)
        self.response = random_response(
            self._array, gain_error_db, phase_error_deg, chain_phase_error_deg, self._seed
        )
        if response is not None:
            self.response = self.response * antenna_values("response", response, self._array)[0]
        self._scene_options = bandwidth, noise_db, noise_correlation
        self._impairments = Impairments(
            dc_db, image_db, filter_width, tuple(checks.as_list(skew_samples)), agc
        )
        self.reset()  # refuses bad options now, and not when the flowgraph starts
        self._ports = Ports(self._array.antennas, vector_out)
        super().__init__(
            "array_channel",
            [np.complex64] * bool(signal_in),
            self._ports.signature,
            output_items=self._ports.buffer_items(16384, 2**23),
        )
        self.take_messages("command", self._on_command)

    def set_angles_deg(self, angles_deg: float | Sequence[float]) -> None:
        """Changes `angles_deg` while the flowgraph runs."""
        self._change("angle_deg", angles_deg)

    def set_elevations_deg(self, elevations_deg: float | Sequence[float]) -> None:
        """Changes `elevations_deg` while the flowgraph runs."""
        self._change("elevation_deg", elevations_deg)

    def set_snr_db(self, snr_db: float | Sequence[float]) -> None:
        """Changes `snr_db` while the flowgraph runs."""
        self._change("snr_db", snr_db)

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._array = moved_array(self._array, array, self.reporter)
        self.later(lambda: self._scene.set_array(self._array))

    def _change(self, field: str, given: Any) -> None:
        values = checks.one_each(field, given, len(self._emitters))
        changed = [replace(e, **{field: v}) for e, v in zip(self._emitters, values)]
        check_emitters(self._array, changed)
        self._emitters[:] = changed

    def _on_command(self, fields: dict[str, Any]) -> None:
        for key, value in fields.items():
            getattr(self, "set_" + checks.choice("the key", key, _COMMANDS))(value)

    def reset(self) -> None:
        ideal = (self.response == 1).all()
        self._scene = Scene(
            self._array,
            self._emitters,
            None if ideal else self.response,
            self._seed,
            *self._scene_options,
        )
        self._receivers = Receivers(self._impairments, self._array.antennas)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(output_items[0]), self._ports.buffer_items(16384, 2**23))
        count = min([count, *map(len, input_items)])
        if self._samples and not (count := min(count, self._samples - self.written)):
            return WORK_DONE
        signal = input_items[0][:count] if input_items else None
        self.consumed(count)
        direct = output_items[0][:count] if self._ports.vector else None
        samples = self._receivers.apply(self._scene.read(count, signal, direct))
        if samples is not direct:
            streams.copy(samples.T, self._ports.streams(output_items, 0, count))
        return count
