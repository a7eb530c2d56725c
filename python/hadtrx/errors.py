"""Errors that a user can mend. Each message names the cause and the remedy."""

import re

_NUMPY_SCALAR = re.compile(r"\bnp\.(?:[a-z]+\d+|str_)\(([^()]*)\)|\bnp\.(True|False)_")


def with_plain_numbers(text: str) -> str:
    """NumPy 2 writes np.int64(3) for 3, wherever a message quotes a value or a tuple."""
    return _NUMPY_SCALAR.sub(r"\1\2", text)


class HadtrxError(Exception):
    """Base of the errors that the command prints as one line."""

    exit_status = 1

    def __str__(self) -> str:
        return with_plain_numbers(super().__str__())


class SettingError(HadtrxError, ValueError):
    """An impossible argument or combination of arguments."""

    exit_status = 2


class DataError(HadtrxError, ValueError):
    """A file, message or tag that cannot be used."""


class DeviceError(HadtrxError, RuntimeError):
    """A radio that is absent, refuses a setting or stalls."""
