"""Transmit schemes and receive combiners, applied to samples."""

import functools
from collections.abc import Sequence

import numpy as np

from dsp.antennas.combiners import Ports, port_weights
from dsp.antennas.network import PhaseNetwork
from dsp.antennas.schemes import Scheme
from dsp.arrays import FloatArray, Samples
from dsp.mixer import mix
from dsp.phy.header import Header
from dsp.phy.rates import Rate
from dsp.phy.transmitter import FRAME_RMS, modulate


@functools.lru_cache(maxsize=64)
def scheme_header(scheme: Scheme, rate: Rate, psdu_bytes: int) -> Header:
    """The header, and with it the length, of a frame that ``scheme`` sends."""
    return Header(rate, psdu_bytes, 2 if scheme.space_time else 1)


def frame_streams(
    scheme: Scheme, antenna_count: int, psdu: bytes, rate: Rate, scrambler_seed: int
) -> Samples:
    """The streams that ``scheme`` spreads over the antennas, at the standard's scale."""
    header = scheme_header(scheme, rate, len(psdu))
    return modulate(psdu, header, scrambler_seed, scheme.cyclic_delays(antenna_count))


def spread(
    frames: Sequence[Samples],
    scheme: Scheme,
    network: PhaseNetwork,
    first_packet: int,
    times_s: FloatArray,
    sample_rate_hz: float,
) -> list[Samples]:
    """Each antenna's samples, from the streams of successive packets that start at ``times_s``.

    The antennas' powers sum to 1.
    """
    weights = scheme.weights(network, first_packet + np.arange(len(frames)), times_s) / FRAME_RMS
    steps_rad = network.steps_rad(sample_rate_hz)[:, None] if scheme.ramps else 0.0
    return [mix(own, steps_rad, streams) for own, streams in zip(weights, frames, strict=True)]


def combine(
    samples: Samples, ports: Ports, network: PhaseNetwork, time_s: float, sample_rate_hz: float
) -> Samples:
    """Each port's samples, from the antennas' ``samples`` that start at ``time_s``."""
    if all(len(antennas) == 1 for antennas in ports):
        # A lone antenna is wired straight to its port.
        return samples[[antennas[0] for antennas in ports]]
    weights = port_weights(ports, network, [time_s])[0]
    return mix(weights, network.steps_rad(sample_rate_hz), samples)
