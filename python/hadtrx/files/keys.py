"""The file of a link's key."""

import json
import os
import secrets

from ..errors import DataError
from ..link.keys import KEY_BYTES, Key
from ..log import logger
from ..options import Option
from .storage import PathLike, check_format, check_writable, read_json, reading

_FORMAT, _VERSION = "hadtrx-key", 1
_OWNER_ONLY, _OTHERS = 0o600, 0o077

KEY_FILE = Option(
    "",
    "Key file",
    "From `gr-hadtrx keygen`; the same at both ends.",
    tab="Link",
    field_type="file_open",
)


def make_key(path: PathLike) -> None:
    """Writes a new random key, which only its owner can read, as `gr-hadtrx keygen` does.

    Args:
        path: Of a new file. None is ever replaced, as it may be the only copy of a key.
    """
    check_writable(path)
    document = {"format": _FORMAT, "version": _VERSION, "key": secrets.token_hex(KEY_BYTES)}
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, _OWNER_ONLY)
    except FileExistsError:
        raise DataError(f"{path} exists already; name a new file, or remove that one") from None
    with open(descriptor, "w") as file:
        file.write(json.dumps(document, indent=1) + "\n")


def load_key(path: PathLike) -> Key:
    """No error quotes the file, since errors are logged."""
    if not isinstance(path, str | os.PathLike) or not path:
        raise DataError("key_file must be the path of a key; make one with `gr-hadtrx keygen`")
    if not os.path.exists(path):
        raise DataError(
            f"there is no key {path}; make one with `gr-hadtrx keygen`, or copy Alice's"
        )
    with reading(path, "key"):
        try:
            document = read_json(path)
            is_key = document.get("format") == _FORMAT and type(document["version"]) is int
            secret = bytes.fromhex(document["key"]) if is_key else b""
        except (ValueError, TypeError, KeyError) as error:
            if isinstance(error, DataError):
                raise
            secret = b""
        if len(secret) != KEY_BYTES:
            raise DataError(
                "it is no whole key; copy it again, or make one with `gr-hadtrx keygen`"
            )
        check_format(document, _FORMAT, _VERSION)
    if os.stat(path).st_mode & _OTHERS:
        logger.warning("other users can read the key %s; run `chmod 600` on it", path)
    return Key(secret)
