"""The helm alone with a simulated autopilot, over real DDS."""

import json
import math
import signal
import subprocess
import time

import pytest

from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.qos import LATCHED
from test.support.command_line import BIN

MISSION = """
version: 1
frequency: 10
vehicle: {radius: 0.5, max_speed: 4, acceleration: 4, turn_rate: 2, reaction: 0.2, odom_timeout: 2}
contacts: {stale_after: 1, forget_after: 2}
flags: {deployed: false}
behaviours:
  - {name: out, type: waypoints, when: deployed, points: [[1000, 0]], speed: 3}
  - {type: follow_trajectory, when: not deployed}
  - {type: safest}
"""


class Boat:
    def __init__(self, context, folder, *parameters, namespace="/boat"):
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.parameter import Parameter
        from sensor_msgs.msg import JointState
        from std_msgs.msg import String

        from ivp_planner.nodes.messages.qos import LATCHED
        from ivp_planner.nodes.simulator import SimulatorNode

        (mission := folder / "mission.yaml").write_text(MISSION)
        self.log = folder / "helm.log"
        arguments = [
            "--ros-args",
            "-r",
            f"__ns:={namespace}",
            "-p",
            f"mission:={json.dumps(str(mission))}",
            *parameters,
        ]
        with self.log.open("w") as log:
            self.helm = subprocess.Popen([BIN / "ivp-planner-node", "helm", *arguments], stderr=log)
        given = [Parameter("mission", value=str(mission))]
        self.node = SimulatorNode(context=context, namespace=namespace, parameter_overrides=given)
        self.node.autostart()
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.statuses = self.record(String, "mission_status", LATCHED)
        self.decisions = self.record(JointState, "helm_decision", 10)
        self._updates = self.publisher(String, "mission_update", 10)

    def record(self, kind, topic, qos):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def publisher(self, kind, topic, qos):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(publisher.get_subscription_count, 300)
        return publisher

    def update(self, text):
        self._updates.publish(self._updates.msg_type(data=text))

    @property
    def state(self):
        return self.node.robot.state

    def close(self):
        self.helm.kill()
        self.helm.wait()
        self.executor.shutdown()
        self.node.destroy_node()

    def says(self, words):
        self.until(lambda: self.statuses and words in self.statuses[-1].data, 300)

    def until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"{self.statuses[-1:]}\n{self.log.read_text()}"
            self.executor.spin_once(timeout_sec=0.05)


# This comes before the shared boat is made, whose simulator would stand still meanwhile.
def test_the_orders_also_go_out_as_a_twist_which_ends_with_zero(ros, tmp_path):
    from geometry_msgs.msg import TwistStamped

    options = "-p", "velocity_command:=body", "-p", "enable_stamped_cmd_vel:=true"
    boat = Boat(ros, tmp_path, *options, namespace="/twisting")
    try:
        twists = boat.record(TwistStamped, "cmd_vel", 10)
        boat.until(lambda: twists)
        assert (twists[-1].twist.linear.x, twists[-1].header.frame_id) == (0, "base_link")
        boat.update("{flags: {deployed: true}, behaviours: {out: {points: [[0, 1000]]}}}")
        boat.until(lambda: boat.state.pose.yaw > 1.5 and abs(twists[-1].twist.angular.z) < 0.2)
        assert twists[-1].twist.linear.x == pytest.approx(3, abs=0.2)
        assert max(each.twist.angular.z for each in twists) == 2
        boat.helm.send_signal(signal.SIGINT)
        boat.until(lambda: boat.helm.poll() is not None and not twists[-1].twist.linear.x)
    finally:
        boat.close()


@pytest.fixture(scope="module")
def boat(ros, tmp_path_factory):
    boat = Boat(ros, tmp_path_factory.mktemp("boat"))
    try:
        boat.says("waiting: follow_trajectory (no trajectory)")
        yield boat
        boat.update("flags: {deployed: true}")
        boat.until(lambda: boat.state.speed > 1)
        boat.helm.send_signal(signal.SIGINT)  # the last word to the autopilot is stop
        boat.until(lambda: boat.helm.poll() is not None and boat.state.speed < 0.01)
        assert "Traceback" not in boat.log.read_text()
    finally:
        boat.close()


def test_updates_start_it_and_a_bad_one_holds_it(boat):
    boat.update("flags: {deployed: true}")
    boat.until(lambda: boat.state.speed > 2.8)
    assert list(boat.decisions[-1].name) == ["course", "speed", "duration"]
    boat.update("behaviours: {out: {sped: 1}}")
    boat.says("fault: update: behaviours.out: sped: unknown key; did you mean speed?")
    boat.until(lambda: boat.state.speed < 0.01)
    assert (list(boat.decisions[-1].name), list(boat.decisions[-1].position)) == (["speed"], [0])
    boat.update("behaviours: {out: {speed: 2}}")
    boat.until(lambda: abs(boat.state.speed - 2) < 0.01)


def test_a_contact_is_avoided_explained_and_forgotten(boat):
    from diagnostic_msgs.msg import DiagnosticArray
    from nav_msgs.msg import Odometry

    from ivp_planner.model.contacts import Contact
    from ivp_planner.nodes.messages.contacts import contact_message

    reports, told = (
        boat.publisher(Odometry, "contacts", 10),
        boat.record(DiagnosticArray, "explanation", 1),
    )
    boat.update("flags: {deployed: true}")
    boat.says("running: out")

    def latest():
        statuses = told[-1].status if told else []
        return {
            each.name: {pair.key: float(pair.value) for pair in each.values} for each in statuses
        }

    def report(frame):
        x, y, _ = boat.state.pose
        reports.publish(contact_message(Contact("tug", boat.node.now(), x + 9, y, -1.0), frame))

    timer = boat.node.create_timer(0.1, lambda: report("odom"))
    boat.until(lambda: "safest tug" in latest())
    boat.node.destroy_timer(timer)
    why = latest()
    assert abs(why["decision"]["course"] - why["out course"]["preferred_course"]) > 0.05
    assert why["out course"]["weight"] == 100 > why["out course"]["score"]
    assert 0 < why["collision"]["ruled_out"] < 1
    boat.until(lambda: "safest tug" not in latest())
    report("radar")
    boat.until(lambda: "no transform from 'radar'" in boat.statuses[-1].data)
    boat.until(lambda: boat.statuses[-1].data == "running: out (point 1 of 1)")


def test_a_size_sent_apart_widens_the_berth_and_an_added_zone_is_kept_out_of(boat):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState

    from ivp_planner.model.contacts import Contact
    from ivp_planner.nodes.messages.contacts import contact_message

    reports, sizes = (
        boat.publisher(Odometry, "contacts", 10),
        boat.publisher(JointState, "contact_sizes", 1),
    )
    boat.update("flags: {deployed: true}")
    boat.until(lambda: boat.state.speed > 1)
    x, y, _ = boat.state.pose
    gaps = []

    def report():
        sizes.publish(JointState(name=["235012345"], position=[4.0]))
        reports.publish(contact_message(Contact("235012345", boat.node.now(), x + 14, y), "odom"))
        gaps.append([math.dist(boat.state.pose[:2], (x + ahead, y)) for ahead in (14, 30)])

    timer = boat.node.create_timer(0.1, report)
    boat.update(f"behaviours: {{007: {{type: keep_out, centre: [{x + 30}, {y}], radius: 7}}}}")
    boat.until(lambda: boat.state.pose.x > x + 31)
    boat.node.destroy_timer(timer)
    boat.update("remove: 007")
    assert min(gap for gap, _ in gaps) > 4.5
    assert min(gap for _, gap in gaps) > 7.5


def test_a_stop_trajectory_overrides_the_mission_until_it_is_released(boat):
    import numpy as np
    from trajectory_msgs.msg import MultiDOFJointTrajectory

    from ivp_planner.model.timed_path import TimedPath
    from ivp_planner.nodes.messages.timed_path import trajectory_message

    stops = boat.publisher(MultiDOFJointTrajectory, "stop_trajectory", LATCHED)
    boat.update("flags: {deployed: true}")
    boat.until(lambda: boat.state.speed > 1.5)
    points = boat.state.pose.to_parent(np.array([[0.0, 0], [3, 0], [6, 2]]))
    path = TimedPath(points, np.array([2.0, 2, 0]), np.array([0, 1.5, 5.1]))
    stops.publish(trajectory_message(path, header_message(0, "odom")))
    boat.says("stopped")
    assert np.hypot(*(points[-1] - boat.state.pose[:2])) < 0.5
    stops.publish(trajectory_message(None, header_message(0, "odom")))
    boat.says("running: out")
