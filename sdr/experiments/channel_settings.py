"""The ``[channel]`` and ``[impairments]`` tables of a scenario."""

from typing import Literal

from pydantic import Field

from dsp.antennas.array import DEFAULT_CARRIER_HZ
from hwconfig.settings import Settings

Angle = float | Literal["uniform", "worst"]


class ChannelSettings(Settings):
    """What lies between the antennas in a simulation."""

    model: Literal["dominant-path"] = "dominant-path"
    carrier_hz: float = Field(DEFAULT_CARRIER_HZ, ge=1e6, le=1e11)
    aod_deg: Angle = "uniform"
    aoa_deg: Angle = "uniform"
    max_cfo_hz: float = Field(100e3, ge=0, le=1e6)
    """Each burst's frequency offset is uniform within this bound, either way."""


class ImpairmentSettings(Settings):
    """Flaws of the simulated front ends. All are off by default."""
