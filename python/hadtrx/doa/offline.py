"""Direction finding on arrays of samples, without a flowgraph."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..calibration.table import Calibration, receive_response
from ..errors import DataError, SettingError
from ..model.alignment import aligned
from ..model.geometry import Array
from ..model.shifters import Shifters
from .estimators.powers import POWERS_ONLY
from .finder import Finder
from .rows import Rows, join, no_measurements
from .settings import Settings


def _run(
    samples: ArrayLike, settings: Settings, phase_bits: int, calibration: Calibration | None
) -> tuple[Finder, Rows]:
    array, channels = settings.array, np.asarray(samples)
    if channels.ndim != 2 or channels.shape[1] not in (array.antennas, array.subarrays):
        raise DataError(
            f"samples has shape {channels.shape}; give (samples, {array.antennas}) for the "
            f"antennas of a {array} array, or (samples, {array.subarrays}) for its chains"
        )
    if channels.dtype.kind != "c":
        raise DataError(f"samples are {channels.dtype}; give complex baseband samples")
    if settings.missing:
        raise SettingError(settings.missing)
    channels = np.require(channels, np.complex64, "A").T
    response = receive_response(calibration, array)
    if calibration and len(channels) > array.subarrays:  # emulated shifters come after the skew
        calibration = calibration.with_antenna_skews(array)
        if (skews := calibration.antenna_skews_for(array)) is not None:
            channels = aligned(channels, skews, settings.snapshots // 4)
    finder = Finder(settings, calibration=calibration)
    if len(channels) == array.subarrays:
        if settings.steers:
            raise SettingError(
                f"{settings.mode} mode steers the beams, so it needs all {array.antennas} "
                "antennas; use scan mode on chain samples"
            )
        return finder, join([finder.push(channels), finder.finish()])

    shifters = Shifters(array, settings.fixed_scan, phase_bits, response)
    tables = [no_measurements(settings.columns)]
    while (start := shifters.position) < channels.shape[1]:
        while finder.requests:
            shifters.request(finder.requests.pop(0))
        if plan := shifters.switch():
            finder.apply_plan(plan)
        stop = finder.decided_until if settings.steers else start + 2**16
        count = shifters.steady_for(min(stop, channels.shape[1]) - start)
        chains = np.empty((array.subarrays, count), np.complex64)
        shifters.combine(channels[:, start : start + count], chains)
        tables.append(finder.push(chains))
    return finder, join(tables)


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
    with np.errstate(all="ignore"):
        return finder.push_powers(10 ** ((table - table.max(1, keepdims=True)) / 10), POWERS_ONLY)


def estimate(
    samples: ArrayLike,
    array: Array,
    *,
    phase_bits: int = 0,
    calibration: Calibration | None = None,
    powers: bool = False,
    **options: Any,
) -> Rows:
    """Measures the direction of each emitter in each frame of a recording.

    The estimator climbs the Gaussian likelihood of the chains' covariances, as in P. Stoica and A.
    Nehorai, "Performance study of conditional and unconditional direction-of-arrival estimation",
    IEEE Trans. ASSP 38 (10), 1990. A frame whose direction is uncertain gives no row.

    Args:
        samples: Complex, (samples, channels). N channels go through emulated phase shifters first.
            K channels must have been recorded behind the fixed scan.
        array: The receiving `Array`.
        phase_bits: The emulated shifters' resolution; 0 is ideal.
        calibration: A receive `Calibration`.
        powers: Whether `samples` holds one chain's powers in dB instead, (frames, slots).
        **options: Any of `doa_sink`'s arguments from `snapshots` to `heading_deg`.

    Returns:
        A dictionary of equally long arrays, with a row for each emitter in each frame. Its keys are
        those of `doa_sink`'s `measurements`.
    """
    settings = Settings(array, **options)
    if powers:
        return measure_powers(Finder(settings, calibration=calibration), samples)
    return _run(samples, settings, phase_bits, calibration)[1]


def spectrum(
    samples: ArrayLike, array: Array, *, calibration: Calibration | None = None, **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Computes the power that comes from each azimuth, in a recording's last frame.

    Args:
        samples: As for `estimate`.
        array: The receiving `Array`.
        calibration: A receive `Calibration`.
        **options: As for `estimate`.

    Returns:
        The azimuths in degrees, and the power from each in dB, with the peak at 0.
    """
    result = _run(samples, Settings(array, **options), 0, calibration)[0].spectrum()
    if result is None:
        raise DataError("the samples hold no usable frame; give more, or lower snapshots")
    return result[0].axis_deg, result[0].power_db
