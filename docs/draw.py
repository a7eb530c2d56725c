"""Draws the introduction's pictures: `./gr-hadtrx python docs/draw.py`."""

from pathlib import Path

import numpy as np
from gnuradio import hadtrx
from matplotlib.figure import Figure

IMAGES = Path(__file__).parent / "images"
ARRAY, EMITTER_DEG = hadtrx.Array(4, 4), 70.0
ANGLES_DEG = np.linspace(0, 180, 1441)


def draw_array() -> Figure:
    figure = Figure((7, 2.3), layout="constrained")
    axes = figure.subplots()
    for chain in range(4):
        middle = 4 * chain + 1.5
        for antenna in range(4 * chain, 4 * chain + 4):
            axes.plot([antenna, antenna, middle, middle], [3, 1.7, 1, 0], color="0.4")
        axes.text(middle, 0, f"chain {chain}", ha="center", bbox={"facecolor": "white"})
    axes.plot(range(16), [3] * 16, "v", markersize=11)
    axes.plot(range(16), [2.1] * 16, "o", markersize=9)
    for height, label in ((3, "N = 16 antennas"), (2.1, "phase shifters"), (1, "sums of M = 4")):
        axes.text(16, height, label, va="center")
    axes.text(16, 0, "K = 4 receivers")
    axes.set(xlim=(-1, 20), ylim=(-0.4, 3.3))
    axes.axis("off")
    return figure


def draw_lobes() -> Figure:
    figure = Figure((7, 4.6), layout="constrained")
    across, beams = figure.subplots(2, sharex=True)
    waves = ARRAY.steering(ANGLES_DEG).reshape(-1, 4, 4)
    emitter = ARRAY.steering(EMITTER_DEG).reshape(4, 4)
    across.plot(ANGLES_DEG, np.abs(waves[:, :, 0] @ emitter[:, 0].conj() / 4) ** 2, color="0.3")
    across.set(title="The phases across the chains fit four lobes equally well", ylabel="Fit")
    for slot, weights in enumerate(hadtrx.scan_weights(ARRAY)):
        gain = (np.abs((waves * weights.conj()).sum(2)) ** 2).mean(1) / 4
        beams.plot(ANGLES_DEG, gain, label=f"slot {slot}")
    beams.set(title="Each slot of a frame listens to another part", ylabel="Gain", ylim=(0, 1.25))
    beams.set(xlabel="Azimuth (degrees)", xlim=(0, 180))
    beams.legend(ncols=4, loc="upper right", fontsize="small", columnspacing=0.8)
    for axes in (across, beams):
        axes.axvline(EMITTER_DEG, color="black", linestyle=":")
    return figure


def draw_noise() -> Figure:
    figure = Figure((7, 3), layout="constrained")
    axes = figure.subplots()
    design = hadtrx.design(ARRAY, hadtrx.Direction(EMITTER_DEG, 0.1), method="sealed")
    for name, power in zip(("Message", "Artificial noise"), design.patterns(ARRAY, ANGLES_DEG)):
        axes.plot(ANGLES_DEG, 10 * np.log10(power + 1e-9), label=name)
    axes.set(xlabel="Azimuth (degrees)", ylabel="Power (dB)", xlim=(0, 180), ylim=(-35, 15))
    axes.set_title("The noise covers the message everywhere but at Bob")
    axes.legend(ncols=2, loc="upper right")
    return figure


if __name__ == "__main__":
    for name, draw in (("array", draw_array), ("lobes", draw_lobes), ("noise", draw_noise)):
        draw().savefig(IMAGES / f"{name}.png", dpi=100)
