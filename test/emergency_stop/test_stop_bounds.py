"""The search's bounds against independent quadrature."""

import numba
import numpy as np
import pytest

from ivp_planner.emergency_stop.optimisation import lane_sum
from ivp_planner.emergency_stop.optimisation.chords import flatten
from ivp_planner.emergency_stop.optimisation.objective import (
    bound_box,
    bound_under,
    least_value,
    quadratic_bound,
    smooth_parts,
)
from ivp_planner.emergency_stop.planner import StopPlanner
from ivp_planner.formats.hdmap.reader import parse_hdmap, read_hdmap
from ivp_planner.model.pose import Pose
from ivp_planner.solvers.status import Status
from test.support.motorway import motorway
from test.support.roads import (
    SCENARIO,
    Reference,
    call_box,
    carriageway,
    planner_of,
    random_poses,
    shoulder,
    winding,
)

QUADRATURE_ERROR = 1e-7
JUDGES = "driving", "straight_line"


def check_against_dense_search(planner, pose, speed, most_stretches=60):
    stop = planner.plan(pose, speed, alternatives=0)
    if stop.place is None:
        return None
    query = planner.query(pose, speed)
    reference, cells = Reference(planner, query.objective), planner.model.cells
    stretches = query.stretches[query.preferred]
    away = np.linalg.norm(cells["control"][stretches["cell"], 0] - stop.place.position, axis=1)
    # Densely round the answer, and thinly over the rest.
    order = np.argsort(away)
    chosen = np.union1d(
        order[: most_stretches // 2], order[:: 1 + 2 * len(order) // most_stretches]
    )
    assert reference.dense_maximum(stretches[chosen]) <= stop.place.upper_bound + QUADRATURE_ERROR
    own = [
        cell
        for cell in stretches["cell"][order]
        if planner.model.category_names[cells["category"][cell]] == stop.place.category
    ]
    # On the border of two cells, either one's effort may count.
    exact = [reference.at_position(each, np.array(stop.place.position)) for each in own[:3]]
    assert any(each - 2e-4 <= stop.place.value <= each + QUADRATURE_ERROR for each in exact)
    return stop


@pytest.mark.parametrize("judge_by", JUDGES)
@pytest.mark.parametrize("radius", [6, 25, 200])
def test_dense_search_never_beats_the_bound_on_random_curves(radius, judge_by):
    for seed in range(4):
        planner, pose = winding(np.random.default_rng([seed, radius]), radius, judge_by)
        stop = check_against_dense_search(planner, pose, 1.0)
        assert stop.status is Status.OPTIMAL
        assert stop.place.upper_bound - stop.place.value <= 1e-3


@pytest.mark.parametrize(
    "name", ["a9_providentia.xodr", "a39_wolfsburg_west.xodr", "autoware_road_shoulder.osm"]
)
def test_dense_search_never_beats_the_bound_on_real_maps(shared, name):
    planner = StopPlanner(read_hdmap(shared / "data/hdmaps" / name), SCENARIO)
    poses = random_poses(planner, np.random.default_rng(1), 5)
    stops = [check_against_dense_search(planner, pose, 6.0) for pose, _ in poses]
    assert sum(stop is not None and stop.status is Status.OPTIMAL for stop in stops) >= 4


def test_the_generated_motorway_has_the_papers_size_and_closes():
    planner = StopPlanner(parse_hdmap(motorway(), "motorway"), SCENARIO)
    cells = planner.model.cells
    sizes = len(set(cells["lane"])), len(set(cells["category"])), len(planner.model.landmarks)
    assert sizes == (76, 11, 21)
    for pose, _ in random_poses(planner, np.random.default_rng(2), 3):
        assert check_against_dense_search(planner, pose, 30.0).status is Status.OPTIMAL


@numba.njit
def each_bound(curves, objective, index, centre, half, flatness):
    cell = curves.cells[index]
    flatten(curves, index, centre, half, flatness)
    parts = smooth_parts(objective, cell, centre, half)
    first = bound_under(objective, cell, parts, lane_sum.ridge(curves, centre, half), half)
    second = quadratic_bound(objective, cell, parts, lane_sum.taylor(curves, centre, half), half)
    _, ways = bound_box(curves, objective, cell, centre, half, -1.0)
    return first, second, ways, least_value(curves, objective, cell, centre)


@pytest.mark.parametrize("judge_by", JUDGES)
def test_each_bound_and_the_gradient_test_hold_on_random_boxes(judge_by):
    random, quadratic_wins, monotone = np.random.default_rng(3), 0, 0
    corners = np.stack(np.meshgrid(*[[-1, 0, 1]] * 3), axis=-1).reshape(-1, 3)
    for _ in range(8):
        planner, pose = winding(random, random.choice([4, 15, 100]), judge_by)
        query, cells = planner.query(pose, 0.0), planner.model.cells
        reference = Reference(planner, query.objective)
        (usable,) = np.nonzero(cells["slack"] >= 0)
        joints = usable[
            (cells["lane_first"][usable] == usable) | (cells["lane_last"][usable] == usable)
        ]
        for cell in np.concatenate([random.choice(usable, 40), random.choice(joints, 40)]):
            along = np.clip(random.uniform(-0.3, 1.3), 0, 1) * cells["span"][cell]
            centre = np.array([along, *random.normal(0, random.choice([0.02, 0.7]), 2)])
            half = 10 ** random.uniform(-2.3, 0.3) * random.uniform(0.2, 1, 3)
            flatness = random.choice([1e-5, 0.03])
            first, second, ways, least = each_bound(
                planner.model.curves, query.objective, cell, tuple(centre), tuple(half), flatness
            )
            points = centre + half * np.vstack([corners, random.uniform(-1, 1, (30, 3))])
            values = reference.at(cell, points)
            assert values.max() <= min(first, second) + QUADRATURE_ERROR
            assert least <= values[13] + QUADRATURE_ERROR
            quadratic_wins += second < first
            for axis in np.flatnonzero(ways):
                raised = points.copy()
                raised[:, axis] = centre[axis] + ways[axis] * half[axis]
                assert (reference.at(cell, raised) >= values - QUADRATURE_ERROR).all()
                monotone += 1
    assert min(quadratic_wins, monotone) > 50


@pytest.mark.parametrize(("judge_by", "aside"), [("driving", 0), ("straight_line", 10.25)])
def test_a_straight_road_has_the_value_that_the_formula_gives(judge_by, aside):
    lanes = [*carriageway(), shoulder()]
    planner = planner_of(lanes, [call_box(900.0)], decay=5000.0, judge_by=judge_by)
    place = planner.plan(Pose(100.0), 30.0, tolerance=1e-4).place
    x = np.linspace(800, 1000, 20001)
    formula = 5 + 5 * np.exp(-((x - 900) ** 2 + 2.75**2) / (2 * 200**2))
    formula /= 1 + np.hypot(x - 100, aside) / 5000
    assert place.value <= formula.max() + 1e-7 <= place.upper_bound <= place.value + 1e-4
    assert place.position == pytest.approx((x[formula.argmax()], -10.25, 0), abs=1.5)


def test_the_cut_off_holds_where_two_lanes_of_a_category_overlap():
    lanes = [*carriageway(), shoulder(), shoulder(800, 900)]
    assert planner_of(lanes).plan(Pose(), 20.0).place.position[0] < 300  # it is no better there
    place = planner_of(lanes, judge_by="straight_line").plan(Pose(), 20.0).place
    assert 800 <= place.position[0] <= 900
    assert place.value == pytest.approx(5, abs=1e-3)


def test_any_budget_gives_a_place_a_way_there_and_a_valid_bound():
    planner, pose = winding(np.random.default_rng(5), 10, "straight_line")
    best = planner.plan(pose, 1.0, alternatives=0)
    hurried = [planner.plan(pose, 1.0, alternatives=0, work_limit=n) for n in (0, 3, 30)]
    hurried.append(planner.plan(pose, 1.0, alternatives=0, time_limit=0))
    assert best.status is Status.OPTIMAL
    assert hurried[0].status is hurried[-1].status is Status.OUT_OF_BUDGET
    for stop in hurried:
        assert stop.place.value <= best.place.upper_bound
        assert stop.place.upper_bound >= best.place.value
        assert stop.manoeuvre.path.points[-1] == pytest.approx(stop.place.position[:2], abs=1e-6)


def test_the_answer_does_not_depend_on_earlier_queries():
    planner = planner_of([*carriageway(), shoulder()], [call_box(900.0)])
    first = planner.plan(Pose(100.0), 30.0)
    planner.plan(Pose(1500.0, -7.0), 10.0)
    again = planner.plan(Pose(100.0), 30.0)
    assert (again.place, again.alternatives, again.work) == (
        first.place,
        first.alternatives,
        first.work,
    )
    assert np.array_equal(again.manoeuvre.path.points, first.manoeuvre.path.points)
