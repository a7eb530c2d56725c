"""Holds the beams on the emitters.

The plan itself contains the rescans, so a wrong lobe is corrected however late the feedback comes.
A held slot cannot tell lobes apart, and so counts only while it joins up with the last scan.
Distances are in beam widths.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...model.plan import Frame
from ...model.scans import aimed_frame
from ...model.shifters import Request
from ...model.space import Space
from ..estimators.mixture import Mixture, MixtureFit, fit_mixture
from ..estimators.paths import Paths, fit_paths
from ..frontend.framing import Chunk, Looks
from ..frontend.whitening import Whitener
from ..inference.coherent import path_estimates
from ..inference.decision import Problem, judge_frames
from ..inference.mixture_rows import estimates_of
from ..inference.several import distinct, strongest_first
from ..manifold.pattern import fewest_slots
from ..records import Estimates, TimedEstimates, by_frame
from ..settings import Settings

_STEADY_PER_LEAD, _LONGEST_LEAD_SAMPLES = 12, 4096
_HOLDS_PER_SCAN_SLOT = 6  # held slots between rescans, for each slot of the scan
_SQUINT = 0.08  # subarray beam widths off the aim before re-aiming; it costs 2% of the gain
_AIM_SIGMAS = 3.0
# From one row to the next, an emitter may drift by this much, and as much again every few slots,
# but never by over this share of a subarray's beam.
_DRIFT, _DRIFT_SLOTS, _LONGEST_DRIFT = 0.3, 4, 1 / np.pi
_JOIN_SIGMAS = 4.0
_DEEPEST_FADE = 10.0  # a held beam's side lobes are weaker than this
# A rescan that fits worse than this share of the row before it was spoilt by a jump, and is
# dropped.
_CORRUPTED_FIT = 0.9
_VISIBLE_SIGMAS = 4.0
_CHAINS_TO_SEE_ERRORS = 4  # a held slot of fewer shows one error of phase at most
# A held slot with this many times its scan's distortion has met something new, and keeps its own
# bias.
_MORE_DISTORTED = 2.0
# One chain finds a direction from the powers of neighbouring beams. The outer two show the noise.
_ONE_CHAIN_OFFSETS = np.array([[0, -0.5, 0.5, -1, 1, 0, 0], [0, 0, 0, 0, 0, -0.5, 0.5]])


def placed(rows: Estimates, chunk: Chunk) -> TimedEstimates:
    sample = chunk.starts[rows.frame]
    centre = sample + rows.centre_slot * chunk.slot_samples
    return rows.extended(TimedEstimates, sample, centre, np.ones(len(sample), int))


class _Tracker:
    """Without a list of `requests` it only measures, under plans that another asks for.

    An earlier tracker may have `promised` the shifters that they could run up to some sample.
    """

    def __init__(
        self, settings: Settings, space: Space, requests: list[Request] | None, promised: int
    ) -> None:
        self.change(settings, space)
        self._requests = [] if requests is None else requests
        self._steering = settings.steers and settings.mode == "track" and requests is not None
        self._wanted: Frame | None = None
        self._aims = np.empty((space.dimensions, 0))
        self._scanned_at = 0
        self._missed = False
        self._changed_at: int | None = None
        self._promised = promised

    def change(self, settings: Settings, space: Space) -> None:
        """To those in which the track still holds."""
        self.settings, self.space = settings, space

    def starts_at(self, decided_at: int) -> int:
        """When a plan takes effect.

        The longer a track has been steady, the further a simulation may run ahead of the sink.
        """
        slot = self.settings.fixed_scan.slot_samples
        changed_at = decided_at if self._changed_at is None else self._changed_at
        lead_samples = min((decided_at - changed_at) // _STEADY_PER_LEAD, _LONGEST_LEAD_SAMPLES)
        return max(
            decided_at + max(self.settings.lead_slots * slot, lead_samples),
            changed_at,
            self._promised,
        )

    def _slack(self, rows: Estimates) -> np.ndarray:
        """How far each may be from the aim."""
        return _SQUINT * self.space.widening + _AIM_SIGMAS * self.space.in_beams(rows.sigma)

    def _is_wanted(self, frame: Frame) -> bool:
        return self._wanted is not None and frame.aims_deg == self._wanted.aims_deg

    def _hold_frame(self, points: np.ndarray) -> Frame:
        space, array = self.space, self.settings.array
        if array.subarrays == 1:
            offsets = _ONE_CHAIN_OFFSETS[: space.dimensions, : 3 + 2 * space.dimensions]
            points = points + offsets * space.beamwidth
        return aimed_frame(array, "hold", *space.directions_deg(space.folded(points)))

    def _request(self, points: np.ndarray, decided_at: int) -> None:
        """Hold on `points`, or scan if there are none. Rescans keep to their timetable."""
        settings, scan = self.settings, self.settings.fixed_scan
        self._changed_at = at = self.starts_at(decided_at)
        self._aims, self._wanted = points, self._hold_frame(points) if points.size else None
        if not (hold := self._wanted):
            return self._requests.append(Request(scan, at))
        slots = scan.frames[0].slots
        between = settings.rescan_slots or _HOLDS_PER_SCAN_SLOT * slots
        due = (between - (at - self._scanned_at) // scan.slot_samples) % (between + slots)
        holds = max(between // hold.slots, 1)
        before = min(due // hold.slots, holds)
        order = (0,) * before + (1,) + (0,) * (holds - before)
        self._requests.append(Request(replace(scan, frames=(hold, *scan.frames), order=order), at))

    def _joins(self, now: TimedEstimates, before: TimedEstimates, slot_samples: int) -> np.ndarray:
        """Which rows continue those `before`, pair by pair.

        A row must be within drift + 4·(σ_now + σ_before) beam widths, where the drift grows with
        the time between them, and must not have faded to a side lobe's level. An emitter that
        jumped fails one of the two: it is elsewhere in the lobe, or far weaker in another.
        """
        space, chains = self.space, self.settings.array.subarrays
        slots = (now.centre_sample - before.centre_sample) / slot_samples
        drift = np.minimum(_DRIFT * (1 + slots / _DRIFT_SLOTS), _LONGEST_DRIFT * space.widening)
        reach = drift + _JOIN_SIGMAS * space.in_beams(now.sigma + before.sigma)
        # With few chains, a wrong lobe's side lobe is not much weaker.
        fade = min(_DEEPEST_FADE, max(chains, 2) ** 2)
        # Unless the chains outnumber the emitters, the noise and so the SNR are known only roughly.
        emitters = len(now) if self.settings.most_emitters > 1 else 1
        level, earlier = (now.snr, before.snr) if chains > emitters else (now.power, before.power)
        return (space.distance(now.point, before.point) < reach) & (level > earlier / fade)


class SingleTracker(_Tracker):
    """For one emitter. It judges a whole chunk at once, and loops only over its decisions."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        point, value = np.full((self.space.dimensions, 1), np.nan), np.full(1, np.nan)
        self._last = TimedEstimates(
            *[np.zeros(1, int), *[point] * 4, *[value] * 5, point, *[value] * 4]
        )
        # The last scan's `distortion_ratio` and `bias`.
        self._scan_errors = np.vstack([value, point])
        self._last_trusted = self._last_held = False

    def review(self, chunk: Chunk, scanned: TimedEstimates, whitener: Whitener) -> TimedEstimates:
        """Adds the held slots to the scans' rows, and requests plans."""
        one_chain = self.settings.array.subarrays == 1
        holds = [
            batch
            for batch in chunk.batches
            if batch.frame.kind == "hold"
            and (
                batch.frame.slots >= fewest_slots(self.space.dimensions)
                if one_chain
                else batch.frame.slots == 1
            )
        ]
        if not (holds or self._steering or self._last_held):
            if len(scanned):
                self._last, self._last_trusted = scanned[-1:], True
                self._scan_errors = np.vstack([self._last.distortion_ratio, self._last.bias])
            return scanned
        tables = [placed(self._measure(batch, chunk, whitener), chunk) for batch in holds]
        rows = by_frame([scanned, *tables])
        held = np.zeros(len(chunk.starts), bool)
        for batch in holds:
            held[batch.places] = True
        rows = replace(rows, bias=self._shared_bias(rows, held[rows.frame]))
        trusted, confirms = self._verify(rows, held[rows.frame], chunk.plan.slot_samples)
        if self._steering:
            self._steer(chunk, rows[trusted], holds)
        # A rescan that only confirms the track would smear a moving emitter over its slots.
        return rows[trusted & ~confirms]

    def _measure(self, batch: Looks, chunk: Chunk, whitener: Whitener) -> Estimates:
        """The rows of held slots, searched only near the beam's aim.

        On a line, the K chains are a digital array whose phase is M·ψ. So its errors are divided by
        M, and its levels by the beam's gain at the emitter.
        """
        line = whitener.held_line(batch.frame)
        aperture = line.aperture if line else whitener.held(batch.frame)
        problem = Problem(
            aperture, chunk.snapshots, self.settings.false_alarm, self.settings.estimator
        )
        rows = judge_frames(batch.covariances, problem, None, batch.squint).rows()
        if not line:
            return replace(rows, frame=batch.places[rows.frame])
        (point, gain), size = line.convert(rows.point), self.settings.array.subarray_size
        errors = {"sigma": rows.sigma / size, "bias": rows.bias / size}
        levels = {"snr": rows.snr / gain, "power": rows.power / gain}
        return replace(rows, frame=batch.places[rows.frame], point=point, **errors, **levels)

    def _shared_bias(self, rows: TimedEstimates, held: np.ndarray) -> np.ndarray:
        """A held slot shows less of the array's errors than a scan, so it takes the last scan's.

        Noise alone leaves a little in every scan, which must not pass into so many rows.
        """
        both = np.hstack([self._scan_errors, np.vstack([rows.distortion_ratio, rows.bias])])
        latest = np.maximum.accumulate(np.append(0, np.where(held, 0, 1 + np.arange(len(held)))))
        self._scan_errors, scans = both[:, latest[-1:]], both[:, latest[1:]]
        chains = self.settings.array.subarrays
        shared = held & (scans[0] >= 0 if chains < _CHAINS_TO_SEE_ERRORS else scans[0] > 0)
        worse = rows.distortion_ratio > _MORE_DISTORTED * scans[0]
        worse |= chains == 1 and self.settings.wideband  # each frame has a squint of its own
        return np.where(shared, np.maximum(scans[1:], rows.bias * worse), rows.bias)

    def _verify(
        self, rows: TimedEstimates, held: np.ndarray, slot_samples: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which rows lead back to a scan without a break, and which scans only confirm them."""
        if not len(held):
            return held, held
        before = TimedEstimates.joined([self._last, rows[:-1]])
        joins, number = self._joins(rows, before, slot_samples), np.arange(len(held))
        was_held = np.concatenate([[self._last_held], held[:-1]])
        # A jump during a rescan may leave it nothing but side lobes, which then fit poorly.
        corrupted = was_held & ~joins & (rows.fit < _CORRUPTED_FIT * before.fit)
        scanned_at = np.where(held | corrupted, -1 if self._last_trusted else -3, number)
        broken_at = np.where(corrupted | (held & ~joins), number, -2)
        trusted = np.maximum.accumulate(scanned_at) > np.maximum.accumulate(broken_at)
        after_hold = was_held & np.concatenate([[self._last_trusted], trusted[:-1]])
        self._last, self._last_trusted, self._last_held = rows[-1:], trusted[-1], held[-1]
        return trusted, ~held & joins & after_hold

    def _steer(self, chunk: Chunk, rows: TimedEstimates, holds: list[Looks]) -> None:
        count = len(chunk.starts)
        points, slack = np.full((self.space.dimensions, count), np.nan), np.full(count, np.nan)
        points[:, rows.frame], slack[rows.frame] = rows.point, self._slack(rows)
        scan, missed = np.zeros((2, count), bool)
        for batch in chunk.batches:
            scan[batch.places] = batch.frame.kind == "scan"
            missed[batch.places] = batch.frame.kind in ("scan", "hold")
        missed[rows.frame] = False
        twice = missed & np.concatenate([[self._missed], missed[:-1]])
        scanned_at = np.maximum.accumulate(np.where(scan, chunk.ends, self._scanned_at))
        frame = 0
        while frame < count:
            if self._wanted:
                # Misses under an older aim say nothing about the plan that is on its way.
                lost = missed & scan
                for batch in holds:
                    lost[batch.places] = twice[batch.places] & self._is_wanted(batch.frame)
                due = lost[frame:] | (
                    self.space.distance(points[:, frame:], self._aims) > slack[frame:]
                )
            else:
                due = ~np.isnan(slack[frame:])
            if not due.any():
                break
            frame += int(due.argmax())
            self._scanned_at = int(scanned_at[frame])
            self._request(
                points[:, frame : frame if missed[frame] else frame + 1], int(chunk.ends[frame])
            )
            frame += 1
        self._scanned_at, self._missed = int(scanned_at[-1]), bool(missed[-1])


class SeveralTracker(_Tracker):
    """For several emitters: a held frame has a slot for each, and fits all of them together."""

    _last: TimedEstimates | None = None

    def review(self, chunk: Chunk, scanned: TimedEstimates, whitener: Whitener) -> TimedEstimates:
        """Adds the held frames to the scans' rows, and requests plans."""
        tables, first = [scanned], 0
        if not self._steering and {batch.frame.kind for batch in chunk.batches} == {"scan"}:
            first = max(int(batch.places[-1]) for batch in chunk.batches)  # only the last matters
        for index, frame, covariances in chunk.in_order(first):
            if frame.kind == "scan":
                self._last = (
                    scanned[slice(*np.searchsorted(scanned.frame, [index, index + 1]))] or None
                )
                self._scanned_at, lost = int(chunk.ends[index]), self._last is None
            elif frame.kind == "hold":
                followed = self._last and self._follow(
                    self._last, index, frame, covariances[None], chunk, whitener
                )
                lost = not followed and self._missed and self._is_wanted(frame)
                self._missed = not followed
                if followed:
                    self._last = followed
                    tables.append(followed)
            else:
                continue
            if self._steering:
                self._steer(lost, int(chunk.ends[index]))
        return by_frame(tables)

    def _off_aim(self, points: np.ndarray, aims: np.ndarray) -> np.ndarray:
        return self.space.distance(points[..., None], aims[:, None]).min(1, initial=np.inf)

    def _follow(
        self,
        last: TimedEstimates,
        index: int,
        frame: Frame,
        covariances: np.ndarray,
        chunk: Chunk,
        whitener: Whitener,
    ) -> TimedEstimates | None:
        """The `last` emitters, fitted jointly to one held frame (1, S, K, K), from where they were.

        None unless each is still in a beam, joins its last row, is resolved from the others, and
        has an array SNR of over 4/√L.
        """
        if (self._off_aim(last.point, whitener.aims(frame)) > self.space.widening / 2).any():
            return None
        aperture, snapshots = whitener.aperture(frame), chunk.snapshots
        start = Mixture(last.point[..., None], last.power[:, None], last.power[:1] / last.snr[:1])
        model: MixtureFit | Paths
        if self.settings.coherent:
            model = fit_paths(start, covariances, aperture, snapshots)
            rows = path_estimates(model, np.array([index]), covariances, aperture, snapshots, True)
            rows = replace(rows, group=last.group)  # held beams may have each other in a null
        else:
            model = fit_mixture(start, covariances, aperture, snapshots)
            rows = estimates_of(model, np.array([index]), aperture, snapshots, as_listed=True)
        visible = rows.snr * self.settings.array.antennas > _VISIBLE_SIGMAS / snapshots**0.5
        joins = self._joins(placed(rows, chunk), last, chunk.plan.slot_samples)
        if (joins & visible & distinct(model, snapshots, self.space)).all():
            return placed(strongest_first(rows), chunk)
        return None

    def _steer(self, lost: bool, decided_at: int) -> None:
        if lost:
            self._last = None
            if self._wanted:
                self._request(self._aims[:, :0], decided_at)
        elif last := self._last:
            strayed = self._off_aim(last.point, self._aims) > self._slack(last)
            if self._aims.shape != last.point.shape or strayed.any():
                self._request(last.point, decided_at)
