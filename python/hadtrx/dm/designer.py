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
from .design import Design
from .exposure import Exposure, exposure_of
from .options import Method
from .precoder import check_options, scenario_of, solve
from .room import Room
from .scenario import Scenario
from .sealed import SealedOptimiser, check_size

_BEAM_EDGE = (2 / np.pi) ** 2  # a beam's gain halfway to its first null
# For the methods other than "sealed". Left to choose β, they often send no artificial noise.
_USUAL_BETA = 0.9
_NEGLIGIBLE_BEAMS, _NEGLIGIBLE_SIGMAS = 0.002, 0.25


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
        return _in_beam(self.array, self.bob, now.array, now.bob)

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
def _in_beam(array: Array, aim: Direction, array_now: Array, bob: Direction) -> bool:
    """Whether Bob is still within the half-power beam, widened by the doubt that it allowed for."""
    across, up = (np.linspace(-2, 2, 33 if spread else 1) * spread for spread in aim.spreads_deg)
    aims = array.steering(aim.angle_deg + across[:, None], aim.elevation_deg + up)
    return bool(relative_gain(aims, array_now.steering(*bob.centre_deg)).max() >= _BEAM_EDGE)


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

    def _differs(self, old: Direction | None, new: Direction | None) -> bool:
        """By enough to matter: a five-hundredth of a beam, or a fair part of the uncertainty."""
        if old is None or new is None:
            return old is not new
        changes_deg = [new.centre_deg - old.centre_deg, new.spreads_deg - old.spreads_deg]
        beyond_deg = np.abs(changes_deg).max(0) - _NEGLIGIBLE_SIGMAS * old.spreads_deg
        moved_deg = old.centre_deg + np.maximum(beyond_deg, 0)
        return bool(beam_widths(self.inputs.array, moved_deg, old.centre_deg) > _NEGLIGIBLE_BEAMS)

    def _is_due(self) -> bool:
        inputs = self.inputs
        if inputs.bob is None or len(self._heard_eves) < self._wait_for_eves:
            return False
        return not self._lacks_calibration and (not self._solved or self.has_left(self._solved[0]))

    def has_left(self, old: DesignInputs) -> bool:
        """Whether the inputs now differ from these by enough to matter."""
        if (inputs := self.inputs) is old:
            return False
        return (
            len(old.eves) != len(inputs.eves)
            or any(map(self._differs, (old.bob, *old.eves), (inputs.bob, *inputs.eves)))
            or bool(old.bob and not old.covers(inputs))
            or replace(inputs, bob=old.bob, eves=old.eves) != old
        )

    def _checkpoint(self) -> None:
        if self._thread is not threading.current_thread():
            raise _AbandonedError

    def origin(self, design: Design) -> tuple[DesignInputs, Exposure] | None:
        """What a design of ours was made for, and what it gave away then."""
        return self._origins.get(design)

    def _work(self) -> None:
        sealed_optimiser = self._sealed_optimiser = SealedOptimiser()
        try:
            while True:
                with self._condition:
                    self._condition.wait_for(lambda: self._thread is None or self._is_due())
                    inputs = self.inputs
                self._checkpoint()
                scenario = inputs.scenario()
                design = solve(
                    scenario,
                    inputs.method,
                    inputs.message_share,
                    inputs.phase_bits,
                    self._checkpoint,
                    sealed_optimiser,
                )
                self._origins[design] = inputs, exposure_of(design, scenario)
                with self._condition:
                    self._solved = inputs, design
                self._on_change(None)
        except _AbandonedError:
            pass
        except Exception as error:
            self._on_change(error)
