"""Direction finding on arrays of samples, without a flowgraph."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..calibration.table import Calibration, receive_response
from ..errors import DataError, SettingError
from ..log import logger
from ..model.alignment import aligned
from ..model.geometry import Array
from ..model.network import AnalogNetwork
from ..model.shifters import Shifters
from .finder import Finder
from .frontend.deskew import MOST_MISSING
from .inference.powers import POWERS_ONLY
from .rows import Rows, join, no_measurements
from .settings import Settings
from .summary import Locator

_PART_VALUES = 2**21  # of a recording are converted at a time, so that it may be a mapped file
# The limit of a power in dB. Powers that differ by over the ratio look like milliwatts.
_MOST_DB, _LINEAR_RATIO = 200, 8
# A covariance may be this far from Hermitian, as when it was printed with three digits.
_ROUNDING = 1e-2


def _start(
    samples: ArrayLike,
    settings: Settings,
    phase_bits: int,
    calibration: Calibration | None,
    powers: bool,
    covariances: bool,
) -> tuple[Finder, Iterator[Rows]]:
    """The finder, and its rows in parts. It works as they are taken."""
    array, channels = settings.array, np.asarray(samples)
    if powers and covariances:
        raise SettingError("the input cannot hold both powers and covariances; choose one")
    if settings.pilot and (powers or covariances):
        raise SettingError("a pilot needs samples; leave it out for powers and covariances")
    if covariances:
        finder = Finder(settings, calibration=calibration)
        return finder, measure_covariances(finder, [channels])
    if powers:
        finder = Finder(settings, calibration=calibration)
        return finder, (measure_powers(finder, table) for table in [channels])
    if channels.ndim != 2 or channels.shape[1] not in (array.antennas, array.subarrays):
        raise DataError(
            f"samples has shape {channels.shape}; give (samples, {array.antennas}) for the "
            f"antennas of a {array} array, or (samples, {array.subarrays}) for its chains"
        )
    if channels.dtype.kind != "c":
        raise DataError(f"samples are {channels.dtype}; give complex baseband samples")
    if settings.missing:
        raise SettingError(settings.missing)
    response, step = receive_response(calibration, array), _PART_VALUES // channels.shape[1]
    parts: Iterator[np.ndarray] = (
        np.require(channels[at : at + step], np.complex64, "A").T
        for at in range(0, len(channels), step)
    )
    if channels.shape[1] == array.subarrays:
        if settings.steers:
            raise SettingError(
                f"{settings.mode} mode steers the beams, so it needs all {array.antennas} "
                "antennas; use scan mode on chain samples"
            )
        finder = Finder(settings, calibration=calibration)
        return finder, (finder.push(part) for part in parts)
    if calibration:  # emulated shifters come after the skew
        calibration = calibration.with_antenna_skews(array)
        if skews := calibration.antenna_skews_for(array):
            parts = aligned(parts, skews, int(MOST_MISSING * settings.snapshots))
    finder = Finder(settings, calibration=calibration)
    return finder, _emulated(
        parts, finder, Shifters(array, settings.fixed_scan, phase_bits, response)
    )


def _emulated(parts: Iterator[np.ndarray], finder: Finder, shifters: Shifters) -> Iterator[Rows]:
    for antennas in parts:
        first = shifters.position
        while (done := shifters.position - first) < antennas.shape[1]:
            while finder.requests:
                shifters.request(finder.requests.pop(0))
            if plan := shifters.switch():
                finder.apply_plan(plan)
            stop = finder.decided_until - first if finder.settings.steers else antennas.shape[1]
            count = shifters.steady_for(min(stop, antennas.shape[1]) - done)
            chains = np.empty((finder.settings.array.subarrays, count), np.complex64)
            shifters.combine(antennas[:, done : done + count], chains)
            yield finder.push(chains)


def measure_powers(finder: Finder, powers_db: ArrayLike) -> Rows:
    """From one chain's powers in dB, with a row for each frame and a column for each slot."""
    settings, table = finder.settings, np.asarray(powers_db)
    slots = settings.fixed_scan.frames[0].slots
    if settings.array.subarrays > 1 or settings.mode != "scan":
        raise SettingError("powers alone suit one chain in scan mode; set subarrays to 1")
    if table.ndim != 2 or table.shape[1] != slots or table.dtype.kind not in "iuf":
        raise DataError(
            f"the powers have shape {table.shape} and the scan has {slots} slots; give real "
            "numbers, a row for each frame and a column for each slot"
        )
    if not len(table):
        return no_measurements(settings.columns)
    if _look_linear(table[np.isfinite(table)]):
        finder.reporter.warn_once(
            "linear_powers",
            "the powers are never negative, and look like milliwatts and not dB; if they are, "
            "give 10·log10 of them",
        )
    with np.errstate(all="ignore"):
        return finder.push_powers(10 ** ((table - table.max(1, keepdims=True)) / 10), POWERS_ONLY)


def _look_linear(powers_db: np.ndarray) -> bool:
    """Levels in dB that are all positive lie over a reference well under the noise."""
    if not powers_db.size or (low := powers_db.min()) < 0:
        return False
    return bool(not 1 < (high := powers_db.max()) < _MOST_DB or high > _LINEAR_RATIO * low)


def measure_covariances(finder: Finder, parts: Iterable[np.ndarray]) -> Iterator[Rows]:
    """The rows for covariances (F, S, K, K) in any unit, which come in `parts`."""
    settings, scale = finder.settings, 0.0
    if settings.steers or settings.needs_spectra or settings.dc == "remove":
        raise SettingError(
            "steering, wideband, bands and the removal of DC need samples; leave them out for "
            "covariances"
        )
    for part in parts:
        frames = _as_frames(part, settings.fixed_scan.frames[0].slots, settings.array.subarrays)
        step = max(_PART_VALUES * len(frames) // max(frames.size, 1), 1)
        for first in range(0, len(frames), step):
            matrices = _checked_covariances(frames[first : first + step].astype(complex))
            # Any unit will do, but single precision has no room for the squares of some.
            powers = np.einsum("fskk->f", matrices.real)
            scale = scale or next(iter(powers[powers > 0]), 0.0)
            yield finder.push_covariances(matrices / (scale or 1))


def _as_frames(given: np.ndarray, slots: int, chains: int) -> np.ndarray:
    frame = (slots, chains, chains)
    shapes = [frame, frame[1:]] if slots == 1 else [frame]
    if given.dtype.kind not in "iufc" or not {given.shape, given.shape[1:]} & {*shapes}:
        wanted = ", ".join(map(str, shapes[-1]))
        raise DataError(
            f"the covariances are {given.dtype} of shape {given.shape}, and the scan has {slots} "
            f"slot(s) of {chains} chains; give ({wanted}) or (frames, {wanted})"
        )
    return given.reshape(-1, *frame)


def _checked_covariances(matrices: np.ndarray) -> np.ndarray:
    """(R + Rᴴ)/2 for matrices (F, S, K, K) that are Hermitian but for rounding.

    A frame with NaN or Inf becomes zeros, and is skipped like one of samples.
    """
    matrices[~np.isfinite(matrices).all((1, 2, 3))] = 0
    mirrored, slack = matrices.conj().swapaxes(2, 3), _ROUNDING * np.abs(matrices).max((2, 3))
    if (np.abs(matrices - mirrored).max((2, 3)) > slack).any():
        raise DataError("the covariances are not Hermitian; give the mean of x·xᴴ, in full")
    if (np.einsum("fskk->fsk", matrices.real) < 0).any():
        raise DataError("the covariances have a negative power; give the mean of x·xᴴ")
    return (matrices + mirrored) / 2


def settings_for(array: Array, covariances: bool, options: dict[str, Any]) -> Settings:
    if covariances and "snapshots" not in options:
        logger.warning(
            "taking each covariance as the mean of 64 samples; give snapshots (--snapshots), as "
            "weak emitters and the error bars depend on it"
        )
    return Settings(array, **options)


def _behind_network(
    samples: ArrayLike,
    array: Array,
    analog: Any,
    phase_bits: int,
    others: Any,
    options: dict[str, Any],
) -> tuple[np.ndarray, Array, dict[str, Any]]:
    """The samples, the array and the options of the equivalent hybrid array."""
    if others or options.get("mode", "scan") != "scan" or options.get("weights") is not None:
        raise SettingError(
            "an analog matrix is a fixed scan of samples; leave out weights, mode, calibration, "
            "powers and covariances"
        )
    network = AnalogNetwork(array, analog, phase_bits)
    options = options | {"weights": network.weights}
    slot_samples = Settings(network.equivalent, **options).fixed_scan.slot_samples
    return network.white_chains(np.asarray(samples), slot_samples), network.equivalent, options


def estimate(
    samples: ArrayLike,
    array: Array,
    *,
    phase_bits: int = 0,
    calibration: Calibration | None = None,
    powers: bool = False,
    covariances: bool = False,
    analog: ArrayLike | None = None,
    **options: Any,
) -> Rows:
    """Measures the direction of each emitter in each frame of a recording.

    It maximises the Gaussian likelihood of the chains' covariances, as in P. Stoica and A.
    Nehorai, "Performance study of conditional and unconditional direction-of-arrival estimation",
    IEEE Trans. ASSP 38 (10), 1990. Where a frame leaves its lobe in doubt, the recent frames that
    agree with it decide. If there are none, it gives no row.

    Args:
        samples: Complex, (samples, channels). N channels go through emulated phase shifters first.
            K channels must have been recorded behind the fixed scan.
        array: The receiving `Array`.
        phase_bits: The emulated shifters' resolution; 0 is ideal.
        calibration: A receive `Calibration`.
        powers: Whether `samples` holds one chain's powers in dB instead, (frames, slots).
        covariances: Whether it holds the chains' covariances instead, each the mean of x·xᴴ over
            `snapshots` independent samples: (K, K) or (frames, K, K), or behind the fixed scan
            (frames, slots, K, K).
        analog: Any analog matrix for each slot, (slots, K, N), in place of the array's subarrays.
            Chain k is Σ conj(analog[slot, k, n])·x[n]. It may be fully connected, or overlapped.
        **options: Any of `doa_sink`'s keyword arguments but `array` and `vector_in`.

    Returns:
        A dictionary of equally long arrays, with a row for each emitter in each frame. Its keys are
        those of `doa_sink`'s `measurements`.
    """
    if analog is not None:
        given = analog, phase_bits, calibration or powers or covariances, options
        samples, array, options = _behind_network(samples, array, *given)
    settings = settings_for(array, covariances, options)
    finder, tables = _start(samples, settings, phase_bits, calibration, powers, covariances)
    return join([*tables, finder.finish()])


def locate(
    samples: ArrayLike,
    array: Array,
    *,
    phase_bits: int = 0,
    calibration: Calibration | None = None,
    powers: bool = False,
    covariances: bool = False,
    analog: ArrayLike | None = None,
    **options: Any,
) -> Rows:
    """Finds each still emitter from a whole recording at once.

    The covariances of all scans are averaged, and judged as one long frame. That finds an emitter
    that is too weak for any one frame: 100 frames reach 10 dB deeper. A few frames that are far
    louder than the rest are left out, as glitches. An emitter that moves draws a warning, and gets
    an interval over its path; follow it with `estimate`.

    Args:
        samples: As for `estimate`. A memory-mapped array is read in parts.
        array: The receiving `Array`.
        phase_bits: The emulated shifters' resolution; 0 is ideal.
        calibration: A receive `Calibration`.
        powers: Whether `samples` holds one chain's powers in dB instead, (frames, slots).
        covariances: Whether it holds the chains' covariances instead, as for `estimate`.
        analog: An analog matrix for each slot, as for `estimate`.
        **options: As for `estimate`. It always scans, whatever the `mode`, and `false_alarm` is for
            the whole recording.

    Returns:
        The keys of `estimate`, with a row for each emitter, the strongest first. No signal gives no
        row. `snr_db` is the mean over the pooled `frames`.
    """
    if analog is not None:
        given = analog, phase_bits, calibration or powers or covariances, options
        samples, array, options = _behind_network(samples, array, *given)
    settings = replace(settings_for(array, covariances, options), mode="scan", pool_frames=1)
    finder, tables = _start(samples, settings, phase_bits, calibration, powers, covariances)
    summary = Locator(finder)
    deque(tables, maxlen=0)
    finder.finish()
    return summary.result()[1]


def spectrum(
    samples: ArrayLike,
    array: Array,
    *,
    calibration: Calibration | None = None,
    covariances: bool = False,
    **options: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """Computes the power that comes from each azimuth, in a recording's last frame.

    Args:
        samples: As for `estimate`.
        array: The receiving `Array`.
        calibration: A receive `Calibration`.
        covariances: Whether `samples` holds covariances instead, as for `estimate`.
        **options: As for `estimate`.

    Returns:
        The azimuths in degrees, and the power from each in dB, with the peak at 0.
    """
    finder, tables = _start(samples, Settings(array, **options), 0, calibration, False, covariances)
    deque(tables, maxlen=0)
    finder.finish()
    if (result := finder.spectrum()) is None:
        raise DataError("the samples hold no usable frame; give more, or lower snapshots")
    return result[0].axis_deg, result[0].power_db
