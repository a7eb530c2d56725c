"""What the noise is like, measured on a few frames' samples now and then.

The directions that are weakest in some frames hold only noise in the others. Two stretches of such
noise correlate by 1/n on average, if each has n independent snapshots. That needs no knowledge of
the emitters, nor of any filter before the sink.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.plan import Frame
from ..manifold.aperture import row_energy
from .framing import Chunk
from .gains import keep_moving, relative_noise

_LONGEST, _SHORTEST = 128, 8  # snapshots used of a slot
_STRETCHES, _FEWEST_FRAMES, _MOST_FRAMES = 128, 4, 48  # that one look gathers
_LONGEST_PAUSE_SAMPLES = 2**22  # the pause triples up to this
_WHITE, _WHITE_SIGMAS = 1.08, 5.0  # noise is white unless it is surely more correlated than this
# Coloured noise shows this share of its unsteadiness, or this much more than white noise has.
_AS_UNSTEADY, _OVER_WHITE = 0.3, 2.0
_LONGEST_TAIL = 3.0  # a filter of one pole gives 2.25
_CONSTANT_SIGMAS = 6.0
_MOST_CHAINS = 32  # show the colour well enough; the eigenvectors of more would take long


class Noise(NamedTuple):
    """`colour` is the samples for each independent snapshot, and `floor` the power on a chain.

    `levels` is each chain's noise, to within about 1/√`snapshots`. `constant` (S, K) is what the
    slots of `frame` share from one frame to the next, if anything. `samples` (K, F, S, L) were
    looked at. A spectrum with skirts has a `tail` over 1: its rare peaks are those of noise with
    that many times fewer snapshots.
    """

    colour: float = 1.0
    levels: np.ndarray | None = None
    snapshots: int = 0
    constant: np.ndarray | None = None
    frame: Frame | None = None
    samples: np.ndarray | None = None
    floor: float = np.inf
    tail: float = 1.0
    moving: bool = False  # whether the chains' gains change from slot to slot of a scan


def _correlation(quiet: np.ndarray, slack: float) -> tuple[float, float]:
    """The colour and the tail of stretches (slots, dimensions, L).

    Those of one slot may share a signal, and so are not compared.
    """
    quiet = quiet[:_STRETCHES, : max(_STRETCHES // len(quiet), 1)]
    sizes, owner = np.linalg.norm(quiet, axis=2), np.indices(quiet.shape[:2])[0]
    stretches, owner = quiet[sizes > 0] / sizes[sizes > 0, None], owner[sizes > 0]
    stretches = stretches.astype(np.complex64)
    apart = (owner[:, None] != owner).astype(np.float32)
    if not (pairs := apart.sum() / 2):
        return 1.0, 1.0
    overlaps = stretches @ stretches.conj().T * apart
    second = row_energy(overlaps).sum() / (2 * pairs)
    if not (colour := second * quiet.shape[2]) > _WHITE + slack + _WHITE_SIGMAS / pairs**0.5:
        return 1.0, 1.0
    third = np.vdot(overlaps, overlaps @ overlaps).real / max(np.vdot(apart, apart @ apart), 1)
    return round(float(colour), 1), round(
        float(np.clip((third / second**2) ** 2, 1, _LONGEST_TAIL)), 1
    )


def _colour(samples: np.ndarray, about_mean: bool) -> tuple[float, float, float]:
    """Of samples (F, S, K, L), with the tail and the noise's power."""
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
    colour, tail = _correlation(np.concatenate(quiet).reshape(-1, chains // 2, length), slack)
    if colour == 1:
        return colour, tail, power
    # A narrow emitter that moves between frames also does that, but it has one direction a slot.
    flat = samples.reshape(-1, chains, length)
    strongest = np.linalg.eigh(covariances.reshape(-1, chains, chains))[1][..., -1:]
    rest = _correlation(flat - strongest @ (strongest.conj().swapaxes(1, 2) @ flat), slack)[0]
    return min(colour, rest**2), tail, power


def _one_chain_colour(slots: np.ndarray, about_mean: bool) -> float:
    """Of (F, S, L). One chain has no quiet direction, so its dimmest slots stand in."""
    dimmest = row_energy(slots).sum((0, 2)).argsort()[: max(slots.shape[1] // 2, 1)]
    stretches, length = slots[:, dimmest], slots.shape[2]
    stretches = stretches - stretches.mean(2, keepdims=True) * about_mean
    colour = _correlation(stretches.reshape(-1, 1, length), about_mean / length)[0]
    # A tone that leaks into them is narrow too, but its power is steady where that of noise is not.
    halves = np.concatenate([row_energy(x).mean(2) for x in np.array_split(stretches, 2, axis=2)])
    unsteady = length / 2 * np.log(halves + 1e-300).var(0, ddof=1).mean()
    return colour if unsteady > min(_AS_UNSTEADY * colour, _OVER_WHITE) else 1.0


def _look(samples: np.ndarray, frame: Frame, about_mean: bool) -> Noise:
    chains, frames, _, length = samples.shape
    slots = samples.transpose(1, 2, 0, 3).astype(complex)
    count, constant = frames * length, slots.mean((0, 3))
    if chains > 1:
        colour, tail, floor = _colour(slots[:, :, :_MOST_CHAINS], about_mean)
    else:
        colour, tail, floor = _one_chain_colour(slots[:, :, 0], about_mean), 1.0, np.inf
    chance = row_energy(slots).sum() * colour / count**2
    steady = row_energy(constant).sum() > chance * (1 + _CONSTANT_SIGMAS / constant.size**0.5)
    levels, moving = None, False
    if chains > 1 and count >= 2 * chains * colour:
        # Each slot alone if it can, so that an emitter that changes is not taken for noise.
        about = slots - slots.mean(-1, keepdims=True)
        each = about @ about.conj().swapaxes(2, 3)
        moving = frame.slots > 1 and keep_moving(each, length / colour)
        each = each if length >= 2 * chains * colour else each.sum(0, keepdims=True)
        levels = relative_noise(each, count, fewest=2) / row_energy(frame.weights).sum(2)
        levels = np.exp(np.log(levels).mean((0, 1)))
    return Noise(
        colour,
        levels,
        int(count / colour),
        constant if steady else None,
        frame,
        samples,
        floor,
        tail,
        moving,
    )


class NoiseWatch:
    """Counts frames and not batches, so that the result does not depend on how a stream is cut.

    With `about_mean`, the slots' means may be removed later, and so are left out here.
    """

    def __init__(self, about_mean: bool) -> None:
        self.noise, self._about_mean = Noise(), about_mean
        self.restart()

    def restart(self) -> None:
        self._seen = self._wait = 0
        self._gathered: list[np.ndarray] = []
        self._first = True

    def parts(self, chunk: Chunk) -> Iterator[Chunk]:
        """The chunk in parts, for each of which `noise` holds when it is given."""
        batch = next((b for b in chunk.batches if b.frame.kind in ("scan", "probe")), None)
        done = at = 0
        while batch and chunk.plan.snapshots >= _SHORTEST and at < len(batch.places):
            skipped = min(self._wait, len(batch.places) - at)
            self._wait, self._seen, at = self._wait - skipped, self._seen + skipped, at + skipped
            if at == len(batch.places):
                break
            slots, chains = batch.covariances.shape[1:3]
            if self._gathered and self._key != (batch.frame.key, chunk.plan.snapshots):
                self._gathered = []
            self._key: tuple = batch.frame.key, chunk.plan.snapshots
            wanted = int(
                np.clip(_STRETCHES / (slots * max(chains // 2, 1)), _FEWEST_FRAMES, _MOST_FRAMES)
            )
            have = sum(part.shape[1] for part in self._gathered)
            due = min(1 << have.bit_length(), wanted) if self._first else wanted
            which = np.arange(at, min(at + due - have, len(batch.places)))
            self._gathered.append(batch.samples(which, _LONGEST))
            self._seen, at = self._seen + len(which), at + len(which)
            if have + len(which) < due:
                break
            if (place := int(batch.places[at - 1])) > done:
                yield chunk.part(done, place)
            done = place
            self.noise = _look(np.concatenate(self._gathered, 1), batch.frame, self._about_mean)
            if due == wanted:
                longest = _LONGEST_PAUSE_SAMPLES // (slots * chunk.plan.slot_samples)
                self._gathered, self._first, self._wait = [], False, min(2 * self._seen, longest)
        yield chunk.part(done, len(chunk.starts)) if done else chunk
