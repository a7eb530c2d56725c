"""Design files: NumPy archives."""

import io
import zipfile

import numpy as np

from ..dm.design import Design
from ..errors import DataError
from .storage import PathLike, check_format, file_size, reading, replacing

_FORMAT, _VERSION = "hadtrx-design", 1
_MAX_BYTES = 2**26


def load_design(path: PathLike) -> Design:
    """Reads a design that this release or any earlier one saved.

    Args:
        path: Its .npz file.

    Returns:
        A `Design`.

    Raises:
        DataError: The file is damaged, of another kind, or from a newer release.
    """
    with reading(path, "design"):
        file_size(path)
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise DataError("it is over the limit of 64 MiB for a design; name the right file")
        with np.load(path, allow_pickle=False) as arrays:
            header = {key: arrays[key].item() for key in ("format", "version") if key in arrays}
            check_format(header, _FORMAT, _VERSION)
            return Design(
                arrays["analog"], arrays["message"], arrays["noise"], arrays["beta"].item()
            )


def save_design(path: PathLike, design: Design) -> None:
    """Writes a design. An old file is replaced only once the new one is whole.

    Args:
        path: The .npz file.
        design: From `design`.
    """
    archive = io.BytesIO()  # NumPy leaves its zip file open if the disk fills under it
    np.savez(archive, format=_FORMAT, version=_VERSION, **vars(design))
    with replacing(path) as file:
        file.write(archive.getbuffer())
