"""The paper's channel: one path between two arrays."""

import functools
from dataclasses import dataclass

import numpy as np

from dsp.antennas.array import AntennaArray
from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.channel.delay import delay
from dsp.mixer import mix


@dataclass(frozen=True)
class DominantPath:
    """``H[l, m] = g_l(aoa) g_m(aod)``, with the arrays' geometry in the phases.

    The angles are those at time 0. They drift from packet to packet, and hold within one.
    """

    tx_array: AntennaArray
    rx_array: AntennaArray
    aod_rad: float
    aoa_rad: float
    aod_drift_rad_s: float = 0.0
    aoa_drift_rad_s: float = 0.0

    @property
    def drifts(self) -> bool:
        return bool(self.aod_drift_rad_s or self.aoa_drift_rad_s)

    def response(
        self,
        time_s: FloatArray | float,
        aod_offset_rad: FloatArray | float = 0.0,
        aoa_offset_rad: FloatArray | float = 0.0,
    ) -> ComplexArray:
        """H of a ray that far beside the path, shaped ``(..., rx antennas, tx antennas)``."""
        tx = self.tx_array.response(self.aod_rad + self.aod_drift_rad_s * time_s + aod_offset_rad)
        rx = self.rx_array.response(self.aoa_rad + self.aoa_drift_rad_s * time_s + aoa_offset_rad)
        return rx[..., :, None] * tx[..., None, :]

    @functools.cached_property
    def _first_response(self) -> ComplexArray:
        return self.response(0.0)

    def gains(self, times_s: FloatArray) -> ComplexArray:
        """H at each time, shaped ``(paths, times, rx antennas, tx antennas)``."""
        if self.drifts:
            return self.response(times_s)[None]
        return np.tile(self._first_response, (1, len(times_s), 1, 1))

    def propagate(
        self, sent: Samples, time_s: float, sample_rate_hz: float, delay_samples: float, length: int
    ) -> Samples:
        """What the receive antennas see of a packet that leaves at ``time_s``."""
        matrix = self.response(time_s) if self.drifts else self._first_response
        return delay(mix(matrix, 0.0, sent), delay_samples, length)
