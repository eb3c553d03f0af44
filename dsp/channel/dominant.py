"""The paper's channel: one path between two arrays."""

from dataclasses import dataclass

import numpy as np

from dsp.antennas.array import AntennaArray
from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.channel.delay import delay
from dsp.mixer import mix


@dataclass(frozen=True)
class DominantPath:
    """``H[l, m] = g_l(aoa) g_m(aod)``, with the arrays' geometry in the phases."""

    tx_array: AntennaArray
    rx_array: AntennaArray
    aod_rad: float
    aoa_rad: float

    def gains(self, times_s: FloatArray) -> ComplexArray:
        """H at each time, shaped ``(paths, times, rx antennas, tx antennas)``."""
        matrix = np.outer(
            self.rx_array.response(self.aoa_rad), self.tx_array.response(self.aod_rad)
        )
        return np.broadcast_to(matrix, (1, len(times_s), *matrix.shape))

    def propagate(
        self, sent: Samples, time_s: float, sample_rate_hz: float, delay_samples: float, length: int
    ) -> Samples:
        """What the receive antennas see of a packet that leaves at ``time_s``."""
        received = mix(self.gains(np.array([time_s]))[0, 0], 0.0, sent)
        return delay(received, delay_samples, length)
