"""gr-hadtrx receive"""

import time
from argparse import ArgumentParser, Namespace
from typing import Any

from ..blocks import gr
from ..errors import HadtrxError
from ..files.storage import check_writable, replacing
from .link_ends import ReceivingEnd, started
from .link_radios import add_link, check_link, one_antenna

_AMPLITUDE = 0.5  # the pilot's peaks then stay within the converter's range
_LINGER_S = 2.0  # so that Alice hears the last acknowledgement


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="to write; FILE.part if it stays unfinished")
    add_link(parser)


def connect(top: Any, arguments: Namespace) -> ReceivingEnd:
    check_link(arguments)
    bob = ReceivingEnd(top, arguments.key, _AMPLITUDE, frame_bytes=arguments.frame_bytes)
    radio = arguments.address, arguments.sample_rate
    top.connect(one_antenna(False, *radio, arguments.frequency, arguments.rx_gain_db), bob.receiver)
    top.connect(
        bob.pilot, one_antenna(True, *radio, arguments.reply_frequency, arguments.tx_gain_db)
    )
    return bob


def _write(path: str, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)


def run(arguments: Namespace) -> None:
    check_writable(arguments.file)
    bob = connect(top := gr.top_block(), arguments)
    with started(top):
        try:
            content = bob.receive(arguments.give_up_s)
        except (HadtrxError, KeyboardInterrupt):
            if bob.content:
                _write(path := f"{arguments.file}.part", bob.content)
                print(f"Wrote the first {len(bob.content)} bytes to {path}.")
            raise
        _write(arguments.file, content)
        time.sleep(_LINGER_S)
    print(f"Wrote {arguments.file}: {len(content)} bytes, whose SHA-256 is the sender's.")
