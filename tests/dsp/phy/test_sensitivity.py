"""Short error counts at the project's targets. ``benchmarks/sensitivity.py`` has the long ones."""

import numpy as np
import pytest

from dsp import append_fcs, decode
from dsp.phy.header import Header
from dsp.phy.numerology import CARRIERS
from dsp.phy.rates import RATES
from dsp.phy.receiver.perfect import TrueChannel, decode_with_true_channel, window_middles
from dsp.phy.transmitter import FRAME_RMS, modulate


def loss(air, snr_db, count, *, frame=(300, 6), then=None, estimator="tracking", **link):
    lost = 0
    for _ in range(count):
        psdu, sent = air.frame(*frame)
        received = air.receive(sent, snr_db, **link)
        frames = decode(then(received) if then else received, estimator=estimator)
        lost += psdu not in [found.psdu for found in frames]
    return lost / count


@pytest.mark.parametrize(("rate_mbps", "stated_db"), [(3, -0.8), (6, 2.2), (27, 16.5)])
def test_a_tenth_is_lost_within_half_a_db_of_the_stated_snr(air, rate_mbps, stated_db):
    assert loss(air, stated_db + 0.5, 200, frame=(300, rate_mbps)) < 0.1
    assert loss(air, stated_db - 0.5, 100, frame=(300, rate_mbps)) > 0.1


@pytest.mark.parametrize("gains", [(1, 0.2), (1, 1), (0.2, 1)])
def test_alamouti_needs_the_snr_of_one_stream_however_its_antennas_share_it(air, gains):
    lost = 0
    for _ in range(100):
        psdu, phases = append_fcs(air.generator.bytes(296)), air.generator.random(2)
        sent = gains * np.exp(2j * np.pi * phases) @ modulate(psdu, Header(RATES[2], 300, 2), 9)
        frames = decode(air.receive(sent / sent.std(), 2.2 + 0.7), repair_frames=False)
        lost += psdu not in [frame.psdu for frame in frames]
    assert lost < 10


def test_highway_nlos_loses_a_tenth_within_half_a_db_of_5_db(air):
    link = {"frame": (350, 6), "channel": air.highway_nlos}
    assert loss(air, 5.5, 500, **link) < 0.1 < loss(air, 4.5, 300, **link)


def test_a_moving_channel_costs_at_most_three_times_the_loss_with_the_true_channel(air):
    """The first pass only predicts the channel: this takes the decoder-aided smoothing."""
    header, delays = Header(RATES[2], 300), np.array([0, 2, 4, 7])
    gains = np.array([1, 0.8j, -0.6, 0.5j]) / 1.5 * 10 ** (4.2 / 20)
    steps_rad = 2 * np.pi * np.array([0, 700, -500, 900]) / 10e6
    taps = gains * np.exp(1j * np.outer(np.arange(-200, header.sample_count + 201), steps_rad))
    delay_responses = np.exp(-2j * np.pi * np.outer(delays, CARRIERS) / 64)
    response = taps[200 + window_middles(header)] @ delay_responses / FRAME_RMS
    truth = TrueChannel(200, response[None, None], 0.0, np.zeros(1))
    lost = lost_by_ideal = 0
    for _ in range(300):
        psdu, sent = air.frame()
        paths = np.transpose([np.pad(sent, (200 + lag, 200 - lag)) for lag in delays])
        samples = np.array([(taps * paths).sum(axis=1) + air.noise(len(taps))], np.complex64)
        lost += psdu not in [frame.psdu for frame in decode(samples)]
        lost_by_ideal += decode_with_true_channel(samples, truth, header) != psdu
    assert lost <= 3 * lost_by_ideal


def test_highway_nlos_needs_tracking(air):
    link = {"frame": (350, 6), "channel": air.highway_nlos}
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


def test_a_line_500_hz_wide_costs_about_a_db_at_most(air):
    def wander(samples):
        steps_rad = air.generator.normal(0, np.sqrt(2 * np.pi * 500 / 10e6), samples.shape)
        return samples * np.exp(1j * np.cumsum(steps_rad))

    assert loss(air, 2.2 + 1, 300, then=wander) < 0.1


def test_a_jump_in_phase_is_survived(air):
    def jump(samples):
        return samples * np.where(np.arange(len(samples)) < 2000, 1, np.exp(1.5j))

    assert loss(air, 15, 20, channel=jump) < 0.2
