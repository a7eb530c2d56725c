"""Errors that a user can mend. Each message names the cause and the remedy."""


class HadtrxError(Exception):
    """Base of the errors that the command prints as one line."""

    exit_status = 1


class SettingError(HadtrxError, ValueError):
    """An impossible argument or combination of arguments."""

    exit_status = 2


class DataError(HadtrxError, ValueError):
    """A file, message or tag that cannot be used."""


class DeviceError(HadtrxError, RuntimeError):
    """A radio that is absent, refuses a setting or stalls."""
