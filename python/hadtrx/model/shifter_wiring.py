"""Undoes shifters that count their phases otherwise, or whose control lines are in another order.

A *factor* is what a shifter multiplies its antenna by. One of b bits has the code c for the phase
2π·c/2^b.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..errors import SettingError
from ..options import Options, option
from .geometry import Array


def codes_of(factors: np.ndarray, bits: int) -> np.ndarray:
    return np.rint(np.angle(factors) / (2 * np.pi) * 2**bits).astype(int) % 2**bits


def with_codes(factors: np.ndarray, codes: np.ndarray, bits: int) -> np.ndarray:
    """The factors' sizes, with the phases of these codes."""
    return np.abs(factors) * np.exp(2j * np.pi * codes / 2**bits)


def with_bits_reversed(factors: np.ndarray, bits: int) -> np.ndarray:
    codes = codes_of(factors, bits)
    mirrored = sum((codes >> bit & 1) << (bits - 1 - bit) for bit in range(bits))
    return with_codes(factors, np.asarray(mirrored), bits)


@dataclass(frozen=True, kw_only=True, eq=False)
class ShifterWiringOptions(Options):
    negate_phases: bool = option(
        False,
        "Negate the phases",
        "For shifters whose codes delay the signal, where ours advance it.",
        tab="Shifters",
    )
    reverse_bits: bool = option(
        False,
        "Reverse the bits",
        "For shifters that take a code's bits in the other order.",
        tab="Shifters",
    )
    shifter_map: Sequence[int] = option(
        (),
        "Shifter map",
        "Shifter i is sent the phase of antenna `shifter_map[i]`; empty keeps the order.",
        tab="Shifters",
    )


class ShifterWiring:
    def __init__(self, options: ShifterWiringOptions, array: Array, phase_bits: int) -> None:
        given = checks.as_list(options.shifter_map) or range(array.antennas)
        self._order = [checks.integer("an entry of shifter_map", n, 0) for n in given]
        if sorted(self._order) != [*range(array.antennas)]:
            raise SettingError(
                f"shifter_map is {self._order}; name each of the {array.antennas} antennas once"
            )
        if options.reverse_bits and not phase_bits:
            raise SettingError("ideal shifters have no bits to reverse; give phase_bits")
        self._options, self._bits = options, phase_bits

    def sent(self, factors: np.ndarray) -> np.ndarray:
        """What to ask for, so that the shifters apply these factors (..., K, M)."""
        factors = factors.reshape(-1, len(self._order))[:, self._order].reshape(factors.shape)
        if self._options.negate_phases:
            factors = factors.conj()
        return with_bits_reversed(factors, self._bits) if self._options.reverse_bits else factors
