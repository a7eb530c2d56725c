"""Several wide emitters. Each needs a focus of its own, so the others are first suppressed."""

from dataclasses import replace

import numpy as np

from ...model.space import SAME_LOBE
from ...model.streams import row_energy
from ..estimators.likelihood import refine
from ..frontend.framing import Looks
from ..frontend.subband import covariances_of
from ..frontend.whitening import Whitener
from ..records import Candidates, Estimates, by_frame
from .decision import Problem, judge_frames
from .several import Crowd, strongest_first

# Nearer than this, one focus serves both emitters, and the narrowband fit tells them apart.
_APART_BEAMS = 1.5
_FALSE_ALARM_MARGIN = 0.01  # the test is only approximate, as the others' beams are estimates
_ROUNDS, _SWEEPS = 2, 3  # over the directions, and within each over the signals
# What suppression leaves of an emitter, as a share of its power: at least this, which also
# covers its IQ image, and this much for each share of a slot by which the array's ends hear
# different samples.
_LEAST_RESIDUAL, _RESIDUAL_PER_DELAY = 0.02, 1.5
_RESIDUAL_OF_DISTORTION = 0.5  # of what was coherent with it, since that has other delays


class WideEmitters:
    """With `ignore_coherent`, what is coherent with an emitter is suppressed along with it."""

    def __init__(
        self, looks: Looks, whitener: Whitener, problem: Problem, ignore_coherent: bool
    ) -> None:
        assert looks.spectra
        self._subband, self._spectra = looks.spectra.subband, looks.spectra.bins
        self._looks, self._whitener, self._ignore_coherent = looks, whitener, ignore_coherent
        self._problem, self._aperture, self._space = problem, problem.aperture, whitener.space

    def add_emitters(self, first: Candidates, most: int) -> Estimates:
        """Up to `most` rows a frame. The covariances are focused on the strongest emitter."""
        problem, unsure = self._problem, first.detected & ~first.accepted
        found = [self._starts(first)]
        close = self._close_together(found[0], most)
        while len(found) < most and (frames := found[-1].frame).size:
            left = max(problem.snapshots - (len(found) if self._ignore_coherent else 0), 1)
            further = problem._replace(
                snapshots=left, false_alarm=problem.false_alarm * _FALSE_ALARM_MARGIN
            )
            rows = self._beside(frames, found, further)
            found.append(rows[self._is_new(rows, found)])
            # Also before the next search, as an emitter measured alone takes the rest for noise.
            for _ in range(_ROUNDS if len(found[-1]) else 0):
                found, confirmed = self._refined_together(found)
                unsure[confirmed] = False
            found[-1] = found[-1][self._is_new(found[-1], found[:-1])]
        rows = by_frame(found)
        rows = rows[~unsure[rows.frame]]
        counts = [np.bincount(each.frame, minlength=len(first)) for each in (close, rows)]
        is_close = counts[0] > counts[1]
        rows = strongest_first(
            by_frame([close[is_close[close.frame]], rows[~is_close[rows.frame]]])
        )
        return replace(rows, group=np.where(np.maximum(*counts)[rows.frame] > 1, -1, 0))

    def _starts(self, first: Candidates) -> Estimates:
        """One for each frame with a signal. Several emitters can make a frame look ambiguous."""
        if not (doubt := np.flatnonzero(first.detected & ~first.accepted)).size:
            return first.rows()
        seen, aperture = self._looks.covariances[doubt], self._aperture
        rows = refine(seen, aperture, aperture.strongest(seen), self._problem.snapshots, move=False)
        return by_frame([first.rows(), replace(rows.estimates(), frame=doubt)])

    def _close_together(self, starts: Estimates, most: int) -> Estimates:
        """The frames' rows by the narrowband fit, where all of them are near the focus.

        One wide emitter leaves some power beside its peak, and that must not pass for another.
        """
        crowd = Crowd(self._looks.covariances, self._problem, copies=False)
        rows = by_frame([starts[:0], *crowd.rows(starts, most, counting=True)])
        focus = starts.point[:, np.searchsorted(starts.frame, rows.frame)]
        is_far = self._space.distance(rows.point, focus) > _APART_BEAMS
        strongest = rows[np.searchsorted(rows.frame, rows.frame)]
        is_left = rows.power < 2 * self._left_over(focus) * strongest.power
        is_left |= self._space.distance(rows.point, strongest.point) < SAME_LOBE
        is_left &= rows.power < strongest.power
        return rows[~np.isin(rows.frame, rows.frame[is_far | is_left])]

    def _refined_together(self, found: list[Estimates]) -> tuple[list[Estimates], np.ndarray]:
        """Measures each emitter again with the others subtracted, as suppression biases it.

        In each bin, an emitter's wave is estimated as u·(uᴴ·x)·γ/(1 + γ), the Wiener filter on its
        beam u, from the spectra x less the other waves. Sweeping over the emitters is backfitting,
        as in M. Feder and E. Weinstein, IEEE Trans. ASSP 36 (4), 1988. Also returns the frames in
        which the first emitter is confirmed.
        """
        frames, frame = found[-1].frame, self._looks.frame
        left = self._whitener.whiten(frame, self._spectra[:, frames])
        models, refined, confirmed = [], [], []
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
            own = self._whitener.whiten(frame, left[:, places] + wave, undo=True)
            again = self._strongest(own, frames[places], self._problem)
            old = np.searchsorted(rows.frame, again.frame)
            same = self._space.distance(again.point, rows.point[:, old]) < _APART_BEAMS
            refined.append(rows.updated(old[same], **vars(again[same])))
            confirmed.append(again.frame[same])
        return refined, confirmed[0]

    def _is_new(self, rows: Estimates, found: list[Estimates]) -> np.ndarray:
        """Which `rows` are too far off, and too strong, to be left over from those `found`.

        Suppression leaves a share of an emitter that grows with its delay across the array over the
        slot's length, since the array's ends then hear different samples.
        """
        new = np.ones(len(rows), bool)
        gains = row_energy(self._aperture.responses(rows.point)[0]).sum(2)
        for known in found:
            known = known[np.searchsorted(known.frame, rows.frame)]
            left = self._left_over(known.point)
            apart = self._space.distance(rows.point, known.point) > _APART_BEAMS
            # What is left lies in the slots that hear that emitter.
            theirs = row_energy(self._aperture.responses(known.point)[0]).sum(2)
            shared = (gains * theirs).sum(1) / (gains**2).sum(1)
            least = _LEAST_RESIDUAL + (
                _RESIDUAL_OF_DISTORTION * known.distortion_ratio if self._ignore_coherent else 0
            )
            new &= apart & (rows.power > np.maximum(left * shared, least) * known.power)
        return new

    def _left_over(self, points: np.ndarray) -> np.ndarray:
        """The share of an emitter's power that one focus does not gather."""
        subband = self._subband
        delay = np.ptp(subband.delays(self._space, points), axis=1) * np.ptp(subband.offsets)
        return _LEAST_RESIDUAL + _RESIDUAL_PER_DELAY * delay / subband.length

    def _beside(self, frames: np.ndarray, others: list[Estimates], problem: Problem) -> Estimates:
        """The strongest emitter in these frames, once the others are suppressed."""
        # Among several, taking out what is coherent with one could bias another.
        part, whole = self._spectra[:, frames], self._ignore_coherent and len(others) == 1
        for rows in others:
            if (present := np.flatnonzero(np.isin(frames, rows.frame))).size:
                rows = rows[np.searchsorted(rows.frame, frames[present])]
                part[:, present] = self._suppressed(part[:, present], rows, whole)
        return self._strongest(part, frames, problem)

    def _strongest(self, spectra: np.ndarray, frames: np.ndarray, problem: Problem) -> Estimates:
        part, frame, whitener = np.ascontiguousarray(spectra), self._looks.frame, self._whitener
        plain = whitener.equalise(frame, covariances_of(part))
        rows = judge_frames(self._subband.focus(part, plain, frame, whitener), problem).rows()
        return replace(rows, frame=frames[rows.frame])

    def _beams(self, rows: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """Each emitter's unit beam (K, F, S, bins) at each frequency, and its SNR there.

        At the relative offset δ, antenna n sees its wave times exp(j·2π·δ·τ_n), for its lead τ_n in
        cycles of the carrier.
        """
        space, subband = self._space, self._subband
        squint = 2 * np.pi * subband.offsets[:, None] * space.delays(rows.point)[:, None]
        waves = space.waves(rows.point)[0][:, None] * np.exp(1j * squint.astype(np.float32))
        beams = self._aperture.combined(waves).transpose(3, 0, 2, 1).astype(np.complex64, order="C")
        gains = row_energy(beams).sum(0)
        return beams / np.sqrt(gains + 1e-30), rows.snr[:, None, None].astype(np.float32) * gains

    def _suppressed(self, spectra: np.ndarray, rows: Estimates, whole: bool) -> np.ndarray:
        """Spectra x (K, F, S, bins) with each row's beam u scaled down to the noise's level.

        That is x − u·uᴴ·x·(1 − 1/√(1 + γ)), which is R^(−1/2)·x for R = I + γ·u·uᴴ, so the noise
        stays white. With `whole`, what is coherent with the beam's output goes too.
        """
        frame, (beams, signal) = self._looks.frame, self._beams(rows)
        white = self._whitener.whiten(frame, spectra)
        output = (beams.conj() * white).sum(0)
        orthogonal = white - beams * output
        if whole:  # with all that is coherent with it
            phases = self._subband.phases(self._space, rows.point)[:, :, None]
            waveform = output / np.sqrt(row_energy(output).sum(-1, keepdims=True) + 1e-30)
            coherent = (orthogonal * phases * waveform.conj()).sum(-1, keepdims=True)
            orthogonal -= coherent * phases.conj() * waveform
        white = orthogonal + beams * (output * (1 + signal) ** -0.5)
        return self._whitener.whiten(frame, white, undo=True)
