"""The inverse kinematics node, over real DDS."""

import itertools
import math
import re
import time

import numpy as np
import pytest

from ivp_planner.errors import InputError
from test.support.environment import ROOT
from test.support.oracles.reference_arm import limit, urdf

Z, QUARTER = "0 0 1", math.pi / 2
HINGE = ("revolute", "1 0 0", Z, limit(-3, 3))
MOUNT = ("fixed", f"5 0 0|0 0 {QUARTER}", Z)
TEXT = urdf(MOUNT, ("revolute", "0 0 0", Z, limit(-7, 7)), HINGE, ("fixed", "1 0 0", Z))

_numbers = itertools.count()


class Client:
    def __init__(self, context, parameters):
        from diagnostic_msgs.msg import DiagnosticArray
        from geometry_msgs.msg import PointStamped, PoseStamped
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.node import Node
        from rclpy.parameter import Parameter
        from sensor_msgs.msg import JointState
        from std_msgs.msg import String
        from trajectory_msgs.msg import JointTrajectory

        from ivp_planner.nodes.ik import IkNode
        from ivp_planner.nodes.messages.qos import LATCHED

        options = {"context": context, "namespace": f"/arm_{next(_numbers)}"}
        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        self.ik, self.node = IkNode(parameter_overrides=overrides, **options), Node("c", **options)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.ik)
        self.executor.add_node(self.node)
        self.description = self.node.create_publisher(String, "robot_description", LATCHED)
        self.joints = self.node.create_publisher(JointState, "joint_states", 10)
        self.poses = self.node.create_publisher(PoseStamped, "target_pose", 1)
        self.points = self.node.create_publisher(PointStamped, "target_position", 1)
        self.answers, self.statuses, self.stamps = [], [], itertools.count(1)
        self.node.create_subscription(JointTrajectory, "ik_solutions", self.answers.append, 10)
        self.node.create_subscription(DiagnosticArray, "ik_status", self.statuses.append, 10)

    def until(self, condition):
        deadline = time.monotonic() + 60  # only ends a hung test
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(timeout_sec=0.02)

    def describe(self, text):
        before = self.ik._arm, self.ik._fault
        self.description.publish(self.description.msg_type(data=text))
        self.until(lambda: (self.ik._arm, self.ik._fault) != before)

    def move(self, **positions):
        message = self.joints.msg_type(name=list(positions), position=list(positions.values()))
        self.joints.publish(message)
        self.until(
            lambda: all(self.ik._positions.get(n, [0])[0] == positions[n] for n in positions)
        )

    def ask(self, x, y, yaw=None, frame="link1"):
        publisher = self.points if yaw is None else self.poses
        message = publisher.msg_type()
        message.header.frame_id, message.header.stamp.sec = frame, next(self.stamps)
        place = message.point if yaw is None else message.pose.position
        place.x, place.y = float(x), float(y)
        if yaw is not None:
            rotation = message.pose.orientation
            rotation.z, rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        publisher.publish(message)
        self.until(lambda: self.answers and self.statuses)
        answer, status = self.answers.pop(), self.statuses.pop()
        assert answer.header == status.header == message.header
        said = {pair.key: pair.value for pair in status.status[0].values}
        said |= {"status": status.status[0].message, "joints": answer.joint_names}
        return np.array([point.positions for point in answer.points]), said


@pytest.fixture
def start(ros):
    clients = []

    def started(**parameters):
        defaults = {"tip": "link4", "base": "link1", "deadline": 30, "joint_state_timeout": 600}
        clients.append(client := Client(ros, defaults | parameters))
        client.ik.autostart()
        ours = client.poses, client.points, client.joints, client.ik._solutions, client.ik._status
        client.until(lambda: all(each.get_subscription_count() for each in ours))
        return client

    yield started
    for client in clients:
        client.executor.shutdown()
        client.ik.destroy_node()
        client.node.destroy_node()


def test_targets_get_every_solution_nearest_first(start):
    client = start()
    assert "no robot_description" in client.ask(1, 1)[1]["reason"]
    client.describe(TEXT)
    solutions, said = client.ask(1, 1)
    assert (said["status"], said["complete"], said["joints"]) == ("optimal", "true", ["j2", "j3"])
    assert solutions == pytest.approx(np.array([[0, 1], [1, -1]]) * QUARTER)
    assert "no recent position for 'j2'" in said["reason"]

    client.move(j2=-5.0)
    client.move(j3=-1.0)
    solutions, said = client.ask(1, 1)
    assert solutions == pytest.approx(np.array([[-3, -1], [-4, 1]]) * QUARTER)
    assert said["reason"] == ""
    solutions, _ = client.ask(4, 1, yaw=QUARTER, frame="link0")
    assert solutions == pytest.approx(np.array([[-3, -1]]) * QUARTER)

    solutions, said = client.ask(2, 1)
    assert (len(solutions), said["status"], said["complete"]) == (0, "infeasible", "true")


def test_what_cannot_be_answered_is_rejected_with_the_cause(start):
    client = start()
    client.describe(TEXT)
    assert "no transform" in client.ask(1, 1, frame="camera")[1]["reason"]
    assert "not finite" in client.ask(math.nan, 1)[1]["reason"]
    client.describe(TEXT[:-9])
    solutions, said = client.ask(1, 1)
    assert (len(solutions), said["status"], said["complete"]) == (0, "rejected", "false")
    assert "not valid XML" in said["reason"]
    client.describe(TEXT)
    assert client.ask(1, 1)[1]["solutions"] == "2"
    client.ik.trigger_deactivate()
    assert "not active" in client.ask(1, 1)[1]["reason"]


def test_a_locked_joint_needs_a_recent_position(start):
    client = start(locked_joints=["j3"], narrowed_joints=["j2"], narrowed_ranges=[0.0, 2.0])
    client.describe(TEXT)
    assert "locked joint 'j3'" in client.ask(1, 1)[1]["reason"]
    client.move(j2=-5.0, j3=-QUARTER)
    assert client.ask(1, 1)[0] == pytest.approx(np.array([[1, -1]]) * QUARTER)
    stale = start(locked_joints=["j3"], joint_state_timeout=1e-9)
    stale.describe(TEXT)
    stale.move(j3=-QUARTER)
    assert stale.ask(1, 1)[1]["status"] == "rejected"


def test_a_file_may_be_named_from_the_home_folder(start, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "arm.urdf").write_text(TEXT)
    assert start(urdf="~/arm.urdf", tip="link4").ask(1, 1)[1]["status"] == "optimal"


def test_the_deadline_ends_an_endless_search_with_true_solutions(start, tmp_path):
    (path := tmp_path / "snake.urdf").write_text(urdf(MOUNT, *[HINGE] * 8))
    client = start(urdf=str(path), tip="link9", deadline=0.05, delta=1e-3, max_solutions=10**6)
    solutions, said = client.ask(3, 2)
    assert (said["status"], said["complete"]) == ("out_of_budget", "false")
    assert len(solutions) > 0
    assert np.exp(1j * solutions[:, :-1].cumsum(axis=1)).sum(axis=1) == pytest.approx(2 + 2j)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"tip": ""}, "tip: missing"),
        ({"urdf": "absent.urdf"}, "no such file"),
        ({"narrowed_joints": ["j2"]}, "narrowed_ranges"),
        ({"locked_joint": ["j2"]}, "did you mean locked_joints"),
    ],
)
def test_bad_parameters_stop_the_node(start, parameters, cause):
    with pytest.raises(InputError, match=cause):
        start(**parameters)


def test_every_parameter_is_documented(ros):
    from ivp_planner.nodes.ik import IkParameters

    manual = (ROOT / "docs/ik.md").read_text()
    rows = re.findall(r"^\| (`.+?) \|", manual.split("| Parameter |")[1].split("\n\n")[0], re.M)
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == set(IkParameters.model_fields)
