"""Reads the reply that each period of a keyed pilot carries. `link.keys` says how it is sent."""

from typing import NamedTuple

import numpy as np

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
        outputs = (weights @ given.residual)[:, :, 0] * np.exp(
            -1j * timing.turn_rad * np.arange(length)
        )
        stream = np.zeros(np.ptp(firsts) + length, complex)
        stream[(firsts - firsts.min())[..., None] + np.arange(length)] = outputs
        whole, fraction = divmod(firsts.min() - timing.delays(firsts.mean()), 1)
        away = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - fraction
        stream = np.convolve(stream, np.sinc(away) * np.sinc(away / (_HALF_TAPS + 1)), "same")
        periods, places = np.divmod(int(whole) + np.arange(len(stream)), period)
        stream *= self._pilot.spreading[places].conj()
        replies = []
        for number in range(periods[0], periods[-1] + 1):
            if number != self._period and self._point.size:
                replies.append(Reply(self._pilot, reply_bytes(self._symbols), self._point))
                self._symbols[:] = 0
            self._period, self._point, own = number, point, periods == number
            for part, values in (1, stream[own].real), (1j, stream[own].imag):
                self._symbols += part * np.bincount(
                    places[own] % REPLY_SYMBOLS, values, REPLY_SYMBOLS
                )
        return replies
