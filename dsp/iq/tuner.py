"""From a recording's samples to one channel, centred and at the receiver's sample rate."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Samples
from dsp.errors import InputError
from dsp.iq.resampling import Resampler
from dsp.mixer import mix
from dsp.phy.numerology import BANDWIDTHS_HZ, DEFAULT_BANDWIDTH_HZ, check_bandwidth

# Radios report the rate that their dividers reach. The receiver tracks so small a difference.
_RATE_TOLERANCE = 10e-6
_MAX_OVERSAMPLING = 10_000
_LIKELY_MEGAHERTZ = 1000


def fitting_bandwidths(sample_rate_hz: float) -> list[float]:
    """The channel bandwidths that a signal at this sample rate can hold.

    >>> fitting_bandwidths(9_999_998)
    [5000000.0, 10000000.0]
    """
    return [
        width_hz
        for width_hz in BANDWIDTHS_HZ
        if 1 - _RATE_TOLERANCE <= sample_rate_hz / width_hz <= _MAX_OVERSAMPLING
    ]


def oversampling(sample_rate_hz: float, bandwidth_hz: float) -> float:
    """Samples of a file per sample of the channel: exactly 1 if the two rates nearly agree."""
    check_bandwidth(bandwidth_hz)
    ratio = sample_rate_hz / bandwidth_hz
    if ratio > _MAX_OVERSAMPLING:
        raise InputError(
            f"a sample rate of {sample_rate_hz:g} Hz is over {_MAX_OVERSAMPLING} times the "
            "bandwidth: check --sample-rate, which is in Hz, such as 20e6"
        )
    fitting = fitting_bandwidths(sample_rate_hz)
    if bandwidth_hz not in fitting:
        # Advising a higher --sample-rate would have a recording read at a rate it does not have.
        fix = "the samples must be recorded or made at that rate or more"
        if fitting:
            fix += f". If the channel is narrower, pass --bandwidth {fitting[-1] / 1e6:g}e6"
        elif sample_rate_hz < _LIKELY_MEGAHERTZ:
            fix = "rates are in Hz, such as 20e6"
        raise InputError(
            f"a sample rate of {sample_rate_hz:.10g} Hz cannot hold a {bandwidth_hz / 1e6:g} MHz "
            f"channel, which takes {bandwidth_hz / 1e6:g} MS/s: {fix}"
        )
    return 1.0 if ratio <= 1 + _RATE_TOLERANCE else ratio


@dataclass(frozen=True)
class Tuning:
    """Where a channel lies in a recording."""

    sample_rate_hz: float
    bandwidth_hz: float = DEFAULT_BANDWIDTH_HZ
    offset_hz: float = 0.0
    """The channel's centre, above the recording's."""
    swap_iq: bool = False

    def __post_init__(self) -> None:
        oversampling(self.sample_rate_hz, self.bandwidth_hz)
        if not abs(self.offset_hz) <= self.sample_rate_hz / 2:
            raise InputError(
                f"an offset of {self.offset_hz:g} Hz lies outside the recording: give --offset "
                f"from its centre, within {self.sample_rate_hz / 2e6:g}e6 either way"
            )

    @property
    def step(self) -> float:
        """Samples of the recording per sample of the channel."""
        return oversampling(self.sample_rate_hz, self.bandwidth_hz)

    def centre(self, samples: Samples, first_sample: int = 0) -> Samples:
        """Move the channel to 0 Hz, in a block that starts at ``first_sample``."""
        if self.swap_iq:
            samples = np.stack([samples.imag, samples.real], axis=-1).view(np.complex64)[..., 0]
        if self.offset_hz == 0:
            return samples
        step_rad = -2 * math.pi * self.offset_hz / self.sample_rate_hz
        return mix(np.eye(len(samples)), step_rad, samples, -first_sample)


class Tuner:
    """Applies a ``Tuning`` to a stream of blocks, each shaped ``(rows, samples)``."""

    def __init__(self, tuning: Tuning, rows: int) -> None:
        self._tuning = tuning
        self._rows = rows
        self._resampler = None if tuning.step == 1 else Resampler(rows, tuning.step)
        self._received = 0

    def feed(self, samples: Samples) -> Samples:
        centred = self._tuning.centre(samples, self._received)
        self._received += samples.shape[1]
        return self._resampler.feed(centred) if self._resampler else centred

    def flush(self) -> Samples:
        if self._resampler:
            return self._resampler.flush()
        return np.zeros((self._rows, 0), np.complex64)


def tune(samples: Samples, tuning: Tuning) -> Samples:
    """The channel in a whole signal."""
    tuner = Tuner(tuning, len(samples))
    return np.concatenate([tuner.feed(samples), tuner.flush()], axis=1)
