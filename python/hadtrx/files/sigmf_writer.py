"""Writes chain streams and their plans as SigMF."""

import json
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DataError
from ..model.plan import Plan
from ..model.plan_fields import plan_to_fields
from ..model.schedule import Schedule
from .sigmf_meta import JOURNAL_SUFFIX, plan_to_json, sigmf_package, stem_of, with_journal
from .storage import PathLike, check_writable, replacing


class SigmfWriter:
    """Metadata reaches the disk before the samples that it describes, so a kill loses neither.

    An earlier recording of the same name is replaced when the first samples come, and not before.
    """

    def __init__(
        self, path: PathLike, channels: int, description: dict[str, Any], scan: Plan
    ) -> None:
        sigmf_package()
        self._data, self._meta, self._journal = (
            Path(stem_of(path) + suffix)
            for suffix in (".sigmf-data", ".sigmf-meta", JOURNAL_SUFFIX)
        )
        check_writable(self._data)
        version = f"{description['hadtrx:version']}.0.0"
        self._global = description | {
            "core:datatype": "cf32_le",
            "core:num_channels": channels,
            "core:recorder": "gr-hadtrx",
            "core:extensions": [{"name": "hadtrx", "version": version, "optional": True}],
        }
        self._pending: list[tuple[str, dict[str, Any]]] = []
        self._capture: dict[str, Any] = {}
        self._written = self._lost = 0
        self._schedule = Schedule(scan, 0)

    def note_plan(self, plan: Plan, elapsed: int = 0) -> None:
        self._schedule = Schedule(plan, self._written - elapsed)
        fields = plan_to_fields(plan) | {"elapsed": elapsed}
        self._note("annotations", {"hadtrx:plan": plan_to_json(fields)})

    def note_gap(self, samples: int) -> None:
        self._lost += samples
        self._schedule.lose(samples)
        self._note_capture({"hadtrx:lost_samples": samples})

    def note_packet(self) -> None:
        """As the gap that brings the plan to the start of a frame."""
        self.note_gap(self._schedule.next_boundary(self._written) - self._written)

    def note_frequency(self, frequency_hz: float) -> None:
        if frequency_hz != self._capture.get("core:frequency"):
            self._capture["core:frequency"] = frequency_hz
            self._note_capture({})

    def note_rate(self, rate_hz: float) -> None:
        """SigMF has one rate for a whole recording."""
        if not self._written:
            self._global["core:sample_rate"] = rate_hz
        elif rate_hz != (stored_hz := self._global.get("core:sample_rate")):
            raise DataError(
                f"the rate became {rate_hz:g} Hz, and the recording keeps {stored_hz or 'none'}; "
                "start a new recording for each rate"
            )

    def _note_capture(self, entry: dict[str, Any]) -> None:
        index = {"core:global_index": max(self._written + self._lost, 0)}
        self._note("captures", self._capture | index | entry)

    def _note(self, section: str, entry: dict[str, Any]) -> None:
        self._pending.append((section, {"core:sample_start": self._written} | entry))

    def write(self, samples: np.ndarray) -> None:
        """Append (samples, channels)."""
        try:
            if not self._written:
                self._begin()
            if self._pending:
                with open(self._journal, "a") as journal:
                    journal.writelines(json.dumps(entry) + "\n" for entry in self._pending)
                self._pending.clear()
            with open(self._data, "ab") as data:
                data.write(np.ascontiguousarray(samples, "<c8").data)
        except OSError as error:
            raise DataError(
                f"cannot write {self._data}: {error.strerror}; free some space"
            ) from None
        self._written += len(samples)

    def _begin(self) -> None:
        now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        captures = [{"core:sample_start": 0, "core:datetime": now}]
        self._metadata = {"global": self._global, "captures": captures, "annotations": []}
        with replacing(self._data):
            self._journal.unlink(missing_ok=True)
        self._write_metadata()

    def finish(self) -> None:
        """Fold the journal into the metadata. More samples may still follow."""
        with suppress(FileNotFoundError):
            if self._written:
                self._metadata = with_journal(self._metadata, self._journal)
                self._write_metadata()
                self._journal.unlink()

    def _write_metadata(self) -> None:
        recording = sigmf_package().SigMFFile(metadata=self._metadata)
        with replacing(self._meta) as file:
            file.write(recording.dumps().encode() + b"\n")
