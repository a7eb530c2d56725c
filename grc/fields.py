"""Turns a block's declared options into the fields of its dialog in Companion."""

import math
import re
from collections import abc
from types import NoneType
from typing import Any, NamedTuple

from gnuradio.hadtrx.options import REQUIRED, UNLIMITED, Declared, Option

_TEXT = ("string", "file_open", "file_save")
_YES_NO = {False: "No", True: "Yes"}


class Field(NamedTuple):
    name: str
    dtype: str
    default: str
    option: Option

    @property
    def label(self) -> str:
        return f"{self.option.label} ({self.option.unit})".removesuffix(" ()")

    def parameter(self) -> dict[str, Any]:
        """Its entry in the descriptor."""
        entry: dict[str, Any] = {"id": self.name, "label": self.label}
        if self.option.tab:
            entry["category"] = self.option.tab
        entry |= {"dtype": self.dtype, "default": self.default}
        if choices := self.option.choices or (_YES_NO if self.dtype == "bool" else None):
            if self.dtype == "string" and self.default not in choices:
                choices = {self.default: "Automatic", **choices}  # or Companion takes the first
            as_text = str if self.dtype == "string" else repr
            entry |= {"options": [*map(as_text, choices)], "option_labels": [*choices.values()]}
        return entry | {"hide": self._hide()}

    def _hide(self) -> str:
        """Companion's "none" draws it on the block, "part" has it in the dialog, "all" hides it."""
        value = f"list({self.name})" if self.dtype.endswith("_vector") else self.name
        usual = repr(self.default) if self.dtype in _TEXT else self.default
        changed = f"{value} is not None" if usual == "None" else f"{value} != {usual}"
        hide = "'none'" if self.option.drawn else "'part'"
        if self.option.drawn and usual in ("None", "[]"):
            hide = f"('none' if {changed} else 'part')"
        if self.option.shown:
            # A value that the user has changed stays in sight, even where it does not apply.
            hide += f" if ({self.option.shown}) or {changed} else 'all'"
        return f"${{ {hide} }}" if " " in hide else hide.strip("'")

    def assertion(self) -> str | None:
        if not self.option.limits:
            return None
        least, most = self.option.limits
        check = f"{_number(least)} <= {self.name}"
        if most < UNLIMITED:
            check += f" <= {_number(most)}"
        return f"{self.name} is None or {check}" if self.dtype == "raw" else check


def _number(value: float) -> str:
    """As an engineer types it: 0.4, 64, 2.4e9, 1e-3."""
    if isinstance(value, int) or not value or 0.01 <= abs(value) < 1e4:
        return str(value).removesuffix(".0")
    exponent = 3 * math.floor(math.log10(abs(value)) / 3)
    return f"{value / 10**exponent:.10g}e{exponent}"


def _dtype(each: Declared) -> str:
    kinds = each.kinds
    if each.option.field_type:
        return each.option.field_type
    if len(kinds) == 1 and kinds <= {bool, int, float}:
        return {bool: "bool", int: "int", float: "real"}[kinds.pop()]
    if each.option.function_label or (str in kinds and kinds <= {str, NoneType, abc.Sequence}):
        return "string"
    if "Sequence[int]" in str(each.annotation):
        return "int_vector"
    if re.search(r"Sequence\[float\]|^tuple\[float, float\]", str(each.annotation)):
        return "real_vector"
    return "raw"


def _default(option: Option, dtype: str) -> str:
    value = None if option.default is REQUIRED else option.default
    if option.field_default is not None:
        return option.field_default
    if dtype in _TEXT:
        return value or ""
    if dtype.endswith("_vector") or value == ():
        items = () if value is None else value if isinstance(value, tuple) else (value,)
        return f"[{', '.join(map(_number, items))}]"
    return _number(value) if isinstance(value, float) else repr(value)


def _beside(field: Field, name: str, default: str, label: str, help: str) -> Field:
    """A second field for one option, on the same tab or else on the Advanced one."""
    return Field(
        name, "raw", default, Option(None, label, help, tab=field.option.tab or "Advanced")
    )


def fields_of(block: str, options: dict[str, Declared]) -> list[Field]:
    """By tab. On each, a field stands below the ones that decide whether it applies."""
    fields = []
    for each in options.values():
        if not each.option.in_companion:
            continue
        dtype = _dtype(each)
        fields.append(field := Field(each.name, dtype, _default(each.option, dtype), each.option))
        if label := each.option.function_label:
            help = f"In place of {field.label}: your function, as from a Python Module block."
            fields.append(_beside(field, "function", "None", label, help))
        if (block, each.name) == ("file_source", "path"):
            help = "A list of the other channels' files, if each channel has one of its own."
            fields.append(_beside(field, "more", "[]", "More files", help))
    tabs = [*dict.fromkeys(["", *(field.option.tab for field in fields)])]

    def place(field: Field) -> tuple[int, float]:
        named, tab = re.findall(r"\w+", field.option.shown), field.option.tab
        above = [at for at, it in enumerate(fields) if it.name in named and it.option.tab == tab]
        last = len(tabs) if tab == "Advanced" else tabs.index(tab)
        return last, max(fields.index(field), max(above, default=-1) + 0.5)

    return sorted(fields, key=place)
