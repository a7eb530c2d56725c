"""What Companion needs to know of each block besides its options: its name, place and ports.

Widths and conditions are Python, in terms of the block's fields.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

Port = dict[str, Any]

CHAINS = "array['subarrays']"
ANTENNAS = "array['subarrays'] * array['subarray_size']"
RADIO_CHANNELS = f"({CHAINS} if shifters == 'gpio' else {ANTENNAS})"
MAPPED = "(len(channel_map) or channels)"


class Entry(NamedTuple):
    label: str
    group: str
    inputs: Sequence[Port] = ()
    outputs: Sequence[Port] = ()
    asserts: Sequence[str] = ()  # beyond each option's limits
    callbacks: Sequence[str] = ()  # beyond the setters of its options


def stream(label: str, dtype: str = "complex", hide: str = "", optional: bool = False) -> Port:
    port: Port = {"domain": "stream", "label": label, "dtype": dtype}
    if optional:
        port["optional"] = True
    if hide:
        port["hide"] = f"${{ {hide} }}"
    return port


def channels(side: str, count: str, label: str = "") -> Port:
    """As one vector, or as a stream each. `side` is "in" or "out"."""
    return stream(label or side) | {
        "vlen": f"${{ {count} if vector_{side} else 1 }}",
        "multiplicity": f"${{ 1 if vector_{side} else {count} }}",
    }


def needed(name: str) -> Port:
    return {"domain": "message", "id": name}


def messages(*names: str, hide: str = "") -> list[Port]:
    hidden = {"hide": f"${{ {hide} }}"} if hide else {}
    return [needed(name) | {"optional": True} | hidden for name in names]


_ON_A_LINE = "'array' in array or all(0 <= angle <= 180 for angle in angles_deg)"
_ANGLE_ON_A_LINE = "'array' in array or 0 <= angle_deg <= 180"
_SNR_FOR_EACH = "len(snr_db) in (1, len(angles_deg))"
_SECTOR = "len(sector_deg) in (0, 2)"
_MAP_FITS = "all(0 <= channel < channels for channel in channel_map)"
_RADIO_MAP = f"len(channel_map) in (0, {RADIO_CHANNELS})"
_RADIO_IN = channels("in", RADIO_CHANNELS)
_RADIO_OUT = [channels("out", RADIO_CHANNELS), stream("probe", hide="probe_channel < 0")]
_SHIFTER_PORTS = messages("plan", "calibration", hide="shifters != 'gpio'")

BLOCKS = {
    "array_channel": Entry(
        "Array Channel",
        "Simulation",
        [
            stream("signal", hide="not signal_in") | {"optional": "${ not signal_in }"},
            *messages("command"),
        ],
        [channels("out", ANTENNAS)],
        [_ON_A_LINE, _SNR_FOR_EACH],
    ),
    "dm_channel": Entry(
        "DM Channel",
        "Simulation",
        [channels("in", ANTENNAS)],
        [channels("out", "len(angles_deg)")],
        ["len(angles_deg) >= 1", _ON_A_LINE, _SNR_FOR_EACH],
    ),
    "analog_combiner": Entry(
        "Analog Combiner",
        "Receive",
        [channels("in", ANTENNAS), *messages("plan", "calibration")],
        [channels("out", CHAINS)],
    ),
    "doa_sink": Entry(
        "DOA Sink",
        "Receive",
        [channels("in", CHAINS), *messages("calibration")],
        messages("measurements", "spectrum", "plan") + messages("link", hide="not key_file"),
        [
            "mode in ('scan', 'track', 'paper')",
            f"sources == 'auto' or 1 <= sources <= (8 if {CHAINS} > 1 else 1)",
            "sources == 1 or mode != 'paper'",
            _SECTOR,
            "not len(sector_deg) or 'array' in array or 0 <= sector_deg[0] < sector_deg[1] <= 180",
        ],
    ),
    "beam_receiver": Entry(
        "Beam Receiver",
        "Receive",
        [channels("in", CHAINS), *messages("measurements", "calibration")],
        [stream("out")],
        [_SECTOR],
    ),
    "ml_learner": Entry(
        "ML Learner",
        "Receive",
        [needed("measurements"), *messages("command")],
        messages("estimate"),
        [_SECTOR, "not len(sector_deg) or sector_deg[0] < sector_deg[1] or sector_deg[0] > 180"],
    ),
    "angle_stream": Entry(
        "Angle to Stream",
        "Receive",
        [needed("measurements")],
        [stream("out", "float")],
        ["len(key) > 0"],
    ),
    "bearing_writer": Entry("Bearing Writer", "Receive", [needed("measurements")]),
    "row_logger": Entry("Row Logger", "Receive", [needed("measurements")], [], ["len(path) > 0"]),
    "calibrator": Entry(
        "Calibrator",
        "Receive",
        [channels("in", CHAINS), *messages("command")],
        messages("plan", "calibration", "report"),
        [_ANGLE_ON_A_LINE],
    ),
    "channel_map": Entry(
        "Channel Map",
        "Receive",
        [channels("in", "channels")],
        [channels("out", MAPPED)],
        ["len(set(channel_map)) == len(channel_map)", _MAP_FITS],
    ),
    "file_source": Entry(
        "Array File Source", "Receive", [], [channels("out", MAPPED)], ["channels >= 1", _MAP_FITS]
    ),
    "recorder": Entry(
        "Array Recorder",
        "Receive",
        [channels("in", f"({ANTENNAS} if antennas else {CHAINS})")],
        [],
        ["len(path) > 0"],
    ),
    "dm_source": Entry(
        "DM Source",
        "Transmit",
        [
            stream(
                "in",
                "${ 'byte' if payload in ('bytes', 'pdu') else 'complex' }",
                "payload == 'pdu'",
            ),
            *messages("pdus", hide="payload != 'pdu'"),
            *messages("bob", "eve", "calibration", "sounding"),
            *messages("link", hide="not key_file"),
        ],
        [channels("out", CHAINS), *messages("design", "status")],
        [
            "beta in (None, 'auto') or 0.001 <= beta <= 1",
            "deny_deg is None or 'array' in array or 0 <= deny_deg[0] < deny_deg[1] <= 180",
            "listeners == 1 or reflection_db is image_db is coupling_db is None",
        ],
        ["set_frequency_hz(getattr(${array}.get('spacing'), 'frequency_hz', None))"],
    ),
    "analog_precoder": Entry(
        "Analog Precoder", "Transmit", [channels("in", CHAINS)], [channels("out", ANTENNAS)]
    ),
    "dm_receiver": Entry(
        "DM Receiver",
        "Transmit",
        [stream("in")],
        [
            stream("bytes", "byte", optional=True),
            stream("symbols", optional=True),
            *messages("pdus", "statistics", "missing"),
            *messages("reply", hide="not key_file"),
        ],
    ),
    "pilot_source": Entry("Pilot Source", "Transmit", [needed("reply")], [stream("out")]),
    "transmit_calibrator": Entry(
        "Transmit Calibrator",
        "Transmit",
        [stream("probe"), *messages("command")],
        [needed("sounding"), *messages("calibration", "report")],
        [_ANGLE_ON_A_LINE],
    ),
    "usrp_source": Entry("USRP Array Source", "Hardware", _SHIFTER_PORTS, _RADIO_OUT, [_RADIO_MAP]),
    "usrp_sink": Entry("USRP Array Sink", "Hardware", [_RADIO_IN], [], [_RADIO_MAP]),
    "usrp_transceiver": Entry(
        "USRP Array Transceiver", "Hardware", [_RADIO_IN, *_SHIFTER_PORTS], _RADIO_OUT
    ),
    "phaser_source": Entry(
        "Phaser Source",
        "Hardware",
        messages("plan", "calibration"),
        [channels("out", "2")],
        [f"({CHAINS}, array['subarray_size']) == (2, 4)", "sorted(channel_map) in ([], [0, 1])"],
    ),
    "spectrum_display": Entry("Spectrum Display", "Displays", [needed("spectrum")]),
    "map_display": Entry("Map Display", "Displays", [needed("spectrum")]),
    "angle_display": Entry("Angle Display", "Displays", [needed("measurements")]),
    "histogram_display": Entry(
        "Histogram Display", "Displays", [needed("estimate")], [], ["len(title) <= 80"]
    ),
    "pattern_display": Entry("Pattern Display", "Displays", [needed("design")]),
    "status_display": Entry(
        "Status Display", "Displays", [needed("status")], [], ["len(title) <= 80"]
    ),
    "text_display": Entry("Text Display", "Displays", [needed("pdus")], [], ["len(title) <= 80"]),
}
