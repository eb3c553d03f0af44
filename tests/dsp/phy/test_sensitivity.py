"""Short error counts at the project's targets. ``benchmarks/sensitivity.py`` has the long ones."""

import numpy as np
import pytest

from dsp import decode


def loss(air, snr_db, count, *, frame=(300, 6), then=None, estimator="tracking", **link):
    lost = 0
    for _ in range(count):
        psdu, sent = air.frame(*frame)
        received = air.receive(sent, snr_db, **link)
        frames = decode(then(received) if then else received, estimator=estimator)
        lost += psdu not in [found.psdu for found in frames]
    return lost / count


@pytest.mark.parametrize(
    ("rate_mbps", "target_db", "ideal_db"), [(3, 1.5, -0.5), (6, 3.4, 2.5), (27, 18.0, 16.7)]
)
def test_the_threshold_lies_between_the_ideal_and_the_target(air, rate_mbps, target_db, ideal_db):
    assert loss(air, target_db, 100, frame=(300, rate_mbps)) < 0.1
    assert loss(air, ideal_db - 1, 50, frame=(300, rate_mbps)) > 0.1


def test_highway_nlos_needs_tracking(air):
    link = {"frame": (350, 6), "channel": air.highway_nlos}
    assert loss(air, 10, 100, **link) < 0.1
    assert loss(air, 20, 150, **link) < 0.01
    assert loss(air, 20, 100, estimator="ls", **link) > 0.05


def test_sta_follows_a_channel_that_least_squares_loses(air):
    def turning_echo(samples):
        return samples + 0.4 * air.delayed(samples, 1.5) * air.tone(len(samples), 600)

    link = {"frame": (1000, 12), "channel": turning_echo}
    assert loss(air, 25, 20, estimator="sta", **link) < 0.3
    assert loss(air, 25, 20, estimator="ls", **link) > 0.7


@pytest.mark.parametrize("flaw", ["dc", "tone", "tone on a carrier", "tiny", "huge"])
def test_flaws_at_15_db_lose_under_3_percent(air, flaw):
    def spoil(samples):
        tone_hz = air.generator.uniform(-4e6, 4e6)
        tone_hz -= tone_hz % 156_250 if flaw == "tone on a carrier" else 0
        added = {"dc": 3 + 2j, "tiny": 0, "huge": 0}
        samples = samples + added.get(flaw, 10 ** (-15 / 20) * air.tone(len(samples), tone_hz))
        return samples * {"tiny": 1e-6, "huge": 3e4}.get(flaw, 1)

    assert loss(air, 15, 100, then=spoil, cfo_hz=0 if "carrier" in flaw else None) < 0.03


@pytest.mark.parametrize("cfo_hz", [-320e3, -300e3, 300e3, 320e3])
def test_large_frequency_offsets_lose_under_3_percent(air, cfo_hz):
    assert loss(air, 15, 40, cfo_hz=cfo_hz) < 0.03


@pytest.mark.parametrize(("rate_mbps", "ppm"), [(3, 40), (6, -40), (27, 40)])
def test_the_longest_frame_survives_a_clock_offset(air, rate_mbps, ppm):
    link = {"cfo_hz": 5900 * ppm, "channel": lambda samples: air.clock_offset(samples, ppm)}
    assert loss(air, 25, 1, frame=(4095, rate_mbps), **link) == 0


def test_a_jump_in_phase_is_survived(air):
    def jump(samples):
        return samples * np.where(np.arange(len(samples)) < 2000, 1, np.exp(1.5j))

    assert loss(air, 15, 20, channel=jump) < 0.2
