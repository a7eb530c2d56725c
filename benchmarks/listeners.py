"""Who else can read the message: a real receiver in each of many directions.

./gr-hadtrx python benchmarks/listeners.py
"""

import numpy as np
from gnuradio import blocks, gr, hadtrx

SHAPE, BOB_DEG, EVE_DEG = (16, 4), 50.0, 70.0
ANGLES_DEG = [a for a in np.arange(1.25, 180, 2.5) if abs(a - BOB_DEG) > 3]


def readers(snr_db: float) -> int:
    payload, top = np.random.default_rng(1).bytes(2560), gr.top_block()
    source = hadtrx.dm_source(*SHAPE, bob=BOB_DEG, eves=[EVE_DEG], seed=1, vector_out=True)
    air = hadtrx.dm_channel(*SHAPE, angles_deg=ANGLES_DEG, snr_db=snr_db, seed=2)
    precoder = hadtrx.analog_precoder(*SHAPE, vector_in=True)
    top.connect(blocks.vector_source_b(list(payload)), source, precoder, air)
    read = [blocks.vector_sink_b() for _ in ANGLES_DEG]
    for port, sink in enumerate(read):
        top.connect((air, port), hadtrx.dm_receiver(), sink)
    top.run()
    return sum(bytes(sink.data()) == payload for sink in read)


if __name__ == "__main__":
    for name, snr_db in (("at Bob's distance", 10), ("hearing 20 dB better", 30)):
        print(f"{name}: {readers(snr_db)} of {len(ANGLES_DEG)} directions read the whole file")
