"""Doors, aisles, cars, and maps that are coarse, misplaced or still growing."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.helm.routing.movers import Advice
from ivp_planner.helm.routing.navigator import GoalState
from ivp_planner.helm.routing.progress_checker import ProgressChecker
from ivp_planner.helm.traffic.crossings import StopLine
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, wrap
from test.support.robots import CAR, JACKAL, TURTLEBOT, changed
from test.support.scenarios.doorways import doorway
from test.support.yards import simulation, wall, yard

LONG = changed(
    JACKAL,
    footprint=[(0.6, 0.25), (-0.6, 0.25), (-0.6, -0.25), (0.6, -0.25)],
    limits={"max_speed": 1.0},
    simulation={"field_of_view": 6.2832},
)


def open_map(size=(8, 8), origin=Pose(-4, -4)):  # noqa: B008 - immutable
    return OccupancyGrid(np.zeros(20 * np.array(size[::-1]), np.int8), 0.05, origin)


def parted(gap):
    """A room with a door in the wall at x = 3, and its map."""
    grid = open_map((8, 5), Pose(-1, -2.5))
    grid.cells[[0, -1]] = grid.cells[:, [0, -1]] = grid.cells[:, 80:83] = 100
    grid.cells[np.abs(np.arange(100) - 49.5) < 10 * gap, 80:83] = 0
    return replace(yard(start=(0, 1.2, 0), goal=(5.5, -1, 0)), walls=grid), grid


def drive_to(sim, goal, seconds):
    sim.navigator.set_goal(Pose(*goal))
    commands = []
    while sim.navigator.goal and len(commands) < seconds / 0.05:
        commands.append(sim.step())
    assert (sim.navigator.status, sim.robot.clearance > 0) == ("arrived", True)
    return np.array([each.speed for each in commands])


def cusps(speeds):
    return np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > 0.05])))


@pytest.mark.long
def test_wherever_brute_force_finds_a_way_with_room_to_spare_it_arrives():
    runs = {seed: sim.run().outcome for seed in range(12) if (sim := doorway(seed))}
    assert len(runs) >= 6
    assert runs == dict.fromkeys(runs, "arrived")


@pytest.mark.parametrize("allowed", [0.0, 0.1])
def test_a_limit_slows_it_on_its_path_and_does_not_turn_it_away(allowed):
    world, grid = parted(0.7)
    sim = simulation(world, LONG, grid, limit=40)
    while not (sim.decision and sim.decision.path is not None and sim.robot.state.pose.x > 1.5):
        sim.step()
        assert not sim.monitor.run.outcome
    advise, line = sim.navigator.movers.advise, StopLine(0.0, allowed, frozenset())
    sim.navigator.movers.advise = lambda *_: Advice(stop_line=line, giving_way=True)
    for _ in range(60):
        sim.step()
        assert sim.decision.speed <= allowed
        assert abs(sim.decision.course) < 1.0
    sim.navigator.movers.advise = advise
    assert sim.run().outcome == "arrived"


@pytest.mark.parametrize("error", [0.0, 0.12])
def test_jumps_of_localisation_do_not_close_a_door(error):
    world, grid = parted(0.7)
    sim, random = simulation(world, LONG, grid, limit=25), np.random.default_rng(0)
    while not sim.monitor.run.outcome:
        sim.navigator.router.map_from_odom = Pose(*random.uniform(-error, error, 2))
        for _ in range(8):
            sim.step()
    assert sim.monitor.run.outcome == "arrived"


def test_it_gives_up_at_a_gap_that_is_too_narrow_and_says_where():
    world, _ = parted(0.4)
    run = simulation(world, known_map=parted(0.7)[1], patience=3).run()
    assert run.outcome == "failed"
    assert " at (3." in run.reason


@pytest.mark.parametrize(
    ("goal", "most"), [((4, 2, 1.5), 0), ((-1.2, 0, 0), 0), ((0, 2.2, 3.1), 0), ((0, 0.7, 0), 2)]
)
def test_a_car_changes_direction_no_more_than_it_must(goal, most):
    assert cusps(drive_to(simulation(yard(goal=(50, 0, 0)), CAR), goal, 14)) <= most


@pytest.mark.parametrize("blind", [False, True])
def test_a_long_robot_backs_all_the_way_out_of_an_aisle(blind):
    aisle = wall((1.5, 0.48), (8, 0.48), (8, -0.48), (1.5, -0.48))
    nose = {"lidar": {"mount": (0.5, 0, 0), "memory": 60}, "simulation": {"field_of_view": 4.7}}
    profile = changed(LONG, **nose) if blind else LONG
    sim = simulation(yard(aisle, start=(-2, 0, 0), goal=(50, 0, 0)), profile, limit=200)
    sim.navigator.router.set_map(open_map((14, 8), Pose(-5, -4)))
    drive_to(sim, (3, 0, 0), 15)
    drive_to(sim, (7, 0, 0), 15)
    assert 0.05 * drive_to(sim, (-1, 2, math.pi), 40).clip(max=0).sum() < -5


def test_it_does_not_park_where_it_could_not_leave():
    bay = wall((1.5, 0.5), (3, 0.5), (3, -0.5), (1.5, -0.5))
    forwards = changed(LONG, limits={"max_reverse_speed": 0})
    sim = simulation(yard(bay, goal=(2.2, 0, 0)), forwards, patience=2)
    assert "could not leave the goal again" in sim.run().reason
    sim.monitor.run.outcome = ""
    drive_to(sim, (-1, 2, 0), 20)


def test_without_reverse_it_stops_short_of_a_wall_so_that_it_can_turn():
    forwards = changed(LONG, limits={"max_reverse_speed": 0})
    sim = simulation(yard(wall((3, -3), (3, 3)), goal=(50, 0, 0)), forwards)
    drive_to(sim, (2.3, 0, 0), 15)
    drive_to(sim, (0, 0, math.pi), 20)


def test_a_slow_robot_parked_facing_a_wall_backs_off_and_turns_without_seeming_stuck():
    limits = {"max_reverse_speed": 0.15, "max_turn_rate": 0.4, "turn_acceleration": 0.5}
    sim = simulation(yard(wall((3, -3), (3, 3)), goal=(50, 0, 0)), changed(LONG, limits=limits))
    sim.navigator.router.set_map(open_map())
    drive_to(sim, (2.25, 0, 0), 15)
    sim.navigator.set_goal(Pose(0, 0, math.pi))
    states = {sim.step() and sim.navigator.state for _ in range(400)}
    assert states == {GoalState.DRIVING, GoalState.ARRIVED}


def test_turning_is_progress_only_until_the_robot_has_turned_round():
    progress = ProgressChecker(0.5, Pose())
    for step in range(400):
        progress.update(Pose(yaw=wrap(0.025 * step)), 0.05)
        assert step > 160 or progress.stalled_seconds < 1.1
    assert progress.stalled_seconds > 12


def test_a_goal_a_little_inside_an_obstacle_ends_at_the_nearest_place():
    sim = simulation(yard(wall((3, -3), (3, 3)), goal=(2.8, 0, 0)))
    assert sim.run().outcome == "arrived"
    assert 2.55 <= sim.robot.state.pose.x < 2.68


def test_a_map_that_shifts_every_second_does_not_interrupt_the_drive():
    cells = np.zeros((1200, 1200), np.int8)
    cells[::100] = cells[:, ::100] = 100
    for line in range(0, 1200, 100):
        cells[1:, line + 40 : line + 60] = cells[line + 40 : line + 60, 1:] = 0
    grid = OccupancyGrid(cells, 0.05, Pose(-2.5, -2.5))
    sim, speeds = simulation(yard(goal=(55, 55, 0)), TURTLEBOT, grid), []
    first = sim.navigator.router.costmap
    for cycle in range(1, 200):
        if cycle % 20 == 0:
            sim.navigator.router.set_map(replace(grid, origin=Pose(-2.5 + 1e-4 * cycle, -2.5)))
        speeds.append(sim.step().speed)
    assert min(speeds[80:]) > 0.1
    assert sim.navigator.router.costmap.origin.x > first.origin.x


def test_a_wall_that_a_new_map_shows_is_gone_round():
    sim, walled = (
        simulation(yard(start=(-3, 0, 0), goal=(3, 0, 0)), known_map=open_map()),
        open_map(),
    )
    walled.cells[:110, 110:113] = 100
    for _ in range(5):
        sim.step()
    sim.navigator.router.set_map(walled)
    run = sim.run()
    assert run.outcome == "arrived"
    assert next(each.pose.y for each in run.track if each.pose.x > 1.5) > 1.6


@pytest.mark.parametrize("goal", [(3, 0, 0), (5.5, 1, 0)], ids=["unknown", "beyond"])
def test_it_explores_and_comes_back(goal):
    grid = open_map()
    grid.cells[:, 110:] = -1
    sim = simulation(yard(goal=(0, 3, 0)), known_map=grid)
    drive_to(sim, goal, 20)
    drive_to(sim, (-1, -2, 0), 20)


def test_along_the_maps_edge_it_stays_on_the_map():
    run = simulation(yard(start=(3.9, 2, 0), goal=(3.9, -2, -1.57)), known_map=open_map()).run()
    assert run.outcome == "arrived"
    assert max(each.pose.x for each in run.track) < 4.1


def test_a_goal_far_beyond_the_map_is_refused():
    sim = simulation(yard(goal=(8, 0, 0)), known_map=open_map())
    sim.step()
    sim.run()
    assert (sim.navigator.state, sim.navigator.reason) == (
        GoalState.REJECTED,
        "the goal is outside the map",
    )


@pytest.mark.parametrize("robot", ["carrier", pytest.param("car", marks=pytest.mark.long)])
def test_a_short_field_trial_through_doors(shared, robot):
    words = [sys.executable, shared / "field/trial.py", "doors", robot, "--count", "2"]
    quiet = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    summary = json.loads(subprocess.run(words, capture_output=True, env=quiet, check=True).stdout)
    assert summary["arrived"] == 2
