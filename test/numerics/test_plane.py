"""Plane geometry, as arrays and as kernels, against shapely."""

import numpy as np
import pytest
from shapely import LineString, Point

from ivp_planner.numerics.plane import arc_lengths, nearest_on_segment
from ivp_planner.numerics.segments import squared_distance, squared_gap


def test_distances_from_segments_also_of_no_length():
    rows = np.random.default_rng(0).normal(size=(300, 4))
    rows[::10, 2:] = 0
    shares, xs, ys = nearest_on_segment(*rows.T)
    for (x, y, dx, dy), share, near in zip(rows, shares, zip(xs, ys, strict=True), strict=True):
        distance = LineString([(x, y), (x + dx, y + dy)]).distance(Point(0, 0))
        assert np.hypot(*near) == pytest.approx(distance)
        assert near == pytest.approx((x + share * dx, y + share * dy))
        assert squared_distance(x, y, dx, dy) == pytest.approx(distance**2)


def test_gaps_between_segments():
    for first, second in np.random.default_rng(1).normal(size=(300, 2, 2, 2)):
        gap = LineString(first).distance(LineString(second))
        assert squared_gap(*first.ravel(), *second.ravel()) == pytest.approx(gap**2)


def test_arc_lengths_in_the_plane_and_in_space():
    assert arc_lengths(np.array([[0.0, 0], [3, 4], [3, 4], [3, 5]])).tolist() == [0, 5, 5, 6]
    assert arc_lengths(np.array([[1.0, 1, 1], [3, 4, 7]])).tolist() == [0, 7]
