"""Holds the beams on the emitters.

The plan itself contains the rescans, so a wrong lobe is corrected however late the feedback comes.
A held slot cannot tell lobes apart, and so counts only while it joins up with the last scan.
"""

import numpy as np

from ..model.geometry import wrap_rad
from ..model.plan import Plan, aimed_frame, scan_frame
from ..model.shifters import Request
from .framer import Batch, Chunk
from .mixture import fit_mixture
from .optics import Optics
from .rows import Rows, join_in_order, take
from .settings import Settings
from .several import as_rows, distinct
from .single import estimate_one

_COMPARED = ("phase_rad", "sigma_rad", "snr", "fit", "centre_sample")


class _Tracker:
    def __init__(self, settings: Settings, requests: list[Request]) -> None:
        self.settings = settings
        self._requests = requests
        self._steering = settings.steers and settings.mode == "track"
        self._wanted_deg: tuple[float, ...] = ()
        self._scanned_at = 0
        self._missed = False
        # Costs a subarray 2% of its gain.
        self._squint_rad = 0.5 / settings.array.subarray_size

    def _request(self, phases_rad: np.ndarray, decided_at: int) -> None:
        """Hold on `phases_rad`, or scan if there are none. Rescans keep to their timetable."""
        settings, array = self.settings, self.settings.array
        slot_samples = settings.snapshots + settings.settle
        at = decided_at + settings.lead_slots * slot_samples
        self._wanted_deg = tuple(array.angle_deg(settings.into_sector(phases_rad)).tolist())
        if not self._wanted_deg:
            self._requests.append(Request(settings.scan_plan(), at))
            return
        hold = aimed_frame(array, "hold", self._wanted_deg)
        between = settings.rescan_slots or 6 * array.subarray_size
        due = (between - (at - self._scanned_at) // slot_samples) % (between + array.subarray_size)
        holds = max(between // hold.slots, 1)
        before = min(due // hold.slots, holds)
        order = (0,) * before + (1,) + (0,) * (holds - before)
        plan = Plan((hold, scan_frame(array)), settings.snapshots, settings.settle, order)
        self._requests.append(Request(plan, at))

    def _joins(self, now: Rows, before: Rows, slot_samples: int) -> np.ndarray:
        """An emitter that jumped is either elsewhere in the lobe, or far weaker in another."""
        array = self.settings.array
        slots = (now["centre_sample"] - before["centre_sample"]) / slot_samples
        drift_rad = 0.3 * array.beamwidth_rad * (1 + slots / 4)
        reach_rad = np.minimum(drift_rad, 2 / array.subarray_size) + 4 * (
            now["sigma_rad"] + before["sigma_rad"]
        )
        near = np.abs(wrap_rad(now["phase_rad"] - before["phase_rad"])) < reach_rad
        return near & (now["snr"] > before["snr"] / min(10, array.subarrays**2))


def with_times(rows: Rows, chunk: Chunk) -> Rows:
    sample = chunk.starts[rows["frame"]]
    centre = sample + rows["centre_slot"] * chunk.plan.slot_samples
    return dict(rows, sample=sample, centre_sample=centre)


class SingleTracker(_Tracker):
    """For one emitter. It judges a whole chunk at once, and loops only over its decisions."""

    def __init__(self, settings: Settings, requests: list[Request]) -> None:
        super().__init__(settings, requests)
        self._last: Rows = {key: np.full(1, np.nan) for key in _COMPARED}
        self._last_sound = self._last_held = False

    def review(self, chunk: Chunk, scanned: Rows, optics: Optics) -> Rows:
        """Adds the held slots to the scans' rows, and requests plans."""
        holds = [b for b in chunk.batches if b.frame.kind == "hold" and b.frame.slots == 1]
        if not (holds or self._steering or self._last_held):
            if len(scanned["frame"]):
                self._last, self._last_sound = take(scanned, slice(-1, None)), True
            return scanned
        tables = [with_times(self._measure(batch, chunk.plan, optics), chunk) for batch in holds]
        rows = join_in_order([scanned, *tables], "frame")
        aims_deg = np.full(len(chunk.starts), np.nan)
        for batch in holds:
            aims_deg[batch.places] = batch.frame.aims_deg[0]
        sound, confirms = self._verify(rows, ~np.isnan(aims_deg[rows["frame"]]), chunk.plan)
        if self._steering:
            self._steer(chunk, take(rows, sound), aims_deg)
        # A rescan that only confirms the track would smear a moving emitter over its M slots.
        return take(rows, sound & ~confirms)

    def _measure(self, batch: Batch, plan: Plan, optics: Optics) -> Rows:
        size = optics.array.subarray_size
        aim_rad = optics.array.phase_rad(batch.frame.aims_deg[0])
        rows = estimate_one(
            batch.covariances, optics.held(batch.frame), plan.snapshots, self.settings.false_alarm
        )
        off_rad = wrap_rad(rows["phase_rad"] - size * aim_rad) / size
        return dict(
            rows,
            frame=batch.places[rows["frame"]],
            phase_rad=aim_rad + off_rad,
            sigma_rad=rows["sigma_rad"] / size,
            snr=rows["snr"] / np.interp(off_rad, *optics.main_lobe(batch.frame)),
        )

    def _verify(self, rows: Rows, held: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
        """Which rows lead back to a scan without a break, and which scans only confirm them."""
        if not len(held):
            return held, held
        before = {key: np.concatenate([self._last[key], rows[key][:-1]]) for key in _COMPARED}
        joins, number = self._joins(rows, before, plan.slot_samples), np.arange(len(held))
        was_held = np.concatenate([[self._last_held], held[:-1]])
        # A jump during a rescan may leave it nothing but side lobes, which then fit poorly.
        torn = was_held & ~joins & (rows["fit"] < 0.9 * before["fit"])
        scanned_at = np.where(held | torn, -1 if self._last_sound else -3, number)
        broken_at = np.where(torn | (held & ~joins), number, -2)
        sound = np.maximum.accumulate(scanned_at) > np.maximum.accumulate(broken_at)
        after_hold = was_held & np.concatenate([[self._last_sound], sound[:-1]])
        self._last = take(rows, slice(-1, None))
        self._last_sound, self._last_held = bool(sound[-1]), bool(held[-1])
        return sound, ~held & joins & after_hold

    def _steer(self, chunk: Chunk, rows: Rows, aims_deg: np.ndarray) -> None:
        count = len(aims_deg)
        phases_rad, slack_rad = np.full((2, count), np.nan)
        phases_rad[rows["frame"]] = rows["phase_rad"]
        slack_rad[rows["frame"]] = self._squint_rad + 3 * rows["sigma_rad"]
        scan, missed = np.zeros((2, count), bool)
        for batch in chunk.batches:
            scan[batch.places] = batch.frame.kind == "scan"
            missed[batch.places] = batch.frame.kind in ("scan", "hold")
        missed[rows["frame"]] = False
        twice = missed & np.concatenate([[self._missed], missed[:-1]])
        scanned_at = np.maximum.accumulate(np.where(scan, chunk.ends, self._scanned_at))
        frame = 0
        while frame < count:
            ahead = slice(frame, None)
            if self._wanted_deg:
                wanted_rad = self.settings.array.phase_rad(self._wanted_deg[0])
                due = np.abs(wrap_rad(phases_rad[ahead] - wanted_rad)) > slack_rad[ahead]
                # Misses under an older aim say nothing about the plan that is on its way.
                due |= (missed & scan)[ahead] | (twice & (aims_deg == self._wanted_deg[0]))[ahead]
            else:
                due = ~np.isnan(phases_rad[ahead])
            if not due.any():
                break
            frame += int(due.argmax())
            self._scanned_at = int(scanned_at[frame])
            self._request(phases_rad[frame : frame + (not missed[frame])], int(chunk.ends[frame]))
            frame += 1
        self._scanned_at, self._missed = int(scanned_at[-1]), bool(missed[-1])


class SeveralTracker(_Tracker):
    """For several emitters: a held frame has a slot for each, and fits all of them together."""

    def __init__(self, settings: Settings, requests: list[Request]) -> None:
        super().__init__(settings, requests)
        self._last: Rows | None = None

    def review(self, chunk: Chunk, scanned: Rows, optics: Optics) -> Rows:
        """Adds the held frames to the scans' rows, and requests plans."""
        tables = [scanned]
        for index, frame, covariances in chunk.in_order():
            if frame.kind == "scan":
                found = take(scanned, slice(*np.searchsorted(scanned["frame"], [index, index + 1])))
                self._last = found if len(found["frame"]) else None
                self._scanned_at, lost = int(chunk.ends[index]), self._last is None
            elif frame.kind == "hold":
                batch = Batch(frame, np.array([index]), covariances[None].astype(complex))
                followed = self._last and self._follow(self._last, batch, chunk, optics)
                lost = not followed and self._missed and frame.aims_deg == self._wanted_deg
                self._missed = not followed
                if followed:
                    self._last = followed
                    tables.append(followed)
            else:
                continue
            if self._steering:
                self._steer(lost, int(chunk.ends[index]))
        return join_in_order(tables, "frame")

    def _follow(self, last: Rows, batch: Batch, chunk: Chunk, optics: Optics) -> Rows | None:
        aims_rad = optics.array.phase_rad(batch.frame.aims_deg)
        off_rad = np.abs(wrap_rad(last["phase_rad"][:, None] - aims_rad)).min(1)
        if (off_rad > np.pi / optics.array.subarray_size).any():
            return None
        aperture, snapshots = optics.aperture(batch.frame), chunk.plan.snapshots
        start = last["phase_rad"][None], last["power"][None]
        model = fit_mixture(batch.covariances, aperture, *start, snapshots, self.settings.coherent)
        figures = model.figures(snapshots, self.settings.coherent)
        now = {key: column[0] for key, column in figures.items()}
        now = with_times(dict(now, frame=batch.places), chunk)
        visible = now["snr"] * optics.array.antennas > 4 / snapshots**0.5
        if (
            self._joins(now, last, chunk.plan.slot_samples) & visible & distinct(figures, aperture)
        ).all():
            return with_times(as_rows(figures, batch.places), chunk)
        return None

    def _steer(self, lost: bool, decided_at: int) -> None:
        if lost:
            self._last = None
            if self._wanted_deg:
                self._request(np.empty(0), decided_at)
        elif self._last:
            phases_rad = self._last["phase_rad"]
            wanted_rad = self.settings.array.phase_rad(self._wanted_deg)
            off_rad = np.abs(wrap_rad(phases_rad[:, None] - wanted_rad)).min(1, initial=np.pi)
            slack_rad = self._squint_rad + 3 * self._last["sigma_rad"]
            if len(wanted_rad) != len(phases_rad) or (off_rad > slack_rad).any():
                self._request(phases_rad, decided_at)
