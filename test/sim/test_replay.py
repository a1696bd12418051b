"""Replay of real and generated recordings."""

import gzip
import itertools
import json
import os
import subprocess
import sys

import pytest

from ivp_planner.formats.bags.bag import open_bag
from ivp_planner.formats.config.profile import read_profile
from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.playback import Playback
from ivp_planner.sim.replay import Replay
from test.support.command_line import BIN, ivp_planner, refusal
from test.support.environment import ROOT
from test.support.recordings import record_drive, write_bag
from test.support.robots import JACKAL, TURTLEBOT, changed

# That robot's odometry and lidar, as calibration finds them.
URG = changed(
    TURTLEBOT,
    odometry={"heading_error": 0.06, "position_per_metre": 0.12, "heading_per_radian": 0.16},
    lidar={
        "no_return": ["nan", "short"],
        "min_range": 0,
        "stamp": "start",
        "beam_order": "as_listed",
    },
)


def replayed(path, goal=1.5, profile=None, known_map=None, lidars=(), events=None):
    with open_bag(path) as bag:
        playback = Playback(bag, lidars=lidars)
        first = itertools.islice(playback.events(), events)
        playback.events = lambda: first
        run = Replay(
            profile or read_profile("turtlebot3"), HelmSettings(), playback, goal, known_map
        )
        run.run()
    return run


def moving_share(run):
    return 1 - run.stops.total() / len(run.commands)


@pytest.mark.parametrize(
    ("name", "scans"),
    [
        pytest.param("tb3_real", 549, marks=pytest.mark.long),
        ("neato_real", 280),
        pytest.param("urg_real_ros1.bag", 730, marks=pytest.mark.long),
        ("neato_real_ros1.bag", 404),
    ],
)
def test_real_bags_replay(shared, name, scans):
    run = replayed(shared / "data/bags" / name, profile=URG if "urg" in name else None)
    assert (run.scans, moving_share(run) > 0.7) == (scans, True), run.stops
    assert bool(run.intakes[0].transforms.conflicts) == (name == "neato_real_ros1.bag")
    if name == "neato_real_ros1.bag":  # its lidar faces the rear, and /tf outranks /tf_static
        mount = run.intakes[0].transforms.lookup("base_link", "base_laser_link")
        assert (mount[0, 0], mount[0, 3]) == pytest.approx((-1, -0.102), abs=0.002)


def test_a_gazebo_bag_replays_on_its_map(shared):
    known = read_map(shared / "data/occupancy/tb3_sandbox.yaml")
    run = replayed(shared / "data/bags/tb3_gazebo", Pose(0.5, 1.8), known_map=known)
    assert (run.scans, moving_share(run) > 0.7) == (134, True), run.stops


def test_a_real_cloud_in_the_odometry_frame_lies_where_its_scan_does(shared):
    both = ["/stable_scan", "/projected_stable_scan"]
    run = replayed(shared / "data/bags/neato_real", lidars=both, events=400)
    scan, cloud = (run.planner.sensors._latest(name[1:]) for name in both)
    gaps = abs(cloud.ends[cloud.hit][:, None] - scan.ends[scan.hit]).sum(axis=2).min(axis=1)
    assert sorted(gaps)[len(gaps) // 2] < 0.1


def test_a_carmen_log_replays_whenever_its_sparse_scans_are_fresh(shared, tmp_path):
    with gzip.open(shared / "data/bags/intel-corrected.log.gz") as lines:
        (path := tmp_path / "part.log.gz").write_bytes(
            gzip.compress(b"".join(itertools.islice(lines, 700)))
        )
    run = replayed(path)
    assert run.scans > 20
    assert 0.02 < moving_share(run) < 0.3
    assert "scan" in run.stops.most_common(1)[0][0]


def test_the_clock_offset_and_a_loop_change_no_command(tmp_path):
    plain = replayed(record_drive(tmp_path / "plain"), profile=JACKAL)
    looped = replayed(record_drive(tmp_path / "other", clock_offset=-500, laps=2), profile=JACKAL)
    count = len(plain.commands)
    assert moving_share(plain) > 0.8
    assert len(looped.commands) == pytest.approx(2 * count, abs=2)
    for lap in looped.commands[:count], looped.commands[-count:]:
        assert sum(each.speed for each in lap) == pytest.approx(
            sum(each.speed for each in plain.commands), rel=0.1
        )


@pytest.mark.parametrize("name", ["commands", "commands.bag"])
def test_the_command_repeats_itself_and_writes_a_new_bag(tmp_path, name):
    words = "replay", record_drive(tmp_path / "drive", namespace="/r1"), "--robot", "jackal"
    words += "--goal", 5, 0, "--json", "--output", tmp_path / name
    result, run = json.loads(ivp_planner(*words).stdout), replayed(words[1], Pose(5, 0), JACKAL)
    assert (result["digest"], result["topics"]) == (run.digest, ["/r1/odom", "/r1/front"])
    assert result["digest"] != replayed(words[1], Pose(5, 1), JACKAL).digest
    assert "never overwritten" in refusal(*words)
    with open_bag(tmp_path / name) as bag:
        written = [message.linear.x for _, _, message in bag.messages(["/cmd_vel"])]
    assert written == [each.speed for each in run.commands]


def test_bad_input_is_named(tmp_path):
    blind = write_bag(tmp_path / "blind", [], [State(0, Pose()), State(1, Pose())])
    (torn := tmp_path / "torn.bag").write_bytes(b"#ROSBAG V2.0\n\x45")
    for bag, goal, cause in [
        (blind, ["--goal-ahead", 1], "no single scan topic (found: none)"),
        (torn, ["--goal-ahead", 1], "not a readable bag"),
        (blind, [], "give one of --goal and --goal-ahead"),
        (blind, ["--goal", "nan", 0], "not finite"),
    ]:
        assert cause in refusal("replay", bag, "--robot", "jackal", *goal)


@pytest.mark.long
def test_the_example_regression_test_notices_a_change(tmp_path):
    example = ROOT / "examples/11_bag_regression_test.py"
    env = os.environ | {"BAG": str(record_drive(tmp_path / "drive")), "PATH": f"{BIN}:{os.defpath}"}

    def passes(robot):
        command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", example]
        return not subprocess.run(
            command, env=env | {"ROBOT": robot}, capture_output=True
        ).returncode

    assert [passes("jackal"), passes("jackal"), passes("turtlebot3")] == [True, True, False]
