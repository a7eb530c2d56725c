"""Takes a receiver's DC out of the covariances. `model.dc` tells it from a tone."""

from dataclasses import replace

import numpy as np

from ... import _kernel
from ...model.dc import find
from .framing import Chunk, Looks


class DcRemover:
    """Remembers the last scan's decision, as a frame of one slot cannot show DC."""

    def __init__(self, chains: int) -> None:
        self._removing, self._common = False, np.zeros(chains, np.complex64)

    def removed(self, chunk: Chunk, always: bool, several_emitters: bool, coloured: bool) -> Chunk:
        count = len(chunk.starts)
        removing = np.full(count + 1, self._removing or always)
        common = np.tile(np.zeros_like(self._common) if always else self._common, (count + 1, 1))
        judged = np.zeros(count + 1, int)
        for looks in () if always else chunk.batches:
            if looks.frame.slots > 1 and looks.frame.kind != "hold" and looks.means is not None:
                seen = looks.covariances, looks.powers, looks.means
                each, whole = find(*seen, chunk.snapshots, coloured, several_emitters)
                places = judged[looks.places + 1] = looks.places + 1
                removing[places], common[places] = each & (chunk.plan.snapshots > 1), 0
                if whole.any():
                    common[places[whole]] = looks.means[whole].mean(1)
        last = np.maximum.accumulate(judged)
        if not always:
            self._removing, self._common = removing[last[-1]], common[last[-1]]
        decisions = ((looks, last[looks.places + 1]) for looks in chunk.batches)
        return chunk._replace(batches=[_less(b, removing[at], common[at]) for b, at in decisions])


def _less(looks: Looks, removing: np.ndarray, common: np.ndarray) -> Looks:
    if looks.means is None or not (removing.any() or common.any()):
        return looks
    offsets = np.where(removing[:, None, None], looks.means, common[:, None])
    # In place, which saves a copy: no other stage has seen these covariances yet.
    _kernel.remove_offsets(looks.covariances, looks.means, offsets)
    return replace(looks, offsets=offsets)
