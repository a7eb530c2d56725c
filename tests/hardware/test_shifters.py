"""Serial shifters, tables of beams and the shifters' test, under the real driver."""

import json
import sys

import numpy as np
import pytest
from gnuradio import gr, hadtrx
from gnuradio.hadtrx import SettingError
from helpers import execute, geometry, running, sink_of, until
from virtual_bench import Bench


def clocked_in(words, lines, first_line):
    """The bits that each data line held as the clock rose."""
    rises = [now for before, now in zip([0, *words], words) if now & ~before & 1]
    return ["".join(str(word >> first_line + line & 1) for word in rises) for line in range(lines)]


@pytest.mark.parametrize(("lines", "writes"), [(1, 193), (10, 25), (16, 13)])
def test_a_beam_of_96_bits(lines, writes):
    codes = np.arange(16) * 3 + 1
    words = hadtrx.serial_encoder(6, lines)(np.exp(2j * np.pi * codes / 64).reshape(4, 4))
    assert len(words) == writes and [word & 2 for word in words] == [0] * (writes - 1) + [2]
    sent = "".join(clocked_in(words, lines, 2)[::-1])
    assert int(sent, 2) == sum(int(code) << 6 * n for n, code in enumerate(codes))


def test_addressed_chips_get_a_select_pulse_after_each_word():
    encode = hadtrx.serial_encoder(
        2, word=lambda n, code: n << 4 | code, word_bits=6, chip_select=True
    )
    words = encode(np.array([[1j, -1]]))
    assert clocked_in(words, 1, 3) == ["010010" + "000001"]
    assert np.flatnonzero(np.array(words) & 4).tolist() == [12, 25, 26]
    with pytest.raises(SettingError, match="word"):
        hadtrx.serial_encoder(2, word=lambda n, code: 99)(np.ones((1, 2)))


@pytest.mark.virtual_usrp
def test_serial_shifters_scan_and_track_within_and_beyond_the_queue():
    for model, lines, snapshots in ("x310", 10, 2000), ("x310", 1, 8000), ("b210", 6, 4000):
        device = Bench(
            (2, 8),
            f"{model}_{lines}",
            250e3,
            model=model,
            emitter=65,
            phase_bits=6,
            data_lines=lines,
        )
        options = {"gpio_encode": "serial", "gpio_mask": 2 ** (2 + lines) - 1, "phase_bits": 6}
        options |= {"shifters": "gpio", "settle": 24, "vector_out": True, **device.options}
        with pytest.raises(SettingError, match="GPIO writes, so a slot must last"):
            hadtrx.usrp_source(2, 8, **options, snapshots=200)
        top, source = gr.top_block(), hadtrx.usrp_source(2, 8, **options, snapshots=snapshots)
        _, heard = sink_of(top, source, (2, 8), mode="track")
        with running(top):
            until(lambda heard=heard: len(heard.rows()["fit"]) > 12)
        assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2
        assert np.diff(heard.rows()["sample"]).min() == snapshots + 24
        del top, source, heard


@pytest.mark.virtual_usrp
def test_a_table_of_beams_tracks_with_its_own():
    table = hadtrx.scan_weights(hadtrx.Array(1, 4)).repeat(2, 1)
    device, top = Bench((2, 4), emitter=65), gr.top_block()
    options = {"weights": table, "fixed_beams": True, "snapshots": 1000, "gpio_mask": 7}
    source = hadtrx.usrp_source(2, 4, **device.options, **options, shifters="gpio", vector_out=True)
    device.set_table(table.conj())
    _, heard = sink_of(top, source, (2, 4), mode="track")
    with running(top):
        until(lambda: len(heard.rows()["fit"]) > 20)
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2
    assert (
        np.diff(heard.rows()["sample"]).min() == 1256 and "refused_messages" not in source.counts()
    )


@pytest.mark.virtual_usrp
@pytest.mark.parametrize(
    ("fault", "flags", "named"),
    [
        ("reversed_bits", "", "reversed_bits"),
        ("reversed_bits", "--reverse-bits", ""),
        ("stuck_bit 5 2", "", "stuck_bit 5 2"),
        ("late 2000", "", "late 500"),
    ],
)
def test_the_command_on_a_usrp(fault, flags, named):
    keys = {"ideal": 0, "emitter": 55, "phase_bits": 4, "data_lines": 8, "fault": fault}
    words = f"--sample-rate 2.5e5 --snapshots 2000 --settle 24 --gpio-encode serial {flags}"
    words += " --gpio-mask 0x3FF --phase-bits 4 --angle 55 --format json"
    address = Bench((2, 4), model="x310", **keys).address
    call = sys.executable, "-m", "gnuradio.hadtrx", "shifters", "--usrp", address, *geometry(2, 4)
    ended = execute(*call, *words.split(), status=int(bool(named)))
    assert json.loads(ended.stdout)["faults"] in (named, named.replace("500", "501"))
