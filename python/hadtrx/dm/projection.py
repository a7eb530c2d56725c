"""Runs the paper's precoders, `paper.robust_precoders`, for a scenario."""

from dataclasses import replace

import numpy as np

from ..learning.density import Direction
from ..model.geometry import quantise
from ..paper import robust_precoders as steps
from .design import Design
from .scenario import Scenario


def expected_beam(scenario: Scenario, direction: Direction) -> np.ndarray:
    """E[h(θ)] (N) over a direction's error. The paper's h is the conjugate of our channel."""
    places, probabilities = scenario.nodes(direction, fineness=2)
    return steps.expected_steering(scenario.channels(places).conj(), probabilities)


def projection_design(scenario: Scenario, robust: bool, beta: float, phase_bits: int) -> Design:
    """The robust design, or the one that takes every angle as exact.

    A denied sector is left to the artificial noise.
    """
    directions = [scenario.bob, *scenario.eves]
    if not robust:
        directions = [replace(one, sigma_deg=0, elevation_sigma_deg=0) for one in directions]
    beams = np.column_stack([steps.unit(expected_beam(scenario, one)) for one in directions])
    bob, eves = beams[:, 0], beams[:, 1:]
    analog = steps.analog_precoder(bob.reshape(scenario.array.shape))
    analog = quantise(analog, phase_bits) if phase_bits else analog
    message = steps.message_precoder(analog, steps.digital_message_precoder(bob, eves))
    return Design(analog, message, steps.noise_precoder(analog, bob), beta)
