"""A network of phase shifters: the ABN at a sender and the ACN at a receiver."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class PhaseNetwork:
    """Antenna ``m`` is turned by ``slopes_rad_s[m] t + offsets_rad[m]``."""

    slopes_rad_s: FloatArray
    offsets_rad: FloatArray
    """Unknown to both ends. Leading axes, if any, hold many draws at once."""
    phase_bits: int | None = None
    """Resolution of a digital phase shifter, which is set once per packet."""

    def __len__(self) -> int:
        return len(self.slopes_rad_s)

    def phasors(self, times_s: ArrayLike) -> ComplexArray:
        """The shifters at the start of each packet, shaped ``(..., packets, antennas)``."""
        ramp_rad = np.multiply.outer(np.asarray(times_s, float), self.slopes_rad_s)
        if self.phase_bits is not None:
            step_rad = 2 * np.pi / 2**self.phase_bits
            ramp_rad = np.round(ramp_rad / step_rad) * step_rad
        return np.asarray(np.exp(1j * (ramp_rad + self.offsets_rad[..., None, :])))

    def steps_rad(self, sample_rate_hz: float) -> FloatArray:
        """How far each phase moves from one sample of a packet to the next."""
        if self.phase_bits is not None:
            return np.zeros(len(self))
        return self.slopes_rad_s / sample_rate_hz
