"""Keeps a design up to date with the learners, in a thread of its own."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..calibration.table import Calibration
from ..learning.density import Direction
from ..model.beam import beam_widths, relative_gain
from ..model.geometry import Array
from ..model.paths import radius_wavelengths, spherical_paths
from .design import Design, without_lone_shifters
from .exposure import Exposure, exposure_of
from .following import bob_share, is_as_sealed, turned
from .options import Method
from .precoder import check_options, scenario_of, solve
from .room import Room
from .scenario import Scenario
from .sealed import SealedOptimiser, check_size

_BEAM_EDGE = (2 / np.pi) ** 2  # a beam's gain halfway to its first null
# For the methods other than "sealed". Left to choose β, they often send no artificial noise.
_USUAL_BETA = 0.9
_NEGLIGIBLE_BEAMS, _NEGLIGIBLE_SIGMAS = 0.002, 0.25
_TURNING_SIGMAS = 1.0  # of the three that the guard has
_KEPT_SINR_SHARE = 0.8  # 1 dB, which the modulations' margin covers
_NEGLIGIBLE_BEND_RAD = 0.03  # at the array's edge; it leaks noise 40 dB under the message


@dataclass(frozen=True)
class DesignInputs:
    """All that a design depends on."""

    array: Array
    bob: Direction | None
    eves: tuple[Direction, ...]
    deny_deg: tuple[float, float] | None
    snr_db: float
    beta: float | str | None
    method: Method
    phase_bits: int
    calibration: Calibration | None
    room: Room = Room()
    modulation: str | None = None  # of a link with the wiretap code

    def __post_init__(self) -> None:
        check_options(self.method, self.message_share, self.phase_bits)
        scenario = self.scenario()
        if self.method == "sealed":
            check_size(scenario)

    @property
    def message_share(self) -> Any:
        """`beta`, with "auto" worked out for the method now in force."""
        if not (isinstance(self.beta, str) and self.beta == "auto"):
            return self.beta
        return None if self.method == "sealed" or callable(self.method) else _USUAL_BETA

    def covers(self, now: "DesignInputs") -> bool:
        return in_beam(self.array, self.bob, now.array, now.bob)

    def scenario(self) -> Scenario:
        """Until Bob is known, the middle of the sector stands for him."""
        bob = self.bob or Direction(sum(self.array.sector_deg) / 2)
        return scenario_of(
            self.array,
            bob,
            self.eves,
            self.deny_deg,
            self.snr_db,
            self.calibration,
            self.room,
            self.modulation,
        )


@lru_cache(maxsize=4)
def in_beam(array: Array, aim: Direction, array_now: Array, bob: Direction) -> bool:
    """Whether Bob is still within the half-power beam, widened by the doubt that it allowed for."""
    across, up = (np.linspace(-2, 2, 33 if spread else 1) * spread for spread in aim.spreads_deg)
    aims = _waves(array, aim, aim.angle_deg + across[:, None], aim.elevation_deg + up)
    return bool(relative_gain(aims, _waves(array_now, bob, *bob.centre_deg)).max() >= _BEAM_EDGE)


def _waves(array: Array, one: Direction, *directions_deg: Any) -> np.ndarray:
    """From these directions, at the range of `one`."""
    waves, (azimuth_deg, elevation_deg) = array.steering(*directions_deg), directions_deg
    if not (curvature := one.place[2]):
        return waves
    return waves * spherical_paths(array.layout, azimuth_deg, elevation_deg, curvature)[0]


class _AbandonedError(Exception):
    pass


class Designer:
    """`on_change` is called with each new design in place, or with the error that prevented it."""

    def __init__(
        self,
        inputs: DesignInputs,
        stale_s: float,
        wait_for_eves: int,
        on_change: Callable[[Exception | None], None],
        wait_for_calibration: bool = False,
    ) -> None:
        self._stale_s, self._wait_for_eves = stale_s, wait_for_eves
        self.inputs, self._on_change = inputs, on_change
        self._wait_for_calibration = wait_for_calibration
        self._given_eves = inputs.eves
        self._heard_eves: dict[str, Direction | None] = {}
        self._fresh_until_s, self._lost = float("inf"), False
        self._solved: tuple[DesignInputs, Design] | None = None
        self._optimised: tuple[DesignInputs, Design, Exposure] | None = None  # that can be turned
        self._turn_due_s, self._prepared = 0.0, dict[str, Any]()
        self._origins: WeakKeyDictionary[Design, tuple[DesignInputs, Exposure]]
        self._origins, self._sealed_optimiser = WeakKeyDictionary(), SealedOptimiser()
        self._condition = threading.Condition()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._thread = threading.Thread(target=self._work, name="hadtrx design", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        with self._condition:
            thread, self._thread = self._thread, None
            self._condition.notify()
        if thread:
            thread.join()

    def change(self, **changes: Any) -> None:
        with self._condition:
            self.inputs = replace(self.inputs, **changes)
            self._condition.notify()

    def prepare(self, **changes: Any) -> None:
        """A `change` that comes into force only with its design, so that the link need not wait."""
        with self._condition:
            self._prepared = changes
            self._condition.notify()

    def set_bob(self, bob: Direction, lasting: bool, tentative: bool = False) -> None:
        """A direction that is not `lasting` goes stale unless it is sent again.

        A `tentative` one may rest on a false alarm, so it is no news of Bob.
        """
        with self._condition:
            self._lost = False
            expires = self._stale_s and not lasting
            if lasting or not (tentative and self.knows_bob):
                self._fresh_until_s = time.monotonic() + self._stale_s if expires else float("inf")
            self.change(bob=bob)

    def lose_bob(self) -> None:
        """Until his next direction."""
        with self._condition:
            self._lost = True

    def set_eves(self, given: tuple[Direction, ...]) -> None:
        with self._condition:
            self.change(eves=given + tuple(filter(None, self._heard_eves.values())))
            self._given_eves = given

    def hear_eve(self, name: str, eve: Direction | None) -> None:
        """None says that this learner has ended without finding her."""
        with self._condition:
            heard = self._heard_eves | {name: eve or self._heard_eves.get(name)}
            self.change(eves=self._given_eves + tuple(filter(None, heard.values())))
            self._heard_eves = heard

    @property
    def knows_bob(self) -> bool:
        return self.inputs.bob is not None

    def current(self) -> Design | None:
        """The latest design, while Bob is known to be in its beam."""
        with self._condition:
            if self._solved is None or self._lost or self._is_stale():
                return None
            return self._solved[1] if self._solved[0].covers(self.inputs) else None

    @property
    def hears_bob(self) -> bool:
        return self.knows_bob and not (self._lost or self._is_stale())

    @property
    def _lacks_calibration(self) -> bool:
        return self._wait_for_calibration and not self.inputs.calibration

    def waiting_for(self) -> str:
        if self._lacks_calibration:
            return "a transmit calibration, of which none has come on `calibration` yet"
        if not self.knows_bob:
            return "Bob, whom no learner on `bob` has heard yet"
        if len(self._heard_eves) < self._wait_for_eves:
            return "an eavesdropper, as fewer than wait_for_eves learners on `eve` have heard one"
        if self._lost:
            return "Bob, whom the learner has lost"
        if self._is_stale():
            return "Bob, who has been silent for longer than stale_s"
        return f"a design for Bob, of which {self._sealed_optimiser.progress:.0%} is done"

    def _is_stale(self) -> bool:
        return time.monotonic() > self._fresh_until_s

    def _differs(self, old: Direction | None, new: Direction | None, sigmas: float) -> bool:
        """By enough to matter: a five-hundredth of a beam, beyond so many sigmas."""
        if old is None or new is None:
            return old is not new
        if bend := abs(new.place[2] - old.place[2]):
            radius = radius_wavelengths(self.inputs.array.layout)
            if np.pi * radius**2 * bend > _NEGLIGIBLE_BEND_RAD:
                return True
        changes_deg = [new.centre_deg - old.centre_deg, new.spreads_deg - old.spreads_deg]
        beyond_deg = np.abs(changes_deg).max(0) - sigmas * old.spreads_deg
        moved_deg = old.centre_deg + np.maximum(beyond_deg, 0)
        return bool(beam_widths(self.inputs.array, moved_deg, old.centre_deg) > _NEGLIGIBLE_BEAMS)

    def _is_due(self) -> bool:
        inputs = self.inputs
        if inputs.bob is None or len(self._heard_eves) < self._wait_for_eves:
            return False
        is_wanted = self._prepared or not self._solved or self.has_left(self._solved[0])
        return bool(is_wanted) and not self._lacks_calibration

    def has_left(self, old: DesignInputs, sigmas: float = _NEGLIGIBLE_SIGMAS) -> bool:
        """Whether the inputs now differ from these by enough to matter."""
        if (inputs := self.inputs) is old:
            return False
        return (
            len(old.eves) != len(inputs.eves)
            or self._differs(old.bob, inputs.bob, sigmas)
            or any(self._differs(*pair, _NEGLIGIBLE_SIGMAS) for pair in zip(old.eves, inputs.eves))
            or bool(old.bob and not old.covers(inputs))
            or replace(inputs, bob=old.bob, eves=old.eves) != old
        )

    def has_outrun(self, old: DesignInputs) -> bool:
        """`has_left`, but with Bob's steps during one turn of the design allowed for.

        Otherwise every design for a walker would be outdated by the time that it is made.
        """
        return self.has_left(old, _TURNING_SIGMAS if self._optimised else _NEGLIGIBLE_SIGMAS)

    def _checkpoint(self) -> None:
        if self._thread is not threading.current_thread():
            raise _AbandonedError
        if self._solved and time.monotonic() >= self._turn_due_s and self.has_left(self._solved[0]):
            self._turn()  # so that a long design does not hold up the link

    def origin(self, design: Design) -> tuple[DesignInputs, Exposure] | None:
        """What a design of ours was made for, and what it gave away then."""
        return self._origins.get(design)

    def _publish(self, inputs: DesignInputs, design: Design, exposure: Exposure) -> None:
        self._origins[design] = inputs, exposure
        with self._condition:
            self._solved = inputs, design
        self._on_change(None)

    def can_turn(self, inputs: DesignInputs) -> bool:
        """Whether only Bob has changed since a design that can be turned to him."""
        last = self._optimised
        return last is not None and replace(inputs, bob=last[0].bob) == last[0]

    def _turn(self) -> bool:
        """If only Bob has changed, turns the last optimised design to him.

        That takes no optimisation, and the exposure is found anew. Returns whether the result is
        about as good as the design was, so that no other is needed.
        """
        inputs, started_s = self.inputs, time.monotonic()
        if not (self._optimised and self.can_turn(inputs)):
            return False
        (old, design, before), scenario = self._optimised, inputs.scenario()
        share = bob_share(design, was := old.scenario(), 1)
        design = without_lone_shifters(turned(design, was, scenario))
        exposure = exposure_of(design, scenario)
        is_good = is_as_sealed(exposure, before)
        is_good &= bob_share(design, scenario, 1) >= _KEPT_SINR_SHARE * share
        if is_good or (old.array.is_line and inputs.modulation):  # whose code fits the exposure
            self._publish(inputs, design, exposure)
        self._turn_due_s = 2 * time.monotonic() - started_s  # half the time is the optimiser's
        return is_good

    def _optimise(self) -> None:
        with self._condition:
            changes, self._prepared = self._prepared, {}
        inputs = replace(self.inputs, **changes) if changes else self.inputs
        scenario = inputs.scenario()
        design = solve(
            scenario,
            inputs.method,
            inputs.message_share,
            inputs.phase_bits,
            self._checkpoint,
            self._sealed_optimiser,
        )
        exposure = exposure_of(design, scenario)
        can_turn = inputs.method == "sealed" and not (inputs.phase_bits or inputs.eves)
        self._optimised = (inputs, design, exposure) if can_turn else None
        if changes:
            self.change(**changes)
        self._publish(inputs, design, exposure)

    def _work(self) -> None:
        self._sealed_optimiser = SealedOptimiser()
        try:
            while True:
                with self._condition:
                    self._condition.wait_for(lambda: self._thread is None or self._is_due())
                if self._thread is not threading.current_thread():
                    return
                if self._prepared or not self._turn():
                    self._optimise()
        except _AbandonedError:
            pass
        except Exception as error:
            self._on_change(error)
