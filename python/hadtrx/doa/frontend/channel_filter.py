"""The filter bank that cuts the chains into bands: a window, and then a DFT.

To reject a neighbour two channel widths away, the window must span four periods of the channel's
width. Behind shifters it cannot outlast a slot, as each switch spreads every signal's spectrum. A
fully digital array has no switches, so there it reaches back before the slot.

R. E. Crochiere and L. R. Rabiner, "Multirate Digital Signal Processing", 1983, section 7.2.
"""

from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...model.streams import Streams, row_energy

BINS_TO_REJECT = 4  # across a band, in which the steep window falls by 90 dB
# Kaiser's β. The usual window falls by 65 dB in 3 bins, and by 90 dB in `_BINS_OF_USUAL`.
_USUAL_BETA, _STEEP_BETA, _BINS_OF_USUAL = 9.0, 12.0, 16
_FINE = 16  # points of the window's response in each bin
_ROUNDING = 1e-12  # the share of the power that single precision spreads over each bin
_RISE = 2.0  # from bin to bin past a band's edge, if a neighbour's main lobe reaches it


class Window:
    """A Kaiser window, less the step at its ends, so that its side lobes fall 12 dB an octave."""

    def __init__(self, length: int, beta: float) -> None:
        taps = np.kaiser(length + 2, beta)
        taps = taps[1:-1] - taps[0]
        self.length, self.taps = length, (taps / np.sqrt(np.mean(taps**2))).astype(np.float32)
        self._main_bins = float(np.hypot(1, beta / np.pi))  # from the peak to the first null

    @cached_property
    def _response(self) -> np.ndarray:
        """The share of a tone's power in a bin that is 0, 1/`_FINE`, … bins away."""
        count = _FINE * self.length
        return (
            row_energy(scipy.fft.fft(self.taps.astype(float), count)[: count // 2 + 1])
            / self.length**2
        )

    def side_lobes(self, bins: np.ndarray) -> np.ndarray:
        """(length): the most of each other bin's power that reaches one of `bins`, on average."""
        envelope = np.maximum.accumulate(self._response[::-1])[::-1]
        away = np.abs(scipy.fft.fftfreq(self.length, 1 / self.length)).clip(self._main_bins)
        each = envelope.take((away * _FINE).astype(int), mode="clip")
        own = np.isin(np.arange(self.length), bins)
        shares = scipy.fft.ifft(scipy.fft.fft(each) * scipy.fft.fft(own / len(bins))).real
        return np.where(own, 0, np.maximum(shares, 0) + _ROUNDING).astype(np.float32)

    def main_lobe(self, powers: np.ndarray) -> np.ndarray:
        """What a neighbour's main lobe puts into a band's last bin, from the powers (F, 3) in that
        bin and the next two.

        Such a lobe is nearly Gaussian, so its logarithm has the constant second difference 2·ln g,
        where g is the response one bin off. That carries it on from the outer two bins.
        """
        own, next_, far = powers.T + 1e-30
        bend = (self._response[_FINE] / self._response[0]) ** 2
        return np.where(
            (next_ > _RISE * own) & (far > _RISE**2 * own),
            np.minimum(bend * next_ * (next_ / far), own),
            0,
        )


@lru_cache(maxsize=8)
def window_for(length: int, narrowest: float) -> Window:
    """For bands of which the `narrowest` is so many cycles per sample wide."""
    is_steep = BINS_TO_REJECT <= narrowest * length + 1e-9 < _BINS_OF_USUAL
    return Window(length, _STEEP_BETA if is_steep else _USUAL_BETA)


class History:
    """The chains' latest samples, for windows that are longer than a slot."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._samples, self._end = np.empty((0, 0), np.complex64), -1

    def push(self, chains: Streams, position: int, length: int) -> None:
        """These samples begin at `position`. So many before them are kept."""
        new = np.nan_to_num(np.array(chains), posinf=0, neginf=0)
        self._samples = (
            np.hstack([self._samples[:, -length:], new]) if position == self._end else new
        )
        self._end = position + new.shape[1]

    def lacking(self, ends: np.ndarray, length: int) -> int:
        """How many of the frames with these `ends` have too few samples before them."""
        return int(np.searchsorted(ends, self._end - self._samples.shape[1] + length))

    def spectra(self, ends: np.ndarray, window: Window, about_mean: bool) -> np.ndarray:
        """(K, F, 1, length), of the samples up to each end. White noise keeps its power."""
        firsts = ends - self._end + self._samples.shape[1] - window.length
        samples = sliding_window_view(self._samples, window.length, axis=1)[:, firsts, None]
        if about_mean:  # weighted, or a neighbour's side lobes would pass for DC
            samples -= (samples @ (window.taps / window.taps.sum()))[..., None]
        return np.ascontiguousarray(
            scipy.fft.fft(samples * window.taps, norm="ortho", overwrite_x=True)
        )
