"""Compares methods by Monte Carlo trials, over a grid of settings."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from .. import checks, plugins
from ..compat import upgraded_trials
from ..doa.rows import join
from ..errors import SettingError
from ..files.storage import PathLike
from . import confidence, directions, links, precoders
from .checkpoint import Columns
from .confidence import Tally
from .engine import stream_trials
from .table import Table

STUDIES: dict[str, Any] = {"directions": directions, "precoders": precoders, "links": links}
_KEPT_TRIALS = 2**16  # beyond so many, `Table.trials` computes them again
_MOST_ROWS = 100_000


def _labels(values: list[Any]) -> list[Any]:
    """What stands in the table: numbers as they are, and other values as distinct names."""
    if all(isinstance(value, int | float | np.integer | np.floating) for value in values):
        return values
    names = [plugins.name_of(v) if callable(v) else " ".join(str(v).split())[:40] for v in values]
    counts = Counter(names)
    return [f"{name} #{at + 1}" if counts[name] > 1 else name for at, name in enumerate(names)]


def _named(methods: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(methods, dict):
        listed = list(methods) if isinstance(methods, list | tuple) else [methods]
        methods = dict(zip(_labels(listed), listed))
    if not methods:
        raise SettingError('there is no method to try; give some, such as ["likelihood", my_own]')
    return {str(name): m if isinstance(m, dict) else {"method": m} for name, m in methods.items()}


def _axes(settings: dict[str, Any]) -> dict[str, list[tuple[Any, Any]]]:
    """For each setting that varies, its labels and values."""
    axes = {}
    for key, given in settings.items():
        if isinstance(given, list | range) or (isinstance(given, np.ndarray) and given.ndim == 1):
            values = given.tolist() if isinstance(given, np.ndarray) else list(given)
            if not values:
                raise SettingError(f"{key} is an empty list; give it values, or leave it out")
            axes[key] = [*zip(_labels(values), values)]
    return axes


def _flat(figures: dict[str, Any]) -> dict[str, float]:
    return {
        name + end: float(value)
        for name, figure in figures.items()
        for end, value in zip(("", "_low", "_high"), np.atleast_1d(figure))
    }


def _check_metrics(metrics: Any, kind: str, labels: Iterable[str]) -> None:
    if not (isinstance(metrics, dict) and all(map(callable, metrics.values()))):
        raise SettingError("metrics must be functions by name; give {'name': f}")
    if metrics and kind != "directions":
        raise SettingError("metrics are of true and found angles; use table.trials() for this kind")
    ours = {*labels, *directions.COLUMNS, "trials"}
    for name in metrics:
        if not isinstance(name, str) or name in ours or name.endswith(("_low", "_high")):
            raise SettingError(f"a metric cannot be called {name!r}; choose another name")


def _metric(function: Callable[..., Any], columns: Columns) -> np.ndarray:
    pairs = zip(columns["each_true_deg"].copy(), columns["each_found_deg"].copy())
    results = [plugins.call(function, "metric", "true_deg, found_deg", *pair) for pair in pairs]
    try:
        return np.array([np.asarray(result, float).item() for result in results])
    except (TypeError, ValueError):
        raise SettingError(
            f"the metric {plugins.name_of(function)} returned {results[0]!r:.60}; return one number"
        ) from None


def _single_trials(
    kind: str,
    labels: list[dict[str, Any]],
    batches: list[tuple[int, Columns]] | Callable[[], Iterator[tuple[int, Columns]]],
) -> Columns:
    parts, counts = [list[Columns]() for _ in labels], Counter[int]()
    for point, columns in batches() if callable(batches) else batches:
        own = STUDIES[kind].single_trials(columns)
        first = next(iter(own.values()))
        numbers = counts[point] + np.arange(len(first)).repeat(first.size // len(first))
        counts[point] += len(first)
        head = {key: np.full(first.size, label) for key, label in labels[point].items()}
        parts[point].append(head | {"trial": numbers} | {key: x.ravel() for key, x in own.items()})
    return join([part for own_parts in parts for part in own_parts])


def sweep(
    methods: Any,
    *,
    kind: str = "directions",
    trials: int = 200,
    seed: int = 0,
    executor: Executor | int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    metrics: dict[str, Callable[[np.ndarray, np.ndarray], float]] | None = None,
    **settings: Any,
) -> Table:
    """Tries several methods on the same random draws, at each point of a grid of settings.

    A setting that is given as a list, a range or a vector is an axis of the grid. A tuple is one
    value, such as `angle_deg=(50, 70)` for two emitters.

    A trial of `directions` is one frame, met with nothing learned beforehand. Its settings are:

    - The emitters: `angle_deg` (50), `separation_deg` (makes a pair around it), `spread_deg` (it is
      drawn evenly within ± this), `true_elevation_deg`, `snr_db` (0), `correlation` (0 to 1), the
      other fields of `Emitter`, and `echo_db`, a reflection from `echo_deg` (110) of random phase.
    - The array: `array` (16×4), `analog` (as for `estimate`), `gain_error_db` and `phase_error_deg`
      (RMS, drawn anew), `response` (a tuple), `coupling_db`, `phase_bits` and `adc_bits`.
    - The receiver: `always_answer` (with no test for a signal), `frames` (1; the last one with a
      row counts), `timed` (adds `seconds`), and any option of `estimate`, such as `snapshots`.

    A trial of `precoders` draws the true angles around those that the design was told. Its settings
    are `array`, `bob_deg` (50), `eve_deg` (70; None is the worst listener), `sigma_deg` (1), and
    any option of `design`. The array has the errors that are declared.

    A trial of `links` sends one uncoded frame to a receiver at `listener_deg` (Bob's). It also has
    `modulation`, `frame_bytes` and the settings of `precoders`, with a `sigma_deg` of 0.1. Bob is
    where he is thought to be. This kind needs GNU Radio.

    Args:
        methods: A list, or a dict by name. Each is what `method` takes, "track" or "paper" for
            those modes, "hdapa", "root_music_hdapa", or a dict of settings for it alone.
        kind: "directions", "precoders" or "links".
        trials: For each method at each point.
        seed: The same seed gives the same numbers, with any executor.
        executor: Any `concurrent.futures.Executor`, or a number of processes. None uses all cores.
        checkpoint: A file that keeps each batch as it is finished. Run again to resume.
        progress: Whether to show a bar.
        metrics: Columns of your own, for directions: the mean of `f(true_deg, found_deg)`. Both
            have an angle for each emitter, with NaN for one not found. A result of NaN is left out.
        **settings: As above.

    Returns:
        A table. For directions it has `rms_deg`, over the trials with no row missing;
        `wrong_lobes`, the share of trials with a row outside every emitter's main lobe;
        `missing_rows`, the share with too few distinct rows; `resolved`, the share in which each
        emitter has a row nearer than half the way to the next; `counted`, the share with as many
        rows as emitters; and the Cramér-Rao bounds `bound_deg`, of the fixed scan, and
        `digital_bound_deg`, of N receivers on one slot of each frame. For precoders it has
        `secrecy_rate`, `bob_rate` and `eve_rate` in bit/s/Hz, and `worst_listener_db`. For links it
        has `bit_error_rate`, in which a frame that is not found counts as guessed, the shares
        `missing_frames` and `lost_frames`, and `secrecy_rate`.
    """
    study, metrics = STUDIES[checks.choice("kind", kind, tuple(STUDIES))], metrics or {}
    named, axes = _named(methods), _axes(settings)
    if "method" in settings:
        raise SettingError("the methods are the first argument; list them there")
    count = int(np.prod([len(named), *map(len, axes.values())], dtype=float))
    checks.integer("the number of methods times points", count, 1, _MOST_ROWS)
    rows, points = [], []
    for pairs in itertools.product(*axes.values()):
        labels, values = (dict(zip(axes, (pair[part] for pair in pairs))) for part in (0, 1))
        for name, own in named.items():
            rows.append(labels | {"method": name})
            points.append(settings | values | own)
    study.check(points)
    if settings.get("timed") and checkpoint:
        raise SettingError("times do not repeat, so they cannot be resumed; leave checkpoint out")
    _check_metrics(metrics, kind, rows[0])
    batches = partial(
        stream_trials, study.run_batch, points, trials, seed, batch_trials=study.BATCH_TRIALS,
        executor=executor, checkpoint=checkpoint, progress=progress,
        upgrade=upgraded_trials if study is directions else None,
    )  # fmt: skip
    heads, kept = [row.copy() for row in rows], list[tuple[int, Columns]]()
    tallies = [defaultdict[str, Tally](Tally) for _ in points]
    own_tallies = [{name: Tally() for name in metrics} for _ in points]
    for place, columns in batches():
        for key, score in study.scores(columns).items():
            tallies[place][key].add(score)
        for name, tally in own_tallies[place].items():
            tally.add(_metric(metrics[name], columns))
        if trials * len(points) <= _KEPT_TRIALS:
            kept.append((place, columns))
    for row, point, ours, theirs in zip(rows, points, tallies, own_tallies):
        figures = study.summarise(point, ours) | {
            name: confidence.mean(theirs[name]) for name in theirs
        }
        row |= _flat(figures) | {"trials": trials}
    return Table(
        rows, [*axes], study.FIGURES, partial(_single_trials, kind, heads, kept or batches)
    )
