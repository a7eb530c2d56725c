"""Moves and watches a virtual USRP that this process has open."""

import ctypes
import os
from functools import cache
from pathlib import Path

import numpy as np


@cache
def _module() -> ctypes.CDLL:
    """UHD has loaded the same file, so this is the very module that runs the devices."""
    module = ctypes.CDLL(str(Path(os.environ["HADTRX_VIRTUAL_USRP"])))
    module.virtual_usrp_set.restype = module.virtual_usrp_set_table.restype = ctypes.c_bool
    module.virtual_usrp_read.restype = ctypes.c_long
    return module


class VirtualUsrp:
    """`address` opens it. The other methods need it to be open."""

    def __init__(self, serial: str = "array", **keys: float | str) -> None:
        self._serial = serial.encode()
        pairs = {"type": "hadtrx_virtual", "serial": serial} | keys
        self.address = ",".join(f"{key}={value}" for key, value in pairs.items())

    def set(self, **keys: float) -> None:
        for key, value in keys.items():
            if not _module().virtual_usrp_set(self._serial, key.encode(), b"%.17g" % value):
                raise ValueError(f"cannot set {key}={value} on {self.address}")

    def set_table(self, factors: np.ndarray) -> None:
        """Puts a controller on the GPIO lines, which applies `factors[word]` when receiving."""
        table = np.ascontiguousarray(factors, complex)
        if not _module().virtual_usrp_set_table(
            self._serial, table.ctypes, ctypes.c_size_t(table.size)
        ):
            raise ValueError(f"{self.address} is not open")

    def read(self, key: str) -> np.ndarray:
        """A state or a log. module.cc and the calls of `Radio::log` name them."""
        values = ctypes.POINTER(ctypes.c_double)()
        count = _module().virtual_usrp_read(self._serial, key.encode(), ctypes.byref(values))
        if count < 0:
            raise ValueError(f"{self.address} is not open")
        return np.ctypeslib.as_array(values, [count]).copy() if count else np.empty(0)
