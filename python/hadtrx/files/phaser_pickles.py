"""Imports the pickles that Analog Devices' Phaser scripts write, running none of their code."""

import io
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration.measure import normalised
from ..calibration.table import Calibration
from ..errors import DataError
from .storage import PathLike, file_size, reading


class _Inert:
    """Stands in for a NumPy callable, and only notes what the pickle passes to it."""

    def __init__(self, *arguments: Any) -> None:
        self.arguments, self.state = arguments, ()

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        from_numpy = module.split(".")[0] == "numpy"
        if from_numpy and name in ("dtype", "scalar", "ndarray", "_reconstruct"):
            return type(name, (_Inert,), {})
        if (module, name) == ("_codecs", "encode"):  # how protocols 0 to 2 spell bytes
            return lambda text, _: text.encode("latin-1")
        raise DataError(f"it would run {module}.{name}; a Phaser calibration holds numbers only")


def _numbers(value: Any, depth: int = 0) -> list[float]:
    if isinstance(value, int | float):
        return [float(value)]
    if isinstance(value, list | tuple) and depth == 0:
        return [number for item in value for number in _numbers(item, 1)]
    if not isinstance(value, _Inert):
        raise DataError(
            f"it holds a {type(value).__name__}; a Phaser calibration holds numbers only"
        )
    kind, raw = value.arguments if type(value).__name__ == "scalar" else value.state[2::2]
    if kind.arguments[0] not in ("f4", "f8", "i4", "i8"):
        raise DataError(
            f"it holds the type {kind.arguments[0]}; a Phaser calibration is real numbers"
        )
    return np.frombuffer(raw, (">" if kind.state[1] == ">" else "<") + kind.arguments[0]).tolist()


def _load(path: Path, count: int, default: float | None = None) -> np.ndarray:
    if default is not None and not path.exists():
        return np.full(count, default)
    with reading(path, "Phaser calibration pickle"):
        if file_size(path) > 2**16:
            raise DataError("it is too large for a Phaser calibration; name the right folder")
        values = np.array(_numbers(_Unpickler(io.BytesIO(path.read_bytes())).load()), float)
        if len(values) != count or not np.isfinite(values).all():
            raise DataError(f"it should hold {count} finite numbers; calibrate the Phaser again")
        return values


def import_phaser(folder: PathLike) -> Calibration:
    """From `phase_cal_val.pkl`, with the gain, channel and frequency pickles if they are there.

    The pickles hold corrections, so the response is their inverse. The phases already include the
    offset between the two receive channels. Channel 0 is elements 5 to 8.
    """
    folder = Path(folder)
    phases_deg = _load(folder / "phase_cal_val.pkl", 8)
    gains = _load(folder / "gain_cal_val.pkl", 8, 1.0)
    channels_db = _load(folder / "channel_cal_val.pkl", 2, 0.0)
    (frequency_hz,) = _load(folder / "hb100_freq_val.pkl", 1, 0.0)
    with reading(folder, "Phaser calibration"), np.errstate(all="ignore"):
        correction = gains * 10 ** (np.repeat(channels_db[::-1], 4) / 20)
        return Calibration(
            normalised(np.exp(-1j * np.radians(phases_deg)) / correction),
            frequency_hz=float(frequency_hz) or None,
            time_unix_s=(folder / "phase_cal_val.pkl").stat().st_mtime,
        )
