"""The array's errors as a fit of several emitters shows them, and the rows of such a fit.

Each emitter's wavefront is b + e, where e has the variance ε² on every chain. The measured
covariance then departs from the model by p·(e·bᴴ + b·eᴴ), which is coherent with that emitter's
output. So its `misfit` has the mean K/L + ε²·p·w·tr C⁻¹, for its share w and L snapshots, and
least squares over all emitters and slots gives ε².
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..estimators.mixture import MixtureFit
from ..intervals import interval
from ..manifold.aperture import Aperture
from ..records import Estimates

_LEAST_NOISE_SHARE = 0.1


class WavefrontErrors(NamedTuple):
    """Of each frame."""

    variance: np.ndarray  # ε², which sampling may have made negative
    sampling: np.ndarray  # what has been taken from that for sampling error
    dimensions: np.ndarray  # about how many complex ones have shown it
    free: np.ndarray  # (S, F): σ²·tr C⁻¹

    @classmethod
    def of(cls, model: MixtureFit, chains: int, snapshots: float) -> "WavefrontErrors":
        shares = model.shares
        free = np.maximum(chains - shares.sum(0), 1e-12)
        weight = np.einsum("pf,psf,psf,sf->f", model.powers, shares, shares, free)
        weight = weight / model.noise + 1e-30
        sampling = shares.sum((0, 1)) * (chains / snapshots) / weight
        variance = np.einsum("psf,psf->f", shares, model.misfits) / weight - sampling
        each = np.clip(free**2 / (np.abs(model.noise_information) + 1e-24), 1, chains)
        return cls(variance, sampling, np.maximum((each * shares.max(0)).sum(0), 1), free)

    @property
    def least(self) -> np.ndarray:
        """A lower confidence bound of ε²."""
        total = self.variance * self.dimensions
        return (
            interval.lower_confidence_bound(total, self.sampling, self.dimensions) / self.dimensions
        )


def estimates_of(
    model: MixtureFit,
    frames: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    errors: WavefrontErrors | None = None,
    as_listed: bool = False,
) -> Estimates:
    """P rows for each of these frames, strongest first unless they are to stay `as_listed`.

    Each sigma is from the joint information. An emitter's own errors move it as one snapshot of
    noise would, if that had the power ε²·p. So they add sigma²·L·ε²·p/n to its variance, where
    n = tr C⁻¹/tr C⁻² is the noise and interference in the quietest dimensions.
    """
    errors = errors or WavefrontErrors.of(model, aperture.chains, snapshots)
    gains, power = model.gains.sum(1), model.powers.sum(0)
    variance, signal = np.maximum(errors.variance, 0), (gains * model.powers).sum(0)
    spread = power * (aperture.slots * aperture.chains) / signal  # from ε² to a share of the signal
    quiet = np.abs(model.noise_information).sum(0) / errors.free.sum(0) / model.noise
    over_noise = interval.from_total(variance * errors.dimensions, errors.dimensions) * quiet
    # The fitted noise includes the errors' power.
    noise = np.maximum(model.noise - errors.least * power, model.noise * _LEAST_NOISE_SHARE)
    sigma, distortion_ratio = np.sqrt(model.variances[:-1] / snapshots), errors.least * spread
    bias = interval.bias(
        sigma,
        over_noise * snapshots * model.powers,
        distortion_ratio,
        aperture.space.beamwidth[..., None],
    )
    slots = np.arange(aperture.slots)[:, None] + 0.5
    return rows_of(
        frames,
        0 * model.powers if as_listed else -model.powers,
        point=model.points,
        sigma=sigma,
        bias=bias,
        snr=model.powers / noise,
        power=model.powers,
        group=np.zeros(len(frames), int),
        fit=1 / (1 + variance * spread),
        distortion_ratio=distortion_ratio,
        centre_slot=(model.gains * slots).sum(1) / (gains + 1e-30),
    )


def rows_of(frames: np.ndarray, keys: np.ndarray, **columns: np.ndarray) -> Estimates:
    """From columns (F), (P, F) or (D, P, F). A frame's rows are sorted by `keys` (P, F)."""
    order = _in_order(keys).T.ravel()
    owner = np.arange(len(order)) // len(keys)

    def by_row(values: np.ndarray) -> np.ndarray:
        if values.ndim == 1:
            return values.take(owner)
        return values.reshape(*values.shape[:-2], keys.size).take(order, axis=-1)

    unset = np.full((len(columns["point"]), len(order)), np.nan)
    rows = {name: by_row(values) for name, values in columns.items()}
    return Estimates(frame=by_row(frames), rival=unset, stated_deg=unset, **rows)


def _in_order(keys: np.ndarray) -> np.ndarray:
    """The flat indices that sort each column of (few, many); far faster than many tiny sorts."""
    count, columns = keys.shape
    ranks = np.zeros(keys.shape, int)
    for one, other in combinations(range(count), 2):
        swapped = keys[one] > keys[other]
        ranks[one] += swapped
        ranks[other] += ~swapped
    order = np.zeros(keys.size, int)
    order[(ranks * columns + np.arange(columns)).ravel()] = np.arange(keys.size)
    return order.reshape(keys.shape)
