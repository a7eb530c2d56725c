"""All that is learned along a stream. It advances by frames, and a setter discards only what it
makes untrue.
"""

from copy import copy
from dataclasses import fields
from typing import TypeAlias

import numpy as np

from ..calibration.table import Calibration
from ..log import Reporter
from ..model.plan import Frame
from ..model.shifters import Request
from ..model.space import Space
from .channeliser import Channeliser
from .frontend.channel_filter import Window
from .frontend.dc import DcRemover
from .frontend.framing import Chunk
from .frontend.health import ChainMonitor, report_ambiguities
from .frontend.noise import Noise, NoiseEstimator
from .frontend.spurs import SpurRemover
from .frontend.subband import Subband
from .frontend.whitening import Whitener, chain_noise
from .inference.decision import Problem
from .pilot.receiver import PilotReceiver
from .reporting import DcComponent, FitMonitor
from .rows import Rows
from .scan import ScanMemory
from .settings import Settings
from .tracking.beams import SeveralTracker, SingleTracker
from .tracking.identity import Identities, Registry
from .tracking.paper_rounds import PaperRounds

Band: TypeAlias = tuple[float, float] | None  # an offset and a width in Hz, or all frequencies

_KEPT_SCANS = 8  # a plan seldom has more than one
_SPECTRA = {"array", "bands", "frequency_hz", "sample_rate_hz", "wideband"}


class BandState:
    """Of one band of frequencies, which usually is all of them."""

    def __init__(self, band: Band, reporter: Reporter) -> None:
        self.band, self._reporter = band, reporter
        self.fit_monitor, self.constant, self.noise = FitMonitor(reporter), DcComponent(), Noise()
        self.latest: tuple[Frame, np.ndarray, Rows] | None = None  # for the spectrum
        self.unfinished: tuple[Frame, Chunk, Problem] | None = None  # of the open weak pool
        self.identities: Identities
        self.space: Space
        self._response: np.ndarray | None = None
        self._scans: dict[tuple, ScanMemory] = {}
        self._subband: Subband | None = None
        self._geometry: tuple = ()
        self.leaks = np.zeros(2, int)  # the frames that a neighbour drowned, and all frames
        self.pilot: PilotReceiver | None = None
        self.fresh_share = 1.0  # of a frame's snapshots that the frame before did not have

    def change(
        self, settings: Settings, calibration: Calibration | None, changed: set[str]
    ) -> bool:
        """Returns whether the old points mean nothing now."""
        carrier_hz = settings.carrier_hz if self.band else 0
        geometry = (
            settings.array,
            calibration,
            carrier_hz,
            bool(calibration) and settings.needs_line,
        )
        if moved := geometry != self._geometry:
            array, self._geometry, self._calibrated_noise = settings.array, geometry, None
            if self.band and carrier_hz:
                array = array.scaled(1 + self.band[0] / carrier_hz)
            self.interval_deg = calibration.interval_for(settings.array) if calibration else 0.0
            if calibration:
                self._calibrated_noise = calibration.noise_for(array, diagonal=settings.needs_line)
                array = array if settings.needs_line else calibration.corrected(array)
            self._array = array
        space = settings.space_of(self._array)
        moved = moved or space.dimensions != self.space.dimensions
        if moved or changed & {"sector_deg", "elevation_deg"}:
            self.space, self.latest, self.noise = space, None, Noise()
            self.whitener = Whitener(space, None, np.zeros(space.array.subarrays, bool))
            self._response = None if moved else self._response
            far = Whitener(space.far, None, self.whitener.silent)
            aperture = (self.whitener if space.far is space else far).aperture(
                settings.fixed_scan.frames[0]
            )
            report_ambiguities(aperture, settings.weights is None, self._reporter)
        if moved or changed & {"dc", "wideband"}:
            self._scans, self.constant, self.unfinished = {}, DcComponent(), None
        if settings.pilot and (changed & {"pilot", "pilot_offset"} or not self.pilot):
            self.pilot = PilotReceiver(settings.pilot, settings.pilot_offset)
        if changed & _SPECTRA:
            self._subband = None
        return moved

    def start_tracking(
        self, settings: Settings, requests: list[Request] | None, promised: int
    ) -> None:
        tracker = SingleTracker if settings.most_emitters == 1 else SeveralTracker
        self.tracker = tracker(settings, self.space, requests, promised)
        self.rounds = PaperRounds(settings, [] if requests is None else requests)

    def prepare(self, response: np.ndarray | None, noise: Noise, silent: np.ndarray) -> bool:
        """For the calibration and the noise that hold from now on. Says if the noise is new."""
        old, fresh = self.whitener, noise is not self.noise
        if not fresh and response is old.response and silent is old.silent:
            return False
        if not np.array_equal(response, self._response):  # type: ignore[arg-type]
            self.fit_monitor, self._scans = FitMonitor(self._reporter), {}
        levels = chain_noise(response, noise.levels, noise.snapshots)
        parts = (
            response,
            silent,
            levels if self._calibrated_noise is None else self._calibrated_noise,
        )
        if all(map(np.array_equal, parts, (old.response, old.silent, old.noise))):  # type: ignore[arg-type]
            old.response, old.silent = response, silent
        else:
            self.whitener = Whitener(self.space, *parts)
        self.noise, self._response = noise, response
        return fresh

    def detached(self, whitener: Whitener) -> "BandState":
        """A copy of what is known now, for measuring apart from the stream and its ids."""
        state = copy(self)
        state.whitener, state.identities = whitener, Identities(self.space)
        return state

    def memory(self, frame: Frame) -> ScanMemory:
        known = self._scans.pop(frame.key, None)  # it goes back in as the most recent
        self._scans[frame.key] = known or ScanMemory()
        if len(self._scans) > _KEPT_SCANS:
            del self._scans[next(iter(self._scans))]
        return self._scans[frame.key]

    def subband(self, settings: Settings, length: int, window: Window | None) -> Subband:
        if not self._subband or (self._subband.length, self._subband.window) != (length, window):
            (offset_hz, width_hz), rate_hz = self.band or (0.0, 0.0), settings.sample_rate_hz
            band = (offset_hz / rate_hz, width_hz / rate_hz) if self.band else None
            relative = rate_hz / (settings.carrier_hz + offset_hz) if settings.wideband else 0.0
            self._subband = Subband(length, band, relative, window)
        return self._subband


class StreamState:
    def __init__(
        self, settings: Settings, calibration: Calibration | None, reporter: Reporter, ids: Registry
    ) -> None:
        self.settings, self.calibration = settings, calibration
        self._reporter, self._ids = reporter, ids
        self.dc = DcRemover(settings.array.subarrays)
        self.health = ChainMonitor(settings.array.subarrays, reporter)
        self.noise_estimator = NoiseEstimator()
        self.spurs, self.channeliser = SpurRemover(reporter), Channeliser(settings)
        self.bands: list[BandState] = []
        self.requests: list[Request] = []
        self._change_bands({field.name for field in fields(settings)})
        self.start_tracking(0)

    def change(self, settings: Settings, calibration: Calibration | None) -> bool:
        """Returns whether tracking must start afresh."""
        changed = settings.differences(self.settings)
        first, self.settings, self.calibration = self.bands[0], settings, calibration
        if changed & {"array", "dc"}:
            self.noise_estimator.restart()
        self.channeliser.settings = settings
        moved = self._change_bands(changed)
        return moved or first is not self.bands[0] or bool(changed & {"mode", "sources"})

    def follow_channeliser(self) -> None:
        """It may have found other bands."""
        if self.settings.finds_bands and [b.band for b in self.bands] != self.channeliser.bands:
            self._change_bands(set())

    def _change_bands(self, changed: set[str]) -> bool:
        settings, old = self.settings, {state.band: state for state in self.bands}
        bands: list[Band] = [*self.channeliser.bands] or [None]
        self.bands = [old.pop(b) if b in old else BandState(b, self._reporter) for b in bands]
        moved = [state.change(settings, self.calibration, changed) for state in self.bands]
        identities = self._ids.for_bands(bands, [state.space for state in self.bands])
        for state, own, afresh in zip(self.bands, identities, moved):
            state.identities = own
            if afresh:
                state.start_tracking(settings, None, 0)
            state.tracker.change(settings, state.space)
            state.rounds.settings = settings
        return moved[0]

    def start_tracking(self, promised: int) -> None:
        """The beams follow the first band. The shifters may already have run up to `promised`."""
        for state in self.bands:
            first = state is self.bands[0]
            state.start_tracking(self.settings, self.requests if first else None, promised)
