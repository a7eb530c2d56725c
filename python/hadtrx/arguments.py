"""Describes once the arguments that many public names share, and adds them to their docstrings."""

import inspect
import re
import textwrap
from typing import Any, TypeVar

_SHARED = {
    "subarrays": "K, the number of radio chains.",
    "subarray_size": "M, the number of antennas behind each chain; 1 is a fully digital array.",
    "spacing": "Between the antennas of a uniform line, in wavelengths.",
    "array": "An `Array` of any shape, in place of the three numbers above.",
    "vector_in": "Whether the input channels come as one vector stream, or as separate streams.",
    "vector_out": "Whether the output channels leave as one vector stream, or as separate streams.",
    "snapshots": "L, the samples that are used of each slot.",
    "settle": "The samples that are skipped at the start of each slot, while the shifters settle.",
    "scan": 'The fixed scan, "beams" or "spread"; see `scan_weights`. All blocks on one array need '
    "the same.",
    "weights": "Your own scan in place of `scan`: complex (slots, K, M), or the path of its file.",
    "phase_bits": "The phase shifters' resolution; 0 is ideal.",
    "calibration": "A receive `Calibration`, or the path of one.",
    "channel_map": "Output i is channel `channel_map[i]`, counted from 0; None keeps the order.",
    "conjugate": "Whether to undo a mirrored spectrum.",
    "seed": "Makes a simulation repeat; None gives new numbers on every run.",
    "title": "Shown above the plot.",
    # The learner and its block
    "emitter": "The target's id; None takes the first emitter that is seen.",
    "follow_jumps": "Whether a lone new emitter may be the target after a jump, which is logged. "
    "If not, the target is lost instead.",
    "training_size": "The most measurements in the training set.",
    "realtime_size": "The number of latest measurements that make the real-time set.",
    "angle_weights": 'How the means of the two sets are weighted: by SNR ("I"), by size ("II") or '
    'by both ("III").',
    "variance_weights": "The same choice for their variances.",
    "state": '"auto" tests for motion, and then reads a fitted line at its end. "stable" and '
    '"moving" combine the sets as Shu et al. do, but first weigh each row by its sigma and drop '
    'outliers. "paper_stable" and "paper_moving" are their formulas as published.',
    "floor_deg": "The least systematic error to assume. It covers what the measurements cannot "
    "show, such as a crooked mounting.",
    # What secrecy assumes
    "nearest_wavelengths": "Listeners may stand this near to the array's centre; None is the far "
    "field.",
    "reflection_db": "A listener also gets Bob's beam by a path of this level beside her direct "
    "one, such as -20, at any phase; None is no reflection.",
    "listeners": "So many antennas, anywhere outside the guard, work together: 1 or 2. Two can "
    "isolate any reflection, so none may be assumed then.",
    "symbol_rate_hz": "With an array that has a carrier, the guarantee covers this band. Otherwise "
    "it covers a symbol rate of up to 0.2% of the carrier.",
    "gain_error_db": "The RMS gain error of each antenna, or of each chain. The guarantee holds on "
    "99% of such arrays.",
    "phase_error_deg": "The RMS phase error, likewise.",
    "image_db": "The chains' strongest IQ image, beside its signal, such as -30. None is none.",
    "coupling_db": "The mutual coupling between the nearest antennas, such as -20, which falls "
    "with the distance. None is none.",
    # The two ends of the link
    "modulation": '"bpsk", "qpsk", "8psk", "16qam" or "64qam"; the same at both ends.',
    "frame_bytes": "The payload of a frame, 16 to 2048; the same at both ends.",
    "samples_per_symbol": "The same at both ends.",
    # USRPs
    "address": 'The UHD device address, such as "addr=192.168.10.2". No device is searched for.',
    "antenna": 'The antenna port: one for all channels, or one for each, such as "RX1, RX2".',
    "clock": '"internal"; or "external" or "gpsdo", which several devices need.',
    "pps": "The time source; empty follows `clock`.",
    "lo_sharing": '"none"; "twinrx" or "n321", where channel 0 exports its LO; or "external".',
    "subdev": "UHD's subdev spec, or one for each device with commas between.",
    "lo_offset_hz": "Moves the LO, and with it DC, away from the carrier.",
    "bandwidth_hz": "Of the analog filter; 0 leaves it as it is.",
    "stream_args": 'For UHD, such as "spp=256".',
    "shifters": '"emulated" gives each of the N antennas a channel. "gpio" puts K channels behind '
    "real phase shifters.",
    "gpio_bank": "The GPIO bank that drives the shifters.",
    "gpio_mask": "The lines of that bank to use.",
    "gpio_encode": '"slot" sends the slot\'s number, to a receiving controller that holds '
    '`scan_weights`. "phases" sends `phase_bits` lines for each antenna, antenna 0 lowest. A '
    "function makes the word from the (K, M) factors.",
    "probe_channel": "A spare channel with a probe antenna, for `transmit_calibrator`. It gets an "
    "output of its own, which is never blanked; -1 is none.",
    "send_s": "The longest turn to send. A frame that has begun is finished.",
    "listen_s": "The receiver's turn after that. Behind real shifters it gets a whole frame at "
    "least.",
    "timeout_s": "A device that is absent or stalls for this long stops the flowgraph.",
}
_ARGS = re.compile(r"^Args:\n((?: {4}.*\n)*)", re.MULTILINE)

Public = TypeVar("Public", bound=Any)


def with_shared_arguments(item: Public) -> Public:
    """Completes the `Args:` section, in the signature's order. The docstring's own entries win."""
    text = (inspect.getdoc(item) or "") + "\n"
    if not (section := _ARGS.search(text)):  # `python -OO` strips docstrings
        return item
    entries = {entry.split(":")[0].strip(" *"): entry for entry in _entries(section[1])}
    lines = ""
    for name in inspect.signature(item).parameters:
        if name in entries:
            lines += entries[name]
        elif name in _SHARED:
            wrapped = textwrap.wrap(f"{name}: {_SHARED[name]}", 88, subsequent_indent=" " * 4)
            lines += "".join(f"    {line}\n" for line in wrapped)
    item.__doc__ = text[: section.start(1)] + lines + text[section.end(1) :]
    return item


def _entries(section: str) -> list[str]:
    return re.findall(r"^ {4}\S.*\n(?: {5}.*\n)*", section, re.MULTILINE)
