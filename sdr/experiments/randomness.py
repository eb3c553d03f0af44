"""Random streams that depend on the seed and the burst alone, never on who computes them."""

import enum

import numpy as np


class Stream(enum.IntEnum):
    """What a stream is for. Recordings rely on these numbers: add to them, change none."""

    PAYLOAD = 0
    OFFSETS = 1
    CHANNEL = 2
    NOISE = 3
    IMPAIRMENTS = 4


def burst_generator(seed: int, burst: int, stream: Stream) -> np.random.Generator:
    """The same for every scheme, combiner and level, so that comparisons are paired."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(burst, int(stream))))
