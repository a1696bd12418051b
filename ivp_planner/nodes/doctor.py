"""Listens to a live robot for the doctor. It has no publisher but rclpy's /parameter_events."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2

from ivp_planner.doctor.diagnosis import diagnose
from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.node_setup import Endpoint, NodeSettings, NodeSetup, TopicGraph
from ivp_planner.errors import InputError
from ivp_planner.formats.bags.bag import SCANS
from ivp_planner.nodes.messages.qos import LATCHED, STATIC_TF, best_effort
from ivp_planner.nodes.messages.sensors import grid_from
from ivp_planner.nodes.runtime import parameters
from ivp_planner.nodes.runtime.process import ros_context
from ivp_planner.nodes.runtime.queues import waiting
from ivp_planner.nodes.runtime.supervisor import stack_arguments
from ivp_planner.nodes.runtime.transforms import TFMessage

_NAME = "ivp_planner_doctor"
_DEPTH, _CLOUD_DEPTH = 500, 10
_POLL_SECONDS, _DISCOVERY_SECONDS = 0.02, 5.0
_DEFAULT_QOS = QoSProfile(depth=1)
_UNRELIABLE = ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE
_UNLATCHED = DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL
_ENDLESS = 10**18  # ns; each middleware has its own larger number for it
_QUIET: dict[str, Any] = {"enable_rosout": False, "start_parameter_services": False}


class _Parameters(parameters.HelmParameters, parameters.FollowerParameters):
    """All that `run` would check."""


def examine_live(robot: str, arguments: Sequence[str], seconds: float) -> dict[str, Any]:
    """Wait a while for the sensors, and then listen for `seconds`."""
    with ros_context(stack_arguments(robot, arguments)) as context:
        try:
            node = Node(_NAME, context=context, **_QUIET)
        except ParameterException as error:
            raise InputError(f"parameter: {error.args[0]}") from None
        try:
            exam = Examination(_setup(node), has_transforms=TFMessage is not None)
            subscriptions = _subscribe(node, exam.setup)
            _listen(exam, subscriptions, seconds)
            return diagnose(exam, _graph(node, subscriptions))
        finally:
            node.destroy_node()


def _setup(node: Node) -> NodeSetup:
    unset = {"enable_stamped_cmd_vel"} - parameters.declare(node, _Parameters)
    given = parameters.read(node, _Parameters)
    settings = NodeSettings(
        **{
            name: node.get_parameter(name).value
            for name in NodeSettings.model_fields.keys() - unset
        }
    )
    namespace = node.get_namespace().rstrip("/")
    return NodeSetup(given.profile(), settings, namespace, node.resolve_topic_name)


def _subscribe(node: Node, setup: NodeSetup) -> dict[str, Any]:
    """With the nodes' own QoS, but queues so deep that being slow here loses nothing."""
    sensor = best_effort(_DEPTH)
    wanted = {
        "/clock": (Clock, sensor),
        "odom": (Odometry, sensor),
        "map": (OccupancyGrid, LATCHED),
    }
    for name, kind in setup.lidars.items():
        cloud = PointCloud2, best_effort(_CLOUD_DEPTH)
        wanted[name] = (LaserScan, sensor) if kind in SCANS else cloud
    for name, qos in (("tf", sensor), ("tf_static", STATIC_TF)) if TFMessage else ():
        for each in {setup.resolve(each): each for each in (name, f"/{name}")}.values():
            wanted[each] = TFMessage, qos
    # Never spun: `_listen` takes the messages, to learn when each arrived.
    return {
        name: node.create_subscription(kind, name, lambda _: None, qos)
        for name, (kind, qos) in wanted.items()
    }


def _listen(exam: Examination, subscriptions: dict[str, Any], seconds: float) -> None:
    end, discovering = time.monotonic() + max(seconds, _DISCOVERY_SECONDS), True
    held: list[tuple[float, str, Any]] = []
    while time.monotonic() < end:
        time.sleep(_POLL_SECONDS)
        now = time.time()
        for name, subscription in subscriptions.items():
            taken = waiting(subscription, subscription.qos_profile.depth)
            held += [(wall or now, name, message) for message, wall in taken]
        held.sort(key=lambda entry: entry[0])
        # What came during this round waits, since another topic may yet have something earlier.
        for wall, name, message in (entry for entry in held if entry[0] <= now):
            exam.take(wall, name, message)
            if name == "map":
                exam.bad_map = _fault_in(message)
        held = [entry for entry in held if entry[0] > now]
        exam.pass_time(now)
        if discovering and exam.hears_sensors:
            end, discovering = time.monotonic() + seconds, False


def _fault_in(grid: OccupancyGrid) -> str:
    try:
        grid_from(grid)
    except InputError as error:
        return str(error)
    return ""


def _graph(node: Node, subscriptions: dict[str, Any]) -> TopicGraph:
    wanted = {each.topic_name: each.qos_profile for each in subscriptions.values()}
    wanted[node.resolve_topic_name("goal_pose")] = _DEFAULT_QOS
    publishers: dict[str, list[Endpoint]] = defaultdict(list)
    listeners: dict[str, list[Endpoint]] = defaultdict(list)
    # A node remaps the names that it is asked about, so ask one that has no remappings.
    plain = Node(f"{_NAME}_graph", context=node.context, use_global_arguments=False, **_QUIET)
    for topic, _ in plain.get_topic_names_and_types():
        for info in plain.get_publishers_info_by_topic(topic):
            mismatch = _mismatch(info.qos_profile, wanted[topic]) if topic in wanted else ""
            publishers[topic].append(_endpoint(info, mismatch))
        for info in plain.get_subscriptions_info_by_topic(topic):
            listeners[topic].append(_endpoint(info, _mismatch(_DEFAULT_QOS, info.qos_profile)))
    plain.destroy_node()
    return TopicGraph(dict(publishers), dict(listeners))


def _endpoint(info: Any, mismatch: str) -> Endpoint:
    name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
    return Endpoint(info.topic_type, name, mismatch)


def _mismatch(offered: QoSProfile, wanted: QoSProfile) -> str:
    """rclpy's own check takes the endless deadline that discovery reports for a real one."""
    if (offered.reliability, wanted.reliability) == _UNRELIABLE:
        return "best effort is offered, and reliable is asked for"
    if (offered.durability, wanted.durability) == _UNLATCHED:
        return "volatile is offered, and transient local is asked for"
    if wanted.liveliness == LivelinessPolicy.MANUAL_BY_TOPIC or any(
        0 < limit.nanoseconds < _ENDLESS
        for limit in (wanted.deadline, wanted.liveliness_lease_duration)
    ):
        return "a deadline or a liveliness is asked for, and none is offered"
    return ""
