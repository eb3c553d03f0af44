"""The work that ``against_release`` times. As a script, it does each that its input names.

Both checkouts run this file, so it uses the first release's public names alone.
"""

import functools
import json
import sys
import time
from collections.abc import Callable

import numpy as np

from dsp import append_fcs, decode, encode
from sdr import Scenario, drive, estimate, simulate

Work = Callable[[], object]
_PAIR = {"tx": {"schemes": "abn"}, "rx": {"combiners": "acn"}}


def dense(rate_mbps: int, count: int, snr_db: float, *, with_fcs: bool = True) -> Work:
    """Frames of 300 bytes without gaps, each with a frequency offset of up to 100 kHz."""
    generator = np.random.default_rng(1)
    psdus = (generator.bytes(300) for _ in range(count))
    frames = np.vstack([encode(append_fcs(at[4:]) if with_fcs else at, rate_mbps) for at in psdus])
    turns = generator.uniform(-0.01, 0.01, (count, 1)) * np.arange(frames.shape[1])
    sent = (frames * np.exp(2j * np.pi * turns)).ravel()
    noise = generator.standard_normal(2 * len(sent)).view(complex)
    samples = sent + noise * sent.std() * 10 ** (-snr_db / 20) / 2**0.5
    return functools.partial(decode, samples.astype(np.complex64))


def run(function: Callable[..., object], **tables: object) -> Work:
    return functools.partial(function, Scenario.from_dict(tables), workers=1)


WORKLOADS: dict[str, Callable[[], Work]] = {
    "decode, dense 6 Mbit/s at 25 dB": lambda: dense(6, 1500, 25),
    "decode, dense 27 Mbit/s at 28 dB": lambda: dense(27, 3000, 28),
    "decode, all fail: 6 Mbit/s at 0 dB": lambda: dense(6, 400, 0),
    "decode, all fail: a wrong FCS at 25 dB": lambda: dense(6, 400, 25, with_fcs=False),
    "decode, noise": lambda: dense(6, 2000, -60),
    "simulate, ABN with ACN at 0 and 3 dB": lambda: run(
        simulate, **_PAIR, sweep={"snr_db": [0, 3], "bursts": 100}
    ),
    "simulate, the same on Highway NLOS at 6 dB": lambda: run(
        simulate, **_PAIR, channel={"model": "highway-nlos"}, sweep={"snr_db": 6, "bursts": 100}
    ),
    "simulate, the same at 15 dB alone": lambda: run(
        simulate, **_PAIR, sweep={"snr_db": 15, "bursts": 200}
    ),
    "simulate, the default's 15 pairs": lambda: run(simulate, sweep={"bursts": 4}),
    "estimate, ABN with ACN": lambda: run(estimate, **_PAIR),
    "drive, 15 pairs": lambda: run(drive, drive={"receivers": 8, "duration_s": 2}),
}


def main() -> None:
    """Print the processor time of each piece of work, in seconds."""
    prepared = functools.lru_cache(1)(lambda name: WORKLOADS[name]())
    for line in sys.stdin:
        work, started_s = prepared(json.loads(line)), time.process_time()
        work()
        print(time.process_time() - started_s, flush=True)


if __name__ == "__main__":
    main()
