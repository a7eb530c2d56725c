"""Whether two connected blocks mean the same array.

A sink that assumes another array than the signal came through gives a wrong angle with a tight
error bar, and nothing in the samples shows it. So each block states its array to the next.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import SettingError
from .geometry import Array

# The antennas' RMS displacement, over the array's RMS radius. Under the first it is rounding. Up to
# the second it may be the error of a real array, which a simulation has on purpose.
_SAME, _ALIKE = 1e-3, 0.03


class MismatchError(SettingError):
    """Connected blocks have different arrays."""


class ArrayClaim(NamedTuple):
    """A block's array. `chains` says that its stream has the K chains, and not the N antennas."""

    block: str
    subarrays: int
    subarray_size: int
    chains: bool
    positions: np.ndarray | None  # (N, 3), in wavelengths; None if the block leaves them open

    @classmethod
    def of(cls, block: str, array: Array, chains: bool, placed: bool = True) -> "ArrayClaim":
        """Unless it is `placed`, the antennas' positions are a default that nothing uses."""
        known = placed and array.layout.has_positions
        return cls(block, *array.shape, chains, array.layout.positions if known else None)

    def to_fields(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value is not None}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "ArrayClaim":
        positions = np.reshape(fields["positions"], (-1, 3)) if "positions" in fields else None
        return cls._make([*(fields[name] for name in cls._fields[:-1]), positions])


def is_placed(array: Array, default_spacing: float = 0.5) -> bool:
    """For shifters and radios, which work alike at any spacing: whether one was given at all."""
    return not array.is_line or array.spacing != default_spacing


def compare(sender: ArrayClaim, reader: ArrayClaim) -> str:
    """A warning if the arrays differ a little, and nothing if they agree.

    Blocks in between may reorder the channels or pick some, so neither counts as a difference.

    Raises:
        MismatchError: They differ by more.
    """
    remedy = "give both the same array"
    same_chains = sender.chains and sender.subarrays == reader.subarrays
    if same_chains and sender.subarray_size != reader.subarray_size:
        raise MismatchError(
            f"it has {reader.subarray_size} antennas for each chain, and {sender.block} before it "
            f"has {sender.subarray_size}; {remedy}"
        )
    theirs, ours = sender.positions, reader.positions
    if theirs is None or ours is None or len(theirs) != len(ours):
        return ""
    theirs, ours = (np.sort(places - places.mean(0), axis=0) for places in (theirs, ours))
    share = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    difference = f"its antennas' positions differ by {share:.1%} from those of {sender.block}"
    if share > _ALIKE:
        raise MismatchError(
            f"{difference} before it, so its angles would be wrong; {remedy}, or put a Tag Gate "
            "between them if you mean it"
        )
    return f"{difference}, which moves its angles; {remedy}" if share > _SAME else ""
