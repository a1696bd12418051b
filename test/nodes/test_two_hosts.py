"""More than one robot, and more than one machine, over real DDS."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

from ivp_planner.model.pose import Pose
from test.support.command_line import BIN
from test.support.environment import ROOT, unavailable


def test_two_namespaced_robots_keep_to_their_own_goals(start):
    one, two = start(), start()
    for node in two.simulator, two.node:  # one thread plays both
        two.executor.remove_node(node)
        one.executor.add_node(node)
    two.executor = one.executor
    one.ready().go(3, 2)
    two.ready()
    one.until(lambda: one.status == "arrived")
    assert (two.state.pose, two.status) == (Pose(), "idle")
    one.go(0, 2, 3.0)
    two.go(4, -1)
    one.until(lambda: one.status == two.status == "arrived")
    assert one.state.pose.distance_to(Pose(0, 2)) <= 0.26
    assert two.state.pose.distance_to(Pose(4, -1)) <= 0.26


def wait_for_link(host):
    """The kernel takes up to a second, and DDS looks for interfaces only when it starts."""
    deadline = time.monotonic() + 30
    while b"state UP" not in subprocess.check_output(["ip", "-n", host, "link", "show", "link0"]):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_cutting_the_link_to_the_planners_brakes_the_robot(ros, tmp_path):
    def ip(*words):
        subprocess.run(["ip", *words], check=True)

    robot, office = (f"ivp{os.getpid()}{name}" for name in "ro")
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", robot]).returncode:
        unavailable("network namespaces need iproute2 and root")
    with ExitStack() as undo:
        undo.callback(ip, "netns", "delete", robot)
        ip("netns", "add", office)
        undo.callback(ip, "netns", "delete", office)
        ip("-n", robot, "link", "add", "link0", "type", "veth", "peer", "link0", "netns", office)
        for number, host in enumerate((robot, office), start=1):
            ip("-n", host, "address", "add", f"192.0.2.{number}/24", "dev", "link0")
            ip("-n", host, "link", "set", "lo", "up")
            ip("-n", host, "link", "set", "link0", "up")
        wait_for_link(robot)
        wait_for_link(office)
        # The two hosts share a kernel, and shared memory would go round the link.
        settings = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        }
        env = os.environ | settings | {"PYTHONPATH": str(ROOT), "ROS_LOCALHOST_ONLY": "0"}
        for name in "helm", "trajectory":
            command = [BIN / "ivp-planner-node", name, "--ros-args", "-r", "__ns:=/far"]
            node = subprocess.Popen(
                ["ip", "netns", "exec", office, *command, "-p", "robot:=jackal"], env=env
            )
            undo.callback(node.wait)
            undo.callback(node.kill)
        script = [sys.executable, "-m", "test.support.scenarios.cut_link", tmp_path, "link0"]
        del env["FASTDDS_BUILTIN_TRANSPORTS"]  # the robot has the usual settings
        subprocess.run(["ip", "netns", "exec", robot, *script], env=env, check=True, timeout=500)
