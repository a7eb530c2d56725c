"""gr-hadtrx calibrate --powers"""

from argparse import Namespace
from typing import Any

import numpy as np

from ..calibration.from_powers import fit_response, validated_interval_deg
from ..calibration.measure import normalised
from ..calibration.table import Calibration
from ..doa.offline import estimate
from ..errors import DataError, SettingError
from ..files.array_tables import as_weights, read_powers
from ..log import silenced
from ..model.geometry import wrap_deg
from ..model.scans import scan_plan
from .array_options import array_of


def calibration_from_powers(arguments: Namespace, angles_deg: np.ndarray) -> Calibration:
    array = array_of(arguments)
    is_plain = arguments.direction == "receive" and not (arguments.check or arguments.chains_only)
    if len(arguments.files) != 1 or array.subarrays > 1 or not (arguments.angle and is_plain):
        raise SettingError(
            "--powers calibrates one receiving chain; give one file, --subarrays 1, and --angle or "
            "--angles"
        )
    scan: dict[str, Any] = {
        "scan": arguments.scan or "beams",
        "weights": as_weights(arguments.weights, array),
    }
    taps = scan_plan(array, scan=scan["scan"], weights=scan["weights"]).weights[:, 0].conj()
    powers_db = np.vstack([*read_powers(arguments.files[0], len(taps), arguments.variable)])
    if len(powers_db) != len(angles_deg):
        raise DataError(
            f"{arguments.files[0]} has {len(powers_db)} rows of powers, and there are "
            f"{len(angles_deg)} angles; give one for each row"
        )
    whole = np.isfinite(powers_db).all(1)
    powers_db, angles_deg = powers_db[whole], angles_deg[whole]
    waves = array.steering(angles_deg, arguments.elevation)

    def errors_of(left_out: np.ndarray) -> np.ndarray:
        others = Calibration(fit_response(powers_db[~left_out], taps, waves[~left_out]))
        with silenced():
            rows = estimate(powers_db[left_out], array, powers=True, calibration=others, **scan)
        return wrap_deg(rows["angle_deg"] - angles_deg[left_out][rows["sample"]])

    interval_deg = min(validated_interval_deg(angles_deg, errors_of), 180)
    response = normalised(fit_response(powers_db, taps, waves))
    return Calibration(response, frequency_hz=arguments.frequency, interval_deg=interval_deg)
