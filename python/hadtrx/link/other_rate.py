"""Notices a sender whose `samples_per_symbol` is not the receiver's, which then finds no frame."""

import numpy as np

from .. import _kernel
from .framing import PREAMBLE, SAMPLES_PER_SYMBOL

_BLOCK_SAMPLES = 2**14  # holds a whole preamble at the slowest rate, four times over
_LONGEST_PAUSE_BLOCKS = 1024  # the pause between searches doubles up to this, so they cost little


class RateProbe:
    """Now and then searches the strongest recent samples for a preamble at every other rate."""

    def __init__(self, own: int) -> None:
        self._own, self._parts, self._count = own, list[np.ndarray](), 0
        self._strongest, self._power = np.empty(0, np.complex64), 0.0
        self._pause = self._wait = 1

    def push(self, samples: np.ndarray) -> int | None:
        """The sender's samples per symbol, once found. The samples are ahead of any filter."""
        self._parts.append(samples.copy())
        self._count += len(samples)
        return self._look(at_once=False) if self._count >= _BLOCK_SAMPLES else None

    def finish(self) -> int | None:
        return self._look(at_once=True) if self._parts or self._power else None

    def _look(self, at_once: bool) -> int | None:
        """Keeps the strongest block. When a search is due, returns a rate that fits it."""
        block = np.concatenate([self._strongest[:0], *self._parts])
        self._parts, self._count, self._wait = [], 0, self._wait - 1
        if (power := float(np.vdot(block, block).real) / max(len(block), 1)) > self._power:
            self._strongest, self._power = block[: 2 * _BLOCK_SAMPLES], power
        if self._wait and not at_once:
            return None
        self._pause = self._wait = min(2 * self._pause, _LONGEST_PAUSE_BLOCKS)
        self._power, signs = 0.0, PREAMBLE.astype(np.float32)
        for rate in range(SAMPLES_PER_SYMBOL[0], SAMPLES_PER_SYMBOL[1] + 1):
            if (
                rate != self._own
                and _kernel.find_preamble(self._strongest, signs, rate, 64 * rate)[1] >= 0
            ):
                return rate
        return None
