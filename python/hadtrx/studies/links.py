"""Trials of the whole link. Each is one frame, through the real modulator and the real receiver."""

from typing import Any

import numpy as np

from ..dm.design import Design
from ..dm.noise import SecretNoise
from ..dm.precoder import solve
from ..dm.scenario import Scenario
from ..dm.transmit import Transmitter
from ..link.framing import FrameFormat, FrameOptions, Piece, bit_errors
from ..link.sync import FrameSync
from ..log import silenced
from ..model.gaussian import complex_noise
from ..model.geometry import check_azimuth
from ..paper.rates import rate
from . import confidence
from .checkpoint import Columns
from .confidence import Tally
from .fingerprint import fingerprint
from .precoders import problem_of
from .scenes import antenna_errors

FIGURES = ("bit_error_rate",)
BATCH_TRIALS = 25
_TAIL_SYMBOLS = 200  # of noise after a frame, which the receiver waits for
_KEPT_DESIGNS = 64
_designs: dict[str, Design] = {}  # one serves all listeners and batches


def _parts(settings: dict[str, Any]) -> tuple[dict[str, Any], Scenario, FrameFormat, float]:
    """The design's settings and its scenario, the frames, and the listener's angle."""
    own = {"sigma_deg": 0.1} | settings
    frame = (
        FrameOptions.checked(key, own.pop(key, usual))
        for key, usual in (("modulation", "qpsk"), ("frame_bytes", 256))
    )
    frames, listener_deg = FrameFormat(*frame), own.pop("listener_deg", None)
    scenario = problem_of(own)[0]
    listener_deg = scenario.bob.angle_deg if listener_deg is None else listener_deg
    return own, scenario, frames, check_azimuth(scenario.array, "listener_deg", listener_deg)


def check(points: list[dict[str, Any]]) -> None:
    for settings in points:
        _parts(settings)


def _design(settings: dict[str, Any]) -> Design:
    """A user's function is always asked again, as it may have changed."""
    design = _designs.get(key := fingerprint(settings))
    if design is None or callable(settings.get("method")):
        if len(_designs) >= _KEPT_DESIGNS:
            _designs.clear()
        scenario, options = problem_of(settings)
        with silenced():
            _designs[key] = design = solve(scenario, *options)
    return design


def run_batch(rng: Any, trials: int, **settings: Any) -> Columns:
    from ..blocks.runtime.pulse import root_raised_cosine  # only this kind needs GNU Radio

    own, scenario, frames, listener_deg = _parts(settings)
    design, pulse = _design(own), root_raised_cosine(sps := frames.samples_per_symbol)
    transmitter = Transmitter(design, frames, pulse, 1.0, SecretNoise(int(rng.integers(2**53))))
    shape, room = (trials, scenario.array.antennas), scenario.room
    waves = scenario.channels(np.array([[scenario.bob.angle_deg, listener_deg], [0, 0]]))
    outcomes = []
    for errors in antenna_errors(rng, shape, room.gain_error_db, room.phase_error_deg):
        body = frames.pack(Piece(0, payload := rng.bytes(frames.frame_bytes)))
        chains = np.asarray(transmitter.send(frames.encode(np.frombuffer(body, np.uint8)[None])))
        path = design.on_chains(waves[1] * errors)[0] * (scenario.power / transmitter.power) ** 0.5
        heard = np.pad(path @ chains, (0, _TAIL_SYMBOLS * sps))
        heard = np.convolve(heard + complex_noise(rng, len(heard)), pulse).astype(np.complex64)
        with np.errstate(all="ignore"):
            found = next((each.body for each in FrameSync(frames).push(heard, False)), None)
        wrong = (
            bit_errors(frames.unpack(found).payload, payload) / (8 * len(payload)) if found else 0.5
        )
        bob, listener = rate(*design.gains(waves * errors), scenario.power)
        outcomes.append((wrong, not found, found != body, max(bob - listener, 0)))
    keys = "bit_error_rate", "missing_frames", "lost_frames", "secrecy_rate"
    return dict(zip(keys, np.transpose(outcomes)))


def scores(columns: Columns) -> Columns:
    return columns


single_trials = scores


def summarise(settings: dict[str, Any], tallies: dict[str, Tally]) -> dict[str, Any]:
    return {
        key: confidence.share(tally)
        if key.endswith("frames")
        else np.maximum(confidence.mean(tally), 0)
        for key, tally in tallies.items()
    }
