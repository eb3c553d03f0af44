"""Antennas as users describe them: a pattern, a heading and a place on the vehicle."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr, model_validator

from dsp.antennas.array import AntennaArray, Element
from dsp.antennas.pattern import BUILT_IN_PATTERNS, Pattern
from hwconfig.patterns import Normalisation, Polarisation, find_pattern
from hwconfig.settings import Settings


class Antenna(Settings):
    """One antenna. Its pattern is read at once, so the settings need no file afterwards."""

    pattern: str = "omni"
    """A built-in name, or a pattern file."""
    heading_deg: float = 0.0
    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    frequency_hz: float | None = Field(None, gt=0)
    """This key and the next three choose from the file, as in ``read_pattern``."""
    polarisation: Polarisation | None = None
    antenna: str | None = None
    normalise: Normalisation | None = None

    _loaded: Pattern = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _accept_a_bare_pattern(cls, values: Any) -> Any:
        return {"pattern": values} if isinstance(values, str) else values

    def model_post_init(self, context: Any) -> None:
        folder = context["folder"] if context else Path()
        self._loaded = self._load(folder)

    def _load(self, folder: Path) -> Pattern:
        found = find_pattern(
            self.pattern,
            folder,
            frequency_hz=self.frequency_hz,
            polarisation=self.polarisation,
            antenna=self.antenna,
            normalise=self.normalise,
        )
        found.log_notes()
        return found.pattern

    @property
    def is_built_in(self) -> bool:
        """Whether the name alone gives the pattern."""
        return self.pattern in BUILT_IN_PATTERNS and self.normalise is None

    def element(self) -> Element:
        return Element(self._loaded, math.radians(self.heading_deg), self.position_m)


def build_array(antennas: Sequence[Antenna], carrier_hz: float) -> AntennaArray:
    """The array that ``antennas`` form."""
    return AntennaArray(tuple(antenna.element() for antenna in antennas), carrier_hz)
