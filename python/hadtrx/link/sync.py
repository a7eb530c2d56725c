"""Finds frames in matched-filtered samples, and removes their timing, carrier and gain.

Each frame is estimated by itself and as a whole. Feedback loops would lose the first frames while
they settle, and again whenever the beam changes or the transmitter pauses.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .framing import GUARD_SYMBOLS, PREAMBLE, PREAMBLE_SYMBOLS, FrameFormat

_STEPS = (PREAMBLE[1:] * PREAMBLE[:-1]).astype(np.complex64)  # a carrier offset only turns these
_MARGIN_SYMBOLS = 3


class FrameSync:
    def __init__(self, frame_format: FrameFormat) -> None:
        self._format = frame_format
        self._sps = frame_format.samples_per_symbol
        self._margin = _MARGIN_SYMBOLS * self._sps
        # From one search window to the next.
        # Short enough that a stream's last frame never waits for samples beyond its end.
        self._step = min(160, frame_format.body_symbols - 6) * self._sps
        self._samples = np.zeros(2 * self._margin, np.complex64)  # a stream may open on a preamble
        self._start: int | None = None
        self._locked = True

    def push(self, samples: np.ndarray) -> list[tuple[bool, np.ndarray]]:
        """In order of time: (True, a frame's body) or (False, symbols from between frames)."""
        if not np.isfinite(samples).all():
            samples = np.where(np.isfinite(samples), samples, 0)
        self._samples = np.concatenate([self._samples, samples])
        found: list[tuple[bool, np.ndarray]] = []
        live = self._format.live_symbols * self._sps
        while True:
            if self._start is None:
                spare = len(self._samples) - self._margin - (PREAMBLE_SYMBOLS + 1) * self._sps
                # Right after a frame the next is due. Otherwise many windows at once are faster.
                if (windows := min(spare // self._step, 1 if self._locked else 64)) < 1:
                    return found
                empty, self._start = self._search(windows)
                self._locked = self._start is not None
                if empty:
                    searched, self._samples = np.split(self._samples, [empty * self._step])
                    found.append((False, self._loose_symbols(searched.reshape(empty, -1))))
            elif len(self._samples) < self._start + live + self._margin:
                return found
            else:
                found.append((True, self._remove_carrier(self._at_symbol_times(self._start))))
                self._samples, self._start = self._samples[self._start + live :], None

    def _search(self, windows: int) -> tuple[int, int | None]:
        """How many windows hold no preamble, and where in the next one it starts."""
        sps = self._sps
        part = self._samples[self._margin :][: windows * self._step + PREAMBLE_SYMBOLS * sps]
        part = (part.astype(complex) / (np.abs(part).max() or 1)).astype(np.complex64)
        steps = (part[sps:] * part[:-sps].conj()).reshape(-1, sps)
        match = np.column_stack([np.correlate(column, _STEPS) for column in steps.T.copy()])
        energy = np.cumsum(np.vstack([np.zeros(sps), np.abs(steps) ** 2]), axis=0)
        score = np.abs(match) ** 2 / (energy[len(_STEPS) :] - energy[: -len(_STEPS)] + 1e-9)
        # Windows overlap by a symbol, as a peak in there may be only the flank of the next one's.
        starts = sliding_window_view(score.ravel(), self._step + sps)[:: self._step].argmax(1)
        firsts = starts + self._step * np.arange(windows)
        plain = part[firsts[:, None] + sps * np.arange(PREAMBLE_SYMBOLS)] * PREAMBLE
        coherent = np.abs(scipy.fft.fft(plain, 512)).max(1) ** 2
        hits = coherent > 0.25 * PREAMBLE_SYMBOLS * (np.abs(plain) ** 2).sum(1)
        for window in np.flatnonzero(hits & (starts < self._step)):
            return int(window), int(starts[window]) + self._margin
        return windows, None

    def _symbol_phase(self, samples: np.ndarray) -> np.ndarray:
        """Where the eye is open in each row, in samples, from the symbol-rate line in the power."""
        power = (np.abs(samples).astype(float) ** 2).reshape(len(samples), -1, self._sps)
        line = np.einsum("wsp->wp", power) @ np.exp(2j * np.pi * np.arange(self._sps) / self._sps)
        return np.angle(line) * self._sps / (2 * np.pi)

    def _at_symbol_times(self, start: int) -> np.ndarray:
        sps, count = self._sps, self._format.live_symbols
        half = count // 2 * sps
        early, late = self._symbol_phase(self._samples[start : start + 2 * half].reshape(2, half))
        drift = (late - early + sps / 2) % sps - sps / 2  # the two clocks' rates may differ
        times = np.arange(count) * sps
        times = start + times + early + drift * (times / half - 0.5)
        index = times.astype(int)
        a, b, c, d = (self._samples[index + i] for i in (-1, 0, 1, 2))
        x = times - index
        return (x * (x - 1) * ((x + 1) * d - (x - 2) * a)) / 6 + (
            (x + 1) * (x - 2) * ((x - 1) * b - x * c)
        ) / 2

    def _remove_carrier(self, symbols: np.ndarray) -> np.ndarray:
        """A line is fitted to the phase: on the preamble, then on ever more decided symbols."""
        time, known = np.arange(len(symbols)), PREAMBLE_SYMBOLS
        spectrum = scipy.fft.fft(symbols[:known] * PREAMBLE, 2048)
        top = np.abs(spectrum).argmax()
        symbols = symbols * np.exp(-2j * np.pi * top / 2048 * time) * (known / spectrum[top])
        sent = np.concatenate([PREAMBLE, np.zeros(len(symbols) - known, complex)])
        while True:
            error, power = symbols[:known] * sent[:known].conj(), np.abs(sent[:known]) ** 2
            centred = time - power @ time[:known] / power.sum()
            slope_rad = centred[:known] @ error.imag / (centred[:known] ** 2 @ power)
            symbols *= np.exp(-1j * (np.angle(error.sum()) + slope_rad * centred))
            if known == len(symbols):
                break
            more = slice(known, min(len(symbols), known * 8 // 5))
            sent[more], known = self._format.points[self._format.decide(symbols[more])], more.stop
        # What is left of the oscillators' wander.
        sums = np.append(0, np.cumsum(symbols * sent.conj()))
        wander = sums[np.minimum(time + 129, len(time))] - sums[np.maximum(time - 128, 0)]
        return (symbols * np.exp(-1j * np.angle(wander)))[PREAMBLE_SYMBOLS:].astype(np.complex64)

    def _loose_symbols(self, windows: np.ndarray) -> np.ndarray:
        phases = np.rint(self._symbol_phase(windows)).astype(int) % self._sps
        symbols = windows.reshape(len(windows), -1, self._sps)[np.arange(len(windows)), :, phases]
        levels = np.sqrt(np.mean(np.abs(symbols).astype(float) ** 2, axis=1))
        return (symbols[levels > 0] / levels[levels > 0, None]).astype(np.complex64).ravel()


def best_effort(samples: np.ndarray, frame_format: FrameFormat, numbers: np.ndarray) -> np.ndarray:
    """The decisions of a listener who is told the frames, and so gets the best timing and phase.

    `samples` are matched-filtered, and `numbers` (frames, frame_symbols) are what was sent. The
    result is (frames, body_symbols).
    """
    sps, sent = frame_format.samples_per_symbol, frame_format.table[numbers].ravel()
    used = len(sent) - GUARD_SYMBOLS
    gains = [
        np.vdot(sent[:used], samples[delay::sps][:used]) for delay in range(GUARD_SYMBOLS * sps)
    ]
    delay = int(np.abs(gains).argmax())
    symbols = (
        np.resize(samples[delay::sps][:used], numbers.shape) * np.vdot(sent, sent) / gains[delay]
    )
    body = symbols[:, PREAMBLE_SYMBOLS : frame_format.live_symbols]
    return frame_format.decide(body.ravel()).reshape(body.shape)
