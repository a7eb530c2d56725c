"""Samples that were saved as an array of two or three axes, in any container."""

import itertools
import math
import tempfile
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import IO, Any, Literal

import numpy as np

from ..errors import DataError
from .samples import Recording, to_full_scale
from .storage import PathLike

_ROLES = "samples", "channels", "packets"
LAYOUTS = (
    "samples-channels",
    "channels-samples",
    *("-".join(order) for order in itertools.permutations(_ROLES)),
)
PART_NAMES = {("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")}
_USUAL_SLOT = 64  # an axis shorter than this is hardly that of a packet's samples
NEEDED = "save complex64 or complex128 (I + jQ), or real numbers with a last axis of 2"


@dataclass(frozen=True)
class Mapped:
    """An array within a file. It is mapped anew for each read, so that no pages pile up."""

    file: PathLike | IO[bytes]
    dtype: np.dtype
    shape: tuple[int, ...]
    offset: int = 0
    order: Literal["C", "F"] = "C"

    def __getitem__(self, index: Any) -> np.ndarray:
        try:
            mapped = np.memmap(self.file, self.dtype, "r", self.offset, self.shape, self.order)
        except (OSError, ValueError):
            raise DataError("it shrank or went while it was read; let its writer finish") from None
        return np.array(mapped[index])


def spooled(pieces: Iterable[bytes]) -> IO[bytes]:
    """A temporary file, for what can only be read from its start."""
    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        file.writelines(pieces)
        file.flush()
    except OSError as error:
        raise DataError(
            f"cannot unpack it: {error.strerror}; set TMPDIR to a roomy place"
        ) from None
    file.seek(0)
    return file


def complex_shape(array: Any) -> tuple[int, ...] | None:
    """The shape of its complex numbers, if it holds any."""
    names = tuple(name.lower() for name in array.dtype.names or ())
    if (array.dtype.kind == "c" and array.dtype.itemsize <= 16) or names in PART_NAMES:
        return tuple(array.shape)
    in_pairs = array.dtype.kind in "iuf" and len(array.shape) > 1 and array.shape[-1] == 2
    return tuple(array.shape[:-1]) if in_pairs else None


@dataclass(frozen=True)
class _ArraySamples:
    """`roles` names each axis of the complex numbers, or is None for one of size 1."""

    array: Any
    roles: tuple[str | None, ...]

    def size(self, role: str) -> int:
        return self.array.shape[self.roles.index(role)] if role in self.roles else 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.size("packets") * self.size("samples"), self.size("channels")

    def __getitem__(self, span: slice) -> np.ndarray:
        (start, stop, _), length = span.indices(self.shape[0]), self.size("samples")
        first, skipped = divmod(start, length)
        last = -(-stop // length)
        if last - first > 1 and length > stop - start:  # two long packets, of which we need little
            return np.vstack(
                [self[start : first * length + length], self[first * length + length : stop]]
            )
        within = slice(skipped, stop - first * length) if last - first <= 1 else slice(None)
        spans = {"packets": slice(first, last), "samples": within, "channels": slice(None)}
        values = as_complex(
            self.array[tuple(spans[role] if role else 0 for role in self.roles)], self.array
        )
        present = [role for role in self.roles if role]
        order = [
            present.index(role) for role in ("packets", "samples", "channels") if role in present
        ]
        values = values.transpose(order).reshape(-1, self.shape[1])
        return values[skipped if last - first > 1 else 0 :][: stop - start]


def as_complex(values: np.ndarray, array: Any) -> np.ndarray:
    if array.dtype.kind == "c":
        return values
    real, imaginary = (
        (values[name] for name in array.dtype.names)
        if array.dtype.names
        else np.moveaxis(values, -1, 0)
    )
    return to_full_scale(real) + 1j * to_full_scale(imaginary)


def recording_of(
    name: str, array: Any, expected: Collection[int], layout: str | None, origin: str = "numpy"
) -> Recording:
    """`origin` is "numpy", "matlab", or "matlab-hdf5", which shows the axes in reverse."""
    if (shape := complex_shape(array)) is None:
        raise DataError(f"it holds real numbers ({array.dtype}, shape {array.shape}); {NEEDED}")
    backwards = origin == "matlab-hdf5"
    shape = shape[::-1] if backwards else shape
    named = layout.split("-") if layout else []
    axes = [i for i, size in enumerate(shape) if size != 1 or len(named) == len(shape)]
    sizes = tuple(shape[axis] for axis in axes)
    if len(axes) > 3 or not math.prod(shape):
        raise DataError(
            f"its samples have the shape {shape}; save (samples, channels), or that with an axis "
            "of packets"
        )
    if named and len(named) != len(axes):
        raise DataError(f"its shape is {shape}, and --layout names {len(named)} axes; correct that")
    found = dict(zip(axes, named or _guess(sizes, expected, origin)))
    roles = [found.get(axis) for axis in range(len(shape))]
    samples = _ArraySamples(array, tuple(roles[::-1] if backwards else roles))
    return Recording(
        name, [samples], packet_samples=samples.size("samples") if "packets" in roles else 0
    )


def _guess(shape: tuple[int, ...], expected: Collection[int], origin: str) -> list[str]:
    if len(shape) < 2:  # one channel, or one snapshot of them all
        return ["samples" if 1 in expected or not set(shape) & set(expected) else "channels"]
    fits = [axis for axis, size in enumerate(shape) if size in (expected or [min(shape)])]
    if not fits:
        wanted = " or ".join(map(str, sorted(set(expected))))
        raise DataError(
            f"its shape is {shape} and the array needs {wanted} channels; correct --subarrays "
            "and --subarray-size, or pick channels with --channel-map"
        )
    orders = itertools.permutations(_ROLES[: len(shape)])
    options = [list(order) for order in orders if order.index("channels") in fits]
    likely = [order for order in options if _is_likely(dict(zip(order, shape)), order, origin)]
    if len(shape) == 3 and not expected:
        likely = []
    if len(options) == 1 or len(likely) == 1:
        return (options if len(options) == 1 else likely)[0]
    choices = " or ".join("-".join(order) for order in options)
    raise DataError(
        f"its shape is {shape}, so its axes are in doubt; settle them with --layout {choices}"
    )


def _is_likely(sizes: dict[str, int], order: list[str], origin: str) -> bool:
    if "packets" not in sizes:
        return origin == "numpy" and order[0] == "samples"
    usual = order[0 if origin == "numpy" else -1] == "packets"
    return sizes["samples"] >= 2 * sizes["packets"] and (usual or sizes["packets"] < _USUAL_SLOT)
