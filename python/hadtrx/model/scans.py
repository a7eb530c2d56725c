"""The settings that the shifters step through: scans, aimed beams and the calibration's."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, SettingError
from ..options import UNLIMITED, Option, Options
from ..paper.i_had_esprit import probe_weights
from ..paper.snr_estimate import aimed_weights
from .geometry import Array
from .plan import Frame, Plan, antenna_values
from .space import Space, whole_space

SCANS = {"beams": "Beams", "spread": "Spread", "switch": "Switch", "probing": "Probing"}
HAS_SHIFTERS = "array['subarray_size'] > 1"  # a condition in Companion

SNAPSHOTS = Option(
    64,
    "Slot",
    "L, the samples that are used of each slot.",
    unit="snapshots",
    limits=(1, UNLIMITED),
    tab="Scan",
)
SETTLE = Option(
    0,
    "Settling",
    "The samples that are skipped at the start of each slot, while the shifters settle.",
    unit="samples",
    limits=(0, UNLIMITED),
    tab="Scan",
)
SCAN = Option(
    "beams",
    "Scan",
    'The fixed scan. "beams" sweeps a beam. In "spread" every slot sees every direction, which '
    'suits short packets. "switch" is for antennas behind a switch, and "probing" for the '
    "shifters' test. All blocks on one array need the same.",
    choices=SCANS,
    tab="Scan",
    shown=f"{HAS_SHIFTERS} and not weights",
)
WEIGHTS = Option(
    None,
    "Own weights file",
    "Your own scan in place of `scan`: complex (slots, K, M), or the path of a .npy file or of a "
    "table of phases in degrees.",
    argparse={"metavar": "FILE"},
    tab="Scan",
    shown=HAS_SHIFTERS,
    field_type="file_open",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class ScanOptions(Options):
    snapshots: int = SNAPSHOTS()
    settle: int = SETTLE()
    scan: str = SCAN()
    weights: Any = WEIGHTS()


# Timer-driven shifters and recordings without a plan depend on every constant in this file.
_SQUINT = 1 / 6  # beam widths
# Four antennas are too few to tell a wide squint from an antenna's error. This value was chosen on
# the rfsoc4 recordings, which are therefore no independent test of it.
_SQUINT_2X2 = 1 / 32
_SPREAD_TRIES, _SPREAD_PROBES, _SPREAD_WORK = 60, 64, 2e8
_OWN_LOBE = 0.2  # directions more alike than this, in power, are the array's matter, not the scan's
_WORST_POWER = 8  # a mean of this power of the correlation stands for its worst, and has no ties
_COVERED = 0.8  # a lone chain gets beams until every direction has this share of the full gain
_MOST_BEAMS_PER_ANTENNA = 4
# The shifters' test sees each of a shifter's highest bits change many times in these.
_PROBES_PER_ANTENNA, _FEWEST_PROBES = 16, 128


def _fixed_words(name: str, *shape: int) -> np.ndarray:
    """Random 16-bit numbers that no library's version can change."""
    data = hashlib.shake_128(name.encode()).digest(2 * int(np.prod(shape)))
    return np.frombuffer(data, "<u2").reshape(shape)


def _line_beams(array: Array, phases_rad: np.ndarray) -> np.ndarray:
    """Weights (slots, K, M) for phases (slots, K or 1), referred to each subarray's centre."""
    weights = aimed_weights(phases_rad, array.subarray_size)
    return np.broadcast_to(weights, (len(phases_rad), *array.shape))


def _steered(array: Array, waves: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(waves)).reshape(-1, *array.shape) / np.sqrt(array.subarray_size)


def _squinted_beams(array: Array) -> np.ndarray:
    """M beams that cover all directions, with neighbouring subarrays squinting to opposite sides.

    The squint shows within a single slot where an emitter lies in the beam, so the lobe is found
    even if its level changes between slots. The sides mirror about the middle of the array, which
    keeps the phase centre still and so costs no accuracy.
    """
    chains, size = array.shape
    index = np.arange(chains)
    side = (-1.0) ** (index if chains == 2 else np.minimum(index, index[::-1]))
    beams = np.arange(size)[:, None] + side * (_SQUINT_2X2 if array.shape == (2, 2) else _SQUINT)
    return _line_beams(array, 2 * np.pi * beams / size)


def _overlapping_beams(array: Array) -> np.ndarray:
    """For one chain, which has only the powers in neighbouring beams to compare."""
    size = array.subarray_size
    if array.is_line:
        return _line_beams(array, np.pi * np.arange(2 * size)[:, None] / size)
    waves = whole_space(array).grid_waves.astype(complex)
    full = np.abs(waves).sum(1) ** 2 / size
    beams, covered = list[np.ndarray](), np.zeros(len(waves))
    while len(beams) < 2 * size or (
        covered.min() < _COVERED and len(beams) < _MOST_BEAMS_PER_ANTENNA * size
    ):
        beams.append(_steered(array, waves[covered.round(4).argmin()])[0])
        covered = np.maximum(covered, np.abs(waves @ beams[-1][0].conj()) ** 2 / full)
    return np.array(beams)


def _spread_weights(array: Array, number: int) -> np.ndarray:
    """Each subarray runs through a DFT's rows in its own order, times phases of its own."""
    size = array.subarray_size
    words = _fixed_words(f"spread {number}", 2, *array.shape)
    rows = np.argsort(words[0], axis=1, kind="stable").T
    turns = rows[..., None] * np.arange(size) / size + words[1] / 2**16
    return np.exp(2j * np.pi * turns) / np.sqrt(size)


def _spread_beams(array: Array, space: Space) -> np.ndarray:
    """Every slot sees every direction. Of several such tables, the least ambiguous one."""
    tries = int(
        min(_SPREAD_WORK / (_SPREAD_PROBES * space.grid_size * array.antennas), _SPREAD_TRIES)
    )
    if tries < 2:  # so large an array has no close rivals anyway
        return _spread_weights(array, 0)
    waves = space.grid_waves.astype(complex)
    waves /= np.linalg.norm(waves, axis=1, keepdims=True)
    probes = np.linspace(0, len(waves) - 1, _SPREAD_PROBES + 1).astype(int)[1:]
    apart = np.abs(waves[probes].conj() @ waves.T) ** 2 < _OWN_LOBE

    def ambiguity(number: int) -> float:
        taps = _spread_weights(array, number).conj()
        chains = np.einsum("skm,gkm->sgk", taps, waves.reshape(-1, *array.shape))
        overlap = np.abs(chains[:, probes].conj() @ chains.swapaxes(1, 2))[:, apart]
        sizes = np.linalg.norm(chains, axis=2)
        in_slot = overlap / (sizes[:, probes, None] * sizes[:, None] + 1e-300)[:, apart]
        in_frame = overlap.sum(0)
        return float(
            (in_slot ** (2 * _WORST_POWER)).mean(0).sum()
            + (in_frame ** (2 * _WORST_POWER)).sum() * array.subarray_size
        )

    return _spread_weights(array, min(range(tries), key=ambiguity))


def _switched_antennas(array: Array) -> np.ndarray:
    """One antenna of each chain at a time.

    Neighbouring chains step in opposite directions, so that the distances between the chosen
    antennas differ from slot to slot. One chain goes there and back, which cancels the error of the
    tone's measured frequency.
    """
    chains, size = array.shape
    steps = np.arange(size)
    if chains == 1:
        return np.eye(size)[np.r_[steps, steps[::-1]], None]
    return np.eye(size)[np.where(np.arange(chains) % 2, steps[::-1, None], steps[:, None])]


def _probing_weights(array: Array) -> np.ndarray:
    slots = max(_PROBES_PER_ANTENNA * array.subarray_size, _FEWEST_PROBES)
    turns = _fixed_words("probing", slots, *array.shape) / 2**16
    return np.exp(2j * np.pi * turns) / np.sqrt(array.subarray_size)


@lru_cache(maxsize=16)
def scan_frame(array: Array, scan: str = "beams") -> Frame:
    if array.subarray_size == 1:
        return Frame("scan", np.ones((1, *array.shape)))
    if scan in ("switch", "probing"):
        return Frame("scan", (_switched_antennas if scan == "switch" else _probing_weights)(array))
    if array.subarrays == 1:
        if scan == "spread":
            raise SettingError("the spread scan needs several chains; leave `scan` at beams")
        return Frame("scan", _overlapping_beams(array))
    if array.is_line and scan == "beams":
        return Frame("scan", _squinted_beams(array))
    # On a line the table must not depend on the spacing, which changes with the carrier.
    return Frame(
        "scan", _spread_beams(array, whole_space(Array(*array.shape) if array.is_line else array))
    )


def scan_plan(
    array: Array, snapshots: int = 64, settle: int = 0, scan: str = "beams", weights: Any = None
) -> Plan:
    """The fixed scan or the user's own, which is what a sink assumes until a tag says otherwise."""
    ScanOptions.checked("scan", scan)
    if weights is None:
        return Plan((scan_frame(array, scan),), snapshots, settle, sized=scan == "switch")
    if np.ndim(weights) == 3 and np.shape(weights)[1:] != array.shape:
        raise DataError(
            f"the weights have the shape {np.shape(weights)}; give (slots, {array.subarrays}, "
            f"{array.subarray_size}) for a {array} array"
        )
    frame = Frame("scan", antenna_values("weights", weights, array, zeros=True))
    return Plan((frame,), snapshots, settle, sized=True)


def scan_weights(array: Array, scan: str = "beams") -> np.ndarray:
    """The weights w of a fixed scan. Chain k is Σ_m conj(w[k, m])·x[k·M + m].

    Args:
        array: The array.
        scan: "beams" sweeps a beam across a line. "spread" lets every slot see every direction,
            and is what arrays of other shapes always use; one chain cannot. "switch" picks one
            antenna of each chain at a time. "probing" has the random phases of the shifters' test.

    Returns:
        Complex, shape (slots, K, M). There are M slots, or for one chain 2·M to 4·M; "probing" has
        16·M, and 128 at least.
    """
    return scan_plan(array, scan=scan).frames[0].weights.copy()


def aimed_frame(
    array: Array, kind: str, aims_deg: ArrayLike, elevations_deg: ArrayLike = 0.0
) -> Frame:
    """One slot for each direction, with every subarray steered to it."""
    aims, elevations = np.broadcast_arrays(np.atleast_1d(aims_deg), elevations_deg)
    if array.is_line:
        weights = _line_beams(array, array.phase_rad(aims)[:, None])
    else:
        weights = _steered(array, array.steering(aims, elevations))
    return Frame(
        kind, weights, tuple(aims.tolist()), tuple(elevations.tolist()) if elevations.any() else ()
    )


def probe_frame(array: Array) -> Frame:
    """The paper's first slot: all phases zero."""
    return Frame("probe", probe_weights(*array.shape)[None])


def calibration_frame(array: Array) -> Frame:
    """The start of the probing scan, whose random phases tell each antenna from the others."""
    chains, size = array.shape
    if size == 1:
        return Frame("calibrate", np.ones((1, *array.shape)))
    # A lone chain's slot gives one power, where several chains give amplitudes and phases.
    return Frame("calibrate", _probing_weights(array)[: (4 if chains > 1 else 12) * size])
