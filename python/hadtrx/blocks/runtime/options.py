"""The options that many blocks share."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

from ...files.array_tables import as_weights
from ...model.geometry import Array, array_of
from ...model.plan import Plan
from ...model.scans import ScanOptions, scan_plan
from ...options import UNLIMITED, Option, Options

# In Companion, the Array field stands for these three.
SUBARRAYS = Option(16, "", "K, the number of radio chains.", in_companion=False)
SUBARRAY_SIZE = Option(
    1,
    "",
    "M, the number of antennas behind each chain; 1 is a fully digital array.",
    in_companion=False,
)
SPACING = Option(
    0.5,
    "",
    "Between the antennas of a uniform line, in wavelengths.",
    in_companion=False,
)
ARRAY = Option(
    None,
    "Array",
    "An `Array` of any shape, in place of the three numbers above.",
    drawn=True,
    field_default="hadtrx.flowgraph_array()",
)
VECTOR_IN = Option(
    False,
    "Inputs",
    "Whether the input channels come as one vector stream, or as separate streams.",
    choices={False: "One stream each", True: "One vector"},
    tab="Advanced",
    field_default="True",
)
VECTOR_OUT = Option(
    False,
    "Outputs",
    "Whether the output channels leave as one vector stream, or as separate streams.",
    choices=VECTOR_IN.choices,
    tab="Advanced",
    field_default="True",
)
SEED = Option(
    None,
    "Seed",
    "Makes a simulation repeat; None gives new numbers on every run.",
    limits=(0, UNLIMITED),
    tab="Advanced",
)
SAVE_CALIBRATION = Option(
    "", "Save to", "Where to save a good result; empty saves nothing.", field_type="file_save"
)


@dataclass(frozen=True, eq=False)
class ArrayOptions(Options):
    subarrays: int | Array = SUBARRAYS()
    subarray_size: int = SUBARRAY_SIZE()
    spacing: float = SPACING()
    _: KW_ONLY
    array: Array | None = ARRAY()

    @cached_property
    def geometry(self) -> Array:
        """The array, in whichever way it was given."""
        return array_of(self.subarrays, self.subarray_size, self.spacing, self.array)


@dataclass(frozen=True, kw_only=True, eq=False)
class ScannedOptions(ScanOptions, ArrayOptions):
    @cached_property
    def fixed_scan(self) -> Plan:
        weights = as_weights(self.weights, self.geometry)
        return scan_plan(self.geometry, self.snapshots, self.settle, self.scan, weights)
