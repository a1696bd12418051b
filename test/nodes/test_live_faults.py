"""Faults on the real nodes: the robot brakes, the cause is named, and it carries on."""

import array
import copy
import math
import os
import signal
from pathlib import Path

import pytest

from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.planning import KEPT_ROOM
from ivp_planner.nodes.messages.qos import LATCHED
from test.support.environment import ROOT


def frozen(fresh_stamps):
    first = []

    def change(message):
        first.append(first[0] if first else copy.deepcopy(message))
        if fresh_stamps:
            first[0].header = message.header
        return first[0]

    return change


def not_a_number(message):
    if hasattr(message, "ranges"):
        message.ranges = array.array("f", [math.nan] * len(message.ranges))
    else:
        message.pose.pose.position.x = math.nan
    return message


def on_the_move(rig):
    rig.until(lambda: rig.state.speed > 0.6)
    rig.commands.clear()


def test_each_input_stops_freezes_or_turns_to_nan(rig):
    rig.under_way()
    for topic, change, cause in [
        ("scan", lambda _: None, "scan is stale"),
        ("scan", frozen(False), "scan is stale"),
        ("scan", frozen(True), "readings stay the same"),
        ("scan", not_a_number, "no valid beam"),
        ("odom", lambda _: None, "odom is stale"),
        ("odom", frozen(False), "odom is stale"),
        ("odom", not_a_number, "its pose is not finite"),
        ("odom", frozen(True), "left the predicted set"),
    ]:
        on_the_move(rig)
        rig.spoil(topic, change)
        rig.until(lambda cause=cause: cause in rig.says("trajectory"))
        assert rig.stays_at_rest(ramp=True), cause
        rig.spoil(topic, lambda message: message)
    # Odometry that thaws has jumped, so the goal is in doubt and has to be given again.
    rig.until(lambda: "jumped" in rig.status)
    rig.go(0, 0)
    on_the_move(rig)


def test_a_planner_is_paused_or_killed(start, monkeypatch):
    # Over shared memory, the stalled node could block this process, which plays the robot.
    for name in "FASTDDS", "FASTRTPS":
        profile = ROOT / "config/fastdds_loopback.xml"
        monkeypatch.setenv(f"{name}_DEFAULT_PROFILES_FILE", str(profile))
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT")
    rig = start().ready()
    rig.under_way()
    for name, witness, cause in [
        ("helm", "trajectory", "the helm's decision is stale"),
        ("trajectory", "follower", "the trajectory node does not answer"),
    ]:
        for fault in signal.SIGSTOP, signal.SIGKILL:
            on_the_move(rig)
            rig.signal_node(name, fault)
            rig.until(lambda witness=witness, cause=cause: cause in rig.says(witness))
            rig.until(rig.at_rest)
            assert any(0 < each.linear.x < 0.5 for each in rig.commands)
            if fault == signal.SIGSTOP:
                assert rig.stays_at_rest()
                rig.signal_node(name, signal.SIGCONT)
            elif name == "helm":  # the new one has no goal
                rig.until(lambda: rig.status == "idle")
                assert rig.stays_at_rest()
                rig.ready().under_way()
    on_the_move(rig)


@pytest.mark.parametrize("dies", ["at rest", "on the way"])
def test_a_robot_that_was_moved_while_its_planner_was_dead_waits_for_the_operator(rig, dies):
    from std_msgs.msg import Float64MultiArray
    from std_srvs.srv import Trigger

    rooms = rig.record(Float64MultiArray, KEPT_ROOM, LATCHED)
    rig.until(lambda: rooms and rooms[-1].data and max(rooms[-1].data) > 0.25)
    if dies == "on the way":
        rig.under_way()
    rig.signal_node("trajectory", signal.SIGSTOP)
    rig.until(rig.at_rest)
    assert rig.call(Trigger, "cancel_goal").success == (dies == "on the way")
    rig.until(lambda: rooms[-1].data[-3:] == pytest.approx(rig.state.pose, abs=0.01))
    # Pulled backwards by less than start_clearance, it is already in unseen space.
    robot = rig.simulator.robot
    robot.state = robot.state._replace(pose=robot.state.pose.compose(Pose(-0.12)))
    pulled_to = robot.state.pose.x
    rig.until(lambda: "does not answer" in rig.says("follower"))
    rig.signal_node("trajectory", signal.SIGKILL)
    rig.until(lambda: "does not answer" not in rig.says("follower"), 300)
    rig.go(pulled_to + 3)
    rig.until(lambda: "call assume_clear" in rig.status)
    assert rig.state.pose.x == pytest.approx(pulled_to, abs=0.01)
    assert rig.call(Trigger, "assume_clear").success
    rig.until(lambda: rig.status == "arrived")


def test_the_follower_shares_no_memory_with_a_planner_and_keeps_to_loopback(rig):
    maps = {name: Path(f"/proc/{pid}/maps").read_text() for name, pid in rig.processes().items()}
    assert ["/dev/shm/fast" in maps[name] for name in ("trajectory", "follower")] == [True, False]
    own = {os.readlink(each) for each in Path(f"/proc/{rig.processes()['follower']}/fd").iterdir()}
    sockets = (line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:])
    assert {row[1][:8] for row in sockets if f"socket:[{row[9]}]" in own} == {"0100007F"}


def test_a_killed_follower_is_replaced_until_that_keeps_happening(rig):
    for _ in range(3):
        old = rig.processes()["follower"]
        rig.signal_node("follower", signal.SIGKILL)
        rig.until(lambda old=old: rig.processes().get("follower", old) != old)
    rig.under_way()
    rig.signal_node("trajectory", signal.SIGKILL)
    rig.until(lambda: rig.stack.poll() is not None and rig.at_rest())
    assert (rig.stack.returncode, rig.commands[-1].linear.x) == (1, 0)


def test_no_command_follows_a_cancel_at_any_moment_of_the_cycle(rig):
    from std_srvs.srv import Trigger

    for step in range(4):
        rig.go(35, step)
        on_the_move(rig)
        rig.wait(0.0125 * step)
        assert rig.call(Trigger, "cancel_goal").success
        assert rig.stays_at_rest(ramp=True)
        assert rig.status == "cancelled"


@pytest.mark.parametrize("how", ["ctrl-c", "parent killed", "commands lost"])
def test_the_robot_is_at_rest_however_the_stack_ends(rig, how):
    rig.under_way()
    rig.commands.clear()
    if how == "parent killed":
        rig.stack.kill()
    else:
        os.killpg(rig.stack.pid, signal.SIGINT)
    if how == "commands lost":  # as when a dying node holds up the base's end of DDS
        rig.simulator.robot.command = lambda *_: None
        rig.wait(2.5)
        del rig.simulator.robot.command
    rig.until(lambda: rig.stack.poll() is not None and rig.at_rest())
    assert rig.stack.returncode == (-9 if how == "parent killed" else 0)
    assert any(0 < each.linear.x < 0.5 for each in rig.commands)  # a ramp, not a step
    assert rig.commands[-1].linear.x == 0


def test_the_robot_stops_if_the_clock_dies_and_the_simulation_goes_on(start):
    rig = start(use_sim_time=True).ready()
    rig.under_way()
    rig.spoil("clock_out", lambda _: None)
    rig.until(lambda: rig.at_rest() and "/clock has stopped" in rig.says("follower"))
    rig.spoil("clock_out", lambda message: message)
    on_the_move(rig)
