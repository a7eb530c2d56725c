"""Steps external receiving shifters by timed GPIO commands."""

import threading
from collections import deque
from collections.abc import Callable

from ..log import Reporter
from ..model.schedule import Schedule
from ..model.shifters import Shifters
from ..model.streams import Streams
from .gpio import Lines
from .usrp import Usrp

_START_S = 0.5  # the first slots are gone before their time is known, which is no fault


class Stepper:
    """Runs the shifters' plans a few slots ahead of the device's clock, in a thread of its own.

    Samples are numbered by that clock, from `origin_s`, so lost ones count. The device runs a late
    command at once, so its slot has the wrong beam for an unknown time, and must be blanked.
    Hold `lock` to change `shifters`.
    """

    def __init__(
        self,
        usrp: Usrp,
        lines: Lines,
        shifters: Shifters,
        lock: threading.Lock,
        origin_s: float,
        ahead_slots: int,
        reporter: Reporter,
        fail: Callable[[Exception], None],
    ) -> None:
        self._usrp, self._lines, self._shifters, self._lock = usrp, lines, shifters, lock
        self._origin_s, self._reporter, self._fail = origin_s, reporter, fail
        self._ahead_slots = ahead_slots
        self._plans: deque[Schedule] = deque()
        self._unsure: deque[tuple[int, int]] = deque()  # slots whose beam was not set in time
        self._words: list[int] = []
        self._stopped = threading.Event()
        self.position = 0
        self._thread = threading.Thread(target=self._run, name="hadtrx shifters", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def pass_through(self, chains: Streams) -> list[tuple[int, Schedule, int]]:
        """Zeroes the late slots among the next samples, so that a sink skips their frames.

        Returns the plans to tag, each with its index among these samples and its sample number.
        """
        start, stop = self.position, self.position + len(chains[0])
        self.position, tags = stop, []
        with self._lock:
            while self._shifters.position < stop:
                self._take_slot()
            while self._unsure and self._unsure[0][1] <= start:
                self._unsure.popleft()
            for first, last in self._unsure:
                for chain in chains if first < stop else ():
                    chain[max(first - start, 0) : last - start] = 0
            while self._plans and self._plans[0].origin < stop:
                position = max(self._plans[0].origin, start)  # its start may have been lost
                tags.append((position - start, self._plans.popleft(), position))
        return tags

    def _take_slot(self) -> tuple[tuple[int, int], int]:
        """The next slot's samples, which are unsure until its command is out, and its word."""
        shifters, start = self._shifters, self._shifters.position
        if plan := shifters.switch():
            self._plans.append(Schedule(plan, start))
            self._words = [self._lines.word(weights.conj()) for weights in plan.weights]
        schedule = shifters.schedule
        shifters.position += schedule.plan.slot_samples
        self._unsure.append((start, shifters.position))
        return self._unsure[-1], self._words[schedule.setting(schedule.slot_at(start))]

    def _time_s(self, sample: int) -> float:
        return self._origin_s + sample / self._usrp.sample_rate_hz

    def _run(self) -> None:
        commands, slot_samples = self._usrp.commands, self._shifters.schedule.plan.slot_samples
        sent, out_by_s, begun = None, 0.0, False
        try:
            while True:
                # Slots with an unchanged word need no command, so both limits are needed.
                opens_s = self._time_s(self._shifters.position - self._ahead_slots * slot_samples)
                room_s = commands.wait_s(0 if commands.stale else self._ahead_slots - 1)
                if self._stopped.wait(max(opens_s - commands.now_s(), room_s, 0)):
                    return
                self._usrp.refresh_clock(wait=False)
                with self._lock:
                    span, word = self._take_slot()
                due_s = self._time_s(span[0])
                if word != sent and (out_s := self._usrp.write_gpio(self._lines, word, due_s)):
                    sent, out_by_s = word, out_s
                if word == sent and out_by_s <= due_s:
                    begun = True
                    with self._lock:
                        if span in self._unsure:
                            self._unsure.remove(span)
                elif begun or self._time_s(span[1]) > self._origin_s + _START_S:
                    self._reporter.warn(
                        "late_slots",
                        "the shifters' commands are late; raise snapshots or gpio_ahead_slots",
                    )
        except Exception as error:
            self._fail(error)
