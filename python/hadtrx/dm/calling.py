"""The beams that call a Bob whose direction is not known."""

import numpy as np

from ..model.geometry import quantise
from ..paper.robust_precoders import unit
from .design import Design
from .scenario import Scenario


def calling_design(scenario: Scenario, phase_bits: int, number: int) -> Design:
    """For the call of this `number`, which is public and so needs no artificial noise.

    Odd calls have random phases. They reach every direction with a gain whose mean is 1, so a near
    Bob soon hears one. Even calls have the full gain N in one random direction, for a far Bob.
    """
    array, rng = scenario.array, np.random.default_rng(number)
    beam = np.exp(2j * np.pi * rng.random(array.shape))
    if number % 2 == 0:
        direction_deg = np.array([[rng.uniform(*array.sector_deg)], [scenario.bob.elevation_deg]])
        beam = scenario.channels(direction_deg).reshape(array.shape).conj()
    analog = quantise(beam, phase_bits)
    message = unit((analog.conj() * beam).sum(1))
    return Design(analog, message, message[:, None], 1.0)
