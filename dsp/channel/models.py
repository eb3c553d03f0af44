"""The channel models by name."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from dsp.arrays import ComplexArray, FloatArray, Samples
from dsp.channel.dominant import DominantPath
from dsp.channel.tapped import TAP_PROFILES, TappedDelayLine, TapProfile, draw_rays


class Channel(Protocol):
    """What lies between two arrays. Both methods depend on their arguments alone."""

    def gains(self, times_s: FloatArray) -> ComplexArray:
        """H at each time, shaped ``(paths, times, rx antennas, tx antennas)``."""

    def propagate(
        self, sent: Samples, time_s: float, sample_rate_hz: float, delay_samples: float, length: int
    ) -> Samples:
        """What the receive antennas see of a packet that leaves at ``time_s``."""


Surroundings = Callable[[DominantPath], Channel]
"""One draw of the scatterers, which can be laid around a main path in any direction."""

Model = Callable[[float | None, np.random.Generator], Surroundings]
"""Draws the surroundings, with an angular spread in degrees or the model's own."""


def _open_space(spread_deg: float | None, generator: np.random.Generator) -> Surroundings:
    return lambda main: main


def _tapped(profile: TapProfile) -> Model:
    def draw(spread_deg: float | None, generator: np.random.Generator) -> Surroundings:
        spread_deg = profile.angular_spread_deg if spread_deg is None else spread_deg
        rays = draw_rays(profile, math.radians(spread_deg), generator)
        return lambda main: TappedDelayLine(main, rays)

    return draw


DOMINANT_PATH = "dominant-path"
CHANNEL_MODELS: dict[str, Model] = {
    DOMINANT_PATH: _open_space,
    **{name: _tapped(profile) for name, profile in TAP_PROFILES.items()},
}
