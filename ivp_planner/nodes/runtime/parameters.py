"""Each node's parameters: declared from its settings record, and validated by it."""

import json
from typing import Any, TypeVar

from pydantic import Field
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ivp_planner.errors import InputError
from ivp_planner.formats.config.installed import config_directory
from ivp_planner.formats.config.profile import read_nav2, read_profile
from ivp_planner.formats.text.documents import read_yaml
from ivp_planner.model.names import did_you_mean
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import (
    ActionSettings,
    HelmSettings,
    LoopSettings,
    MapSettings,
    SensorSettings,
)
from ivp_planner.model.validation import Number, Record, validated


class NodeParameters(Record):
    autostart: bool = Field(default=True, description="Configure and activate at start.")


class RobotParameters(NodeParameters):
    robot: str = Field(default="", description="A shipped profile's name, or a profile's path.")
    footprint: str = Field(
        default="[]", description="Replaces the profile's outline: '[[x, y], ...]' (m)."
    )
    robot_radius: Number = Field(
        default=0.0, ge=0, description="If above 0 and no footprint is set, replaces it (m)."
    )

    def profile(self) -> Profile:
        if not self.robot:
            raise InputError("parameter robot: missing; give a profile's name or path")
        profile = read_profile(self.robot)
        try:
            corners = json.loads(self.footprint or "[]")
        except (ValueError, RecursionError):
            raise InputError("parameter footprint: expected '[[x, y], [x, y], ...]'") from None
        if corners == [] and not self.robot_radius:
            return profile
        outline: dict[str, Any] = {"footprint": corners, "robot_radius": None}
        if corners == []:
            outline = {"footprint": None, "robot_radius": self.robot_radius}
        return validated(Profile, profile.model_dump() | outline, "parameter")


class CommandParameters(Record):
    enable_stamped_cmd_vel: bool = Field(
        default=False, description="cmd_vel is TwistStamped. Unless set, it is what the base takes."
    )
    robot_base_frame: str = Field(
        default="base_link", min_length=1, description="The frame of a stamped cmd_vel."
    )


class _MissionParameters(Record):
    mission: str = Field(default="", description="A shipped mission's name, or a mission's path.")


class HelmParameters(
    RobotParameters,
    HelmSettings,
    SensorSettings,
    MapSettings,
    ActionSettings,
    _MissionParameters,
    CommandParameters,
):
    velocity_command: str = Field(
        default="",
        pattern="^(|body|odom)$",
        description="Also send a vehicle's orders on cmd_vel, in the body or the odom frame.",
    )


class TrajectoryParameters(RobotParameters, LoopSettings, SensorSettings, MapSettings):
    replaying: bool = Field(
        default=False, description="The robot is a recording. Nothing is proved; never on a robot."
    )


class FollowerParameters(RobotParameters, LoopSettings, SensorSettings, CommandParameters):
    publish_when_idle: bool = Field(
        default=True, description="Keep sending zero at rest. Turn off to share cmd_vel."
    )
    use_realtime_priority: bool = Field(
        default=True, description="Run ahead of ordinary processes, where that is permitted."
    )


class SimulatorParameters(RobotParameters, CommandParameters, _MissionParameters):
    world: str = Field(
        default="", description="A JSON world or a map_server map; empty generates clutter."
    )
    map: str = Field(default="", description="A map_server map to publish.")
    seed: int = Field(default=0, ge=0, description="Seeds the clutter, the drive and the noise.")
    send_goal: bool = Field(default=True, description="Publish the world's goal once.")
    simulate_amcl: bool = Field(
        default=False, description="Stand in for AMCL, with a map frame that is odometry's."
    )


class PlayerParameters(NodeParameters):
    bag: str = Field(default="", description="The bag to play.")
    goal_ahead: Number = Field(
        default=0.0, ge=0, description="If above 0, keep a goal this far along the track (m)."
    )
    loop: bool = Field(default=False, description="Start again at the end.")
    odom_topic: str = Field(default="", description="The bag's, if it has several.")
    lidar_topics: str = Field(default="", description="The bag's scans or clouds, by spaces.")


NAVIGATION: dict[str, type[RobotParameters]] = {
    "helm": HelmParameters,
    "trajectory": TrajectoryParameters,
    "follower": FollowerParameters,
}
_KNOWN = {"use_sim_time", *SimulatorParameters.model_fields}.union(
    *(kind.model_fields for kind in NAVIGATION.values())
)
_Parameters = TypeVar("_Parameters", bound=NodeParameters)


def declare(node: Node, kind: type[NodeParameters]) -> set[str]:
    """Returns the names of those that the user has set, directly or in a Nav2 params file."""
    # Not passed as a params file: rcl would drop, unsaid, an override of another type.
    shipped = read_yaml(config_directory() / "navigation.yaml")["/**"]["ros__parameters"]
    shipped |= (from_nav2 := _nav2_defaults(node, kind))
    for name, field in kind.model_fields.items():
        # Dynamic, so that 20 does for 20.0 and a wrong type gets our error, not a traceback.
        descriptor = ParameterDescriptor(description=field.description, dynamic_typing=True)
        node.declare_parameter(name, shipped.get(name, field.default), descriptor)
    return {*from_nav2, *node._parameter_overrides}


def _nav2_defaults(node: Node, kind: type[NodeParameters]) -> dict[str, Any]:
    """Return the settings in a Nav2 params file that is given as `robot`."""
    given = node._parameter_overrides.get("robot")
    robot = str(given.value) if given and "robot" in kind.model_fields else ""
    try:
        found = read_nav2(robot) if robot else None
    except InputError:
        return {}  # configure reports it
    if found and kind is TrajectoryParameters:
        guessed = "braking, delay, lag and sensor errors are guesses that the safety proof rests on"
        for note in (f"{guessed}; see `ivp-planner profile {robot}`", *found.notes):
            node.get_logger().warning(f"Nav2 params: {note}")
    return {name: each.value for name, each in found.settings.items()} if found else {}


def read(node: Node, kind: type[_Parameters], **changes: Any) -> _Parameters:
    """Return the node's validated parameters, as they would be after `changes`."""
    # Other names may be meant for other nodes; one that is nearly ours is a misspelling.
    known = _KNOWN | kind.model_fields.keys()
    for name in node._parameter_overrides.keys() - known:
        if hint := did_you_mean(name, known, 0.88):
            raise InputError(f"parameter {name}: unknown{hint}")
    # A bad value for a sibling stops this node too, so that no part of the stack comes up.
    given = {name: each.value for name, each in node._parameter_overrides.items()}
    for sibling in NAVIGATION.values() if kind in NAVIGATION.values() else ():
        theirs = given.keys() & sibling.model_fields.keys() - kind.model_fields.keys()
        validated(sibling, {name: given[name] for name in theirs}, "parameter")
    values = {name: node.get_parameter(name).value for name in kind.model_fields}
    return validated(kind, values | changes, "parameter")
