"""The whole stack among walkers that only the lidar reports."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.formats.config.mission import read_mission
from ivp_planner.model.commands import Decision
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.simulation import Simulation
from ivp_planner.sim.worlds import clutter, with_walkers
from test.support import robots
from test.support.robots import JACKAL, changed
from test.support.yards import among, simulation, walker, wall, yard

CORRIDOR = wall((-2, 1.2), (14, 1.2), (14, -1.2), (-2, -1.2), (-2, 1.2))
JUNCTION = [wall((-2, y), (5, y), (5, 6 * y)) for y in (1.2, -1.2)]
JUNCTION += [wall((12, y), (6.5, y), (6.5, 6 * y)) for y in (1.2, -1.2)]


def in_the_way(leaves):
    group = (walker((6, y), (13, y), waits=leaves) for y in (-0.85, -0.3, 0.3, 0.85))
    return among(yard(CORRIDOR, goal=(9, 0, 0)), *group)


def gaps(run, mover):
    return [math.dist(each.pose[:2], mover.at(each.time)[2:4]) for each in run.track]


def statuses(sim):
    heard = []
    while not sim.monitor.run.outcome:
        sim.step()
        heard.append(sim.navigator.status)
    return heard


def test_it_passes_behind_someone_who_crosses_its_way():
    person = walker((9, -5.6), (9, 9))
    run = simulation(among(yard(goal=(14, 0, 0)), person)).run()
    assert run.outcome == "arrived"
    there = next(each for each in run.track if each.pose.x > 9)
    assert there.pose.y < person.at(there.time).y - 0.8


@pytest.mark.parametrize("name", ["jackal", "segway", "car"])
def test_it_picks_a_side_for_someone_oncoming_and_holds_it(name):
    world = among(yard(CORRIDOR, goal=(10, 0, 0)), walker((13, 0.1), (-1.5, 0.1), speed=1.0))
    run = simulation(world, robots.ALL[name]).run()
    assert run.outcome == "arrived"
    met = int(np.argmin(gaps(run, world.movers[0])))
    aside = np.array([each.pose.y for each in run.track[: met + 1]])
    assert (aside * np.sign(aside[-1])).min() > -0.15


def test_it_keeps_more_distance_when_asked_to():
    world = among(yard(goal=(10, 0, 0)), walker((12, 0.1), (-9, 0.1), speed=0.6))
    near, far = (simulation(world, comfort_distance=each).run() for each in (0.3, 2.5))
    assert near.outcome == far.outcome == "arrived"
    assert min(gaps(far, world.movers[0])) > min(gaps(near, world.movers[0])) + 0.2 > 0.9


def test_it_does_not_brush_people_who_stand_and_were_never_seen_to_move():
    # The robot would fit between their legs, but not between their bodies.
    pair = [walker((side * 0.41, 6)) for side in (-1, 1)]
    fence = wall((0.7, 6), (9, 6)), wall((-0.7, 6), (-9, 6))
    world = yard(*fence, start=(0, 0, 1.57), goal=(0, 9, 1.57))
    sim = simulation(among(world, walker((2, 3), (3, -3)), *pair), limit=10, comfort_distance=0.0)
    sim.run()
    assert sim.robot.clearance > 0.02


def test_a_small_robot_goes_round_by_another_door_and_not_between_peoples_legs():
    fence = wall((2, -3), (2, -0.68)), wall((2, 0.68), (2, 3)), wall((2, 4), (2, 5))
    room = wall((-1, -3), (5, -3), (5, 5), (-1, 5), (-1, -3))
    pair = [walker((2, y), (3, y), waits=1000) for y in (-0.3, 0.3)]
    world = among(yard(room, *fence, goal=(4, 0, 0)), *pair)
    small = changed(robots.TURTLEBOT, limits={"max_speed": 0.6}, simulation={"range_max": 12})
    sim = simulation(world, small)
    assert sim.run().outcome == "arrived"
    assert sim.robot.clearance > 0.1


def test_it_waits_for_a_group_to_leave_and_says_why():
    sim = simulation(in_the_way(leaves=20), movement_time_allowance=5)
    assert any("waiting up to 60 s for the way to clear" in each for each in statuses(sim))
    assert sim.monitor.run.outcome == "arrived"


def test_it_gives_up_when_its_patience_is_spent():
    sim = simulation(in_the_way(leaves=1000), patience=8)
    assert statuses(sim)[-1].endswith("the way did not clear within 8 s")
    assert 8 < sim.robot.state.time < 20


def test_it_does_not_wait_for_a_wall_that_is_on_the_map():
    cells = np.zeros((60, 120), np.int8)
    cells[:, 60] = 100
    sim = simulation(yard(), known_map=OccupancyGrid(cells, 0.1, Pose(-3, -3)))
    cause = "no route leads to the goal: a wall on the map is in the way at (3.0, 0.0)"
    assert statuses(sim)[-1] == f"failed: {cause}"
    assert sim.robot.state.time < 4


def test_while_it_waits_it_steps_out_of_the_way():
    post = wall((8, -0.3), (8, 0.3))  # on the goal
    world = among(yard(post, goal=(8, 0, 0)), walker((6, 5), (6, 0), (-9, 0), speed=1.0))
    sim = simulation(world, patience=15)
    assert "did not clear" in statuses(sim)[-1]
    assert max(abs(each.pose.y) for each in sim.monitor.run.track) > 0.45


def test_it_looks_before_it_crosses_a_stream_from_a_blind_passage():
    sides = [7, -7, -7, 7, -7, 7]
    stream = [
        walker((5.5, y), (5.5, -y), speed=1.4, waits=2.5 * n - 4) for n, y in enumerate(sides)
    ]
    stream = [replace(each, present=(each.legs[1].time, each.legs[2].time)) for each in stream]
    slow = changed(JACKAL, limits={"max_speed": 0.6, "acceleration": 1.0})
    sim = simulation(among(yard(*JUNCTION, goal=(9, 0, 0)), *stream), slow)
    assert "waiting: giving way to something that moves" in statuses(sim)
    assert sim.monitor.run.outcome == "arrived"


def test_a_car_that_waits_for_people_stands_still():
    stream = [walker((5.5, 7), (5.5, -7), speed=1.4, waits=1.2 * n - 4) for n in range(12)]
    stream = [replace(each, present=(each.legs[1].time, each.legs[2].time)) for each in stream]
    sim = simulation(among(yard(*JUNCTION, goal=(9, 0, 0)), *stream), robots.CAR)
    assert "waiting: giving way to something that moves" in statuses(sim)
    assert sim.monitor.run.outcome == "arrived"
    assert min(each.speed for each in sim.monitor.run.track) > -0.01


def test_a_car_that_is_told_to_stand_on_its_own_heading_does_not_rock():
    sim = simulation(yard(), robots.CAR)
    sim.helm.cycle = lambda now: Decision(now, 0.01, 0.0)
    assert not any(sim.step().speed for _ in range(40))


def test_it_slows_at_blind_corners_where_the_profile_expects_people():
    speeds = {}
    for when in ("after_movers", "always"):
        run = simulation(
            yard(*JUNCTION, goal=(9, 0, 0)), changed(JACKAL, movers={"expect_hidden": when})
        ).run()
        speeds[when] = next(each.speed for each in run.track if each.pose.x > 4.3)
    assert speeds["always"] < 0.55 < 1.9 < speeds["after_movers"]


def test_a_glimpse_of_someone_is_enough_to_slow_it_at_the_next_corner():
    glimpsed = replace(walker((3, 0.7), (9, 0.7), speed=1.0), present=(0.0, 0.55))
    sim = simulation(among(yard(*JUNCTION, goal=(9, 0, 0)), glimpsed))
    run = sim.run()
    assert sim.planner.movers.tracker.last_motion == -math.inf
    assert next(each.speed for each in run.track if each.pose.x > 4.3) < 0.55


@pytest.mark.parametrize("people", [0, 1])
def test_the_costs_round_the_robot_are_marched_in_every_cycle_only_among_movers(people):
    sim = simulation(among(yard(goal=(14, 0, 0)), *[walker((3, 3), (30, 3))] * people))
    patches = []
    for _ in range(50):
        sim.step()
        patches.append(sim.navigator.router._patch)
    assert len(sim.planner.tracks) == people
    assert (len(set(map(id, patches[30:]))) == 20) == bool(people)


def test_what_moves_leaves_no_marks_in_the_costmap():
    sim = simulation(among(yard(goal=(0, 0, 0)), walker((3, -4), (3, 40), speed=1.0)))
    marked = []
    for _ in range(120):
        sim.step()
        marked.append(sim.navigator.router._costmap._marks.sum())
    assert marked[2] > 0 == max(marked[20:])


def test_someone_who_brushes_past_leaves_no_marks_where_the_lidar_cannot_look_again():
    past = walker((2, 0.43), (-0.25, 0.43), (-0.25, 5), speed=0.5)
    sim = simulation(among(yard(goal=(0, 0, 0)), past))
    for _ in range(260):
        sim.step()
    frontier = sim.planner.free_space.grid.frontier(Pose(), sim.robot.state.time)
    assert JACKAL.body.distance(frontier).min() > 0.25


def test_tracks_join_the_contacts_of_a_mission_but_do_not_double_a_reported_one(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "version: 1\nbehaviours: [{type: waypoints, points: [[9, 0]], speed: 1}]"
    )
    reported = replace(walker((7, 4), (7, 40)), walks=False)
    world = replace(among(yard(), walker((9, 0), (-9, 0), speed=0.8), reported), goal=None)
    sim = Simulation(JACKAL, world, HelmSettings(), mission=read_mission(str(tmp_path / "m.yaml")))
    for _ in range(30):
        sim.step()
    assert len(sim.planner.tracks) == 2
    told, (tracked,) = sim.helm.contacts_at(sim.robot.state.time)
    assert [each.name for each in told] == ["walker"]
    assert (tracked.vx, tracked.vy) == pytest.approx((-0.8, 0), abs=0.2)
    assert sim.run().outcome == "arrived"


@pytest.mark.parametrize("seed", range(3))
def test_the_demos_world_is_crossed(seed):
    assert simulation(with_walkers(clutter(JACKAL, seed), JACKAL, seed)).run().outcome == "arrived"


def test_a_short_field_trial_in_recorded_crowds(shared):
    words = [sys.executable, shared / "field/trial.py", "crowd", "skid", "--count", "2"]
    quiet = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    summary = json.loads(subprocess.run(words, capture_output=True, env=quiet, check=True).stdout)
    assert summary["arrived"] >= 3
    assert "ran into someone" not in summary["others"]


def drum(*stops, speed=0.8):
    """A cylinder a metre across, which the lidar sees whole and nobody reports."""
    walks = walker(*stops, speed=speed)
    return replace(walks, walks=False, legs=tuple(leg._replace(radius=0.5) for leg in walks.legs))


def test_large_movers_all_round_raise_no_scan_alarm_and_make_no_corners():
    ways = [(2, -4, 2, 30), (3.5, 4, 3.5, -30), (5, -6, 5, 30), (1, 2.5, 30, 2.5), (4, -2, -30, -2)]
    sim = simulation(among(yard(goal=(9, 0, 0)), *(drum(way[:2], way[2:]) for way in ways)))
    sim.helm.contacts.add = lambda *_: None
    for _ in range(20):  # until they have come some way, they might be a sign of slipping wheels
        sim.step()
    alarms = sim.planner.free_space.alarms
    while not sim.monitor.run.outcome:
        sim.step()
        assert not sim.navigator.movers._crossings
    assert (sim.monitor.run.outcome, sim.planner.free_space.alarms) == ("arrived", alarms)


@pytest.mark.parametrize(("field", "backs"), [(6.2832, True), (4.7, False)])
def test_it_backs_away_from_someone_only_if_it_sees_behind(field, backs):
    world = among(yard(), walker((3.4, 0), (1, 0), speed=0.6))
    sim = simulation(world, changed(JACKAL, simulation={"field_of_view": field}))
    sim.helm.cycle = lambda now: Decision(now, math.pi, 0.3) if now > 1 else None
    for _ in range(50):
        sim.step()
    x, _, yaw = sim.robot.state.pose
    assert x < -0.2 < -abs(yaw) if backs else abs(yaw) > 1
