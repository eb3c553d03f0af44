"""Antennas as users describe them: a pattern, a heading and a place on the vehicle."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr

from dsp.antennas.array import AntennaArray, Element
from dsp.antennas.pattern import BUILT_IN_PATTERNS, Pattern, built_in_pattern
from hwconfig.settings import Settings


class Antenna(Settings):
    """One antenna. Its pattern is read at once, so the settings need no file afterwards."""

    pattern: str = "omni"
    """A built-in name, or a pattern file."""
    heading_deg: float = 0.0
    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)

    _loaded: Pattern = PrivateAttr()

    def model_post_init(self, context: Any) -> None:
        folder = context["folder"] if context else Path()
        self._loaded = self._load(folder)

    def _load(self, folder: Path) -> Pattern:
        return built_in_pattern(self.pattern)

    @property
    def is_built_in(self) -> bool:
        return self.pattern in BUILT_IN_PATTERNS

    def element(self) -> Element:
        return Element(self._loaded, math.radians(self.heading_deg), self.position_m)


def build_array(antennas: Sequence[Antenna], carrier_hz: float) -> AntennaArray:
    """The array that ``antennas`` form."""
    return AntennaArray(tuple(antenna.element() for antenna in antennas), carrier_hz)
