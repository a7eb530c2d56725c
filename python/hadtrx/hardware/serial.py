"""Sets shifters that sit behind shift registers, or that take SPI."""

from collections.abc import Callable

import numpy as np

from .. import checks
from ..model.shifter_wiring import codes_of

CLOCK, LATCH, CONTROL_LINES = 1, 2, 2  # the bits of the first two lines, and their number


def serial_encoder(
    phase_bits: int,
    data_lines: int = 1,
    *,
    word: Callable[[int, int], int] | None = None,
    word_bits: int | None = None,
    chip_select: bool = False,
) -> Callable[[np.ndarray], list[int]]:
    """Makes a `gpio_encode` function for shift registers and SPI chips.

    Of the lines of `gpio_mask`, the lowest is the clock and the next the latch; then comes the chip
    select if there is one, and then the data. The antennas are dealt to the data lines in equal
    runs. Each line sends its last antenna's word first, and each word's highest bit first. Data is
    valid as the clock rises (SPI mode 0), and the beam changes as the latch rises. So the latch can
    also be the active-low select of chips that act on its end.

    Args:
        phase_bits: The shifters' resolution.
        data_lines: How many carry data side by side. A beam takes 2·word_bits·⌈N/data_lines⌉ + 1
            writes.
        word: For chips that take more than the phase: `f(antenna, code)` gives the whole word.
        word_bits: That word's length; by default `phase_bits`.
        chip_select: Whether a third line goes high after each word, for addressed chips on one bus.
            That takes one more write for each word.

    Returns:
        A function from the factors (K, M) to the words for the GPIO lines, in their order.
    """
    bits = checks.integer("phase_bits, for serial shifters,", phase_bits, 1, checks.MOST_PHASE_BITS)
    length = checks.integer("word_bits", bits if word_bits is None else word_bits, 1, 62)
    first = CONTROL_LINES + (1 if chip_select else 0)
    lines = checks.integer("data_lines", data_lines, 1, 32 - first)

    def encode(factors: np.ndarray) -> list[int]:
        values = codes_of(factors, bits).ravel().tolist()
        if word:
            given = (word(antenna, code) for antenna, code in enumerate(values))
            values = [checks.integer("a shifter's word", each, 0, 2**length - 1) for each in given]
        table = np.pad(values, (0, -len(values) % lines)).reshape(lines, -1).T[::-1, None]
        levels = table >> np.arange(length)[::-1, None] & 1  # (words, bits, lines)
        data = levels @ (1 << (first + np.arange(lines)))
        writes = np.stack([data, data | CLOCK], axis=2).reshape(len(data), -1)
        deselect = [1 << CONTROL_LINES] if chip_select else []
        sequence = [each for own in writes.tolist() for each in own + deselect]
        return [*sequence, LATCH + sum(deselect)]

    return encode
