"""Turns a setting of the phase shifters into a word on the GPIO lines."""

from collections.abc import Callable

import numpy as np

from .. import checks
from ..errors import DataError, SettingError
from ..model.geometry import Array
from ..model.plan import Plan
from ..model.scans import scan_plan

Encoder = Callable[[np.ndarray], int]


class Lines:
    """The lines of `mask` carry a word, its lowest bit on the lowest line. `encode` is one of:

    "slot": the number of the scan's slot, for a controller that holds `scan_weights` as a table.
    "phases": `phase_bits` lines per antenna, antenna 0 lowest, giving the phase that it adds.
    A function from the factors (K, M) that the shifters must apply to the word.
    """

    def __init__(
        self,
        array: Array,
        phase_bits: int,
        bank: str,
        mask: int,
        encode: str | Encoder,
        scan: Plan | None = None,
    ) -> None:
        self.bank, self.mask = bank, mask
        self._lines = [line for line in range(32) if self.mask >> line & 1]
        self._bits = phase_bits
        self._table = (scan or scan_plan(array)).as_applied(self._bits, None).weights.conj()
        if callable(encode):
            self._encode, needed = encode, 1
        elif encode == "slot":
            self._encode, needed = self._slot, (len(self._table) - 1).bit_length()
        else:
            self._encode, needed = self._phases, array.antennas * self._bits
            checks.integer("phase_bits, for GPIO phases,", phase_bits, 1, 16)
        if needed > len(self._lines):
            raise SettingError(
                f"the shifters need {needed} GPIO lines and gpio_mask has {len(self._lines)}; "
                "widen it, or give a gpio_encode function for a controller"
            )

    def _slot(self, factors: np.ndarray) -> int:
        for slot, entry in enumerate(self._table):
            if np.allclose(entry, factors, atol=1e-4):
                return slot
        raise DataError('the controller holds the scan alone; set gpio_encode to "phases" for more')

    def _phases(self, factors: np.ndarray) -> int:
        codes = np.rint(np.angle(factors).ravel() / (2 * np.pi) * 2**self._bits) % 2**self._bits
        return sum(int(code) << (antenna * self._bits) for antenna, code in enumerate(codes))

    def word(self, factors: np.ndarray) -> int:
        value = checks.integer("the GPIO word", self._encode(factors), 0, 2 ** len(self._lines) - 1)
        return sum((value >> bit & 1) << line for bit, line in enumerate(self._lines))
