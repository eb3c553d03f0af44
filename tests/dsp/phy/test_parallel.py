"""Several threads must give what one gives, whatever lies across the seams of their stretches."""

import numpy as np
import pytest

from dsp import Receiver
from dsp.phy.receiver.cleaning.tone_canceller import REFIT_SAMPLES
from dsp.phy.receiver.parallel import ParallelReceiver
from dsp.phy.receiver.search import FrameSearch

# With four ports, a stretch is as short as it can be.
PORTS, LENGTH = 4, 4 * REFIT_SAMPLES


def traffic(air, spacing, tone=0):
    """Frames of 4,480 samples, so that a shorter ``spacing`` makes them collide."""
    samples = 0.05 * air.noise(PORTS, LENGTH) + tone * air.tone(LENGTH, 1.3e6)
    near_seams = [at for at in range(0, LENGTH - 5000, spacing) if at % REFIT_SAMPLES < 60_000]
    for start in near_seams:
        frame = air.frame()[1]
        gains = air.noise(PORTS, 1) * air.tone(len(frame), air.generator.uniform(-1e5, 1e5))
        samples[:, start : start + len(frame)] += gains * frame
    return samples.astype(np.complex64), len(near_seams)


def receive(receiver, samples, block):
    blocks = (samples[:, at : at + block] for at in range(0, LENGTH, block))
    frames = [frame for each in blocks for frame in receiver.feed(each)] + receiver.flush()
    return frames, receiver.counts


@pytest.mark.parametrize(
    ("spacing", "tone", "block"),
    [(4480, 0, LENGTH), (3000, 0, 100_003), (5000, 2, 32_768)],
    ids=["no gaps", "collisions", "a tone"],
)
def test_threads_give_the_same_frames_and_counts(air, spacing, tone, block):
    samples, sent = traffic(air, spacing, tone)
    frames, counts = receive(Receiver(PORTS), samples, LENGTH)
    assert sum(frame.fcs_ok for frame in frames) > 0.9 * sent
    assert receive(ParallelReceiver(PORTS, 2), samples, block) == (frames, counts)


def test_the_threads_work_is_used(air, monkeypatch):
    samples, taken, take = traffic(air, 4480)[0], [], FrameSearch.take
    monkeypatch.setattr(
        FrameSearch,
        "take",
        lambda *args, **end: taken.append(args[1].shape[1]) or take(*args, **end),
    )
    receive(ParallelReceiver(PORTS, 2), samples, LENGTH)
    # A stretch that is searched again would add a quarter.
    assert LENGTH < sum(taken) < 1.2 * LENGTH


def test_a_stretch_is_searched_again_where_two_searches_disagree(air, monkeypatch):
    samples = traffic(air, 4480)[0]
    monkeypatch.setattr(FrameSearch, "state", lambda _: object())
    assert receive(ParallelReceiver(PORTS, 2), samples, 70_000) == receive(
        Receiver(PORTS), samples, LENGTH
    )
