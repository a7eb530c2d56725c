"""What real receivers add to their channels, for the simulator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # `scipy.signal` is slow to import, and so loads on first use

from .. import checks
from ..options import Option, Options, option

_TAPS = 201  # enough for a band of 1/50
_AGC_SAMPLES = 32.0  # the time constant of a fast gain control


DC_DB = Option(
    None,
    "DC",
    "A constant on every channel, over the noise; None is none.",
    unit="dB",
    limits=(-100, 100),
    tab="Impairments",
)
IMAGE_DB = Option(
    None,
    "IQ image",
    "The level of the receivers' IQ image, such as -30; None is none.",
    unit="dB",
    limits=(-100, 0),
    tab="Impairments",
)


@dataclass(frozen=True, kw_only=True)
class Impairments(Options):
    dc_db: float | None = DC_DB()
    image_db: float | None = IMAGE_DB()
    filter_width: float = option(
        1.0,
        "Filter",
        "The share of the band that a filter passes, of signal and noise alike.",
        unit="share of the band",
        limits=(0.02, 1),
        tab="Impairments",
    )
    skew_samples: Sequence[float] = option(
        (), "Skew", "A delay for each antenna.", unit="samples", tab="Impairments"
    )
    agc: bool = option(
        False,
        "Fast AGC",
        "Whether each channel has a fast gain control of its own.",
        tab="Impairments",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        skews = (
            checks.number("a skew", skew, -32, 32) for skew in checks.as_list(self.skew_samples)
        )
        object.__setattr__(self, "skew_samples", tuple(skews))


class Receivers:
    """Applies the impairments to (samples, channels). A filter or a skew delays them all by 100."""

    def __init__(self, impairments: Impairments, channels: int) -> None:
        self._given, self._taps = impairments, None
        if impairments.filter_width < 1 or any(impairments.skew_samples):
            skews = checks.one_each("skew_samples", impairments.skew_samples or 0, channels, "each")
            times = (np.arange(_TAPS) - _TAPS // 2)[:, None] - np.array(skews)
            window = np.cos(np.pi * np.clip(times / _TAPS, -0.5, 0.5)) ** 2
            self._taps = (
                impairments.filter_width * np.sinc(impairments.filter_width * times) * window
            )
        self._history = np.zeros((_TAPS - 1, channels), np.complex64)
        self._level = np.ones((1, channels))

    def apply(self, samples: np.ndarray) -> np.ndarray:
        given = self._given
        if self._taps is not None:
            longer = np.concatenate([self._history, samples])
            self._history = longer[1 - _TAPS :]
            samples = scipy.signal.fftconvolve(longer, self._taps, "valid", axes=0)
        if given.agc:
            step = 1 / _AGC_SAMPLES
            levels, self._level = scipy.signal.lfilter(
                [step], [1, step - 1], np.abs(samples) ** 2, axis=0, zi=self._level
            )
            samples = samples / np.sqrt(levels)
        if given.image_db is not None:
            samples = samples + 10 ** (given.image_db / 20) * samples.conj()
        if given.dc_db is not None:
            samples = samples + 10 ** (given.dc_db / 20)
        return samples.astype(np.complex64, copy=False)
