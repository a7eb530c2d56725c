"""Searches all that a room allows for its worst listener.

A listener is (4, L): a `Scenario` place for each of her L antennas.
"""

import numpy as np

from ..model.beam import beam_widths
from .design import Design
from .ratios import amplitudes, best_partners, pair_ratios, single_ratios
from .scenario import Scenario

_PEAKS, _PEAKS_IN_TWO_ANGLES, _ZOOMS = 48, 256, 8
_VALUES = 2**20  # bounds the working memory
# The worst of so many drawn arrays is exceeded by 1% of all with probability 0.99^500, or 0.7%.
_DRAWN_ARRAYS = 500
_DRAWN_POINTS_PER_BEAM, _DRAWN_STEP_RAD = {False: 6, True: 4}, 1.0
_BETWEEN_POINTS = 1.1  # what a peak may gain between the points of that grid
_DRAWN_WORK, _DRAWN_LISTENERS = 2**29, (128, 1500)  # products for each kind of error; the limits
_LIKELY_SIGMAS = 3.0


class Search:
    def __init__(self, design: Design, scenario: Scenario) -> None:
        self._design, self._scenario, self._room = design, scenario, scenario.room
        self._reflected = self._reflected_of(self._streams(scenario.bob_places))

    def _streams(self, places: np.ndarray) -> np.ndarray:
        flat = places.reshape(4, -1)
        parts = np.array_split(flat, 1 + flat.size * self._design.analog.size // _VALUES, 1)
        streams = np.vstack([self._design.streams(self._scenario.channels(p)) for p in parts])
        return streams.reshape(*places.shape[1:], streams.shape[-1])

    def _reflected_of(self, bobs: np.ndarray) -> tuple:
        return tuple(
            self._room.reflection * part.max(-1, keepdims=True) for part in amplitudes(bobs)
        )

    def _ratios(self, streams: np.ndarray, reflected: tuple) -> np.ndarray:
        if streams.shape[-2] == 2:
            return pair_ratios(streams)
        return single_ratios(streams[..., 0, :], reflected)

    def ratios(self, listeners: np.ndarray) -> np.ndarray:
        return self._ratios(self._streams(listeners), self._reflected)

    def scan(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each place, the worst listener with an antenna there, and her ratio."""
        if self._room.listeners == 1 or not places.size:
            listeners = places[..., None].repeat(self._room.listeners, -1)
            return listeners, self.ratios(listeners)
        ratios, partners = best_partners(self._streams(places))
        return np.stack([places, places[:, partners]], -1), ratios

    def refined(self, listeners: np.ndarray, ratios: np.ndarray, density: float) -> np.ndarray:
        """A pattern search from the highest grid points, as a peak may lie between two."""
        scenario, starts = self._scenario, np.arange(len(ratios))
        if not scenario.has_elevations:
            padded = np.pad(ratios, 1)
            starts = np.flatnonzero((ratios >= padded[2:]) & (ratios >= padded[:-2]))
        most = _PEAKS_IN_TWO_ANGLES if scenario.has_elevations else _PEAKS
        points = listeners[:, starts[np.argsort(-ratios[starts])[:most]]]
        if not points.size:
            return points
        step_deg, edge = grid_step_deg(scenario, listeners[:2, :, 0], density), scenario.band_edge
        steps = step_deg, step_deg * scenario.has_elevations, self._room.curvature / 4, edge
        moves = np.diag(steps)[np.flatnonzero(steps), :, None, None, None] * np.array(
            [[0], [1], [-1]]
        )
        for zoom in range(_ZOOMS):
            for move in moves / 2**zoom:
                for antenna in np.eye(self._room.listeners):
                    tried = points[:, :, None] + move * antenna
                    tried[2:] = tried[2].clip(0, self._room.curvature), tried[3].clip(-edge, edge)
                    allowed = scenario.outside_guard(tried[:2], scenario.bob.centre_deg)
                    allowed |= (tried[:2] == points[:2, :, None]).all(0)
                    best = (self.ratios(tried) * allowed.all(-1)).argmax(1)
                    points = tried[:, np.arange(len(best)), best]
        return points

    def with_errors(self, peaks: np.ndarray) -> float:
        """The worst ratio on many arrays, whose errors are drawn for each antenna or each chain."""
        scenario, design, rng = self._scenario, self._design, np.random.default_rng(0)
        directions_deg = scenario.others(_DRAWN_POINTS_PER_BEAM[scenario.has_elevations])
        listeners = self._likeliest(
            self.scan(scenario.places(directions_deg, _DRAWN_STEP_RAD)[0])[0]
        )
        listeners = np.concatenate([listeners, peaks[:, :_PEAKS]], axis=1)
        places = np.hstack([listeners.reshape(4, -1), scenario.bob_places])
        count = listeners[0].size
        (chains, size), worst = design.analog.shape, 0.0
        channels = scenario.channels(places).reshape(-1, chains, size).transpose(1, 2, 0)
        channels, digital = channels.astype(np.complex64), design.digital.astype(np.complex64)
        for each in sorted({size, 1}):
            normal = rng.standard_normal((2, _DRAWN_ARRAYS, chains, each))
            logs = np.tensordot(self._room.error_sigmas * [1, 1j], normal, 1)
            drawn = (design.analog * np.exp(logs)).astype(np.complex64)
            for analog in np.array_split(
                drawn, min(1 + drawn.size * count // size // _VALUES, _DRAWN_ARRAYS)
            ):
                on_chains = analog.swapaxes(0, 1) @ channels
                streams = np.tensordot(on_chains, digital, (0, 0))
                own = streams[:, :count].reshape(len(analog), *listeners.shape[1:], -1)
                ratios = self._ratios(own, self._reflected_of(streams[:, count:]))
                worst = max(worst, float(ratios.max()))
        return worst * _BETWEEN_POINTS

    def _likeliest(self, listeners: np.ndarray) -> np.ndarray:
        """Those that errors could most easily make the worst."""
        design, sigma = self._design, self._room.error_variance**0.5
        most = int(
            np.clip(_DRAWN_WORK / _DRAWN_ARRAYS / len(design.analog) ** 2, *_DRAWN_LISTENERS)
        )
        gains = error_gains(design, self._scenario.channels(listeners[..., 0]))
        error_amplitude = _LIKELY_SIGMAS * sigma * gains * design.beta**0.5
        ratios = self._ratios(self._streams(listeners), (self._reflected[0] + error_amplitude, 0.0))
        return listeners[:, np.argsort(-ratios)[:most]]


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
