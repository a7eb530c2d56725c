"""Reading and writing that every format shares: plain errors, atomic replacement, versions."""

import json
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from ..errors import DataError, HadtrxError

PathLike: TypeAlias = str | os.PathLike

MAX_JSON_BYTES = 2**30


def file_size(path: PathLike) -> int:
    """Of a regular file that can be read; a pipe would hang us."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is not a regular file; name the file itself")
        open(path, "rb").close()
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check the path") from None
    if not status.st_size:
        raise DataError(f"{path} is empty; make it again")
    return status.st_size


@contextmanager
def reading(path: PathLike, what: str) -> Iterator[None]:
    """Whatever a parser makes of a damaged file, the user gets one line that names it."""
    try:
        yield
    except HadtrxError as error:
        raise DataError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    except KeyError as error:
        raise DataError(f"{path} is not a whole {what}: it lacks {error}; make it again") from None
    except MemoryError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200]
        raise DataError(f"{path} is damaged or not a {what} ({reason}); make it again") from None


def check_writable(path: PathLike) -> None:
    """Before long work, so that its result is not lost."""
    folder = Path(path).resolve().parent
    if Path(path).is_dir():
        raise DataError(f"cannot write {path}: it is a folder; name a file")
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise DataError(f"cannot write {path}: its folder is missing or read-only; choose another")


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete, and else leaves no trace."""
    check_writable(path)
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise DataError(f"cannot write {path}: it is not a regular file; name one")
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise DataError(f"cannot write {path}: {error.strerror}; choose another place") from None
    finally:
        draft.unlink(missing_ok=True)


def encoding_of(head: bytes) -> str:
    """From a byte-order mark, or from the zeros that wide encodings leave in plain text."""
    return json.detect_encoding(head[:4])


def parse_json(data: bytes) -> dict[str, Any]:
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # only comments and names can be anything but ASCII
    document = json.loads(text.rstrip("\x1a"))
    if not isinstance(document, dict):
        raise DataError("the JSON is not an object; name the right file")
    return document


def read_json(path: PathLike) -> dict[str, Any]:
    if file_size(path) > MAX_JSON_BYTES:
        raise DataError(f"{path} is over the limit of 1 GiB for JSON; name the right file")
    return parse_json(Path(path).read_bytes())


def check_format(document: Any, name: str, newest: int) -> None:
    if (found := document.get("format")) != name:
        raise DataError(f"its format is {found!r} and not {name!r}; name the right file")
    check_version(name, document["version"], newest)


def check_version(name: str, version: Any, newest: int) -> None:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise DataError(f"its {name} version is {version!r}, which is no version; make it again")
    if version > newest:
        raise DataError(
            f"it is {name} version {version}, and this release reads up to version {newest}; "
            "upgrade gr-hadtrx"
        )


def write_json(path: PathLike, name: str, version: int, fields: dict[str, Any]) -> None:
    document = {"format": name, "version": version} | fields
    with replacing(path) as file:
        file.write(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")
