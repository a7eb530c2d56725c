"""The hand-over of designs between the designer's thread and the stream's."""

import threading
from types import SimpleNamespace
from unittest import mock

from gnuradio.hadtrx import Array, Direction
from gnuradio.hadtrx.dm import designer
from helpers import until
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

STALE_S = 5.0


class HandOver(RuleBasedStateMachine):
    """The test is the clock, and decides when each solve ends. A "design" is its scenario."""

    def __init__(self):
        super().__init__()
        self.now_s, self.bob_deg, self.fresh_until_s = 0.0, None, 0.0
        self.solving, self.may_end, self.changes = threading.Event(), threading.Event(), []
        clock = SimpleNamespace(monotonic=lambda: self.now_s)
        self.patch = mock.patch.multiple(
            designer, solve=self.solve, time=clock, exposure_of=lambda *_: "unused"
        )
        self.patch.start()
        inputs = designer.DesignInputs(Array(32, 8), None, (), None, 10.0, 0.9, "secrecy", 0, None)
        self.designer = designer.Designer(inputs, STALE_S, 0, self.changes.append)
        self.designer.start()

    def solve(self, scenario, *rest):
        self.solving.set()
        try:
            while not self.may_end.wait(0.001):
                rest[3]()  # the checkpoint
        finally:
            self.may_end.clear()
            self.solving.clear()
        return scenario

    def settle(self):
        """Until the thread is within a solve, or has nothing to do."""
        until(lambda: self.solving.is_set() or not self.designer._is_due(), period_s=0.0002)

    @rule(angle_deg=st.sampled_from([50.0, 50.05, 100.0, 140.0]), lasting=st.booleans())
    def bob_is_heard(self, angle_deg, lasting):
        self.designer.set_bob(Direction(angle_deg, 0.01), lasting)
        self.bob_deg, self.fresh_until_s = angle_deg, self.now_s + (1e9 if lasting else STALE_S)
        self.settle()

    @rule()
    def bob_is_lost(self):
        self.designer.lose_bob()
        self.fresh_until_s = -1.0

    @rule(angle_deg=st.sampled_from([20.0, 70.0]))
    def eve_is_heard(self, angle_deg):
        self.designer.hear_eve("learner", Direction(angle_deg))
        self.settle()

    @rule(seconds=st.sampled_from([1.0, 6.0]))
    def time_passes(self, seconds):
        self.now_s += seconds

    @precondition(lambda self: self.solving.is_set())
    @rule()
    def the_solve_ends(self):
        count = len(self.changes)
        self.may_end.set()
        until(lambda: len(self.changes) > count, period_s=0.0002)
        self.settle()

    @rule()
    def the_flowgraph_restarts(self):
        self.designer.stop()
        self.designer.start()
        self.settle()

    @invariant()
    def a_design_is_offered_only_while_bob_is_known_to_be_in_its_beam(self):
        if design := self.designer.current():
            assert self.now_s <= self.fresh_until_s
            assert abs(design.bob.angle_deg - self.bob_deg) < 0.3  # half a beam of 256 antennas

    @invariant()
    def an_idle_designer_offers_the_newest(self):
        assert not any(self.changes)
        if self.bob_deg and self.now_s <= self.fresh_until_s and not self.solving.is_set():
            design = self.designer.current()
            assert (design.bob.angle_deg, design.eves) == (self.bob_deg, self.designer.inputs.eves)

    def teardown(self):
        self.designer.stop()
        self.patch.stop()


TestHandOver = HandOver.TestCase
TestHandOver.settings = settings(max_examples=150, stateful_step_count=20)
