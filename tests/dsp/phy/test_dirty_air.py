"""A few instances of each kind of dirty air. ``benchmarks/dirty_air.py`` counts many."""

import json

import numpy as np
import pytest

from benchmarks.dirty_air import lost_frames
from benchmarks.dirty_air_cases import (
    CASES,
    RandomFrame,
    collision,
    echo,
    fading,
    gain_step,
    tone,
    two_radios,
)
from dsp import Receiver, append_fcs, decode, encode
from dsp.channel.impairments import add_tone, step_gain


def instances(build, count, **options):
    draw = np.random.default_rng(2)
    return [build(draw, **options) for _ in range(count)]


def good(samples, **options):
    return [frame.psdu for frame in decode(samples, **options) if frame.fcs_ok]


# These lose a tenth of their frames or more, which six instances cannot tell from a half.
HARDEST = [case for case in CASES if "slot, equal" in case.name or "fading, equal" in case.name]


@pytest.mark.parametrize("case", HARDEST, ids=lambda case: case.name)
def test_cancelling_halves_the_loss_of_the_hardest_collisions(case):
    collisions = list(instances(case.build, 40))
    uncancelled = sum(lost_frames(each, cancel_frames=False) for each in collisions)
    assert sum(map(lost_frames, collisions)) <= uncancelled / 2


@pytest.mark.parametrize(
    "case", [case for case in CASES if case not in HARDEST], ids=lambda case: case.name
)
def test_of_six_instances_at_most_one_frame_is_lost(case):
    assert sum(map(lost_frames, instances(case.build, 6))) <= 1


def test_64_qam_survives_fading_that_the_tracker_alone_loses_a_tenth_to():
    faded = instances(fading, 30, rate_mbps=24, snr_db=35, doppler_hz=1200)
    assert sum(map(lost_frames, faded)) == 0


@pytest.mark.parametrize("step_at", [200, 256, 300, 370, 440, 1003, 2440])
@pytest.mark.parametrize("gain", [0.2j, -3])
def test_a_gain_step_is_undone_in_any_field(air, step_at, gain):
    psdu, sent = air.frame(300, 12)
    stepped = step_gain(sent[None], step_at, gain)[0]
    # A rise in the second long period moves the timing, and a third of such frames are lost.
    count, least = (30, 15) if (step_at, gain) == (300, -3) else (1, 1)
    assert sum(good(air.receive(stepped, 35)) == [psdu] for _ in range(count)) >= least


@pytest.mark.parametrize("levels_db", [[-8], [10, 10, 0]])
def test_tones_are_removed_from_frames_without_pauses(air, levels_db):
    psdus, frames = zip(*(air.frame() for _ in range(4)), strict=True)
    samples = np.concatenate(frames)
    samples = samples + 0.1 * air.noise(len(samples))
    for level_db, frequency_hz in zip(levels_db, [1.23e6, -2.9e6, 0.4e6], strict=False):
        samples += 10 ** (level_db / 20) * air.tone(len(samples), frequency_hz)
    assert tuple(good(samples)) == psdus


def test_a_tone_that_drifts_is_followed_through_a_long_stream(air):
    psdus, frames = zip(*(air.frame(300, 12) for _ in range(30)), strict=True)
    samples = np.concatenate([np.pad(frame, 400) for frame in frames])
    places = np.arange(len(samples))
    # 1 kHz in all.
    drift_rad = np.pi * 1e-4 * places**2 / len(samples)
    samples = samples + 3 * np.exp(1j * (0.9 * places + drift_rad)) + 0.1 * air.noise(len(samples))
    assert tuple(good(samples, estimator="ls")) == psdus


def test_without_cancelling_only_the_stronger_frame_is_heard():
    for instance in instances(collision, 4, apart_db=8, latest=4000):
        strongest = max(instance.sent, key=lambda sent: np.abs(sent.truth.response).mean())
        assert good(instance.samples, cancel_frames=False) == [strongest.psdu]
        assert good(instance.samples) == [sent.psdu for sent in instance.sent]


def test_two_ports_null_an_interferer_without_cancelling():
    collisions = instances(collision, 6, apart_db=0, ports=2)
    assert sum(lost_frames(instance, cancel_frames=False) for instance in collisions) <= 2


def test_two_radios_are_combined_where_neither_would_do_alone():
    faint = instances(two_radios, 10, snr_db=1)
    assert sum(lost_frames(instance, slice(1)) for instance in faint) >= 6
    assert sum(map(lost_frames, faint)) <= 2


def test_three_frames_are_peeled_off_in_turn_and_counted_once(air):
    draw = air.generator
    arrivals = [
        RandomFrame(draw, lag=lag, length=8000).arrive(level)
        for lag, level in [(0, 0.1), (900, 1), (2000, 0.33)]
    ]
    receiver = Receiver()
    frames = receiver.feed(sum(at.samples for at in arrivals) + 0.01 * air.noise(8000))
    frames += receiver.flush()
    assert [frame.psdu for frame in frames] == [at.sent[0].psdu for at in arrivals]
    assert (receiver.counts.signal_ok, receiver.counts.fcs_ok) == (3, 3)


@pytest.mark.parametrize("size", [97, 5000])
@pytest.mark.parametrize("cancel_frames", [True, False])
def test_rescued_frames_do_not_depend_on_the_blocks(size, cancel_frames):
    draw = np.random.default_rng(3)
    parts = [collision(draw, 8), gain_step(draw), echo(draw), tone(draw, -12, (0, 4e6), 27, 22)]
    stream = np.hstack([part.samples for part in parts] * 2)
    stream[:, 20_000:] = add_tone(stream[:, 20_000:], 10, 0.7, np.zeros(1))
    whole = decode(stream, cancel_frames=cancel_frames)
    assert sum(frame.fcs_ok for frame in whole) >= 7
    receiver, frames = Receiver(cancel_frames=cancel_frames), []
    for first in range(0, stream.shape[1], size):
        frames += receiver.feed(stream[:, first : first + size])
    assert frames + receiver.flush() == whole


def test_a_clean_frame_comes_out_within_700_samples_of_its_end(air):
    for lead in range(0, 512, 37):
        psdu, sent = air.frame(10, 27)
        samples = np.pad(sent, (lead, 699))
        frames = Receiver().feed(samples + 0.02 * air.noise(len(samples)))
        assert [frame.psdu for frame in frames] == [psdu]


@pytest.mark.parametrize("snr_db", [0, 1.5, 20])
def test_white_noise_starts_next_to_no_slow_work(air, snr_db, monkeypatch):
    calls = []
    for name in ("reception.rescue", "search.rebuild_frame", "cleaning.tones.smooth"):
        monkeypatch.setattr(f"dsp.phy.receiver.{name}", lambda *_: calls.append(1) or 0)
    for _ in range(60):
        decode(air.receive(air.frame()[1], snr_db))
    assert len(calls) <= 1


@pytest.mark.parametrize(
    "arguments",
    [
        "clipped.cf32",
        "gain_drop_20dB.cf32",
        "spur_on_carrier.cf32",
        "spur_outside_carriers.cf32",
        "two_ch_tone.cf32 --channels 2 --combiner mrc",
        "two_ch_cfo.cf32 --channels 2 --combiner mrc",
        "dc_offset3.cs8 --sample-rate 20e6 --offset 3e6",
        "dc_offset5.cs8 --sample-rate 20e6 --offset 5e6",
    ],
)
def test_each_sample_file_gives_its_20_frames(cli, shared_data, arguments):
    name, *options = arguments.split()
    options += [] if "--offset" in options else ["--sample-rate", "10e6"]
    finished = cli("decode", shared_data / "iq-cases" / name, *options, "--json")
    assert [json.loads(line)["fcs_ok"] for line in finished.out.splitlines()] == [True] * 20


@pytest.mark.parametrize("level", [1e3, 1e10])
def test_a_tone_that_has_ended_is_not_subtracted_from_the_next_frame(level):
    psdu = append_fcs(bytes(range(40)))
    samples = np.r_[level * np.exp(0.7j * np.arange(1500)), np.zeros(300), encode(psdu, 12)[0]]
    assert [frame.psdu for frame in decode(samples) if frame.fcs_ok] == [psdu]
