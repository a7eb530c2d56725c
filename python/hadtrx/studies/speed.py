"""The bench's cases. A rate is always a ratio to a yardstick that is measured in the same run."""

import itertools
import math
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks

from ..blocks import gr
from ..blocks.ml_learner import ml_learner
from ..blocks.runtime.messages import to_pmt
from ..doa.finder import Finder
from ..doa.frontend.framing import Framer
from ..doa.settings import Settings
from ..log import Reporter
from ..model.geometry import Array
from ..model.plan import Plan
from ..model.plan_fields import plan_to_fields
from ..model.scans import aimed_frame, scan_frame, scan_plan
from ..model.scene import Emitter, Scene, random_response
from ..model.shifters import Shifters
from . import jobs, peers
from .releases import Release

_PERIOD = 7168  # a whole number of every frame and every tracking cycle below
_ONE, _TWO = (Emitter(50),), (Emitter(50), Emitter(70))
_HYBRIDS = (16, 4), (4, 16)
# A room in which every kind of search for the worst listener has work to do.
_FULL_ROOM = {
    "nearest_wavelengths": 200,
    "reflection_db": -20,
    "gain_error_db": 0.5,
    "phase_error_deg": 5,
}
# How many samples on each of so many chains make a run, for a total over all chains.
Length = Callable[..., int]


class Case(NamedTuple):
    """An earlier release can run a `portable` job too."""

    name: str
    job: partial[float]
    yardsticks: dict[str, Callable[[], float]]
    portable: bool = True
    unit: str = "samples"


def chain_samples(
    array: Array, plan: Plan, emitters: Sequence[Emitter] = _ONE, response: Any = None
) -> np.ndarray:
    """One period of (K, samples)."""
    shifters, chains = Shifters(array, plan), np.empty((array.subarrays, _PERIOD), np.complex64)
    shifters.switch()
    shifters.combine(Scene(array, [*emitters], response, seed=1).read(_PERIOD).T, chains)
    return chains


def sink_job(
    array: Array,
    samples: int,
    emitters: Sequence[Emitter] = _ONE,
    response: Any = None,
    **options: Any,
) -> partial[float]:
    plan = scan_plan(array, options.get("snapshots", 64), scan=options.get("scan", "beams"))
    given = array.shape if array.is_line else (array,)
    chains = chain_samples(array, plan, emitters, response)
    return partial(jobs.sink, chains, samples, given, sources=len(emitters), **options)


def _ceiling(array: Array, samples: int) -> dict[str, Callable[[], float]]:
    return {"null sink": partial(jobs.ceiling, chain_samples(array, scan_plan(array)), samples)}


def _track_job(array: Array, samples: int) -> partial[float]:
    """Under the plan that the sink would settle on, as if that were tagged at the start."""
    order = (1,) + (0,) * (6 * array.subarray_size)
    plan = Plan((aimed_frame(array, "hold", 50), scan_frame(array)), 64, order=order)

    def hold(top: Any, sink: Any) -> None:
        sink.later(lambda: sink._stream._on_plan(plan_to_fields(plan)))
        top.msg_connect(sink, "plan", blocks.message_debug(), "store")

    return partial(jobs.sink, chain_samples(array, plan), samples, array.shape, hold, mode="track")


def with_learner(top: Any, sink: Any) -> None:
    top.msg_connect(sink, "measurements", ml_learner(), "measurements")


def _learner_rate(samples: int) -> float:
    """In samples, at 64 a measurement, with batches as large as a busy sink's."""
    top, learner, array = gr.top_block(), ml_learner(), Array(4)
    batch = to_pmt(
        Finder(Settings(array)).push(np.tile(chain_samples(array, scan_plan(array)), 32))
    )
    top.msg_connect(learner, "estimate", blocks.message_debug(), "store")
    batches = samples // (32 * _PERIOD) + 1
    top.start()
    started_s = time.perf_counter()
    for _ in range(batches):
        learner.to_basic_block()._post(pmt.intern("measurements"), batch)
    learner.to_basic_block()._post(
        pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))
    )
    top.wait()
    return batches * 32 * _PERIOD / (time.perf_counter() - started_s)


def _covariance_rate(chains: np.ndarray, samples: int, array: Array) -> float:
    """Of reducing a recording to its slots' covariances, and no more."""
    given, framer = (
        jobs.recording(chains, samples),
        Framer(len(chains), scan_plan(array), Reporter()),
    )
    parts = np.array_split(given, max(len(given) // 2**16, 1))
    return jobs.rate(lambda: all(framer.push(part.T, True) for part in parts), len(given))


def _one_emitter(length: Length) -> Iterator[Case]:
    for chains, snapshots in itertools.product((4, 8, 16), (64, 1024)):
        array, count = Array(chains), length(chains)
        job = sink_job(array, count, snapshots=snapshots)
        yield Case(f"doa_sink K={chains} L={snapshots}", job, _ceiling(array, count))


def _two_emitters(length: Length) -> Iterator[Case]:
    for chains, snapshots in itertools.product((4, 8, 16), (64, 1024)):
        array, count = Array(chains), length(chains, 2.5e8 if snapshots > 64 else 1e8)
        job = sink_job(array, count, _TWO, snapshots=snapshots)
        yield Case(f"two emitters K={chains} L={snapshots}", job, _ceiling(array, count))


def _hybrid(length: Length) -> Iterator[Case]:
    for array in (Array(*shape) for shape in _HYBRIDS):
        count = length(array.subarrays)
        scan, digital = sink_job(array, count), {"M=1": sink_job(Array(array.subarrays), count)}
        yield Case(f"scan {array}", scan, {**digital})
        yield Case(f"track {array}", _track_job(array, count), {**digital}, portable=False)
        two = sink_job(array, length(array.subarrays, 4e7), _TWO)
        yield Case(f"two emitters {array}", two, {"one emitter": scan})
    alone, learning = sink_job(Array(4), length(4)), partial(_learner_rate, length(4))
    yield Case("ml_learner alone", learning, {"doa_sink K=4": alone}, portable=False)
    both = partial(alone, prepare=with_learner)
    yield Case("doa_sink K=4 and learner", both, {"no learner": alone}, portable=False)


def _lobes(length: Length) -> Iterator[Case]:
    """Midway between two of the scan's beams, where the lobes of most frames must be compared."""
    for shape, weak_db in zip(_HYBRIDS, (-12, -9)):
        array = Array(*shape)
        count = length(array.subarrays, 1e8)
        angle_deg = math.degrees(math.acos(1 / array.subarray_size))
        clean = {"a clean one": sink_job(array, length(array.subarrays))}
        weak = sink_job(array, count, [Emitter(angle_deg, weak_db)])
        yield Case(f"a weak emitter, {array}", weak, {**clean})
        echoed = Emitter(angle_deg, 10, reflection=(angle_deg + 45, -10, 0))
        distorted = sink_job(array, count, [echoed], random_response(array, 1.5, 15, 0, 1))
        yield Case(f"a distorted emitter, {array}", distorted, {**clean})


def _arrays(length: Length) -> Iterator[Case]:
    circle, line = Array.circle(5, radius=0.35), sink_job(Array(16, 4), length(16, 1e8))
    job = sink_job(circle, length(5), snapshots=1024)
    yield Case("circle of 5, L=1024", job, _ceiling(circle, length(5)), portable=False)
    spread = sink_job(Array(16, 4), length(16, 1e8), scan="spread")
    yield Case("spread scan 16x4", spread, {"the scan of beams": line})
    radio: dict[str, Any] = {"wideband": True, "sample_rate_hz": 2e7, "frequency_hz": 2.4e9}
    wide = sink_job(Array(8), length(8, 5e7), snapshots=1024, **radio)
    ffts = partial(jobs.ffts, wide.args[0], length(8, 5e7), 1024)
    yield Case("wideband K=8 L=1024", wide, {"FFT blocks": ffts})
    small, large = (
        sink_job(Array.panel(side, side, (2, 2)), length(side**2, 4e7), elevation_deg=(-40, 40))
        for side in (8, 16)
    )
    yield Case("panel 8x8, two angles", small, {"a line of 16x4": line}, portable=False)
    yield Case("panel 16x16, two angles", large, {"the panel of 8x8": small}, portable=False)


def _link(length: Length) -> Iterator[Case]:
    receiver = partial(jobs.receiver, length(1, 3e7))
    for coding in ("none", "wiretap"):
        matched = partial(receiver, None)
        job = partial(receiver, coding)
        yield Case(f"dm_receiver, coding {coding}", job, {"its matched filter": matched})
    run = partial(jobs.simulation, length(1, 6e5))
    for mode in ("scan", "track"):
        yield Case(
            f"simulation 16x4, {mode}", partial(run, mode), {"stock noise": partial(run, None)}
        )


def _blocks(length: Length) -> Iterator[Case]:
    for name, job in {
        "analog_combiner 16x4": partial(jobs.network, "combiner", length(1, 1.5e6)),
        "analog_precoder 16x4": partial(jobs.network, "precoder", length(1, 1.5e6)),
        "dm_source 16x4": partial(jobs.transmitter, length(1, 1e7), False),
        "dm_source 16x4, sealed": partial(jobs.transmitter, length(1, 3e6), True),
    }.items():
        yield Case(name, partial(job, False), {"stock blocks": partial(job, True)})


def _locate(length: Length) -> Iterator[Case]:
    for array in (Array(16, 4), Array(4)):
        given = chain_samples(array, scan_plan(array)), length(array.subarrays, 6e7)
        yardsticks: dict[str, Callable[[], float]] = {
            "estimate": partial(jobs.offline, "estimate", *given, array.shape),
            "the covariances": partial(_covariance_rate, *given, array),
        }
        job = partial(jobs.offline, "locate", *given, array.shape)
        yield Case(f"locate {array}", job, yardsticks)


def _peer(length: Length) -> Iterator[Case]:
    for chains, snapshots in itertools.product((4, 16), (64, 1024)):
        job = sink_job(Array(chains), length(chains), snapshots=snapshots)
        count = length(chains**2, 1e6 * snapshots)  # the peer's time goes to each frame
        peer = partial(peers.rate, job.args[0], count, snapshots, _ONE[0].angle_deg)
        name = f"doa_sink K={chains} L={snapshots}"
        yield Case(name, job, {peers.name(): peer}, portable=False)


def _redesign(length: Length) -> Iterator[Case]:
    job = partial(jobs.redesigns, max(length(1, 3e8) // 10**8, 1), **_FULL_ROOM)  # three steps
    yield Case("a redesign in a full room", job, {}, unit="designs")


PARTS = {
    "sink": _one_emitter,
    "two": _two_emitters,
    "hybrid": _hybrid,
    "lobes": _lobes,
    "arrays": _arrays,
    "link": _link,
    "blocks": _blocks,
    "locate": _locate,
    "peer": _peer,
    "redesign": _redesign,
}


def measure(
    part: str, runs: int, scale: float, releases: Sequence[Release] = ()
) -> Iterator[tuple[Case, float, dict[str, float]]]:
    """Each case, our rate, and its ratio to each yardstick and each release that can do the job.

    In each run they all take their turn, and the figures are the medians over the runs.
    """

    def length(chains: int, total: float = 2.5e8) -> int:
        return max(int(total * scale / chains), 4 * _PERIOD)

    for case in PARTS[part](length):
        earlier = {own.name: partial(own.rate, case.job) for own in releases if case.portable}
        others = case.yardsticks | earlier
        rounds = [({key: job() for key, job in others.items()}, case.job()) for _ in range(runs)]
        ratios = {key: [ours / theirs[key] for theirs, ours in rounds] for key in others}
        known = {k: statistics.median(x) for k, x in ratios.items() if not any(map(math.isnan, x))}
        yield case, statistics.median(ours for _, ours in rounds), known
