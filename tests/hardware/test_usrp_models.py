"""LOs and antenna ports of the USRPs for which there is only a stand-in, and the DC blocker."""

import gc
import re

import numpy as np
import pytest
from gnuradio import hadtrx, uhd
from gnuradio.hadtrx.hardware.dc_blocker import DcBlocker
from gnuradio.hadtrx.log import Reporter
from helpers import recipes
from reference import noise
from standins import usrp


@pytest.fixture
def opened(monkeypatch):
    def open_source(model, boards=1, **options):
        gc.collect()  # or the last test's device would still be open
        monkeypatch.setattr(uhd, "usrp_source", lambda *given: usrp.Source(model, boards, *given))
        return hadtrx.usrp_source(**{"address": usrp.ADDRESS} | options).uhd_block()

    return open_source


def test_time_and_los_are_shared_before_all_channels_tune_at_one_instant(opened):
    with pytest.raises(hadtrx.SettingError, match="common 10 MHz"):
        opened("twinrx", 2, subarrays=4)
    device = opened("twinrx", 2, subarrays=4, clock="external", lo_sharing="twinrx")
    names = device.names()
    first = [*map(names.index, ("set_time_source", "set_time_unknown_pps", "set_lo_source"))]
    assert first == sorted(first)
    tune = ["set_command_time"] * 2 + ["set_center_freq"] * 4 + ["clear_command_time"] * 2
    assert names[-8:] == tune
    sources = [source for source, *_ in device.arguments("set_lo_source")]
    assert sources == ["internal", "companion", "external", "external"]
    assert device.arguments("set_lo_export_enabled") == [(True, "all", 0)]
    with pytest.raises(AttributeError):
        device.set_centre_frequency(1e9)


@pytest.mark.parametrize("model", ["twinrx", "n321"])
def test_channels_that_share_an_lo_do_not_drift_apart(opened, model):
    device = opened(model, subarrays=4, lo_sharing=model, lo_offset_hz=1e6)
    assert device.exporter == 0 and list(device.lo_hz - device.dsp_hz) == [2.4e9] * 4


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        ("twinrx", {"antenna": "RX1"}, "TwinRX would feed channels 0 and 1 from the one connector"),
        ("twinrx", {"antenna": "TX/RX"}, "no antenna 'TX/RX'"),
        ("n310", {"lo_sharing": "external"}, "N310.*rx_lo_source=external in the address"),
        ("n300", {"lo_sharing": "external"}, "N300 cannot have lo_sharing"),
        ("n300", {"address": f"{usrp.ADDRESS},rx_lo_source=external"}, "N300 has no input"),
        ("n321", {"lo_sharing": "twinrx"}, "N321 cannot have lo_sharing"),
        ("x410", {"lo_sharing": "external"}, "X410 cannot have lo_sharing"),
        ("x410", {"shifters": "gpio"}, "X410 needs set_gpio_src"),
        ("n310", {"channels": [0, 0]}, "name 2 different ones"),
        ("n310", {"gain_db": [1, 2, 3]}, "one a channel"),
        ("n310", {"probe_channel": 1}, "give a spare one"),
        ("n310", {"address": ""}, "address is empty"),
    ],
)
def test_what_a_device_cannot_honour_is_refused_by_name(opened, model, options, named):
    with pytest.raises(hadtrx.SettingError, match=named):
        opened(model, **options)


@pytest.mark.parametrize("model", sorted(usrp.MODELS.keys() - {"n300"}))
def test_the_manuals_recipes_open_their_devices(opened, model):
    options = recipes()[model]
    address = re.sub(r"^addr=[\d.]+", usrp.ADDRESS, options["address"])
    device = opened(model, **options | {"address": address})
    assert ("set_command_time" in device.names()) == (model != "x410") and len(recipes()) == 6


@pytest.mark.parametrize("level", [0.05, 1])
def test_the_dc_blocker_says_once_if_it_takes_a_strong_constant(level, caplog):
    blocker, rng = DcBlocker(Reporter()), np.random.default_rng(0)
    for _ in range(9):
        blocker.apply(chains := noise(rng, 2, 2048) + np.float32(level))
    assert abs(chains.mean()) < 0.05 and caplog.text.count('dc="keep"') == (level == 1)
