"""The whole stack in the deterministic simulator."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.formats.maps.world import read_world
from ivp_planner.helm.routing.navigator import GoalState
from ivp_planner.model.commands import Decision
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, wrap
from ivp_planner.sim.robot import SimulatedRobot
from ivp_planner.sim.worlds import clutter, load_world
from test.support import robots
from test.support.environment import ROOT
from test.support.robots import JACKAL, changed
from test.support.yards import simulation, wall, yard


def advance(sim, seconds, **sensors):
    return [sim.step(**sensors) for _ in range(round(seconds / 0.05))]


def at_rest(sim):
    return max(abs(sim.robot.state.speed), abs(sim.robot.state.turn_rate)) < 0.01


@pytest.mark.parametrize("name", robots.ALL)
def test_every_kind_of_robot_crosses_clutter(name):
    sim = simulation(clutter(robots.ALL[name], 1), robots.ALL[name], limit=90)
    assert sim.run().outcome == "arrived"
    assert sim.planner.departures == 0


@pytest.mark.parametrize("goal", [(3, 2, -2.0), (-2, 0, 1.0), (0, 0, 3.0), (0.3, 0.1, 0.0)])
def test_it_comes_to_rest_within_both_tolerances(goal):
    sim = simulation(yard(goal=goal), xy_goal_tolerance=0.05, yaw_goal_tolerance=0.05)
    assert sim.run().outcome == "arrived"
    advance(sim, 1)
    assert at_rest(sim)
    assert sim.robot.state.pose.distance_to(Pose(*goal)) <= 0.055
    assert abs(wrap(sim.robot.state.pose.yaw - goal[2])) <= 0.06


@pytest.mark.parametrize("goal", [(4, 2, 2.5), (-2, 0, 0.0)])
def test_a_car_reaches_the_heading_without_turning_on_the_spot(goal):
    sim, commands = simulation(yard(goal=goal), robots.CAR), []
    while not sim.monitor.run.outcome:
        commands.append(sim.step())
    assert sim.monitor.run.outcome == "arrived"
    assert all(0.8 * abs(each.turn_rate) <= abs(each.speed) + 1e-9 for each in commands)


def test_the_same_seed_gives_the_same_run():
    first, second = (simulation(clutter(JACKAL, 2)).run().track for _ in range(2))
    assert first == second


def test_it_escapes_a_dead_end_that_it_could_not_see():
    short_sighted = changed(JACKAL, simulation={"range_max": 2.5})
    trap = wall((1, 0.7), (8, 0.7), (8, -0.7), (1, -0.7))
    run = simulation(yard(trap, goal=(10, 0, 0)), short_sighted).run()
    assert run.outcome == "arrived"
    assert any(state.pose.x > 4 and abs(state.pose.y) < 0.5 for state in run.track)


def test_it_backs_out_of_a_bay_too_narrow_to_turn_in():
    bay = wall((1.5, 0.36), (3, 0.36), (3, -0.36), (1.5, -0.36))
    sim = simulation(yard(bay, goal=(2.4, 0, 0)))
    assert sim.run().outcome == "arrived"
    sim.navigator.set_goal(Pose(0, 2, 0))
    commands = advance(sim, 25)
    assert sim.navigator.state is GoalState.ARRIVED
    assert min(each.speed for each in commands) < -0.1
    assert sim.robot.clearance > 0


def test_it_backs_round_a_bend_when_its_lidar_sees_behind():
    sides = wall((1, 0.38), (3, 0.38), (5, 1.18)), wall((1, -0.38), (3.15, -0.38), (5.28, 0.47))
    world = yard(*sides, wall((5, 1.18), (5.28, 0.47)), start=(4.5, 0.57, 0.38), goal=(-1, 0, 3))
    run = simulation(world, changed(JACKAL, simulation={"field_of_view": 6.2832})).run()
    assert run.outcome == "arrived"


@pytest.mark.parametrize("gap", [0.04, 0.06])
def test_it_works_its_way_off_a_wall_to_a_goal_behind_it(gap):
    beside = wall((-2, 0.265 + gap), (2, 0.265 + gap))
    assert simulation(yard(beside, goal=(-3, -1, 0))).run().outcome == "arrived"


def test_after_warming_up_no_planner_compiles_or_loads_a_kernel():
    code = """if True:
        import gc, numba, re, test.navigation.test_driving as t
        import test.navigation.test_people as p, test.navigation.test_narrow as n
        from ivp_planner.navigation.stack import warm_up
        def loaded():
            found = (k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher))
            planners = (k for k in found if re.match(r"ivp_planner.(?!sim)", k.__module__))
            return {(k.__name__, signature) for k in planners for signature in k.signatures}
        warm_up(t.JACKAL)
        before = loaded()
        t.test_it_works_its_way_off_a_wall_to_a_goal_behind_it(0.04)
        t.test_a_map_keeps_it_out_of_a_dead_end_even_when_turned_and_shifted()
        t.test_a_car_reaches_the_heading_without_turning_on_the_spot((-2, 0, 0.0))
        p.test_it_looks_before_it_crosses_a_stream_from_a_blind_passage()
        p.test_while_it_waits_it_steps_out_of_the_way()
        n.test_it_gives_up_at_a_gap_that_is_too_narrow_and_says_where()
        n.test_it_does_not_park_where_it_could_not_leave()
        assert len(before) > 20 and loaded() == before, loaded() - before
    """
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_it_goes_round_a_wall_longer_than_its_first_costmap():
    run = simulation(yard(wall((3, -11), (3, 11))), limit=90).run()
    assert run.outcome == "arrived"


@pytest.mark.parametrize(
    "near",
    [wall((-2, 0.31), (2, 0.31)), wall((0.35, -1), (0.35, 1))],
    ids=["beside", "ahead"],
)
def test_it_leaves_a_start_closer_to_a_wall_than_its_margin(near):
    run = simulation(yard(near, goal=(3, -2, 0)), changed(JACKAL, margin=0.1)).run()
    assert run.outcome == "arrived"


@pytest.mark.parametrize(
    ("half_width", "angle"), [(0.45, 0.0), (0.45, 0.3), (0.6, 0.5), (1.0, 0.2)]
)
def test_it_does_not_weave_in_a_corridor(half_width, angle):
    turned = Pose(yaw=angle)
    sides = [turned.to_parent(wall((-1, y), (16, y))) for y in (half_width, -half_width)]
    start, goal = turned.compose(Pose(0, 0.08, 0.05)), turned.compose(Pose(15))
    world = yard(*sides, start=start, goal=goal)
    # A map, not aligned with the corridor, rules out a way round the outside.
    across = turned.to_local(np.mgrid[-2:17:0.1, -2:10:0.1].T + 0.05)[..., 1]
    cells = np.int8(100) * (np.abs(across) > half_width + 0.1)
    track = simulation(world, known_map=OccupancyGrid(cells, 0.1, Pose(-2, -2))).run().track
    x, y = turned.to_local(np.array([state.pose[:2] for state in track])).T
    cruise = np.array([state[2:] for state in track])[(x > 4) & (x < 11)]
    assert np.ptp(y[(x > 4) & (x < 11)]) < 0.06
    assert np.abs(cruise[:, 1]).max() < 0.1
    assert cruise[:, 0].min() > 1.8


@pytest.mark.parametrize("seed", range(3))
def test_a_reckless_helm_cannot_cause_contact(seed):
    """Random courses at full speed, and sensors that come and go."""
    random = np.random.default_rng(seed)
    posts = random.uniform(-3, 3, (70, 2))
    posts = posts[np.hypot(*posts.T) > 0.8]
    fence = wall((-3, -3), (3, -3), (3, 3), (-3, 3), (-3, -3))
    sim = simulation(yard(posts, fence))
    for _ in range(25):
        course, silent = random.uniform(-math.pi, math.pi), random.integers(8)
        sim.helm.cycle = lambda now, course=course: Decision(now, course, 2.0)
        advance(sim, random.uniform(0.3, 2), odom=silent != 0, scan=silent != 1)
    assert 0 < sim.robot.clearance < 0.1


@pytest.mark.parametrize("sensor", ["odom", "scan"])
def test_it_brakes_when_a_sensor_stops_and_resumes_with_it(sensor):
    sim = simulation(yard(goal=(12, 0, 0)))
    advance(sim, 2)
    assert sim.robot.state.speed > 1.9
    advance(sim, 1.4, **{sensor: False})
    assert at_rest(sim)
    assert f"{sensor} is stale" in sim.planner.reason
    assert sim.run().outcome == "arrived"


@pytest.mark.parametrize("carried", [0.0, -3.0])
def test_it_resumes_after_an_outage_longer_than_its_memory(carried):
    sim = simulation(yard(goal=(8, 0, 0)), changed(JACKAL, lidar={"memory": 2.0}))
    advance(sim, 1)
    advance(sim, 4, odom=False, scan=False)
    sim.robot.state = sim.robot.state._replace(pose=sim.robot.state.pose.compose(Pose(carried)))
    if carried:
        advance(sim, 0.5)
        assert sim.planner.assume_clear(sim.robot.state.time) is None
    assert sim.run().outcome == "arrived"


def test_it_brakes_when_the_robot_leaves_the_predicted_set():
    world = yard(goal=(12, 0, 0))
    sim = simulation(world)
    sim.robot = SimulatedRobot(changed(JACKAL, response={"lag": (0.4, 0.4)}), world, 0)
    commands = advance(sim, 1.3)
    assert "left the predicted set" in sim.planner.reason
    assert max(each.speed for each in commands) > 0.5
    assert commands[-1].speed == 0


def test_it_stops_for_a_new_obstacle_and_goes_on_when_it_is_taken_away():
    room = wall((-1, -1), (12, -1), (12, 1), (-1, 1), (-1, -1))
    sim = simulation(yard(room, goal=(10, 0, 0)))
    advance(sim, 1.5)
    sim.robot.geometry.cylinders = np.vstack([room, wall((4.5, -1), (4.5, 1))])
    advance(sim, 2.5)
    assert at_rest(sim)
    sim.robot.geometry.cylinders = room
    assert sim.run().outcome == "arrived"


def test_a_goal_is_replaced_and_cancelled():
    sim = simulation(yard(goal=(20, 0, 0)))
    advance(sim, 1.5)
    sim.navigator.set_goal(Pose(2, 20, 0))
    advance(sim, 3)
    assert sim.robot.state.pose.y > 2
    sim.navigator.end(GoalState.CANCELLED)
    advance(sim, 1.4)
    assert at_rest(sim)


@pytest.mark.parametrize(
    ("obstacle", "cause"),
    [
        (wall((-1.5, -1), (2, -1), (2, 1), (-1.5, 1), (-1.5, -1)), "no route"),
        (wall((6, -0.5), (6, 0.5)), "in an obstacle"),
    ],
)
def test_an_impossible_goal_fails_with_its_cause(obstacle, cause):
    run = simulation(yard(obstacle), patience=3).run()
    assert run.outcome == "failed"
    assert cause in run.reason


def test_lack_of_progress_is_reported_before_the_goal_fails():
    sim, states = simulation(yard(), movement_time_allowance=3), []
    sim.robot.command = lambda *_: None  # motors off
    while not sim.monitor.run.outcome:
        sim.step()
        states.append(sim.navigator.state)
    assert GoalState.NO_PROGRESS in states
    assert "could not make progress" in sim.navigator.reason


def test_a_map_keeps_it_out_of_a_dead_end_even_when_turned_and_shifted():
    cells = np.zeros((80, 140), np.int8)
    cells[[30, 50], 30:100] = cells[30:51, 100] = 100
    origin = Pose(3, -2, 0.7)
    walls = OccupancyGrid(cells, 0.1, origin)
    start, goal = origin.compose(Pose(1, 4)), origin.compose(Pose(12, 4))
    short_sighted = changed(JACKAL, simulation={"range_max": 2.5})
    sim = simulation(replace(yard(start=start, goal=goal), walls=walls), short_sighted)
    sim.navigator.router.map_from_odom = shift = Pose(-40, 7, 2.0)
    sim.navigator.router.set_map(replace(walls, origin=shift.compose(origin)))
    run = sim.run()
    x, y = origin.to_local(np.array([state.pose[:2] for state in run.track])).T
    assert run.outcome == "arrived"
    assert not ((x > 4) & (x < 10) & (np.abs(y - 4) < 1)).any()


@pytest.mark.parametrize("number", [1, 169, 244, 279, 298])
def test_barn(shared, number):
    world = read_world(shared / f"data/barn/world_{number:03}.json")
    assert simulation(world).run().outcome == "arrived"


@pytest.mark.long
def test_willow_garage_from_room_to_room(shared):
    path = shared / "data/occupancy/willow-2010-02-18-0.10.yaml"
    world = load_world(path, JACKAL)
    assert world.start.distance_to(world.goal_pose) > 20
    assert simulation(world, known_map=read_map(path), limit=200).run().outcome == "arrived"
