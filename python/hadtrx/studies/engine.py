"""The project's one Monte Carlo loop.

Trials run in batches. A batch's random numbers depend only on the seed and on the batch's number,
so the results are the same for any number of workers, and in any order.
"""

import multiprocessing
import os
import pickle
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import checks
from ..errors import HadtrxError, SettingError
from ..files.storage import PathLike
from ..progress import Progress
from .checkpoint import Checkpoint, Columns, fingerprint

# From a generator, a count of trials and a point's settings, to columns of the trials' outcomes.
Batch: TypeAlias = Callable[..., Columns]
Point: TypeAlias = dict[str, Any]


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
    with suppress(ImportError):  # the workers already fill the cores
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def _run_inherited(job: _Job) -> Columns:
    return _run(_inherited[0], _inherited[1][job.point], job.seeds, job.trials)


def _run(batch: Batch, point: Point, seeds: tuple[int, ...], trials: int) -> Columns:
    columns = batch(np.random.default_rng(seeds), trials, **point)
    return {key: np.asarray(column, float) for key, column in columns.items()}


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _results(
    batch: Batch, points: Sequence[Point], jobs: list[_Job], executor: Executor | int | None
) -> Generator[tuple[_Job, Columns], None, None]:
    """In the order in which they finish."""
    futures: dict[Future, _Job] = {}
    with ExitStack() as stack:
        if isinstance(executor, Executor):
            for job in jobs:
                futures[executor.submit(_run, batch, points[job.point], *job[1:])] = job
        elif (workers := min(executor or _cores(), len(jobs))) > 1:
            fork = multiprocessing.get_context("fork")
            pool = ProcessPoolExecutor(workers, fork, _start_worker, (batch, points))
            stack.enter_context(pool)
            futures = {pool.submit(_run_inherited, job): job for job in jobs}
        else:
            yield from ((job, _run(batch, points[job.point], *job[1:])) for job in jobs)
        stack.callback(lambda: [future.cancel() for future in futures])
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenExecutor:
            raise HadtrxError(
                "a worker died, perhaps for lack of memory; try again with one worker"
            ) from None
        except (pickle.PicklingError, AttributeError) as error:
            if "pickle" not in str(error).lower():
                raise
            raise SettingError(
                f"the executor cannot send a method to its workers ({error}); define it at the top "
                "of a module, or leave the executor out"
            ) from None


def run_trials(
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
) -> list[Columns]:
    """For each point, the outcomes of all its trials. With `same_draws`, all get the same ones.

    `executor` may also be a number of processes. None takes one for each core.
    """
    trials, seed = checks.integer("trials", trials, 1, 10**8), checks.integer("seed", seed, 0)
    if not (executor is None or isinstance(executor, Executor)):
        checks.integer("executor (an Executor, or a number of processes)", executor, 1, 4096)
    jobs = [
        _Job(point, (seed, number, 0 if same_draws else point), min(batch_trials, trials - first))
        for number, first in enumerate(range(0, trials, batch_trials))
        for point in range(len(points))
    ]
    names = [fingerprint(point) if checkpoint else "" for point in points]
    keys = {job: f"{names[job.point]} {job.seeds} {job.trials}" for job in jobs}
    with Checkpoint(checkpoint) as store, Progress(trials * len(points), " trials") as bar:
        done = {job: store.saved[keys[job]] for job in jobs if keys[job] in store.saved}
        # A function may have been edited since. One batch of each method would show it.
        for job in {fingerprint(points[job.point].get("method")): job for job in done}.values():
            store.verify(keys[job], _run(batch, points[job.point], *job[1:]))
        count, wanted = sum(job.trials for job in done), [job for job in jobs if job not in done]
        with closing(_results(batch, points, wanted, executor)) as results:
            for job, columns in results:
                store.save(keys[job], columns)
                done[job], count = columns, count + job.trials
                if progress:
                    bar.reach(count)
    parts = [[done[job] for job in jobs[point :: len(points)]] for point in range(len(points))]
    return [{key: np.concatenate([b[key] for b in own]) for key in own[0]} for own in parts]
