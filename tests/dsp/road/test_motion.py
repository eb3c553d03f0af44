"""Trajectories, link geometry and the built-in roads."""

import numpy as np
import pytest

from dsp.road.layouts import ROADS, lay_out
from dsp.road.motion import Trajectory, link_geometry


def trajectory(*rows, **more):
    table = np.array(rows, float)
    return Trajectory("car", table[:, 0], table[:, 1:], **more)


def test_a_vehicle_faces_where_it_goes_and_keeps_that_while_standing():
    car = trajectory((0, 0, 0), (1, 0, 0), (2, 0, 10), (3, 0, 10), (5, -8, 10))
    states = car.at(np.array([0.5, 1.5, 2.5, 4, 5]))
    assert states.positions_m.tolist() == [[0, 0], [0, 5], [0, 10], [-4, 10], [-8, 10]]
    assert np.degrees(states.headings_rad) == pytest.approx([90, 90, 90, 180, 180])
    assert states.speeds_m_s == pytest.approx([0, 10, 0, 4, 4])
    assert car.covers(np.array([-0.1, 0, 5, 5.1])).tolist() == [False, True, True, False]


def test_stated_headings_turn_the_short_way():
    car = trajectory((0, 0, 0), (2, 1, 0), headings_rad=np.radians([350, 10]))
    assert np.cos(car.at(np.array([1.0])).headings_rad) == pytest.approx([1])


def test_angles_are_seen_from_each_vehicles_heading():
    eastbound = trajectory((0, 0, 0), (1, 10, 0))
    southbound = trajectory((0, 30, 40), (1, 30, 35))
    geometry = link_geometry(eastbound.at(np.zeros(1)), southbound.at(np.zeros(1)))
    assert geometry.distances_m == pytest.approx([50])
    # Ahead and to the left of the sender; ahead and to the right of the receiver.
    assert np.exp(1j * geometry.aod_rad) == pytest.approx([0.6 + 0.8j])
    assert np.exp(1j * geometry.aoa_rad) == pytest.approx([0.8 - 0.6j])
    assert geometry.closing_m_s == pytest.approx([10 * 0.6 + 5 * 0.8])


@pytest.mark.parametrize(("road", "axis"), [("highway", 0), ("crossing", 1)])
def test_receivers_fill_their_road_both_ways_and_keep_right(road, axis):
    sender, *receivers = lay_out(ROADS[road], 20, 10, 500, 25, np.random.default_rng(1))
    halfway = np.array([5.0])
    assert sender.at(halfway).positions_m[0, 0] == 0
    assert sender.at(halfway).velocities_m_s.tolist() == [[25, 0]]
    places_m = np.vstack([car.at(halfway).positions_m for car in receivers])
    velocities = np.vstack([car.at(halfway).velocities_m_s for car in receivers])
    assert np.histogram(places_m[:, axis], 4, (-500, 500))[0].tolist() == [5] * 4
    assert set(np.sign(velocities[:, axis])) == {-1, 1}
    assert (places_m[:, 0] * velocities[:, 1] > places_m[:, 1] * velocities[:, 0]).all()
