"""Where a plan's frames and slots fall in a stream."""

from bisect import bisect_right
from itertools import accumulate

import numpy as np

from .plan import Plan


class Schedule:
    """A plan that starts at sample `origin`. Frames and slots are numbered from there."""

    def __init__(self, plan: Plan, origin: int) -> None:
        self.plan = plan
        self.origin = origin
        self._order = np.array(plan.order)
        lengths = (plan.frames[i].slots * plan.slot_samples for i in plan.order)
        self._edges = [0, *accumulate(lengths)]
        self._starts = np.array(self._edges[:-1])
        self.cycle_samples = self._edges[-1]
        first = [0, *accumulate(frame.slots for frame in plan.frames)]
        self._settings = np.array([s for i in plan.order for s in range(first[i], first[i + 1])])

    def lose(self, samples: int) -> None:
        """The shifters ran on while `samples` never reached the stream."""
        self.origin -= samples

    def skip_to_frame(self, sample: int) -> None:
        """A packet starts at `sample`, and a frame with it."""
        self.lose(self.next_boundary(sample) - sample)

    def frame_at(self, sample: int) -> int:
        cycle, offset = divmod(sample - self.origin, self.cycle_samples)
        return cycle * len(self._order) + bisect_right(self._edges, offset) - 1

    def frame_start(self, frame: int) -> int:
        cycle, step = divmod(frame, len(self._order))
        return self.origin + cycle * self.cycle_samples + self._edges[step]

    def next_boundary(self, sample: int) -> int:
        """The first start of a frame at or after `sample`."""
        return self.frame_start(self.frame_at(sample - 1) + 1)

    def frames(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The starts of a range of frames, and which of the plan's frames each one is."""
        cycle, step = np.divmod(np.arange(first, stop), len(self._order))
        return self.origin + cycle * self.cycle_samples + self._starts[step], self._order[step]

    def slot_at(self, sample: int) -> int:
        return (sample - self.origin) // self.plan.slot_samples

    def setting(self, slot: int | np.ndarray) -> np.ndarray:
        """The row of `plan.weights` that a slot uses."""
        return self._settings[slot % len(self._settings)]
