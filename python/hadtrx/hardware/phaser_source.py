"""The ADALM-PHASER as a source."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..arguments import with_shared_arguments
from ..blocks.runtime.base import Block
from ..blocks.runtime.ports import Ports
from ..blocks.runtime.steering import Steering
from ..blocks.runtime.tags import FREQUENCY, RATE, TagWriter
from ..calibration.table import Calibration
from ..errors import DeviceError, HadtrxError, SettingError
from ..files.storage import PathLike
from ..model import streams
from ..model.geometry import Array, array_of
from ..model.wiring import Wiring
from .phaser import LOWEST_RATE_HZ, PHASE_BITS, Phaser


def _in_background(action: Callable[[], Any]) -> Future:
    """In a thread that may be left behind: a call into a stalled device cannot be interrupted."""
    future: Future = Future()

    def run() -> None:
        try:
            future.set_result(action())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


@with_shared_arguments
class phaser_source(Block):
    """Receives with the ADALM-PHASER, a 2×4 hybrid array, one slot at a time.

    It has run only against a stand-in for the board. Slots are not contiguous in time. The defaults
    of `channel_map` and `conjugate` undo the board's wiring and its high-side LO.

    Ports:
        plan: As for `analog_combiner`.
        calibration: Likewise.
        out: The two chains, tagged with each plan as it was really applied.

    Args:
        address: Of the board's Raspberry Pi, such as "ip:phaser.local". No device is searched for.
        sdr_address: Of its Pluto, such as "ip:phaser.local:50901".
        frequency_hz: The emitter's carrier.
        sample_rate_hz: Of both chains.
        gain_db: The Pluto's receive gain.
    """

    def __init__(
        self,
        subarrays: int | Array = 2,
        subarray_size: int = 4,
        spacing: float = 0.479,
        *,
        array: Array | None = None,
        address: str,
        sdr_address: str,
        frequency_hz: float = 10.25e9,
        sample_rate_hz: float = 3e6,
        gain_db: float = 20.0,
        snapshots: int = 1024,
        calibration: Calibration | PathLike | None = None,
        scan: str = "beams",
        weights: Any = None,
        channel_map: Sequence[int] = (1, 0),
        conjugate: bool = True,
        timeout_s: float = 10.0,
        vector_out: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        if array.shape != (2, 4):
            raise SettingError(
                f"the Phaser is a 2x4 array, not {array}; set subarrays=2, subarray_size=4"
            )
        if not all(
            isinstance(uri, str) and uri.partition(":")[2] for uri in (address, sdr_address)
        ):
            raise SettingError(
                "the Phaser needs both addresses in full; give them, such as "
                "address='ip:phaser.local' and sdr_address='ip:phaser.local:50901'"
            )
        self._steering = Steering(array, snapshots, 0, PHASE_BITS, calibration, True, scan, weights)
        self._wiring, self._ports = Wiring(2, channel_map, conjugate), Ports(2, vector_out)
        checks.integer("the length of the channel map", len(self._wiring.order), 2, 2)
        self._timeout_s = checks.number("timeout_s", timeout_s, 0.1, 3600)
        self._where = f"the Phaser at {address!r} or its Pluto at {sdr_address!r}"
        self.set_frequency_hz(frequency_hz)
        self.set_gain_db(gain_db)
        self._rate_hz = rate_hz = checks.number(
            "sample_rate_hz", sample_rate_hz, LOWEST_RATE_HZ, 30.72e6
        )
        opening = _in_background(
            lambda: Phaser(address, sdr_address, rate_hz, self._steering.scan.snapshots)
        )
        wait([opening], self._timeout_s)
        self._phaser: Phaser = self._result(opening)
        self._applied: tuple[float, float] | None = None
        self._capture: Future | None = None
        super().__init__("phaser_source", (), self._ports.signature)
        self._writer = TagWriter(self, len(self._ports.signature))
        self.take_messages("plan", self._steering.on_plan)
        self.take_messages("calibration", self._steering.on_calibration)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        self._frequency_hz = checks.number("frequency_hz", frequency_hz, 8e9, 11.5e9)

    def set_gain_db(self, gain_db: float) -> None:
        """Changes `gain_db` while the flowgraph runs."""
        self._gain_db = checks.number("gain_db", gain_db, -3, 71)

    def _result(self, future: Future) -> Any:
        error = (
            future.exception()
            if future.done()
            else TimeoutError(f"no answer in {self._timeout_s:g} s")
        )
        if isinstance(error, HadtrxError):
            raise error
        if error:
            raise DeviceError(
                f"{self._where} failed ({error}); check their power, network and addresses"
            )
        return future.result()

    def reset(self) -> None:
        self._steering.reset()

    def begin(self) -> None:
        if self._capture:  # the last run's, which must not touch the device during ours
            wait([self._capture], self._timeout_s)
        self._capture = self._applied = None
        self._unsent = np.empty((2, 0), np.complex64)

    def _start_slot(self) -> Future:
        shifters, before = self._steering.shifters, self._applied
        if shifters.switch() or before is None:
            self._writer.write_plan(0, shifters.schedule, shifters.position)
        schedule = shifters.schedule
        if before is None or schedule.next_boundary(shifters.position) == shifters.position:
            self._applied = self._frequency_hz, self._gain_db  # never within a frame
        settings = self._applied
        assert settings
        if before is None:
            self._writer.write_plain(0, RATE, pmt.from_double(self._rate_hz))
        if before is None or before[0] != settings[0]:
            self._writer.write_plain(0, FREQUENCY, pmt.from_double(settings[0]))
        weights = schedule.plan.weights[schedule.setting(schedule.slot_at(shifters.position))]
        shifters.position += schedule.plan.snapshots
        self._deadline_s = time.monotonic() + self._timeout_s

        def capture() -> np.ndarray:
            if settings != before:
                self._phaser.tune(settings[0])
                self._phaser.set_gain_db(settings[1])
            return self._phaser.capture(weights).reshape(2, schedule.plan.snapshots)

        return _in_background(capture)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._unsent.size:
            self._capture = self._capture or self._start_slot()
            if not wait([self._capture], 0.25).done and time.monotonic() < self._deadline_s:
                return 0
            self._unsent, self._capture = self._result(self._capture), None
        count = min(self._unsent.shape[1], len(output_items[0]))
        self._wiring.apply(
            streams.cut(self._unsent, 0, count), self._ports.streams(output_items, 0, count)
        )
        self._unsent = self._unsent[:, count:]
        return count
