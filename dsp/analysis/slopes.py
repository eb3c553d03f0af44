"""The paper's phase slopes."""

import numpy as np

from dsp.antennas.combiners import Ports
from dsp.arrays import FloatArray


def default_rx_slopes(ports: Ports, antenna_count: int, burst: int, period_s: float) -> FloatArray:
    """``l 2 pi / (K T)`` for the l-th antenna of each port, which suits ABN and ASN alike."""
    slopes_rad_s = np.zeros(antenna_count)
    for antennas in ports:
        slopes_rad_s[list(antennas)] = np.arange(len(antennas)) * 2 * np.pi / (burst * period_s)
    return slopes_rad_s


def default_tx_slopes(tx_count: int, port_size: int, burst: int, period_s: float) -> FloatArray:
    """ABN slopes to go with ``default_rx_slopes`` on ports of up to ``port_size`` antennas."""
    return np.arange(tx_count) * port_size * 2 * np.pi / (burst * period_s)
