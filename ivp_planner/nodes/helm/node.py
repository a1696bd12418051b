"""The helm node: a mission, goals and contacts in, a course and speed out."""

import functools
import math
import os
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray, String
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ivp_planner.errors import InputError
from ivp_planner.formats.config.mission import read_mission
from ivp_planner.formats.text.documents import parse_named
from ivp_planner.helm.helm import Helm, MissionState
from ivp_planner.helm.warm_up import warm_up, warm_up_paths
from ivp_planner.model.commands import Decision
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.model.timed_path import PlacedPath, TimedPath
from ivp_planner.nodes.helm import goals
from ivp_planner.nodes.helm.chores import Chores
from ivp_planner.nodes.helm.costmaps import Costmaps
from ivp_planner.nodes.helm.explanation import explanation_message
from ivp_planner.nodes.helm.nav2.servers import ActionServers
from ivp_planner.nodes.helm.nav2.task import Robot
from ivp_planner.nodes.helm.velocity_command import VelocityCommand
from ivp_planner.nodes.messages.contacts import CONTACTS_QOS, add_contact
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.nav2 import nav2_interfaces
from ivp_planner.nodes.messages.planning import (
    LOCAL_PATH,
    SPEED_LIMIT,
    decision_message,
    local_path_message,
)
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.timed_path import place_from, timed_path_from
from ivp_planner.nodes.runtime import journal
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN
from ivp_planner.nodes.runtime.filter_feed import FilterFeed
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import HelmParameters
from ivp_planner.nodes.runtime.sensor_feed import SensorFeed
from ivp_planner.nodes.runtime.supervisor import RESTARTED
from ivp_planner.numerics.jit import announce_compiling
from ivp_planner.sensing.ros_messages import frame_name

_LEVELS = {
    MissionState.WAITING: WARN,
    MissionState.LEAST_BAD: WARN,
    MissionState.STOPPING: WARN,
    MissionState.STOPPED: WARN,
    MissionState.FAULT: ERROR,
}
_NO_LISTENER = "nothing listens to helm_decision; is the trajectory node or the autopilot up?"
_EXPLAIN_SECONDS = 0.45
_PATHS = ("trajectory", "stop_trajectory")


class HelmNode(ManagedNode[HelmParameters]):
    def __init__(self, **options: Any) -> None:
        super().__init__("helm", HelmParameters, **options)
        self._chores = Chores(self)
        self._actions: ActionServers | None = None

    def configure(self, settings: HelmParameters) -> None:
        profile = settings.profile() if settings.robot or not settings.mission else None
        with announce_compiling(self.get_logger().info):
            mission = read_mission(settings.mission) if settings.mission else None
            self._settings, self._helm = settings, Helm(profile, settings, mission)
            self._feed = SensorFeed(self, self._helm.sensors, profile, settings)
            self._journal = journal.of_helm(self._helm)
            self._connect()
            self._for_robot: tuple[FilterFeed, Costmaps] | None = None
            if profile:
                self._connect_robot(profile)
            if mission and os.environ.get(RESTARTED):
                self._helm.halt = "the helm was restarted, and its mission is back at the beginning"
            warm_up(profile, mission)  # last, so that DDS discovery goes on meanwhile
            if profile and self._actions:
                warm_up_paths(profile)

    def _connect(self) -> None:
        helm, feed = self._helm, self._feed
        self._paths: dict[str, tuple[TimedPath, str] | InputError | None] = dict.fromkeys(_PATHS)
        self._announced, self._logged, self._explained = "", MissionState.IDLE, 0.0
        self._decisions = self.advertise(JointState, "helm_decision", 1)
        self._local_paths = self.advertise(Float64MultiArray, LOCAL_PATH, 1)
        self._sent_local_path = False
        self._status = self.advertise(String, "mission_status", LATCHED)
        self._explanations = self.advertise(DiagnosticArray, "explanation", 1)
        self._goals = helm.navigator and goals.Goals(
            self, self._settings, helm.navigator, feed, self._stop
        )
        self.listen(Odometry, "contacts", self._on_contact, CONTACTS_QOS)
        self.listen(JointState, "contact_sizes", self._on_sizes, CONTACTS_QOS)
        self._velocity = None
        if self._settings.velocity_command:
            self._velocity = VelocityCommand(self, self._settings, helm, feed)
        self.listen(String, "mission_update", self._on_update, 10)
        for topic in _PATHS:
            on_path = functools.partial(self._on_path, topic)
            self.listen(MultiDOFJointTrajectory, topic, on_path, LATCHED)
        self.resources.callback(self.destroy_timer, self.create_timer(helm.period, self._cycle))

    def _connect_robot(self, profile: Profile) -> None:
        helm, settings, feed, top_speed = (
            self._helm,
            self._settings,
            self._feed,
            profile.limits.max_speed,
        )
        assert helm.navigator
        assert self._goals
        filters = FilterFeed(self, settings, top_speed, self._goals.odom_in)
        costmaps = Costmaps(self, helm.navigator, self._goals, feed, profile.body, self._chores)
        self._for_robot = filters, costmaps
        self.resources.callback(self._chores.clear)
        # Passed on and latched, so that one message reaches both nodes and survives a restart.
        limits = self.advertise(Float64, SPEED_LIMIT, LATCHED)
        limits.publish(Float64(data=math.inf))
        if (messages := nav2_interfaces("msg")) is None:
            self.get_logger().info("nav2_msgs is absent: no Nav2 actions, speed limits or masks")
            return

        def on_speed_limit(message: Any) -> None:
            most = message.speed_limit * (top_speed / 100 if message.percentage else 1.0)
            filters.speed_limit = (most or math.inf) if 0 <= most < math.inf else math.nan
            limits.publish(Float64(data=filters.speed_limit))

        self.listen(messages.SpeedLimit, "speed_limit", on_speed_limit, 10)
        if settings.serve_nav2_actions:
            costmaps.serve()
            managed = not settings.autostart
            self._actions = self._actions or ActionServers(
                self, self._chores, self._is_ready, managed
            )
            self._actions.robot = Robot(
                self, settings, profile, helm, helm.navigator, self._goals, feed, filters
            )
            self.resources.callback(setattr, self._actions, "robot", None)

    def _is_ready(self) -> bool:
        return self.active and bool(self._decisions.get_subscription_count())

    def deactivate(self) -> None:
        reason = "the helm was deactivated"
        if not (self._goals and self._goals.cancel(reason)):
            self._stop()
        if self._actions:
            self._actions.abort_all(reason)

    def seconds_to_stop(self) -> float:
        return self._actions.seconds_to_answer() if self._actions else 0.0

    def destroy_node(self) -> None:
        self.on_cleanup(None)
        if self._actions:
            self._actions.destroy()
        super().destroy_node()

    def before_exit(self) -> None:
        if self.configured:  # an autopilot may hold the last order for ever
            self._decisions.publish(decision_message(None, header_message(self.now())))
            if self._velocity:
                self._velocity.order(None)
            time.sleep(0.1)  # DDS sends from its own thread
            journal.leave("helm", self._journal)
        if self.active and self._actions and self.executor:  # it has crashed
            self.active = False
            self._actions.abort_all("the helm has crashed; see its log")
            while self._actions.seconds_to_answer():
                self.executor.spin_once(0.05)

    def _odom_in(self, frame: str) -> Pose | None:
        if self._goals:
            return self._goals.odom_in(frame)
        return self._feed.odom_in(frame, self._settings.map_frame_is_odom)

    def _place(self, frame: str) -> Pose | None:
        """Return a frame's pose in the odometry frame."""
        return (odom := self._odom_in(frame)) and odom.inverse()

    def _on_contact(self, message: Odometry) -> None:
        if self._feed.odom_frame is not None:
            add_contact(self._helm.contacts, message, self.now(), self._place)

    def _on_sizes(self, message: JointState) -> None:
        for name, radius in zip(message.name, message.position, strict=False):
            self._helm.contacts.set_size(name.strip(), radius, self.now())

    def _on_update(self, message: String) -> None:
        try:
            self._helm.update(parse_named(message.data, "update"))
        except InputError as error:
            self._helm.halt = str(error)

    def _on_path(self, topic: str, message: MultiDOFJointTrajectory) -> None:
        try:
            path, frame = timed_path_from(message), frame_name(message.header.frame_id)
            self._paths[topic] = (path, frame) if path else None
            if topic == "stop_trajectory":
                self._helm.stop_place = place_from(message)
        except InputError as error:
            self._paths[topic] = error

    def _cycle(self) -> None:
        if not self.active:
            return
        began, helm = time.monotonic(), self._helm
        self._feed.catch_up()
        now = self.now()
        faults = [self._goals.before_cycle() if self._goals else None, *self._place_inputs()]
        outlet = self._velocity.publisher if self._velocity else self._decisions
        if not (outlet.get_subscription_count() or self._decisions.get_subscription_count()):
            # On a first start it may still be compiling, which is no lack of progress.
            faults.append(_NO_LISTENER)
        if self._for_robot:
            helm.filters = self._for_robot[0].current()
            faults.append(helm.filters.fault)
        helm.obstruction = next(filter(None, faults), None)
        decision = helm.cycle(now)
        spent = time.monotonic() - began
        self.diagnostics.add_cycle(spent)
        self.diagnostics.missed_deadlines += spent > helm.period
        self._publish(decision, now)
        if self._actions:
            self._actions.step()
        if self._for_robot:
            self._for_robot[1].publish()
        if self._journal:
            self._journal.add(now, decision, 1e3 * spent)

    def _place_inputs(self) -> list[str]:
        """Returns why any could not be placed."""
        helm, odom_frame, faults = self._helm, self._feed.odom_frame, []
        if odom_frame is None:
            return []
        if odom := self._odom_in(helm.mission.frame or odom_frame):
            helm.odom_in_mission = odom
        else:
            faults.append(
                f"no transform from the mission's frame {helm.mission.frame!r} to {odom_frame!r}"
            )
        placed: dict[str, PlacedPath] = {}
        for topic, given in self._paths.items():
            if isinstance(given, InputError):
                faults.append(f"{topic} is unusable: {given}")
            elif given and (frame := self._place(given[1])):
                placed[topic] = PlacedPath(given[0], frame)
            elif given:
                faults.append(f"no transform from the frame {given[1]!r} of {topic}")
        helm.trajectory, helm.stop_trajectory = map(placed.get, _PATHS)
        return faults

    def _stop(self) -> None:
        self._publish(None, self.now())

    def _publish(self, decision: Decision | None, now: float) -> None:
        helm, header = self._helm, header_message(now, self._feed.odom_frame or "")
        path = local_path_message(decision)
        if path.data or self._sent_local_path:
            self._local_paths.publish(path)
        self._sent_local_path = bool(path.data)
        self._decisions.publish(decision_message(decision, header))
        if self._velocity:
            self._velocity.order(decision)
        if self._goals:
            self._goals.report(header)
        self._report()
        due = time.monotonic() - self._explained > _EXPLAIN_SECONDS
        if helm.arbitration and due and self._explanations.get_subscription_count():
            self._explained = time.monotonic()
            self._explanations.publish(explanation_message(helm.arbitration, header))

    def _report(self) -> None:
        helm, navigator = self._helm, self._helm.navigator
        level, state, reason = _LEVELS.get(helm.state, OK), helm.state.value, helm.reason
        text = f"{state}: {reason}" if reason else state
        if text != self._announced:
            self._announced = text
            self._status.publish(String(data=text))
            if level == ERROR:
                self.get_logger().error(f"mission {text}")
            elif helm.state is not self._logged and self._settings.mission:
                self.get_logger().info(f"mission {text}", throttle_duration_sec=1.0)
            self._logged = helm.state
        usual = helm.state in (MissionState.IDLE, MissionState.WAITING, MissionState.RUNNING)
        if navigator and usual and not self._settings.mission:
            level, state = goals.LEVELS.get(navigator.state, OK), navigator.state.value
            reason = navigator.reason
        if helm.obstruction and not helm.stop_trajectory:
            level, reason = WARN if helm.obstruction == _NO_LISTENER else ERROR, helm.obstruction
        flags = {f"flag_{name}": value for name, value in helm.scheduler.flags.items()}
        self.diagnostics.values = {"contacts": len(helm.contacts), **flags}
        if helm.autopilot and helm.vehicle.drifts:
            current = helm.autopilot.current
            self.diagnostics.values |= {"current": f"{current.real:.2f} {current.imag:.2f}"}
        if level == OK and helm.contacts.warning(self.now()):
            level = WARN
        self.diagnostics.report(level, state, reason)
