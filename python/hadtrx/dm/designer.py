"""Keeps a design up to date with the learners, in a thread of its own."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .. import checks
from ..calibration.table import Calibration
from ..learning.density import Direction
from ..model.geometry import Array
from .audience import Scenario
from .design import Design
from .precoder import MAX_EAVESDROPPERS, check_options, scenario_of, solve


@dataclass(frozen=True)
class Brief:
    """All that a design depends on."""

    array: Array
    bob: Direction | None
    eves: tuple[Direction, ...]
    deny_deg: tuple[float, float] | None
    snr_db: float
    beta: float | None
    method: str
    phase_bits: int
    calibration: Calibration | None

    def __post_init__(self) -> None:
        check_options(self.method, self.beta, self.phase_bits)
        self.scenario(self.bob or Direction(90))

    def scenario(self, bob: Direction) -> Scenario:
        return scenario_of(self.array, bob, self.eves, self.deny_deg, self.snr_db, self.calibration)


class _AbandonedError(Exception):
    pass


class Designer:
    """`on_change` is called with each new design in place, or with the error that prevented it."""

    def __init__(
        self,
        brief: Brief,
        stale_s: float,
        wait_for_eves: int,
        on_change: Callable[[Exception | None], None],
    ) -> None:
        self._stale_s = checks.number("stale_s", stale_s, 0, 1e9)
        self._wait_for_eves = checks.integer("wait_for_eves", wait_for_eves, 0, MAX_EAVESDROPPERS)
        self.brief, self._on_change = brief, on_change
        self._given_eves = brief.eves
        self._heard_eves: dict[str, Direction | None] = {}
        self._fresh_until_s = float("inf")
        self._solved: tuple[Brief, Design] | None = None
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
            self.brief = replace(self.brief, **changes)
            self._condition.notify()

    def set_bob(self, bob: Direction, lasting: bool) -> None:
        """A direction that is not `lasting` goes stale unless it is sent again."""
        with self._condition:
            if self._is_stale() and self._solved and self._differs(self._solved[0].bob, bob):
                self._solved = None  # he is back, but elsewhere: the old beam must not resume
            expires = self._stale_s and not lasting
            self._fresh_until_s = time.monotonic() + self._stale_s if expires else float("inf")
            self.change(bob=bob)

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
        return self.brief.bob is not None

    def current(self) -> Design | None:
        """The latest design, unless Bob's direction is unknown or stale."""
        with self._condition:
            return self._solved[1] if self._solved and not self._is_stale() else None

    def waiting_for(self) -> str:
        if not self.knows_bob:
            return "Bob's direction: connect a learner to `bob`, or give `bob`"
        if len(self._heard_eves) < self._wait_for_eves:
            return "an eavesdropper's direction: connect a learner to `eve`, or lower wait_for_eves"
        return "Bob's direction, which has gone stale" if self._is_stale() else "the first design"

    def _is_stale(self) -> bool:
        return time.monotonic() > self._fresh_until_s

    def _differs(self, old: Direction | None, new: Direction | None) -> bool:
        """By enough to matter: a five-hundredth of a beam, or a fair part of the uncertainty."""
        if old is None or new is None:
            return old is not new
        array = self.brief.array
        slack_deg = 0.25 * old.sigma_deg + 0.002 * 57.3 / (array.antennas * array.spacing)
        return (
            max(abs(new.angle_deg - old.angle_deg), abs(new.sigma_deg - old.sigma_deg)) > slack_deg
        )

    def _is_due(self) -> bool:
        brief = self.brief
        if brief.bob is None or len(self._heard_eves) < self._wait_for_eves:
            return False
        if self._solved is None:
            return True
        old = self._solved[0]
        return (
            len(old.eves) != len(brief.eves)
            or any(map(self._differs, (old.bob, *old.eves), (brief.bob, *brief.eves)))
            or replace(brief, bob=old.bob, eves=old.eves) != old
        )

    def _checkpoint(self) -> None:
        if self._thread is not threading.current_thread():
            raise _AbandonedError

    def _work(self) -> None:
        try:
            while True:
                with self._condition:
                    self._condition.wait_for(lambda: self._thread is None or self._is_due())
                    brief = self.brief
                self._checkpoint()
                assert brief.bob
                scenario = brief.scenario(brief.bob)
                design = solve(
                    scenario, brief.method, brief.beta, brief.phase_bits, self._checkpoint
                )
                with self._condition:
                    self._solved = brief, design
                self._on_change(None)
        except _AbandonedError:
            pass
        except Exception as error:
            self._on_change(error)
