"""Measures when in a slot the shifters really switch.

At the sample t of a slot, the chains' response is b = (1 − α_t)·b_own + α_t·b_other, where the
other setting is the one before or the one after. A Gaussian emitter in white noise σ² then gives
the sample y the log-likelihood |bᴴ·y|²/(σ²·(σ² + ‖b‖²)) − ln(σ² + ‖b‖²). Three curves α_t are
compared: a step down (a late latch), a step up (an early one), and exp(−t/τ) (a slow shifter).
"""

import numpy as np

from ..model.plan import Plan
from ..model.shifter_faults import Fault
from ..model.streams import row_energy

_MIXES, _TIME_CONSTANTS = np.linspace(0, 1, 9), 48
_MODEL_ERROR = 0.01  # of a chain's signal counts as noise, or a high SNR would show every flaw
_CLEAR_LOG_RATIO = 25.0
# So much of a slot may be another setting's. A receiver's own filter does that to a short one.
_TOLERATED_SHARE = 0.02


def timing_fault(
    slots: np.ndarray, settings: np.ndarray, chains: np.ndarray, noise: float, plan: Plan, lag: int
) -> Fault | None:
    """For the `slots` (n, K, L) in these `settings` (n), and the response `chains` (S, K) to each.

    That response is already taken to be `lag` whole slots late.
    """
    length = slots.shape[2]
    noise += _MODEL_ERROR * float(row_energy(chains).mean())
    own = chains[settings]
    before, after = (
        _log_ratios(slots, own, np.roll(chains, side, 0)[settings], noise) for side in (1, -1)
    )
    late, early = before[-1].cumsum(), after[-1, ::-1].cumsum()
    constants = np.geomspace(0.5, plan.slot_samples, _TIME_CONSTANTS)
    curves = np.exp(-(plan.settle + np.arange(length)) / constants[:, None])
    nearest = np.rint(curves * (len(_MIXES) - 1)).astype(int)
    slow = before[nearest, np.arange(length)].sum(1)
    delay, best = lag * plan.slot_samples, max(late.max(), early.max(), slow.max())
    if best > _CLEAR_LOG_RATIO:
        if late.max() == best and late.argmax() + 1 > _TOLERATED_SHARE * length:
            delay += plan.settle + int(late.argmax()) + 1
        elif early.max() == best and early.argmax() + 1 > _TOLERATED_SHARE * length:
            delay -= int(early.argmax()) + 1
        elif (
            not lag
            and slow.max() == best
            and np.mean(curves[slow.argmax()] ** 2) > _TOLERATED_SHARE
        ):
            return Fault("slow", (round(constants[slow.argmax()]),))
    return Fault("late" if delay > 0 else "early", (abs(delay),)) if delay else None


def _log_ratios(slots: np.ndarray, own: np.ndarray, other: np.ndarray, noise: float) -> np.ndarray:
    """(mixes, L): the log-likelihood of each α over that of 0, summed over the slots."""
    rows = []
    for mix in _MIXES:
        response = own + mix * (other - own)
        total = noise + row_energy(response).sum(1, keepdims=True)
        outputs = row_energy((response.conj()[:, None] @ slots)[:, 0])
        rows.append((outputs / (noise * total) - np.log(total)).sum(0))
    return np.array(rows) - rows[0]
