"""The baseline with perfect knowledge of the channel. It is told nothing about the data."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import ComplexArray, IntArray, Samples
from dsp.phy.header import Header
from dsp.phy.numerology import FFT_SIZE, SYMBOL_SAMPLES
from dsp.phy.preamble import delay_response
from dsp.phy.receiver.decoding.equaliser import equalise
from dsp.phy.receiver.decoding.payload import decide
from dsp.phy.receiver.synchronising.demodulator import (
    BACK_OFF,
    PHASE_REFERENCE,
    Synchronisation,
    demodulate_data,
)


class TrueChannel(NamedTuple):
    """What lies between a frame's streams and the samples that arrive.

    With n counted from ``start``, symbol i of stream s reaches output r as
    ``response[r, s, i, k] X_s[i, k] exp(j step_rad n) + dc[r]`` on carrier k.
    """

    start: int
    response: ComplexArray
    """Shaped ``(outputs, streams, data symbols, 52)``, for streams at the standard's scale."""
    step_rad: float
    """The frequency offset, in radians per sample."""
    dc: ComplexArray
    """Per output."""


def window_middles(header: Header) -> IntArray:
    """The middle of each data symbol's FFT window, in samples from the start of the frame."""
    first = header.data_start + BACK_OFF + FFT_SIZE // 2
    return first + SYMBOL_SAMPLES * np.arange(header.symbol_count)


def decode_with_true_channel(samples: Samples, channel: TrueChannel, header: Header) -> bytes:
    """The PSDU in ``samples``, by MRC over ports of equal noise.

    Args:
        samples: Shaped ``(ports, samples)``, and long enough to hold the whole frame.
        channel: The truth, with one output per port.
        header: What SIGNAL says, which is not decoded.
    """
    # Any common scale will do, as long as it keeps clear of the demodulator's limit.
    scale = 1 / max(float(np.abs(samples).max()), float(np.finfo(np.float32).tiny))
    dc = np.asarray(channel.dc, np.complex64)
    sync = Synchronisation(
        int(channel.start), float(channel.step_rad), dc, np.full(len(samples), scale)
    )
    as_demodulated = delay_response(BACK_OFF) * np.exp(1j * channel.step_rad * PHASE_REFERENCE)
    response = np.ascontiguousarray(channel.response * as_demodulated * scale, np.complex64)
    return decide(
        *equalise(demodulate_data(samples, sync, header.layout), response), header.layout
    ).psdu
