"""The ``[measure]`` table of a scenario."""

from hwconfig.settings import Settings


class MeasureSettings(Settings):
    """How a scenario runs on boards."""
