"""The learner keeps to its target, or says that it cannot."""

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Learner
from gnuradio.hadtrx.doa.tracking.identity import Identities
from gnuradio.hadtrx.log import Reporter
from gnuradio.hadtrx.model.space import space_of
from hypothesis import assume, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule
from reference import waves

SIGMA_DEG = 0.02


def frames(first, count, **paths):
    """Rows of the emitters `id0`, `id1` and so on, each at one angle or at one for each frame."""
    angles_deg = np.column_stack([np.broadcast_to(path, count) for path in paths.values()]).ravel()
    return {
        "sample": np.repeat(256 * np.arange(first, first + count), len(paths)),
        "angle_deg": angles_deg,
        "sigma_deg": np.full(len(angles_deg), SIGMA_DEG),
        "emitter": np.tile([int(name[2:]) for name in paths], count),
    }


def after(*spans, **options):
    learner, first = Learner(**options), 0
    for count, paths in spans:
        learner.update(frames(first, count, **paths))
        first += count
    return learner.estimate()


def test_one_frame_of_eve_alone_does_not_make_bob_a_rival():
    learned = after((20, {"id0": 50}), (1, {"id1": 70}), (600, {"id1": 70, "id0": 50}))
    assert (learned.angle_deg, learned.lost) == (pytest.approx(50), False)


def test_eve_is_not_followed_into_the_sector(caplog):
    walk = {"id1": np.linspace(70, 55, 300)}
    learned = after((20, {"id0": 50, "id1": 70}), (300, walk), sector_deg=(40, 60))
    assert (learned.angle_deg, learned.lost) == (pytest.approx(50), True)
    assert "the target is lost" in caplog.text


def test_nor_is_she_if_they_only_ever_took_turns():
    walk = {"id1": np.linspace(70, 55, 300)}
    learned = after((20, {"id0": 50}), (300, walk), sector_deg=(40, 60))
    assert (learned.angle_deg, learned.lost) == (pytest.approx(50), True)


def test_a_silent_bob_is_not_lost_while_eve_stays_outside_the_sector():
    assert not after((20, {"id0": 50, "id1": 70}), (300, {"id1": 70}), sector_deg=(40, 60)).lost


def test_bob_is_lost_outside_the_sector_and_found_on_his_return():
    out, back = ((100, {"id0": np.linspace(*ends, 100)}) for ends in ((55, 65), (65, 55)))
    assert after(out, sector_deg=(40, 60)).lost and not after(out, back, sector_deg=(40, 60)).lost


@pytest.mark.parametrize(("follow_jumps", "angle_deg"), [(True, 70), (False, 50)])
def test_a_lone_newcomer_is_announced_or_refused(follow_jumps, angle_deg, caplog):
    learned = after((20, {"id0": 50}), (20, {"id1": 70}), follow_jumps=follow_jumps)
    assert (learned.angle_deg, learned.lost) == (pytest.approx(angle_deg), not follow_jumps)
    assert ("emitter id 1 in place of 0" in caplog.text) == follow_jumps


def test_a_jump_that_proves_to_be_another_emitter_loses_the_target():
    assert after((20, {"id0": 50}), (20, {"id1": 70}), (50, {"id1": 70, "id0": 50})).lost


def test_once_there_were_two_a_new_id_is_no_jump():
    learned = after((20, {"id0": 50, "id1": 70}), (50, {"id2": 110}))
    assert (learned.angle_deg, learned.lost) == (pytest.approx(50), True)


def test_a_false_alarm_is_no_target():
    learned = after((1, {"id0": 130}), (50, {"id1": 50, "id2": 70}), follow_jumps=False)
    assert (learned.angle_deg, learned.lost) == (pytest.approx(50), False)


@pytest.mark.parametrize(
    ("then", "lost"),
    [
        ({"id0": 50, "id1": np.linspace(49, 40, 91)}, False),
        ({"id1": 50, "id0": np.linspace(49, 40, 91)}, True),  # the ids were swapped
        ({"id0": np.linspace(49, 40, 91)}, True),  # Bob fell silent, and Eve left with his id
    ],
)
def test_after_a_crossing_the_paths_decide_and_not_the_ids(then, lost):
    before = 90, {"id0": 50, "id1": np.linspace(60, 51.1, 90)}
    assert after(before, (11, {"id0": 50})).lost
    learned = after(before, (20, {"id0": 50}), (91, then))
    assert (learned.angle_deg, learned.lost) == (pytest.approx(50), lost)


def test_bob_is_found_again_after_a_measured_crossing():
    time, learner = np.arange(256 * 150), Learner()
    x = waves(64, [75 + 10 * time / len(time), 85 - 10 * time / len(time)], [12, 8], len(time))
    learner.update(hadtrx.estimate(x, hadtrx.Array(16, 4), sources=2))
    assert not learner.lost and learner.estimate().angle_deg == pytest.approx(85, abs=0.1)


class BobAndEve(RuleBasedStateMachine):
    """Two emitters come, go and walk, and get their ids from the sink's own labelling.

    They keep to what directions can expose: neither changes speed near the other or unseen.
    """

    MERGED_DEG, NEAR_DEG = 0.4, 4.0

    @initialize(
        sector_deg=st.sampled_from([None, (40, 60)]),
        follow_jumps=st.booleans(),
        eve_deg=st.sampled_from([38.0, 56.0, 70.0]),
    )
    def begin(self, sector_deg, follow_jumps, eve_deg):
        self.array, self.reporter, self.rng = (
            hadtrx.Array(16, 4),
            Reporter(),
            np.random.default_rng(0),
        )
        options = {"sector_deg": sector_deg, "follow_jumps": follow_jumps}
        self.learner, self.twin = Learner(**options, reporter=self.reporter), Learner(**options)
        self.identities, self.frame = Identities(space_of(self.array)), 0
        self.angles_deg, self.rates_deg = np.array([50.0, eve_deg]), np.zeros(2)
        self.seen, self.bob_was_deg = np.zeros(2, int), []
        self.run(10, [0], (0, 180))

    @rule(who=st.integers(0, 1), rate_deg=st.sampled_from([-0.2, -0.05, 0, 0.05, 0.2]))
    def change_speed(self, who, rate_deg):
        assume(abs(np.diff(self.angles_deg)[0]) > self.NEAR_DEG + 2)
        self.rates_deg[who] = rate_deg
        self.run(10, [0, 1], (0, 180))

    @rule(
        count=st.sampled_from([1, 3, 9, 40, 120]),
        on=st.sampled_from([[], [0], [1], [0, 1], [1, 0]]),
        sector_deg=st.sampled_from([(0, 180), (0, 55), (52, 180)]),
    )
    def go_on(self, count, on, sector_deg):
        self.run(count, on, sector_deg)

    @rule(rate_deg=st.sampled_from([0.05, 0.2]), then=st.sampled_from([[0], [1], [0, 1], [1, 0]]))
    def eve_walks_through_bob(self, rate_deg, then):
        apart_deg = self.angles_deg[0] - self.angles_deg[1]
        assume(self.NEAR_DEG + 2 < abs(apart_deg) < 25)
        self.rates_deg[1] = self.rates_deg[0] + np.copysign(rate_deg, apart_deg)
        self.run(round(abs(apart_deg) / rate_deg), [0, 1], (0, 180))
        self.run(round(5 / rate_deg), then, (0, 180))

    def run(self, count, on, sector_deg):
        """`on` lists those who send, the stronger first; `sector_deg` is the sink's."""
        truth_deg = self.angles_deg + self.rates_deg * np.arange(1, count + 1)[:, None]
        assume(np.abs(truth_deg - 90).max() < 70)
        rows = []
        for frame, angles_deg in enumerate(truth_deg, self.frame):
            heard = [i for i in on if sector_deg[0] <= angles_deg[i] <= sector_deg[1]]
            apart_deg = abs(angles_deg[1] - angles_deg[0])
            # Eve's path is carried on for as long as it was seen.
            self.seen[1] = min(self.seen[1] + 1, 10**4) if 1 in heard else self.seen[1] - 1
            assume(apart_deg > self.NEAR_DEG or self.seen[1] > 0)
            rows += [(frame, angles_deg[i]) for i in heard[: 1 + (apart_deg > self.MERGED_DEG)]]
        self.angles_deg, self.frame = truth_deg[-1], self.frame + count
        self.bob_was_deg += truth_deg[:, 0].tolist()
        if rows:
            self.feed(*np.array(rows).T)

    def feed(self, numbers, angles_deg):
        angles_deg = self.rng.normal(angles_deg, SIGMA_DEG)
        rows = {"sample": 256 * numbers, "centre_sample": 256 * numbers, "angle_deg": angles_deg}
        rows["sigma_deg"] = np.full(len(numbers), SIGMA_DEG)
        seen = self.array.phase_rad(angles_deg[None]), rows["sigma_deg"][None] / 20
        rows["emitter"] = self.identities.label(*seen, rows["sample"], numbers.astype(int), True)
        self.learner.update(rows)
        for row in range(len(numbers)):
            self.twin.update({key: column[row] for key, column in rows.items()})

    @invariant()
    def the_estimate_is_on_bobs_path_unless_a_change_was_announced(self):
        learned = self.learner.estimate()
        if not (learned.lost or self.reporter.counts["target_changed"]):
            heard = np.array(self.bob_was_deg)[
                int(self.learner._azimuth._recent["time"][-1] // 256)
            ]
            assert (
                abs(self.learner._azimuth._recent["angle_deg"][-1] - heard) < self.MERGED_DEG + 0.1
            )

    @invariant()
    def batching_changes_nothing(self):
        assert (self.twin.lost, self.twin.measurements) == (
            self.learner.lost,
            self.learner.measurements,
        )


TestBobAndEve = BobAndEve.TestCase
TestBobAndEve.settings = settings(max_examples=40, stateful_step_count=14)
