"""The follower node: the only publisher of cmd_vel, and the clock of the control loop."""

import os
import time
from typing import Any

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from trajectory_msgs.msg import JointTrajectory

from ivp_planner.errors import InputError
from ivp_planner.model.commands import Command
from ivp_planner.nodes.follower.cmd_vel import CommandPublisher
from ivp_planner.nodes.follower.room_keeper import RoomKeeper
from ivp_planner.nodes.messages.planning import command_message, plan_from
from ivp_planner.nodes.messages.qos import best_effort
from ivp_planner.nodes.runtime.diagnostics import ERROR, OK, WARN
from ivp_planner.nodes.runtime.lifecycle import ManagedNode
from ivp_planner.nodes.runtime.parameters import FollowerParameters
from ivp_planner.nodes.runtime.queues import polled, take_waiting
from ivp_planner.nodes.runtime.transport import shares_memory
from ivp_planner.sensing.ros_messages import seconds
from ivp_planner.trajectory.follower import Follower

_ZEROS_AFTER_STOP = 5
_WARNING_SECONDS = 2.0
_TICKS_OF_SILENCE = 6
_PRIORITY = 40  # below the kernel's interrupt threads and ros2_control
_CLOCK_LOST = 0.2  # s by which odometry is ahead of it
_WATCH_SECONDS, _MATCH_SECONDS = 0.1, 0.5  # between two looks at /clock, and at the base


class FollowerNode(ManagedNode[FollowerParameters]):
    """Its timer and publishers outlive deactivation and cleanup until the robot is at rest."""

    def __init__(self, **options: Any) -> None:
        super().__init__("follower", FollowerParameters, **options)
        self._timer: Any = None
        self._zeros_owed, self._braked = 0, False
        self._room = RoomKeeper(self)

    def configure(self, settings: FollowerParameters) -> None:
        profile = settings.profile()
        if self._zeros_owed:
            raise InputError("the robot is still braking; configure again in a moment")
        if shares_memory():
            self.get_logger().warning(
                "Fast DDS is using shared memory, through which a stalled planner can block the "
                "follower; use UDP alone in your DDS settings"
            )
        self.diagnostics.values["real_time"] = settings.use_realtime_priority and _go_real_time()
        self._release()
        self._settings, self._follower = settings, Follower(profile.limits, settings.period)
        self._last_tick = self._trouble_until = 0.0
        self._trouble, self._unanswered, self._hide_tick = (OK, ""), 0, False
        self._cmd_vel, self._odometry_errors = CommandPublisher(self, settings), profile.odometry
        if "enable_stamped_cmd_vel" not in self.given:
            self.every(_MATCH_SECONDS, self._cmd_vel.match_base)
        self._sent = self.create_publisher(TwistStamped, "sent_command", 10)
        self._room.connect(profile, settings.period)
        self._timer = self.create_timer(settings.period, self._tick)
        self.listen(JointTrajectory, "plan_commands", self._on_plan, 1)
        if self.get_parameter("use_sim_time").value and not settings.estimate_clock_offset:
            odom = [
                polled(self.create_subscription(Odometry, "odom", self._on_odom, best_effort(1)))
            ]
            self.adopt(odom)
            self.every(_WATCH_SECONDS, lambda: take_waiting(odom, 1))

    def deactivate(self) -> None:
        self._braked = bool(self._zeros_owed)

    def seconds_to_stop(self) -> float:
        if not self._zeros_owed:
            return 0.0
        return self._follower.seconds_left + self._zeros_owed * self._settings.period

    def before_exit(self) -> None:
        if self._zeros_owed or (self._braked and self._timer):
            self._cmd_vel.confirm_stop(self._odometry_errors)

    def _release(self) -> None:
        if self._timer is not None:
            self.destroy_timer(self._timer)
            self._cmd_vel.close()
            self._room.disconnect()
            self.destroy_publisher(self._sent)
            self._timer = None

    def _on_plan(self, message: JointTrajectory) -> None:
        self._unanswered = 0
        if self.active and message.points:
            try:
                self._follower.offer(plan_from(message))
            except InputError as error:
                self._warn(ERROR, str(error))

    def _on_odom(self, message: Odometry) -> None:
        """If /clock dies while the simulation goes on, no tick will come to end the plan."""
        self.catch_up_clock()
        if self._zeros_owed and seconds(message.header.stamp) > self.now() + _CLOCK_LOST:
            self._follower.abandon()
            self._cmd_vel.send(Command(self.now()))
            self._hide_tick = True  # the gap tells the planner that it missed a command
            self._warn(ERROR, "/clock has stopped, but odometry goes on")
            self.diagnostics.report(ERROR, "stopped", self._trouble[1])

    def _tick(self) -> None:
        period = self._settings.period
        now, due = self._times()
        command = self._follower.tick(due)
        if self._follower.playing:
            self._zeros_owed = _ZEROS_AFTER_STOP
        if self._zeros_owed or (self.active and self._settings.publish_when_idle):
            self._cmd_vel.send(command)
        if self._zeros_owed and not self._follower.playing:
            self._zeros_owed -= 1
        skipped = self._last_tick and due - self._last_tick > 1.5 * period
        self._last_tick = due
        self._room.add_command(command)
        if not self.active:
            if not (self.configured or self._zeros_owed or self._room.unplaced):
                self._release()
            return
        if not self._hide_tick:
            self._sent.publish(command_message(command, self._settings.robot_base_frame))
        self._hide_tick, self._unanswered = False, self._unanswered + 1
        if skipped or now - due > period / 2:
            self.diagnostics.missed_deadlines += 1
            self._warn(WARN, "a command went out late")
        self.diagnostics.add_cycle(self.now() - due)
        self.diagnostics.values["late_plans"] = self._follower.late_plans
        level, reason = self._trouble if time.monotonic() < self._trouble_until else (OK, "")
        if self._unanswered > _TICKS_OF_SILENCE and level != ERROR:
            level, reason = WARN, "the trajectory node does not answer"
        self.diagnostics.report(level, "following" if self._follower.playing else "stopped", reason)

    def _times(self) -> tuple[float, float]:
        """Return the time, and when this tick was due. Being preempted in between would skew it."""
        for _ in range(5):
            before, left, now = self.now(), self._timer.time_until_next_call(), self.now()
            if now - before < 2e-4:
                break
        return now, now + left * 1e-9 - self._settings.period

    def _warn(self, level: bytes, reason: str) -> None:
        if level == ERROR and self._trouble != (level, reason):
            self.get_logger().error(reason)
        self._trouble, self._trouble_until = (level, reason), time.monotonic() + _WARNING_SECONDS


def _go_real_time() -> bool:
    """Give this thread a real-time priority. Returns whether that was permitted."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
    except (OSError, AttributeError):
        return False
    return True
