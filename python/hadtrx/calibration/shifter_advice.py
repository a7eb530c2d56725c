"""Each fault of the shifters in words, with the setting that undoes it if there is one."""

from ..model.plan import Plan
from ..model.shifter_faults import Fault

_SETTLED_TIME_CONSTANTS = 5  # leave under 1% of the old setting
_TEXTS = {
    "reversed_sign": "the shifters turn the phase the wrong way; switch negate_phases",
    "reversed_bits": "the shifters take their bits in the reverse order; switch reverse_bits",
    "swapped_shifters": "the control lines of shifters {0} and {1} are swapped; use shifter_map "
    "{antennas}",
    "swapped_antennas": "antennas {0} and {1} are swapped; {cables}",
    "reversed_antennas": "each chain's antennas stand in the reverse order, or the emitter is at "
    "the mirrored angle; number the antennas from the other end",
    "swapped_chains": "chains {0} and {1} are swapped; use the channel map {chains}",
    "reversed_chains": "the chains are in reverse order; use the channel map {chains}",
    "conjugated": "all chains are conjugated; set the conjugate switch",
    "stuck_bit": "bit {1} of shifter {0} is stuck (bit 0 is the smallest step); check that line",
    "stuck_shifter": "shifter {0} is stuck; check its control lines and its supply",
    "stuck_chain": "the shifters of chain {0} are stuck; check their latch and their supply",
    "all_stuck": "no shifter moves; check the control cable, the latch and the supply",
    "dead_antenna": "antenna {0} (chain {chain}, place {place}) is dead; check its path",
    "late": "the shifters switch {0} samples late; {timing}",
    "early": "the shifters switch {0} samples early; latch them that much later",
    "slow": "the shifters need longer to settle, with a time constant of {0} samples; raise settle "
    "to {settled}",
}


def describe(fault: Fault, plan: Plan) -> str:
    (_, chains, size), first = plan.weights.shape, [*fault.numbers, 0][0]
    parts = {"settled": str(_SETTLED_TIME_CONSTANTS * first), "timing": f"raise settle to {first}"}
    parts["chain"], parts["place"] = map(str, divmod(first, size))
    if first >= plan.slot_samples:
        slots = first / plan.slot_samples
        parts["timing"] = (
            f"latch them {slots:.3g} slot(s) sooner, or drop the receiver's old buffers"
        )
    if "chains" in fault.kind:
        parts["chains"] = " ".join(map(str, fault.order(chains)))
    elif fault.kind.startswith("swapped"):
        parts["antennas"] = " ".join(map(str, fault.order(chains * size)))
        parts["cables"] = "exchange their cables"
        if first // size == fault.numbers[1] // size:  # their shifters feed the same sum
            parts["cables"] += f", or use shifter_map {parts['antennas']}"
    return _TEXTS[fault.kind].format(*fault.numbers, **parts)
