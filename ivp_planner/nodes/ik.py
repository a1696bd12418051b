"""The inverse kinematics node: a target in; every solution out, and whether that is all."""

import array
import math
import time
from typing import Any, Literal

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PointStamped, PoseStamped, Quaternion
from pydantic import Field, model_validator
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Header, String
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from ivp_planner.arm import Arm, Solutions, Status
from ivp_planner.arm.precision import default_tolerance
from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import user_path
from ivp_planner.formats.urdf import parse_urdf, read_urdf
from ivp_planner.model.kinematic_tree import JointKind, KinematicTree
from ivp_planner.model.validation import Number
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.qos import LATCHED, best_effort
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import NodeParameters
from ivp_planner.nodes.runtime.queues import take_waiting
from ivp_planner.nodes.runtime.transforms import subscribe_transforms
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.sensing.ros_messages import frame_name, matrix_from, seconds
from ivp_planner.sensing.transform_buffer import TransformBuffer, transform_matrix

_NO_DESCRIPTION = "no robot_description has arrived"
_FEED_DEPTH = 50
_SEARCH_SHARE = 0.9  # of the deadline; the rest is for sorting, and for a busy machine
_PUBLISHING_SHARE = 0.4
_TRIAL_SOLUTIONS = 500


class IkParameters(NodeParameters):
    tip: str = Field(default="", description="The link to place. Required.")
    base: str = Field(default="", description="The link that stays put; empty means the root.")
    urdf: str = Field(default="", description="A file to read in place of robot_description.")
    deadline: Number = Field(
        default=0.5, ge=0.005, le=600, description="From taking a target to answering it (s)."
    )
    max_solutions: int = Field(default=5000, ge=1, le=10**6, description="Stop at this many.")
    order: Literal["distance", "margin"] = Field(
        default="distance", description="Nearest first, or furthest from the limits first."
    )
    all_turns: bool = Field(default=False, description="List every turn that the limits allow.")
    delta: Number = Field(
        default=0.0, ge=0, description="How finely to cover a continuum; 0 suits it to the arm."
    )
    tolerance: Number = Field(
        default=0.0,
        ge=0,
        le=0.1,
        description="The tip's allowed error (m, rad); 0 suits the target.",
    )
    locked_joints: list[str] = Field(default=[], description="Held where joint_states has them.")
    narrowed_joints: list[str] = Field(default=[], description="Kept within narrowed_ranges.")
    narrowed_ranges: list[Number] = Field(
        default=[], description="Low and high for each narrowed joint; equal ones lock it."
    )
    joint_state_timeout: Number = Field(
        default=1.0, gt=0, description="An older joint position counts as unknown (s)."
    )

    @model_validator(mode="after")
    def _check(self) -> "IkParameters":
        if 0 < self.delta < 1e-6:
            raise ValueError("delta must be 0 or at least 1e-6")
        if 0 < self.tolerance < 1e-11:
            raise ValueError("tolerance must be 0 or at least 1e-11")
        return self

    def ranges(self) -> dict[str, list[float]]:
        ends, names = self.narrowed_ranges, self.narrowed_joints
        if len(ends) != 2 * len(names) or len(set(names)) < len(names):
            raise InputError(
                "parameter narrowed_ranges: needs one low and one high for each of narrowed_joints"
            )
        return {name: ends[2 * index : 2 * index + 2] for index, name in enumerate(names)}


class IkNode(ManagedNode[IkParameters]):
    def __init__(self, **options: Any) -> None:
        super().__init__("ik", IkParameters, **options)

    def configure(self, settings: IkParameters) -> None:
        if not settings.tip:
            raise InputError("parameter tip: missing; give the name of the link to place")
        self._settings, self._ranges = settings, settings.ranges()
        self._arm: Arm | None = None
        self._fault = _NO_DESCRIPTION
        self._positions: dict[str, tuple[float, float]] = {}  # and when each came
        self._solutions = self.advertise(JointTrajectory, "ik_solutions", 10)
        self._status = self.advertise(DiagnosticArray, "ik_status", 10)
        self._transforms = TransformBuffer()
        qos = best_effort(_FEED_DEPTH)
        self._feeds = subscribe_transforms(self, self._transforms)
        self._feeds += [self.create_subscription(JointState, "joint_states", self._on_joints, qos)]
        self.adopt(self._feeds)
        with announce_compiling(self.get_logger().info):
            Arm(KinematicTree(["base"], []), "base").solve([0, 0, 0])
        self._seconds_per_solution = _publishing_seconds()
        if settings.urdf:
            self._describe(read_urdf(user_path(settings.urdf)))
        else:
            self.listen(String, "robot_description", self._on_description, LATCHED)
        self.listen(PoseStamped, "target_pose", self._on_pose, 1)
        self.listen(PointStamped, "target_position", self._on_position, 1)

    def on_activate(self, state: Any) -> Any:
        outcome = super().on_activate(state)
        self._report_readiness()
        return outcome

    def _report_readiness(self) -> None:
        if self._arm:
            self.diagnostics.report(OK, "idle")
        else:
            level = WARN if self._fault == _NO_DESCRIPTION else ERROR
            self.diagnostics.report(level, "waiting", self._fault)

    def _on_description(self, message: String) -> None:
        try:
            self._describe(parse_urdf(message.data))
        except InputError as error:  # the robot has changed, so the old arm is no longer true
            self._arm, self._fault = None, f"robot_description: {error}"
            self.get_logger().error(self._fault)
        if self.active:
            self._report_readiness()

    def _describe(self, tree: KinematicTree) -> None:
        self._tree, self._mounts = tree, TransformBuffer()
        for joint in tree.joints.values():
            if joint.kind is JointKind.FIXED:
                rotation = tuple(Rotation.from_euler("xyz", joint.rpy).as_quat())
                self._mounts.set(
                    joint.parent, joint.child, transform_matrix(joint.xyz, rotation, "")
                )
        arm = self._arm_with({})
        if strays := [name for name in self._settings.locked_joints if name not in arm.joints]:
            raise InputError(f"parameter locked_joints: {strays[0]!r:.80} does not move the tip")
        for note in arm.notes:
            self.get_logger().warning(note)
        self._arm = arm

    def _arm_with(self, locked: dict[str, float]) -> Arm:
        tip, base = self._settings.tip, self._settings.base or None
        return Arm(self._tree, tip, base=base, locked=locked, ranges=self._ranges)

    def _on_joints(self, message: JointState) -> None:
        """An arm and its gripper may each send their own joints."""
        now = self.now()
        if len(message.name) == len(message.position):
            for name, position in zip(message.name, message.position, strict=True):
                if self._arm is None or name in self._arm.joints:
                    self._positions[name] = position, now

    def _on_pose(self, message: PoseStamped) -> None:
        self._answer(message.header, message.pose.position, message.pose.orientation)

    def _on_position(self, message: PointStamped) -> None:
        self._answer(message.header, message.point, None)

    def _answer(self, asked: Header, position: Any, orientation: Quaternion | None) -> None:
        began = time.monotonic()
        header = asked if seconds(asked.stamp) else header_message(self.now())
        header.frame_id, reply = asked.frame_id, JointTrajectory(header=header)
        try:
            found, doubt = self._solve(asked.frame_id, position, orientation, began)
        except InputError as error:
            level, state, reason, values = ERROR, "rejected", str(error), {"complete": "false"}
            self.get_logger().error(f"target rejected: {reason}", throttle_duration_sec=1.0)
        else:
            complete = found.status is not Status.OUT_OF_BUDGET
            level, state, reason = OK if complete and not doubt else WARN, found.status.value, doubt
            reply.joint_names, reply.points = list(found.joints), _points(found.solutions)
            values = {
                "complete": str(complete).lower(),
                "radius": str(np.max(found.radii, initial=0.0)),
                "solve_ms": f"{1e3 * found.seconds:.2f}",
            }
        values |= {"solutions": str(len(reply.points)), "reason": reason}
        pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
        status = DiagnosticStatus(level=level, name=self.get_name(), message=state, values=pairs)
        self._solutions.publish(reply)
        self._status.publish(DiagnosticArray(header=header, status=[status]))
        spent = time.monotonic() - began
        self.diagnostics.add_cycle(spent)
        self.diagnostics.missed_deadlines += spent > self._settings.deadline
        if self.active:
            self.diagnostics.report(level, state, reason)

    def _solve(
        self, frame: str, position: Any, orientation: Quaternion | None, began: float
    ) -> tuple[Solutions, str]:
        """Return the solutions, and what makes their order doubtful, if anything."""
        settings, arm = self._settings, self._arm
        if not self.active or arm is None:
            raise InputError(self._fault if self.active else "the node is not active")
        self._catch_up()
        target = matrix_from(position, orientation or Quaternion(w=1.0), "the target")
        target = self._frame_in_base(frame_name(frame), arm.base) @ target
        known = self._known_positions()
        if lacking := [name for name in settings.locked_joints if name not in known]:
            raise InputError(f"joint_states has no recent position for locked joint {lacking[0]!r}")
        if settings.locked_joints:
            arm = self._arm_with({name: known[name] for name in settings.locked_joints})
        unknown = [name for name in arm.joints if name not in known]
        affordable = _PUBLISHING_SHARE * settings.deadline / self._seconds_per_solution
        most = max(min(settings.max_solutions, int(affordable)), 1)
        allowed = _SEARCH_SHARE * settings.deadline - most * self._seconds_per_solution
        sent = [position.x, position.y, position.z]
        sent += [getattr(orientation, part) for part in "xyzw"] if orientation else []
        found = arm.solve(
            target[:3, 3],
            None if orientation is None else Rotation.from_matrix(target[:3, :3]).as_quat(),
            current=None if unknown else [known[name] for name in arm.joints],
            order=settings.order,
            all_turns=settings.all_turns,
            delta=settings.delta or None,
            tolerance=settings.tolerance or default_tolerance(sent),
            time_limit=max(began + allowed - time.monotonic(), 0.0),
            solution_limit=most,
        )
        doubt = "joint_states has no recent position for {!r}, so distances are from zero"
        return found, doubt.format(unknown[0]) if unknown else ""

    def _catch_up(self) -> None:
        """Positions and transforms queue up during a solve, and the executor takes one a turn."""
        take_waiting(self._feeds, _FEED_DEPTH)

    def _known_positions(self) -> dict[str, float]:
        now, timeout = self.now(), self._settings.joint_state_timeout
        return {
            name: position
            for name, (position, came) in self._positions.items()
            if abs(now - came) <= timeout and math.isfinite(position)
        }

    def _frame_in_base(self, frame: str, base: str) -> Floats:
        if not frame:
            return np.eye(4)
        for frames in (self._mounts, self._transforms):
            for name in (base, frame_name(base)):
                if (matrix := frames.lookup(name, frame)) is not None:
                    return matrix
        raise InputError(f"no transform from the target's frame {frame!r:.80} to {base!r}")


def _points(solutions: Floats) -> list[JointTrajectoryPoint]:
    return [JointTrajectoryPoint(positions=array.array("d", row.tobytes())) for row in solutions]


def _publishing_seconds() -> float:
    """Measure what one solution adds to an answer, with room to spare, to keep that time free."""
    began = time.thread_time()
    serialize_message(JointTrajectory(points=_points(np.zeros((_TRIAL_SOLUTIONS, 7)))))
    return max(1.5 * (time.thread_time() - began) / _TRIAL_SOLUTIONS, 1e-6)
