"""Turns a setting of the phase shifters into words on the GPIO lines."""

import numpy as np

from .. import checks
from ..errors import DataError, SettingError
from ..model.plan import Plan
from ..model.scans import scan_plan
from ..model.shifter_wiring import ShifterWiring, codes_of
from .options import UsrpOptions
from .serial import CONTROL_LINES, serial_encoder

Words = tuple[int, ...]  # in the order of writing; the last one changes the beam

# One write of the host's, through gr-uhd and the network. It is assumed, as no radio was at hand.
_WRITE_S = 100e-6
# A beam that does not fit the queue beside the one before it can only be written once that one is
# out. The host's thread may wake this late for it.
_WAKING_S = 0.005


class Lines:
    """The lines of `mask` carry each word, its lowest bit on the lowest line."""

    def __init__(self, options: UsrpOptions, scan: Plan | None = None) -> None:
        array, encode, bits = options.geometry, options.gpio_encode, options.phase_bits
        self.bank, self.mask, self._bits = options.gpio_bank, options.gpio_mask, bits
        self._lines = [line for line in range(32) if self.mask >> line & 1]
        self._wiring = ShifterWiring(options, array, bits)
        self._table = (scan or scan_plan(array)).as_applied(bits, None).weights.conj()
        if callable(encode):
            self._encode, needed = encode, 1
        elif encode == "slot":
            self._encode, needed = self._slot, (len(self._table) - 1).bit_length()
            if not np.allclose(self._wiring.sent(self._table), self._table, atol=1e-4):
                raise SettingError(
                    "the controller holds the phases, so negate_phases, reverse_bits and "
                    "shifter_map cannot act; correct its table"
                )
        elif encode == "serial":
            data_lines = max(len(self._lines) - CONTROL_LINES, 1)
            self._encode, needed = serial_encoder(bits, data_lines), CONTROL_LINES + 1
        else:
            self._encode, needed = self._phases, array.antennas * bits
            checks.integer("phase_bits, for GPIO phases,", bits, 1, 16)
        if needed > len(self._lines):
            raise SettingError(
                f"the shifters need {needed} GPIO lines and gpio_mask has {len(self._lines)}; "
                'widen it, or set gpio_encode to "serial" or to a function for a controller'
            )
        self.writes = len(self.words(self._table[0]))

    def _slot(self, factors: np.ndarray) -> int:
        for slot, entry in enumerate(self._table):
            if np.allclose(entry, factors, atol=1e-4):
                return slot
        raise DataError(
            'the controller holds the scan alone; set fixed_beams, or gpio_encode to "phases"'
        )

    def _phases(self, factors: np.ndarray) -> int:
        codes = codes_of(factors, self._bits).ravel().tolist()
        return sum(code << (antenna * self._bits) for antenna, code in enumerate(codes))

    def words(self, factors: np.ndarray) -> Words:
        given = checks.as_list(self._encode(self._wiring.sent(factors)))
        checks.integer("the number of GPIO words", len(given), 1, 2**16)
        most = 2 ** len(self._lines) - 1
        values = (checks.integer("the GPIO word", value, 0, most) for value in given)
        return tuple(
            sum((value >> bit & 1) << line for bit, line in enumerate(self._lines))
            for value in values
        )

    def room_for_a_beam(self, beams: int, queue_depth: int) -> int:
        """How many commands may still be queued when the next of so many `beams` is written."""
        return max(min(beams * self.writes, queue_depth) - self.writes, 0)

    def check_slot(self, plan: Plan, sample_rate_hz: float, queue_depth: int) -> None:
        """A beam of several words is shifted in during the slot before its own."""
        shortest_s = self.writes * _WRITE_S + (_WAKING_S if 2 * self.writes > queue_depth else 0)
        if self.writes > 1 and plan.slot_samples < (least := int(shortest_s * sample_rate_hz)):
            raise SettingError(
                f"a beam takes {self.writes} GPIO writes, so a slot must last "
                f"{1e3 * shortest_s:.3g} ms; raise snapshots to {least - plan.settle}, or use more "
                "data lines"
            )
