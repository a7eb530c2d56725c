"""Makes the command's flags from the options' declarations."""

from argparse import Namespace
from collections import abc
from typing import Any, get_args

from .. import plugins
from ..options import Declared, declared

_METAVARS = {"°": "DEG", "° RMS": "DEG", "dB": "DB", "dB RMS": "DB", "Hz": "HZ", "λ": "W"}


class _OursOrAFunction(tuple):
    def __contains__(self, text: object) -> bool:
        return super().__contains__(text) or ":" in str(text)


def _how_to_read(each: Declared) -> dict[str, Any]:
    kinds, option = each.kinds, each.option
    if kinds == {bool}:
        return {"action": "store_true"}
    if option.choices:
        return {"choices": (_OursOrAFunction if abc.Callable in kinds else tuple)(option.choices)}
    if tuple in kinds:
        return {"type": float, "nargs": 2, "metavar": ("LO", "HI")}
    if abc.Sequence in kinds:
        item = get_args(each.annotation)[0]  # the sequence itself, if it may also be None
        return {"type": (get_args(item) or [item])[0], "nargs": "+", "metavar": "X"}
    if float in kinds:
        return {"type": float, "metavar": _METAVARS.get(option.unit, "X")}
    return {"type": int, "metavar": "N"} if int in kinds else {}


def _help(each: Declared) -> str:
    text = each.option.help.replace("%", "%%").replace("`", "")
    text += " A function is given as FILE.py:NAME." if abc.Callable in each.kinds else ""
    has_default = each.option.default not in (None, ()) and each.kinds != {bool}
    return f"{text} ({each.option.default})" if has_default else text


def add_flag(parser: Any, each: Declared, **changes: Any) -> None:
    """`changes` are for `add_argument`. A `default` of None leaves the value to the recording."""
    flag = each.option.flag or "--" + each.name.replace("_", "-")
    given = {"dest": each.name, "default": each.option.default, "help": _help(each)}
    parser.add_argument(
        flag, **given | _how_to_read(each) | {**(each.option.argparse or {})} | changes
    )


def add_flags(parser: Any, group: type, but: tuple[str, ...] = ()) -> None:
    for each in declared(group).values():
        if each.option.flag is not None and each.name not in but:
            add_flag(parser, each)


def given(arguments: Namespace, group: type) -> dict[str, Any]:
    """The values of those of the group's options that have a flag."""
    values = {}
    for name, each in declared(group).items():
        if each.option.flag is not None and (value := getattr(arguments, name)) is not None:
            values[name] = plugins.load(value) if abc.Callable in each.kinds else value
    return values
