"""Finds frames in matched-filtered samples, and removes their timing, carrier and gain.

Each frame is estimated by itself and as a whole. Feedback loops would lose the first frames while
they settle, and again whenever the beam changes or the transmitter pauses.
"""

import numpy as np
import scipy.fft

from .framing import PREAMBLE, PREAMBLE_SYMBOLS, FrameFormat

_STEPS = (PREAMBLE[1:] * PREAMBLE[:-1]).astype(np.complex64)  # a carrier offset only turns these
_MARGIN_SYMBOLS = 3


class FrameSync:
    def __init__(self, frame_format: FrameFormat) -> None:
        self._format = frame_format
        self._sps = frame_format.samples_per_symbol
        self._margin = _MARGIN_SYMBOLS * self._sps
        # Short enough that a stream's last frame never waits for samples beyond its end.
        self._window = min(160, frame_format.body_symbols - 4) * self._sps
        self._samples = np.zeros(self._margin, np.complex64)
        self._start: int | None = None

    def push(self, samples: np.ndarray) -> list[tuple[bool, np.ndarray]]:
        """In order of time: (True, a frame's body) or (False, symbols from between frames)."""
        if not np.isfinite(samples).all():
            samples = np.where(np.isfinite(samples), samples, 0)
        self._samples, found = np.concatenate([self._samples, samples]), []
        live = self._format.live_symbols * self._sps
        while True:
            if self._start is None:
                if len(self._samples) < self._margin + self._window + PREAMBLE_SYMBOLS * self._sps:
                    return found
                self._start = self._search()
                if self._start is None:
                    searched = self._window - self._sps
                    found.append((False, self._loose_symbols(self._samples[:searched])))
                    self._samples = self._samples[searched:]
            elif len(self._samples) < self._start + live + self._margin:
                return found
            else:
                found.append((True, self._remove_carrier(self._at_symbol_times(self._start))))
                self._samples, self._start = self._samples[self._start + live :], None

    def _search(self) -> int | None:
        sps = self._sps
        part = self._samples[self._margin :][: self._window + (PREAMBLE_SYMBOLS - 1) * sps]
        if not (peak := np.abs(part).max()):
            return None
        part = part / peak
        steps = (part[sps:] * part[:-sps].conj()).reshape(-1, sps)
        match = np.column_stack([np.correlate(column, _STEPS) for column in steps.T.copy()])
        energy = np.cumsum(np.vstack([np.zeros(sps), np.abs(steps) ** 2]), axis=0)
        energy = energy[len(_STEPS) :] - energy[: -len(_STEPS)]
        start = int((np.abs(match) ** 2 / (energy + 1e-9)).argmax())
        if start >= self._window - sps:  # perhaps only the flank of a peak in the next window
            return None
        plain = part[start::sps][:PREAMBLE_SYMBOLS] * PREAMBLE
        coherent = np.abs(scipy.fft.fft(plain, 512)).max() ** 2
        total = PREAMBLE_SYMBOLS * np.vdot(plain, plain).real
        return start + self._margin if coherent > 0.25 * total else None

    def _symbol_phase(self, samples: np.ndarray) -> float:
        """Where the eye is open, in samples, from the symbol-rate line in the power."""
        power = (np.abs(samples).astype(float) ** 2).reshape(-1, self._sps).sum(0)
        line = power @ np.exp(2j * np.pi * np.arange(self._sps) / self._sps)
        return float(np.angle(line)) * self._sps / (2 * np.pi)

    def _at_symbol_times(self, start: int) -> np.ndarray:
        sps, count = self._sps, self._format.live_symbols
        half = count // 2 * sps
        early, late = (self._symbol_phase(self._samples[start + i :][:half]) for i in (0, half))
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

    def _loose_symbols(self, samples: np.ndarray) -> np.ndarray:
        symbols = samples[round(self._symbol_phase(samples)) % self._sps :: self._sps]
        level = np.sqrt(np.mean(np.abs(symbols).astype(float) ** 2))
        return (symbols / level).astype(np.complex64) if level else symbols[:0]


def best_effort_ber(samples: np.ndarray, frame_format: FrameFormat, numbers: np.ndarray) -> float:
    """The bit error rate of a listener who is told the frames, and so gets the best timing and phase.

    `samples` are matched-filtered, and `numbers` (frames, frame_symbols) are what was sent.
    """
    sps, sent = frame_format.samples_per_symbol, frame_format.table[numbers].ravel()
    used = len(sent) - (frame_format.frame_symbols - frame_format.live_symbols)
    delays = range(len(samples) - (used - 1) * sps)
    gains = [np.vdot(sent[:used], samples[delay::sps][:used]) for delay in delays]
    delay = int(np.abs(gains).argmax())
    symbols = np.resize(samples[delay::sps][:used], numbers.shape) * (np.vdot(sent, sent) / gains[delay])
    body = slice(PREAMBLE_SYMBOLS, frame_format.live_symbols)
    wrong = frame_format.decide(symbols[:, body].ravel()) ^ numbers[:, body].ravel()
    return float(np.unpackbits(wrong).sum() / (wrong.size * frame_format.bits_per_symbol))
