"""The simulated transmit channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..dm.placement import Placement
from ..errors import SettingError
from ..model import streams
from ..model.carrier import moved_array
from ..model.gaussian import complex_noise
from ..model.geometry import Array, array_of
from ..model.plan import antenna_values
from ..model.streams import Streams
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.tags import WEIGHTS, TagReader


@with_shared_arguments
class dm_channel(Block):
    """Simulates the paths to receivers. In the far field each gets a(θ)ᵀ·s, and noise of power 1.

    The converter's scale is undone by the `power` in the weights' tag. A receiver's level is set by
    `snr_db` alone, whatever her range.

    Ports:
        in: The N antennas.
        out: One channel for each receiver.

    Args:
        angles_deg: The azimuth of each receiver.
        elevations_deg: One for all receivers, or one for each.
        snr_db: The transmit power P of a symbol, over the noise: one for all receivers, or one for
            each.
        response: The true complex gain of each antenna, (N); None is ideal.
        ranges_wavelengths: From the array's centre, for all receivers or for each; 0 is the far
            field.
        reflections_db: A second path's level beside the direct one, for all receivers or for each;
            None is none. It leaves the array toward the first receiver, who is usually Bob.
        reflection_phases_deg: Of that path, likewise.
        sample_rate_hz: With an array that has a carrier, each antenna then has its true delay. 0
            gives only its phase.
    """

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        angles_deg: float | Sequence[float] = (50.0, 70.0),
        elevations_deg: float | Sequence[float] = 0.0,
        snr_db: float | Sequence[float] = 10.0,
        response: np.ndarray | None = None,
        ranges_wavelengths: float | Sequence[float] = 0.0,
        reflections_db: float | Sequence[float | None] | None = None,
        reflection_phases_deg: float | Sequence[float] = 0.0,
        sample_rate_hz: float = 0.0,
        seed: int | None = None,
        vector_in: bool = True,
        vector_out: bool = False,
    ) -> None:
        self._array = array = array_of(subarrays, subarray_size, spacing, array)
        self._in = Ports(array.antennas, vector_in)
        self._out = Ports(len(checks.as_list(angles_deg)), vector_out)
        self._response = (
            1 if response is None else antenna_values("response", response, array)[0].ravel()
        )
        self._seed = checks.seed(seed)
        self._rate_hz = checks.number("sample_rate_hz", sample_rate_hz, 0, 1e12)
        if self._rate_hz and not array.frequency_hz:
            raise SettingError("true delays need the carrier; give the array in metres")
        reflections = reflections_db, reflection_phases_deg
        self._place(Placement(angles_deg, elevations_deg, ranges_wavelengths, *reflections))
        self.set_snr_db(snr_db)
        items = self._in.buffer_items(32768, 2**23)
        super().__init__("dm_channel", self._in.signature, self._out.signature, input_items=items)
        self._reader = TagReader(self, {WEIGHTS: self._on_weights})

    def set_angles_deg(self, angles_deg: float | Sequence[float]) -> None:
        """Changes `angles_deg` while the flowgraph runs."""
        self._place(self._receivers._replace(angles_deg=angles_deg))

    def set_elevations_deg(self, elevations_deg: float | Sequence[float]) -> None:
        """Changes `elevations_deg` while the flowgraph runs."""
        self._place(self._receivers._replace(elevations_deg=elevations_deg))

    def set_ranges_wavelengths(self, ranges_wavelengths: float | Sequence[float]) -> None:
        """Changes `ranges_wavelengths` while the flowgraph runs."""
        self._place(self._receivers._replace(ranges_wavelengths=ranges_wavelengths))

    def set_reflections_db(self, reflections_db: float | Sequence[float | None] | None) -> None:
        """Changes `reflections_db` while the flowgraph runs."""
        self._place(self._receivers._replace(reflections_db=reflections_db))

    def set_reflection_phases_deg(self, reflection_phases_deg: float | Sequence[float]) -> None:
        """Changes `reflection_phases_deg` while the flowgraph runs."""
        self._place(self._receivers._replace(reflection_phases_deg=reflection_phases_deg))

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._array = moved_array(self._array, array, self.reporter)
        self._place(self._receivers)

    def _place(self, receivers: Placement) -> None:
        taps = receivers.taps(self._array, self._out.channels, self._rate_hz)
        self._paths, self._receivers = taps * self._response, receivers

    def set_snr_db(self, snr_db: float | Sequence[float]) -> None:
        """Changes `snr_db` while the flowgraph runs."""
        levels_db = checks.one_each("snr_db", snr_db, self._out.channels)
        self._levels = 10 ** (np.array([[checks.decibels("snr_db", x)] for x in levels_db]) / 20)

    def reset(self) -> None:
        self._rng, self._power = np.random.default_rng(self._seed), 1.0
        self._tail = np.zeros((self._out.channels, 0), np.complex64)
        self._spare = np.empty((0, self._out.channels), np.complex64)

    def begin(self) -> None:
        self._reader.begin()

    def _on_weights(self, fields: dict[str, Any]) -> None:
        self._power = checks.number("power", fields.get("power", 1.0), 1e-30, 1e30)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        for start, stop in self._reader.spans(count):
            received = self._out.streams(output_items, start, stop)
            paths = self._paths * self._levels / self._power**0.5
            antennas = self._in.streams(input_items, start, stop)
            if len(paths) == 1:
                streams.mix(antennas, received, paths[0])
            else:
                streams.copy(self._filtered(antennas, paths), received)
            for channel, noise in zip(received, self._noise(stop - start).T):
                channel += noise
        self.consumed(count)
        return count

    def _noise(self, count: int) -> np.ndarray:
        """Samples are drawn in pairs. The odd one is kept, so that buffer sizes change nothing."""
        missing = count - len(self._spare)
        drawn = complex_noise(self._rng, missing + missing % 2, self._out.channels)
        noise = np.vstack([self._spare, drawn]) if len(self._spare) else drawn
        self._spare = noise[count:]
        return noise[:count]

    def _filtered(self, antennas: Streams, paths: np.ndarray) -> np.ndarray:
        (taps, receivers, _), count = paths.shape, len(antennas[0])
        parts = np.empty((taps, receivers, count), np.complex64)
        streams.mix(antennas, parts.reshape(-1, count), paths.reshape(taps * receivers, -1))
        sums = np.zeros((receivers, count + max(taps, self._tail.shape[1])), np.complex64)
        sums[:, : self._tail.shape[1]] = self._tail
        for delay, part in enumerate(parts):
            sums[:, delay : delay + count] += part
        self._tail = sums[:, count:]
        return sums[:, :count]
