"""The project's one Monte Carlo loop.

Trials run in batches. A batch's random numbers depend only on the seed and on the batch's number,
so the results are the same for any number of workers, and in any order.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
)
from contextlib import ExitStack, closing, suppress
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import checks
from ..errors import DataError, HadtrxError, SettingError
from ..files.storage import PathLike
from ..log import logger
from ..progress import Progress
from .checkpoint import Checkpoint, Columns, is_same
from .fingerprint import fingerprint, fingerprint_by_name

# From a generator, a count of trials and a point's settings, to columns of the trials' outcomes.
Batch: TypeAlias = Callable[..., Columns]
Point: TypeAlias = dict[str, Any]
# From an earlier release's columns to today's, or to None if they must be computed again.
Upgrade: TypeAlias = Callable[[Point, Columns], Columns | None]

_BY_NAME = "is from a release that cannot tell methods of one name apart"
_UNDER_WAY = 512  # batches, which keeps a cluster busy and the memory bounded
_DASK_DEATH = "KilledWorker"  # by its name, as Dask need not be installed


class _Job(NamedTuple):
    point: int
    seeds: tuple[int, ...]
    trials: int


_inherited: tuple[Batch, Sequence[Point]]


def _start_worker(batch: Batch, points: Sequence[Point]) -> None:
    """A forked worker gets these without pickling, so they may be lambdas or a notebook's."""
    global _inherited
    _inherited = batch, points
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(ImportError):  # the workers already fill the cores
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def _end_with_parent() -> None:
    """A parent that is killed cannot end its workers."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_inherited(job: _Job) -> Columns:
    return _run(_inherited[0], _inherited[1][job.point], job.seeds, job.trials)


def _run(batch: Batch, point: Point, seeds: tuple[int, ...], trials: int) -> Columns:
    columns = batch(np.random.default_rng(seeds), trials, **point)
    return {key: np.asarray(column, float) for key, column in columns.items()}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _results(
    batch: Batch, points: Sequence[Point], jobs: Iterator[_Job], executor: Executor | int | None
) -> Generator[Columns, None, None]:
    """In the order of the jobs, of which only some are under way at any time."""
    futures: deque[Future] = deque()
    first = [*islice(jobs, _UNDER_WAY)]
    with ExitStack() as stack:
        if isinstance(executor, Executor):
            later = (
                executor.submit(_run, batch, points[job.point], *job[1:])
                for job in chain(first, jobs)
            )
        elif (workers := min(executor or _cores(), len(first))) > 1:
            fork = multiprocessing.get_context("fork")
            pool = ProcessPoolExecutor(workers, fork, _start_worker, (batch, points))
            stack.enter_context(pool)
            later = (pool.submit(_run_inherited, job) for job in chain(first, jobs))
        else:
            yield from (_run(batch, points[job.point], *job[1:]) for job in chain(first, jobs))
            return
        stack.callback(lambda: [future.cancel() for future in futures])
        try:
            futures += islice(later, _UNDER_WAY)
            while futures:
                yield futures.popleft().result()
                futures += islice(later, 1)
        except Exception as error:
            if clear := _explained(error):
                raise clear from None
            raise


def _explained(error: Exception) -> HadtrxError | None:
    """An executor's own errors, in words that a user can act on."""
    if isinstance(error, BrokenExecutor) or type(error).__name__ == _DASK_DEATH:
        return HadtrxError("a worker died, perhaps for lack of memory; try again with one worker")
    if isinstance(error, CancelledError):
        return HadtrxError("the executor cancelled a batch; check that it is still running")
    if isinstance(error, pickle.PicklingError | AttributeError) and "pickle" in str(error).lower():
        return SettingError(
            f"the executor cannot send a method to its workers ({error}); define it at the top "
            "of a module, or leave the executor out"
        )
    return None


def _key(names: list[str], job: _Job) -> str:
    return f"{names[job.point]} {job.seeds} {job.trials}"


def _keys(points: Sequence[Point], jobs: Iterable[_Job], name: Callable) -> dict[_Job, str]:
    names = [*map(name, points)]
    return {job: _key(names, job) for job in jobs}


def _resumed(
    store: Checkpoint,
    keys: dict[_Job, str],
    batch: Batch,
    points: Sequence[Point],
    upgrade: Upgrade | None,
) -> dict[_Job, Columns]:
    """The saved batches that still hold. One of each method is run again, to see that they do."""
    old_keys = _keys(points, keys, fingerprint_by_name)
    claims = Counter(old_key for _, old_key in {(keys[job], old_keys[job]) for job in keys})
    by_method, done = defaultdict[tuple, dict[_Job, Columns]](dict), dict[_Job, Columns]()
    causes = set[str]()
    for job, key in keys.items():
        point, old_key = points[job.point], old_keys[job]
        if not (columns := store.saved.get(key) or store.saved.get(old_key)):
            continue
        is_old, method = key not in store.saved, point.get("method")
        if is_old and (claims[old_key] > 1 or old_key in store.contested):
            causes.add(_BY_NAME)
        elif columns := upgrade(point, columns) if upgrade else columns:
            by_method[method if isinstance(method, str) else id(method), is_old][job] = columns
        else:
            causes.add("has batches that an earlier release scored otherwise")
    for (method, is_old), own in by_method.items():
        job = next(reversed(own))
        if is_same(own[job], _run(batch, points[job.point], *job[1:])):
            done |= own
        elif is_old or isinstance(method, str):
            causes.add(_BY_NAME if is_old else f"has other results for {method} than this release")
        else:
            raise DataError(
                f"a method now gives other results than those in {store.path}, so it has changed "
                "or draws unseeded numbers; delete that file, or name another"
            )
    for cause in sorted(causes):
        logger.warning("%s %s; running those again", store.path, cause)
    return done


def stream_trials(
    batch: Batch,
    points: Sequence[Point],
    trials: int,
    seed: int = 0,
    *,
    batch_trials: int = 25,
    same_draws: bool = True,
    executor: Executor | int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    upgrade: Upgrade | None = None,
) -> Iterator[tuple[int, Columns]]:
    """Each batch's point and outcomes, in a fixed order. With `same_draws`, all get the same ones.

    `executor` may also be a number of processes. None takes one for each core.
    """
    trials, seed = checks.integer("trials", trials, 1, 10**8), checks.integer("seed", seed, 0)
    if not (executor is None or isinstance(executor, Executor)):
        checks.integer("executor (an Executor, or a number of processes)", executor, 1, 4096)

    def jobs() -> Iterator[_Job]:
        for number, first in enumerate(range(0, trials, batch_trials)):
            for point in range(len(points)):
                seeds = seed, number, 0 if same_draws else point
                yield _Job(point, seeds, min(batch_trials, trials - first))

    names, count = [*map(fingerprint, points)] if checkpoint else [""] * len(points), 0
    with Checkpoint(checkpoint) as store, Progress(trials * len(points), " trials") as bar:
        done = (
            _resumed(store, _keys(points, [*jobs()], fingerprint), batch, points, upgrade)
            if store.saved
            else {}
        )
        wanted = (job for job in jobs() if job not in done)
        with closing(_results(batch, points, wanted, executor)) as results:
            for job in jobs():
                if not (columns := done.get(job)):
                    store.save(_key(names, job), columns := next(results))
                yield job.point, columns
                count += job.trials
                if progress:
                    bar.reach(count)


def run_trials(batch: Batch, points: Sequence[Point], *more: Any, **options: Any) -> list[Columns]:
    """For each point, the outcomes of all its trials. It takes what `stream_trials` does."""
    parts = [list[Columns]() for _ in points]
    for point, columns in stream_trials(batch, points, *more, **options):
        parts[point].append(columns)
    return [{key: np.concatenate([b[key] for b in own]) for key in own[0]} for own in parts]
