"""The simulated receive channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import checks
from ..model import streams
from ..model.agreement import ArrayClaim
from ..model.carrier import moved_array
from ..model.geometry import Array
from ..model.impairments import Impairments, Receivers
from ..model.plan import antenna_values
from ..model.scene import WAVEFORMS, Emitter, Scene, check_emitters, random_response
from ..options import UNLIMITED, described, option, takes
from .runtime.base import WORK_DONE, Block
from .runtime.options import (
    SEED,
    VECTOR_OUT,
    ArrayOptions,
)
from .runtime.ports import Ports

_COMMANDS = ("angles_deg", "elevations_deg", "snr_db")


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelOptions(Impairments, ArrayOptions):
    angles_deg: float | Sequence[float] = option(
        50.0, "Angles", "The azimuth of each emitter.", unit="°", drawn=True
    )
    elevations_deg: float | Sequence[float] = option(
        0.0,
        "Elevations",
        "Their angles above the xy plane.",
        unit="°",
        shown="'array' in array",
    )
    snr_db: float | Sequence[float] = option(
        0.0, "SNR", "Their power at each antenna, over the noise.", unit="dB", drawn=True
    )
    waveform: str | Sequence[str] = option(
        "gaussian",
        "Waveform",
        '"gaussian", "qpsk" or "tone".',
        choices=dict(zip(WAVEFORMS, ("Gaussian", "QPSK", "Tone"))),
    )
    frequency: float | Sequence[float] | None = option(
        None,
        "Tones",
        "Of tones, in cycles per sample; None spreads them apart.",
        unit="cycles per sample",
        shown="waveform == 'tone'",
        field_type="raw",
    )
    samples: int = option(
        0,
        "Length",
        "The stream's length; 0 never ends, and then needs a Throttle.",
        unit="samples",
        limits=(0, UNLIMITED),
    )
    rate_deg_per_sample: float | Sequence[float] = option(
        0.0, "Motion", "How fast they move.", unit="° per sample", tab="Scene"
    )
    swing_deg: float | Sequence[float] = option(
        0.0,
        "Swing",
        "They turn back this far to either side; 0 never turns.",
        unit="°",
        tab="Scene",
        shown="any(rate_deg_per_sample)",
    )
    burst: tuple[int, int] | None = option(
        None,
        "Burst",
        "(samples on, samples off) of the first emitter.",
        unit="samples on, off",
        tab="Scene",
    )
    reflection: tuple[float, float, float] | None = option(
        None,
        "Reflection",
        "A coherent copy of the first emitter, as (angle_deg, level_db, phase_deg).",
        unit="°, dB, °",
        tab="Scene",
    )
    distance: float | None = option(
        None,
        "Distance",
        "Of the first emitter, in wavelengths; None is the far field.",
        unit="λ",
        tab="Scene",
    )
    bandwidth: float = option(
        0.0,
        "Bandwidth",
        "The sample rate over the carrier; 0 is a narrow signal.",
        unit="share of the carrier",
        limits=(0, 1),
        tab="Scene",
    )
    signal_in: bool = option(
        False,
        "Signal input",
        "Whether the first emitter sends the input stream, whose power is taken as 1.",
        tab="Scene",
    )
    gain_error_db: float = option(
        0.0,
        "Gain error",
        "The RMS of a random gain error at each antenna.",
        unit="dB RMS",
        limits=(0, 20),
        tab="Impairments",
    )
    phase_error_deg: float = option(
        0.0,
        "Phase error",
        "The RMS of a random phase error at each antenna.",
        unit="° RMS",
        limits=(0, 360),
        tab="Impairments",
    )
    chain_phase_error_deg: float = option(
        0.0,
        "Chain phase error",
        "The RMS of a random phase error common to each subarray.",
        unit="° RMS",
        limits=(0, 360),
        tab="Impairments",
    )
    response: np.ndarray | None = option(
        None, "", "Given complex gains, (N), which multiply those errors.", in_companion=False
    )
    noise_db: float | Sequence[float] = option(
        0.0,
        "Noise",
        "The noise's level: one for all antennas, or one for each.",
        unit="dB",
        tab="Impairments",
    )
    noise_correlation: float = option(
        0.0,
        "Noise correlation",
        "Between neighbouring antennas, up to 0.5.",
        limits=(0, 0.5),
        tab="Impairments",
    )
    seed: int | None = SEED()
    vector_out: bool = VECTOR_OUT(default=True)

    def emitters(self) -> list[Emitter]:
        count = len(angles_deg := checks.as_list(self.angles_deg))
        checks.integer("the number of emitters", count, 0, 64)
        keys = "snr_db", "waveform", "frequency", "rate_deg_per_sample", "swing_deg"
        given = {key: getattr(self, key) for key in keys} | {"elevation_deg": self.elevations_deg}
        if self.frequency is None:  # apart, as tones on one frequency would be coherent
            given["frequency"] = [(0.01 + 0.137 * i + 0.5) % 1 - 0.5 for i in range(count)]
        columns = [checks.one_each(key, value, count) for key, value in given.items()]
        emitters = [
            Emitter(angle_deg, **dict(zip(given, own)))
            for angle_deg, *own in zip(angles_deg, *columns)
        ]
        first = {key: getattr(self, key) for key in ("burst", "reflection", "distance")}
        return [replace(emitter, **first) for emitter in emitters[:1]] + emitters[1:]


@described
class array_channel(Block):
    """Simulates emitters at the N antennas, in noise of power 1, with a real receiver's faults.

    `snr_db`, `elevations_deg`, `waveform`, `frequency`, `rate_deg_per_sample` and `swing_deg` take
    one value for all emitters, or one for each. The attribute `response` holds the antennas' true
    gains.

    Ports:
        signal: The first emitter's waveform, if `signal_in` is set.
        command: A message with `angles_deg` or `snr_db`.
        out: The N antennas.
    """

    tags_array = True

    @takes(ChannelOptions)
    def __init__(self, options: ChannelOptions) -> None:
        self._array, self._options, self._emitters = options.geometry, options, options.emitters()
        self._samples = options.samples
        check_emitters(self._array, self._emitters)
        errors = options.gain_error_db, options.phase_error_deg, options.chain_phase_error_deg
        self.response = random_response(self._array, *errors, options.seed)
        if options.response is not None:
            given = antenna_values("response", options.response, self._array)[0]
            self.response = self.response * given
        self.reset()  # refuses bad options now, and not when the flowgraph starts
        self._ports = Ports(self._array.antennas, options.vector_out)
        super().__init__(
            "array_channel",
            [np.complex64] if options.signal_in else [],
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

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(self.reporter.name, self._array, chains=False)

    def reset(self) -> None:
        ideal, options = (self.response == 1).all(), self._options
        self._scene = Scene(
            self._array,
            self._emitters,
            None if ideal else self.response,
            options.seed,
            options.bandwidth,
            options.noise_db,
            options.noise_correlation,
        )
        self._receivers = Receivers(options, self._array.antennas)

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
