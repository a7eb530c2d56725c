"""The ADALM-PHASER as a source."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..blocks.runtime.base import Block
from ..blocks.runtime.options import (
    ARRAY,
    SPACING,
    SUBARRAY_SIZE,
    SUBARRAYS,
    VECTOR_OUT,
    ArrayOptions,
)
from ..blocks.runtime.ports import Ports
from ..blocks.runtime.steering import Steering
from ..blocks.runtime.tags import TagWriter
from ..calibration.table import CALIBRATION, Calibration
from ..errors import DeviceError, HadtrxError, SettingError
from ..files.array_tables import as_weights
from ..files.storage import PathLike
from ..model import streams
from ..model.agreement import ArrayClaim, is_placed
from ..model.context import FREQUENCY, RATE
from ..model.geometry import Array
from ..model.scans import SCAN, SNAPSHOTS, WEIGHTS, scan_plan
from ..model.shifter_wiring import ShifterWiring, ShifterWiringOptions
from ..model.wiring import CHANNEL_MAP, CONJUGATE, Wiring
from ..options import REQUIRED, described, option, takes
from .options import (
    CARRIER,
    GAIN,
    SAMPLE_RATE,
    TIMEOUT,
)
from .phaser import LOWEST_RATE_HZ, PHASE_BITS, Phaser

_SPACING = 0.479  # 14 mm, in wavelengths at the usual 10.25 GHz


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


@dataclass(frozen=True, eq=False)
class PhaserOptions(ShifterWiringOptions, ArrayOptions):
    subarrays: int | Array = SUBARRAYS(default=2)
    subarray_size: int = SUBARRAY_SIZE(default=4)
    spacing: float = SPACING(default=_SPACING)
    _: KW_ONLY
    array: Array | None = ARRAY(field_default=f"hadtrx.flowgraph_array(2, 4, {_SPACING})")
    address: str = option(
        REQUIRED,
        "Phaser address",
        'Of the board\'s Raspberry Pi, such as "ip:phaser.local". No device is searched for.',
        drawn=True,
    )
    sdr_address: str = option(
        REQUIRED, "Pluto address", 'Of its Pluto, such as "ip:phaser.local:50901".', drawn=True
    )
    frequency_hz: float = CARRIER(
        default=10.25e9, help="The emitter's carrier.", limits=(8e9, 11.5e9)
    )
    sample_rate_hz: float = SAMPLE_RATE(default=3e6, limits=(LOWEST_RATE_HZ, 30.72e6))
    gain_db: float = GAIN(help="The Pluto's receive gain.", limits=(-3, 71), field_type="")
    calibration: Calibration | PathLike | None = CALIBRATION()
    snapshots: int = SNAPSHOTS(default=1024)
    scan: str = SCAN()
    weights: Any = WEIGHTS()
    channel_map: Sequence[int] = CHANNEL_MAP(default=(1, 0), tab="Device")
    conjugate: bool = CONJUGATE(default=True, tab="Device")
    timeout_s: float = TIMEOUT(default=10.0, limits=(0.1, 3600))
    vector_out: bool = VECTOR_OUT()


@described
class phaser_source(Block):
    """Receives with the ADALM-PHASER, a 2×4 hybrid array, one slot at a time.

    It has run only against a stand-in for the board. Slots are not contiguous in time. The defaults
    of `channel_map` and `conjugate` undo the board's wiring and its high-side LO.

    Ports:
        plan: As for `analog_combiner`.
        calibration: Likewise.
        out: The two chains, tagged with each plan as it was really applied.
    """

    tags_array = True

    @takes(PhaserOptions)
    def __init__(self, options: PhaserOptions) -> None:
        array, address, sdr_address = options.geometry, options.address, options.sdr_address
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
        plan = scan_plan(
            array, options.snapshots, 0, options.scan, as_weights(options.weights, array)
        )
        self._steering = Steering(array, plan, PHASE_BITS, options.calibration, fixed=True)
        self._wiring, self._ports = (
            Wiring(2, options.channel_map, options.conjugate),
            Ports(2, options.vector_out),
        )
        checks.integer("the length of the channel map", len(self._wiring.order), 2, 2)
        self._timeout_s = options.timeout_s
        self._shifter_wiring = ShifterWiring(options, array, PHASE_BITS)
        self._where = f"the Phaser at {address!r} or its Pluto at {sdr_address!r}"
        self.set_frequency_hz(options.frequency_hz)
        self.set_gain_db(options.gain_db)
        self._rate_hz = rate_hz = options.sample_rate_hz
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
        self._frequency_hz = PhaserOptions.checked("frequency_hz", frequency_hz)

    def set_gain_db(self, gain_db: float) -> None:
        """Changes `gain_db` while the flowgraph runs."""
        self._gain_db = PhaserOptions.checked("gain_db", gain_db)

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

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(
            self.reporter.name,
            self._steering.array,
            True,
            is_placed(self._steering.array, _SPACING),
        )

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
        weights = self._shifter_wiring.sent(weights.conj()).conj()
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
