"""Pulling aside on an occupancy map."""

import math

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ivp_planner.emergency_stop.indoor.floor import Spot
from ivp_planner.emergency_stop.indoor.latch import PullAsideLatch
from ivp_planner.emergency_stop.indoor.planner import FloorPlanner
from ivp_planner.emergency_stop.latch import StopInputs
from ivp_planner.errors import InputError
from ivp_planner.helm.helm import MissionState
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.timed_path import PlacedPath
from ivp_planner.solvers.status import Status
from test.support.roads import SCENARIO
from test.support.robots import JACKAL
from test.support.yards import simulation


def building(*rooms):
    cells = np.full((280, 480), 100, np.int8)
    for room in rooms:
        left, bottom, right, top = np.rint(20 * np.array(room)).astype(int)
        cells[bottom:top, left:right] = 0
    return OccupancyGrid(cells, 0.05, Pose())


# A hall with a door to a corridor, which has a side corridor and ends in a narrow aisle.
HALL, DOOR, CORRIDOR = (1, 1, 9, 9), (9, 4.5, 9.2, 5.5), (9.2, 3.7, 18, 6.3)
SIDE, AISLE = (13, 6.3, 15.6, 13), (18, 4.4, 23, 5.6)
FLOOR = building(HALL, DOOR, CORRIDOR, SIDE, AISLE)


def planner_of(grid=FLOOR, **changes):
    return FloorPlanner(grid, JACKAL, SCENARIO.indoor.model_copy(update=changes))


@pytest.fixture(scope="module")
def planner():
    return planner_of()


@pytest.mark.parametrize(
    ("x", "y", "spot"),
    [
        (5, 1.5, Spot.WALL),
        (1.5, 1.5, Spot.WALL),
        (13.5, 10, Spot.WALL),
        (5, 5, Spot.OPEN_FLOOR),
        (8.5, 5.8, Spot.DOORWAY),
        (9.7, 5, Spot.DOORWAY),
        (14.3, 4.2, Spot.JUNCTION),
        (21, 5, Spot.NARROW_AISLE),
    ],
)
def test_the_floor_is_read_as_a_person_would(planner, x, y, spot):
    column, row = planner.floor.to_cells(np.array([x, y])).astype(int)
    assert Spot(planner.floor.spots[row, column]) is spot


def test_from_anywhere_it_ends_along_a_wall_and_out_of_the_way(planner):
    random, clearance = (
        np.random.default_rng(0),
        ndimage.distance_transform_edt(FLOOR.cells == 0) / 20,
    )
    for row, column in random.permutation(np.argwhere(clearance > 0.35))[:40]:
        stop = planner.plan(
            Pose(column / 20, row / 20, random.uniform(-3, 3)), random.uniform(0, 1.5)
        )
        x, y, _ = stop.place.position
        assert (stop.status, stop.place.category) == (Status.OPTIMAL, "wall")
        assert JACKAL.body.outer_radius < clearance[int(20 * y), int(20 * x)] < 0.7
        assert math.hypot(x - 9.1, y - 5) > 1.4
        assert x < 17
        assert not (13 < x < 15.6 and y < 6.3)
        in_corner = clearance[
            int(20 * y) - 5 : int(20 * y) + 6 : 10, int(20 * x) - 5 : int(20 * x) + 6 : 10
        ]
        assert abs(math.sin(2 * stop.place.yaw)) < 0.3 or len(np.unique(in_corner)) != 2


def test_the_bound_holds_against_a_search_of_every_cell():
    planner = planner_of(bays=((2.0, 8.0), (14.3, 12.0)))
    floor, steps = (
        planner.floor,
        [(0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1)],
    )
    free = floor.clearance >= floor.passing
    index = np.arange(free.size).reshape(free.shape)
    links = [
        (index[ok := free & np.roll(free, step, (0, 1))], np.roll(index, step, (0, 1))[ok], step)
        for step in steps
    ]
    lengths = np.concatenate(
        [np.full(len(own), floor.cell * math.hypot(*step)) for own, _, step in links]
    )
    ends = tuple(np.concatenate([each[at] for each in links]) for at in range(2))
    graph = sparse.csr_matrix((lengths, ends), (free.size, free.size))
    for start in (5.02, 5.02), (12.02, 5.02), (22.02, 5.02), (3.02, 2.02):
        column, row = floor.to_cells(np.array(start)).astype(int)
        metres = dijkstra(graph, directed=False, indices=index[row, column]).reshape(free.shape)
        values = np.where(floor.spots < Spot.NARROW_AISLE, floor.worth / (1 + metres / 10), -1)
        place = planner.plan(Pose(*start), 0.0).place
        assert place.value <= place.upper_bound <= place.value + 1e-3
        assert values.max() == pytest.approx(
            place.upper_bound, rel=0.02
        )  # the two measure a little apart


def test_a_bay_is_worth_a_short_way_and_not_a_long_one():
    assert planner_of(bays=((2.0, 8.0),)).plan(Pose(6, 3), 0.0).place.category == "bay"
    assert (
        planner_of(bays=((2.0, 8.0),), decay=2.0).plan(Pose(14.3, 12), 0.0).place.category == "wall"
    )


def test_with_only_a_narrow_aisle_it_says_so():
    stop = planner_of(building((1, 4.4, 23, 5.6))).plan(Pose(8, 5), 0.5)
    assert (stop.place.pull_over, stop.note) == (
        False,
        "nowhere out of the way; stopping in a narrow aisle",
    )
    assert planner_of(building((1, 4.7, 23, 5.3))).plan(Pose(8, 5), 0.5).status is Status.INFEASIBLE


def test_a_pose_off_the_floor_is_refused(planner):
    for pose in Pose(12, 1), Pose(-50, 5):
        with pytest.raises(InputError, match="not on the map's free floor"):
            planner.plan(pose, 0.0)


def test_a_place_that_is_taken_or_never_reached_is_given_up(planner):
    latch, inputs = PullAsideLatch(), StopInputs(State(0.0, Pose(5, 3.0)), Pose())
    latch.planner = planner
    latch.update(inputs)
    latch.trigger()
    first = latch.latched.goal
    latch.update(inputs._replace(contacts=[Contact("pallet", 0.0, *first[:2], radius=0.5)]))
    assert latch.latched.goal.distance_to(first) > 0.5 + JACKAL.body.outer_radius
    for time in range(1, 70):
        latch.update(inputs._replace(state=State(float(time), Pose(5, 3.0))))
    assert (latch.latched.goal, latch.latched.text) == (
        None,
        "holding still: it got to none of 3 places",
    )


def test_the_helm_pulls_aside_and_takes_up_its_goal_again_on_release(planner):
    world = World("floor", Pose(3, 5), (16.0, 5.0), 0.0, walls=FLOOR)
    sim = simulation(world, known_map=FLOOR)
    while sim.robot.state.pose.x < 7:
        sim.step()
    stop = planner.plan(sim.robot.state.pose, sim.robot.state.speed)
    sim.helm.stop_trajectory = PlacedPath(stop.manoeuvre.path)
    sim.helm.stop_place = place = Pose(*stop.place.position[:2], stop.place.yaw)
    while sim.helm.state is not MissionState.STOPPED:
        sim.step()
        assert sim.robot.state.time < 30
    x, y, yaw = place.inverse().compose(sim.robot.state.pose)
    assert (math.hypot(x, y) < 0.25, abs(yaw) < 0.25) == (True, True)
    assert sim.navigator.status == "waiting: making an emergency stop"
    sim.helm.stop_trajectory = None
    assert sim.run().outcome == "arrived"
