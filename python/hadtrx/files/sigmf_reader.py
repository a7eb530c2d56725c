"""Opens SigMF recordings, archives and collections, without loading their samples."""

import tarfile
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from .. import checks
from ..errors import DataError
from ..log import logger
from ..model.geometry import MAX_ANTENNAS
from .samples import Event, RawSamples, Recording, component_type
from .sigmf_array import read_description
from .sigmf_meta import (
    FORMAT,
    JOURNAL_SUFFIX,
    VERSION,
    plan_from_json,
    sigmf_package,
    stem_of,
    with_journal,
)
from .sigmf_spatial import Stream, assemble
from .storage import MAX_JSON_BYTES, check_version, file_size, parse_json

SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf")
_EXTENSIONS = "hadtrx", "spatial", "antenna"


class _Extent(NamedTuple):
    path: Path
    offset: int
    size: int

    def json(self) -> dict[str, Any]:
        if not 0 < self.size <= MAX_JSON_BYTES:
            raise DataError("its metadata is empty or over the limit of 1 GiB; make it again")
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            return parse_json(file.read(self.size))


class _Folder:
    """The files beside a recording, or the members of an archive, which is never unpacked."""

    def __init__(self, path: Path) -> None:
        self.path, self.members = path, None
        if path.suffix not in SUFFIXES[:3]:
            file_size(path)
            with tarfile.open(path, "r:") as archive:
                self.members = {
                    PurePosixPath(member.name).name: _Extent(path, member.offset_data, member.size)
                    for member in archive
                    if member.isfile() and not PurePosixPath(member.name).name.startswith("._")
                }

    def find(self, name: str) -> _Extent:
        name = PurePosixPath(name).name
        if self.members is None:
            return _Extent(self.path.parent / name, 0, file_size(self.path.parent / name))
        if name not in self.members:
            raise DataError(f"the archive lacks {name}; pack it again")
        return self.members[name]

    def entry(self) -> str:
        """The collection or recording to open."""
        if self.members is None:
            return self.path.name
        for suffix in (".sigmf-collection", ".sigmf-meta"):
            if len(names := [name for name in self.members if name.endswith(suffix)]) == 1:
                return names[0]
        raise DataError(
            f"the archive has {len(names)} recordings and no collection to order them; unpack it "
            "and name the files in the order of the channels"
        )


def open_sigmf(path: Path, calibrating: bool = False) -> Recording:
    folder = _Folder(path)
    if not (entry := folder.entry()).endswith(".sigmf-collection"):
        return assemble([_open_stream(folder, stem_of(entry))], {}, calibrating)
    collection = folder.find(entry).json()["collection"]
    _check_extensions(collection)
    names = [s["name"] if isinstance(s, dict) else s[0] for s in collection["core:streams"]]
    checks.integer("the number of streams", len(names), 1, MAX_ANTENNAS)
    return assemble(
        [_open_stream(folder, stem_of(name)) for name in names], collection, calibrating
    )


def _open_stream(folder: _Folder, stem: str) -> Stream:
    metadata = folder.find(stem + ".sigmf-meta").json()
    if (
        folder.members is None
        and (journal := folder.path.with_name(stem + JOURNAL_SUFFIX)).exists()
    ):
        metadata = with_journal(metadata, journal)
    if not isinstance(metadata["global"], dict):
        raise DataError("its `global` is not an object; make it again")
    meta = sigmf_package().SigMFFile(metadata={"captures": [], "annotations": []} | metadata)
    info, captures = meta.get_global_info(), meta.get_captures()
    _check_extensions(info)
    check_version(FORMAT, info.get("hadtrx:version", VERSION), VERSION)
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise DataError("headers within the samples are not supported; save it as plain SigMF")

    data = folder.find(info.get("core:dataset", stem + ".sigmf-data"))
    header = checks.integer(
        "core:header_bytes", (captures or [{}])[0].get("core:header_bytes", 0), 0
    )
    size = (
        data.size
        - header
        - checks.integer("core:trailing_bytes", info.get("core:trailing_bytes", 0), 0)
    )
    channels = checks.integer(
        "core:num_channels", info.get("core:num_channels", 1), 1, MAX_ANTENNAS
    )
    component = component_type(info["core:datatype"])
    length, rest = divmod(max(size, 0), 2 * component.itemsize * channels)
    if rest:
        logger.warning("%s is cut off within a sample; reading the %d before it", stem, length)
    samples = RawSamples(data.path, component, (length, channels), data.offset + header)

    recording = Recording(str(folder.path), [samples])
    first = checks.integer("core:offset", info.get("core:offset", 0), 0)
    recording.events = _events(captures, meta.get_annotations(), first)
    if rate_hz := info.get("core:sample_rate"):
        recording.sample_rate_hz = checks.number("core:sample_rate", rate_hz, 0, 1e12)
    read_description(info, recording)

    def placed(entries: list[dict]) -> list[dict]:
        return [entry | {"start": _start(entry, first)} for entry in entries]

    return Stream(recording, info, placed(captures), placed(meta.get_annotations()))


def _check_extensions(section: dict[str, Any]) -> None:
    """SigMF forbids reading a recording without an extension that it does not call optional."""
    listed = section.get("core:extensions", [])
    if isinstance(listed, dict):  # before SigMF 1.0: by name, a version or "optional"
        listed = [{"name": name, "optional": need == "optional"} for name, need in listed.items()]
    for extension in listed:
        if not extension.get("optional", True) and extension["name"] not in _EXTENSIONS:
            raise DataError(
                f"it needs the extension {extension['name']!r}, which gr-hadtrx does not know; if "
                "the samples mean the same without it, mark it optional in core:extensions"
            )


def _start(entry: dict, first: int) -> int:
    return max(checks.integer("core:sample_start", entry["core:sample_start"], 0) - first, 0)


def _events(captures: list[dict], annotations: list[dict], first: int) -> list[Event]:
    start = partial(_start, first=first)
    events, lost_before = [], None
    for capture in captures:
        lost = capture.get("hadtrx:lost_samples")
        if "core:global_index" in capture:
            total = checks.integer("core:global_index", capture["core:global_index"], 0) - start(
                capture
            )
            if lost is None and start(capture) and total != (lost_before or 0):
                lost = total - (lost_before or 0)
            lost_before = total
        if lost is not None:
            events.append(Event(start(capture), "gap", checks.integer("a gap", lost, -(2**53))))
        if "core:frequency" in capture:
            frequency_hz = checks.number("core:frequency", capture["core:frequency"])
            events.append(Event(start(capture), "frequency", frequency_hz))
    for note in annotations:
        if "hadtrx:plan" in note:
            events.append(Event(start(note), "plan", plan_from_json(note["hadtrx:plan"])))
    return sorted(events, key=lambda event: event.sample)
