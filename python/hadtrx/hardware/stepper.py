"""Steps external receiving shifters by timed GPIO commands."""

import time
from collections import deque

from ..log import Reporter
from ..model.schedule import Schedule
from ..model.shifters import Shifters
from ..model.streams import Streams
from .gpio import Lines
from .usrp import Usrp


class Stepper:
    """Runs the shifters' plans a few slots ahead of the device's clock.

    Samples are numbered by that clock, from `origin_s`, so lost ones count. The device runs a late
    command at once, so its slot has the wrong beam for an unknown time, and must be blanked.
    """

    def __init__(
        self,
        usrp: Usrp,
        lines: Lines,
        shifters: Shifters,
        origin_s: float,
        ahead_slots: int,
        reporter: Reporter,
    ) -> None:
        self._usrp, self._lines, self._shifters = usrp, lines, shifters
        self._origin_s, self._reporter = origin_s, reporter
        self._ahead_slots = ahead_slots
        self._plans: deque[Schedule] = deque()
        self._late: deque[tuple[int, int]] = deque()
        self._words: list[int] = []
        self.position = 0

    def pass_through(self, chains: Streams) -> list[tuple[int, Schedule, int]]:
        """Zeroes the late slots among the next samples, so that a sink skips their frames.

        Returns the plans to tag, each with its index among these samples and its sample number.
        """
        start, stop = self.position, self.position + len(chains[0])
        self._run_ahead(stop)
        for first, last in self._late:
            for chain in chains:
                chain[max(first - start, 0) : max(last - start, 0)] = 0
        self._late, self.position = deque(span for span in self._late if span[1] > stop), stop
        tags = []
        while self._plans and self._plans[0].origin < stop:
            position = max(self._plans[0].origin, start)  # its start may have been lost
            tags.append((position - start, self._plans.popleft(), position))
        return tags

    def _run_ahead(self, until: int) -> None:
        """Commands every slot up to the horizon, and accounts for all up to sample `until`."""
        shifters, rate_hz = self._shifters, self._usrp.sample_rate_hz
        asked_s, now_s = time.monotonic(), self._usrp.now_s()
        slot_samples = shifters.schedule.plan.slot_samples
        horizon = max(until, (now_s - self._origin_s) * rate_hz + self._ahead_slots * slot_samples)
        while (start := shifters.position) < horizon:
            if plan := shifters.switch():
                self._plans.append(Schedule(plan, start))
                self._words = [self._lines.word(weights.conj()) for weights in plan.weights]
            due_s = self._origin_s + start / rate_hz
            deadline_s = asked_s + (due_s - now_s) - 0.0005  # by our clock, less the way there
            if time.monotonic() < deadline_s:
                word = self._words[shifters.schedule.setting(shifters.schedule.slot_at(start))]
                self._usrp.write_gpio(self._lines, word, due_s)
            shifters.position += slot_samples
            if time.monotonic() >= deadline_s:
                self._note_late(start, shifters.position)

    def _note_late(self, start: int, stop: int) -> None:
        if self._late and self._late[-1][1] == start:
            start = self._late.pop()[0]
        self._late.append((start, stop))
        if start:  # the first slots are gone before their time is known
            self._reporter.warn(
                "late_slots", "the shifters' commands are late; raise snapshots or gpio_ahead_slots"
            )
