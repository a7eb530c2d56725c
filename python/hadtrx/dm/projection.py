"""The paper's precoder: null-space projection, fitted to the hybrid array."""

from dataclasses import replace

import numpy as np

from ..learning.density import Direction
from ..model.geometry import quantise
from .design import Design, unit
from .scenario import Scenario


def expected_beam(scenario: Scenario, direction: Direction) -> np.ndarray:
    """E[conj a(θ)] with phases referred to the array's centre.

    By quadrature: the paper's Taylor series fails once the outer antennas' phase error nears 1.
    """
    directions_deg, weights = scenario.nodes(direction, fineness=2)
    return (weights @ scenario.channels(directions_deg)).conj()


def projection_design(scenario: Scenario, robust: bool, beta: float, phase_bits: int) -> Design:
    """The robust design, or the one that takes every angle as exact.

    The paper only cites its fully digital precoder. Here v_FD is Bob's expected beam projected off
    the eavesdroppers', and T_FD is the projector off Bob's. A denied sector is left to the noise.
    """
    bob, *eves = (
        unit(
            expected_beam(
                scenario, one if robust else replace(one, sigma_deg=0, elevation_sigma_deg=0)
            )
        )
        for one in (scenario.bob, *scenario.eves)
    )
    digital = bob
    if eves:
        others = np.column_stack(eves)
        off_eves = bob - others @ np.linalg.lstsq(others, bob, rcond=1e-9)[0]
        digital = off_eves if np.linalg.norm(off_eves) > 1e-6 else bob
    analog = quantise(bob.reshape(scenario.array.shape), phase_bits)
    message, to_bob = ((analog.conj() * x.reshape(analog.shape)).sum(1) for x in (digital, bob))
    # T_BB = Vᴴ·T_FD has N columns. This K×K root of T·Tᴴ = I − c·cᴴ sends the same noise.
    shrink = 1 / (1 + np.sqrt(max(1 - np.vdot(to_bob, to_bob).real, 0.0)))
    noise = np.eye(len(analog)) - shrink * np.outer(to_bob, to_bob.conj())
    return Design(analog, unit(message), unit(noise), beta)
