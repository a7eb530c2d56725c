"""Calls the functions that users give us, so that their mistakes give one clear error."""

import runpy
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any

from .errors import SettingError


def name_of(function: Any) -> str:
    inner = getattr(function, "func", function)  # of a functools.partial
    return getattr(inner, "__name__", type(inner).__name__)


def _describe(error: BaseException) -> str:
    """With the first line that is not ours, since the command prints no traceback."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    place = next((f" in {f.filename}, line {f.lineno}" for f in frames if f.filename[0] != "<"), "")
    said = " ".join(str(error).split())
    return f"{type(error).__name__}{place}" + (f" ({said})" if said else "")


def call(function: Callable[..., Any], kind: str, signature: str, *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        raise SettingError(
            f"the {kind} {name_of(function)} raised {_describe(error)}; correct it, and note that "
            f"it is called with ({signature})"
        ) from error


def load(text: str) -> Any:
    """From FILE.py:NAME or MODULE:NAME on a command line. Any other text is one of our names."""
    source, colon, name = text.rpartition(":")
    if not colon:
        return text
    try:
        found = runpy.run_path(source) if source.endswith(".py") else vars(import_module(source))
    except (Exception, SystemExit) as error:
        raise SettingError(f"cannot load {source}: {_describe(error)}; correct that") from None
    if not callable(found.get(name)):
        raise SettingError(f"{source} has no function {name!r}; give FILE.py:NAME")
    return found[name]
