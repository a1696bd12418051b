"""Unseen space is granted at start-up and on request only, and the robot can still drive on."""

import itertools
import math
from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.model.commands import Command, Decision, Plan
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.simulation import Simulation
from ivp_planner.trajectory.free_space.clearance_at_rest import ClearanceAtRest
from ivp_planner.trajectory.free_space.grid import BodyClearance
from ivp_planner.trajectory.planner import TrajectoryPlanner
from ivp_planner.trajectory.steering.heading_controller import HeadingController
from test.support.robots import JACKAL, TURTLEBOT, changed

DRIFTING = changed(
    JACKAL,
    odometry={"position_per_metre": 0.03, "position_per_radian": 0.05, "heading_per_radian": 0.05},
    lidar={"mount": (0.12, 0, 0), "start_clearance": 0.2},
)
# A lane too narrow to turn in, and a post in the blind sector just beyond start_clearance.
LANE = [(x, y) for x in np.arange(-0.1, 1, 0.1) for y in (0.39, -0.39)]
BEHIND = (-0.654, 0.0)


def simulation(posts=(), profile=JACKAL, goal=(8, 0), radius=0.05):
    world = World("", Pose(), goal, 0.0, np.array(posts, float).reshape(-1, 2), radius)
    return Simulation(profile, world, HelmSettings())


def steer(sim, course, seconds):
    """`course` is from the robot's present heading; None stops."""
    yaw = sim.planner.sensors.state.pose.yaw if sim.planner.sensors._states else 0.0
    sim.helm.cycle = lambda now: None if course is None else Decision(now, yaw + course, 0.5)
    for _ in range(round(seconds / 0.05)):
        sim.step()


def jump(sim):
    add = sim.planner.sensors.add_state
    shift = Pose(7, -3, 1)
    sim.planner.sensors.add_state = lambda each: add(each._replace(pose=shift.compose(each.pose)))


def outage(sim):
    for _ in range(8):
        sim.step(odom=False)


def stall(sim):
    cycle, sim.planner.cycle = sim.planner.cycle, lambda now: None
    for _ in range(10):
        sim.step()
    sim.planner.cycle = cycle


def restart(sim):
    room, sim.planner = sim.planner.free_space.resting.least(), TrajectoryPlanner(sim.profile, 0.05)
    sim.sensor_buffers = sim.helm.sensors, sim.planner.sensors
    sim.planner.free_space.take_over(room, sim.robot.state.time)


def own_stop(sim):
    steer(sim, None, 1)


@pytest.mark.parametrize("profile", [JACKAL, DRIFTING], ids=["exact", "drifting"])
@pytest.mark.parametrize("upset", [jump, outage, stall, restart, own_stop])
@pytest.mark.parametrize("seconds", [0.7, 3.0], ids=["moving", "at the frontier"])
def test_after_an_upset_it_backs_into_nothing_and_drives_on_forwards(
    profile, upset, seconds, monkeypatch
):
    monkeypatch.setattr(
        HeadingController, "_better_backwards", lambda *_: True
    )  # also into unseen space
    sim = simulation([*LANE, BEHIND], profile)
    sim.profile = profile
    steer(sim, math.pi, seconds)
    assert min(each.pose.x for each in sim.monitor.run.track) < -0.01
    upset(sim)
    steer(sim, math.pi, 3)
    assert sim.robot.state.pose.x > -profile.lidar.start_clearance
    steer(sim, None, 1)
    steer(sim, -sim.robot.state.pose.yaw, 4)
    assert sim.robot.state.pose.x > 0.6
    assert sim.robot.clearance > 0


@pytest.mark.parametrize("upset", [jump, outage, restart])
def test_it_drives_on_after_an_upset_at_full_speed(upset):
    sim = simulation(profile=DRIFTING, goal=(30, 0))
    sim.profile = DRIFTING
    for _ in range(50):
        sim.step()
    assert sim.robot.state.speed > 1.8
    upset(sim)
    steer(sim, None, 2)
    stopped = sim.robot.state.pose.x
    steer(sim, 0, 3)
    assert sim.robot.state.pose.x > stopped + 1


@pytest.mark.parametrize("moved", [Pose(), Pose(-0.05), Pose(0, 0.05), Pose(yaw=0.05)])
def test_a_restarted_planner_regains_room_only_where_the_robot_came_to_rest(moved):
    sim = simulation()
    sim.profile = JACKAL
    steer(sim, 0, 1)
    assert sim.planner.free_space.rests_at is None
    steer(sim, None, 3)
    rested = sim.planner.free_space.rests_at
    assert rested == pytest.approx(sim.robot.state.pose, abs=1e-3)
    restart(sim)
    sim.planner.free_space.came_to_rest(rested)
    sim.robot.state = sim.robot.state._replace(pose=rested.compose(moved))
    steer(sim, None, 2)
    steer(sim, 0, 2)
    assert ("call assume_clear" in sim.planner.hindrance) == any(moved)
    assert (sim.robot.state.pose.x > rested.x + 0.5) != any(moved)


def test_a_robot_that_was_pulled_into_unseen_space_waits_for_its_operator():
    sim = simulation()
    steer(sim, None, 0.5)
    for _ in range(40):
        sim.robot.state = sim.robot.state._replace(pose=sim.robot.state.pose.compose(Pose(-0.02)))
        steer(sim, None, 0.05)
    assert sim.planner.assume_clear(sim.robot.state.time) == "the robot is not at rest"
    steer(sim, 0, 2)
    assert sim.robot.state.pose.x == pytest.approx(-0.8)
    assert "call assume_clear" in sim.planner.hindrance
    assert sim.planner.assume_clear(sim.robot.state.time) is None
    steer(sim, 0, 2)
    assert sim.robot.state.pose.x > 0


def test_a_refused_assume_clear_changes_nothing():
    sim = simulation()
    steer(sim, 0, 2)
    margin = sim.planner._margin
    assert margin == JACKAL.margin
    assert sim.planner.assume_clear(sim.robot.state.time) == "the robot is not at rest"
    assert sim.planner._margin == margin


@pytest.mark.parametrize("goal", [(-3, 0), (-2, 2), (0, -3)])
def test_turning_round_does_not_trap_it_against_a_blind_sector_that_drift_widens(goal):
    assert simulation(profile=DRIFTING, goal=goal).run().outcome == "arrived"


@pytest.mark.parametrize("heading", [2.6, -2.6])
def test_it_turns_to_a_goals_heading_beside_a_wall_that_passes_through_its_blind_sector(heading):
    wall = [(x, -math.copysign(0.58, heading)) for x in np.arange(1, 3, 0.05)]
    world = World("", Pose(), (2, 0), heading, np.array(wall), 0.05)
    run = Simulation(DRIFTING, world, HelmSettings()).run()
    assert run.outcome == "arrived"
    assert run.seconds < 5


def test_a_robot_that_is_blind_beside_itself_sets_off_forwards_to_turn_round():
    outline = [(0.6, 0.27), (-0.2, 0.27), (-0.2, -0.27), (0.6, -0.27)]
    tug = changed(DRIFTING, lidar={"mount": (0.55, 0, 0)}, simulation={"field_of_view": 4.2})
    sim = simulation(profile=tug.model_copy(update={"footprint": tuple(outline)}), goal=(-4, 0))
    speeds = [sim.step().speed for _ in range(360)]
    assert sim.navigator.status == "arrived"
    assert min(speeds[:30]) >= 0


def test_honest_drift_costs_a_fresh_scan_almost_nothing():
    gaps = []
    for profile in DRIFTING, changed(DRIFTING, odometry=JACKAL.odometry.model_dump()):
        sim = simulation([(3, y) for y in np.arange(-2, 2, 0.05)], profile)
        steer(sim, 0, 7)
        gaps.append(sim.robot.clearance)
    assert 0 < gaps[0] < gaps[1] + 0.02


def test_nan_that_may_mean_too_near_is_not_driven_into():
    ring = 1.6 * np.exp(1j * np.linspace(0, math.tau, 400))
    sim = simulation(
        [*zip(ring.real, ring.imag, strict=True), (0.12, 0)], TURTLEBOT, (1.2, 0), 0.02
    )
    exact = sim.robot.scan

    def as_an_lds_02_reports():
        scan = exact()
        ranges = np.where(np.isfinite(scan.ranges), scan.ranges, math.nan)
        return replace(scan, range_min=0.0, range_max=100.0, ranges=ranges)

    sim.robot.scan = as_an_lds_02_reports
    steer(sim, 0, 5)
    assert sim.robot.clearance > 0.02


@pytest.mark.parametrize(("window", "departs"), [(0.2, False), (0.0, True)])
def test_a_twist_that_is_a_rolling_mean_needs_its_window(window, departs):
    sim, twists = simulation(profile=changed(JACKAL, odometry={"twist_window": window})), deque()
    add = sim.planner.sensors.add_state

    def averaged(state):
        twists.append(state[2:4])
        return add(state._replace(speed=float(np.mean(list(twists)[-10:], axis=0)[0])))

    sim.planner.sensors.add_state = averaged
    for _ in range(150):
        sim.step()
    assert (sim.planner.departures > 0, sim.robot.state.pose.x < 7.5) == (departs, departs)


def test_a_plan_counts_until_a_command_is_sent_that_is_not_its():
    def offer(start, speeds, radius):
        commands = np.column_stack([speeds, np.zeros(len(speeds))])
        resting.add_plan(Plan(start, 1.0, commands), lambda: BodyClearance(radius, np.zeros(1)))

    resting = ClearanceAtRest()
    resting.rest_in(BodyClearance(0.1, np.zeros(1)))
    offer(1.0, [0.5, 0.2, 0.0], 0.3)
    assert resting.least().radius == 0.1
    resting.add_command(Command(1.0, 0.5))
    assert resting.least().radius == 0.3
    offer(2.0, [0.6, 0.3, 0.0], 0.2)
    assert resting.least().radius == 0.2
    resting.add_command(Command(2.0, 0.2))  # it came too late
    resting.add_command(Command(3.0))
    assert resting.least().radius == 0.3
    resting.add_command(Command(4.0, 0.4))
    assert resting.least() is None


def test_a_lidar_on_a_corner_that_sees_nothing_does_not_block_the_start():
    lidar = {"mount": (0.254, 0.215, 0.785), "too_near": ["inf"], "start_clearance": 0.4}
    profile = changed(DRIFTING, lidar=lidar, simulation={"range_min": 0.02})
    grid = (sim := simulation(profile=profile)).planner.free_space.grid
    steer(sim, None, 0.5)
    room = grid.assume_start(*sim.planner.sensors.placed_sweeps())
    assert room.sides == pytest.approx(0.4)


def start_with_return(scans, profile=DRIFTING):
    """Something lies 2 cm from the left side in some of the first scans."""
    sim, count = simulation(profile=profile, goal=(2, 0)), itertools.count()
    scan = sim.robot.scan

    def with_return():
        clean = scan()
        beam = round((math.pi / 2 - clean.angle_min) / clean.angle_increment)
        clean.ranges[beam] = 0.235 if next(count) in scans else clean.ranges[beam]
        return clean

    sim.robot.scan = with_return
    steer(sim, None, 2)
    return sim.planner.free_space.grid


def is_free_on_the_blind_left(grid):
    return grid.frontier(Pose(-0.25, 0.33), 0.0) is not None


def test_a_ghost_in_the_first_scan_costs_no_room():
    assert is_free_on_the_blind_left(start_with_return({0}))
    assert is_free_on_the_blind_left(start_with_return({0, 1, 2}))


@pytest.mark.parametrize("scans", [range(1000), range(60)], ids=["stays", "leaves after start-up"])
def test_what_is_not_seen_through_at_start_up_still_limits_the_room(scans):
    assert not is_free_on_the_blind_left(start_with_return(scans))
