"""Decides whether the payload may go out, under which design, and with how much wiretap code.

It may while Bob is known to be in the design's beam. A secret also needs a code that the worst
listener of the room, as it is now, learns nothing from.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..compat import Guarantee
from ..errors import DataError
from ..learning.density import Direction
from ..link.coded import CodedFormat
from ..link.framing import FrameFormat
from ..log import Reporter, logger
from ..model.dc import ADVICE
from ..options import Options, option
from .adaptation import MARGIN_DB, WASTED_DB, best_modulation
from .design import Design
from .designer import Designer, DesignInputs, in_beam
from .exposure import Exposure, aim_of, exposure_of
from .following import bob_share, is_as_sealed
from .precoder import MAX_EAVESDROPPERS, guard_complaint
from .promise import promise_of
from .scenario import Scenario

_VARIANCE_KEYS = {"mean": "mean_variance_deg2", "measurement": "variance_deg2"}
# Bob is warned of if he gets under this share of the SINR that he needs, which has a margin.
_TOO_WEAK = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class GateOptions(Options):
    wait_for_eves: int = option(
        0,
        "Wait for Eves",
        "The number of learners on `eve` to hear from before sending.",
        unit="learners",
        limits=(0, MAX_EAVESDROPPERS),
        tab="Waiting",
    )
    wait_for_calibration: bool = option(
        False,
        "Wait for calibration",
        "Whether to send no payload until there is a transmit calibration.",
        tab="Waiting",
    )
    uncertainty: str = option(
        "mean",
        "Uncertainty of",
        'Whether to design for the variance of a learner\'s "mean", or of one "measurement".',
        choices={"mean": "The mean", "measurement": "One measurement"},
        tab="Design",
    )
    stale_s: float = option(
        5.0,
        "Stale after",
        "Without news of Bob for this long, the payload waits; 0 never. A fixed or `final` "
        "direction does not go stale.",
        unit="s",
        limits=(0, 1e9),
        tab="Waiting",
    )


class Verdict(NamedTuple):
    """On a design, for these inputs. It is `final` unless a better design is on its way."""

    design: Design
    inputs: DesignInputs
    scenario: Scenario
    exposure: Exposure
    usable: bool
    final: bool


class Gate:
    """`on_design` is the designer's `on_change`. A `fixed` design takes the designer's place.

    Attributes:
        verdict: The last one, which holds until `judge` gives another.
        secrecy: The wiretap code for that verdict, if there is one.
    """

    def __init__(
        self,
        inputs: DesignInputs,
        fixed: Design | None,
        frame_format: FrameFormat,
        coding: str,
        options: GateOptions,
        reporter: Reporter,
        on_design: Callable[[Exception | None], None],
    ) -> None:
        self.designer = Designer(
            inputs, options.stale_s, options.wait_for_eves, on_design, options.wait_for_calibration
        )
        self.fixed, self._format, self._reporter = fixed, frame_format, reporter
        self.coded = None if coding == "none" else CodedFormat(frame_format)
        self._variance_key = _VARIANCE_KEYS[options.uncertainty]
        self._secret, self._said_open = coding == "wiretap", False
        self.has_learner = False
        self.is_learning = False  # whether more news of Bob will come
        self.verdict: Verdict | None = None
        self.secrecy: Guarantee | None = None
        self._adapted_db: float | None = None

    def hear_bob(self, fields: dict[str, Any]) -> str:
        """Takes a learner's estimate. Returns why the payload would now wait for ever, if so."""
        bob, final, lost = self._direction(fields), bool(fields.get("final")), fields.get("lost")
        self._reporter.warn(
            "dc_rows", f"Bob may be nobody: {ADVICE} on the sink", fields.get("at_dc", 0)
        )
        self.has_learner, self.is_learning = True, not final
        if lost:
            self.designer.lose_bob()
        elif bob:
            self.designer.set_bob(bob, final, bool(fields.get("tentative")))
        if self.fixed or not final or (self.designer.knows_bob and not lost):
            return ""
        when = "while Bob was lost" if lost else "before Bob was found"
        return (
            f"the measurements ended {when}, so the payload is held back; check his signal, and "
            "the learner's sector or emitter"
        )

    def hear_eve(self, fields: dict[str, Any]) -> None:
        self.designer.hear_eve(str(fields.get("learner", "")), self._direction(fields))

    def _direction(self, fields: dict[str, Any]) -> Direction | None:
        if "angle_deg" not in fields:
            if fields.get("final"):
                return None
            raise DataError("it needs the key 'angle_deg'; send it from ml_learner")
        if np.ndim(fields["angle_deg"]):
            raise DataError("it is a batch of measurements; put an ml_learner in between")
        values = []
        for prefix, key in (("", "angle_deg"), ("elevation_", "elevation_deg")):
            sigma_deg = fields.get(prefix + "sigma_deg", 0.0)
            if (variance_deg2 := fields.get(prefix + self._variance_key)) is not None:
                sigma_deg = min(checks.number("the variance", variance_deg2, 0) ** 0.5, 90)
            values += [fields.get(key, 0.0), sigma_deg]
        values.append(fields.get("range_wavelengths", np.inf))
        return Direction(*values)

    def design(self) -> Design | None:
        """The design to judge, while Bob is known to be in its beam."""
        return self.fixed or self.designer.current()

    def covers(self, design: Design, bob: Direction) -> bool:
        """Whether someone in this direction is in the design's beam."""
        inputs, origin = self.designer.inputs, self.designer.origin(design)
        aim = origin[0].bob if origin else inputs.bob or aim_of(design, inputs.scenario())
        assert aim
        bob = replace(bob, range_wavelengths=aim.range_wavelengths)
        return in_beam(inputs.array, aim, inputs.array, bob)

    def adapt(self, power_db: float) -> None:
        """Follows the power that Bob reports, with the design and the modulation."""
        verdict, last_db = self.verdict, self._adapted_db
        if not (verdict and self.coded) or (
            last_db is not None and 0 <= power_db - last_db <= WASTED_DB
        ):
            return
        self._adapted_db = snr_db = power_db - MARGIN_DB
        beta = verdict.design.beta
        full_snr, even_ratio = 10 ** (snr_db / 10) * self.gain(verdict), None
        if self._secret and verdict.inputs.message_share is None and not self.fixed:
            worst = 10 ** (verdict.exposure.worst_listener_db / 10)
            full_snr, even_ratio = full_snr / beta, worst * (1 - beta) / beta
        name = best_modulation(self.coded, full_snr, even_ratio)
        if even_ratio is not None:
            return self.designer.prepare(snr_db=snr_db, modulation=name)
        self.coded, self.verdict = self.coded.of_kind(name), None
        if self._secret:
            self.designer.change(modulation=name)

    @staticmethod
    def gain(verdict: Verdict) -> float:
        """Of the message toward Bob, for a power of 1."""
        scenario = verdict.scenario
        return float(verdict.design.gains(scenario.channels(scenario.bob.place[:, None]))[0][0])

    def judge(self, design: Design) -> Verdict | None:
        """A new verdict, or None while the last one holds.

        A secret's design is judged anew whenever Bob, the array or the room has changed.
        """
        designer, last = self.designer, self.verdict
        last = last if last and last.design is design else None
        if last and last.final and not self._is_outdated(last.inputs):
            return None
        inputs, origin = designer.inputs, designer.origin(design)
        if fresh := origin is not None and not self._is_outdated(origin[0]):
            inputs = origin[0]
        elif last and not self._is_outdated(last.inputs):
            return None
        elif last and designer.can_turn(inputs):
            # A turned design is under way. Judging this one would take as long, and slow that.
            self.verdict = last._replace(inputs=inputs, usable=False, final=False)
            return self.verdict
        scenario = inputs.scenario()
        if self.coded and self._adapted_db is not None and inputs.modulation:
            self.coded = self.coded.of_kind(inputs.modulation)
        if self.fixed and not inputs.bob:
            scenario = replace(scenario, bob=aim_of(design, scenario))
        exposure = origin[1] if origin and fresh else exposure_of(design, scenario)
        usable = (
            fresh
            or not origin
            or (is_as_sealed(exposure, origin[1]) and bob_share(design, scenario, 1) >= 1)
        )
        usable = bool(usable) and self._size_code(design, scenario, exposure)
        final = usable or fresh or bool(self.fixed)
        self.verdict = Verdict(design, inputs, scenario, exposure, usable, final)
        return self.verdict

    def _is_outdated(self, inputs: DesignInputs) -> bool:
        return self._secret and self.designer.has_outrun(inputs)

    def _size_code(self, design: Design, scenario: Scenario, exposure: Exposure) -> bool:
        """Whether the payload may go out."""
        if not (self.coded and self._secret):
            self._warn_of_no_secrecy(exposure)
            return True
        self.secrecy = None
        if secrecy := self.coded.secrecy(10 ** (exposure.worst_listener_db / 10)):
            self.secrecy = Guarantee(*secrecy)
            vars(self.secrecy).update(exposure.to_fields())
            self._check_bob(design, scenario)
        return bool(secrecy)

    def _warn_of_no_secrecy(self, exposure: Exposure) -> None:
        if not self._said_open:
            self._said_open = True
            logger.warning(
                'dm_source: the payload is not secret; for that, set coding="wiretap" at both ends'
            )
        if len(exposure.sectors_deg):
            self._reporter.warn_once(
                "exposed",
                f"a listener near enough can read the message in {exposure.describe()}; use "
                'method="sealed" and coding="wiretap" to keep it secret',
            )

    def _check_bob(self, design: Design, scenario: Scenario) -> None:
        if (share := bob_share(design, scenario)) < _TOO_WEAK:
            self._reporter.warn_once(
                "weak_bob",
                f"at this snr_db, Bob is {-10 * np.log10(share):.0f} dB short of what the "
                "modulation needs; raise the power, or use a simpler modulation",
            )

    def promise(self, scenario: Scenario) -> dict[str, Any]:
        """What the secrecy assumes of the blocks after this one, for the stream's tag."""
        if not self._secret:
            return {}
        promise = promise_of(scenario, self._format.samples_per_symbol)
        if calibration := self.designer.inputs.calibration:
            promise["calibrated_unix_s"] = calibration.time_unix_s
        return promise

    def refusal(self, verdict: Verdict) -> str:
        """Why nothing is sent, and what would help."""
        method, exposure = verdict.inputs.method, verdict.exposure
        remedies = {
            "a design that is sealed for this room and this Bob": self.fixed,
            'method="sealed"': method != "sealed" and not self.fixed,
            "a modulation with more bits": self._format.bits_per_symbol < 6
            and self._adapted_db is None,
            "more power": method == "sealed",
            "an array with more chains and no grating lobe": True,
        }
        cause = guard_complaint(verdict.scenario) or (
            f"a listener at {exposure.worst_direction_deg[0]:.1f}° gets the message "
            f"{exposure.worst_listener_db:+.1f} dB over the artificial noise; use "
            + ", or ".join(remedy for remedy, applies in remedies.items() if applies)
        )
        return f"nothing is sent, as no secret rate is left: {cause}"

    def report(self, verdict: Verdict) -> dict[str, Any]:
        """The design, its patterns and what it exposes: the fields of the `design` message."""
        design, inputs, exposure = verdict.design, verdict.inputs, verdict.exposure
        scenario = inputs.scenario()
        cut_deg = scenario.cut(min(max(721, 12 * inputs.array.antennas + 1), 2881))
        axis_deg, (message, noise) = cut_deg[0], design.gains(scenario.channels(cut_deg))
        fields = {key: np.ravel(value) for key, value in vars(design).items()} | {
            "beta": design.beta,
            "axis_deg": axis_deg,
            "message_db": 10 * np.log10(message + 1e-12),
            "noise_db": 10 * np.log10(noise + 1e-12),
            "bob_deg": np.array([inputs.bob.angle_deg] if inputs.bob else [], float),
            "eves_deg": np.array([eve.angle_deg for eve in inputs.eves], float),
            "exposed_deg": exposure.sectors_deg.ravel(),
        }
        fields |= exposure.to_fields() | scenario.room.to_fields(inputs.array)
        if self.secrecy:
            fields["secret_bits_a_symbol"] = self.secrecy.secret_bits_a_symbol
            fields["leak_bound"] = self.secrecy.leak_bound
        return fields
