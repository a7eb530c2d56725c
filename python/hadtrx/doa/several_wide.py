"""Several wide emitters. Each needs a focus of its own, so the others are first suppressed."""

import numpy as np

from .aperture import row_energy
from .framer import Batch
from .front_end import FrontEnd
from .rows import Estimates, by_frame
from .several import CAUTION, strongest_first
from .single import Outcome, estimate_one
from .subband import Subband, covariances_of

_APART_BEAMS = 1.5
# What suppression leaves of an emitter, as a share of its power: at least this, and this much for
# each share of a slot by which the array's ends hear different samples.
_LEAST_LEFT, _LEFT_A_DELAY = 0.01, 1.5


def estimate_several_wide(
    spectra: np.ndarray,
    batch: Batch,
    front_end: FrontEnd,
    subband: Subband,
    snapshots: float,
    false_alarm: float,
    most: int,
    heard_before: bool,
) -> Outcome:
    """As `estimate_several`, from the spectra (K, F, S, bins)."""
    aperture, space = front_end.aperture(batch.frame), front_end.space

    def strongest(part: np.ndarray, chance: float, before: bool = True) -> Outcome:
        plain = front_end.equalise(batch.frame, covariances_of(part))
        focused = subband.focus(part, plain, batch, front_end)[0]
        return estimate_one(focused, aperture, snapshots, chance, heard_before=before)

    def without(frames: np.ndarray, others: list[Estimates]) -> np.ndarray:
        part = spectra[:, frames]
        for rows in others:
            present = np.flatnonzero(np.isin(frames, rows.frame))
            rows = rows[np.searchsorted(rows.frame, frames[present])]
            part[:, present] = _suppressed(part[:, present], rows, batch, front_end, subband)
        return part

    first = strongest(spectra, false_alarm, heard_before)
    found = [first.rows]
    while len(found) < most and (frames := found[-1].frame).size:
        rows = strongest(without(frames, found), false_alarm * CAUTION).rows
        rows.frame, new = frames[rows.frame], np.ones(len(rows), bool)
        for known in found:
            known = known[np.searchsorted(known.frame, rows.frame)]
            delay = np.ptp(subband.delays(space, known.point), axis=1) * np.ptp(subband.offsets)
            left = _LEAST_LEFT + _LEFT_A_DELAY * delay / spectra.shape[-1]
            apart = space.distance(rows.point, known.point) > _APART_BEAMS
            new &= apart & (rows.power > left * known.power)
        found.append(rows[new])
    if len(found) > 1 and len(found[1]):  # the earlier ones were measured beside the later ones
        for number, rows in enumerate(found[:-1]):
            if (shared := np.flatnonzero(np.isin(rows.frame, found[number + 1].frame))).size:
                others = found[:number] + found[number + 1 :]
                again = strongest(without(rows.frame[shared], others), false_alarm).rows
                places = shared[again.frame]
                again.frame = rows.frame[places]
                same = space.distance(again.point, rows.point[:, places]) < _APART_BEAMS
                rows[places[same]] = again[same]
    return first._replace(rows=strongest_first(by_frame(found)))


def _suppressed(
    spectra: np.ndarray, rows: Estimates, batch: Batch, front_end: FrontEnd, subband: Subband
) -> np.ndarray:
    """Scales each emitter's beam down to the noise's level, so that the noise stays white."""
    if not len(rows):
        return spectra
    beams = front_end.aperture(batch.frame).responses(rows.point)[0]
    gains = row_energy(beams).sum(2)
    beams = (beams / np.sqrt(gains)[..., None]).transpose(2, 0, 1)[..., None]
    beams = beams * subband.phases(front_end.space, rows.point).conj()[:, :, None]
    white = front_end.whiten(batch.frame, spectra)
    output = (beams.conj() * white).sum(0)
    kept = (1 + rows.snr[:, None] * gains) ** -0.5
    return front_end.whiten(
        batch.frame, white - beams * (output * (1 - kept)[..., None]), undo=True
    )
