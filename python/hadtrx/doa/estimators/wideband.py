"""Several wide emitters. Each needs a focus of its own, so the others are first suppressed."""

import numpy as np

from ..frontend.framing import Batch
from ..frontend.subband import BandSpectra, covariances_of
from ..frontend.whitening import FrontEnd
from ..inference.decision import Context, Outcome, estimate_one
from ..manifold.aperture import row_energy
from ..rows import Estimates, by_frame
from .likelihood import climb
from .several import CAUTION, strongest_first

_APART_BEAMS = 1.5
_ROUNDS, _SWEEPS = 2, 3  # over the directions, and within each over the signals
# What suppression leaves of an emitter, as a share of its power: at least this, which also
# covers its IQ image, and this much for each share of a slot by which the array's ends hear
# different samples.
_LEAST_LEFT, _LEFT_A_DELAY = 0.02, 1.5
_LEFT_DISTORTION = 0.5  # of what was coherent with it, since that has other delays


class WideEmitters:
    """With `ignore_coherent`, what is coherent with an emitter is suppressed along with it."""

    def __init__(
        self, spectra: BandSpectra, batch: Batch, front_end: FrontEnd, ignore_coherent: bool
    ) -> None:
        self._subband, self._spectra = spectra.subband, spectra.bins
        self._batch, self._front_end, self._ignore_coherent = batch, front_end, ignore_coherent
        self._aperture, self._space = front_end.aperture(batch.frame), front_end.space

    def estimate(
        self, snapshots: float, false_alarm: float, most: int, context: Context
    ) -> Outcome:
        """As `estimate_several`. The batch's covariances are focused on the strongest emitter."""
        aperture, covariances = self._aperture, self._batch.covariances
        first = estimate_one(covariances, aperture, snapshots, false_alarm, context=context)
        found, unsure = [first.rows], np.zeros(len(covariances), bool)
        if first.ambiguous.size:  # several emitters can make a frame look so
            seen = covariances[first.ambiguous]
            rows = climb(seen, aperture, aperture.strongest(seen), snapshots).estimates()
            rows.frame, unsure[first.ambiguous] = first.ambiguous, True
            found = [by_frame([first.rows, rows])]
        while len(found) < most and (frames := found[-1].frame).size:
            left = max(snapshots - len(found) * self._ignore_coherent, 1)
            rows = self._beside(frames, found, left, false_alarm * CAUTION)
            found.append(rows[self._is_new(rows, found)])
            # Also before the next search, as an emitter measured alone takes the rest for noise.
            for _ in range(_ROUNDS if len(found[-1]) else 0):
                unsure[self._refine_together(found, snapshots, false_alarm)] = False
            found[-1] = found[-1][self._is_new(found[-1], found[:-1])]
        rows = by_frame(found)
        return Outcome(
            strongest_first(rows[~unsure[rows.frame]]), unsure.nonzero()[0], first.heard_last
        )

    def _refine_together(
        self, found: list[Estimates], snapshots: float, false_alarm: float
    ) -> np.ndarray:
        """Measures each emitter with the others' signals subtracted, as suppression bends it.

        Returns the frames in which that confirms the first.
        """
        frames, frame = found[-1].frame, self._batch.frame
        left = self._front_end.whiten(frame, self._spectra[:, frames])
        models, confirmed = [], []
        for rows in found:
            rows = rows[np.isin(rows.frame, frames)]
            models.append((np.searchsorted(frames, rows.frame), *self._beams(rows)))
        waves = [np.zeros_like(beams) for _, beams, _ in models]
        for _ in range(_SWEEPS):
            for (places, beams, signal), wave in zip(models, waves):
                own = left[:, places] + wave
                wave[:] = beams * ((beams.conj() * own).sum(0) * (signal / (1 + signal)))
                left[:, places] = own - wave
        for rows, (places, _, _), wave in zip(found, models, waves):
            own = self._front_end.whiten(frame, left[:, places] + wave, undo=True)
            again = self._strongest(own, frames[places], snapshots, false_alarm)
            old = np.searchsorted(rows.frame, again.frame)
            same = self._space.distance(again.point, rows.point[:, old]) < _APART_BEAMS
            rows[old[same]] = again[same]
            confirmed.append(again.frame[same])
        return confirmed[0]

    def _is_new(self, rows: Estimates, found: list[Estimates]) -> np.ndarray:
        new, subband = np.ones(len(rows), bool), self._subband
        gains = row_energy(self._aperture.responses(rows.point)[0]).sum(2)
        for known in found:
            known = known[np.searchsorted(known.frame, rows.frame)]
            delay = np.ptp(subband.delays(self._space, known.point), axis=1) * np.ptp(
                subband.offsets
            )
            left = _LEAST_LEFT + _LEFT_A_DELAY * delay / self._spectra.shape[-1]
            apart = self._space.distance(rows.point, known.point) > _APART_BEAMS
            # What is left lies in the slots that hear that emitter.
            theirs = row_energy(self._aperture.responses(known.point)[0]).sum(2)
            shared = (gains * theirs).sum(1) / (gains**2).sum(1)
            least = _LEAST_LEFT + _LEFT_DISTORTION * known.distorted * self._ignore_coherent
            new &= apart & (rows.power > np.maximum(left * shared, least) * known.power)
        return new

    def _beside(
        self, frames: np.ndarray, others: list[Estimates], snapshots: float, false_alarm: float
    ) -> Estimates:
        """The strongest emitter in these frames, once the others are suppressed."""
        # Among several, taking out what is coherent with one could bend another.
        part, whole = self._spectra[:, frames], self._ignore_coherent and len(others) == 1
        for rows in others:
            if (present := np.flatnonzero(np.isin(frames, rows.frame))).size:
                rows = rows[np.searchsorted(rows.frame, frames[present])]
                part[:, present] = self._suppressed(part[:, present], rows, whole)
        return self._strongest(part, frames, snapshots, false_alarm)

    def _strongest(
        self, spectra: np.ndarray, frames: np.ndarray, snapshots: float, false_alarm: float
    ) -> Estimates:
        part, batch, front_end = np.ascontiguousarray(spectra), self._batch, self._front_end
        plain = front_end.equalise(batch.frame, covariances_of(part))
        focused = self._subband.focus(part, plain, batch, front_end)
        rows = estimate_one(
            focused, self._aperture, snapshots, false_alarm, context=Context(focused=True)
        ).rows
        rows.frame = frames[rows.frame]
        return rows

    def _beams(self, rows: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """Each emitter's unit beam (K, F, S, bins) at each frequency, and its SNR there."""
        space, subband = self._space, self._subband
        squint = 2 * np.pi * subband.offsets[:, None] * space.delays(rows.point)[:, None]
        waves = space.waves(rows.point)[0][:, None] * np.exp(1j * squint.astype(np.float32))
        beams = self._aperture.combined(waves).transpose(3, 0, 2, 1).astype(np.complex64, order="C")
        gains = row_energy(beams).sum(0)
        return beams / np.sqrt(gains + 1e-30), rows.snr[:, None, None].astype(np.float32) * gains

    def _suppressed(self, spectra: np.ndarray, rows: Estimates, whole: bool) -> np.ndarray:
        """Scales each emitter's beam down to the noise's level, so that the noise stays white."""
        frame, (beams, signal) = self._batch.frame, self._beams(rows)
        white = self._front_end.whiten(frame, spectra)
        output = (beams.conj() * white).sum(0)
        across = white - beams * output
        if whole:  # with all that is coherent with it
            phases = self._subband.phases(self._space, rows.point)[:, :, None]
            waveform = output / np.sqrt(row_energy(output).sum(-1, keepdims=True) + 1e-30)
            coherent = (across * phases * waveform.conj()).sum(-1, keepdims=True)
            across -= coherent * phases.conj() * waveform
        white = across + beams * (output * (1 + signal) ** -0.5)
        return self._front_end.whiten(frame, white, undo=True)
