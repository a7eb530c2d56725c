"""The virtual USRP as the tests see it. What it radiated is worked out here, from its logs."""

import numpy as np
import pmt
from gnuradio import uhd
from helpers import post

from virtual_usrp.control import VirtualUsrp

RATE_HZ = 1e5


class Bench(VirtualUsrp):
    """An ideal array that keeps its history, unless the keys say otherwise."""

    def __init__(self, shape=(2, 1), serial="array", rate_hz=RATE_HZ, **keys):
        self.shape, self.rate_hz = shape, rate_hz
        self.keys = {"ideal": 1, "history": 1, "seed": 1, "phase_bits": 3, "tx_line": 0} | keys
        super().__init__(serial, subarrays=shape[0], subarray_size=shape[1], **self.keys)
        self.options = {"address": self.address, "sample_rate_hz": rate_hz}

    def point(self, angle_deg):
        self.set(emitter=angle_deg)

    def count(self, log):
        return len(self.read(log))

    def blocked_s(self):
        """For which callers were held up in the driver, and with them all of Python."""
        return self.read("blocked_s")[0]

    def gpio(self):
        """For each write: when it acted, the word, and when it was issued."""
        return self.read("gpio").reshape(-1, 3).T

    def words_at(self, times_s):
        acts_s, words, _ = self.gpio()
        return np.append(0, words).astype(int)[np.searchsorted(acts_s, times_s + 1e-8)]

    def sent(self):
        """The times, and the channels (samples, K)."""
        values = self.read("sent").view(complex).reshape(-1, 1 + self.shape[0])
        return values[:, 0].real, values[:, 1:]

    def on_air(self, angle_deg):
        """As it arrives in one direction, without the pauses between bursts."""
        (times_s, samples), (_, size), bits = self.sent(), self.shape, self.keys["phase_bits"]
        numbers = np.arange(self.shape[0] * size)
        if size > 1:
            words = self.words_at(times_s)[:, None] >> self.keys["tx_line"]
            turns = (words >> bits * numbers & 2**bits - 1) / 2**bits
            samples = samples.repeat(size, 1) * np.exp(2j * np.pi * turns) / size**0.5
        paths = self.read("tx_response").view(complex)
        steering = np.exp(1j * np.pi * numbers * np.cos(np.radians(angle_deg)))
        return np.pad(samples @ (paths * steering), (0, 200))


def stock(make, device, channels=1, rate_hz=250e3):
    """One of GNU Radio's own blocks."""
    block = make(device.address, uhd.stream_args(cpu_format="fc32", channels=[*range(channels)]))
    block.set_samp_rate(rate_hz)
    for channel in range(channels):
        block.set_center_freq(2.4e9, channel)
    return block


def send(source, data):
    post(source, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data))))
