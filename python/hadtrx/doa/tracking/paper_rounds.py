"""Runs `paper.i_had_esprit` on a stream: asks the shifters for its slots, and makes its rows.

The paper has no test for a signal and no error bar. Those are added here.
"""

from typing import NamedTuple

import numpy as np

from ...model.plan import Frame, Plan
from ...model.scans import aimed_frame, probe_frame
from ...model.shifters import Request
from ...paper import i_had_esprit, snr_estimate
from ..estimators.likelihood import refine
from ..estimators.subspace import CHAIN_PHASE, chain_sigma_rad
from ..frontend.framing import Chunk
from ..frontend.whitening import Whitener
from ..inference.detection import share_threshold
from ..manifold.line import subarray_gains
from ..records import TimedEstimates
from ..settings import Settings

# Probes to wait for a requested plan before asking again.
_PATIENCE = 1024


class _Probe(NamedTuple):
    sample: int
    frame: Frame
    covariances: np.ndarray


def probe_plan(settings: Settings) -> Plan:
    return Plan((probe_frame(settings.array),), settings.snapshots, settings.settle)


class PaperRounds:
    """Runs one round after another. A row's `sample` is that of its probe."""

    def __init__(self, settings: Settings, requests: list[Request]) -> None:
        self.settings = settings
        self._requests = requests
        self._probe: _Probe | None = None
        self._waited = 0

    def review(self, chunk: Chunk, whitener: Whitener) -> list[TimedEstimates]:
        tables = []
        for index, frame, covariances in chunk.in_order():
            if frame.kind == "probe":
                self._waited += 1
                if self._probe is None or self._waited > _PATIENCE:
                    self._probe = _Probe(int(chunk.starts[index]), frame, covariances)
                    self._waited = 0
                    if self.settings.mode == "paper":
                        self._request(frame, covariances, whitener, int(chunk.ends[index]))
            elif frame.kind == "candidates" and self._probe:
                tables += self._choose(self._probe, frame, covariances, whitener, chunk, index)
                self._probe = None
        if self._has_unusable(chunk):
            self._probe = None
        return tables

    @staticmethod
    def _has_unusable(chunk: Chunk) -> bool:
        """Whether a frame was unusable. It may have been the one that the probe waits for."""
        return sum(len(batch.places) for batch in chunk.batches) < len(chunk.starts)

    def _request(self, probe: Frame, covariances: np.ndarray, whitener: Whitener, at: int) -> None:
        """Asks for one slot aimed at each candidate, given the probe's covariance (1, K, K).

        The chains' fixed phases are taken out first, so that ESPRIT sees only M·ψ.
        """
        settings, array = self.settings, self.settings.array
        turn = np.exp(
            -1j * np.angle(subarray_gains(whitener.taps(probe)[0], whitener.space, np.zeros(1)))
        )
        aligned = (covariances * (turn * turn.conj().T)).astype(np.complex64)
        chain_rad = np.nan_to_num(CHAIN_PHASE[settings.subspace_method](aligned)[0])
        high_rad, low_rad = array.phase_rad(whitener.space.sector_deg)
        phases_rad = i_had_esprit.candidate_phases_rad(
            chain_rad, array.subarray_size, low_rad, high_rad
        )
        candidates = aimed_frame(array, "candidates", array.angle_deg(phases_rad))
        frames, order = (candidates, probe_frame(array)), (0,) + (1,) * 64
        self._requests.append(Request(Plan(frames, settings.snapshots, settings.settle, order), at))

    def _choose(
        self,
        probe: _Probe,
        frame: Frame,
        covariances: np.ndarray,
        whitener: Whitener,
        chunk: Chunk,
        index: int,
    ) -> list[TimedEstimates]:
        """The row for the candidate with the most power, from their slots' covariances (C, K, K).

        Each is read in its own slot, through its own digital beam. There is no row unless the
        winner's slot passes `share_threshold`. The sigma is ESPRIT's at the SNR that the probe had.
        """
        array, snapshots = whitener.array, chunk.snapshots
        aims_rad = whitener.aims(frame)
        responses = np.einsum("cck->ck", whitener.aperture(frame).responses(aims_rad)[0])
        winner = i_had_esprit.best_candidate(i_had_esprit.candidate_powers(covariances, responses))
        slot = Frame(
            "hold", frame.weights[winner : winner + 1], frame.aims_deg[winner : winner + 1]
        )
        line, seen = whitener.held_line(slot), covariances[None, winner : winner + 1]
        assert line
        held, path = line.aperture, line.aperture.manifold_length * frame.slots
        share = refine(seen, held, held.strongest(seen), snapshots, move=True).share
        if share[0] < share_threshold(held.chains, snapshots, path, self.settings.false_alarm):
            return []
        point = aims_rad[:, winner : winner + 1]
        noise = snr_estimate.noise_power(seen[0, 0])
        snr = snr_estimate.snr(seen[0, 0], noise, array.subarray_size)
        # Measured at the chosen phase, so that a probe that was blind gives a large sigma.
        probed = whitener.aperture(probe.frame).beam_fit(probe.covariances[None], aims_rad[:, None])
        probe_snr = (probed.power[0, winner] / noise - 1) / array.subarrays
        sigma_rad = chain_sigma_rad(
            self.settings.subspace_method, held.chains, snapshots, probe_snr
        )
        fit = refine(seen, held, array.subarray_size * point, snapshots, move=False)
        return [
            TimedEstimates(
                frame=np.array([index]),
                point=point,
                rival=point * np.nan,
                stated_deg=point * np.nan,
                group=np.zeros(1, int),
                sigma=sigma_rad[None] / array.subarray_size,
                snr=np.array([snr]),
                power=np.array([snr * noise]),
                bias=fit.bias / array.subarray_size,
                fit=fit.fit,
                # At its blind angles, the misfit is this method's own.
                distortion_ratio=np.zeros(1),
                centre_slot=np.array([0.5]),
                sample=np.array([probe.sample]),
                centre_sample=np.array([probe.sample + chunk.plan.slot_samples / 2]),
                frames=np.ones(1, int),
            )
        ]
