"""Reads the reply that each period of a keyed pilot carries. `link.keys` says how it is sent."""

from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...link.keys import REPLY_SYMBOLS, reply_bytes
from .despread import Despread
from .sequence import Pilot, Timing

_HALF_TAPS = 6  # of the filter that moves the samples onto the pilot's own


class Reply(NamedTuple):
    """Unchecked. `point` is where the pilot came from meanwhile."""

    pilot: Pilot
    data: bytes
    point: np.ndarray


class ReplyReader:
    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._period = pilot, -1
        self._symbols, self._point = np.zeros(REPLY_SYMBOLS, complex), np.zeros(0)

    def take(
        self, given: Despread, firsts: np.ndarray, timing: Timing, point: np.ndarray
    ) -> list[Reply]:
        """Slots that begin at the samples `firsts` (F, S). Returns the replies that they complete.

        The weights Q⁻¹·z point each slot at the pilot, turn it by the pilot's own phase, and count
        it by its SNR.
        """
        assert self._pilot.spreading is not None
        length, period = given.residual.shape[-1], self._pilot.period
        weights = (given.precision @ given.signal[..., None]).conj().swapaxes(2, 3)
        turns = np.exp(-1j * timing.turn_rad * np.arange(length)).astype(np.complex64)
        outputs = ((weights.astype(np.complex64) @ given.residual)[:, :, 0] * turns).reshape(
            -1, length
        )
        stream = np.zeros(np.ptp(firsts) + length + _HALF_TAPS, np.complex64)
        for first, output in zip((firsts - firsts.min()).ravel().tolist(), outputs):
            stream[first : first + length] = output
        whole, fraction = divmod(firsts.min() - timing.delays(firsts.mean()), 1)
        away = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - fraction
        taps = (np.sinc(away) * np.sinc(away / (_HALF_TAPS + 1))).astype(np.float32)
        stream = _kernel.interpolate(stream[None], taps, 1)[0, _HALF_TAPS:]
        first, lead = divmod(int(whole), period)
        periods = np.zeros((-(-(lead + len(stream)) // period), period), np.complex64)
        periods.ravel()[lead : lead + len(stream)] = stream
        chips = np.zeros((len(periods), period + -period % REPLY_SYMBOLS), np.complex64)
        np.multiply(periods, self._pilot.spreading.conj(), chips[:, :period], casting="same_kind")
        replies = []
        for number, symbols in enumerate(
            chips.reshape(len(chips), -1, REPLY_SYMBOLS).sum(1), first
        ):
            if number != self._period and self._point.size:
                replies.append(Reply(self._pilot, reply_bytes(self._symbols), self._point))
                self._symbols[:] = 0
            self._period, self._point = number, point
            self._symbols += symbols
        return replies
