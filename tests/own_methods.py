"""Methods as a user would write them."""

import numpy as np

GRID_DEG = np.arange(0.25, 180, 0.25)


def bartlett(covariances, steering, sources, grid=GRID_DEG):
    beams = steering(grid)
    power = np.einsum("gsk,fskj,gsj->fg", beams.conj(), covariances, beams, optimize=True).real
    gains = (np.abs(beams) ** 2).sum(2)  # of each slot
    return grid[(power / np.linalg.norm(gains, axis=1)).argmax(1), None]


def music(covariances, steering, sources):
    noise = np.linalg.eigh(covariances[:, 0])[1][..., :-sources]
    null = np.linalg.norm(steering(GRID_DEG)[:, 0].conj() @ noise, axis=2)
    is_dip = (null < np.roll(null, 1, 1)) & (null <= np.roll(null, -1, 1))
    return GRID_DEG[np.where(is_dip, null, np.inf).argsort(1)[:, :sources]]


def broken(covariances, steering, sources):
    return 1 / 0


def matched(steering, bob, eves, snr_db, phase_bits):
    """Maximum ratio to Bob, and as much noise in his null space."""
    channel = steering(bob.angle_deg)
    chains = len(channel)
    noise = np.eye(chains) - 1 / chains
    return channel.conj(), np.ones(chains) / chains**0.5, noise / np.linalg.norm(noise)
