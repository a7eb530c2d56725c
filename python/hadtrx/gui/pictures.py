"""Pictures in files. They need no screen."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..dm.design import Design
from ..dm.listeners import Scenario
from ..doa.rows import Rows
from ..errors import SettingError
from ..files.storage import PathLike, check_writable, replacing
from ..learning.model import Model, histogram_curves
from . import colours

_KINDS = (".png", ".pdf", ".svg")


def check_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _KINDS:
        raise SettingError(f"cannot draw {path}; end its name with {', '.join(_KINDS)}")
    check_writable(path)


def save(figure: Figure, path: PathLike) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=110)


def draw_measurements(path: PathLike, rows: Rows, spectrum: dict[str, Any] | None) -> None:
    figure = Figure((11, 4), layout="constrained")
    dial, history = figure.add_subplot(121, projection="polar"), figure.add_subplot(122)
    dial.set(thetamin=0, thetamax=180, rlim=(-30, 1), rticks=[-30, -20, -10, 0])  # type: ignore[call-arg]
    dial.set_title("Spectrum of one frame (dB)", y=0.86)
    if spectrum:
        dial.plot(
            np.radians(spectrum["axis_deg"]),
            np.maximum(spectrum["power_db"], -30),
            colours.BLUE,
            lw=1,
        )
        for angle_deg, sigma_deg, emitter in zip(
            *(spectrum[k] for k in ("angle_deg", "sigma_deg", "emitter"))
        ):
            label = f"{angle_deg:.2f}° ± {2 * sigma_deg:.2f}°"
            dial.plot(
                np.radians([angle_deg] * 2),
                [-30, 1],
                "--",
                color=colours.of_emitter(emitter),
                label=label,
            )
        if len(spectrum["angle_deg"]):
            dial.legend(loc="lower center", ncol=3, frameon=False)
    for shade in range(len(colours.EMITTERS)):
        mine = rows["emitter"] % len(colours.EMITTERS) == shade
        x, y, sigmas = (rows[key][mine] for key in ("sample", "angle_deg", "sigma_deg"))
        history.errorbar(x, y, 2 * sigmas, fmt=".", color=colours.of_emitter(shade), elinewidth=0.4)
    history.set(xlabel="Sample", ylabel="Angle (°), with ±2σ", title="Measurements")
    history.ticklabel_format(axis="y", useOffset=False)
    history.grid(alpha=0.3)
    save(figure, path)


def draw_patterns(path: PathLike, design: Design, scenario: Scenario) -> None:
    figure = Figure((9, 4), layout="constrained")
    axes, angles_deg = figure.add_subplot(), np.linspace(0, 180, 3601)
    gains = design.gains(scenario.channels(angles_deg))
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
    if scenario.deny_deg:
        axes.axvspan(*scenario.deny_deg, color=colours.GREY, alpha=0.15, label="Denied")
    top_db = scenario.snr_db + 10 * np.log10(scenario.array.antennas) + 3
    axes.set(xlim=(0, 180), ylim=(top_db - 65, top_db), xlabel="Angle (°)")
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
