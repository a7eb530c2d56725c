"""The two ends of a keyed link, with no radio between them and a clock that the test turns."""

import json
import os
import struct

import numpy as np
import pmt
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx.blocks.runtime.metadata import deserialised, serialised
from gnuradio.hadtrx.dm.caller import Caller
from gnuradio.hadtrx.doa.challenge import NONCE_S, NONCE_SAMPLES, Challenge
from gnuradio.hadtrx.doa.finder import Finder
from gnuradio.hadtrx.doa.settings import Settings
from gnuradio.hadtrx.files.keys import load_key
from gnuradio.hadtrx.link import calls
from gnuradio.hadtrx.link.calls import Ack, Call
from gnuradio.hadtrx.link.framing import FrameFormat
from gnuradio.hadtrx.link.keys import PILOT_SAMPLES, Key
from gnuradio.hadtrx.link.reassembly import Reassembly
from gnuradio.hadtrx.link.responder import Responder
from gnuradio.hadtrx.log import Reporter
from helpers import DATA, command, scanned

KEY, OTHER_KEY, NONCE = Key(bytes(range(32))), Key(bytes(32)), b"twelve bytes"
FRAMES, FRAME_S = FrameFormat(), 0.01


class Ends:
    """Each step is one frame's time. Whatever is sent takes `delay` steps to arrive."""

    def __init__(self, data, loss=0.0, delay=20, first=0):
        self.alice, self.bob = Caller(KEY, FRAMES, 5), Reassembly(b"", Reporter(quiet=True), KEY)
        self.alice.outbox.end = first
        self.waiting = FRAMES.split(data, first, False, spare_bytes=calls.TAG_BYTES)
        self.down, self.up = [None] * delay, [None] * delay
        self.rng, self.loss, self.steps = np.random.default_rng(0), loss, 0
        self.read, self.survivors, self.replies = b"", 0, []
        self.tell(b"")

    def tell(self, reply):
        fields = {"nonce": NONCE, "answered": NONCE, "reply": reply, "angle_deg": 50.0}
        self.alice.hear(fields, self.steps * FRAME_S)

    def step(self, cut=False):
        alice, self.steps = self.alice, self.steps + 1
        while self.waiting and alice.outbox.room:
            alice.outbox.admit(FRAMES.unpack(FRAMES.pack(self.waiting.pop(0))).header)
        now_s, sent = self.steps * FRAME_S, None
        is_sending = bool(alice.bob(now_s) and alice.outbox.due)
        if alice.is_call_due(is_sending, now_s):
            sent = "call", alice.call(1.0, now_s)
        elif is_sending:
            sent = "frame", *alice.bodies(1)
        self.down.append(sent)
        if (came := self.down.pop(0)) and not cut and self.rng.random() >= self.loss:
            self.survivors += came[0] == "frame"
            self.read += b"".join(each.data for each in self.deliver(*came))
        inbox = self.bob.inbox
        self.up.append(
            inbox.call and calls.signed_reply(KEY, NONCE, self.steps, inbox.ack().packed())
        )
        if (reply := self.up.pop(0)) and not cut and self.rng.random() >= self.loss:
            self.tell(reply)
            self.replies.append(reply)

    def deliver(self, kind, body):
        return (
            self.bob.take_call(body, 20) if kind == "call" else self.bob.take(FRAMES.unpack(body))
        )


@pytest.mark.parametrize(("loss", "first"), [(0.1, 0), (0.5, 0), (0.1, 2**32 - 5000)])
def test_200_kb_arrive_whole_through_losses_and_a_pause(loss, first):
    data = np.random.default_rng(1).bytes(200_000)
    ends = Ends(data, loss, first=first)
    while ends.alice.outbox.floor < first + len(data) and ends.steps < 20_000:
        ends.step(cut=3 < ends.steps * FRAME_S < 13)
    assert ends.read == data
    assert ends.bob.missing() == [(0, first)] * bool(first)
    # No frame that has arrived is sent again, so only the tags and the padding are wasted.
    assert ends.survivors == -(-len(data) // (256 - calls.TAG_BYTES))


def test_when_bob_falls_silent_memory_is_bounded_and_both_ends_name_the_rest():
    ends = Ends(data := bytes(10**6))
    for _ in range(3000):
        ends.step(cut=ends.steps > 150)
    outbox = ends.alice.outbox
    assert outbox.end - outbox.floor == calls.WINDOW_FRAMES * 248 < len(data)
    assert 0 < outbox.floor <= len(ends.read) == ends.bob.missing()[0][0]
    assert "not answered" in ends.alice.waiting_for(ends.steps * FRAME_S)


def test_forged_replayed_and_garbled_replies_change_nothing():
    ends, rng = Ends(bytes(50_000), 0.3), np.random.default_rng(2)
    for _ in range(200):
        ends.step()
    alice, session = ends.alice, ends.bob.inbox.call.session

    def state():
        return alice.outbox.floor, alice.outbox.due, alice.proof

    before, ends.steps = state(), ends.steps + 100
    all_done = Ack(session, alice.calls, alice.outbox.end, 20).packed()
    real = calls.signed_reply(KEY, NONCE, 10**6, all_done)
    flipped = [bytes(b ^ (i == at) for i, b in enumerate(real)) for at in range(len(real))]
    forged = [calls.signed_reply(OTHER_KEY, NONCE, 10**6, all_done), real[:-1], real + b"0"]
    other_nonce = calls.signed_reply(KEY, bytes(12), 10**6, all_done)
    for reply in [*flipped, *forged, other_nonce, *(rng.bytes(n) for n in range(1, 200))]:
        with pytest.raises(hadtrx.DataError):
            ends.tell(reply)
    other_session = Ack(session + 1, alice.calls, alice.outbox.end, 20).packed()
    for reply in [*ends.replies, calls.signed_reply(KEY, NONCE, 10**6, other_session)]:
        ends.tell(reply)
    assert state() == before
    ends.tell(real)
    assert alice.outbox.floor > before[0]


def test_the_parser_of_acknowledgements_takes_any_bytes():
    rng, parsed = np.random.default_rng(3), 0
    for _ in range(3000):
        body = bytearray(rng.bytes(calls.ACK_BYTES))
        body[14:16] = rng.integers([2, 12]).tolist()  # so that many get past the header
        if ack := Ack.unpacked(bytes(body)):
            edges = [ack.base, *np.ravel(ack.held).tolist()]
            assert edges == sorted(edges) and edges[-1] - ack.base < 2**31
            assert Ack.unpacked(ack.packed()) == ack
            parsed += 1
    assert 300 < parsed < 2900


def test_bob_takes_no_forged_frame_and_no_old_call():
    ends = Ends(bytes(1000), delay=0)
    old, genuine = ends.alice.call(1, 0), ends.alice.call(1, 0)
    ends.deliver("call", genuine)
    session, piece = ends.bob.inbox.call.session, FRAMES.split(b"forged", 0, True)[0]
    for tag in b"", calls.frame_tag(OTHER_KEY, session, piece), calls.frame_tag(KEY, 1, piece):
        assert ends.deliver("frame", FRAMES.pack(piece, tag)) == []
    for call in old, Call(session, 9, 500, 500).signed(OTHER_KEY):
        assert ends.deliver("call", call) == []
    assert ends.bob.inbox.call.number == 2
    tag = calls.frame_tag(KEY, session, piece)
    assert ends.deliver("frame", FRAMES.pack(piece, tag))[0].pdu == b"forged"


class Uplink:
    """Alice's receiver, and what reaches her array."""

    ARRAY = hadtrx.Array(4, 4)

    def __init__(self):
        self.finder = Finder(Settings(self.ARRAY, pilot=np.ones(PILOT_SAMPLES), snapshots=256))
        self.challenge, self.alice, self.now_s = Challenge(KEY), Caller(KEY, FRAMES, 5), 0.0
        self.listen()

    def listen(self):
        for fields in self.challenge.news(self.finder, self.now_s):
            self.alice.hear({"reply": b"", "answered": b""} | fields, self.now_s)

    def answer(self, key, periods=3):
        call, bob = Call.read(KEY, self.alice.call(0, self.now_s)), Responder(key)
        bob.hear(call.nonce, Ack(call.session, call.number, 0, 20).packed(), 0)
        return np.concatenate([bob.period(0) for _ in range(periods)])

    def hear(self, wave, angle_deg, after_s=0.3, others=()):
        self.now_s += after_s
        antennas = hadtrx.simulate(self.ARRAY, list(others), len(wave), seed=int(self.now_s * 10))
        antennas += np.outer(3 * wave, self.ARRAY.steering(angle_deg))
        rows = self.finder.push(scanned(antennas, self.ARRAY, 256).T)
        self.listen()
        return rows["angle_deg"], self.alice.heard(self.ARRAY, self.now_s)


def test_only_the_holder_of_the_key_is_bob():
    air = Uplink()
    angles_deg, heard = air.hear(air.answer(OTHER_KEY), 120.0)
    assert not angles_deg.size and not air.alice.bob(air.now_s)
    assert heard.startswith("a stranger at 1") and "key" in air.alice.waiting_for(air.now_s)
    louder = [hadtrx.Emitter(120, snr_db=35)]
    for _ in range(2):
        angles_deg, heard = air.hear(air.answer(KEY, 16), 50.0, others=louder)
    assert angles_deg == pytest.approx(50, abs=0.3)
    assert air.alice.bob(air.now_s).angle_deg == pytest.approx(50, abs=0.3)
    assert heard.startswith("Bob at") and "a recording" not in heard


def test_a_recording_of_bob_proves_nothing_from_elsewhere():
    air = Uplink()
    recording = air.answer(KEY, 4)
    air.hear(np.append(recording, air.answer(KEY, 1) * 0), 50.0)
    air.hear(recording[:PILOT_SAMPLES], 50.0)  # ends his last period
    proved_s = air.alice.proof.at_s
    heard = air.hear(recording, 120.0, after_s=6)[1]
    assert air.alice.proof.at_s == proved_s and not air.alice.bob(air.now_s)
    assert heard.startswith("a recording of Bob at 1")
    for _ in range(2):  # two nonces later it is not even measured
        air.hear(np.zeros(NONCE_SAMPLES), 120.0, after_s=NONCE_S)
    angles_deg, heard = air.hear(recording, 120.0)
    assert not angles_deg.size and heard.startswith("a stranger at 1")


def test_metadata_from_the_air_is_checked_before_gnu_radio_reads_it():
    given = pmt.dict_add(
        pmt.to_pmt({"name": "a.txt", "gain": 1.5, "z": 1j, "list": [1, 2**40], "ok": True}),
        pmt.intern("rx_time"),
        pmt.make_tuple(pmt.from_uint64(5), pmt.init_f32vector(2, [1, 2])),
    )
    data = serialised(given)
    assert pmt.equal(deserialised(data), given)
    huge, deep = b"\x08" + struct.pack(">I", 2**32 - 1), b"\x07" * 10**5 + b"\x06" * (10**5 + 1)
    for damaged in huge, deep, data + b"\x06", *(data[:n] for n in range(len(data))):
        assert deserialised(damaged) is None


def test_keygen_makes_a_private_key_and_never_replaces_one(tmp_path):
    text = command("keygen", path := tmp_path / "a.key").stdout
    secret = json.loads(first := path.read_text())["key"]
    assert len(secret) == 64 and secret not in text and os.stat(path).st_mode & 0o777 == 0o600
    assert "exists already" in command("keygen", path, status=1).stderr
    assert path.read_text() == first
    for damaged in (
        first[:-20],
        first.replace(secret, secret[:-1] + "x"),
        f'{{"format": "{secret}"}}',
    ):
        path.write_text(damaged)
        with pytest.raises(hadtrx.DataError) as error:
            load_key(path)
        assert "keygen" in str(error.value) and secret[:16] not in str(error.value)


def test_a_key_of_version_1_opens():
    key = load_key(DATA / "key_v1.json")
    assert key.signed(b"use", b"body") == KEY.signed(b"use", b"body")
