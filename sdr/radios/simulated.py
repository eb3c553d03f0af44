"""The simulated radio of a sweep: a channel, an oscillator and noise, drawn anew for each burst."""

import cmath
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from dsp.antennas.array import AntennaArray
from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.channel.delay import FILTER_REACH
from dsp.channel.paths import Link, Paths
from dsp.channel.response import PacketChannel, burst_packet_channels
from dsp.phy.fcs import append_fcs
from dsp.phy.header import Header
from dsp.phy.numerology import HEADER_SAMPLES
from dsp.phy.transmitter import FRAME_RMS, modulate
from sdr.radios.medium import LEAD_SAMPLES, Arrival, Medium, NoiseSource, noise_source
from sdr.radios.radio import Capture, Reception, Transmission
from sdr.radios.randomness import BurstDraw, burst_generator, packet_generator
from sdr.scenario.channel import Angle, ChannelSettings
from sdr.scenario.scenario import Scenario

_NO_WAVEFORM = np.empty((0, 0), np.complex64)

ChannelSource = Callable[[int, FloatArray], Sequence[PacketChannel]]
"""From the first burst's index and the times, ``(bursts, packets)``, to each packet's channel."""


def fixed_angle_rad(angle_deg: Angle, array: AntennaArray) -> float | None:
    """The angle that a scenario fixes, or ``None`` if each burst draws its own."""
    if angle_deg == "uniform":
        return None
    return array.worst_azimuth_rad() if angle_deg == "worst" else math.radians(angle_deg)


def burst_channels(
    seed: int, settings: ChannelSettings, tx_array: AntennaArray, rx_array: AntennaArray
) -> ChannelSource:
    """The channels of a sweep. The search for worst angles is made only once."""
    channel = settings.build()
    fixed = fixed_angle_rad(settings.aod_deg, tx_array), fixed_angle_rad(settings.aoa_deg, rx_array)
    drifts_rad_s = np.radians([settings.aod_drift_deg_s, settings.aoa_drift_deg_s])

    def draw(first: int, times_s: FloatArray) -> list[PacketChannel]:
        paths = list(map(draw_paths, itertools.count(first), times_s))
        return burst_packet_channels(paths, times_s, tx_array, rx_array)

    def draw_paths(burst: int, times_s: FloatArray) -> Paths:
        generator, still = burst_generator(seed, burst, BurstDraw.CHANNEL), np.zeros((1, 1))
        aod_rad, aoa_rad = (
            (drawn if given is None else given) + (drift * times_s[:, None] if drift else still)
            for drawn, given, drift in zip(
                generator.uniform(0, 2 * np.pi, 2), fixed, drifts_rad_s, strict=True
            )
        )
        link = Link(times_s[:, None], aod_rad, aoa_rad, still, settings.carrier_hz)
        return channel.paths(link, generator)

    return draw


def cfo_range_hz(scenario: Scenario) -> tuple[float, float]:
    """The frequency offset between two vehicles is uniform between these."""
    channel, clock_ppm = scenario.channel, scenario.impairments.clock_ppm
    if clock_ppm is None:
        return -channel.max_cfo_hz, channel.max_cfo_hz
    return clock_ppm * 1e-6 * channel.carrier_hz, clock_ppm * 1e-6 * channel.carrier_hz


def build_medium(scenario: Scenario) -> Medium:
    traffic = scenario.traffic
    return Medium(
        scenario.impairments, traffic.bandwidth_hz, Header(traffic.rate, traffic.psdu_bytes)
    )


class _Draw(NamedTuple):
    """The random part of some bursts, which all schemes and levels share."""

    bursts: range
    arrivals: list[Arrival]
    """Without waveforms, and with amplitudes of size 1."""
    gains: list[ComplexArray]
    noises: list[NoiseSource]


class _Rendered(NamedTuple):
    """One packet at 0 dB, which all levels share."""

    arrival: Arrival
    signal: Samples
    quiet: slice


class SimulatedRadio:
    """Each packet has a capture of its own. The level scales the signal, and not the noise."""

    def __init__(
        self, seed: int, channels: ChannelSource, medium: Medium, cfo_range_hz: tuple[float, float]
    ) -> None:
        self._seed, self._channels, self._medium = seed, channels, medium
        self._cfo_range_hz = cfo_range_hz
        self._latest: _Draw | None = None
        self._waveforms: Sequence[Samples] | None = None
        self._rendered: list[_Rendered] = []

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        arrays = scenario.tx_array(), scenario.rx_array()
        channels = burst_channels(scenario.seed, scenario.channel, *arrays)
        return cls(scenario.seed, channels, build_medium(scenario), cfo_range_hz(scenario))

    def exchange(self, transmission: Transmission) -> Reception:
        bursts = range(transmission.burst, transmission.burst + transmission.burst_count)
        if self._latest is None or self._latest.bursts != bursts:
            self._latest, self._waveforms = self._draw(bursts, transmission), None
        drawn, medium, header = self._latest, self._medium, transmission.header
        if transmission.waveforms is not self._waveforms:
            pairs = zip(drawn.arrivals, transmission.waveforms, strict=True)
            self._rendered = [self._render(*pair, header) for pair in pairs]
            self._waveforms = transmission.waveforms
        level, captures = 10 ** (transmission.snr_db / 20), []
        for (arrival, signal, quiet), noise, gains in zip(
            self._rendered, drawn.noises, drawn.gains, strict=True
        ):
            samples = medium.capture(
                (signal.view(np.float32) * level).view(np.complex64), noise, arrival
            )
            truth = functools.partial(medium.true_channel, arrival, header, level)
            captures.append(Capture(samples, arrival.frame, quiet, gains, truth))
        return Reception(captures)

    def _render(self, drawn: Arrival, waveform: Samples, header: Header) -> _Rendered:
        arrivals = [Arrival(waveform, *drawn[1:])]
        if (collision_db := self._medium.flaws.collision_db) is not None:
            arrivals = self._collide(arrivals[0], header, collision_db)
        quiet = slice(0, round(min([each.start for each in arrivals])) - FILTER_REACH)
        return _Rendered(arrivals[0], self._medium.render(arrivals), quiet)

    def _draw(self, bursts: range, transmission: Transmission) -> _Draw:
        times_s, drawn = transmission.times_s.reshape(len(bursts), -1), _Draw(bursts, [], [], [])
        channels = iter(self._channels(bursts.start, times_s))
        for burst in bursts:
            generator = packet_generator(self._seed, burst, BurstDraw.IMPAIRMENTS)
            cfo_hz = generator.uniform(*self._cfo_range_hz)
            for place, turns, share in generator.random((times_s.shape[1], 3)).tolist():
                start = LEAD_SAMPLES[0] + place * (LEAD_SAMPLES[1] - LEAD_SAMPLES[0])
                seed, turn = int(share * 2**63), cmath.rect(1, math.tau * turns)
                channel = self._medium.with_echo(next(channels), seed)
                drawn.arrivals.append(Arrival(_NO_WAVEFORM, channel, turn, start, cfo_hz, seed))
                drawn.gains.append(channel.on_carriers(transmission.sample_rate_hz)[None])
                drawn.noises.append(noise_source(channel.gains.shape[1], seed))
        return drawn

    def _collide(self, wanted: Arrival, header: Header, level_db: float) -> list[Arrival]:
        """``wanted``, and a frame of the same kind that overlaps its data, before or after it."""
        generator, plain = (
            np.random.default_rng([wanted.seed, 3]),
            Header(header.rate, header.psdu_bytes),
        )
        frame = modulate(
            append_fcs(generator.bytes(plain.psdu_bytes))[-plain.psdu_bytes :], plain, 1
        )
        lag = generator.uniform(-1, 1) * (plain.sample_count - HEADER_SAMPLES)
        gains = np.exp(2j * np.pi * generator.random((1, wanted.channel.gains.shape[1], 1)))
        other = Arrival(
            frame,
            PacketChannel(gains, np.zeros(1), np.zeros(1)),
            abs(wanted.amplitude) * 10 ** (level_db / 20) / FRAME_RMS,
            wanted.start + max(lag, 0),
            generator.uniform(*self._cfo_range_hz),
            wanted.seed + 1,
        )
        return [wanted._replace(start=wanted.start + max(-lag, 0)), other]
