"""Steps external receiving shifters by timed GPIO commands."""

import math
import threading
from collections import deque
from collections.abc import Callable

from ..log import Reporter
from ..model.schedule import Schedule
from ..model.shifters import Shifters
from .gpio import Lines, Words
from .usrp import Usrp

_START_S = 0.5  # the first slots are gone before their time is known, which is no fault
# Alone, and beside a sink. A tune, a stop or a burst must wait for all commands that are queued.
_MOST_AHEAD_S, _MOST_AHEAD_IN_TURNS_S = 1.0, 0.15
_POLL_S = 0.005

Span = tuple[int, int]


class Stepper:
    """Runs the shifters' plans a few slots ahead of the device's clock, in a thread of its own.

    Samples are numbered by that clock, from `origin_s`, so lost ones count. The device runs a late
    command at once, so its slot has the wrong beam for an unknown time, and must be blanked. So
    must the slots for which a sink has the device. Hold `lock` to change `shifters`.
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
        self._ahead_slots = min(ahead_slots, usrp.queue_depth)
        self._plans: deque[Schedule] = deque()
        self._unset: deque[Span] = deque()  # slots whose beam is not known to be set in time
        self._words: list[Words] = []
        self._sent: tuple[Words, float] | None = None  # the beam on the lines, and from when
        self._resumed_at = 0  # the first sample after the last slot that went to a sink
        self._has_begun = False
        self._stopped = threading.Event()
        self.position = 0
        self._thread = threading.Thread(target=self._run, name="hadtrx shifters", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def advance(self, count: int) -> tuple[list[tuple[int, Schedule, int]], list[Span]]:
        """For the next `count` samples: the plans to tag, and the spans to blank.

        Each plan has its index among these samples, and its sample number.
        """
        start, stop = self.position, self.position + count
        self.position, tags = stop, []
        with self._lock:
            while self._shifters.position < stop:
                self._take_slot()
            while self._unset and self._unset[0][1] <= start:
                self._unset.popleft()
            while self._plans and self._plans[0].origin < stop:
                position = max(self._plans[0].origin, start)  # its start may have been lost
                tags.append((position - start, self._plans.popleft(), position))
            return tags, [(first - start, last - start) for first, last in self._unset]

    def _take_slot(self) -> tuple[Span, Words] | None:
        """The next slot's samples and its word, unless it is a sink's. It counts as not set."""
        shifters, start, use = self._shifters, self._shifters.position, self._usrp.use
        # Even a slot ahead of a burst is lost, as its command would run after the burst's.
        is_ours = not self._usrp.turns.occupied(use, self._time_s(start))
        # A plan that runs only once, as a calibrator's does, must not be spent on a sink's slots.
        may_switch = is_ours or not (shifters.has_interlude and self._words)
        if may_switch and (plan := shifters.switch()):
            self._plans.append(Schedule(plan, start))
            self._words = [self._lines.words(weights.conj()) for weights in plan.weights]
        schedule = shifters.schedule
        shifters.position = stop = start + schedule.plan.slot_samples
        self._unset.append((start, stop))
        if not is_ours:
            self._sent, self._resumed_at = None, stop
            return None
        frame = schedule.frame_at(start)
        if shifters.has_interlude:
            use.scanned_s = -math.inf
        elif schedule.frame_at(stop) > frame and schedule.frame_start(frame) >= self._resumed_at:
            use.scanned_s = self._time_s(stop)
        return (start, stop), self._words[schedule.setting(schedule.slot_at(start))]

    def _time_s(self, sample: int) -> float:
        return self._origin_s + sample / self._usrp.sample_rate_hz

    def _run(self) -> None:
        try:
            while not self._stopped.wait(self._wait_s()):
                self._usrp.refresh_clock(wait=False)
                with self._usrp.commands.lock:  # a sink takes the device under this lock
                    if not self._is_interrupted():
                        self._step()
        except Exception as error:
            self._fail(error)

    def _is_interrupted(self) -> bool:
        return any(rival.in_burst for rival in self._usrp.turns.rivals(self._usrp.use))

    def _wait_s(self) -> float:
        """Slots with an unchanged word need no command, so both the time and the queue limit us."""
        usrp, commands, shifters = self._usrp, self._usrp.commands, self._shifters
        ahead_s = self._ahead_slots * shifters.schedule.plan.slot_samples / usrp.sample_rate_hz
        ahead_s = min(
            ahead_s, _MOST_AHEAD_IN_TURNS_S if usrp.turns.rivals(usrp.use) else _MOST_AHEAD_S
        )
        early_s = self._time_s(shifters.position) - ahead_s - commands.now_s()
        room = self._lines.room_for_a_beam(self._ahead_slots, usrp.queue_depth)
        room_s = commands.wait_s(0 if commands.stale else room)
        return max(early_s, room_s, _POLL_S * self._is_interrupted())

    def _step(self) -> None:
        with self._lock:
            if not (slot := self._take_slot()):
                return
            (span, word), sent = slot, self._sent
        due_s = self._time_s(span[0])
        is_new = not sent or sent[0] != word
        if is_new and (out_s := self._usrp.write_gpio(self._lines, word, due_s)):
            self._sent = sent = word, out_s
        if sent and sent[0] == word and sent[1] <= due_s:
            self._has_begun = True
            with self._lock:
                if span in self._unset:
                    self._unset.remove(span)
        elif due_s > self._usrp.restarted_s and (
            self._has_begun or self._time_s(span[1]) > self._origin_s + _START_S
        ):
            self._reporter.warn(
                "late_slots",
                "the shifters' commands are late; raise snapshots or gpio_ahead_slots",
            )
