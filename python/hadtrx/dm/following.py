"""Whether a design still serves a Bob who has moved, as it is or turned toward him."""

from dataclasses import replace

import numpy as np

from .design import Design
from .exposure import Exposure
from .scenario import Scenario

_STILL_GOOD_BITS = 0.05  # by which the worst listener's rate may have risen


def bob_share(design: Design, scenario: Scenario, sigmas: float = 0.0) -> float:
    """Bob's least SINR so many sigmas from where he is thought to be, over what he needs.

    The SINR is message/(noise + 1/P), for the design's gains at a power of 1.
    """
    bob, steps = scenario.bob, sigmas * np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])
    directions_deg = bob.centre_deg[:, None] + bob.spreads_deg[:, None] * steps
    message, noise = design.gains(scenario.channels(bob.placed(directions_deg)))
    return float(np.min(message / (noise + 1 / scenario.power)) / (scenario.needed_sinr or 1))


def is_as_sealed(now: Exposure, before: Exposure) -> bool:
    """Whether the worst listener's rate log₂(1 + ρ) has hardly risen."""
    bits = np.log2(1 + 10 ** (np.array([now.worst_listener_db, before.worst_listener_db]) / 10))
    return bool(bits[0] - bits[1] <= _STILL_GOOD_BITS)


def turned(design: Design, old: Scenario, new: Scenario) -> Design:
    """Each analog weight times the phase of h_old·conj(h_new), for Bob's channels h.

    On a line, that shifts the patterns of the message and of the noise as they are.
    """
    turn = old.channels(old.bob.place) * new.channels(new.bob.place).conj()
    return replace(
        design, analog=design.analog * np.exp(1j * np.angle(turn)).reshape(design.analog.shape)
    )
