"""The carrier changes while the flowgraph runs. The antennas are 14 mm apart."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from helpers import Listener, doa, post, receiver, run, running, tag, until, vector_source
from reference import steering, waves

IN_METRES = hadtrx.wavelengths(0.014, 10.25e9)


def spacing_at(frequency_hz):
    return 0.014 * frequency_hz / 299792458


def retuned(antennas, reported_hz=(10.25e9, 9e9)):
    """An emitter at 40°. The retune falls within a frame."""
    parts = [waves(antennas, [40], [20], 6500, spacing=spacing_at(f)) for f in (10.25e9, 9e9)]
    tags = [tag(offset, "rx_freq", f) for offset, f in zip((0, 6500), reported_hz)]
    return vector_source(np.vstack(parts), tags)


@pytest.mark.parametrize(("shape", "mode"), [((8, 1), "scan"), ((4, 4), "scan"), ((4, 4), "track")])
def test_an_array_in_metres_follows_the_carrier(shape, mode, caplog):
    top = gr.top_block()
    *_, heard = receiver(top, retuned(shape[0] * shape[1]), (*shape, IN_METRES), mode=mode)
    run(top)
    rows = heard.rows()
    assert (rows["sample"] > 6500).sum() > 20 and set(rows["emitter"]) == {0} and not caplog.text
    np.testing.assert_allclose(rows["angle_deg"], 40, atol=0.3)


def test_one_in_wavelengths_warns(caplog):
    top = gr.top_block()
    receiver(top, retuned(8), (8, 1, 0.479))
    run(top)
    assert "retuned from 10250 to 9000 MHz" in caplog.text and "in metres" in caplog.text


def test_an_intermediate_frequency_is_not_taken_for_the_carrier(caplog):
    top = gr.top_block()
    *_, heard = receiver(top, retuned(8, (2.2e9, 2.2e9)), (8, 1, IN_METRES))
    run(top)
    np.testing.assert_allclose(heard.rows()["angle_deg"][:100], 40, atol=0.3)
    assert "taking a mixer" in caplog.text


def test_so_do_its_recording_and_its_calibration(tmp_path):
    pytest.importorskip("sigmf")  # Debian has no package of it, and ctest needs only Debian's
    top, path = gr.top_block(), tmp_path / "retuned"
    top.connect(retuned(8), hadtrx.recorder(8, 1, IN_METRES, path=path, vector_in=True))
    x = waves(8, [40], [30], 4096, spacing=spacing_at(9e9))
    calibrator = hadtrx.calibrator(
        8, 1, IN_METRES, angle_deg=40, on_start="calibrate", vector_in=True
    )
    top.connect(vector_source(x, [tag(0, "rx_freq", 9e9)]), calibrator)
    run(top)
    np.testing.assert_allclose([row["angle_deg"] for row in doa(path)], [40] * 202, atol=0.3)
    np.testing.assert_allclose(calibrator.calibration().response, 1, atol=0.01)


def test_the_transmitter_redesigns_for_a_new_carrier():
    top, source = (
        gr.top_block(),
        hadtrx.dm_source(8, 4, IN_METRES, bob=40, method="paper", vector_out=True),
    )
    top.connect(blocks.vector_source_b([1], True), source, blocks.null_sink(64))
    designs = Listener(top, source, "design")
    with running(top):
        until(lambda: designs)
        source.set_frequency_hz(9e9)
        until(lambda: len(designs) == 2)
    assert source.design().gains(steering(32, 40, spacing_at(9e9)))[0] == pytest.approx(0.9 * 32)
    with pytest.raises(hadtrx.SettingError, match="give it in metres"):
        hadtrx.dm_source(8, 4).set_frequency_hz(9e9)


@pytest.mark.parametrize("setter", ["set_array", "set_frequency_hz"])
def test_a_setter_moves_the_carrier_of_a_source_without_tags(setter, caplog):
    top, calibration = gr.top_block(), hadtrx.Calibration(np.ones(8), frequency_hz=10.25e9)
    sink = hadtrx.doa_sink(
        8, 1, IN_METRES, frequency_hz=10.25e9, calibration=calibration, vector_in=True
    )
    top.connect(
        vector_source(waves(8, [40], [20], 6400, spacing=spacing_at(4e9)), repeat=True), sink
    )
    heard = Listener(top, sink)
    with running(top):
        assert heard.fresh(1)["calibrated"].all()
        moved = hadtrx.Array(8, 1, hadtrx.wavelengths(0.014, 4e9))
        getattr(sink, setter)(moved if setter == "set_array" else 4e9)
        heard.settles_at(40, 1, count=50)
        assert not heard.fresh(1)["calibrated"][-1]
        sink.set_array(hadtrx.Array(4))
    assert "fixed while running" in caplog.text


def test_a_carrier_that_moves_beside_an_array_in_wavelengths_warns(caplog):
    hadtrx.doa_sink(8, frequency_hz=868e6).set_frequency_hz(433e6)
    assert "retuned from 868 to 433 MHz" in caplog.text


def test_the_other_blocks_follow_a_new_array():
    old, new = hadtrx.Array(8, 1, 0.5), hadtrx.Array(8, 1, 0.25)
    x, top = waves(8, [40], [30], 20_000, spacing=0.25), gr.top_block()
    calibrator = hadtrx.calibrator(old, angle_deg=40, on_start="calibrate", vector_in=True)
    receiver, air = (
        hadtrx.beam_receiver(old, vector_in=True),
        hadtrx.dm_channel(old, angles_deg=140, snr_db=0),
    )
    source, outs = vector_source(x), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    post(receiver, "measurements", hadtrx.estimate(x[:64], new))
    for block, out in zip((receiver, air, calibrator), (*outs, None)):
        block.set_array(new)
        top.connect(source, block, *[out] * bool(out))
    run(top)
    np.testing.assert_allclose(calibrator.calibration().response, 1, atol=0.01)
    assert [np.var(out.data()) for out in outs] == pytest.approx([1000, 64_000], rel=0.05)
