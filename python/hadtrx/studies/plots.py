"""Draws a sweep's table. Markers tell the methods apart in print, where colours cannot."""

from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..errors import SettingError
from ..gui import colours

_LABELS = {
    "snr_db": "SNR (dB)",
    "angle_deg": "Angle (°)",
    "bob_deg": "Bob's angle (°)",
    "eve_deg": "Eve's angle (°)",
    "sigma_deg": "Uncertainty of the angles (°)",
    "array": "Array",
    "snapshots": "Snapshots",
    "phase_bits": "Shifter resolution (bits)",
    "gain_error_db": "Gain error (dB RMS)",
    "phase_error_deg": "Phase error (° RMS)",
    "rms_deg": "RMS error (°)",
    "wrong_lobes": "Wrong lobes",
    "missing_rows": "Missing",
    "resolved": "Resolved",
    "counted": "Counted rightly",
    "seconds": "Time for a frame (s)",
    "separation_deg": "Separation (°)",
    "adc_bits": "ADC resolution (bits)",
    "coupling_db": "Mutual coupling (dB)",
    "distance": "Range (wavelengths)",
    "echo_db": "Echo (dB)",
    "listener_deg": "Listener's angle (°)",
    "bit_error_rate": "Bit error rate",
    "missing_frames": "Not found",
    "lost_frames": "Frames lost",
    "correlation": "Correlation",
    "secrecy_rate": "Secrecy rate (bit/s/Hz)",
    "bob_rate": "Bob's rate (bit/s/Hz)",
    "eve_rate": "Eve's rate (bit/s/Hz)",
    "worst_listener_db": "Worst listener (dB)",
}
_SHARES = "wrong_lobes", "missing_rows", "resolved", "counted", "missing_frames", "lost_frames"
_LOGARITHMIC = "rms_deg", "seconds", "bit_error_rate"
_WIDE_RATIO = 16  # a positive setting that spans this much is drawn on a logarithmic axis
_WIDE_SETTINGS = "snapshots", "distance"
_BOUNDS = {"bound_deg": ("CRB, this scan", "--"), "digital_bound_deg": ("CRB, fully digital", ":")}
_COLOURS = (
    colours.BLUE,
    colours.RED,
    colours.GREEN,
    colours.ORANGE,
    colours.PURPLE,
    colours.SKY,
    colours.GREY,
)
_MOST_PANELS = 12
# Names stay text, and PDF fonts are of the kind that publishers ask for.
_STYLE: Any = {"text.parse_math": False, "pdf.fonttype": 42, "font.size": 9}


def draw(table: dict[str, np.ndarray], x: str, shown: list[str], others: list[str]) -> Figure:
    rows = range(len(table[x]))
    titles = np.array([", ".join(f"{k} = {table[k][row]}" for k in others) for row in rows])
    if len(panels := [*dict.fromkeys(titles)]) > _MOST_PANELS:
        raise SettingError(f"the plot would have {len(panels)} panels; sweep over fewer settings")
    heights = [1.0 if row and name in _SHARES else 2.6 for row, name in enumerate(shown)]
    with matplotlib.rc_context(_STYLE):
        figure = Figure((2.2 + 3.2 * len(panels), 0.8 + sum(heights)), layout="constrained")
        grid = figure.subplots(
            len(shown), len(panels), sharex="col", sharey="row", squeeze=False,
            gridspec_kw={"height_ratios": heights},
        )  # fmt: skip
        for column, title in zip(grid.T, panels):
            own = {key: values[titles == title] for key, values in table.items()}
            for axes, name in zip(column, shown):
                _draw_panel(axes, own, x, name)
            column[0].set_title(title, fontsize=9)
            column[-1].set_xlabel(_LABELS.get(x, x))
        for axes, name in zip(grid[:, 0], shown):
            axes.set_ylabel(_LABELS.get(name, name))
        lines = grid[0, -1].get_lines()
        legend = grid[0, -1].legend(
            lines,
            [""] * len(lines),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8,
        )
        for text, line in zip(legend.get_texts(), lines):  # a leading _ would have hidden it
            text.set_text(line.get_label())
    return figure


def _draw_panel(axes: Any, table: dict[str, np.ndarray], x: str, name: str) -> None:
    methods, is_numeric = [*dict.fromkeys(table["method"])], table[x].dtype.kind in "iuf"
    order = np.argsort(table[x], kind="stable") if is_numeric else np.arange(len(table[x]))
    for method, colour, marker in zip(methods, cycle(_COLOURS), cycle("os^vDPX")):
        own = order[table["method"][order] == method]
        places, values = table[x][own], table[name][own]
        style = {"marker": marker, "ms": 4, "mfc": "none", "lw": 1.1 * is_numeric}
        axes.plot(places, values, color=colour, label=method, **style)
        if f"{name}_low" in table:
            ends = table[f"{name}_low"][own], table[f"{name}_high"][own]
            band = axes.fill_between if is_numeric else axes.vlines
            band(places, *ends, color=colour, alpha=0.2, lw=0 if is_numeric else 5)
    first = order[table["method"][order] == methods[0]]
    for key, (label, line) in _BOUNDS.items() if name == "rms_deg" else ():
        axes.plot(table[x][first], table[key][first], "k" + line, lw=1, label=label, zorder=1)
    if x in _WIDE_SETTINGS and is_numeric and 0 < _WIDE_RATIO * table[x].min() <= table[x].max():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    if name in _LOGARITHMIC and (table[name] > 0).any():
        axes.set_yscale("log")  # a rate of 0 leaves by the lower edge
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter(lambda value, _: _minor_label(axes, value))
    if name in _SHARES:
        axes.update_datalim([(0, 0), (0, 0.1)], updatex=False)  # or a share of 0 fills the panel
        axes.autoscale_view()
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    axes.grid(alpha=0.3)


def _minor_label(axes: Any, value: float) -> str:
    """An axis that spans under two decades has too few powers of ten."""
    low, high = axes.get_ylim()
    return (
        f"{value:g}" if high < 4 * low or (high < 100 * low and f"{value:.0e}"[0] in "25") else ""
    )
