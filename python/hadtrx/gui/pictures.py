"""Pictures in files. They need no screen."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..dm.design import Design
from ..dm.scenario import Scenario
from ..doa.rows import Rows
from ..errors import SettingError
from ..files.storage import PathLike, check_writable, replacing
from ..learning.model import Model, histogram_curves
from ..model.geometry import wrap_deg
from . import colours

_KINDS = (".png", ".pdf", ".svg")


def check_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _KINDS:
        raise SettingError(f"cannot draw {path}; end its name with {', '.join(_KINDS)}")
    check_writable(path)


def save(figure: Figure, path: PathLike, dots_per_inch: int = 110) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=dots_per_inch)


def _draw_dial(dial: Any, spectrum: dict[str, Any] | None, title: str) -> None:
    half = not spectrum or (spectrum["axis_deg"][0] >= 0 and spectrum["axis_deg"][-1] <= 180)
    dial.set(thetamin=0, thetamax=180 if half else 360, rlim=(-30, 1), rticks=[-30, -20, -10, 0])
    dial.set_title(title, y=0.86 if half else None)
    if not spectrum:
        return
    levels_db = np.maximum(spectrum["power_db"], -30)
    dial.plot(np.radians(spectrum["axis_deg"]), levels_db, colours.BLUE, lw=1)
    bearings = zip(*(spectrum[key] for key in ("angle_deg", "interval_deg", "emitter")))
    for angle_deg, interval_deg, emitter in bearings:
        label = f"{angle_deg:.2f}° ± {max(interval_deg, 0.01):.2f}°"
        colour = colours.of_emitter(emitter)
        dial.plot(np.radians([angle_deg] * 2), [-30, 1], "--", color=colour, label=label)
    if len(spectrum["angle_deg"]):
        below = (0.5, 0.1 if half else -0.08)
        dial.legend(loc="upper center", bbox_to_anchor=below, ncol=3, frameon=False)


def _draw_map(axes: Any, spectrum: dict[str, Any], title: str) -> None:
    across_deg, up_deg = spectrum["axis_deg"], spectrum["elevation_axis_deg"]
    levels_db = spectrum["map_db"].reshape(len(across_deg), -1).T
    axes.figure.colorbar(axes.pcolormesh(across_deg, up_deg, levels_db, vmin=-15, vmax=0))
    axes.plot(spectrum["angle_deg"], spectrum["elevation_deg"], "+", color=colours.RED, ms=12)
    axes.set(xlabel="Azimuth (°)", ylabel="Elevation (°)", title=title)


def draw_measurements(
    path: PathLike, rows: Rows, spectrum: dict[str, Any] | None, pooled: bool = False
) -> None:
    """A `pooled` spectrum's directions are also drawn across the single frames' `rows`."""
    figure = Figure((11, 4), layout="constrained")
    title = "Spectrum of all frames (dB)" if pooled else "Spectrum of one frame (dB)"
    if spectrum and "map_db" in spectrum:
        _draw_map(figure.add_subplot(121), spectrum, title)
    else:
        _draw_dial(figure.add_subplot(121, projection="polar"), spectrum, title)
    history = figure.add_subplot(122)
    for shade in range(len(colours.EMITTERS)):
        mine = rows["emitter"] % len(colours.EMITTERS) == shade
        x, y, bars = (rows[key][mine] for key in ("sample", "angle_deg", "interval_deg"))
        history.errorbar(x, y, bars, fmt=".", color=colours.of_emitter(shade), elinewidth=0.4)
    if pooled and spectrum:
        for angle_deg, interval_deg in zip(spectrum["angle_deg"], spectrum["interval_deg"]):
            span_deg = angle_deg - interval_deg, angle_deg + interval_deg
            history.axhspan(*span_deg, color=colours.GREY, alpha=0.3, lw=0)
    history.set(xlabel="Sample", ylabel="Angle (°), with its 95% interval", title="Measurements")
    if not len(rows["sample"]):
        history.set(xticks=[], xlabel="", title="No single frame gives a row")
    history.ticklabel_format(axis="y", useOffset=False)
    history.grid(alpha=0.3)
    save(figure, path)


def draw_patterns(
    path: PathLike, design: Design, scenario: Scenario, exposed_deg: np.ndarray
) -> None:
    figure = Figure((9, 4), layout="constrained")
    axes, cut_deg = figure.add_subplot(), scenario.cut(3601)
    angles_deg, gains = cut_deg[0], design.gains(scenario.channels(cut_deg))
    for gain, name, colour in zip(
        gains, ("Message", "Artificial noise"), (colours.BLUE, colours.ORANGE)
    ):
        axes.plot(
            angles_deg, 10 * np.log10(gain + 1e-12) + scenario.snr_db, colour, lw=1, label=name
        )
    for number, one in enumerate((scenario.bob, *scenario.eves)):
        colour, name = (colours.RED, "Eve") if number else (colours.GREEN, "Bob")
        axes.axvline(
            one.angle_deg, color=colour, ls="--", label=f"{name}, ±2σ" if number < 2 else None
        )
        axes.axvspan(*(one.angle_deg + one.sigma_deg * np.array([-2, 2])), color=colour, alpha=0.15)
    for number, sector_deg in enumerate(exposed_deg):
        axes.axvspan(
            *sector_deg, color=colours.RED, alpha=0.2, lw=0, label=None if number else "Exposed"
        )
    if scenario.deny_deg:
        axes.axvspan(*scenario.deny_deg, color=colours.GREY, alpha=0.15, label="Denied")
    top_db = scenario.snr_db + 10 * np.log10(scenario.array.antennas) + 3
    axes.set(xlim=scenario.array.sector_deg, ylim=(top_db - 65, top_db), xlabel="Angle (°)")
    axes.set(
        ylabel="Power over the receiver's noise (dB)",
        title=f"{scenario.array}, β = {design.beta:.3g}",
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")
    save(figure, path)


def draw_histogram(path: PathLike, model: Model) -> None:
    sigma_deg = model.summary.variance_deg2**0.5
    edges_deg, density, *gaussian = histogram_curves(
        model.histogram, model.histogram_span_deg, sigma_deg
    )
    figure = Figure((6, 4), layout="constrained")
    axes = figure.add_subplot()
    axes.stairs(
        density, edges_deg, fill=True, color=colours.SKY, label=f"{model.summary.size} errors"
    )
    axes.plot(*gaussian, colours.RED, label=f"Gaussian, σ = {sigma_deg:.3g}°")
    axes.set(xlabel="Error (°)", ylabel="Density (1/°)")
    axes.legend()
    save(figure, path)


def draw_shifters(path: PathLike, report: dict[str, Any]) -> None:
    """A panel for each shifter, from the phases (N, S) in the report of their test."""
    count = len(report["commanded_deg"])
    columns = min(count, 4 if count <= 16 else 8 if count <= 64 else 16)
    rows = -(-count // columns)
    figure = Figure((max(1.9 * columns, 7), 1.8 * rows + 1), layout="constrained")
    pairs = zip(report["commanded_deg"], report["measured_deg"])
    for antenna, (commanded_deg, measured_deg) in enumerate(pairs):
        axes = figure.add_subplot(rows, columns, antenna + 1)
        axes.plot([0, 360], [0, 360], color=colours.GREY, lw=0.8)
        # A point that is just across 0° from the line is drawn beside it, and not at the far end.
        told_deg, off_deg = commanded_deg.round(3) % 360, wrap_deg(measured_deg - commanded_deg)
        seen_deg = np.where(abs(off_deg) < 25, told_deg + off_deg, measured_deg % 360)
        axes.plot(told_deg, seen_deg, ".", color=colours.BLUE, ms=3)
        ticks = {"xticks": [0, 180, 360], "yticks": [0, 180, 360]}
        axes.set(title=f"Shifter {antenna}", xlim=(-30, 370), ylim=(-30, 390), **ticks)
        axes.label_outer()
    figure.suptitle(textwrap.fill(report["text"], 80), fontsize="medium")
    figure.supxlabel("Commanded phase (°)")
    figure.supylabel("Measured phase (°)")
    save(figure, path)
