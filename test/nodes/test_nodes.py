"""The real nodes over real DDS. ROS is imported inside tests, so that they can skip without it."""

import ctypes
import json
import math
import signal

import numpy as np
import pytest

from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import grid_message
from ivp_planner.nodes.runtime.signals import interruptible
from test.support.command_line import ivp_planner, refusal


def test_the_demo_arrives_and_draws(ros, tmp_path):
    result = ivp_planner("demo", "--json", cwd=tmp_path)
    report = json.loads(result.stdout)
    assert (result.returncode, report["outcome"]) == (0, "arrived"), result.stderr
    assert set(report["nodes"]) == {"helm", "trajectory", "follower"}
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_goals_are_replaced_reached_and_cancelled(rig):
    from nav_msgs.msg import Path
    from std_srvs.srv import Trigger
    from visualization_msgs.msg import Marker

    plans, routes = rig.record(Path, "plan"), rig.record(Path, "route")
    sets = rig.record(Marker, "reachable_set")
    assert not rig.call(Trigger, "cancel_goal").success
    rig.under_way()
    rig.go(4, 2, 2.0)
    rig.until(lambda: rig.status == "arrived")
    assert rig.state.pose.distance_to(Pose(4, 2)) <= 0.25
    assert rig.state.pose.yaw == pytest.approx(2.0, abs=0.25)
    assert any(plan.poses for plan in plans)
    assert any(marker.points for marker in sets)
    end = [route for route in routes if route.poses][-1].poses[-1].pose.position
    assert (end.x, end.y) == pytest.approx((4, 2), abs=0.25)

    expected = rig.state.pose.compose(Pose(0.8, 0))
    rig.go(0.8, frame="base_link")
    rig.until(lambda: rig.status == "arrived")
    assert rig.state.pose.distance_to(expected) <= 0.26

    rig.under_way()
    assert rig.call(Trigger, "cancel_goal").success
    assert rig.stays_at_rest()
    assert rig.status == "cancelled"
    keys = {each.key for each in rig.diagnostics["trajectory"].values}
    assert {"state", "reason", "cycle_ms_p99", "missed_deadlines"} <= keys


def test_bad_goals_and_maps_are_named_and_move_nothing(rig):
    from nav_msgs import msg as nav

    for goal, cause in [
        ((math.nan, 0, 0, "odom"), "not finite"),
        ((3, 0, 0, "moon"), "no transform from the goal's frame 'moon'"),
        ((9e4, 9e4, 0, "odom"), "larger than"),
    ]:
        rig.go(*goal)
        rig.until(lambda: rig.status.startswith("rejected"))
        assert cause in rig.status
        assert rig.log.read_text().count(cause) == 1

    maps = rig.node.create_publisher(nav.OccupancyGrid, "map", LATCHED)
    grid = OccupancyGrid(np.zeros((100, 100), np.int8), 0.1, Pose(-5, -5))
    broken = grid_message(grid, header_message(0, "odom"))
    broken.info.width = 99
    unplaced = grid_message(grid, header_message(0, "map"))
    for message, cause in [(broken, "99 by 100"), (unplaced, "map_frame_is_odom")]:
        maps.publish(message)
        rig.until(lambda cause=cause: cause in rig.says("helm"))
        rig.go(2)
        assert rig.stays_at_rest()
    assert rig.state.pose == Pose()

    maps.publish(grid_message(grid, header_message(0, "odom")))
    rig.until(lambda: rig.status == "arrived")
    rig.go(9)
    rig.until(lambda: rig.status == "rejected: the goal is outside the map")


def test_a_lifecycle_manager_can_run_the_nodes(start):
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    rig = start(autostart=False)

    def change(names, *steps):
        for step in steps:
            for name in names:
                transition = Transition(id=getattr(Transition, f"TRANSITION_{step}"))
                assert rig.call(ChangeState, f"{name}/change_state", transition=transition).success

    def set_tolerance(value):
        changes = [Parameter("xy_goal_tolerance", value=value).to_parameter_msg()]
        return rig.call(SetParameters, "helm/set_parameters", parameters=changes).results[0]

    everyone = "helm", "trajectory", "follower"
    assert "greater than" in set_tolerance(-1.0).reason
    assert set_tolerance(0.1).successful
    assert not rig.commands
    change(everyone, "CONFIGURE", "ACTIVATE")
    assert not set_tolerance(0.2).successful
    rig.ready().under_way()
    change(everyone[::-1], "DEACTIVATE", "CLEANUP")
    rig.until(rig.at_rest)
    rig.wait(1)
    rig.commands.clear()
    rig.wait(0.5)
    assert not rig.commands
    change(everyone, "CONFIGURE", "ACTIVATE")
    rig.ready().under_way()


def test_sim_time_stamped_commands_and_silence_when_idle(start):
    rig = start(use_sim_time=True, enable_stamped_cmd_vel=True, publish_when_idle=False).ready()
    assert not rig.commands
    rig.go(3, 1)
    rig.until(lambda: rig.status == "arrived")
    stamps = [each.header.stamp.sec + 1e-9 * each.header.stamp.nanosec for each in rig.commands]
    assert stamps[-1] < 1e4
    assert np.median(np.diff(stamps)) == pytest.approx(0.05, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-p", "controller_frequency:=0"], "controller_frequency"),
        (["-p", "xy_goal_tolerance:=near"], "xy_goal_tolerance"),
        (["-p", "xy_goal_tolerence:=0.1"], "did you mean xy_goal_tolerance"),
        (["-p", "footprint:='[[0, 0], [1, 1]]'"], "footprint"),
        (["-p", "robot:=hovercraft"], "unknown robot"),
        (["-p", "use_sim_time:=7"], "use_sim_time"),
        (["--params-file", "missing.yaml"], "missing.yaml"),
    ],
)
def test_a_bad_parameter_is_one_error(ros, arguments, cause):
    assert cause in refusal("run", "--robot", "jackal", "--ros-args", *arguments)


def test_ctrl_c_within_a_callback_from_c_is_not_lost():
    with pytest.raises(KeyboardInterrupt), interruptible():
        ctypes.CFUNCTYPE(None)(lambda: signal.default_int_handler(signal.SIGINT, None))()
