"""gr-hadtrx shifters"""

import threading
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

from .. import plugins
from ..blocks import gr
from ..blocks.analog_combiner import analog_combiner
from ..blocks.array_channel import array_channel
from ..blocks.calibrator import calibrator
from ..blocks.channel_map import channel_map
from ..blocks.runtime.callback import Callback
from ..errors import DataError, SettingError
from ..hardware.phaser_source import PhaserOptions, phaser_source
from ..hardware.usrp_source import UsrpSourceOptions, usrp_source
from ..model.scans import scan_frame
from ..model.shifter_wiring import ShifterWiringOptions
from ..options import declared, options_of
from . import flags, options
from .array_options import add_array, array_of
from .recording import Input
from .running import run_flowgraph

_RADIO_FLAGS = "gain_db", "antenna", "clock", "subdev", "lo_sharing", "gpio_bank", "gpio_encode"
_SIMULATED_SNAPSHOTS = 256
# A radio gets this long, and the time of so many scans, to bring one with no late slot in it.
_PATIENCE_S, _PATIENCE_SCANS = 30.0, 5


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="the chains under --scan probing")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--usrp", metavar="ADDRESS", help="a USRP that sets the shifters by GPIO")
    source.add_argument("--phaser", nargs=2, metavar="ADDRESS", help="of a Phaser and its Pluto")
    source.add_argument(
        "--simulate", nargs="*", metavar="FAULT", help="an array at 10 dB, perhaps with a fault"
    )
    parser.add_argument(
        "--angle", type=float, required=True, metavar="DEG", help="of the emitter; not broadside"
    )
    parser.add_argument(
        "--elevation", type=float, default=0.0, metavar="DEG", help="of the emitter (0)"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw measured against commanded phases")
    options.add_report_format(parser)
    add_array(parser)
    options.add_input(parser)
    radio, known = parser.add_argument_group("the radio"), declared(UsrpSourceOptions)
    flags.add_flags(radio, ShifterWiringOptions)
    for name in _RADIO_FLAGS:
        own = known[name]
        plain = {"gain_db": float, "antenna": str, "subdev": str}.get(name, own.annotation)
        default = "phases" if name == "gpio_encode" else own.option.default
        own = own._replace(annotation=plain, option=replace(own.option, default=default))
        flags.add_flag(radio, own)
    flags.add_flag(radio, known["gpio_mask"], type=lambda text: int(text, 0))


def _live_blocks(arguments: Namespace) -> tuple[list[Any], dict[str, Any], float]:
    """The blocks that give the chains, the scan's options, and a slot's time on a radio."""
    if arguments.phaser:
        for name in ("subarrays", "subarray_size", "spacing"):
            is_free = name != "spacing" or arguments.spacing_m is None
            if is_free and getattr(arguments, name) is None:
                setattr(arguments, name, declared(PhaserOptions)[name].option.default)
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    given |= {"array": array_of(arguments), "scan": "probing", "vector_out": True}
    given |= {"frequency_hz": arguments.frequency, "sample_rate_hz": arguments.sample_rate}
    if arguments.usrp:
        block: Any = usrp_source
        given |= {"address": arguments.usrp, "shifters": "gpio"}
        given["gpio_encode"] = plugins.load(arguments.gpio_encode)
    elif arguments.phaser:
        block = phaser_source
        given |= dict(zip(("address", "sdr_address"), arguments.phaser))
        given["conjugate"] = not arguments.conjugate  # the flag switches the board's own default
    else:
        block = analog_combiner
        given |= {"fault": " ".join(arguments.simulate)}
        given.setdefault("snapshots", _SIMULATED_SNAPSHOTS)
    known = {name: each.option.default for name, each in options_of(block).items()}
    chosen = {key: value for key, value in given.items() if key in known and value is not None}
    source, known = block(**chosen), known | chosen
    scan: dict[str, Any] = {
        key: known[key] for key in ("array", "scan", "snapshots", "settle") if key in known
    }
    if block is not analog_combiner:
        return [source], scan, (scan["snapshots"] + scan.get("settle", 0)) / known["sample_rate_hz"]
    errors: dict[str, Any] = {"gain_error_db": 1, "phase_error_deg": 10, "seed": 1}
    air = array_channel(array=scan["array"], angles_deg=arguments.angle, snr_db=10, **errors)
    wiring = {"channel_map": arguments.channel_map, "conjugate": arguments.conjugate}
    chains = channel_map(scan["array"].subarrays, **wiring, vector_in=True, vector_out=True)
    return [air, source, chains], scan, 0.0


def _test(arguments: Namespace) -> tuple[dict[str, Any], int]:
    """The calibrator's report, and the number of antennas."""
    is_live = bool(arguments.usrp or arguments.phaser) or arguments.simulate is not None
    if is_live == bool(arguments.files):
        raise SettingError("give one of a recording, --usrp, --phaser and --simulate")
    if is_live:
        blocks, scan, slot_s = _live_blocks(arguments)
    else:
        arguments.scan = arguments.scan or "probing"
        given = Input(arguments, arguments.files, calibrating=True)
        if given.antennas:
            raise DataError(f"{given.recording.name} holds the antennas; record the chains")
        blocks, scan, slot_s = [given.source()], given.block_options, 0.0
    top, array = gr.top_block(), scan["array"]
    direction = {"angle_deg": arguments.angle, "elevation_deg": arguments.elevation}
    block = calibrator(
        **scan, **direction, calibration=arguments.calibration, on_start="shifters", vector_in=True
    )
    top.connect(*blocks, block)
    top.msg_connect(block, "report", Callback(lambda _: top.stop()), "in")
    slots = scan_frame(array, "probing").slots
    timer = threading.Timer(_PATIENCE_S + _PATIENCE_SCANS * slots * slot_s, top.stop)
    timer.daemon = True
    if slot_s:
        timer.start()
    run_flowgraph(top)
    timer.cancel()
    if not (report := block.report()):
        remedy = "raise --snapshots" if is_live else 'record that long with scan="probing"'
        raise DataError(f"there was no whole probing scan of {slots} slots; {remedy}")
    return report, array.antennas


def run(arguments: Namespace) -> int:
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
    report, antennas = _test(arguments)
    if "faults" in report:
        for key in ("commanded_deg", "measured_deg"):
            report[key] = report[key].reshape(antennas, -1)
        if arguments.plot:
            pictures.draw_shifters(arguments.plot, report)
    options.print_report(report, arguments.format, [("Result", report["text"])])
    return int(not report["ok"])
