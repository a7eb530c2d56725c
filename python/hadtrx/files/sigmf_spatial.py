"""Joins SigMF streams into one recording, as the `spatial` extension (1.1) says."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..errors import DataError
from ..log import logger
from .poses import Poses, Steps
from .samples import Event, Joined, Part, Recording
from .sigmf_geometry import (
    Geometry,
    boresight_deg,
    direction_deg,
    is_tilted,
    position_deg,
    unix_time_s,
)

# A capture that does not state these again keeps the last one's.
_LASTING = "spatial:element_geometry", "core:geolocation"


@dataclass
class Stream:
    """One SigMF recording. Its captures and annotations have a `start` within its samples."""

    recording: Recording
    info: dict[str, Any]
    captures: list[dict[str, Any]]
    annotations: list[dict[str, Any]]


class _Run(NamedTuple):
    """Samples that are `start` to `stop` on the clock that the streams share."""

    start: int
    stop: int
    place: int  # of `start`, in the stream's own samples
    capture: dict[str, Any]


_Span = tuple[int, int, list[_Run]]  # a start and a stop that all streams have, and each one's run


def _runs(stream: Stream) -> list[_Run]:
    length, runs, ahead, kept = stream.recording.length, [], 0, dict[str, Any]()
    places = [min(capture["start"], length) for capture in stream.captures[1:]]
    for capture, first, last in zip(stream.captures or [{}], [0, *places], [*places, length]):
        if "core:global_index" in capture:
            ahead = (
                checks.integer("core:global_index", capture["core:global_index"], 0)
                - capture["start"]
            )
        kept |= {key: capture[key] for key in _LASTING if capture.get(key)}
        runs.append(_Run(first + ahead, last + ahead, first, capture | kept))
    return [run for run in runs if run.stop > run.start]


def _shared(each: list[list[_Run]]) -> list[_Span]:
    if len(each) == 1:
        return [(run.start, run.stop, [run]) for run in each[0]]
    edges = sorted({edge for runs in each for run in runs for edge in run[:2]})
    starts, spans = [[run.start for run in runs] for runs in each], []
    for start, stop in pairwise(edges) if all(each) else ():
        runs = [own[bisect_right(firsts, start) - 1] for own, firsts in zip(each, starts)]
        if all(run.start <= start < run.stop for run in runs):
            spans.append((start, stop, runs))
    return spans


def assemble(streams: list[Stream], collection: dict[str, Any], calibrating: bool) -> Recording:
    """Only the calibration segments if `calibrating` and there are any, and otherwise the rest."""
    indices = [stream.info.get("spatial:channel_index") for stream in streams]
    if None not in indices and len(set(indices)) == len(indices):
        order = np.argsort([checks.integer("spatial:channel_index", index, 0) for index in indices])
        streams = [streams[place] for place in order]
    recording = streams[0].recording
    spans = _shared([_runs(stream) for stream in streams])
    if not spans and all(stream.recording.length for stream in streams):
        raise DataError("its streams share no samples, by core:global_index; correct those")
    notes = [
        next(filter(None, (r.capture.get("spatial:calibration") for r in runs)), None)
        for *_, runs in spans
    ]
    calibrating &= any(notes)
    if any(notes) and not calibrating:
        if all(notes):
            raise DataError("it holds only a calibration signal; give it to `gr-hadtrx calibrate`")
        logger.warning("%s: leaving out its calibration segments", recording.name)
    if calibrating:
        wanted = next(filter(None, notes))
    spans = [
        span for span, note in zip(spans, notes) if (note == wanted if calibrating else not note)
    ]
    geometries = [_geometry(streams, collection, runs) for *_, runs in spans]
    if calibrating:
        recording.calibration_deg = direction_deg(wanted.get("bearing", {}), geometries[0])
    if spans:
        starts = [0, *accumulate(stop - start for start, stop, _ in spans[:-1])]
        recording.positions_m = geometries[0].positions_m if geometries[0] else None
        recording.poses = _poses(streams[0], collection, [*zip(starts, spans, geometries)])
        events = _moved(recording.events, spans) + _geometry_events(starts, geometries)
        recording.events = sorted(events, key=lambda event: event.sample)
        recording.parts = [
            Joined([_part(stream, runs[number], start, stop) for start, stop, runs in spans])
            for number, stream in enumerate(streams)
        ]
    return recording


def _part(stream: Stream, run: _Run, start: int, stop: int) -> Part:
    offset_deg = checks.number("spatial:phase_offset", run.capture.get("spatial:phase_offset", 0))
    turn = np.exp(-1j * np.radians(offset_deg))
    return Part(stream.recording.parts[0], run.place + start - run.start, stop - start, turn)


def _moved(events: list[Event], spans: list[_Span]) -> list[Event]:
    """The first stream's events at their places among the spans, and a gap for what is left out."""
    moved, length, done, waiting = [], 0, 0, events[::-1]
    for start, stop, (run, *_) in spans:
        first = run.place + start - run.start
        if first > done:
            moved.append(Event(length, "gap", first - done))
        done = first + stop - start
        while waiting and waiting[-1].sample < done:
            sample, kind, value = waiting.pop()
            if kind == "plan" and sample < first:
                value = value | {"elapsed": value.get("elapsed", 0) + first - sample}
            moved.append(Event(length + max(sample - first, 0), kind, value))
        length += stop - start
    return moved


def _geometry(
    streams: list[Stream], collection: dict[str, Any], runs: list[_Run]
) -> Geometry | None:
    points, first = list[Any](), 0
    for stream, run in zip(streams, runs):
        sections = run.capture, collection, stream.info
        own: list = next(filter(None, (s.get("spatial:element_geometry") for s in sections)), [])
        count = stream.recording.channels
        first = checks.integer(
            "spatial:channel_index", stream.info.get("spatial:channel_index", first), 0
        )
        points += own if len(own) == count else own[first : first + count]
        if len(streams) == 1 and len(own) > count and not first:
            points = own  # of all the antennas behind the chains
        first += count
    if len(points) < max(len(streams), 2) or not all("point" in point for point in points):
        return None
    return Geometry.of(points)


def _geometry_events(starts: list[int], geometries: list[Geometry | None]) -> list[Event]:
    known = [(start, each.positions_m) for start, each in zip(starts, geometries) if each]
    if len({positions_m.shape for _, positions_m in known}) > 1:
        raise DataError("its captures differ in their number of antennas; split the recording")
    return [
        Event(start, "geometry", {"old_m": old_m.ravel(), "positions_m": new_m.ravel()})
        for (_, old_m), (start, new_m) in pairwise(known)
        if not np.array_equal(old_m, new_m)
    ]


def _poses(
    stream: Stream, collection: dict[str, Any], spans: list[tuple[int, _Span, Geometry | None]]
) -> Poses:
    """Each span comes with its first sample in the recording. A heading lasts until the next."""
    poses, rate_hz = Poses(), stream.recording.sample_rate_hz or np.inf
    noted = [(note["start"], boresight_deg(note)) for note in stream.annotations]
    noted = sorted(note for note in noted if note[1] is not None)
    facing_deg, is_level = boresight_deg(collection), True
    for first, (start, stop, (run, *_)), geometry in spans:
        capture, place = run.capture, run.place + start - run.start
        poses.positions_deg.note(first, position_deg(capture) or position_deg(stream.info))
        if (time_s := unix_time_s(capture)) is not None:
            poses.clock.note(first, (first, time_s + (start - run.start) / rate_hz))
        turns = [(place, facing_deg if (own_deg := boresight_deg(capture)) is None else own_deg)]
        count = bisect_right(noted, (place + stop - start,))
        turns, noted = turns + (noted[:count] if own_deg is None else []), noted[count:]
        is_level &= not is_tilted(capture)
        for sample, facing_deg in turns:
            if geometry and facing_deg is not None:
                is_level &= (heading := geometry.heading(facing_deg)) is not None
                poses.headings.note(first + max(sample - place, 0), heading)
    begins_unknown = len(poses.headings) > 1 and poses.headings[0][0] > 0
    if facing_deg is not None and (begins_unknown or not is_level):
        cause = "its first samples have no heading" if is_level else "its array is tilted"
        logger.warning("%s: %s, so no bearings are given", stream.recording.name, cause)
        poses.headings = Steps()
    return poses
