"""What the descriptors in `grc/` call while GNU Radio Companion edits a flowgraph.

Companion evaluates a field or an assertion as an expression, and gives it the block's own fields
alone. The flowgraph and the block are therefore taken from the calls that lead to the expression.
Scripts that Companion has generated call `plain_errors`, so that name must stay.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from .errors import HadtrxError, SettingError
from .model.agreement import ArrayClaim, MismatchError, compare, is_placed
from .model.geometry import Array, array_of, wavelengths

_ARRAY_BLOCK = "variable_hadtrx_array"
# Shifters and radios work alike at any spacing.
_ANY_SPACING = (
    "analog_combiner",
    "analog_precoder",
    "usrp_source",
    "usrp_sink",
    "usrp_transceiver",
)
_GIVES_CHAINS = ("analog_combiner", "dm_source", "phaser_source")
_GIVES_ONE_SIGNAL = ("beam_receiver", "dm_channel", "dm_receiver")


class ArrayField(dict[str, Any]):
    """The value of an Array field: a block's arguments for its array.

    `code` stands for it in the generated script, and `text` is drawn on the block.
    """

    def __init__(self, arguments: dict[str, Any], text: str, code: str = "") -> None:
        super().__init__(arguments)
        self.text, self.code = text, code

    def __str__(self) -> str:
        return self.text


def _caller(kind: str) -> Any:
    """The nearest of Companion's objects on the call stack for which `kind` is true, or None."""
    frame: Any = sys._getframe()
    while frame and not getattr(type(frame.f_locals.get("self")), kind, False):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


def evaluated(expression: str) -> Any:
    """Of a field that is declared as text, because Companion draws the number 0.5 as "500m"."""
    return _caller("is_flow_graph").evaluate(expression)


def array_block(
    layout: str,
    subarrays: int,
    subarray_size: int,
    length: str,
    columns: int,
    subarray_columns: int,
    frequency_hz: float,
) -> ArrayField:
    """The value of an Array block. `length` is the expression for its spacing or its radius."""
    arguments: dict[str, Any] = {"subarrays": subarrays, "subarray_size": subarray_size}
    text = f"{subarrays}×{subarray_size} {layout}"
    if layout != "line":
        arguments["array"] = None  # files are read only when the flowgraph runs
    if layout in ("line", "circle", "panel"):
        size = evaluated(length)
        text += f", {size:.3g} {'m' if frequency_hz else 'λ'}"
        with suppress(SettingError, ZeroDivisionError):  # the block's assertions report those
            size = wavelengths(size, frequency_hz) if frequency_hz else size
            if layout == "circle":
                arguments["array"] = Array.circle(subarrays, subarray_size, radius=size)
            elif layout == "panel":
                tile = subarray_columns, subarray_size // subarray_columns
                rows = subarrays * subarray_size // columns
                arguments["array"] = Array.panel(columns, rows, tile, size)
        arguments["spacing"] = size if layout == "line" else 0.5
    return ArrayField(arguments, text)


def flowgraph_array(subarrays: int = 16, subarray_size: int = 4, spacing: float = 0.5) -> Any:
    """The flowgraph's Array block. This is what the Array field of a new block holds in Companion.

    Of several Array blocks it takes the one whose id is `array`. The arguments describe the uniform
    line that is taken if there is none.

    Args:
        subarrays: K, the number of radio chains.
        subarray_size: M, the number of antennas behind each chain.
        spacing: Between the antennas, in wavelengths.
    """
    graph = _caller("is_flow_graph")
    blocks = graph.iter_enabled_blocks() if graph else ()
    names = sorted(block.name for block in blocks if block.key == _ARRAY_BLOCK)
    if not names:
        line = {"subarrays": subarrays, "subarray_size": subarray_size, "spacing": spacing}
        return ArrayField(line, f"{subarrays}×{subarray_size} line, {spacing:.3g} λ", repr(line))
    if len(names) > 1 and "array" not in names:
        raise SettingError(f"there are several Array blocks; type one of {', '.join(names)} here")
    name = "array" if "array" in names else names[0]
    if name not in graph.namespace:
        raise SettingError(f"the Array block {name} has an error; mend that first")
    return ArrayField(graph.namespace[name], str(graph.namespace[name]), name)


def _claim(block: Any) -> ArrayClaim | None:
    """The array of one of Companion's blocks, if it has one and that is valid."""
    kind, fields = block.key.removeprefix("hadtrx_"), block.namespace
    if kind == block.key or not isinstance(given := fields.get("array"), dict):
        return None
    try:
        array = array_of(
            given["subarrays"],
            given["subarray_size"],
            given.get("spacing", 0.5),
            given.get("array"),
        )
    except (HadtrxError, TypeError):
        return None
    from_file = given.get("array", array) is None
    placed = not from_file and (kind not in _ANY_SPACING or is_placed(array))
    chains = kind in _GIVES_CHAINS or fields.get("shifters") == "gpio"
    return ArrayClaim.of(block.name, array, chains, placed)


def _senders(block: Any, seen: set[Any]) -> Iterator[ArrayClaim]:
    """The arrays of all the blocks whose channels reach this one, as their tags would."""
    graph = block.parent_flowgraph
    before = [
        wire.source_block
        for wire in graph.get_enabled_connections()
        if wire.sink_block is block and wire.source_port.domain == "stream"
    ]
    if block.key == "virtual_source":
        name = block.params["stream_id"].value
        sinks = (other for other in graph.iter_enabled_blocks() if other.key == "virtual_sink")
        before = [sink for sink in sinks if sink.params["stream_id"].value == name]
    for source in before:
        kind = source.key.removeprefix("hadtrx_")
        if source in seen or kind in ("blocks_tag_gate", *_GIVES_ONE_SIGNAL):
            continue
        seen.add(source)
        claim = None if source.get_bypassed() else _claim(source)
        if claim:
            yield claim
        # A simulated channel's input is a waveform, and a radio's goes out to the air.
        if kind not in ("array_channel", "usrp_transceiver"):
            yield from _senders(source, seen)


def check_connections() -> bool:
    """An assertion that marks a block whose array differs from one before it, with the reason."""
    block = _caller("is_block")
    if ours := _claim(block):
        try:
            for theirs in _senders(block, {block}):
                compare(theirs, ours)
        except MismatchError as error:
            block.add_error_message(f"Array: {error}.")
    return True


def plain_errors(module: str) -> None:
    """In a generated script that runs as the program, a mistaken setting gets no traceback."""
    usual = sys.excepthook

    def report(kind: Any, error: BaseException, trace: Any) -> None:
        if isinstance(error, HadtrxError):
            print(f"gr-hadtrx: {error}", file=sys.stderr)
        else:
            usual(kind, error, trace)

    if module == "__main__":
        sys.excepthook = report
