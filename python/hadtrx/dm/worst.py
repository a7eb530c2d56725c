"""Searches all that a room allows for its worst listener.

A listener is (4, L): a `Scenario` place for each of her L antennas.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.beam import beam_widths
from ..model.paths import coupling_matrix, radius_wavelengths
from .climb import climb
from .design import Design
from .ratios import amplitudes, best_partners, pair_ratios, residuals, single_ratios, strongest
from .scenario import Scenario, in_parts

_PEAKS, _PEAKS_IN_TWO_ANGLES = 48, 256
# A small array's peaks can hide between the grid's points, so the climb also has random starts: the
# first figure over the number of antennas, and the second at most.
_CLIMBING_WORK, _MOST_STARTS = 2**14, 512
_CLOSE_MOVES = 0.1  # half of the random pairs are so close that they hear a slope of the pattern
# The grid of reflectors: points to a beam, for one angle and for two; and the step in phase between
# ranges.
_REFLECTORS_PER_BEAM, _REFLECTOR_STEP_RAD = (16, 6), 0.5
# The worst of so many drawn arrays is exceeded by 1% of all with probability 0.99^500, or 0.7%.
_DRAWN_ARRAYS = 500
_DRAWN_POINTS_PER_BEAM, _DRAWN_STEP_RAD = (6, 4), 1.0
# The multiplications to spend on the drawn arrays, and the least and the most listeners that this
# may come to.
_DRAWN_WORK, _DRAWN_LISTENERS = 2**29, (128, 1500)
_LIKELY_SIGMAS = 3.0
_CACHE_FACTOR = 8  # parts this much smaller than the memory allows take under a megabyte


class Arrays(NamedTuple):
    """A arrays as they may really be."""

    analog: np.ndarray  # (A, K, M): the design's weights, with the antennas' errors
    coupling: np.ndarray  # (A): between the nearest antennas, complex
    reflected: np.ndarray  # (A, J, 2): the amplitudes of message and noise, by J reflectors

    def of(self, numbers: np.ndarray) -> "Arrays":
        return Arrays(*(part[numbers] for part in self))


class Search:
    def __init__(self, design: Design, scenario: Scenario) -> None:
        self._design, self._scenario, self._room = design, scenario, scenario.room
        self._reflectors = np.empty((4, 0))
        if self._room.reflection:
            guard_deg = scenario.guard(scenario.by_dimensions(_REFLECTORS_PER_BEAM))
            self._reflectors = scenario.places(guard_deg, _REFLECTOR_STEP_RAD)[0]
            if scenario.bob.place[2] > scenario.room.curvature:  # the beam is strongest beside him
                room = replace(scenario.room, nearest_wavelengths=scenario.bob.range_wavelengths)
                beside = replace(scenario, room=room)
                self._reflectors = beside.places(guard_deg, _REFLECTOR_STEP_RAD)[0]
        self._noise_gain = np.linalg.norm(design.digital[:, 1:], 2) if self._room.image else 0.0
        self._ideal = self._arrays(design.analog[None], np.zeros(1))

    def _arrays(self, analog: np.ndarray, coupling: np.ndarray) -> Arrays:
        arrays = Arrays(analog, coupling, np.zeros((len(analog), 1, 2)))
        if not self._reflectors.size:
            return arrays
        parts = []
        for places in in_parts(self._reflectors, self._values_each(arrays)):
            streams, image = self._heard(places[:, None], arrays)
            parts.append(strongest(np.stack(amplitudes(streams), -1) + image))
        return arrays._replace(reflected=self._room.reflection * strongest(np.hstack(parts)))

    def _values_each(self, arrays: Arrays) -> int:
        """For `in_parts`: what a place counts, so that a part's streams stay in the cache."""
        return _CACHE_FACTOR * max(self._design.analog.size, arrays.analog[..., 0].size)

    def _heard(self, places: np.ndarray, arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """The streams (A, G, 1 + r) at `places` (4, A or 1, G), and the IQ image's amplitudes.

        On each of A arrays, the channel is h·(I + c·C), for its coupling c and the coupling matrix
        C. The image's amplitudes are (A, G, 2), of message and noise. They are bounds by the
        triangle inequality, and so hold for any phase of each chain's image.

        Many arrays that share their places only have to be ranked, or give a path that is far from
        any null. Single precision does for that.
        """
        channels, digital = self._scenario.channels(places), self._design.digital
        is_ranked = len(channels) < len(arrays.analog) and self._room.listeners == 1
        kind = np.complex64 if is_ranked else complex

        def on_chains(channels: np.ndarray) -> np.ndarray:
            """(K, A, G): with the long axes last, NumPy is far faster."""
            parts = channels.reshape(*channels.shape[:2], *self._design.analog.shape)
            if len(parts) > 1:
                return np.einsum("agkm,akm->kag", parts, arrays.analog)
            weights, waves = arrays.analog.swapaxes(0, 1), parts[0].transpose(1, 2, 0)
            return np.ascontiguousarray(weights, kind) @ np.ascontiguousarray(waves, kind)

        chains = on_chains(channels)
        if arrays.coupling.any():
            leaks = on_chains(channels @ coupling_matrix(self._scenario.array.layout))
            chains += arrays.coupling[:, None].astype(kind) * leaks
        image = np.zeros((1, 1, 2))
        if self._room.image:
            sizes = abs(chains)
            noise = np.linalg.norm(sizes, axis=0) * self._noise_gain
            message = np.tensordot(abs(digital[:, 0]).astype(sizes.dtype), sizes, 1)
            image = self._room.image * np.stack([message, noise], -1)
        return np.moveaxis(np.tensordot(digital.T.astype(kind), chains, 1), 0, -1), image

    def _judged(self, listeners: np.ndarray, arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """The ratios (A, G) of `listeners` (4, A or 1, G, L), and their streams."""
        streams, image = self._heard(listeners.reshape(*listeners.shape[:2], -1), arrays)
        own = streams.reshape(len(streams), *listeners.shape[2:], streams.shape[-1])
        if self._room.listeners == 2:
            return pair_ratios(own), own
        return single_ratios(streams, image[..., None, :] + arrays.reflected[:, None]), own

    def _ratios(self, listeners: np.ndarray, arrays: Arrays) -> np.ndarray:
        """(A, G), of `listeners` (4, G, L)."""
        size = self._values_each(arrays) * listeners.shape[-1]
        return np.hstack([self._judged(p[:, None], arrays)[0] for p in in_parts(listeners, size)])

    def ratios(self, listeners: np.ndarray) -> np.ndarray:
        return self._ratios(listeners, self._ideal)[0] if listeners.size else np.empty(0)

    def scan(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the worst listener with an antenna there, and her ratio."""
        listeners = places[..., None].repeat(self._room.listeners, -1)
        if self._room.listeners == 1 or not places.size:
            return listeners, self.ratios(listeners)
        ratios, partners = best_partners(self._design.streams(self._scenario.channels(places)))
        listeners[:3, :, 1] = places[:3, partners]  # both hear one frequency
        return listeners, ratios

    def peaks(self, listeners: np.ndarray, ratios: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Climbs from the highest of a grid's listeners, and from random pairs of its `places`."""
        scenario, starts = self._scenario, np.arange(len(ratios))
        if not scenario.has_elevations:
            padded = np.pad(ratios, 1)
            starts = np.flatnonzero((ratios >= padded[2:]) & (ratios >= padded[:-2]))
        most = _PEAKS_IN_TWO_ANGLES if scenario.has_elevations else _PEAKS
        found = [listeners[:, starts[np.argsort(-ratios[starts])[:most]]]]
        if not found[0].size:
            return found[0]
        if self._room.listeners == 2:
            found += self._random_pairs(places)
        arrays = (self._ideal.of(np.zeros(part.shape[1], int)) for part in found)
        return np.hstack([self._climbed(*each)[0] for each in zip(found, arrays)])

    @property
    def _starts(self) -> int:
        return min(_CLIMBING_WORK // self._design.analog.size + 1, _MOST_STARTS)

    def _random_pairs(self, places: np.ndarray) -> list[np.ndarray]:
        rng = np.random.default_rng(0)
        apart = places[:, rng.choice(places.shape[1], (self._starts, 2))]
        apart[3] = apart[3, :, :1]
        together, moves = apart[..., [1, 1]], self._moves(apart)
        steps = rng.normal(0, _CLOSE_MOVES, (self._starts, len(moves)))
        close = together + np.einsum("pd,dcl->cpl", steps, moves)
        return [apart, self._scenario.confined(close, together)]

    def _moves(self, listeners: np.ndarray) -> np.ndarray:
        """(D, 4, L): each turns the outer antennas by about π, or spans all that the room has."""
        scenario, antennas = self._scenario, self._room.listeners
        beam_deg = grid_step_deg(scenario, listeners[:2, :, 0], 1)
        radius = radius_wavelengths(scenario.array.layout)
        near = self._room.curvature and min(self._room.curvature, radius**-2)
        sizes = np.diag([beam_deg, beam_deg if scenario.has_elevations else 0.0, near, 0])
        moves = [np.outer(size, one) for size in sizes if size.any() for one in np.eye(antennas)]
        return np.array([*moves, np.outer([0, 0, 0, scenario.band_edge], np.ones(antennas))])

    def _climbed(self, starts: np.ndarray, arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """Each start has its own array."""

        def noise_left(listeners: np.ndarray, numbers: np.ndarray) -> np.ndarray:
            return residuals(*self._judged(listeners, arrays.of(numbers)))

        return climb(noise_left, self._scenario.confined, starts, self._moves(starts))

    def on_real_arrays(self, peaks: np.ndarray) -> float:
        """The worst ratio on many drawn arrays, with errors for each antenna or for each chain.

        Each weight is multiplied by exp(gain + j·phase), both normal. The coupling has any phase;
        half of the arrays have its declared size, and the others less. The worst of n draws exceeds
        that of 99% of all arrays with the probability 1 − 0.99ⁿ, which is 99.3% for 500.
        """
        scenario, design, rng = self._scenario, self._design, np.random.default_rng(0)
        directions_deg = scenario.others(scenario.by_dimensions(_DRAWN_POINTS_PER_BEAM))
        listeners = self.scan(scenario.places(directions_deg, _DRAWN_STEP_RAD)[0])[0]
        highest = np.argsort(-self.ratios(peaks))[: self._starts]
        listeners = np.hstack([self._likeliest(listeners), peaks[:, highest]])
        (chains, size), worst = design.analog.shape, 0.0
        sizes, turns = np.random.default_rng(1).random((2, _DRAWN_ARRAYS))
        coupling = self._room.coupling * np.minimum(2 * sizes, 1) * np.exp(2j * np.pi * turns)
        for each in sorted({size, 1}) if self._room.error_variance else [1]:
            normal = rng.standard_normal((2, _DRAWN_ARRAYS, chains, each))
            logs = np.tensordot(self._room.error_sigmas * [1, 1j], normal, 1)
            arrays = self._arrays(design.analog * np.exp(logs), coupling)
            ratios = self._ratios(listeners, arrays)
            climbed = np.argsort(-ratios.max(1))[: self._starts]
            starts = listeners[:, ratios.argmax(1)[climbed]]
            worst = max(worst, float(self._climbed(starts, arrays.of(climbed))[1].max()))
        return worst

    def _likeliest(self, listeners: np.ndarray) -> np.ndarray:
        """The `listeners` (4, P, L) that errors or coupling could most easily make the worst.

        They are ranked by `_raised_ratios`, plus their ratios at four phases of the coupling.
        """
        design, room = self._design, self._room
        most = int(
            np.clip(_DRAWN_WORK / _DRAWN_ARRAYS / len(design.analog) ** 2, *_DRAWN_LISTENERS)
        )
        if room.listeners == 1:
            parts = in_parts(listeners[..., 0], design.analog.size)
            ratios = [np.concatenate([*map(self._raised_ratios, parts)])]
        else:
            ratios = [self.ratios(listeners)]
        if room.coupling:
            quarters = self._arrays(
                design.analog[None].repeat(4, 0), room.coupling * 1j ** np.r_[:4]
            )
            ratios += [*self._ratios(listeners, quarters)]
        return listeners[:, np.argsort(-np.sum(ratios, 0))[:most]]

    def _raised_ratios(self, places: np.ndarray) -> np.ndarray:
        """One antenna's ratios at `places` (4, P), with three sigmas of errors as message."""
        design, channels = self._design, self._scenario.channels(places)
        errors = _LIKELY_SIGMAS * self._room.error_variance**0.5 * error_gains(design, channels)
        raised = (errors * design.beta**0.5)[:, None, None] * [1, 0] + self._ideal.reflected
        return single_ratios(design.streams(channels), raised)


def error_gains(design: Design, channels: np.ndarray) -> np.ndarray:
    """How much more an error for each chain changes a listener's amplitude than one per antenna."""
    return np.sqrt(np.maximum((np.abs(design.on_chains(channels)) ** 2).mean(1), 1))


def grid_step_deg(scenario: Scenario, grid_deg: np.ndarray, density: float) -> float:
    """The grid's step where the beam is narrowest."""
    probes = grid_deg[:, :: max(grid_deg.shape[1] // 16, 1)].T
    beams_per_step = max(
        (beam_widths(scenario.array, np.add(probe, [0.01, 0]), probe) for probe in probes),
        default=1,
    )
    return float(0.01 / max(beams_per_step, 1e-4) / density)
