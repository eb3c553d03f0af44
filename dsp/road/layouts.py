"""The built-in roads. Traffic keeps to the right, and the sender heads along the x axis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.road.motion import Trajectory

SENDER_NAME = "sender"
_LANE_WIDTH_M = 4.0
_HIGHWAY_SPEEDS_M_S = (36.0, 30.0, 24.0)
"""Each lane's mean speed, from the middle of the road outwards."""
_STREET_SPEED_M_S = 12.0
_SPEED_SCATTER = 0.1

Placement = Callable[[int, float, np.random.Generator], tuple[complex, complex]]
"""From a receiver's number and its place along its road to position and velocity, as x + jy."""


@dataclass(frozen=True)
class Road:
    """A row of ``ROADS``, with the settings that suit it."""

    place: Placement
    sender_y_m: float
    sender_speed_m_s: float
    range_m: float
    path_loss: str


def _on_highway(
    index: int, along_m: float, generator: np.random.Generator
) -> tuple[complex, complex]:
    """Three lanes each way. Every third receiver is oncoming."""
    direction = -1 if index % 3 == 2 else 1
    # The middle lane in the sender's direction is the sender's.
    lane = int(generator.choice((0, 2) if direction == 1 else (0, 1, 2)))
    position_m = complex(along_m, -direction * (lane + 0.5) * _LANE_WIDTH_M)
    return position_m, direction * _HIGHWAY_SPEEDS_M_S[lane]


def _on_cross_street(
    index: int, along_m: float, generator: np.random.Generator
) -> tuple[complex, complex]:
    """One lane each way on the y axis, at right angles to the sender's street."""
    direction = int(generator.choice((-1, 1)))
    return complex(direction * _LANE_WIDTH_M / 2, along_m), 1j * direction * _STREET_SPEED_M_S


ROADS = {
    "highway": Road(_on_highway, -1.5 * _LANE_WIDTH_M, _HIGHWAY_SPEEDS_M_S[1], 1000.0, "two-ray"),
    "crossing": Road(_on_cross_street, -_LANE_WIDTH_M / 2, _STREET_SPEED_M_S, 150.0, "urban-nlos"),
}


def lay_out(
    road: Road,
    receiver_count: int,
    duration_s: float,
    range_m: float,
    sender_speed_m_s: float,
    generator: np.random.Generator,
) -> list[Trajectory]:
    """The sender, then the receivers, all at steady speeds.

    Halfway through, the sender passes x = 0 and the receivers are spread evenly over ``range_m``
    on either side.
    """
    shares = (np.arange(receiver_count) + generator.random(receiver_count)) / receiver_count
    vehicles = [_steady(SENDER_NAME, 1j * road.sender_y_m, sender_speed_m_s, duration_s)]
    for index, share in enumerate(shares.tolist()):
        position_m, velocity_m_s = road.place(index, (2 * share - 1) * range_m, generator)
        velocity_m_s *= 1 + generator.uniform(-_SPEED_SCATTER, _SPEED_SCATTER)
        vehicles.append(_steady(f"car {index + 1}", position_m, velocity_m_s, duration_s))
    return vehicles


def _steady(name: str, halfway_m: complex, velocity_m_s: complex, duration_s: float) -> Trajectory:
    times_s = np.array([0, duration_s])
    ends_m = halfway_m + velocity_m_s * (times_s - duration_s / 2)
    return Trajectory(name, times_s, np.column_stack([ends_m.real, ends_m.imag]))
