"""The directional-modulation transmitter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..calibration.table import CALIBRATION, Calibration
from ..compat import chosen_coding
from ..dm.design import Design, without_lone_shifters
from ..dm.designer import DesignInputs
from ..dm.gate import GateOptions
from ..dm.options import DENY_DEG, METHOD, POWER_DB, Method
from ..dm.precoder import warn_of_no_carrier, warn_of_one_chain
from ..dm.room import Room
from ..dm.status import Status
from ..dm.waveform import CLAIMS
from ..errors import DataError, SettingError
from ..files.calibrations import as_calibration
from ..files.designs import load_design
from ..files.keys import KEY_FILE, load_key
from ..files.storage import PathLike
from ..learning.density import Direction
from ..link.calls import TAG_BYTES
from ..link.coded import CODING, Secrecy
from ..link.framing import FrameFormat, FrameOptions
from ..model.carrier import moved_array
from ..model.geometry import Array
from ..model.shifters import PHASE_BITS
from ..options import described, option, takes
from .runtime.beamformer import Beamformer
from .runtime.composite import Composite
from .runtime.keyed_beamformer import KeyedBeamformer
from .runtime.options import (
    SEED,
    VECTOR_OUT,
    ArrayOptions,
)
from .runtime.packer import Packer
from .runtime.ports import Ports
from .runtime.waveform_beamformer import WaveformBeamformer


def _direction(given: Any) -> Direction:
    if isinstance(given, Direction):
        return given
    if len(values := checks.as_list(given)) not in (1, 2, 3, 4, 5):
        raise SettingError(
            f"a direction is {given!r}; give an angle, or (angle_deg, sigma_deg), and perhaps "
            "elevation_deg, its sigma and range_wavelengths after them"
        )
    return Direction(*values)


@dataclass(frozen=True, kw_only=True, eq=False)
class SourceOptions(Room, GateOptions, FrameOptions, ArrayOptions):
    bob: Any = option(
        None,
        "Bob",
        "A fixed direction: an angle, (angle_deg, sigma_deg) or a `Direction`. None waits for the "
        "port `bob`.",
        unit="°",
        shown="not design",
        drawn=True,
    )
    method: Method = METHOD(field_default="sealed", shown="not design")
    snr_db: float = POWER_DB()
    coding: str = CODING(
        help='"wiretap" makes the payload secret outside Bob\'s guard, and "fec" only corrects '
        'errors. "auto" is "wiretap" if `beta` is "auto" and `method` is "sealed" or a function. '
        'Otherwise it is "none".'
    )
    key_file: PathLike = KEY_FILE(
        help="From `gr-hadtrx keygen`. The payload then goes only to a Bob who holds the same key, "
        "and is sent again until he has it. Connect the sink's `link`."
    )
    payload: str = option(
        "bytes",
        "Payload",
        '"bytes" takes a stream, and "pdu" takes messages. "symbols" and "samples" take a complex '
        "stream of power 1 from your own modulator, and send it with no frames and no code. "
        "Symbols get our pulse.",
        choices={
            "bytes": "Bytes",
            "pdu": "PDUs",
            "symbols": "Own symbols",
            "samples": "Own samples",
        },
    )
    eves: Sequence[Any] = option(
        (),
        "Eves",
        "Fixed directions of eavesdroppers, each like `bob`, besides those on the port `eve`.",
        unit="°",
        tab="Design",
    )
    deny_deg: tuple[float, float] | None = DENY_DEG()
    beta: float | str | None = option(
        0.9,
        "Beta",
        'The message\'s share of the power; None chooses the best. "auto" is None for "sealed" and '
        "for a function, and 0.9 for the other methods.",
        unit="share of power",
        tab="Design",
        shown="not design",
        field_default="'auto'",
    )
    phase_bits: int = PHASE_BITS(tab="Design")
    calibration: Calibration | PathLike | None = CALIBRATION(
        help="A transmit `Calibration`, or the path of one.", tab="Design"
    )
    design: Design | PathLike | None = option(
        None,
        "Fixed design file",
        "A `Design` or the path of one, used in place of any directions.",
        tab="Design",
        field_type="file_open",
    )
    full_scale: float = option(
        1.0,
        "Full scale",
        "The largest magnitude that is sent.",
        unit="amplitude",
        limits=(1e-6, 1e6),
        tab="Link",
        field_default="1.0",
    )
    continuous: bool = option(
        False,
        "Zeros while waiting",
        "Whether to send zeros while there is nothing else, which keeps a radio fed.",
        tab="Waiting",
    )
    seed: int | None = SEED(
        help="For simulations only, since it lets a listener predict the artificial noise."
    )
    vector_out: bool = VECTOR_OUT()


@described
class dm_source(Composite):
    """Sends a payload toward Bob and artificial noise elsewhere, with weights from `design`.

    A redesign runs beside the stream, and takes over between two frames. The payload waits while
    Bob is unknown, lost, stale, or outside the beam of the last design. A secret also waits while
    a change has left that design more exposed. For a secret, use `method="sealed"`, `beta=None`
    and `coding="wiretap"`, and state your room. With no `key_file`, Bob is whomever the learner
    follows. With one, the block calls him for as long as the flowgraph runs.

    Ports:
        in: The payload's bytes, of which a short frame goes out after 0.1 s; or your waveform.
        pdus: The payload as messages, if `payload` is "pdu". A symbol is sent as its text.
        bob: Estimates from `ml_learner`.
        eve: Estimates from any number of learners.
        calibration: A transmit calibration.
        sounding: Requests from `transmit_calibrator`, which go out ahead of the payload.
        link: With a key, from `doa_sink`.
        out: The K chains, tagged with the analog weights.
        design: Each new design and what it exposes, for `pattern_display`.
        status: The fields of `status`, for `status_display`.
    """

    @takes(SourceOptions)
    def __init__(self, options: SourceOptions) -> None:
        array, design = options.geometry, options.design
        coding = chosen_coding(options.coding, options.method, options.beta)
        if is_own := options.payload in CLAIMS:
            if options.coding not in ("auto", "none") or options.key_file:
                raise SettingError("your own waveform has no frames; leave out coding and key_file")
            coding = "none"
        frames = FrameFormat(**options.values(FrameOptions))
        key = load_key(options.key_file) if options.key_file else None
        if key and coding == "none":
            raise SettingError('a keyed link needs coded frames; set coding to "wiretap" or "fec"')
        if options.modulation == "auto" and not key:
            raise SettingError('modulation "auto" needs Bob\'s reports; give both ends a key_file')
        inputs = DesignInputs(
            array=array,
            bob=None if options.bob is None else _direction(options.bob),
            eves=tuple(map(_direction, checks.as_list(options.eves))),
            deny_deg=options.deny_deg,
            snr_db=options.snr_db,
            beta=options.beta,
            method=options.method,
            phase_bits=options.phase_bits,
            calibration=as_calibration(options.calibration),
            room=Room(**options.values(Room)),
            modulation=frames.modulation if coding == "wiretap" else None,
        )
        warn_of_one_chain(array)
        warn_of_no_carrier(array, inputs.room)
        fixed = design if isinstance(design, Design) else load_design(design) if design else None
        if fixed and fixed.analog.shape != array.shape:
            raise DataError(
                f"the design is for {fixed.analog.shape} and the array is {array}; make one for it"
            )
        ports = Ports(array.subarrays, options.vector_out)
        from_stream = options.payload == "bytes"
        inlets: list[type] = [np.complex64] if is_own else [np.uint8] if from_stream else []
        super().__init__("dm_source", inlets, ports.signature)

        self._packer = packer = Packer(frames, from_stream, TAG_BYTES if key else 0)
        stage: Callable[..., Beamformer] = Beamformer
        if key:
            stage = partial(KeyedBeamformer, key, options.modulation == "auto")
        elif is_own:
            stage = partial(WaveformBeamformer, options.payload)
        self._beamformer = stage(
            inputs,
            fixed and without_lone_shifters(fixed),
            frames,
            ports,
            coding=coding,
            waiting=options,
            full_scale=options.full_scale,
            seed=options.seed,
            keep_busy=lambda: options.continuous and (is_own or packer.running),
        )
        if is_own:
            self.connect(self, self._beamformer)
            self.message_port_register_hier_in("pdus")
        else:
            self.connect(*[self] * from_stream, packer, self._beamformer)
            self.route_in(packer, "pdus")
        for port in range(len(ports.signature)):
            self.connect((self._beamformer, port), (self, port))
        self.route_in(self._beamformer, "bob", "eve", "calibration", "sounding", "link")
        self.route_out(self._beamformer, "design", "status")

    def design(self) -> Design | None:
        """The design of the last frame sent."""
        transmitter = self._beamformer.modulator.transmitter
        return transmitter.design if transmitter else None

    def secrecy(self) -> Secrecy | None:
        """The wiretap code's `secret_bits_a_symbol` and `leak_bound`, for the last frame sent.

        It also has the attributes `worst_listener_db`, `guard_share` and `assumptions`.
        """
        return self._beamformer.gate.secrecy

    def status(self) -> Status:
        """In words: who is `heard`, what it is `sending`, and what a payload is `waiting_for`.

        It also counts `frames`, `repeats` and `acknowledged_bytes`. Its `total_leak_bound` covers
        all the frames so far, every copy included.
        """
        return self._beamformer.status

    def missing(self) -> list[tuple[int, int]]:
        """The ranges (start, stop) of the bytes taken in so far that Bob may lack.

        With no key he acknowledges nothing, so that is all of them.
        """
        stage, end = self._beamformer, self._packer.taken_bytes
        return stage.missing(end) if isinstance(stage, KeyedBeamformer) else [(0, end)] * (end > 0)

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
