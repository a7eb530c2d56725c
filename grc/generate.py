"""Writes the blocks' descriptors from their options, their docstrings and `catalogue.py`.

Run `./gr-hadtrx python -m grc.generate` after changing any of those. The Array block's descriptor
has no Python block behind it, and is written by hand.
"""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import yaml
from gnuradio import hadtrx
from gnuradio.hadtrx.options import options_of

from .catalogue import ANTENNAS, BLOCKS, CHAINS, Entry, Port
from .fields import Field, fields_of

HEADER = "# Written by grc/generate.py, which says how to change it.\n"
# Companion drops a line that it has already written, so both statements share one.
IMPORTS = "from gnuradio import hadtrx; hadtrx._companion.plain_errors(__name__)"
FLAGS = {"Hardware": ["throttle"], "Displays": ["need_qt_gui"]}
ARRAY_HELP = "The flowgraph's Array block. If there are several, type the id of one."
# A new block's Array field finds the Array block, whose id the script then has in its place.
ARRAY_CODE = "${getattr(array(), 'code', '') or array}"


def _value(field: Field) -> str:
    if field.option.function_label:
        return f"${{function}} or ${{{field.name}}}"
    return f"${{{field.name}}}"


def _make(name: str, values: dict[str, str]) -> str:
    lines = [f"**{text}" if key == "array" else f"{key}={text}" for key, text in values.items()]
    call = "".join([f"hadtrx.{name}(\n", *(f"    {line},\n" for line in lines), ")"])
    if BLOCKS[name].group != "Displays":
        return call
    return (
        f"<% window = 'self._%s_win' % id %>\\\n{call}\n"
        "${window} = self.${id}.qwidget()\n${gui_hint() % window}"
    )


def _callbacks(block: type, values: dict[str, str]) -> list[str]:
    """Each setter that takes only options. `set_array` is first, as the rest may depend on it."""
    calls = []
    for name in sorted(dir(block), key=lambda name: (name != "set_array", name)):
        setter = getattr(block, name)
        if name.startswith("set_") and inspect.isfunction(setter):
            taken = [*inspect.signature(setter).parameters][1:]
            if name.removeprefix("set_") in values:
                taken = [name.removeprefix("set_")]
            if taken and values.keys() >= set(taken):
                calls.append(f"{name}({', '.join(values[key] for key in taken)})")
    return calls


def _documentation(block: type, entry: Entry, fields: list[Field], callbacks: list[str]) -> str:
    labels = {key: other.label for key, other in BLOCKS.items()}
    port_names = {port.get("id") for port in [*entry.inputs, *entry.outputs]}
    labels |= {field.name: field.option.label for field in fields if field.name not in port_names}

    def paragraph(text: str, indent: int = 2) -> str:
        text = re.sub(r"`(\w+)`", lambda name: labels.get(name[1]) or name[1], text).replace(
            "`", ""
        )
        more = " " * (2 * indent)
        return textwrap.fill(
            " ".join(text.split()), 96, initial_indent=" " * indent, subsequent_indent=more
        )

    about, _, rest = inspect.cleandoc(block.__doc__ or "").partition("Ports:\n")
    described = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", rest.split("\n\n")[0], re.MULTILINE)

    def ports(side: list[Port]) -> str:
        names = [port.get("id", port.get("label")) for port in side]
        return "\n".join(paragraph(f"{name}: {dict(described)[name]}") for name in names)

    helps = {field.label: field.option.help for field in fields}
    if "Array" in helps:
        helps["Array"] = ARRAY_HELP
    moved = " ".join(callbacks).replace(ARRAY_CODE, "${array}")
    fixed = "; ".join(field.label for field in fields if f"${{{field.name}}}" not in moved)
    sections = [
        *(paragraph(text, 0) for text in about.strip().split("\n\n")),
        f"Input:\n{ports([*entry.inputs]) or '  None.'}",
        f"Output:\n{ports([*entry.outputs]) or '  None.'}",
        "\n".join(["Parameters:", *(paragraph(f"{key}: {text}") for key, text in helps.items())]),
    ]
    if fixed:
        sections.append(
            paragraph(f"Fixed while running, so a slider does not move them: {fixed}.", 0)
        )
    return "\n\n".join(sections)


def descriptor(name: str) -> dict[str, Any]:
    block, entry = getattr(hadtrx, name), BLOCKS[name]
    options = {key: options_of(block)[key] for key in inspect.signature(block).parameters}
    fields = fields_of(name, options)
    values = {field.name: _value(field) for field in fields if field.name in options}
    parameters = [field.parameter() for field in fields]
    asserts = [*filter(None, (field.assertion() for field in fields)), *entry.asserts]
    if "array" in values:
        values["array"] = ARRAY_CODE
        asserts.insert(0, f"{CHAINS} >= 1 and {ANTENNAS} >= 2")
        if any(port["domain"] == "stream" and "vlen" in port for port in entry.inputs):
            asserts.append("hadtrx._companion.check_connections()")
    if any(field.name == "function" for field in fields):
        asserts.append("function is None or callable(function)")
    if any(field.name == "more" for field in fields):
        values["path"] = "[${path}, *${more}]"
    if entry.group == "Displays":
        parameters.append(
            {"id": "gui_hint", "label": "GUI Hint", "dtype": "gui_hint", "hide": "part"}
        )
    callbacks = _callbacks(block, values)
    callbacks[1:1] = [call.replace("${array}", ARRAY_CODE) for call in entry.callbacks]
    templates = {"imports": IMPORTS, "make": _make(name, values), "callbacks": callbacks}
    whole = {
        "id": f"hadtrx_{name}",
        "label": entry.label,
        "category": f"[Hybrid Array]/{entry.group}",
        "flags": ["python", *FLAGS.get(entry.group, [])],
        "parameters": parameters,
        "inputs": [*entry.inputs],
        "outputs": [*entry.outputs],
        "asserts": [f"${{ {check} }}" for check in asserts],
        "templates": {key: value for key, value in templates.items() if value},
        "documentation": _documentation(block, entry, fields, callbacks),
        "file_format": 1,
    }
    return {key: value for key, value in whole.items() if value}


class _Dumper(yaml.SafeDumper):
    def represent_str(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, "|" if "\n" in text else None)

    def represent_list(self, items: Any) -> yaml.SequenceNode:
        short = all(isinstance(item, str) and "(" not in item and "$" not in item for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=short)


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(list, _Dumper.represent_list)


def files() -> dict[Path, str]:
    """Each descriptor's path, and what it should hold."""
    style: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 1000}
    return {
        Path(__file__).with_name(f"hadtrx_{name}.block.yml"): HEADER
        + yaml.dump(descriptor(name), Dumper=_Dumper, **style)
        for name in BLOCKS
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
