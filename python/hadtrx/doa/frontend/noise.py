"""Estimates the noise's level and spectrum, from a few frames' samples at intervals (a *survey*).

The noise subspace is found on half the frames, and the other half is projected onto it. The
autocorrelation of that projection gives the effective number of independent snapshots. This needs
no knowledge of the emitters, nor of any filter before the sink.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...model.plan import Frame
from ...model.streams import row_energy
from .framing import Chunk
from .gains import chain_levels, have_moved
from .limiting import is_limited
from .timetable import SurveySchedule, surveyed

_LONGEST, _SHORTEST = 128, 8  # snapshots used of a slot
# A survey gathers about so many segments of noise, from a number of frames between the other two.
_SEGMENTS, _FEWEST_FRAMES, _MOST_FRAMES = 128, 4, 48
_LONGEST_PAUSE_SAMPLES = 2**22  # the pause triples up to this
_WHITE, _WHITE_SIGMAS = 1.04, 1.5  # noise is white unless significantly more correlated
# On one chain, correlated samples are noise if the scatter of their power is this share of what
# such noise has, or this many times that of white noise. Otherwise they are a tone.
_AS_UNSTEADY, _OVER_WHITE = 0.3, 2.0
_MOST_SKEW = 3.0  # a filter of one pole gives 2.25
# Very narrow noise, less its mean, looks like a ramp. A ramp's spectrum reads as this many
# independent snapshots, though it is one, so the count is corrected.
_RAMP_SNAPSHOTS = 2.55
# The count stays just above 1, as estimators take exactly 1 to mean that errors cannot be measured.
_FEWEST_LEFT = 1.05
_CONSTANT_SIGMAS = 6.0
_MOST_CHAINS = 32  # show the spectrum well enough; the eigenvectors of more would take long


class Noise(NamedTuple):
    """What a survey found in the `samples` (K, F, S, L) of one `frame` of the plan."""

    correlation_samples: float = 1.0  # for each independent snapshot
    # A spectrum with skirts has the rare peaks of noise with this many times fewer snapshots.
    skewness_factor: float = 1.0
    floor: float = np.inf  # the power on a chain
    snapshots: int = 0  # the independent ones that were surveyed in each slot
    levels: np.ndarray | None = None  # each chain's noise
    constant: np.ndarray | None = None  # (S, K): what the slots share from frame to frame
    moving: bool = False  # whether the chains' gains change from slot to slot of a scan
    frame: Frame | None = None
    samples: np.ndarray | None = None
    is_limited: bool = False  # to one bit, or by clipping


def _correlation(quiet: np.ndarray, slack: float) -> tuple[float, float]:
    """`Noise`'s first two fields, of segments (slots, dimensions, L).

    The first is Σ (1 − |τ|/L)·|r(τ)|². Only the segments' spectra enter, so the echo of a repeated
    preamble is as white as any other. Those of one slot may share a signal, and are not multiplied.
    """
    quiet, length = quiet[:_SEGMENTS, : max(_SEGMENTS // len(quiet), 1)], quiet.shape[2]
    powers = row_energy(scipy.fft.fft(quiet, 2 * length))
    powers = (powers / (powers.mean(2, keepdims=True) + 1e-300)).sum(1)
    counts = powers.mean(1)
    if not (pairs := counts.sum() ** 2 - (counts**2).sum()) > 0.5:
        return 1.0, 1.0
    lags = scipy.fft.ifft(powers)  # each is r(τ) times its share of overlap, 1 − |τ|/L
    overlap = np.maximum(1 - 2 * np.abs(scipy.fft.fftfreq(2 * length)), 0.5)
    each = ((row_energy(lags.sum(0)) - row_energy(lags).sum(0)) / overlap).sum() / pairs
    if not each > _WHITE + slack + _WHITE_SIGMAS / pairs**0.5:
        return 1.0, 1.0
    first, second, third = ((powers**n).sum(0) for n in (1, 2, 3))
    triples = counts.sum() ** 3 - 3 * counts.sum() * (counts**2).sum() + 2 * (counts**3).sum()
    cubes = (first**3 - 3 * first * second + 2 * third).mean() / max(triples, 1)
    skewness = (cubes / ((first**2 - second).mean() / pairs) ** 2) ** 2
    return round(float(each), 2), round(float(np.clip(skewness, 1, _MOST_SKEW)), 1)


def _spectrum(samples: np.ndarray, about_mean: bool) -> tuple[float, float, float]:
    """The noise's correlation length, skewness factor and power, from samples (F, S, K, L).

    The even frames' K/2 weakest eigenvectors span a subspace with no signal. The odd frames are
    projected onto it, and the other way round, since a frame's own weakest directions would show
    too little noise. `_correlation` then measures those projections.
    """
    _, _, chains, length = samples.shape
    if about_mean:
        samples = samples - samples.mean(-1, keepdims=True)
    if len(samples) == 1:
        length //= 2
        samples = np.concatenate([samples[..., :length], samples[..., -length:]])
    covariances, quiet = samples @ samples.conj().swapaxes(2, 3), []
    for fold in (0, 1):
        weakest = np.linalg.eigh(covariances[fold::2].sum(0))[1][..., : chains // 2]
        quiet.append(weakest.conj().swapaxes(1, 2) @ samples[1 - fold :: 2])
    slack, power = about_mean / length, float(row_energy(np.concatenate(quiet)).mean())
    each, skewness = _correlation(np.concatenate(quiet).reshape(-1, chains // 2, length), slack)
    if each == 1:
        return each, skewness, power
    # A narrow emitter that moves between frames also does that, but it has one direction per slot.
    flat = samples.reshape(-1, chains, length)
    strongest = np.linalg.eigh(covariances.reshape(-1, chains, chains))[1][..., -1:]
    rest = _correlation(flat - strongest @ (strongest.conj().swapaxes(1, 2) @ flat), slack)[0]
    return min(each, rest**2), skewness, power


def _one_chains_correlation(slots: np.ndarray, about_mean: bool) -> float:
    """The samples for each independent snapshot of one chain's noise, from its slots (F, S, L).

    One chain has no subspace without signal, so the dimmer half of the slots stands in. Their
    correlation counts only if their power scatters as that of narrow noise does: var(ln P) is about
    the correlation length over the samples averaged.
    """
    dimmest = row_energy(slots).sum((0, 2)).argsort()[: max(slots.shape[1] // 2, 1)]
    segments, length = slots[:, dimmest], slots.shape[2]
    if about_mean:
        segments = segments - segments.mean(2, keepdims=True)
    each = _correlation(segments.reshape(-1, 1, length), about_mean / length)[0]
    # A tone that leaks into them is narrow too, but its power is steady where that of noise is not.
    halves = np.concatenate([row_energy(x).mean(2) for x in np.array_split(segments, 2, axis=2)])
    unsteady = length / 2 * np.log(halves + 1e-300).var(0, ddof=1).mean()
    return each if unsteady > min(_AS_UNSTEADY * each, _OVER_WHITE) else 1.0


def _survey(samples: np.ndarray, frame: Frame, about_mean: bool) -> Noise:
    """All of `Noise`, from samples (K, F, S, L).

    A constant is present if the power of the slots' means significantly exceeds P·c/n, which noise
    of power P and correlation length c leaves in a mean of n samples. `about_mean` measures each
    slot about its own mean, and corrects for the snapshots that this takes from narrow noise.
    """
    chains, frames, _, length = samples.shape
    slots = samples.transpose(1, 2, 0, 3).astype(complex)
    count, constant = frames * length, slots.mean((0, 3))
    if chains > 1:
        each, skewness, floor = _spectrum(slots[:, :, :_MOST_CHAINS], about_mean)
    else:
        each, skewness, floor = _one_chains_correlation(slots[:, :, 0], about_mean), 1.0, np.inf
    if about_mean and each > 1:
        each = length / max(length / each - _RAMP_SNAPSHOTS * each / length, _FEWEST_LEFT)
    noise_in_mean = row_energy(slots).sum() * each / count**2
    steady = row_energy(constant).sum() > noise_in_mean * (
        1 + _CONSTANT_SIGMAS / constant.size**0.5
    )
    levels, moving = None, False
    if chains > 1 and count >= 2 * chains * each:
        # Each slot alone if it can, so that an emitter that changes is not taken for noise.
        about = slots - slots.mean(-1, keepdims=True)
        own = about @ about.conj().swapaxes(2, 3)
        moving = frame.slots > 1 and have_moved(own, length / each)
        own = own if length >= 2 * chains * each else own.sum(0, keepdims=True)
        levels = chain_levels(own, count, frame)
    found = int(count / each), levels, constant if steady else None, moving
    return Noise(each, skewness, floor, *found, frame, samples, is_limited(samples))


class NoiseEstimator:
    def __init__(self) -> None:
        self.noise = Noise()
        self.restart()

    def restart(self) -> None:
        self._schedule = SurveySchedule()
        self._gathered = list[np.ndarray]()
        self._key = tuple[object, ...]()

    def parts(self, chunk: Chunk, about_mean: bool) -> Iterator[Chunk]:
        """The chunk in parts with their independent snapshots. `noise` holds for each when given.

        With `about_mean`, the slots' means may be removed later, and so are left out here.
        """
        looks, done = surveyed(chunk), 0
        if looks and chunk.plan.snapshots >= _SHORTEST:
            slots, chains = looks.covariances.shape[1:3]
            if self._key != (key := (looks.frame.key, chunk.plan.snapshots)):
                self._key, self._schedule.gathered = key, 0
            wanted = min(
                max(_SEGMENTS // (slots * max(chains // 2, 1)), _FEWEST_FRAMES), _MOST_FRAMES
            )
            longest = _LONGEST_PAUSE_SAMPLES // (slots * chunk.plan.slot_samples)
            for span, reports in self._schedule.spans(len(looks.places), wanted, longest):
                afresh = self._schedule.gathered == span.stop - span.start
                self._gathered = [
                    *([] if afresh else self._gathered),
                    looks.samples(span, _LONGEST),
                ]
                if reports:
                    if (place := int(looks.places[span.stop - 1])) > done:
                        yield self._counted(chunk.part(done, place))
                    done = place
                    self.noise = _survey(np.concatenate(self._gathered, 1), looks.frame, about_mean)
        yield self._counted(chunk.part(done, len(chunk.starts)) if done else chunk)

    def survey_covariances(self, chunk: Chunk) -> None:
        """With no samples, only the chains' levels can be known. The first frame gives them."""
        looks, snapshots = surveyed(chunk), int(chunk.snapshots)
        if looks and not self.noise.snapshots and snapshots >= 2 * looks.covariances.shape[2] > 2:
            first = looks.covariances[:1].astype(complex)
            levels = chain_levels(first, snapshots, looks.frame)
            self.noise = Noise(snapshots=snapshots, levels=levels)

    def _counted(self, chunk: Chunk) -> Chunk:
        return chunk._replace(snapshots=max(chunk.snapshots / self.noise.correlation_samples, 1.0))
