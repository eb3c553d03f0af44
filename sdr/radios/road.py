"""The simulated radio of one vehicle in traffic: all packets on the air add up at its antennas."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dsp.arrays import BoolArray, FloatArray, Samples
from dsp.channel.response import PacketChannel
from dsp.theory.snr import snr_by_packet
from sdr.radios.medium import LEAD_SAMPLES, Arrival, Medium, NoiseSource, noise_source
from sdr.radios.radio import Capture, Reception, Transmission
from sdr.radios.randomness import BurstDraw, packet_generator

NEGLIGIBLE_SNR_DB = -10.0
"""Summed over the antennas. A weaker packet never decodes, and adds under 0.5 dB of noise."""
_KEPT_DRAWS = 8
"""All schemes meet the same noise, so that of a short transmission is drawn only once."""
_NOTHING = np.empty((0, 0), np.complex64)


class Incoming(NamedTuple):
    """One packet as it reaches the vehicle."""

    key: int
    """Seeds the capture that it opens."""
    channel: PacketChannel
    """With the link's level: a gain of 1 gives an SNR of 0 dB."""
    arrival_s: float
    cfo_hz: float


def overlapping(starts_s: FloatArray, others_s: FloatArray, airtime_s: float) -> np.ndarray:
    """How many of the frames at the ascending ``others_s`` overlap each at ``starts_s``."""
    after = np.searchsorted(others_s, starts_s + airtime_s)
    return np.asarray(after - np.searchsorted(others_s, starts_s - airtime_s, side="right"))


class RoadRadio:
    """Packets that overlap share one capture. The vehicle hears nothing while it sends.

    Args:
        incoming: The packets that may matter, by their places in the transmission.
        wanted: Which places to capture. The others only interfere.
        sending_s: When the vehicle's own packets start, in ascending order.
    """

    def __init__(
        self,
        seed: int,
        medium: Medium,
        incoming: Mapping[int, Incoming],
        wanted: BoolArray,
        sending_s: FloatArray,
    ) -> None:
        self._medium, self._wanted, self._sending_s = medium, wanted, sending_s
        self._incoming = {
            place: each._replace(channel=medium.with_echo(each.channel, each.key))
            for place, each in sorted(incoming.items(), key=lambda item: item[1].arrival_s)
        }
        self._antenna_count = next((each.channel.gains.shape[1] for each in incoming.values()), 0)
        draw = functools.partial(_draw_capture, seed, self._antenna_count)
        self._draws = functools.lru_cache(_KEPT_DRAWS)(draw)
        self.overlapped, self.missed = np.zeros((2, len(wanted)), bool)
        """In the latest exchange, the packets that met another, and that met the vehicle's own."""
        self.mean_snrs: FloatArray = np.zeros(len(wanted))
        """In the latest exchange, each packet's linear SNR as a mean over the antennas."""

    def exchange(self, transmission: Transmission) -> Reception:
        rate_hz = transmission.sample_rate_hz
        airtime_s = transmission.header.sample_count / rate_hz
        captures = [Capture(_NOTHING)] * len(self._wanted)
        for place, packet in self._incoming.items():
            captures[place] = Capture(_NOTHING, gains=packet.channel.on_carriers(rate_hz)[None])
        each_alone = [np.eye(self._antenna_count, dtype=complex)] * len(captures)
        snrs = snr_by_packet(each_alone, [each.gains for each in captures], transmission.weights)
        self.mean_snrs = snrs / max(self._antenna_count, 1)
        audible = [at for at in self._incoming if snrs[at] >= 10 ** (NEGLIGIBLE_SNR_DB / 10)]
        starts_s = np.array([self._incoming[place].arrival_s for place in audible])
        self.overlapped[:] = False
        self.overlapped[audible] = overlapping(starts_s, starts_s, airtime_s) > 1
        self.missed = overlapping(transmission.times_s, self._sending_s, airtime_s) > 0
        breaks = np.flatnonzero(np.diff(starts_s) > airtime_s) + 1
        for run in np.split(np.array(audible, int), breaks):
            if (decoded := self._wanted[run] & ~self.missed[run]).any():
                arrivals, samples = self._capture(transmission, run.tolist())
                for place, arrival in itertools.compress(zip(run, arrivals, strict=True), decoded):
                    captures[place] = Capture(samples, arrival.frame, gains=captures[place].gains)
        return Reception(captures)

    def _capture(self, transmission: Transmission, run: list[int]) -> tuple[list[Arrival], Samples]:
        packets, rate_hz = [self._incoming[place] for place in run], transmission.sample_rate_hz
        first, length = packets[0], transmission.header.sample_count
        lead, turns, seeds, noise = self._draws(first.key, len(run))
        origin = first.arrival_s * rate_hz - lead
        arrivals = [
            Arrival(
                transmission.waveforms[place],
                each.channel,
                turn,
                each.arrival_s * rate_hz - origin,
                each.cfo_hz,
                seed,
            )
            for place, each, turn, seed in zip(run, packets, turns, seeds, strict=True)
        ]
        own = (round(time_s * rate_hz - origin) for time_s in self._sending_s.tolist())
        signal = self._medium.render(arrivals)
        # No signal gets in while the vehicle sends.
        for start in own:
            signal[:, max(start, 0) : max(start + length, 0)] = 0
        return arrivals, self._medium.capture(signal, noise, arrivals[0])


def _draw_capture(
    seed: int, antenna_count: int, key: int, packet_count: int
) -> tuple[float, list[complex], list[int], NoiseSource]:
    """The samples before the first packet, each packet's phase and seed, and the noise."""
    generator = packet_generator(seed, key, BurstDraw.IMPAIRMENTS)

    lead = generator.uniform(*LEAD_SAMPLES)
    turns = np.exp(2j * np.pi * generator.random(packet_count)).tolist()
    seeds = generator.integers(2**63, size=packet_count).tolist()
    return lead, turns, seeds, noise_source(antenna_count, seeds[0])
