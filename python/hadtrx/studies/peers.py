"""What a user of a fully digital line would run otherwise: gr-doa, or else MUSIC in NumPy."""

import time
from importlib import import_module
from importlib.util import find_spec

import numpy as np
from gnuradio import blocks, gr

from ..errors import HadtrxError
from ..model.streams import hermitian, row_energy
from . import jobs

_POINTS_PER_ANTENNA = 16
_BATCH_VALUES = 2**19  # samples of all chains; more would leave the cache
_TOLERANCE_DEG = 2.0


def name() -> str:
    return "gr-doa's root-MUSIC" if find_spec("gnuradio.doa") else "NumPy's MUSIC"


def rate(chains: np.ndarray, samples: int, snapshots: int, true_deg: float) -> float:
    """For one emitter on a line at half a wavelength. A peer that misses it is an error."""
    job = _gr_doa if find_spec("gnuradio.doa") else _numpy_music
    result, angles_deg = job(chains, samples, snapshots)
    if not abs(np.median(angles_deg) - true_deg) < _TOLERANCE_DEG:
        raise HadtrxError(f"{name()} missed the benchmark's emitter; please report this")
    return result


def _gr_doa(chains: np.ndarray, samples: int, snapshots: int) -> tuple[float, np.ndarray]:
    doa, top, angles = import_module("gnuradio.doa"), gr.top_block(), blocks.vector_sink_f()
    correlator = doa.autocorrelate(len(chains), snapshots, 0, 0)  # no overlap, forward only
    jobs.feed(top, chains, samples, correlator)
    top.connect(correlator, doa.rootMUSIC_linear_array(0.5, 1, len(chains)), angles)
    return jobs.rate(top.run, samples), np.array(angles.data())


def _numpy_music(chains: np.ndarray, samples: int, snapshots: int) -> tuple[float, np.ndarray]:
    """In batches from memory, with no flowgraph. The peak is where |eᴴ·a| is highest, for the
    signal's eigenvector e; that is the same as the least ‖Eₙᴴ·a‖, and far cheaper."""
    count, cosines = len(chains), np.linspace(-1, 1, _POINTS_PER_ANTENNA * len(chains))
    steering = np.exp(1j * np.pi * np.outer(np.arange(count), cosines)).astype(np.complex64)
    batch = jobs.recording(chains, min(samples, _BATCH_VALUES // count))
    slots = np.ascontiguousarray(batch.reshape(-1, snapshots, count).swapaxes(1, 2))
    repeats, started_s = max(samples // len(batch), 1), time.perf_counter()
    for _ in range(repeats):
        signal = np.linalg.eigh(slots @ hermitian(slots))[1][..., -1]
        angles_deg = np.degrees(np.arccos(cosines[row_energy(signal.conj() @ steering).argmax(1)]))
    return repeats * len(batch) / (time.perf_counter() - started_s), angles_deg
