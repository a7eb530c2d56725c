"""Measures the emitters in one band of frequencies, which usually is all of them."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from ..calibration.table import Calibration
from ..log import Reporter
from ..model.plan import Frame
from ..model.shifters import Request
from ..model.space import SAME_LOBE, space_of
from .estimators.powers import fewest_slots
from .estimators.several import estimate_several
from .estimators.wideband import WideEmitters
from .fit_watch import FitWatch
from .frontend import dc
from .frontend.framing import Batch, Chunk
from .frontend.gains import evening_gains
from .frontend.health import TWO_CHANNELS, report_twins
from .frontend.images import clear_band
from .frontend.noise import Noise
from .frontend.subband import LEAKAGE, BandSpectra, Subband, covariances_of, looks_wide
from .frontend.whitening import FrontEnd, chain_noise
from .inference.antenna_errors import reveals_wavefront
from .inference.decision import Context, Outcome, estimate_one
from .inference.doubts import Doubts
from .inference.interval import NORMAL_95
from .inference.recent import History
from .manifold.aperture import TWIN_LIKENESS
from .manifold.spectrum import Spectrum, spectrum_of
from .manifold.squint import Squint
from .rows import Estimates, Rows, Sightings, by_frame, no_measurements, take
from .settings import Settings
from .tracking.beams import SeveralTracker, SingleTracker, placed
from .tracking.identity import Identities
from .tracking.paper import PaperRounds

_DC_SHARE = 0.5  # a row is the constant's if that has this share of the row's power


class Fate(IntEnum):
    """What became of a frame. Of several bands' fates, the highest counts."""

    UNUSABLE = 0
    STEERING = 1  # it only served to aim the beams, or did not join up with the track
    QUIET = 2
    OUTSIDE = 3
    AMBIGUOUS = 4
    MEASURED = 5


class Band:
    """`number` is its place among the settings' bands."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        calibration: Calibration | None,
        identities: dict[int, Identities],
        requests: list[Request],
        reporter: Reporter,
    ) -> None:
        self.settings, self._number, self._reporter = settings, number, reporter
        array, self._band = settings.array, settings.bands[number] if settings.bands else None
        if self._band and settings.carrier_hz:
            array = array.scaled(1 + self._band[0] / settings.carrier_hz)
        self._taught = None
        if calibration:
            self._taught = calibration.noise_for(array, diagonal=settings.needs_line)
            array = array if settings.needs_line else calibration.corrected(array)
        self.space = space = space_of(array, settings.sector_deg, settings.elevation_deg)
        self._identities = identities.setdefault(number, Identities(space))
        self._identities.move_to(space)
        tracker = SingleTracker if settings.most_emitters == 1 else SeveralTracker
        self.tracker = tracker(settings, space, None if number else requests)
        self._rounds = PaperRounds(settings, requests)
        self._watch, self._doubts = FitWatch(reporter), Doubts(reporter)
        self._histories = History.blank(), History.blank()
        self._front_end = FrontEnd(space, None, np.zeros(array.subarrays, bool))
        self._noise, self._heard, self._several = Noise(), True, settings.most_emitters > 1
        self._subband: Subband | None = None
        self._constant: tuple[np.ndarray, float] | None = None
        self._removes_constant = False
        self._latest: tuple[Frame, np.ndarray, Rows] | None = None
        aperture = self._front_end.aperture(settings.fixed_scan.frames[0])
        report_twins(aperture, settings.weights is None, reporter)

    @property
    def needs_spectra(self) -> bool:
        return bool(self._band or self.settings.wideband)

    def spectrum(self) -> tuple[Spectrum, Rows] | None:
        if self._latest is None:
            return None
        frame, covariances, rows = self._latest
        return spectrum_of(covariances, self._front_end.aperture(frame)), rows

    def prepare(self, response: np.ndarray | None, noise: Noise, silent: np.ndarray) -> None:
        """For the calibration and the noise that hold from the next frame on."""
        same = response is self._front_end.response
        if same and noise is self._noise and silent is self._front_end.silent:
            return
        if not (same or np.array_equal(response, self._front_end.response)):  # type: ignore[arg-type]
            self._watch = FitWatch(self._reporter)
        levels = chain_noise(response, noise.levels, noise.snapshots)
        self._rebuild(response, silent, levels if self._taught is None else self._taught)
        fresh, self._noise = noise is not self._noise, noise
        if fresh and noise.frame and noise.samples is not None and noise.frame.kind == "scan":
            self._inspect(noise.frame, noise.samples, noise.constant)
            self._reporter.warn(
                "moving_gains",
                "the noise changes from slot to slot, as behind a gain control, so more frames are "
                "dropped; fix the chains' gains",
                int(noise.moving),
            )

    def _rebuild(
        self, response: np.ndarray | None, silent: np.ndarray, noise: np.ndarray | None
    ) -> None:
        old, parts = self._front_end, (response, silent, noise)
        if all(map(np.array_equal, parts, (old.response, old.silent, old.noise))):  # type: ignore[arg-type]
            old.response, old.silent = response, silent
        else:
            self._front_end = FrontEnd(self.space, *parts)

    def _inspect(self, frame: Frame, samples: np.ndarray, constant: np.ndarray | None) -> None:
        settings, aperture = self.settings, self._front_end.aperture(frame)
        if aperture.chains > 1 and not self.needs_spectra:
            about_mean = samples - samples.mean(-1, keepdims=True)
            if looks_wide(self._front_end.whiten(frame, about_mean), aperture):
                self._reporter.warn(
                    "wide_signal",
                    "the direction changes across the band, so one wide emitter reads wrongly or "
                    "as several; set wideband (--wideband), or calibrate the chains' skew",
                )
        self._constant, self._removes_constant = None, False
        hears_zero = not self._band or abs(self._band[0]) <= self._band[1] / 2
        if constant is None or not hears_zero or (frame.slots > 1 and dc.is_common(constant)):
            return
        if settings.dc == "remove":
            self._removes_constant = True
        else:
            outer = (constant[:, :, None] * constant[:, None].conj())[None].astype(np.complex64)
            outer = self._front_end.equalise(frame, outer)
            point = aperture.strongest(outer)
            beam = aperture.beam_fit(outer, point)
            self._constant = point, float(beam.power.sum() / beam.gain.sum())

    def measure(
        self, chunk: Chunk, spectra: list[np.ndarray], snapshots: float, valid: bool
    ) -> tuple[Rows, np.ndarray]:
        """The rows, and each frame's `Fate`. `valid` says whether a calibration may still hold."""
        fates, scans, batches = np.zeros(len(chunk.starts), np.uint8), [], []
        subband = self._subband_for(chunk.plan.snapshots) if spectra else None
        snapshots = min(snapshots, subband.snapshots) if subband else snapshots
        for number, batch in enumerate(chunk.batches):
            own = None
            if subband:
                own = BandSpectra(subband, subband.pick(spectra[number]), spectra[number])
                if not subband.is_own_mirror and batch.frame.kind == "scan":
                    clear_band(own.bins, own.mirrored(), batch.frame, self._front_end, snapshots)
            fates[batch.places] = Fate.QUIET if batch.frame.kind == "scan" else Fate.STEERING
            batches.append(batch := self._conditioned(batch, own))
            if batch.frame.kind == "scan":
                outcome = self._scan(batch, own, snapshots)
                self._heard, outcome.rows.frame = (
                    outcome.heard_last,
                    batch.places[outcome.rows.frame],
                )
                fates[batch.places[outcome.ambiguous]] = Fate.AMBIGUOUS
                scans.append(outcome.rows)
        chunk = chunk._replace(batches=batches, snapshots=snapshots)
        rows = placed(by_frame(scans or [Estimates.none(self.space.dimensions)]), chunk)
        fates[rows.frame] = Fate.OUTSIDE
        rows = self._in_sector(rows)
        if self.settings.array.subarray_size > 1:
            rows = self._tracked(chunk, rows, fates)
            if any(frame.kind == "probe" for frame in chunk.plan.frames):
                rows = Sightings.joined([*self._rounds.review(chunk, self._front_end), rows])
            rows = self._in_sector(rows)
        fates[rows.frame] = Fate.MEASURED
        measurements = (
            self._in_degrees(rows, chunk, valid) if rows else no_measurements(self.settings.columns)
        )
        if self._removes_constant and (fates <= Fate.QUIET).all():
            self._reporter.warn_once("dc_removed", f"nothing is heard, but {dc.REMOVED}")
        self._keep_latest(chunk, rows.frame, measurements)
        return measurements, fates

    def _tracked(self, chunk: Chunk, rows: Sightings, fates: np.ndarray) -> Sightings:
        """A held beam would pass for proof of its lobe, so none follows a row that is in doubt."""
        scans = [batch.frame for batch in chunk.batches if batch.frame.kind == "scan"]
        if not rows or not reveals_wavefront(aperture := self._front_end.aperture(scans[0])):
            fates[rows.frame] = Fate.STEERING
            return self.tracker.review(chunk, rows, self._front_end)
        sure, given = self._doubts.split(rows, aperture, chunk.snapshots)
        fates[rows.frame] = np.where(sure, Fate.STEERING, Fate.AMBIGUOUS)
        tracked = self.tracker.review(chunk, rows[sure], self._front_end)
        return by_frame([tracked, rows[given]]) if given.any() else tracked

    def _subband_for(self, length: int) -> Subband:
        if not self._subband or self._subband.length != length:
            settings, (offset_hz, width_hz) = self.settings, self._band or (0.0, 0.0)
            rate_hz = settings.sample_rate_hz
            band = (offset_hz / rate_hz, width_hz / rate_hz) if self._band else None
            relative = rate_hz / (settings.carrier_hz + offset_hz) if settings.wideband else 0.0
            self._subband = Subband(length, band, relative)
        return self._subband

    def _conditioned(self, batch: Batch, spectra: BandSpectra | None) -> Batch:
        """With the covariances of this band alone, focused and equalised."""
        front_end, frame, covariances = self._front_end, batch.frame, batch.covariances
        focuses = self.settings.focuses
        if spectra and focuses and frame.aims_deg:
            phases = spectra.subband.phases(self.space, front_end.aims(frame))
            covariances = covariances_of(spectra.bins * phases[:, None])
        elif spectra and self._band:
            covariances = covariances_of(spectra.bins)
        if self._band:  # what leaks in from other bands must look like noise
            leak = LEAKAGE * np.einsum("fskk->f", batch.covariances.real) / frame.slots
            leak *= batch.source.snapshots if batch.source else 1
            covariances += (leak[:, None, None, None] * np.eye(covariances.shape[-1])).astype(
                np.float32
            )
        covariances = front_end.equalise(frame, covariances)
        if spectra and focuses and frame.kind == "scan":
            covariances = spectra.subband.focus(spectra.bins, covariances, batch, front_end)
        if spectra and self.settings.wideband and not focuses:
            batch = replace(batch, squint=Squint.of(spectra.bins[0], spectra.subband.offsets))
        return (
            batch if covariances is batch.covariances else replace(batch, covariances=covariances)
        )

    def _scan(self, batch: Batch, spectra: BandSpectra | None, snapshots: float) -> Outcome:
        settings, front_end = self.settings, self._front_end
        aperture, most = front_end.aperture(batch.frame), settings.most_emitters
        too_few = aperture.chains == 1 and aperture.slots < fewest_slots(self.space.dimensions)
        one_beam = (
            aperture.slots == 1 < aperture.subarray_size and aperture.likeness > TWIN_LIKENESS
        )
        if too_few or one_beam:
            self._reporter.warn(
                "single_beam", "so few beams cannot tell lobes apart; plan more slots"
            )
            return Outcome(
                Estimates.none(self.space.dimensions), np.arange(len(batch.places)), True
            )
        common = batch.covariances, aperture, snapshots, settings.false_alarm
        noise = self._noise
        context = Context(
            self._heard, noise.floor, noise.tail, settings.focuses, noise.moving, *self._histories
        )
        if not self._several:
            method = settings.subspace_method if settings.mode == "paper" else settings.method
            return estimate_one(*common, method, context, batch.squint)
        counting = settings.sources == "auto"
        if settings.focuses and spectra:
            wide = WideEmitters(spectra, batch, front_end, counting and not settings.coherent)
            return wide.estimate(snapshots, settings.false_alarm, most, context)

        covariances, gains = batch.covariances, None
        if noise.moving and snapshots >= 2 * aperture.chains:
            gains = evening_gains(covariances, snapshots)
            covariances = covariances * gains[..., :, None] * gains[..., None, :]

        def samples(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            own = spectra.bins[:, frames] if spectra else batch.samples(frames)
            mirrored = spectra.mirrored(frames) if spectra else own.conj()
            own = front_end.whiten(batch.frame, own)
            if gains is not None:
                own = own * gains[frames].transpose(2, 0, 1)[..., None]
            return own, mirrored

        return estimate_several(
            covariances, *common[1:], most, counting, settings.coherent, context, samples
        )

    def _in_sector(self, rows: Sightings) -> Sightings:
        rows.point = self.space.folded(rows.point)
        return rows if self.space.has_all else rows[self.space.in_sector(rows.point, rows.sigma)]

    def _in_degrees(self, rows: Sightings, chunk: Chunk, valid: bool) -> Rows:
        space, settings, seen = (
            self.space,
            self.settings,
            (rows.point, rows.sigma, rows.centre_sample),
        )
        directions_deg, sigmas_deg = space.directions_deg(rows.point), space.spreads_deg(*seen[:2])
        biases_deg = space.spreads_deg(rows.point, rows.bias)
        lasting_deg2 = biases_deg**2 + settings.array.layout.interval_deg**2
        intervals_deg = np.minimum(np.sqrt((NORMAL_95 * sigmas_deg) ** 2 + lasting_deg2), 180)
        labels = self._identities.label(*seen, rows.frame, self._several)
        calibrated = self._front_end.response is not None and valid
        chains, antennas = settings.array.subarrays, settings.array.antennas
        # Behind wider subarrays a wrong phase lowers `fit`, but too little to clear `calibrated`.
        if chains == 2 and (antennas <= 4 or calibrated):
            self._reporter.warn_once("two_channels", TWO_CHANNELS)
        fits = self._watch.review(rows.distorted, calibrated)
        measurements = {
            "sample": rows.sample,
            "angle_deg": directions_deg[0],
            "sigma_deg": sigmas_deg[0],
            "snr_db": 10 * np.log10(rows.snr),
            "fit": rows.fit,
            "emitter": labels,
            "centre_sample": rows.centre_sample,
            "calibrated": np.full(len(rows), calibrated & fits, np.uint8),
            "interval_deg": intervals_deg[0],
            "at_dc": self._at_dc(rows, chunk),
        }
        if space.dimensions == 2:
            measurements["elevation_deg"] = directions_deg[1]
            measurements["elevation_sigma_deg"] = sigmas_deg[1]
            measurements["elevation_interval_deg"] = intervals_deg[1]
        if self._band:
            ids = labels.astype(np.int64) * len(settings.bands) + self._number
            measurements["emitter"] = (ids % 2**31).astype(np.int32)
            measurements["offset_hz"] = np.full(len(rows), self._band[0])
        if settings.heading_deg is not None:
            measurements["bearing_deg"] = (settings.heading_deg - directions_deg[0]) % 360
        return measurements

    def _at_dc(self, rows: Sightings, chunk: Chunk) -> np.ndarray:
        if self._constant is None:
            return np.zeros(len(rows), np.uint8)
        point, power = self._constant
        at_dc = (self.space.distance(rows.point, point) < SAME_LOBE) & (
            power > _DC_SHARE * rows.power
        )
        for batch in chunk.batches if at_dc.any() else ():
            if batch.offsets is not None:
                at_dc &= ~np.isin(rows.frame, batch.places[batch.offsets[:, 0, 0] != 0])
        self._reporter.warn("dc_rows", dc.ADVICE, at_dc.sum())
        return at_dc.astype(np.uint8)

    def _keep_latest(self, chunk: Chunk, frames: np.ndarray, measurements: Rows) -> None:
        for batch in chunk.batches:
            shown = frames[-1] if len(frames) else batch.places[-1]
            at = np.searchsorted(batch.places, shown)
            if shown in batch.places[at : at + 1] and batch.frame.kind not in (
                "probe",
                "calibrate",
            ):
                own = take(measurements, slice(np.searchsorted(frames, shown), None))
                self._latest = batch.frame, batch.covariances[at].copy(), own
