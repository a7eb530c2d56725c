"""The carrier changes while the flowgraph runs. The antennas are 14 mm apart."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from helpers import Listener, doa, receiver, run, running, tag, until, vector_source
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
