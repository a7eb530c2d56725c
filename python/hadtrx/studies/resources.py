"""Response time, memory, and how time grows with the array."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..blocks import gr
from ..blocks.doa_sink import doa_sink
from ..blocks.runtime.base import WORK_DONE, Block
from ..blocks.runtime.callback import Callback
from ..doa.finder import Finder
from ..doa.settings import Settings
from ..errors import HadtrxError
from ..model.geometry import Array
from ..model.scans import scan_plan
from ..model.scene import Emitter, simulate
from .speed import chain_samples

_RATE_HZ, _PACKET = 100e3, 256


class _Radio(Block):
    """Delivers packets at their time, as a radio would."""

    def __init__(self, chains: np.ndarray, samples: int) -> None:
        super().__init__("radio", (), [np.complex64] * len(chains))
        self.gateway.set_output_multiple(_PACKET)
        self._chains, self._samples, self.started_s = chains, samples, 0.0

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self.written >= self._samples:
            return WORK_DONE
        self.started_s = self.started_s or time.perf_counter()
        time.sleep(
            max(self.started_s + (self.written + _PACKET) / _RATE_HZ - time.perf_counter(), 0)
        )
        due = int((time.perf_counter() - self.started_s) * _RATE_HZ) - self.written
        count = min(max(due // _PACKET, 1) * _PACKET, len(output_items[0]))
        for chain, output in zip(self._chains, output_items):
            output[:count] = chain.take(self.written + np.arange(count), mode="wrap")
        return count


def response_s(seconds: float) -> np.ndarray:
    """From each frame's end to its measurement's arrival, at 100 kS/s and 16x4."""
    array, top, delays_s = Array(16, 4), gr.top_block(), []
    radio = _Radio(chain_samples(array, scan_plan(array)), int(seconds * _RATE_HZ))
    sink = doa_sink(16, 4)
    for chain in range(16):
        top.connect((radio, chain), (sink, chain))

    def arrive(rows: dict) -> None:
        delays_s.append(time.perf_counter() - radio.started_s - (rows["sample"] + 256) / _RATE_HZ)

    top.msg_connect(sink, "measurements", Callback(arrive), "in")
    top.run()
    return np.concatenate(delays_s)


def _peak_mib(*arguments: str) -> float:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    # The kernel's own high-water mark: getrusage would include this process, which forked it.
    report = "sys.stderr.write(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [sys.executable, "-c", f"import sys; {arguments[0]}; {report}", *arguments[1:]]
    result = subprocess.run(
        command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    if result.returncode:
        raise HadtrxError(
            f"a memory run failed ({result.stderr.splitlines()[-1]}); it needs Linux's /proc"
        )
    return int(result.stderr.split()[-1]) / 1024


def memory_mib(scale: float) -> Iterator[tuple[str, float, float]]:
    """(case, peak memory of a run, and of one ten times as long)."""
    code = "from gnuradio.hadtrx.studies import speed as s;"
    code += "s.sink_job(s.Array(4), int(sys.argv[1]))(prepare=s.with_learner)"
    short, long = (_peak_mib(code, str(int(max(3e7 * scale, 1e5)) * times)) for times in (1, 10))
    yield "doa_sink K=4 and learner", short, long

    piece = simulate(Array(4, 4), [Emitter(50)], 2**16, seed=1).tobytes()  # 8 MiB
    pieces, peaks = max(int(12 * scale), 1), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.cf32")
        for more in (pieces, 9 * pieces):
            with open(path, "ab") as file:
                file.writelines([piece] * more)
            code = "from gnuradio.hadtrx.cli.main import main; assert not main()"
            peaks.append(
                _peak_mib(code, "doa", str(path), "--subarrays", "4", "--subarray-size", "4")
            )
    yield f"doa on {8 * pieces} and {80 * pieces} MiB", peaks[0], peaks[1]


def frame_times_s(scale: float) -> Iterator[tuple[Array, float]]:
    """The time to measure one scan frame of 64-sample slots, on one core."""
    for shape in (
        (4, 4),
        (16, 4),
        (8, 8),
        (16, 16),
        (32, 8),
        (32, 32),
        (64, 16),
        (64, 1),
        (256, 1),
        (1024, 1),
    ):
        array = Array(*shape)
        frame = 64 * array.subarray_size
        chains, finder = chain_samples(array, scan_plan(array)), Finder(Settings(array))
        chains = chains[:, : chains.shape[1] // frame * frame]
        chains = np.tile(chains, max(2**20 // chains.size, 1))
        finder.push(chains[:, :frame])  # builds the tables
        frames, started_s = 0, time.perf_counter()
        while not frames or time.perf_counter() - started_s < 0.5 * scale:
            finder.push(chains)
            frames += chains.shape[1] // frame
        yield array, (time.perf_counter() - started_s) / frames
