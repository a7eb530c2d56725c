"""What the transmitter is doing, in plain words."""

from typing import NamedTuple

from ..link.framing import FrameFormat
from .gate import Gate

UNKNOWN_BOB = (
    "it is not known who Bob is: the secret goes to whomever the learner follows, who may be a "
    "louder stranger; give both ends a key_file"
)


class Status(NamedTuple):
    """`waiting_for` is empty unless a payload waits. `frames` counts the `repeats` too."""

    heard: str
    sending: str
    waiting_for: str
    frames: int
    repeats: int
    acknowledged_bytes: int
    total_leak_bound: float


def unproved_bob(gate: Gate) -> str:
    """Who is heard on a link with no key."""
    bob = gate.designer.inputs.bob
    if gate.fixed or (bob and not gate.has_learner):
        return "nobody is listened for: the direction is fixed, and it is not known who is there"
    if bob and gate.designer.hears_bob:
        return f"someone at {bob.angle_deg:.1f}°; with no key, it is not known whether that is Bob"
    return "nobody"


def payload_in_words(gate: Gate, frames: FrameFormat) -> str:
    name, bob = frames.modulation.upper(), gate.designer.inputs.bob
    toward = f" toward {bob.angle_deg:.1f}°" if bob and not gate.fixed else ""
    if not gate.secrecy:
        return f"a payload that is not secret{toward}, in {name}"
    return (
        f"the secret{toward}, in {name}, at {gate.secrecy.secret_bits_a_symbol:.1f} bits a symbol"
    )
