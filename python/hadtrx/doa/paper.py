"""I-HAD-ESPRIT as published: a probe with all phases zero, then a slot for each candidate."""

from typing import NamedTuple

import numpy as np

from ..model.geometry import wrap_rad
from ..model.plan import Frame, Plan, aimed_frame, probe_frame
from ..model.shifters import Request
from .detection import share_threshold
from .framer import Chunk
from .optics import Optics
from .refine import PRECISION, refine
from .rows import Rows
from .settings import Settings
from .subspace import CHAIN_PHASE, chain_sigma_rad

# Probes to wait for a requested plan before asking again.
_PATIENCE = 1024


class _Probe(NamedTuple):
    sample: int
    frame: Frame
    covariances: np.ndarray


def probe_plan(settings: Settings) -> Plan:
    return Plan((probe_frame(settings.array),), settings.snapshots, settings.settle)


def _signal_and_noise(covariance: np.ndarray) -> tuple[float, float]:
    """Powers a chain. The noise is the mean of the small eigenvalues, as the least reads low."""
    eigenvalues = np.linalg.eigvalsh(covariance.astype(complex))
    noise = max(eigenvalues[:-1].mean(), PRECISION * eigenvalues.mean())
    return max(eigenvalues.mean() - noise, PRECISION * noise), noise


class PaperRounds:
    """Runs one round after another. A row's `sample` is that of its probe."""

    def __init__(self, settings: Settings, requests: list[Request]) -> None:
        self._settings = settings
        self._requests = requests
        self._probe: _Probe | None = None
        self._waited = 0

    def review(self, chunk: Chunk, optics: Optics) -> list[Rows]:
        tables = []
        for index, frame, covariances in chunk.in_order():
            if frame.kind == "probe":
                self._waited += 1
                if self._probe is None or self._waited > _PATIENCE:
                    self._probe = _Probe(int(chunk.starts[index]), frame, covariances)
                    self._waited = 0
                    if self._settings.mode == "paper":
                        self._request(frame, covariances, optics, int(chunk.ends[index]))
            elif frame.kind == "candidates" and self._probe:
                tables += self._choose(self._probe, frame, covariances, optics, chunk, index)
                self._probe = None
        if self._spoilt(chunk):
            self._probe = None
        return tables

    @staticmethod
    def _spoilt(chunk: Chunk) -> bool:
        """Whether a frame was unusable. It may have been the one that the probe waits for."""
        return sum(len(batch.places) for batch in chunk.batches) < len(chunk.starts)

    def _request(self, probe: Frame, covariances: np.ndarray, optics: Optics, at: int) -> None:
        settings, array = self._settings, self._settings.array
        turn = np.exp(-1j * np.angle(optics.subarray_gains(probe, np.zeros(1))))
        aligned = (covariances * (turn * turn.conj().T)).astype(np.complex64)
        chain_rad = np.nan_to_num(CHAIN_PHASE[settings.subspace_method](aligned)[0])
        centre_rad, half_rad = settings.sector_rad
        lobe_rad = 2 * np.pi / array.subarray_size
        nearest_rad = wrap_rad(chain_rad / array.subarray_size - centre_rad, lobe_rad)
        offsets_rad = nearest_rad + lobe_rad * np.arange(-array.subarray_size, array.subarray_size)
        inside = np.abs(offsets_rad) <= max(min(half_rad, np.pi), abs(nearest_rad))
        candidates = aimed_frame(
            array, "candidates", array.angle_deg(centre_rad + offsets_rad[inside])
        )
        frames, order = (candidates, probe_frame(array)), (0,) + (1,) * 64
        self._requests.append(Request(Plan(frames, settings.snapshots, settings.settle, order), at))

    def _choose(
        self,
        probe: _Probe,
        frame: Frame,
        covariances: np.ndarray,
        optics: Optics,
        chunk: Chunk,
        index: int,
    ) -> list[Rows]:
        """The candidate with the most power, in its own slot, through its own digital beam."""
        array, snapshots = optics.array, chunk.plan.snapshots
        aims_rad = array.phase_rad(frame.aims_deg)
        beams = optics.aperture(frame).beam_fit(covariances[None], aims_rad[None])
        winner = int(np.diagonal(beams.power[0]).argmax())
        slot = Frame(
            "hold", frame.weights[winner : winner + 1], frame.aims_deg[winner : winner + 1]
        )
        held, seen = optics.held(slot), covariances[None, winner : winner + 1]
        share = refine(seen, held, held.strongest(seen), snapshots, move=True)["share"]
        if share[0] < share_threshold(
            held.chains, snapshots, frame.slots, self._settings.false_alarm
        ):
            return []
        aimed_rad = array.subarray_size * aims_rad[winner : winner + 1]
        signal, noise = _signal_and_noise(seen[0, 0])
        # Measured at the chosen phase, so that a probe that was blind gives a large sigma.
        probed = optics.aperture(probe.frame).beam_fit(probe.covariances[None], aims_rad[None])
        probe_snr = (probed.power[0, winner] / noise - 1) / array.subarrays
        sigma_rad = chain_sigma_rad(
            self._settings.subspace_method, held.chains, snapshots, probe_snr
        )
        return [
            {
                "frame": np.array([index]),
                "phase_rad": aims_rad[winner : winner + 1],
                "sigma_rad": sigma_rad / array.subarray_size,
                "snr": np.array([signal / (noise * array.subarray_size)]),
                "fit": refine(seen, held, aimed_rad, snapshots, move=False)["fit"],
                "sample": np.array([probe.sample]),
                "centre_sample": np.array([probe.sample + chunk.plan.slot_samples / 2]),
            }
        ]
