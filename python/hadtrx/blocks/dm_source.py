"""The directional-modulation transmitter."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..calibration.table import Calibration
from ..compat import chosen_coding
from ..dm.design import Design, without_lone_shifters
from ..dm.designer import DesignInputs
from ..dm.precoder import Method, warn_of_no_carrier, warn_of_one_chain
from ..dm.room import Room
from ..errors import DataError, SettingError
from ..files.calibrations import as_calibration
from ..files.designs import load_design
from ..files.storage import PathLike
from ..learning.density import Direction
from ..link.coded import CODINGS, Secrecy
from ..link.framing import FrameFormat
from ..model.carrier import moved_array
from ..model.geometry import Array, array_of
from .runtime.beamformer import Beamformer
from .runtime.composite import Composite
from .runtime.packer import Packer
from .runtime.ports import Ports


def _direction(given: Any) -> Direction:
    if isinstance(given, Direction):
        return given
    if len(values := checks.as_list(given)) not in (1, 2, 3, 4):
        raise SettingError(
            f"a direction is {given!r}; give an angle, or (angle_deg, sigma_deg), and perhaps "
            "elevation_deg and its sigma after them"
        )
    return Direction(*values)


@with_shared_arguments
class dm_source(Composite):
    """Sends a payload toward Bob and artificial noise elsewhere, with weights from `design`.

    A redesign runs beside the stream, and takes over between two frames. The payload waits while
    Bob is unknown, lost, stale, or outside the beam of the last design. A secret also waits while
    a change has left that design more exposed. For a secret, use `method="sealed"`, `beta=None`
    and `coding="wiretap"`, and state your room.

    Ports:
        in: The payload's bytes. A short frame goes out after 0.1 s.
        pdus: The payload as messages, if `payload` is "pdu". A symbol is sent as its text.
        bob: Estimates from `ml_learner`.
        eve: Estimates from any number of learners.
        calibration: A transmit calibration.
        sounding: Requests from `transmit_calibrator`, which go out ahead of the payload.
        out: The K chains, tagged with the analog weights.
        design: Each new design and what it exposes, for `pattern_display`.

    Args:
        bob: A fixed direction: an angle, (angle_deg, sigma_deg) or a `Direction`. None waits for
            the port.
        eves: Fixed directions of eavesdroppers, each like `bob`.
        deny_deg: Two azimuths between which anyone may listen.
        wait_for_eves: The number of learners on `eve` to hear from before sending.
        wait_for_calibration: Whether to send no payload until there is a transmit calibration.
        method: "sealed", "secrecy", "paper", "nonrobust" or your own function, as for `design`.
        beta: The message's share of the power; None chooses the best. "auto" is None for "sealed"
            and for a function, and 0.9 for the other methods.
        snr_db: The transmit power P that the design assumes, over a receiver's noise.
        uncertainty: Whether to design for the variance of a learner's "mean", or of one
            "measurement".
        stale_s: Without news of Bob for this long, the payload waits; 0 never. A fixed or `final`
            direction does not go stale.
        calibration: A transmit `Calibration`, or the path of one.
        coding: "wiretap" makes the payload secret outside Bob's guard, and "fec" only corrects
            errors. "auto" is "wiretap" if `beta` is "auto" and `method` is "sealed" or a function.
            Otherwise it is "none".
        design: A `Design` or the path of one, used in place of any directions.
        payload: "bytes" or "pdu".
        full_scale: The largest magnitude that is sent.
        continuous: Whether to send zeros while there is nothing else, which keeps a radio fed.
        seed: For simulations only, since it lets a listener predict the artificial noise.
    """

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        bob: Any = None,
        eves: Sequence[Any] = (),
        deny_deg: tuple[float, float] | None = None,
        wait_for_eves: int = 0,
        wait_for_calibration: bool = False,
        method: Method = "secrecy",
        beta: float | str | None = 0.9,
        snr_db: float = 10.0,
        uncertainty: str = "mean",
        stale_s: float = 5.0,
        phase_bits: int = 0,
        calibration: Calibration | PathLike | None = None,
        gain_error_db: float = 0.0,
        phase_error_deg: float = 0.0,
        nearest_wavelengths: float | None = None,
        reflection_db: float | None = None,
        listeners: int = 1,
        symbol_rate_hz: float | None = None,
        image_db: float | None = None,
        coupling_db: float | None = None,
        design: Design | PathLike | None = None,
        coding: str = "none",
        payload: str = "bytes",
        modulation: str = "qpsk",
        frame_bytes: int = 256,
        samples_per_symbol: int = 4,
        full_scale: float = 1.0,
        continuous: bool = False,
        seed: int | None = None,
        vector_out: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        coding = chosen_coding(checks.choice("coding", coding, CODINGS), method, beta)
        errors = gain_error_db, phase_error_deg, image_db, coupling_db
        inputs = DesignInputs(
            array,
            None if bob is None else _direction(bob),
            tuple(map(_direction, checks.as_list(eves))),
            deny_deg,
            snr_db,
            beta,
            method,
            phase_bits,
            as_calibration(calibration),
            Room(nearest_wavelengths, reflection_db, listeners, symbol_rate_hz, *errors),
            modulation if coding == "wiretap" else None,
        )
        warn_of_one_chain(array)
        warn_of_no_carrier(array, inputs.room)
        fixed = design if isinstance(design, Design) else load_design(design) if design else None
        if fixed and fixed.analog.shape != array.shape:
            raise DataError(
                f"the design is for {fixed.analog.shape} and the array is {array}; make one for it"
            )
        frames = FrameFormat(modulation, frame_bytes, samples_per_symbol)
        ports = Ports(array.subarrays, vector_out)
        from_stream = checks.choice("payload", payload, ("bytes", "pdu")) == "bytes"
        super().__init__("dm_source", [np.uint8] * from_stream, ports.signature)

        packer = Packer(frames, from_stream)
        self._beamformer = Beamformer(
            inputs,
            fixed and without_lone_shifters(fixed),
            frames,
            ports,
            coding=coding,
            uncertainty=uncertainty,
            stale_s=stale_s,
            wait_for_eves=wait_for_eves,
            wait_for_calibration=bool(wait_for_calibration),
            full_scale=full_scale,
            seed=seed,
            keep_busy=lambda: continuous and packer.running,
        )
        self.connect(*[self] * from_stream, packer, self._beamformer)
        for port in range(len(ports.signature)):
            self.connect((self._beamformer, port), (self, port))
        self.route_in(packer, "pdus")
        self.route_in(self._beamformer, "bob", "eve", "calibration", "sounding")
        self.route_out(self._beamformer, "design")

    def design(self) -> Design | None:
        """The design of the last frame sent."""
        transmitter = self._beamformer.transmitter
        return transmitter.design if transmitter else None

    def secrecy(self) -> Secrecy | None:
        """The wiretap code's `secret_bits_a_symbol` and `leak_bound`, for the last frame sent.

        It also has the attributes `worst_listener_db`, `guard_share` and `assumptions`.
        """
        return self._beamformer.secrecy

    def set_bob(self, bob: Any) -> None:
        """Changes `bob` while the flowgraph runs."""
        if bob is not None:
            self._beamformer.designer.set_bob(_direction(bob), lasting=True)

    def set_eves(self, eves: Sequence[Any]) -> None:
        """Changes `eves` while the flowgraph runs."""
        self._beamformer.designer.set_eves(tuple(map(_direction, checks.as_list(eves))))

    def set_deny_deg(self, deny_deg: tuple[float, float] | None) -> None:
        """Changes `deny_deg` while the flowgraph runs."""
        self._beamformer.designer.change(deny_deg=deny_deg)

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        """The carrier, for an array given in metres. The payload waits if the beam would miss."""
        designer = self._beamformer.designer
        if frequency_hz is not None:
            designer.change(array=designer.inputs.array.at_carrier(frequency_hz))

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        designer, reporter = self._beamformer.designer, self._beamformer.reporter
        designer.change(array=moved_array(designer.inputs.array, array, reporter))

    def set_gain_error_db(self, gain_error_db: float) -> None:
        """Changes `gain_error_db` while the flowgraph runs."""
        self._assume(gain_error_db=gain_error_db)

    def set_phase_error_deg(self, phase_error_deg: float) -> None:
        """Changes `phase_error_deg` while the flowgraph runs."""
        self._assume(phase_error_deg=phase_error_deg)

    def set_nearest_wavelengths(self, nearest_wavelengths: float | None) -> None:
        """Changes `nearest_wavelengths` while the flowgraph runs."""
        self._assume(nearest_wavelengths=nearest_wavelengths)

    def set_reflection_db(self, reflection_db: float | None) -> None:
        """Changes `reflection_db` while the flowgraph runs."""
        self._assume(reflection_db=reflection_db)

    def set_listeners(self, listeners: int) -> None:
        """Changes `listeners` while the flowgraph runs."""
        self._assume(listeners=listeners)

    def set_symbol_rate_hz(self, symbol_rate_hz: float | None) -> None:
        """Changes `symbol_rate_hz` while the flowgraph runs."""
        self._assume(symbol_rate_hz=symbol_rate_hz)

    def set_image_db(self, image_db: float | None) -> None:
        """Changes `image_db` while the flowgraph runs."""
        self._assume(image_db=image_db)

    def set_coupling_db(self, coupling_db: float | None) -> None:
        """Changes `coupling_db` while the flowgraph runs."""
        self._assume(coupling_db=coupling_db)

    def _assume(self, **changes: Any) -> None:
        designer = self._beamformer.designer
        designer.change(room=replace(designer.inputs.room, **changes))

    def set_method(self, method: Method) -> None:
        """Changes `method` while the flowgraph runs."""
        self._beamformer.designer.change(method=method)

    def set_beta(self, beta: float | str | None) -> None:
        """Changes `beta` while the flowgraph runs."""
        self._beamformer.designer.change(beta=beta)

    def set_snr_db(self, snr_db: float) -> None:
        """Changes `snr_db` while the flowgraph runs."""
        self._beamformer.designer.change(snr_db=snr_db)
