"""The rates of section II, by which a precoder is judged. They are in bit/s/Hz."""

import numpy as np


def rate(message: np.ndarray, noise: np.ndarray, power: float) -> np.ndarray:
    """Section II, equations (15) and (16): R = log₂(1 + P·message/(P·noise + 1)), elementwise.

    `message` is β·|hᴴ·V_RF·v_BB|² and `noise` is (1 − β)·‖hᴴ·V_RF·T_BB‖², for a receiver's channel
    h. The transmit `power` P is in units of her receiver's own noise.
    """
    return np.log2(1 + power * message / (1 + power * noise))


def secrecy_rate(bob_rate: np.ndarray | float, eve_rate: np.ndarray | float) -> np.ndarray:
    """Section II, equation (17): R_S = max(0, Bob's rate − Eve's), elementwise."""
    return np.maximum(bob_rate - eve_rate, 0)
