"""The spectra of the message and of the artificial noise, which no filter may pull apart."""

import numpy as np
import scipy.fft

# A pulse's skirts reach frequencies at which the beam squints toward others. So they are cut off
# from here on, in symbol rates, and the design covers all that is left.
COVERED_HALF_BAND = 0.92
SKIRT_FILTER_SYMBOLS, _CUT_OFF, _SKIRT_KAISER_BETA = 9, 0.77, 4.2
_NOISE_FILTER_SYMBOLS, _NOISE_KAISER_BETA, _BINS_PER_SYMBOL_RATE = 16, 5.0, 256
# The noise's density outside the band, over that within. It is far above the message's there.
_NOISE_FLOOR = 5e-4


def skirt_filter(samples_per_symbol: int) -> np.ndarray:
    """A low-pass that takes the skirts off the message's spectrum, where the noise is weak.

    It is a sinc under a Kaiser window, cut off at `_CUT_OFF` symbol rates. It has an odd number of
    taps, and a gain of 1 at 0 Hz.
    """
    half = SKIRT_FILTER_SYMBOLS * samples_per_symbol // 2
    taps = np.sinc(2 * _CUT_OFF * np.arange(-half, half + 1) / samples_per_symbol)
    taps *= np.kaiser(len(taps), _SKIRT_KAISER_BETA)
    return (taps / taps.sum()).astype(np.float32)


def noise_filter(pulse: np.ndarray, samples_per_symbol: int) -> np.ndarray:
    """Turns white noise of power 1 into one through which no filter gets a ratio over 1.

    Noise with the message's own pulse and timing would send its roll-off twice, which lets one
    antenna act as two. Stationary noise of spectrum S leaves her the mean of |P|²/S at best, over
    the frequencies that are a symbol rate apart. S ∝ |P|·Σ |P| holds that to 1 with least power.
    """
    sps, bins = samples_per_symbol, _BINS_PER_SYMBOL_RATE
    sent = np.abs(scipy.fft.fft(pulse.astype(float), sps * bins))
    wanted = sent * np.tile(sent.reshape(sps, bins).sum(0), sps)
    wanted, length = wanted + _NOISE_FLOOR * wanted[0], _NOISE_FILTER_SYMBOLS * sps + 1
    taps = np.roll(scipy.fft.ifft(np.sqrt(wanted)).real, length // 2)[:length]
    taps *= np.kaiser(length, _NOISE_KAISER_BETA)
    ratios = (sent / np.abs(scipy.fft.fft(taps, sps * bins))) ** 2
    return (taps * np.sqrt(ratios.reshape(sps, bins).mean(0).max())).astype(np.float32)
