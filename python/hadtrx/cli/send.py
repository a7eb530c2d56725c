"""gr-hadtrx send"""

from argparse import ArgumentParser, Namespace
from typing import Any

import pmt

from .. import checks
from ..blocks import gr
from ..blocks.analog_combiner import analog_combiner
from ..blocks.analog_precoder import analog_precoder
from ..blocks.calibrator import calibrator
from ..blocks.transmit_calibrator import transmit_calibrator
from ..dm.room import Room
from ..errors import HadtrxError, SettingError
from ..hardware.usrp_sink import usrp_sink
from ..hardware.usrp_source import usrp_source
from ..model.beam import beam_widths
from . import flags
from .array_options import add_array, array_of
from .link_ends import SendingEnd, post, read_file, started, wait_until, walker
from .link_radios import add_link, check_link, one_antenna

_SCAN: dict[str, Any] = {"snapshots": 512, "scan": "spread"}
_FULL_SCALE = 0.8
_AT_THE_MARK_BEAMS = 0.25


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="to send, of up to 256 MiB")
    parser.add_argument(
        "--speed", type=float, default=1.0, metavar="DEG", help="Bob's fastest pace, per second (1)"
    )
    parser.add_argument(
        "--snr-db",
        type=float,
        default=20.0,
        metavar="P",
        help="the power over Bob's noise, until he has reported it (20)",
    )
    add_link(parser)
    parser.add_argument(
        "--ppm", type=float, default=4.0, help="the most by which the two ends' clocks differ (4)"
    )
    parser.add_argument("--clock", choices=("internal", "external", "gpsdo"), default="internal")
    group = parser.add_argument_group("calibrating first, as most USRPs need after each start")
    group.add_argument("--mark", type=float, metavar="DEG", help="where Bob and the probe stand")
    group.add_argument("--probe", metavar="ADDRESS", help="of a USRP that listens at the mark")
    group.add_argument(
        "--transmit-calibration", metavar="FILE", help="with --calibration, in place of those"
    )
    add_array(parser, required=True, has_carrier=True)
    flags.add_flags(parser.add_argument_group("the listeners"), Room, but=("symbol_rate_hz",))
    parser.set_defaults(symbol_rate_hz=None)


class ArrayStation:
    """Alice on USRPs that have a channel for each antenna."""

    def __init__(self, top: Any, arguments: Namespace) -> None:
        check_link(arguments)
        self._arguments, self._mark_deg = arguments, arguments.mark
        has_files = arguments.calibration and arguments.transmit_calibration
        if (arguments.mark is None) != (arguments.probe is None) or not (
            has_files or arguments.probe
        ):
            raise SettingError(
                "an array must be calibrated both ways; give --mark and --probe, or else "
                "--calibration and --transmit-calibration"
            )
        self._array = array = array_of(arguments)
        bits, rate_hz = arguments.phase_bits, arguments.sample_rate
        room = flags.given(arguments, Room) | (
            {"symbol_rate_hz": rate_hz / 4} if array.frequency_hz else {}
        )
        offset = checks.number("--ppm", arguments.ppm, 0, 100) * 1e-6 * arguments.reply_frequency
        sink = {"calibration": arguments.calibration, "pilot_offset": min(offset / rate_hz, 0.5)}
        self.end = end = SendingEnd(
            top, array, arguments.key, _SCAN | sink,
            walker(arguments.speed) | {"calibrated_only": True},
            room | {"snr_db": arguments.snr_db, "phase_bits": bits, "full_scale": _FULL_SCALE,
                    "frame_bytes": arguments.frame_bytes, "wait_for_calibration": True,
                    "calibration": arguments.transmit_calibration},
        )  # fmt: skip
        radio = {"address": arguments.address, "sample_rate_hz": rate_hz, "clock": arguments.clock}
        receivers = usrp_source(
            array, frequency_hz=arguments.reply_frequency, gain_db=arguments.rx_gain_db,
            vector_out=True, **radio,
        )  # fmt: skip
        transmitters = usrp_sink(
            array, frequency_hz=arguments.frequency, gain_db=arguments.tx_gain_db, vector_in=True,
            **radio,
        )  # fmt: skip
        self._combiner = analog_combiner(
            array, phase_bits=bits, calibration=arguments.calibration, vector_out=True, **_SCAN
        )
        top.connect(receivers, self._combiner, end.sink)
        top.connect(
            end.source, analog_precoder(array, phase_bits=bits, vector_in=True), transmitters
        )
        if arguments.probe is not None:
            self._add_calibrators(top)

    def _add_calibrators(self, top: Any) -> None:
        arguments, end, array = self._arguments, self.end, self._array
        self._receive = calibrator(array, angle_deg=self._mark_deg, vector_in=True, **_SCAN)
        self._transmit = transmit_calibrator(
            array, angle_deg=self._mark_deg, phase_bits=arguments.phase_bits
        )
        radio = arguments.probe, arguments.sample_rate, arguments.frequency, arguments.rx_gain_db
        top.connect(one_antenna(False, *radio), self._transmit)
        top.connect(self._combiner, self._receive)
        top.msg_connect(self._receive, "calibration", end.sink, "calibration")
        for port in ("plan", "calibration"):
            top.msg_connect(self._receive, port, self._combiner, port)
        for port in ("sounding", "calibration"):
            top.msg_connect(self._transmit, port, end.source, port)

    def calibrate(self) -> None:
        """Bob's pilot calibrates the receivers, so he must have answered first."""
        if self._mark_deg is None:
            return
        end, patience_s = self.end, self._arguments.give_up_s
        if not wait_until(lambda: end.sink.counts().get("replies"), patience_s):
            raise HadtrxError(
                f"nobody answered in {patience_s:g} s, so all bytes are missing; check that Bob "
                "runs `receive` with the same key and carriers"
            )
        for block in (self._receive, self._transmit):
            post(block, "command", pmt.intern("calibrate"))
            wait_until(block.report, patience_s)
            if not (report := block.report() or {"text": "it never ended"}).get("ok"):
                raise HadtrxError(f"the calibration failed: {report['text']}")
        # A louder stranger would have been taken for the emitter at the mark.
        wait_until(end.learner.estimate, patience_s)
        found = end.learner.estimate()
        at_deg = [found.angle_deg, 0] if found else None
        if not at_deg or beam_widths(self._array, at_deg, [self._mark_deg, 0]) > _AT_THE_MARK_BEAMS:
            raise HadtrxError(
                "after the calibration Bob is not found at the mark; calibrate again while he "
                "stands there, and nobody else sends"
            )


def run(arguments: Namespace) -> None:
    content = read_file(arguments.file)
    alice = ArrayStation(top := gr.top_block(), arguments)
    with started(top):
        alice.calibrate()
        alice.end.send(content, arguments.give_up_s)
    status = alice.end.source.status()
    print(
        f"Bob has all {len(content)} bytes, from {status.frames} frames with {status.repeats} "
        f"repeats. The bound on the whole leak is {status.total_leak_bound:.0e}."
    )
