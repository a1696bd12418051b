"""Each of Nav2's actions, called over DDS. The tests share one robot, as starting it is slow."""

import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Point, PolygonStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import OccupancyGrid, Path
from std_srvs.srv import Trigger

from ivp_planner.nodes.messages.geometry import duration_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.sensing.ros_messages import seconds
from test.support.interfaces.nav2_rig import (
    KILTED,
    Nav2Rig,
    at,
    grid_of,
    interface,
    path_of,
    points_of,
    several,
)

POST = (2.0, -2.0)
WALL = (10, -4, 10.2, 2)
ROOM = (14, -1, 16, -0.9), (14, 0.9, 16, 1), (14, -1, 14.1, 1), (15.9, -1, 16, 1)
BLOCK = (4, 2, 6, 4)
SUCCEEDED, CANCELLED, PREEMPTED = ("succeeded", 0), ("cancelled", 0), ("aborted", 0)


@pytest.fixture(scope="module")
def shared_rig(ros, with_nav2, tmp_path_factory):
    folder = tmp_path_factory.mktemp("nav2")
    rig = Nav2Rig(ros, folder, [POST], env=with_nav2, movement_time_allowance=5.0)
    try:
        rig.latch("map", grid_of(WALL, BLOCK, *ROOM))
        yield rig.ready()
    finally:
        rig.close()


@pytest.fixture
def nav2(shared_rig):
    return shared_rig.back_at_start()


def test_clients_learn_that_navigation_is_active(nav2):
    # They poll, since the helm is inactive until it has discovered the trajectory node.
    nav2.until(
        lambda: nav2.call(GetState, "bt_navigator/get_state").current_state.label == "active"
    )
    assert nav2.call(Trigger, "lifecycle_manager_navigation/is_active").success


def test_navigate_to_pose_arrives_and_reports_its_progress(nav2):
    sent = nav2.send("navigate_to_pose", pose=at(3, 1, 1.0), behavior_tree="own.xml")
    assert sent.ending == SUCCEEDED
    nav2.until(lambda: nav2.status == "arrived")
    assert nav2.state.pose == pytest.approx((3, 1, 1), abs=0.25)
    first, last = sent.feedback[0], sent.feedback[-1]
    assert first.distance_remaining == pytest.approx(math.hypot(3, 1), abs=0.2)
    assert last.distance_remaining < 0.25
    assert (last.current_pose.header.frame_id, round(last.current_pose.pose.position.x)) == (
        "map",
        3,
    )
    assert seconds(last.navigation_time) > 1.5
    assert any(seconds(each.estimated_time_remaining) for each in sent.feedback)
    assert "behavior_tree is ignored" in nav2.log.read_text()


def test_a_newer_goal_preempts_and_a_cancel_brakes(nav2):
    first = nav2.send("navigate_to_pose", pose=at(9))
    nav2.until(lambda: nav2.state.speed > 0.8)
    nav2.statuses.clear()
    other = nav2.send("navigate_through_poses", poses=several(at(-1)))
    assert (other.ending[0], "is running" in other.result.error_msg) == ("aborted", True)
    second = nav2.send("navigate_to_pose", pose=at(9, 0.3))
    assert first.ending == PREEMPTED
    nav2.until(lambda: len(second.feedback) > 5)
    assert not any(each.data.startswith(("cancelled", "failed")) for each in nav2.statuses)
    second.handle.cancel_goal_async()
    assert (second.ending, nav2.stays_at_rest(), nav2.status) == (CANCELLED, True, "cancelled")
    assert nav2.state.pose.x < 8


@pytest.mark.parametrize(
    ("goal", "code", "cause"),
    [
        (at(50), 204, "outside the map"),
        (at(5, 3), 206, "in an obstacle"),
        (at(1, frame="moon"), 9002 if KILTED else 202, "no transform"),
        (at(math.nan), 9000 if KILTED else 200, "the goal"),
    ],
    ids=["outside", "occupied", "frame", "nan"],
)
def test_a_goal_that_cannot_be_reached_gets_nav2s_code(nav2, goal, code, cause):
    sent = nav2.send("navigate_to_pose", pose=goal)
    assert (sent.ending, cause in sent.result.error_msg) == (("aborted", code), True)


def test_navigate_through_poses_passes_each(nav2):
    poses = (2.5, 1), (5, -1), (7.5, 0)
    sent = nav2.send("navigate_through_poses", poses=several(*(at(*each) for each in poses)))
    assert sent.ending == SUCCEEDED
    track = nav2.driven()
    assert all(np.hypot(*(track[:, :2] - each).T).min() < 0.75 for each in poses)
    assert list(dict.fromkeys(each.number_of_poses_remaining for each in sent.feedback)) == [
        3,
        2,
        1,
    ]
    assert sent.feedback[0].distance_remaining == pytest.approx(8.6, abs=0.3)
    if KILTED:
        assert [each.waypoint_status for each in sent.result.waypoint_statuses] == [1, 1, 1]


def test_follow_waypoints_loops_and_lists_those_that_it_missed(nav2):
    poses = [at(1), at(50), at(0.3)]
    sent = nav2.send("follow_waypoints", poses=poses, goal_index=2, number_of_loops=1)
    assert sent.ending == SUCCEEDED
    indices = np.array([each.current_waypoint for each in sent.feedback])
    assert indices[np.diff(indices, prepend=-1) != 0].tolist() == [2, 0, 1, 2]
    assert len(sent.result.missed_waypoints) == 1, nav2.log.read_text()
    (missed,) = sent.result.missed_waypoints
    assert (missed.waypoint_index if KILTED else missed.index, missed.error_code) == (1, 204)
    assert nav2.driven()[:, 0].max() > 0.75
    assert nav2.send("follow_waypoints").ending == ("aborted", 602 if KILTED else 600)


def test_follow_path_keeps_to_the_path(nav2):
    x = np.linspace(0, 4, 80)
    sent = nav2.send(
        "follow_path", path=path_of(zip(x, 0.5 - 0.5 * np.cos(np.pi * x / 2), strict=True))
    )
    assert sent.ending == SUCCEEDED
    x, y, _ = nav2.driven().T
    assert (np.abs(y - 0.5 + 0.5 * np.cos(np.pi * x / 2)).max() < 0.2, x[-1] > 3.75) == (True, True)
    assert sent.feedback[0].distance_to_goal == pytest.approx(4.55, abs=0.2)
    assert max(each.speed for each in sent.feedback) > 0.5
    assert nav2.send("follow_path", path=Path()).ending == ("aborted", 103)
    assert nav2.send("follow_path", path=path_of([(1, math.inf)])).ending == ("aborted", 103)
    assert nav2.send("follow_path", path=path_of([(1, 0)], "moon")).ending == ("aborted", 102)


def test_a_path_is_computed_round_the_walls_and_the_robot_stands(nav2):
    sent = nav2.send("compute_path_to_pose", goal=at(12, 0, 2.0))
    through = nav2.send(
        "compute_path_through_poses",
        start=at(1, 1),
        use_start=True,
        goals=several(at(8, 3), at(8, -3)),
    )
    assert (sent.ending, through.ending) == (SUCCEEDED, SUCCEEDED)
    path, points = sent.result.path, points_of(sent.result.path)
    assert (path.header.frame_id, path.poses[-1].pose.orientation.z) == ("map", math.sin(1.0))
    assert points[[0, -1]] == pytest.approx(np.array([(0, 0), (12, 0)]), abs=1e-6)
    assert points[np.abs(points[:, 0] - 10.1) < 0.2, 1].min() > 2.2
    assert np.hypot(*np.diff(points, axis=0).T).max() < 0.06
    points = points_of(through.result.path)
    assert all(np.hypot(*(points - each).T).min() < 1e-6 for each in [(1, 1), (8, 3), (8, -3)])
    assert seconds(sent.result.planning_time) > 0
    assert nav2.state.pose == (0, 0, 0)


@pytest.mark.parametrize(
    ("start", "goal", "code"),
    [
        (at(0), at(1, frame="moon"), 2),
        (at(-3), at(1), 3),
        (at(0), at(19), 4),
        (at(5, 3), at(1), 5),
        (at(0), at(5, 3), 6),
        (at(0), at(15), 8),
    ],
)
def test_a_path_that_cannot_be_computed_gets_nav2s_code(nav2, start, goal, code):
    given = {"start": start, "use_start": True}
    assert nav2.send("compute_path_to_pose", goal=goal, **given).ending == ("aborted", 200 + code)
    sent = nav2.send("compute_path_through_poses", goals=several(goal), **given)
    assert sent.ending == ("aborted", 300 + code)


def test_no_poses_are_refused(nav2):
    assert nav2.send("compute_path_through_poses").ending == ("aborted", 309)
    assert nav2.send("navigate_through_poses").ending == ("aborted", 309)


def test_smooth_path_irons_out_steps_and_notices_a_wall(nav2):
    stairs = [(0.1 * ((step + 1) // 2), 0.1 * (step // 2)) for step in range(31)]
    sent = nav2.send("smooth_path", path=path_of(stairs), check_for_collisions=True)
    assert (sent.ending, sent.result.was_completed) == (SUCCEEDED, True)
    dx, dy = np.diff(points_of(sent.result.path), axis=0).T
    assert np.abs(np.arctan2(dy, dx) - math.pi / 4).max() < 0.2
    sent = nav2.send("smooth_path", path=path_of([(9, 0), (11, 0)]), check_for_collisions=True)
    assert sent.ending == ("aborted", 503)


def test_spin_turns_and_keeps_to_its_time_allowance(nav2):
    sent = nav2.send("spin", target_yaw=-1.57, time_allowance=duration_message(30))
    assert (sent.ending, nav2.state.pose.yaw) == (SUCCEEDED, pytest.approx(-1.57, abs=0.15))
    assert sent.feedback[-1].angular_distance_traveled == pytest.approx(-1.57, abs=0.15)
    assert seconds(sent.result.total_elapsed_time) > 1.5
    sent = nav2.send("spin", target_yaw=30.0, time_allowance=duration_message(0.5))
    assert (sent.ending, nav2.stays_at_rest()) == (("aborted", 701), True)


def test_it_drives_on_its_heading_and_backs_up(nav2):
    sent = nav2.send("drive_on_heading", target=Point(x=1.0), speed=0.6)
    assert (sent.ending, nav2.state.pose.x) == (SUCCEEDED, pytest.approx(1.0, abs=0.1))
    sent = nav2.send("backup", target=Point(x=0.3), speed=0.2)
    assert (sent.ending, nav2.state.pose.x) == (SUCCEEDED, pytest.approx(0.7, abs=0.12))
    assert sent.feedback[-1].distance_traveled == pytest.approx(0.3, abs=0.05)
    assert (nav2.driven()[:, 2].min() > -0.21, nav2.driven()[:, 2].max() < 0.63) == (True, True)
    assert nav2.send("backup", target=Point(x=1.0, y=1.0), speed=0.2).ending == ("aborted", 713)
    assert nav2.send("drive_on_heading", target=Point(x=1.0), speed=-0.2).ending == ("aborted", 724)


def test_the_proof_holds_even_if_a_client_turns_collision_checks_off(nav2):
    assert nav2.send("spin", target_yaw=-math.pi / 4).ending == SUCCEEDED
    unchecked = {"disable_collision_checks": True} if KILTED else {}
    sent = nav2.send("drive_on_heading", target=Point(x=5.0), speed=0.5, **unchecked)
    assert (sent.ending, nav2.stays_at_rest()) == (("aborted", 723), True)


def test_wait_counts_down_and_can_be_cancelled(nav2):
    sent = nav2.send("wait", time=duration_message(0.6))
    assert (sent.ending, seconds(sent.result.total_elapsed_time) >= 0.6) == (SUCCEEDED, True)
    assert 0.6 >= seconds(sent.feedback[0].time_left) > seconds(sent.feedback[-1].time_left)
    sent = nav2.send("wait", time=duration_message(600))
    sent.handle.cancel_goal_async()
    assert sent.ending == CANCELLED


def test_a_goal_on_the_topic_takes_over_from_an_action(nav2):
    sent = nav2.send("spin", target_yaw=30.0)
    nav2.go(0, 0, frame="map")
    assert sent.ending == PREEMPTED
    nav2.until(lambda: nav2.status == "arrived")


def test_a_failed_input_ends_the_action_with_its_cause(nav2):
    nav2.spoil("scan", lambda _: None)
    try:
        sent = nav2.send("navigate_to_pose", pose=at(9))
        assert (sent.ending, "scan" in sent.result.error_msg) == (("aborted", 107), True)
    finally:
        nav2.spoil("scan", lambda message: message)
    assert nav2.stays_at_rest()


def test_the_costmap_is_published_and_can_be_cleared(nav2):
    def cost_at(x, y):
        answer = nav2.call(interface("srv", "GetCostmap"), "global_costmap/get_costmap").map
        about, corner = answer.metadata, answer.metadata.origin.position
        cells = np.reshape(answer.data, (about.size_y, about.size_x))
        row, column = int((y - corner.y) / about.resolution), int((x - corner.x) / about.resolution)
        return cells[row - 5 : row + 6, column - 5 : column + 6].max()

    def clear(kind, name, **fields):
        nav2.call(interface("srv", kind), name, **fields)

    nav2.until(lambda: cost_at(*POST) == 254)
    assert (cost_at(5, 3), cost_at(1, 1)) == (254, 0)
    nav2.spoil("scan", lambda scan: setattr(scan, "ranges", [1.0] * len(scan.ranges)) or scan)
    try:  # a ring hides the post
        nav2.wait(0.5)
        clear(
            "ClearCostmapAroundRobot",
            "local_costmap/clear_around_local_costmap",
            reset_distance=3.0,
        )
        clear(
            "ClearCostmapExceptRegion",
            "local_costmap/clear_except_local_costmap",
            reset_distance=6.0,
        )
        assert cost_at(*POST) == 254
        clear("ClearEntireCostmap", "global_costmap/clear_entirely_global_costmap")
        assert (cost_at(*POST), cost_at(5, 3)) == (0, 254)
    finally:
        nav2.spoil("scan", lambda message: message)
    whole, near = (
        nav2.record(OccupancyGrid, f"{each}_costmap/costmap", LATCHED)
        for each in ("global", "local")
    )
    outlines = nav2.record(PolygonStamped, "local_costmap/published_footprint")
    nav2.until(lambda: whole and near and outlines)
    assert (whole[0].info.width, whole[0].header.frame_id, max(whole[0].data)) == (400, "map", 100)
    assert near[0].info.width < 130
    assert 0.2 < max(each.x for each in outlines[0].polygon.points) < 0.3


def test_a_result_comes_whichever_node_is_deactivated_and_when_the_helm_ends(nav2):
    for name in "trajectory", "follower":
        assert nav2.change(name, "deactivate")
        sent = nav2.send("navigate_to_pose", pose=at(9))
        assert (sent.ending, name in sent.result.error_msg) == (("aborted", 105), True)
        assert nav2.change(name, "activate")
    sent, waiting = (
        nav2.send("spin", target_yaw=30.0),
        nav2.send("wait", time=duration_message(600)),
    )
    assert nav2.change("helm", "deactivate")
    assert nav2.change("helm", "cleanup")
    assert (sent.ending, waiting.ending[0]) == (("aborted", 700), "aborted")
    assert "deactivated" in sent.result.error_msg
    assert not nav2.send("wait").handle.accepted
    assert nav2.call(GetState, "bt_navigator/get_state").current_state.label == "unconfigured"
    assert nav2.change("helm", "configure")
    assert nav2.change("helm", "activate")
    sent = nav2.send("spin", target_yaw=30.0)
    nav2.until(lambda: nav2.state.turn_rate > 0.3)
    nav2.signal_node("helm", signal.SIGTERM)
    assert sent.ending == ("aborted", 700)
