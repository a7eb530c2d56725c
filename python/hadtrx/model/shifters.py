"""The receiving phase shifters: which plan runs when, and what it does to the antennas' signals."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from .. import _kernel, checks
from ..options import Option
from .geometry import Array
from .plan import Plan
from .scans import HAS_SHIFTERS
from .schedule import Schedule
from .streams import Streams

PHASE_BITS = Option(
    0,
    "Shifter resolution",
    "The phase shifters' resolution; 0 is ideal.",
    unit="bits",
    limits=(0, checks.MOST_PHASE_BITS),
    shown=HAS_SHIFTERS,
)
FIXED_BEAMS = Option(
    False,
    "Fixed beams",
    "Whether the shifters can set only the slots of their scan, as with a table of beams or a "
    "switch. Any other beam that is asked for becomes the nearest of those.",
    tab="Shifters",
    shown=HAS_SHIFTERS,
)


@dataclass(frozen=True)
class Request:
    """Run `plan` from the first frame boundary at or after sample `at`.

    With `cycles`, the plan runs that many times and the standing plan then returns.
    """

    plan: Plan
    at: int = 0
    cycles: int = 0


class Shifters:
    """Switches plans only between frames, so that no request ever breaks a measurement.

    With `fixed_beams`, the first `plan` has all the settings that they can take.
    """

    def __init__(
        self,
        array: Array,
        plan: Plan,
        phase_bits: int = 0,
        response: np.ndarray | None = None,
        fixed_beams: bool = False,
    ) -> None:
        self.position = 0
        self._array = array
        self._phase_bits = checks.phase_bits(phase_bits)
        self._response = response
        self._standing = plan
        self._table = plan.as_applied(self._phase_bits, None) if fixed_beams else None
        self._requests: deque[Request] = deque(maxlen=1024)
        self._interlude: Request | None = None
        self._busy_until = 0
        self._outdated = True
        self.schedule = Schedule(plan, 0)
        self._taps = plan.weights.conj()

    def request(self, request: Request) -> None:
        if request.cycles:
            self._interlude = request
            return
        while self._requests and self._requests[-1].at >= request.at:
            self._requests.pop()
        self._requests.append(request)

    @property
    def has_interlude(self) -> bool:
        """Whether a plan with `cycles` waits or runs."""
        return self._interlude is not None or self.position < self._busy_until

    def set_response(self, response: np.ndarray | None) -> None:
        self._response = response
        self._outdated = True

    def as_applied(self, plan: Plan, response: np.ndarray | None) -> Plan:
        if self._table:
            return plan.from_table(self._table.weights, response)
        return plan.as_applied(self._phase_bits, response)

    def switch(self) -> Plan | None:
        """Change plan if that is due at this sample; returns the new plan as really applied."""
        if self._next_switch() != self.position:
            return None
        while self._requests and self._requests[0].at <= self.position:
            self._standing = self._requests.popleft().plan
        plan, cycles = self._standing, 0
        if self._interlude and self._interlude.at <= self.position:
            plan, cycles, self._interlude = self._interlude.plan, self._interlude.cycles, None
        last = self._taps[self.schedule.setting(self.schedule.slot_at(self.position - 1))]
        plan = self.as_applied(plan, self._response)
        self.schedule = Schedule(plan, self.position)
        self._taps = np.concatenate([plan.weights.conj(), last[None]])
        self._busy_until = self.position + cycles * self.schedule.cycle_samples
        self._outdated = bool(cycles)
        return plan

    def steady_for(self, samples: int) -> int:
        """How many of the next `samples` run under the present plan."""
        switch = self._next_switch()
        return samples if switch is None else min(samples, switch - self.position)

    def combine(self, antennas: Streams, chains: Streams) -> None:
        """Emulate the network. While the shifters settle, they still have their old setting."""
        schedule, count = self.schedule, len(antennas[0])
        plan, (subarrays, size) = schedule.plan, self._array.shape
        slots = np.arange(
            schedule.slot_at(self.position), schedule.slot_at(self.position + count - 1) + 1
        )
        starts = schedule.origin - self.position + slots * plan.slot_samples
        settings = schedule.setting(slots)
        if plan.settle:
            before = np.where(slots == 0, len(self._taps) - 1, schedule.setting(slots - 1))
            starts = np.column_stack([starts, starts + plan.settle]).ravel()
            settings = np.column_stack([before, settings]).ravel()
        edges = np.minimum(np.maximum(np.append(starts, count), 0), count)
        _kernel.mix(antennas, chains, self._taps, np.arange(subarrays) * size, edges, settings)
        self.position += count

    def _next_switch(self) -> int | None:
        due = [self._requests[0].at] if self._requests else []
        if self._interlude:
            due.append(self._interlude.at)
        if self._outdated:
            due.append(0)
        if not due:
            return None
        return self.schedule.next_boundary(max(min(due), self.position, self._busy_until))
