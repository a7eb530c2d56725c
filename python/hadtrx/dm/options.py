"""What a user can choose about a design."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from ..calibration.table import CALIBRATION, Calibration
from ..learning.density import Direction
from ..link.framing import MODULATION
from ..model.geometry import Array
from ..model.shifters import PHASE_BITS
from ..options import REQUIRED, Option, option
from .room import Room

METHODS = {"secrecy": "Secrecy", "paper": "Paper", "nonrobust": "Non-robust", "sealed": "Sealed"}
Method: TypeAlias = str | Callable[..., Any]

METHOD = Option(
    "secrecy",
    "Method",
    '"sealed" guards against the assumed listeners in any direction outside Bob\'s. "secrecy" '
    "maximises E[max(0, Bob's rate − Eve's)] against the given ones alone. \"paper\" is the "
    'published projection, and "nonrobust" that with exact angles. It may also be your own '
    "function `f(steering, bob, eves, snr_db, phase_bits)`, as the guide to your own methods "
    "describes.",
    choices=METHODS,
    drawn=True,
    function_label="Own precoder",
)
DENY_DEG = Option(
    None,
    "Denied sector",
    "Two azimuths between which anyone may listen. With neither this nor `eves`, all but Bob's "
    'beam is denied. "sealed" always denies that.',
    unit="°",
    flag="--deny",
    tab="Design",
    shown="method != 'sealed'",
    field_type="raw",
)
POWER_DB = Option(
    10.0,
    "Power",
    "The transmit power P that the design assumes, over a receiver's noise.",
    unit="dB over noise",
    limits=(-100, 100),
)
TRANSMIT_CALIBRATION = "A transmit calibration, which is the array's true response."


@dataclass(frozen=True, eq=False)
class ScenarioOptions(Room):
    array: Array = option(REQUIRED, "", "The transmitting array.", flag=None)
    bob: Direction = option(REQUIRED, "", "His direction.", flag=None)
    eves: Sequence[Direction] = option((), "", "Known eavesdroppers.", flag=None)
    _: KW_ONLY
    deny_deg: tuple[float, float] | None = DENY_DEG()
    snr_db: float = POWER_DB()
    calibration: Calibration | None = CALIBRATION(help=TRANSMIT_CALIBRATION)

    @property
    def room(self) -> Room:
        return Room(**self.values(Room))


@dataclass(frozen=True, kw_only=True, eq=False)
class DesignOptions(ScenarioOptions):
    beta: float | None = option(
        None, "", "The message's share of the power; None chooses the best.", limits=(0.001, 1)
    )
    method: Method = METHOD()
    phase_bits: int = PHASE_BITS()
    modulation: str | None = MODULATION(
        default=None,
        help='That of a coded link. "sealed" then gives Bob what it needs, and the rest of the '
        "power to the noise. None designs for Shannon's rate.",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class RatesOptions(ScenarioOptions):
    wanted_rate: float = option(0.0, "", "In bit/s/Hz, for `outage`.", limits=(0, 100))
