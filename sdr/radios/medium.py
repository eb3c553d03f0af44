"""The simulated medium: any number of packets add up at a receiver, under one noise and front end.

Each packet meets its amplifiers, its paths and its oscillator. Noise has power 1 on each antenna.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import ComplexArray, Samples
from dsp.channel import impairments
from dsp.channel.delay import FILTER_REACH, offset_clock
from dsp.channel.noise import seeded_noise
from dsp.channel.response import PacketChannel
from dsp.mixer import mix
from dsp.phy.header import Header
from dsp.phy.numerology import CARRIERS, FFT_SIZE, TRAINING_SAMPLES
from dsp.phy.receiver.perfect import TrueChannel, window_middles
from sdr.scenario.channel import ImpairmentSettings

LEAD_SAMPLES = (300, 400)
"""A capture's first packet starts anywhere between these, so the receiver cannot know when."""
TRAIL_SAMPLES = 80

NoiseSource = Callable[[int], Samples]
"""From a length to that much noise for each antenna."""


def noise_source(antenna_count: int, seed: int) -> NoiseSource:
    """One capture's noise, which is kept for the next scheme or level that meets it."""
    kept: dict[int, Samples] = {}

    def noise(length: int) -> Samples:
        if length not in kept:
            kept[length] = seeded_noise(antenna_count, length, seed)
        return kept[length]

    return noise


class Arrival(NamedTuple):
    """One packet on its way into a capture."""

    waveform: Samples
    channel: PacketChannel
    amplitude: complex
    """Of a path whose gain is 1, over that of the noise, at the capture's first sample."""
    start: float
    """Where its first path arrives, in samples."""
    cfo_hz: float
    seed: int
    """For the flaws that are random."""

    @property
    def frame(self) -> slice:
        return slice(round(self.start), round(self.start) + self.waveform.shape[1] - 1)


class _FrontEndDraw(NamedTuple):
    dc_phases_rad: np.ndarray
    tone_phases_rad: np.ndarray
    tone_step_rad: float
    step_sample: int
    step_gain: complex


class Medium:
    """Renders captures for frames of ``header``, with ``flaws``."""

    def __init__(self, flaws: ImpairmentSettings, sample_rate_hz: float, header: Header) -> None:
        self.flaws, self._rate_hz, self._is_flawed = flaws, sample_rate_hz, flaws.active
        # Alamouti's frames are the longest. The other schemes meet the start of the same noise.
        longest = Header(header.rate, header.psdu_bytes, 2).sample_count + 1
        self._least_noise_samples = LEAD_SAMPLES[1] + longest + TRAIL_SAMPLES

    def with_echo(self, channel: PacketChannel, seed: int) -> PacketChannel:
        """``channel`` with a late copy of all its paths, if the flaws hold one."""
        if self.flaws.echo_db is None:
            return channel
        phase_rad = np.random.default_rng([seed, 1]).uniform(0, 2 * np.pi)
        gains, delays_s, dopplers_hz = channel
        echo = gains * cmath.rect(10 ** (self.flaws.echo_db / 20), phase_rad)
        late_s = delays_s + (self.flaws.echo_delay_s or 0)
        return PacketChannel(
            np.vstack([gains, echo]), np.append(delays_s, late_s), np.tile(dopplers_hz, 2)
        )

    def render(self, arrivals: Sequence[Arrival]) -> Samples:
        """The sum of the packets at the antennas, without noise."""
        shape = arrivals[0].channel.gains.shape[1], max(map(self._end, arrivals))
        signal = np.zeros(shape, np.complex64)
        for arrival in arrivals:
            self._add(arrival, signal)
        return signal

    def capture(self, signal: Samples, noise: NoiseSource, first: Arrival) -> Samples:
        """What the converters deliver of ``signal``, which is used up. Flaws follow ``first``."""
        length = signal.shape[1]
        signal += noise(max(length, self._least_noise_samples))[:, :length]
        return self._front_end(signal, first) if self._is_flawed else signal

    def _end(self, arrival: Arrival) -> int:
        spread: float = float(arrival.channel.delays_s.max()) * self._rate_hz
        length: int = arrival.waveform.shape[1]
        return math.ceil(arrival.start + spread) + length + TRAIL_SAMPLES

    def _add(self, arrival: Arrival, samples: Samples) -> None:
        sent, channel, amplitude, start, cfo_hz, _ = arrival
        if not self._is_flawed:
            channel.add_to(samples, sent, self._rate_hz, start, cfo_hz, amplitude)
            return
        first, end = self._first_sample(arrival), self._end(arrival)
        received = channel.render(self._amplify(sent), self._rate_hz, start - first, end - first)
        if self.flaws.clock_ppm:
            received = offset_clock(received, self.flaws.clock_ppm, start - first)
        steps_rad = self._steps_rad(arrival)
        turns = np.diag(amplitude * np.exp(1j * steps_rad * first))
        samples[:, first:end] += mix(turns, steps_rad, self._jitter_phase(received, arrival))

    def _first_sample(self, arrival: Arrival) -> int:
        return max(int(arrival.start) - 2 * FILTER_REACH, 0)

    def _amplify(self, sent: Samples) -> Samples:
        backoff_db = self.flaws.amplifier_backoff_db
        return sent if backoff_db is None else impairments.compress(sent, 10 ** (backoff_db / 10))

    def _jitter_phase(self, samples: Samples, arrival: Arrival) -> Samples:
        if not (linewidth_hz := self.flaws.phase_noise_linewidth_hz):
            return samples
        generator = np.random.default_rng(arrival.seed)
        return impairments.add_phase_noise(samples, linewidth_hz, self._rate_hz, generator)

    def _steps_rad(self, arrival: Arrival) -> np.ndarray:
        """The frequency offset at each antenna, in radians per sample."""
        own_hz = np.arange(arrival.channel.gains.shape[1]) * (self.flaws.antenna_cfo_hz or 0.0)
        return np.asarray((arrival.cfo_hz + own_hz) * (2 * np.pi / self._rate_hz))

    def _draw(self, arrival: Arrival) -> _FrontEndDraw:
        flaws, generator = self.flaws, np.random.default_rng([arrival.seed, 2])
        dc_rad, tone_rad = generator.uniform(0, 2 * np.pi, (2, arrival.channel.gains.shape[1]))
        tone_share, step_turns = generator.uniform(-0.5, 0.5, 2)
        if flaws.tone_hz is not None:
            tone_share = flaws.tone_hz / self._rate_hz
        step_sample = generator.integers(arrival.frame.start + TRAINING_SAMPLES, arrival.frame.stop)
        step_gain = cmath.rect(10 ** ((flaws.gain_step_db or 0) / 20), 2 * np.pi * step_turns)
        return _FrontEndDraw(dc_rad, tone_rad, 2 * np.pi * tone_share, int(step_sample), step_gain)

    def _front_end(self, samples: Samples, arrival: Arrival) -> Samples:
        flaws, draw = self.flaws, self._draw(arrival)
        if flaws.tone_over_noise_db is not None:
            rows = [row for row in flaws.tone_antennas or range(len(samples)) if row < len(samples)]
            power, phases_rad = 10 ** (flaws.tone_over_noise_db / 10), draw.tone_phases_rad[rows]
            samples[rows] = impairments.add_tone(
                samples[rows], power, draw.tone_step_rad, phases_rad
            )
        if flaws.gain_step_db is not None:
            samples = impairments.step_gain(samples, draw.step_sample, draw.step_gain)
        samples = self._add_dc(self._mix_down(samples), draw)
        # Gain control is ideal: it follows the RMS of I or Q during the packet.
        rms = np.sqrt(np.mean(np.abs(samples[:, arrival.frame]) ** 2, axis=1) / 2)
        if flaws.clip_backoff_db is not None:
            samples = impairments.clip(samples, rms * 10 ** (flaws.clip_backoff_db / 20))
        if flaws.adc_bits is not None:
            full_scales = rms * 10 ** (flaws.adc_backoff_db / 20)
            samples = impairments.quantise(samples, flaws.adc_bits, full_scales)
        return samples

    def _mix_down(self, samples: Samples) -> Samples:
        gain_db, phase_rad = self.flaws.iq_gain_db, math.radians(self.flaws.iq_phase_deg)
        return (
            impairments.unbalance_iq(samples, gain_db, phase_rad)
            if gain_db or phase_rad
            else samples
        )

    def _add_dc(self, samples: Samples, draw: _FrontEndDraw) -> Samples:
        if self.flaws.dc_over_noise_db is None:
            return samples
        return impairments.add_dc(
            samples, 10 ** (self.flaws.dc_over_noise_db / 10), draw.dc_phases_rad
        )

    def true_channel(self, arrival: Arrival, header: Header, level: float) -> TrueChannel:
        """All that is linear between the antennas, from the paths and the flaws' own models.

        Distortion, the mixer's image, tones and other packets stay unknown, as noise does.
        """
        start, middles, draw = arrival.frame.start, window_middles(header), self._draw(arrival)
        paths = arrival.channel.spectrum(
            CARRIERS * self._rate_hz / FFT_SIZE, middles / self._rate_hz
        )
        lags = arrival.start - start - 1e-6 * (self.flaws.clock_ppm or 0) * middles
        timing = np.exp(-2j * np.pi / FFT_SIZE * np.outer(lags, CARRIERS))

        first, steps_rad = self._first_sample(arrival), self._steps_rad(arrival)
        carrier = self._jitter_phase(
            np.ones((1, arrival.frame.stop - first), np.complex64), arrival
        )
        if self.flaws.gain_step_db is not None:
            carrier = impairments.step_gain(carrier, draw.step_sample - first, draw.step_gain)
        windows = start - first + middles[:, None] + np.arange(FFT_SIZE) - FFT_SIZE // 2
        turns_rad = np.outer(steps_rad, start + middles) - steps_rad[0] * middles
        real, imaginary = self._mix_down(np.array([[1, 1j]], np.complex64))[0]
        common = (
            level
            * arrival.amplitude
            * (real - 1j * imaginary)
            / 2
            * carrier[0, windows].mean(axis=1)
        )
        response = np.einsum(
            "skrt,sk,rs,t->rtsk",
            paths,
            timing,
            common * np.exp(1j * turns_rad),
            self._amplifier_gains(arrival.waveform),
        )
        dc = self._add_dc(np.zeros((len(steps_rad), 1), np.complex64), draw)[:, 0]
        return TrueChannel(start, response, float(steps_rad[0]), dc)

    def _amplifier_gains(self, sent: Samples) -> ComplexArray:
        """Bussgang's: the part of each amplifier's output that is in line with its input."""
        energies = np.maximum((np.abs(sent) ** 2).sum(axis=1), 1e-30)
        return np.asarray((self._amplify(sent) * sent.conj()).sum(axis=1) / energies)
