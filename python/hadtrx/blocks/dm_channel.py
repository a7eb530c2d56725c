"""The simulated transmit channel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..dm.placement import Placement
from ..errors import SettingError
from ..model import streams
from ..model.agreement import ArrayClaim
from ..model.carrier import moved_array
from ..model.context import WEIGHTS, StreamContext
from ..model.gaussian import complex_noise
from ..model.geometry import Array
from ..model.plan import antenna_values
from ..model.streams import Streams
from ..options import described, option, takes
from .runtime.base import Block
from .runtime.options import (
    SEED,
    VECTOR_IN,
    VECTOR_OUT,
    ArrayOptions,
)
from .runtime.ports import Ports
from .runtime.tags import TagReader


@dataclass(frozen=True, kw_only=True, eq=False)
class AirOptions(ArrayOptions):
    angles_deg: float | Sequence[float] = option(
        (50.0, 70.0), "Angles", "The azimuth of each receiver.", unit="°", drawn=True
    )
    elevations_deg: float | Sequence[float] = option(
        0.0,
        "Elevations",
        "One for all receivers, or one for each.",
        unit="°",
        shown="'array' in array",
    )
    snr_db: float | Sequence[float] = option(
        10.0,
        "Power",
        "The transmit power P of a symbol, over the noise: one for all receivers, or one for each.",
        unit="dB over noise",
        drawn=True,
    )
    response: np.ndarray | None = option(
        None, "", "The true complex gain of each antenna, (N); None is ideal.", in_companion=False
    )
    ranges_wavelengths: float | Sequence[float] = option(
        0.0,
        "Ranges",
        "From the array's centre, for all receivers or for each; 0 is the far field.",
        unit="λ",
        tab="Room",
    )
    reflections_db: float | Sequence[float | None] | None = option(
        None,
        "Reflections",
        "A second path's level beside the direct one, for all receivers or for each; None is none. "
        "It leaves the array toward the first receiver, who is usually Bob.",
        unit="dB",
        tab="Room",
        field_type="raw",
    )
    reflection_phases_deg: float | Sequence[float] = option(
        0.0,
        "Reflection phases",
        "Of that path, for all receivers or for each.",
        unit="°",
        tab="Room",
        shown="reflections_db is not None",
    )
    sample_rate_hz: float = option(
        0.0,
        "Sample rate",
        "With an array that has a carrier, each antenna then has its true delay. 0 gives only its "
        "phase.",
        unit="Hz",
        limits=(0, 1e12),
        tab="Room",
    )
    seed: int | None = SEED()
    vector_in: bool = VECTOR_IN(default=True)
    vector_out: bool = VECTOR_OUT(field_default=None)


@described
class dm_channel(Block):
    """Simulates the paths to receivers. In the far field each gets a(θ)ᵀ·s, and noise of power 1.

    The converter's scale is undone by the `power` in the weights' tag. A receiver's level is set by
    `snr_db` alone, whatever her range.

    Ports:
        in: The N antennas.
        out: One channel for each receiver.
    """

    @takes(AirOptions)
    def __init__(self, options: AirOptions) -> None:
        self._array = array = options.geometry
        self._in = Ports(array.antennas, options.vector_in)
        self._out = Ports(len(checks.as_list(options.angles_deg)), options.vector_out)
        self._response = (
            1
            if options.response is None
            else antenna_values("response", options.response, array)[0].ravel()
        )
        self._seed = options.seed
        self._rate_hz = options.sample_rate_hz
        if self._rate_hz and not array.frequency_hz:
            raise SettingError("true delays need the carrier; give the array in metres")
        self._place(Placement(*(getattr(options, name) for name in Placement._fields)))
        self.set_snr_db(options.snr_db)
        items = self._in.buffer_items(32768, 2**23)
        super().__init__("dm_channel", self._in.signature, self._out.signature, input_items=items)
        self._reader = TagReader(self, StreamContext(self.reporter, {WEIGHTS: self._on_weights}))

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

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(self.reporter.name, self._array, chains=False)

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
