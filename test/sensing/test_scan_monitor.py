"""Scans check odometry: while driving, and in the doctor."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.doctor.recorded import examine_bag
from ivp_planner.formats.config.profile import profile_text
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sensing.deskew import deskew
from ivp_planner.sensing.pose_history import PoseHistory, TripMeter
from ivp_planner.sensing.scan_matching import match, surfaces_of
from ivp_planner.sensing.scan_monitor import ScanMonitor
from ivp_planner.sim.simulation import Simulation
from test.support.recordings import write_bag
from test.support.robots import JACKAL, changed
from test.support.survey import BASE, Faults, survey

PROFILE = changed(
    BASE,
    odometry={"position_per_metre": 0.02, "heading_per_metre": 0.01, "heading_per_radian": 0.03},
    lidar={"range_error": 0.02},
)
BROKEN = [
    (Faults(distance=0.3), "wheel slip"),
    (Faults(turn=0.2), "wheel slip"),
    (Faults(late=0.1), "a wrong stamp"),
    (Faults(late=-0.15), "a wrong stamp, 0.1"),
    (Faults(mount=(0.3, 0.0, 0.0)), "a wrong lidar mount"),
    (Faults(mount=(0.0, 0.0, 0.3)), "a wrong lidar mount"),
]


def sweeps_of(recording, spoil=lambda scan: scan):
    trip = TripMeter()
    track = PoseHistory([(each, trip.add(each.pose)) for each in recording.states], 0.2)
    return [deskew(spoil(scan), track, PROFILE) for scan in recording.lidars[0].scans[2:]]


def complaints(sweeps):
    return list(filter(None, map(ScanMonitor(PROFILE).check, sweeps)))


@pytest.mark.parametrize("seed", range(4))
def test_a_match_recovers_a_known_error(seed):
    sweeps, random = sweeps_of(survey(Faults(), 6, seed)), np.random.default_rng(seed)
    error, later = Pose(*random.uniform(-0.1, 0.1, 2), random.uniform(-0.02, 0.02)), sweeps[30]
    wrong = later.pose.compose(error.inverse())
    ends = wrong.to_parent(later.pose.to_local(later.ends))
    found = match(surfaces_of(sweeps[22]), surfaces_of(replace(later, pose=wrong, ends=ends)))
    assert found.correction == pytest.approx(error, abs=0.004)


@pytest.mark.parametrize("seed", range(3))
def test_drift_within_the_profile_and_a_passer_by_raise_no_alarm(seed):
    def with_someone(scan):
        ranges, first = scan.ranges.copy(), round(scan.time * 20) % 300
        ranges[first : first + 40] = 0.9 / np.cos(np.radians(np.arange(40) - 20))
        return replace(scan, ranges=ranges)

    recording = survey(Faults(distance=0.018, turn=-0.027, veer=0.009), 20, seed)
    assert complaints(sweeps_of(recording, with_someone)) == []


@pytest.mark.parametrize(("faults", "cause"), BROKEN)
def test_what_breaks_the_profile_is_named(faults, cause):
    said = complaints(sweeps_of(survey(faults, 20, 1)))
    assert len(said) >= 3
    assert sum(cause in each for each in said) > 0.8 * len(said), said
    # A lidar that is further forward than stated looks just like a robot that skids in turns.
    assert faults.mount[0] or f"most like {cause}" in said[-1]


@pytest.mark.parametrize(("faults", "cause"), [(Faults(), None), *BROKEN[::2]])
def test_the_doctor_finds_the_same_in_a_bag(tmp_path, faults, cause):
    recording = survey(faults, 20, 1)
    bag = write_bag(tmp_path / "bag", [], recording.states, lidars=recording.lidars)
    (robot := tmp_path / "robot.yaml").write_text(profile_text(PROFILE))
    result = examine_bag(bag, str(robot), [], 60)
    found = [each["problem"] for each in result["findings"] if each["check"] == "drift"]
    assert (result["ready"], len(found)) == (cause is None, cause is not None)
    assert cause is None or cause in found[0]


def test_spinning_wheels_brake_the_robot_and_then_hold_it_for_the_operator():
    ring = 4 * np.exp(1j * np.linspace(0, math.tau, 400))
    posts = np.column_stack([np.clip(2 * ring.real, -4, 4), np.clip(2 * ring.imag, -3, 3)])
    sim = Simulation(JACKAL, World("", Pose(-3), (3, 0), 0.0, posts, 0.1), HelmSettings())
    exact = sim.robot.scan

    def half_as_far():
        state = sim.robot.state
        sim.robot.state = state._replace(pose=state.pose._replace(x=state.pose.x / 2 - 1.5))
        scan, sim.robot.state = exact(), state
        return scan

    sim.robot.scan, statuses = half_as_far, []
    for _ in range(200):
        sim.step()
        statuses.append(sim.navigator.status)
    assert any("wheel slip" in each for each in statuses[:30])
    assert sim.robot.state.speed == pytest.approx(0, abs=1e-3)
    assert sim.planner.free_space.alarms == 3
    assert "call assume_clear" in sim.planner.reason
    sim.robot.scan = exact
    for _ in range(5):
        sim.step()
    assert sim.planner.assume_clear(sim.robot.state.time) is None
    sim.navigator.set_goal(Pose(3))
    assert sim.run().outcome == "arrived"
