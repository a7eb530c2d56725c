"""Compares methods by Monte Carlo trials, over a grid of settings."""

import itertools
from collections import Counter
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .. import checks, plugins
from ..compat import upgraded_trials
from ..errors import SettingError
from ..files.storage import PathLike
from . import directions, precoders
from .engine import run_trials
from .table import Table

KINDS = "directions", "precoders"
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


def sweep(
    methods: Any,
    *,
    kind: str = "directions",
    trials: int = 200,
    seed: int = 0,
    executor: Executor | int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    **settings: Any,
) -> Table:
    """Tries several methods on the same random draws, at each point of a grid of settings.

    A setting that is given as a list, a range or a vector is an axis of the grid. A tuple is one
    value, such as `angle_deg=(50, 70)` for two emitters.

    A trial of `directions` is one frame, which `estimate` meets with nothing learned beforehand.
    Its settings are `array` (16×4), `angle_deg` (50), `spread_deg` (the angle is drawn evenly
    within ± this), `true_elevation_deg`, `snr_db` (0), `waveform`, `correlation` (between the
    emitters, 0 to 1), `gain_error_db` and `phase_error_deg` (RMS, drawn anew), `frames` (1; the
    last one with a row counts), and any option of
    `estimate`, such as `snapshots`, `phase_bits` and `scan`.

    A trial of `precoders` draws the true angles around those that the design was told. Its settings
    are `array`, `bob_deg` (50), `eve_deg` (70; None is the worst listener), `sigma_deg` (1), and
    any option of `design`. The array has the errors that are declared.

    Args:
        methods: A list, or a dict by name. Each is what `method` takes, "track" or "paper" for
            those modes, or a dict of settings for it alone.
        kind: "directions" or "precoders".
        trials: For each method at each point.
        seed: The same seed gives the same numbers, with any executor.
        executor: Any `concurrent.futures.Executor`, or a number of processes. None uses all cores.
        checkpoint: A file that keeps each batch as it is finished. Run again to resume.
        progress: Whether to show a bar.
        **settings: As above.

    Returns:
        A table. For directions it has `rms_deg`, over the trials with no row missing;
        `wrong_lobes`, the share of trials with a row outside every emitter's main lobe;
        `missing_rows`, the share with too few distinct rows; `resolved`, the share in which each
        emitter has a row nearer than half the way to the next; and the Cramér-Rao bounds
        `bound_deg`, of the fixed scan, and `digital_bound_deg`, of N receivers on one slot of each
        frame. For precoders it has `secrecy_rate`, `bob_rate` and `eve_rate` in bit/s/Hz, and
        `worst_listener_db`.
    """
    study = directions if checks.choice("kind", kind, KINDS) == "directions" else precoders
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
    outcomes = run_trials(
        study.run_batch, points, trials, seed, batch_trials=study.BATCH_TRIALS, executor=executor,
        checkpoint=checkpoint, progress=progress,
        upgrade=upgraded_trials if study is directions else None,
    )  # fmt: skip
    for row, point, columns in zip(rows, points, outcomes):
        row |= _flat(study.summarise(point, columns)) | {"trials": trials}
    return Table(rows, [*axes], study.FIGURES)
