"""The simulated radio: a channel model and noise, drawn anew for each burst."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Samples
from dsp.channel.delay import FILTER_REACH
from dsp.channel.models import Channel
from dsp.channel.noise import white_noise
from dsp.mixer import mix
from sdr.experiments.randomness import Stream, burst_generator
from sdr.experiments.scenario import Scenario
from sdr.radios.channels import ChannelSource
from sdr.radios.radio import Capture, Reception, Transmission

_LEAD_SAMPLES = (300, 400)
"""A packet starts anywhere between these, so the receiver cannot know its timing."""
_TRAIL_SAMPLES = 80


@dataclass
class _Draw:
    """The random part of one burst, which all schemes share."""

    burst: int
    channel: Channel
    cfo_hz: float
    delays_samples: Sequence[float]
    phases_rad: Sequence[float]
    noise_by_length: dict[int, list[Samples]] = field(default_factory=dict)


class SimulatedRadio:
    """Noise has power 1 on each antenna; a point's SNR scales the signal."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._channels = ChannelSource(scenario)
        self._latest: _Draw | None = None

    def exchange(self, transmission: Transmission) -> Reception:
        draw = self._draw(transmission.burst)
        clean, _ = self.reveal(transmission)
        noise = self._noise(draw, clean[0].shape[1])
        captures = []
        for packet, samples in enumerate(clean):
            samples += noise[packet]
            start = round(draw.delays_samples[packet])
            frame = slice(start, start + transmission.waveforms[packet].shape[1] - 1)
            captures.append(Capture(samples, frame, slice(0, start - FILTER_REACH)))
        return Reception(captures, draw.channel.gains(transmission.times_s))

    def reveal(self, transmission: Transmission) -> tuple[Sequence[Samples], float]:
        draw = self._draw(transmission.burst)
        sample_rate_hz = self._scenario.traffic.bandwidth_hz
        amplitude = 10 ** (self._scenario.sweep.snr_db[transmission.point] / 20)
        step_rad = 2 * np.pi * draw.cfo_hz / sample_rate_hz
        clean = []
        for packet, sent in enumerate(transmission.waveforms):
            received = draw.channel.propagate(
                sent,
                transmission.times_s[packet],
                sample_rate_hz,
                draw.delays_samples[packet],
                _LEAD_SAMPLES[1] + sent.shape[1] + _TRAIL_SAMPLES,
            )
            gain = amplitude * np.exp(1j * draw.phases_rad[packet])
            clean.append(mix(gain * np.eye(len(received)), step_rad, received))
        return clean, draw.cfo_hz

    def _draw(self, burst: int) -> _Draw:
        if self._latest is None or self._latest.burst != burst:
            generator = burst_generator(self._scenario.seed, burst, Stream.IMPAIRMENTS)
            packet_count = self._scenario.traffic.burst
            self._latest = _Draw(
                burst,
                self._channels.draw(burst),
                cfo_hz=generator.uniform(-1, 1) * self._scenario.channel.max_cfo_hz,
                delays_samples=generator.uniform(*_LEAD_SAMPLES, packet_count).tolist(),
                phases_rad=generator.uniform(0, 2 * np.pi, packet_count).tolist(),
            )
        return self._latest

    def _noise(self, draw: _Draw, length: int) -> list[Samples]:
        if length not in draw.noise_by_length:
            generator = burst_generator(self._scenario.seed, draw.burst, Stream.NOISE)
            draw.noise_by_length[length] = [
                white_noise(len(self._scenario.rx.antennas), length, generator)
                for _ in draw.delays_samples
            ]
        return draw.noise_by_length[length]
