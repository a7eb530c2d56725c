"""Finds frames in matched-filtered samples, equalises them, and reads their bodies.

Each frame starts afresh from its own preamble, so none is lost when the beam changes or the
transmitter pauses. kernel/link.h has the two loops over samples.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _kernel
from .coded import CALL, LEAD_POINTS, LEAD_SYMBOLS, CodedFormat, Lead
from .framing import PREAMBLE, PREAMBLE_SYMBOLS, FrameFormat, needed_sinr

_PREAMBLE = PREAMBLE.astype(np.float32)
_MARGIN_SYMBOLS = 4  # that the equaliser needs before a preamble
_WINDOW_SYMBOLS = 160
_FASTEST_CLOCK = 1 - 5e-4  # a frame is surely not complete before this share of its length
# A body whose error is this many times the preamble's has met something other than noise.
_CHANGED = 2.0
# Variances for each symbol, tried in turn on a frame that fails: the equaliser's own loops move the
# gain by about the first after a jump, and the second is the phase noise of a poor oscillator.
_GAIN_WALK_VARIANCES = 2e-4, 3e-3
# Phase noise is blamed if it takes this share of the error that the modulation can bear.
_WALK_SHARE = 0.25


class Quality(NamedTuple):
    """Mean squares, for symbols of power 1. `walk` is that of the phase's step in a symbol."""

    preamble_error: float
    body_error: float
    has_echo: bool
    noise: float
    walk: float


class _Equalised(NamedTuple):
    symbols: np.ndarray
    nearest: np.ndarray  # the number of each one's nearest point
    end: float  # the sample after the last
    quality: Quality


class Heard(NamedTuple):
    """A frame's `body` and symbols; or with no body, symbols from between frames."""

    symbols: np.ndarray
    body: bytes | None = None
    loss_cause: str = ""  # the likely cause, should the frame be lost
    is_call: bool = False
    snr_db: float = 0.0  # of its preamble


class FrameSync:
    """With `either`, a frame that has no header or lead of the last kind is tried as the other."""

    def __init__(
        self, frame_format: FrameFormat, coded: CodedFormat | None = None, either: bool = False
    ) -> None:
        self._format, self._coded = frame_format, coded
        self._other: CodedFormat | None = None
        self._either, self._swaps = either, 0
        if either:  # plain frames are the shorter, so they come first
            self._swap()
        self._sps = frame_format.samples_per_symbol
        self._margin = _MARGIN_SYMBOLS * self._sps
        # Short enough that a stream's last frame never waits for samples beyond its end.
        self._step = min(_WINDOW_SYMBOLS, frame_format.body_symbols - 6) * self._sps
        self._samples = np.zeros(2 * self._margin, np.complex64)  # a stream may open on a preamble
        self._found: tuple[int, float] | None = None  # a preamble's start and carrier
        self._lead: Lead | None = None
        self._last_lead: Lead | None = None

    def push(self, samples: np.ndarray, between: bool = True) -> Iterator[Heard]:
        """In order of time. What lies between frames is given only if asked for."""
        if not np.isfinite(samples.view(np.float32).sum()):
            samples = np.where(np.isfinite(samples), samples, 0)
        self._samples = np.concatenate([self._samples, samples])
        while True:
            if self._found is None:
                empty, start, turn_rad = _kernel.find_preamble(
                    self._samples[self._margin :], _PREAMBLE, self._sps, self._step
                )
                searched = self._samples[: empty * self._step]
                self._samples = self._samples[empty * self._step :]
                if empty and between:
                    yield Heard(self._loose_symbols(searched.reshape(empty, -1)))
                if start < 0:
                    return
                self._found = self._margin + start, turn_rad
            if not (heard := self._read(*self._found)):
                return
            self._last_lead = self._last_lead if heard.is_call else self._lead
            self._found, self._lead, self._swaps = None, None, 0
            yield heard

    @property
    def _own(self) -> CodedFormat | None:
        """The format of the coded frame at hand, as far as its lead has told."""
        return self._coded.of_kind(self._lead.kind) if self._coded and self._lead else self._coded

    @property
    def _plain(self) -> FrameFormat:
        return own.plain if (own := self._own) else self._format

    @property
    def _points(self) -> np.ndarray:
        return self._plain.points.astype(np.complex64)

    def _swap(self) -> None:
        self._coded, self._other = self._other, self._coded

    def _read(self, start: int, turn_rad: float) -> Heard | None:
        """Equalises and decodes the frame that begins at `start`; None until it is all here.

        `turn_rad` is the carrier's offset as the preamble shows it. A coded frame's length is in
        its lead. It is seldom another than the last frame's, so that one is tried first.
        """
        equalised = self._like_the_last(start, turn_rad) or self._equalised(start, turn_rad)
        if not equalised:
            return None
        coded, (symbols, nearest, end, quality) = self._coded, equalised
        if coded and not self._lead and (lead := coded.read_lead(symbols)):
            self._lead = lead
            return self._read(start, turn_rad)
        if (
            self._either
            and self._swaps < 2
            and not self._lead
            and (coded or not self._has_header(symbols))
        ):
            self._swap()  # if that kind fails too, the second swap comes back
            self._swaps += 1
            return self._read(start, turn_rad)
        self._samples = self._samples[int(end) - self._margin :]
        body, loss_cause = self._body(symbols, nearest), ""
        if not self._plain.unpack(body).valid:
            symbols, body, loss_cause = self._second_try(symbols, body, quality)
        is_call = bool(self._lead and self._lead.kind == CALL)
        snr_db = float(-10 * math.log10(quality.preamble_error + 1e-9))
        return Heard(
            symbols[LEAD_SYMBOLS:] if self._lead else symbols, body, loss_cause, is_call, snr_db
        )

    def _equalised(self, start: int, turn_rad: float) -> _Equalised | None:
        """As much of the frame as is known to be there; None if its samples have not all come."""
        coded, count = self._own, self._format.body_symbols
        if coded:
            count = LEAD_SYMBOLS + (coded.block_symbols(self._lead.level) if self._lead else 0)
        if len(self._samples) < start + (PREAMBLE_SYMBOLS + count) * self._sps * _FASTEST_CLOCK:
            return None
        symbols, nearest = np.empty(count, np.complex64), np.empty(count, np.uint8)
        known = _PREAMBLE, LEAD_POINTS, LEAD_SYMBOLS if coded else 0, self._points
        end, *figures = _kernel.equalise(
            self._samples, start, turn_rad, self._sps, *known, symbols, nearest
        )
        return None if end < 0 else _Equalised(symbols, nearest, end, Quality._make(figures))

    def _like_the_last(self, start: int, turn_rad: float) -> _Equalised | None:
        """The whole frame, if its lead turns out to give the last one's length and kind."""
        if self._lead or not (self._coded and (last := self._last_lead)):
            return None
        self._lead = last
        equalised = self._equalised(start, turn_rad)
        lead = self._lead = self._coded.read_lead(equalised.symbols) if equalised else None
        return equalised if lead and (lead.level, lead.kind) == (last.level, last.kind) else None

    def _body(self, symbols: np.ndarray, nearest: np.ndarray | None = None) -> bytes:
        if not self._coded:
            numbers = self._format.decide(symbols) if nearest is None else nearest
            return self._format.read_body(numbers)
        if self._lead:
            return self._coded.of_kind(self._lead.kind).read_body(symbols, self._lead)
        return bytes(self._format.body_bytes)

    def _second_try(
        self, symbols: np.ndarray, body: bytes, quality: Quality
    ) -> tuple[np.ndarray, bytes, str]:
        """For a frame that failed its check: the same with its gain followed, or else the cause.

        The gain is modelled as a random walk, with each of `_GAIN_WALK_VARIANCES` in turn. The
        cause comes from comparing the noise and the phase's walk with 1/SINR, for the SINR that the
        modulation needs.
        """
        needed = needed_sinr(self._points) * (1 if self._coded else 3)
        level = f"at {-10 * np.log10(quality.noise):.0f} dB over the noise"
        mirrored = symbols.conj()
        if self._coded.read_lead(mirrored) if self._coded else self._has_header(mirrored):
            return symbols, body, "I and Q are swapped; put a Complex Conjugate block in front"
        clear = quality.noise * needed < 1
        # The preamble shows the noise only roughly, so a frame near the limit gets its try too.
        for walk_variance in _GAIN_WALK_VARIANCES if quality.noise * needed < _CHANGED else ():
            known = LEAD_POINTS, LEAD_SYMBOLS if self._coded else 0, self._points
            _kernel.remove_gain(
                levelled := symbols.copy(), *known, max(quality.noise, 1e-4), walk_variance
            )
            if self._plain.unpack(again := self._body(levelled)).valid:
                return levelled, again, ""
        if quality.walk * needed > _WALK_SHARE:
            cause = (
                f"phase noise of {np.degrees(quality.walk**0.5):.0f}° in a symbol is too much for "
                "this modulation; use a better oscillator, a simpler modulation or a code"
            )
        elif not clear:
            cause = "an echo is too strong" if quality.has_echo else "the signal is too weak"
            cause += (
                f" for this modulation, {level}; use more power, a simpler modulation or a code"
            )
        elif quality.body_error > _CHANGED * (quality.noise + quality.walk):
            cause = (
                "the preamble was clear, but not the rest; check that modulation, frame_bytes and "
                "coding match the sender's, or look for interference or a large jump in gain"
            )
        else:
            cause = "the symbols were clear; check that frame_bytes and coding match the sender's"
        return symbols, body, cause

    def _has_header(self, symbols: np.ndarray) -> bool:
        return self._format.unpack(self._body(symbols)).header is not None

    def _loose_symbols(self, windows: np.ndarray) -> np.ndarray:
        """At the timing where the eye is most open, which is where the power is highest."""
        grouped = windows.reshape(len(windows), -1, self._sps)
        phases = (np.abs(grouped).astype(float) ** 2).sum(1).argmax(1)
        symbols = grouped[np.arange(len(windows)), :, phases]
        levels = np.sqrt(np.mean(np.abs(symbols).astype(float) ** 2, axis=1))
        return (symbols[levels > 0] / levels[levels > 0, None]).astype(np.complex64).ravel()
