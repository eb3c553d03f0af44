"""Packet records. Bursts, gaps, age and delivery by distance are all summaries of these."""

from typing import NamedTuple

from dsp.arrays import BoolArray, FloatArray


class PacketRecords(NamedTuple):
    """What became of the packets of one transmission, at one receiver behind one combiner."""

    received: BoolArray
    """Whether every byte of each packet arrived."""
    snr: FloatArray
    """Linear, from the true channel, over the nominal SNR; NaN where the channel is unknown."""
    frame_power: FloatArray
    """Mean power of the samples during each packet, shaped ``(packets, ports)``."""
    noise_power: FloatArray
    """Mean power of the samples beside each packet, in the same shape."""
