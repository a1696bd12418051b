"""The speed node, over real DDS."""

import math
import re
import time

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Pose, State
from ivp_planner.nodes.messages.geometry import header_message, path_message
from ivp_planner.nodes.messages.sensors import odometry_message
from test.support.environment import ROOT


class Bench:
    def __init__(self, context, **parameters):
        from diagnostic_msgs.msg import DiagnosticArray
        from nav_msgs import msg as nav
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.node import Node
        from rclpy.parameter import Parameter

        from ivp_planner.nodes.speed import SpeedNode

        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        self.node = SpeedNode(context=context, namespace="/bench", parameter_overrides=overrides)
        self.probe = Node("probe", context=context, namespace="/bench")
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.executor.add_node(self.probe)
        self.paths = self.probe.create_publisher(nav.Path, "path", 1)
        self.odometry = self.probe.create_publisher(nav.Odometry, "odom", 1)
        self.said = []
        self.probe.create_subscription(
            DiagnosticArray, "/diagnostics", lambda m: self.said.append(m.status[0].message), 50
        )

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, self.said[-1:]
            self.executor.spin_once(timeout_sec=0.05)

    def listen(self):
        from trajectory_msgs.msg import MultiDOFJointTrajectory

        from ivp_planner.nodes.messages.qos import LATCHED

        heard = []
        self.probe.create_subscription(MultiDOFJointTrajectory, "trajectory", heard.append, LATCHED)
        return heard

    def ask(self, heard, points, frame="map"):
        from ivp_planner.nodes.messages.timed_path import timed_path_from

        heard.clear()
        poses = [Pose(x, y) for x, y in points]
        self.paths.publish(path_message(header_message(0, frame), poses))
        self.until(lambda: heard)
        return timed_path_from(heard[-1])


@pytest.fixture
def bench(ros, request):
    bench = Bench(ros, max_speed=2, **{getattr(request, "param", "acceleration"): 1.0})
    yield bench
    bench.executor.shutdown()
    bench.node.destroy_node()
    bench.probe.destroy_node()


@pytest.mark.parametrize("bench", ["acceleration", "accel"], indirect=True)
def test_paths_are_timed_latched_and_withdrawn(bench):
    bench.node.autostart()
    heard = bench.listen()
    bench.until(bench.paths.get_subscription_count)
    line = [(0, 0), (0, 10)]
    timed = bench.ask(heard, line)
    assert heard[-1].header.frame_id == "map"
    assert timed.times[-1] == pytest.approx(7, rel=1e-3)
    assert (timed.speeds[0], timed.speeds.max(), timed.speeds[-1]) == pytest.approx((0, 2, 0))
    late = bench.listen()
    bench.until(lambda: late)
    assert late[0] == heard[-1]

    for points, frame, cause in (([(0, 0), (math.nan, 1)], "map", "point 1"), (line, "", "frame")):
        assert bench.ask(heard, points, frame) is None
        bench.until(lambda cause=cause: re.match(f"refused: .*{cause}", "".join(bench.said[-1:])))
        assert bench.ask(heard, line)
    assert bench.ask(heard, []) is None
    assert bench.ask(heard, line)
    bench.node.trigger_deactivate()
    bench.until(lambda: not heard[-1].points)


def test_it_starts_from_the_present_speed_and_warns_if_it_cannot_stop(bench):

    bench.node.autostart()
    heard = bench.listen()
    bench.until(bench.paths.get_subscription_count)
    moving = odometry_message(State(0.0, Pose(), 1.5, 0.0), "odom", "base_link")
    bench.probe.create_timer(0.02, lambda: bench.odometry.publish(moving))
    bench.until(lambda: bench.ask(heard, [(0, 0), (10, 0)]).speeds[0] == pytest.approx(1.5))
    assert bench.ask(heard, [(0, 0), (0.5, 0)]).speeds[0] == pytest.approx(1)
    bench.until(lambda: any("cannot stop in time" in each for each in bench.said))


def test_a_bad_limit_stops_the_node_from_configuring(ros):
    from rclpy.parameter import Parameter

    from ivp_planner.nodes.speed import SpeedNode

    node = SpeedNode(context=ros, parameter_overrides=[Parameter("accel", value=np.inf)])
    with pytest.raises(InputError, match="accel"):
        node.autostart()
    node.destroy_node()


def test_every_parameter_is_documented(ros):
    from ivp_planner.nodes.speed import SpeedParameters

    manual = (ROOT / "docs/speed.md").read_text()
    table = manual.split("| Parameter |")[1].split("\n\n")[0]
    assert set(re.findall(r"(?:^\||,) `(\w+)`", table, re.MULTILINE)) == set(
        SpeedParameters.model_fields
    )
