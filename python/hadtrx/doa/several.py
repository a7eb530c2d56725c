"""Finds emitters one at a time, until the count is reached or what is left is noise."""

import numpy as np

from ..model.geometry import wrap_rad
from .aperture import Aperture, peak_rad
from .detection import share_threshold
from .mixture import Mixture, fit_mixture, frame_trace, hermitian, inverse
from .refine import refine
from .rows import Rows, join_in_order, no_estimates, take
from .single import estimate_one

# Weaker coherent copies than this are more often calibration error than a path.
_COHERENT_RANGE = 10**-1.5
# The test for a further emitter is only approximate, since the others' beams are estimates.
_CAUTION = 0.01


def estimate_several(
    covariances: np.ndarray,
    aperture: Aperture,
    snapshots: int,
    false_alarm: float,
    most: int,
    counting: bool,
    coherent: bool,
) -> Rows:
    """Up to `most` rows a frame, with `power` as well.

    When `counting` incoherent emitters, what is coherent with one already found does not count:
    that keeps reflections and calibration errors from adding ghosts.
    """
    first = estimate_one(covariances, aperture, snapshots, false_alarm)
    start_rad = aperture.strongest(covariances)
    start_rad[first["frame"]] = first["phase_rad"]
    start = refine(covariances, aperture, start_rad, snapshots, move=False)
    looks = aperture.slots * snapshots
    frames = np.flatnonzero(
        start["share"] > share_threshold(aperture.chains, looks, aperture.lobes, false_alarm)
    )
    covariances = covariances.astype(complex)
    powers = (start["snr"] * start["noise"])[:, None]
    model = Mixture(covariances[frames], aperture, start_rad[frames, None], powers[frames])
    # A lone emitter keeps the estimate that is made for it.
    lone = dict(first, power=powers[first["frame"], 0])
    best = {1: lone}
    ignore_coherent = counting and not coherent
    while frames.size and model.count < min(most, snapshots if ignore_coherent else most):
        seen = covariances[frames]
        phase_rad, power = _next_emitter(seen, aperture, model)
        share = _share_of_rest(seen, aperture, model, phase_rad, ignore_coherent)
        looks = aperture.slots * (snapshots - model.count * ignore_coherent)
        more = share > share_threshold(
            aperture.chains - model.count, looks, aperture.lobes, false_alarm * _CAUTION
        )
        more |= _outshines(aperture, model, phase_rad, power, snapshots)
        if not more.any():
            break
        phases_rad = np.column_stack([model.phases_rad, phase_rad])[more]
        powers = np.column_stack([model.powers, power])[more]
        model = fit_mixture(seen[more], aperture, phases_rad, powers, snapshots, coherent)
        frames, figures = frames[more], model.figures(snapshots, coherent)
        sound = distinct(figures, aperture)
        if counting and coherent:
            sound &= model.powers.min(1) > _COHERENT_RANGE * model.powers.max(1)
        best = {n: take(rows, ~np.isin(rows["frame"], frames[sound])) for n, rows in best.items()}
        best[model.count] = as_rows(take(figures, sound), frames[sound])
    return join_in_order(list(best.values()), "frame")


def as_rows(figures: Rows, frames: np.ndarray) -> Rows:
    """From a row a frame to a row an emitter, the strongest first."""
    order = np.argsort(-figures["power"], axis=1, kind="stable")
    rows = {key: np.take_along_axis(column, order, 1).ravel() for key, column in figures.items()}
    rows["frame"] = np.repeat(frames, order.shape[1])
    return {key: rows[key] for key in (*no_estimates(), "power")}


def distinct(figures: Rows, aperture: Aperture) -> np.ndarray:
    """Frames in which every emitter is well located, and apart from the others."""
    phases, sigmas = figures["phase_rad"], figures["sigma_rad"]
    apart = np.abs(wrap_rad(phases[:, :, None] - phases[:, None])) + 9 * np.eye(phases.shape[1])
    resolved = (apart > np.hypot(sigmas[:, :, None], sigmas[:, None])).all((1, 2))
    return resolved & (sigmas < aperture.beamwidth_rad / 4).all(1)


def _next_emitter(
    covariances: np.ndarray, aperture: Aperture, model: Mixture
) -> tuple[np.ndarray, np.ndarray]:
    """The phase and power of the emitter whose addition raises the likelihood fastest."""
    whiten = np.eye(aperture.chains) - model.beams @ model.posterior @ hermitian(model.beams)
    excess = whiten @ covariances @ whiten / model.noise[:, None, None, None] - whiten
    steered = aperture.steered_power(excess.astype(np.complex64))
    overlap = hermitian(model.beams) @ aperture.grid_response
    free = aperture.grid_gain - (overlap.conj() * (model.posterior @ overlap)).real.sum(2)
    information = (free**2).sum(1) + 1e-6 * aperture.chains**2
    score = steered / np.sqrt(information)
    top = (np.arange(len(score)), score.argmax(1))
    power = np.maximum(steered[top] / information[top], 1e-6) * model.noise
    return peak_rad(score), np.minimum(power, model.powers.max(1))


def _outshines(
    aperture: Aperture, model: Mixture, phase_rad: np.ndarray, power: np.ndarray, snapshots: int
) -> np.ndarray:
    """Whether the newcomer's own slot is far brighter than the others' side lobes can make it.

    Emitters a whole number of lobes apart look alike within a slot, so only this reveals them.
    """
    gains = (np.abs(aperture.response(phase_rad[:, None])[..., 0]) ** 2).sum(2)
    own = np.arange(len(gains)), gains.argmax(1)
    others = (np.einsum("fsii->fsi", model.gram).real[own] * model.powers).sum(1)
    bright = power * gains[own] > 4 * others + model.noise * (8 / snapshots**0.5)
    return bright & (power > 0.08 * model.powers.max(1)) & (aperture.slots > 1)


def _share_of_rest(
    covariances: np.ndarray,
    aperture: Aperture,
    model: Mixture,
    phase_rad: np.ndarray,
    ignore_coherent: bool,
) -> np.ndarray:
    """The share of the unexplained power that lies in the beam at `phase_rad`."""
    across = np.eye(aperture.chains) - model.beams @ inverse(model.gram) @ hermitian(model.beams)
    if ignore_coherent:
        covariances = covariances - model.correlated @ inverse(model.seen) @ hermitian(
            model.correlated
        )
    rest = across @ covariances @ across
    beam = across @ aperture.response(phase_rad[:, None])[..., :1]
    beam /= np.linalg.norm(beam, axis=2, keepdims=True) + 1e-100
    rounding = 1e-5 * frame_trace(model.seen @ inverse(model.gram))
    return frame_trace(hermitian(beam) @ rest @ beam) / (np.abs(frame_trace(rest)) + rounding)
