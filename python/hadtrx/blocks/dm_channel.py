"""The simulated transmit channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..model import streams
from ..model.carrier import moved_array
from ..model.gaussian import complex_noise
from ..model.geometry import Array, array_of, check_azimuth
from ..model.plan import antenna_values
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.tags import WEIGHTS, TagReader


@with_shared_arguments
class dm_channel(Block):
    """Simulates the line of sight to receivers: each gets a(θ)ᵀ·s, and noise of power 1.

    The converter's scale is undone by the `power` in the weights' tag.

    Ports:
        in: The N antennas.
        out: One channel for each receiver.

    Args:
        angles_deg: The azimuth of each receiver.
        elevations_deg: One for all receivers, or one for each.
        snr_db: The transmit power P of a symbol, over the noise: one for all receivers, or one for
            each.
        response: The true complex gain of each antenna, (N); None is ideal.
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
        self._aim(angles_deg, elevations_deg)
        self.set_snr_db(snr_db)
        items = self._in.buffer_items(32768, 2**23)
        super().__init__("dm_channel", self._in.signature, self._out.signature, input_items=items)
        self._reader = TagReader(self, {WEIGHTS: self._on_weights})

    def set_angles_deg(self, angles_deg: float | Sequence[float]) -> None:
        """Changes `angles_deg` while the flowgraph runs."""
        self._aim(angles_deg, self._directions_deg[1])

    def set_elevations_deg(self, elevations_deg: float | Sequence[float]) -> None:
        """Changes `elevations_deg` while the flowgraph runs."""
        self._aim(self._directions_deg[0], elevations_deg)

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._array = moved_array(self._array, array, self.reporter)
        self._aim(*self._directions_deg)

    def _aim(self, angles_deg: Any, elevations_deg: Any) -> None:
        array, count = self._array, self._out.channels
        across = checks.one_each("angles_deg", angles_deg, count)
        up = checks.one_each("elevations_deg", elevations_deg, count)
        across = [check_azimuth(array, "angle", angle) for angle in across]
        up = [checks.elevation("an elevation", angle) for angle in up]
        self._paths, self._directions_deg = (
            array.steering(across, up) * self._response,
            (across, up),
        )

    def set_snr_db(self, snr_db: float | Sequence[float]) -> None:
        """Changes `snr_db` while the flowgraph runs."""
        levels_db = checks.one_each("snr_db", snr_db, self._out.channels)
        self._levels = 10 ** (np.array([[checks.decibels("snr_db", x)] for x in levels_db]) / 20)

    def reset(self) -> None:
        self._rng, self._power = np.random.default_rng(self._seed), 1.0

    def begin(self) -> None:
        self._reader.begin()

    def _on_weights(self, fields: dict[str, Any]) -> None:
        self._power = checks.number("power", fields.get("power", 1.0), 1e-30, 1e30)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        for start, stop in self._reader.spans(count):
            received = self._out.streams(output_items, start, stop)
            paths = self._paths * self._levels / self._power**0.5
            streams.mix(self._in.streams(input_items, start, stop), received, paths)
            for channel, noise in zip(
                received, complex_noise(self._rng, stop - start, len(paths)).T
            ):
                channel += noise
        self.consumed(count)
        return count
