"""Trajectories, and the geometry of the link between two of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import BoolArray, FloatArray

MOVING_M_S = 0.2
"""Below this speed, the direction of motion says nothing about the heading."""
_ROUNDING_S = 1e-6
"""Times counted from 1970 are no finer than this."""


class States(NamedTuple):
    """A vehicle at several times. Vectors are rows of ``(x, y)``."""

    positions_m: FloatArray
    velocities_m_s: FloatArray
    headings_rad: FloatArray
    """Counter-clockwise from the x axis."""
    speeds_m_s: FloatArray


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A vehicle that exists from its first sample to its last, and moves straight between them."""

    name: str
    times_s: FloatArray
    """At least two, ascending."""
    positions_m: FloatArray
    headings_rad: FloatArray | None = None
    """By default the vehicle faces where it goes, or went last."""
    speeds_m_s: FloatArray | None = None
    """The speedometer's readings, which are steadier than differences of rounded positions."""
    antenna_count: int | None = None

    def covers(self, times_s: FloatArray) -> BoolArray:
        """Whether the vehicle is on the road at each time."""
        first_s, last_s = self.times_s[0] - _ROUNDING_S, self.times_s[-1] + _ROUNDING_S
        return np.asarray((times_s >= first_s) & (times_s <= last_s))

    def leg_velocities_m_s(self) -> FloatArray:
        """The velocity from each sample to the next."""
        return np.asarray(np.diff(self.positions_m, axis=0) / np.diff(self.times_s)[:, None])

    def at(self, times_s: FloatArray) -> States:
        """The vehicle's state at each time."""
        velocities_m_s = self.leg_velocities_m_s()
        legs = np.searchsorted(self.times_s[1:-1], times_s + _ROUNDING_S)
        elapsed_s = times_s - self.times_s[legs]
        if self.headings_rad is None:
            headings_rad = _courses_rad(velocities_m_s)[legs]
        else:
            headings_rad = np.interp(times_s, self.times_s, np.unwrap(self.headings_rad))
        if self.speeds_m_s is None:
            speeds_m_s = np.linalg.norm(velocities_m_s[legs], axis=1)
        else:
            speeds_m_s = np.interp(times_s, self.times_s, self.speeds_m_s)
        positions_m = self.positions_m[legs] + velocities_m_s[legs] * elapsed_s[:, None]
        return States(positions_m, velocities_m_s[legs], headings_rad, speeds_m_s)


class Geometry(NamedTuple):
    """The straight line from a sender to a receiver, at several times."""

    offsets_m: FloatArray
    distances_m: FloatArray
    aod_rad: FloatArray
    """Towards the receiver, from the sender's heading."""
    aoa_rad: FloatArray
    """Towards the sender, from the receiver's heading."""
    closing_m_s: FloatArray


def link_geometry(sender: States, receiver: States) -> Geometry:
    """Distance, angles and closing speed between two vehicles."""
    offsets_m = receiver.positions_m - sender.positions_m
    direction_rad = np.arctan2(offsets_m[:, 1], offsets_m[:, 0])
    approach_m_s = sender.velocities_m_s - receiver.velocities_m_s
    return Geometry(
        offsets_m,
        np.linalg.norm(offsets_m, axis=1),
        direction_rad - sender.headings_rad,
        direction_rad + np.pi - receiver.headings_rad,
        approach_m_s[:, 0] * np.cos(direction_rad) + approach_m_s[:, 1] * np.sin(direction_rad),
    )


def _courses_rad(velocities_m_s: FloatArray) -> FloatArray:
    """The direction of each leg. A standing vehicle keeps that of its last or first move."""
    moving = np.flatnonzero(np.linalg.norm(velocities_m_s, axis=1) >= MOVING_M_S)
    if len(moving) == 0:
        return np.zeros(len(velocities_m_s))
    latest = np.searchsorted(moving, np.arange(len(velocities_m_s)), side="right") - 1
    along_x, along_y = velocities_m_s[moving[np.maximum(latest, 0)]].T
    return np.asarray(np.arctan2(along_y, along_x))
