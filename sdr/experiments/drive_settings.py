"""The ``[drive]`` table of a scenario."""

from hwconfig.settings import Settings


class DriveSettings(Settings):
    """The road and the vehicles of a drive."""
