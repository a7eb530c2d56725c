"""The radios' options that `send` and `receive` share."""

from argparse import ArgumentParser, Namespace
from typing import Any

from .. import checks
from ..errors import DeviceError, SettingError
from .link_ends import FRAME_BYTES, GIVE_UP_S


def add_link(parser: ArgumentParser) -> None:
    parser.add_argument("--key", default="link.key", metavar="FILE", help="from keygen (link.key)")
    parser.add_argument(
        "--give-up-s", type=float, default=GIVE_UP_S, metavar="S", help="with no progress (60)"
    )
    group = parser.add_argument_group("the same at both ends")
    for flag, whose in ("--frequency", "Alice's"), ("--reply-frequency", "Bob's"):
        group.add_argument(flag, type=float, required=True, metavar="HZ", help=f"{whose} carrier")
    group.add_argument("--sample-rate", type=float, default=250e3, metavar="HZ", help="(250e3)")
    group.add_argument("--frame-bytes", type=int, default=FRAME_BYTES, metavar="N", help="(256)")
    group = parser.add_argument_group("the radio")
    group.add_argument("--address", required=True, help="UHD's, such as addr=192.168.10.2")
    group.add_argument("--rx-gain-db", type=float, default=20.0, metavar="DB", help="(20)")
    group.add_argument("--tx-gain-db", type=float, default=0.0, metavar="DB", help="(0)")


def check_link(arguments: Namespace) -> None:
    checks.number("--give-up-s", arguments.give_up_s, 0.1, 1e9)
    rate_hz = checks.number("--sample-rate", arguments.sample_rate, 1, 1e10)
    carriers_hz = [
        checks.number("a carrier", carrier_hz, 1, 1e12)
        for carrier_hz in (arguments.frequency, arguments.reply_frequency)
    ]
    if abs(carriers_hz[0] - carriers_hz[1]) < rate_hz:
        raise SettingError(
            "both ends send at once; set the two carriers at least the sample rate apart"
        )


def one_antenna(
    sends: bool, address: str, rate_hz: float, carrier_hz: float, gain_db: float
) -> Any:
    """GNU Radio's own USRP block, on channel 0."""
    from gnuradio import uhd

    if not address.strip():
        raise SettingError("the USRP's address is empty; give one, such as addr=192.168.10.2")
    make = uhd.usrp_sink if sends else uhd.usrp_source
    try:
        radio = make(address, uhd.stream_args(cpu_format="fc32", channels=[0]))
        radio.set_samp_rate(rate_hz)
        radio.set_center_freq(carrier_hz, 0)
        radio.set_gain(checks.decibels("the gain", gain_db), 0)
    except RuntimeError as error:
        raise DeviceError(f"cannot open {address} ({error}); check the address") from None
    if abs(radio.get_samp_rate() / rate_hz - 1) > 1e-6:
        raise DeviceError(
            f"{address} runs at {radio.get_samp_rate():g} samples/s; give both ends that rate"
        )
    return radio
