"""The bench's closed link: keyed, sealed and wiretap-coded, beside a stranger 20 dB louder."""

import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks

from ..blocks.runtime.messages import to_pmt
from ..errors import HadtrxError
from ..files.keys import make_key
from ..model.geometry import Array
from .link import ARRAY, DOWNLINK_HZ, UPLINK_HZ, SimulatedLink
from .link_ends import GIVE_UP_S, post, started, wait_until

_BOB_DEG, _STEP_DEG, _STRANGER_DEG = 55.0, 5.0, 140.0  # the step is over two beams at 16×4
_UNTHROTTLED_HZ = 1e12
_PAYLOAD_BYTES = 2**21


class Sustained(NamedTuple):
    """Samples on each chain for each second of one core."""

    alice_hears: float
    alice_sends: float
    bob_reads: float
    bob_answers: float

    @property
    def alice(self) -> float:
        """Both ways at once, and at one rate."""
        return 1 / (1 / self.alice_hears + 1 / self.alice_sends)

    @property
    def bob(self) -> float:
        return 1 / (1 / self.bob_reads + 1 / self.bob_answers)


def _wait(is_done: Callable[[], Any]) -> None:
    if not wait_until(is_done, GIVE_UP_S):
        raise HadtrxError("the benchmark's link has stalled; please report this")


def _top_up(link: SimulatedLink) -> None:
    if not link.alice.source.missing():
        post(link.alice.source, "pdus", pmt.cons(pmt.PMT_NIL, to_pmt(bytes(_PAYLOAD_BYTES))))


@contextmanager
def _delivering(array: Array, rates_hz: tuple[float, float]) -> Iterator[SimulatedLink]:
    with tempfile.TemporaryDirectory() as folder:
        make_key(key_file := Path(folder, "link.key"))
        angles_deg = [_BOB_DEG, _STRANGER_DEG]
        link = SimulatedLink(key_file, angles_deg, 1, 0.0, array=array, rates_hz=rates_hz)
    link.top.disconnect((link.down, 1), link.stranger)  # her threads would pass for Bob's
    link.top.connect((link.down, 1), blocks.null_sink(8))
    with started(link.top):
        _top_up(link)
        _wait(lambda: link.alice.source.status().acknowledged_bytes)
        yield link


def _usage(link: SimulatedLink) -> Counter[str]:
    """The samples each way, and the nanoseconds of CPU by the name of a thread's block."""
    usage = Counter({"up": link.alice.sink.read, "down": link.down.read})
    for task in Path("/proc/self/task").glob("*"):
        name = (task / "comm").read_text().strip("0123456789\n")
        usage[name[:10]] += int((task / "schedstat").read_text().split()[0])
    return usage


def sustained(array: Array, seconds: float) -> Sustained:
    """The link runs unthrottled, and each end is charged with the CPU time of its own blocks."""
    if not Path("/proc/self/schedstat").exists():
        raise HadtrxError("the link's CPU time needs Linux's /proc; leave out the part `closed`")
    with _delivering(array, (_UNTHROTTLED_HZ, _UNTHROTTLED_HZ)) as link:
        before, until_s = _usage(link), time.monotonic() + seconds

        def is_over() -> bool:
            _top_up(link)
            return (
                time.monotonic() > until_s
                and min(link.alice.sink.read - before["up"], link.down.read - before["down"]) > 0
            )

        _wait(is_over)
        used = _usage(link) - before

    def rate(way: str, *names: str) -> float:
        return 1e9 * used[way] / max(sum(used[name[:10]] for name in names), 1)

    return Sustained(
        rate("up", "doa_sink", "ml_learner"),
        rate("down", "dm_source"),
        rate("down", "dm_receiver", "fir_filter", "receive"),
        rate("up", "pilot_source"),
    )


def following_s(steps: int) -> np.ndarray:
    """From each sudden step of Bob's to the first frame whose beam gives him half its old gain."""
    delays_s = []
    with _delivering(ARRAY, (UPLINK_HZ, DOWNLINK_HZ)) as link:
        source = link.alice.source

        def gain(angle_deg: float) -> float:
            return float(source.design().patterns(ARRAY, angle_deg)[0][0])  # type: ignore[union-attr]

        for old_deg in _BOB_DEG + _STEP_DEG * np.arange(steps):
            least, new_deg, started_s = gain(old_deg) / 2, old_deg + _STEP_DEG, time.monotonic()
            link.place_bob(new_deg)
            _wait(lambda: gain(new_deg) > least)  # noqa: B023
            delays_s.append(time.monotonic() - started_s)
            acknowledged = source.status().acknowledged_bytes
            _wait(lambda: source.status().acknowledged_bytes > acknowledged)  # noqa: B023
    return np.array(delays_s)
