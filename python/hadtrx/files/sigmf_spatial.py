"""Joins SigMF streams into one recording, as the `spatial` extension (1.1) says.

Its x axis is the boresight, z is up, and its azimuths run clockwise.
"""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..errors import DataError
from ..log import logger
from ..model.layouts import unit_vector
from .samples import Event, Joined, Part, Recording

_EVEN = 0.03  # of the spacing; a line whose gaps differ by less is uniform
_STRAIGHT = 1e-3  # of its length


@dataclass
class Stream:
    """One SigMF recording. Its captures have a `start` within its samples."""

    recording: Recording
    info: dict[str, Any]
    captures: list[dict[str, Any]]


class _Run(NamedTuple):
    """Samples that are `start` to `stop` on the clock that the streams share."""

    start: int
    stop: int
    place: int  # of `start`, in the stream's own samples
    capture: dict[str, Any]


def _runs(stream: Stream) -> list[_Run]:
    length, runs, ahead = stream.recording.length, [], 0
    places = [min(capture["start"], length) for capture in stream.captures[1:]]
    for capture, first, last in zip(stream.captures or [{}], [0, *places], [*places, length]):
        if "core:global_index" in capture:
            ahead = (
                checks.integer("core:global_index", capture["core:global_index"], 0)
                - capture["start"]
            )
        runs.append(_Run(first + ahead, last + ahead, first, capture))
    return [run for run in runs if run.stop > run.start]


def _shared(each: list[list[_Run]]) -> list[tuple[int, int, list[_Run]]]:
    """The spans that every stream has, with each one's run there."""
    if len(each) == 1:
        return [(run.start, run.stop, [run]) for run in each[0]]
    edges = sorted({edge for runs in each for run in runs for edge in run[:2]})
    starts, spans = [[run.start for run in runs] for runs in each], []
    for start, stop in zip(edges, edges[1:]) if all(each) else ():  # noqa: RUF007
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
    axes = _place_antennas(streams, collection, recording)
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
        recording.calibration_deg = _bearing(wanted, axes)
    spans = [
        span for span, note in zip(spans, notes) if (note == wanted if calibrating else not note)
    ]
    if spans:
        recording.events = _moved(recording.events, spans)
        recording.parts = [
            Joined([_part(stream, runs[number], start, stop) for start, stop, runs in spans])
            for number, stream in enumerate(streams)
        ]
    return recording


def _part(stream: Stream, run: _Run, start: int, stop: int) -> Part:
    offset_deg = checks.number("spatial:phase_offset", run.capture.get("spatial:phase_offset", 0))
    turn = np.exp(-1j * np.radians(offset_deg))
    return Part(stream.recording.parts[0], run.place + start - run.start, stop - start, turn)


def _moved(events: list[Event], spans: list[tuple[int, int, list[_Run]]]) -> list[Event]:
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


def _place_antennas(
    streams: list[Stream], collection: dict[str, Any], recording: Recording
) -> np.ndarray:
    """Sets the positions and the heading. Returns our axes, as rows in SigMF's.

    Angles to a line count from its own axis, which runs from its first antenna to its last.
    """
    points, first, axes = list[Any](), 0, np.eye(3)
    for stream in streams:
        sections = (*stream.captures[:1], collection, stream.info)
        geometry: list = next(
            filter(None, (s.get("spatial:element_geometry") for s in sections)), []
        )
        count = stream.recording.channels
        first = checks.integer(
            "spatial:channel_index", stream.info.get("spatial:channel_index", first), 0
        )
        points += geometry if len(geometry) == count else geometry[first : first + count]
        if len(streams) == 1 and len(geometry) > count and not first:
            points = geometry  # of all the antennas behind the chains
        first += count
    if len(points) < max(len(streams), 2) or not all("point" in point for point in points):
        return axes
    points_m = checks.table("spatial:element_geometry", [point["point"] for point in points], float)
    along = points_m[-1] - points_m[0]
    length_m, steps_m = np.linalg.norm(along), np.diff(points_m, axis=0)
    even = np.abs(steps_m - steps_m.mean(0)).max() < _EVEN * length_m / len(steps_m)
    if even or np.abs(np.cross(points_m - points_m[0], along)).max() < _STRAIGHT * length_m**2:
        axes = along[None] / length_m
        places_m = np.linspace(0, length_m, len(points_m)) if even else points_m @ axes[0]
        points_m = np.outer(places_m, [1, 0, 0])
    recording.positions_m = points_m
    capture = (streams[0].captures or [{}])[0]
    azimuth_deg = capture.get("spatial:aperture_bearing", {}).get(
        "azimuth", capture.get("spatial:aperture_azimuth")
    )
    # A line along +y would have its angles behind the boresight, so it gets no heading.
    if (
        azimuth_deg is not None
        and not capture.get("spatial:aperture_rotation")
        and (len(axes) == 3 or axes[0, 1] < -0.999)
    ):
        recording.heading_deg = (
            checks.number("the aperture's azimuth", azimuth_deg) + 90 * (len(axes) == 1)
        ) % 360
    return axes


def _bearing(note: dict[str, Any], axes: np.ndarray) -> tuple[float, float] | None:
    """A calibration signal's azimuth and elevation, as we count them."""
    if "azimuth" not in (bearing := note.get("bearing", {})):
        return None
    across_deg, up_deg = (
        checks.number(key, bearing.get(key, 0)) for key in ("azimuth", "elevation")
    )
    if len(axes) == 3:
        return -across_deg % 360, up_deg
    return float(
        np.degrees(np.arccos(np.clip(unit_vector(-across_deg, up_deg) @ axes[0], -1, 1)))
    ), 0.0
