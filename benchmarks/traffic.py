"""Test signals for the benchmarks."""

import numpy as np

from dsp import append_fcs, encode
from dsp.channel.noise import white_noise
from dsp.mixer import mix
from dsp.phy.transmitter import FRAME_RMS


def dense_traffic(
    rate_mbps: float, frame_count: int, ports: int = 1, snr_db: float = 28
) -> np.ndarray:
    """Back-to-back frames of 300 bytes, each with its own phases and frequency offset."""
    generator = np.random.default_rng(1)
    frames = []
    for index in range(frame_count):
        sent = encode(append_fcs(generator.bytes(296)), rate_mbps, scrambler_seed=1 + index % 127)
        gains = 10 ** (snr_db / 20) / FRAME_RMS * np.exp(2j * np.pi * generator.random((ports, 1)))
        frames.append(mix(gains, 2 * np.pi * generator.uniform(-0.01, 0.01), sent))
    samples = np.concatenate(frames, axis=1)
    return samples + white_noise(*samples.shape, generator)
