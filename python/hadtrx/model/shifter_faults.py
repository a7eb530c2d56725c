"""The usual mistakes in a network of phase shifters. The simulator can have each, and the
shifters' test names it in the same words."""

from typing import NamedTuple

import numpy as np

from .. import checks
from ..errors import SettingError
from ..options import Option
from .geometry import Array
from .schedule import Schedule
from .shifter_wiring import ShifterWiring, codes_of, with_bits_reversed, with_codes

# Each kind, and what its numbers count.
KINDS = {
    "reversed_sign": (),
    "reversed_bits": (),
    "swapped_shifters": ("antenna", "antenna"),
    "swapped_antennas": ("antenna", "antenna"),
    "reversed_antennas": (),
    "swapped_chains": ("chain", "chain"),
    "reversed_chains": (),
    "conjugated": (),
    "stuck_bit": ("antenna", "bit"),
    "stuck_shifter": ("antenna",),
    "stuck_chain": ("chain",),
    "all_stuck": (),
    "dead_antenna": ("antenna",),
    "late": ("samples",),
    "early": ("samples",),
    "slow": ("samples",),
}
_LONGEST_SAMPLES = 2**30

FAULT = Option(
    "",
    "Fault",
    'A mistake for the emulated shifters to have, such as "reversed_sign", "stuck_bit 5 2" or '
    '"late 40". The guide to the shifters\' test lists them.',
    tab="Impairments",
)


class Fault(NamedTuple):
    """One of the `KINDS`, with its numbers. Bit 0 is the least significant."""

    kind: str
    numbers: tuple[int, ...] = ()

    def __str__(self) -> str:
        return " ".join(map(str, (self.kind, *self.numbers)))

    @classmethod
    def parse(cls, text: str, array: Array, phase_bits: int) -> "Fault":
        kind, *words = str(text).split() or [""]
        names = KINDS[checks.choice("the fault", kind, KINDS)]
        if len(words) != len(names) or not all(word.isdecimal() for word in words):
            raise SettingError(f"the fault is {text!r}; give {' '.join([kind, *names])!r}")
        if "bit" in kind and not phase_bits:
            raise SettingError(f"ideal shifters cannot have the fault {kind}; give phase_bits")
        counts = {"antenna": array.antennas, "chain": array.subarrays, "bit": phase_bits}
        numbers = (
            checks.integer(
                f"the fault's {name}", int(word), 0, counts.get(name, _LONGEST_SAMPLES) - 1
            )
            for name, word in zip(names, words)
        )
        return cls(kind, tuple(numbers))

    def order(self, count: int) -> np.ndarray:
        """Of the antennas or chains that it exchanges: the two that it names, or else all."""
        order = np.arange(count)
        if not self.numbers:
            return order[::-1]
        order[[*self.numbers]] = self.numbers[::-1]
        return order

    def applied(self, factors: np.ndarray, bits: int) -> np.ndarray:
        """What the shifters do when they are asked for `factors` (S, K, M), once settled."""
        kind, shape = self.kind, factors.shape
        if kind == "reversed_sign":
            return factors.conj()
        if kind == "reversed_bits":
            return with_bits_reversed(factors, bits)
        if kind == "all_stuck":
            return np.abs(factors).astype(complex)
        flat = factors.reshape(len(factors), -1).astype(complex)
        if kind == "swapped_shifters":
            flat = flat[:, self.order(flat.shape[1])]
        elif kind == "stuck_bit":
            own, bit = flat[:, self.numbers[0]], self.numbers[1]
            own[:] = with_codes(own, codes_of(own, bits) & ~(1 << bit), bits)
        elif kind in ("stuck_shifter", "stuck_chain"):
            own = (flat if kind == "stuck_shifter" else flat.reshape(shape))[:, self.numbers[0]]
            own[:] = np.abs(own)
        elif kind == "dead_antenna":
            flat[:, self.numbers[0]] = 0
        return flat.reshape(shape)


class FaultyNetwork:
    """Emulated shifters with their `wiring` and perhaps a `fault`, sample by sample.

    A "slow" shifter's factor moves from the old value to the new one as 1 − exp(−t/τ). Any other
    keeps the old one through the plan's `settle`.
    """

    def __init__(self, fault: Fault, wiring: ShifterWiring, phase_bits: int) -> None:
        self._fault, self._wiring, self._bits = fault, wiring, phase_bits

    def combine(self, antennas: np.ndarray, schedule: Schedule, position: int) -> np.ndarray:
        """The chains (K, n), for the antennas (N, n) from the stream's sample `position` on."""
        fault, plan, kind = self._fault, schedule.plan, self._fault.kind
        factors = fault.applied(self._wiring.sent(plan.weights.conj()), self._bits)
        samples = fault.numbers[0] if KINDS.get(kind) == ("samples",) else 0
        delay = {"late": samples, "early": -samples, "slow": 0}.get(kind, plan.settle)
        times = position - schedule.origin - delay + np.arange(antennas.shape[1])
        slots, within = np.divmod(times, plan.slot_samples)
        now = factors[schedule.setting(slots)]
        if kind == "slow" and samples:
            old = np.exp(-within / samples)[:, None, None]
            now += old * (factors[schedule.setting(slots - 1)] - now)
        if kind in ("swapped_antennas", "reversed_antennas"):
            antennas = antennas[fault.order(len(antennas))]
        chains = np.einsum("tkm,kmt->kt", now, antennas.reshape(*factors.shape[1:], -1))
        if kind in ("swapped_chains", "reversed_chains"):
            chains = chains[fault.order(len(chains))]
        return chains.conj() if kind == "conjugated" else chains
