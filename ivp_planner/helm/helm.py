"""The helm: runs a mission's behaviours each cycle, and picks a course and speed by IvP."""

import cmath
import enum
import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ivp_planner.errors import InputError
from ivp_planner.helm import stopping
from ivp_planner.helm.arbitration.arbiter import Arbitration
from ivp_planner.helm.arbitration.polling import BehaviourError, VoteCollector, blamed_on
from ivp_planner.helm.arbitration.progress import ProgressMonitor
from ivp_planner.helm.arbitration.safety_limits import current_limit, safety_limits, speed_limit
from ivp_planner.helm.autopilot import Autopilot
from ivp_planner.helm.behaviours.follow_trajectory import FollowTrajectory, PathFollower
from ivp_planner.helm.behaviours.goal import Goal
from ivp_planner.helm.behaviours.regions import Region
from ivp_planner.helm.local_path.followed import ON_PATH_RADIANS
from ivp_planner.helm.mission.definition import Mission, goal_mission
from ivp_planner.helm.mission.poll import Poll
from ivp_planner.helm.mission.scheduler import Scheduler, TaskRun
from ivp_planner.helm.mission.tasks import Task
from ivp_planner.helm.routing.clearance_field import ClearanceField
from ivp_planner.helm.routing.leg import Leg
from ivp_planner.helm.routing.navigator import GoalState, Navigator
from ivp_planner.helm.situation import CycleContext, Intention, Situation, course_and_speed
from ivp_planner.model.commands import Decision
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.filters import CostmapFilters
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import HelmSettings
from ivp_planner.model.timed_path import PlacedPath
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.sensing.contact_table import ContactTable
from ivp_planner.sensing.odometry_buffer import OdometryBuffer
from ivp_planner.sensing.sensor_buffer import SensorBuffer

_PHASES_A_CYCLE = 4


class MissionState(str, enum.Enum):
    IDLE = "idle"
    WAITING = "waiting"
    RUNNING = "running"
    LEAST_BAD = "least_bad"
    COMPLETE = "complete"
    STOPPING = "stopping"
    STOPPED = "stopped"
    FAULT = "fault"


class _Contacts(NamedTuple):
    """Those of `Helm.contacts_at`, in the mission's frame."""

    reported: tuple[Contact, ...] = ()
    tracked: tuple[Contact, ...] = ()

    @property
    def every(self) -> tuple[Contact, ...]:
        return self.reported + self.tracked


class Helm:
    """Inputs and decisions are in the odometry frame. Without a profile it needs no lidar.

    Attributes:
        navigator: pursues goals; None without a profile.
        autopilot: what is known of the vehicle's; None with a profile.
        odom_in_mission: the odometry frame's pose in the mission's.
        trajectory, stop_trajectory: for a behaviour to follow, and to follow whatever the mission.
        stop_place: a pose in the frame of `stop_trajectory`, which a ground robot goes to instead.
        filters: the keep-out zones and speed limits of a ground robot.
        obstruction: something outside the helm that rules out driving, such as a bad map.
        halt: a fault that holds the vehicle until an update is accepted.
        gives_goals: whether the mission itself is handing the navigator its goals.
        arbitration: how the last decision came about.
    """

    def __init__(
        self, profile: Profile | None, settings: HelmSettings, mission: Mission | None = None
    ) -> None:
        self._own_mission = mission is not None
        self.mission = mission = mission or goal_mission()
        self.sensors: OdometryBuffer
        self.navigator: Navigator | None = None
        self.autopilot: Autopilot | None = None
        if profile and mission.vehicle is None:
            self.vehicle, self.period = Vehicle.of(profile), settings.period
            self.sensors = sensors = SensorBuffer(profile)
            self.navigator = Navigator(profile, settings, sensors)
        elif mission.vehicle and profile is None:
            self.vehicle = vehicle = mission.vehicle
            self.period, self.autopilot = 1 / mission.frequency, Autopilot(vehicle)
            self.sensors = OdometryBuffer(
                vehicle.max_speed, vehicle.turn_rate, vehicle.odom_timeout
            )
        else:
            cause = "leave it out when a robot is given" if profile else "missing; or give a robot"
            raise InputError(f"{mission.source}: vehicle: {cause}")
        unanswered = self.vehicle.max_speed * (self.vehicle.reaction + self.period)
        self._margin = mission.safety.margin or max(self.vehicle.radius, unanswered)
        manoeuvre = self.vehicle.manoeuvre_seconds
        self._lookahead = max(mission.safety.lookahead or 2.5 * manoeuvre, 1.1 * manoeuvre)
        self.domain = mission.choices.domain(self.vehicle, self._lookahead)
        self._clearance_field = None
        if mission.chart:
            try:
                size = self.vehicle.draught, self.vehicle.radius, self._margin
                self._clearance_field = ClearanceField.of(mission.chart, *size)
            except InputError as error:
                raise InputError(f"{mission.source}: chart: {error}") from None
        self.scheduler, self.contacts = Scheduler(mission), ContactTable(mission.contact_settings)
        self.odom_in_mission = Pose()
        self.trajectory: PlacedPath | None = None
        self.stop_trajectory: PlacedPath | None = None
        self.stop_place: Pose | None = None
        self.filters, self._most_speed = CostmapFilters(), math.inf
        self.obstruction: str | None = None
        self.halt: str | None = None
        self.gives_goals = False
        self.arbitration: Arbitration | None = None
        self.state, self.reason = MissionState.IDLE, ""
        self._previous: Decision | None = None
        self._leg: Leg | None = None
        self._stopping: PathFollower | None = None
        self._last_path: object = None
        self._poll, self._progress = Poll(self.vehicle), ProgressMonitor(self.vehicle, self.period)
        self._votes: VoteCollector | None = None
        self._last_cycle, self._seconds, self._epoch = math.inf, 0.0, 0
        for task in mission.tasks:
            self._check(task, f"{mission.source}: behaviours.{task.name}")

    def update(self, changes: Mapping[str, Any]) -> None:
        """Change flags and behaviours. A refused update holds the vehicle until a good one."""
        try:
            self.scheduler.update(changes, self._check)
            self.halt = None
        except InputError as error:
            self.halt = str(error)

    def cycle(self, now: float) -> Decision | None:
        """Return this cycle's decision, or None to stop."""
        elapsed = min(max(now - self._last_cycle, 0.0), 2 * self.period)
        self._last_cycle, self.arbitration, self._leg = now, None, None
        try:
            self._decide(now, elapsed)
        except BehaviourError as error:
            self.halt = str(error)
            self.arbitration, self.state, self.reason = None, MissionState.FAULT, self.halt
        decision = self._order(now, self.arbitration)
        if self.autopilot:
            heading = self.sensors.state.pose.yaw if decision else 0.0
            return self.autopilot.order(decision, heading, self._current())
        return decision

    def contacts_at(self, now: float) -> tuple[list[Contact], list[Contact]]:
        """Return those that are reported, and the lidar's tracks that are none of them."""
        reported = self.contacts.at(now)
        tracks = self.navigator.movers.at(now) if self.navigator else []
        others = (each for each in tracks if not any(map(each.is_reported_as, reported)))
        return reported, [each.contact() for each in others]

    def _check(self, task: Task, where: str) -> None:
        try:
            if isinstance(task.behaviour, Goal) and self.navigator is None:
                raise InputError("a goal needs a robot's profile and its lidar")
            task.behaviour.check(self._situation(0.0, State(0.0, Pose()), _Contacts(), [], None))
        except Exception as error:
            raise InputError(f"{where}: {error}") from None

    def _decide(self, now: float, elapsed: float) -> None:
        if self.navigator and isinstance(self.sensors, SensorBuffer):
            busy = self._own_mission or self.navigator.goal or self.stop_trajectory
            self.sensors.dozing = not busy
        fault = self.sensors.fault(now)
        if self.autopilot:
            steady = not fault and self.sensors.epoch == self._epoch
            self.halt = self.autopilot.observe(self.sensors.state if steady else None) or self.halt
        if self.sensors.epoch != self._epoch:
            self._epoch = self.sensors.epoch
            if self.navigator and self._own_mission and self._seconds and not self.mission.frame:
                self.halt = "odometry jumped, so the mission's places are in doubt"
        # An emergency stop along a path needs only to know where the vehicle is.
        if self.stop_trajectory and self.stop_place:
            fault = fault or self.obstruction
        elif not self.stop_trajectory:
            fault = fault or self.halt or self.obstruction
            if not self.vehicle.drifts:  # on land, standing still is the safe thing to do
                fault = fault or self.contacts.fault(now)
        if fault:
            self._navigate(now, fault)
            self.state = MissionState.FAULT if fault == self.halt else MissionState.WAITING
            self.reason = fault
            return
        state = self.sensors.state
        if self.navigator:
            self._most_speed = self.filters.most_speed(state, self.vehicle, self.period)
            self.navigator.movers.speed_limit = self._most_speed
            self.navigator.router.set_keep_outs(self.filters.keep_outs)
        state = state._replace(pose=self.odom_in_mission.compose(state.pose))
        contacts = self._contacts(now)
        if self.stop_trajectory:
            self._navigate(now, "making an emergency stop")
            if self.navigator and self.stop_place:
                place = self.stop_trajectory.frame.compose(self.stop_place)
                self._pull_aside(self.navigator, place, now, state, contacts)
            else:
                self._stop(self._situation(now, state, contacts, [], None), self.stop_trajectory)
        else:
            self._stopping = None
            if self.navigator:
                self.navigator.diversion = None
            if blind := self.contacts.blindness(now):
                self._heave_to(self._situation(now, state, contacts, [], None), blind)
                return
            self._seconds += elapsed
            self._run(now, elapsed, state, contacts)
            self.reason = "; ".join(filter(None, [self.reason, self.contacts.warning(now)]))

    def _heave_to(self, now: Situation, reason: str) -> None:
        """Stop, but go on keeping off the land and clear of the contacts that are known."""
        votes = self._collector(now)
        votes.ask("heave to", 100.0, lambda now: now.steer(now.course, 0.0))
        self._arbitrate(votes, MissionState.WAITING)
        self.reason = reason
        if self.arbitration and not (self.arbitration.values["speed"] or any(now.current)):
            self.arbitration = None

    def _collector(self, now: Situation) -> VoteCollector:
        self._votes = VoteCollector(now)
        if any(now.current):
            self._votes.ask("", 1.0, current_limit)
        return self._votes

    def _intention(self) -> Intention:
        votes = self._votes
        return Intention(*votes.intention(), votes.way_left) if votes else Intention(0.0, 0.0, 0.0)

    def _current(self) -> complex:
        """In the odometry frame. An emergency stop's speeds go to the autopilot as they are."""
        return self.autopilot.current if self.autopilot and not self.stop_trajectory else 0j

    def _contacts(self, now: float) -> _Contacts:
        odom, kinds = self.odom_in_mission, self.contacts_at(now)
        return _Contacts(*(tuple(each.in_parent(odom) for each in kind) for kind in kinds))

    def _navigate(self, now: float, fault: str | None) -> Leg | None:
        return self.navigator.cycle(now, fault, self.contacts.at(now)) if self.navigator else None

    def _way_to_goal(self, runs: list[TaskRun], now: float, pose: Pose) -> Leg | None:
        self.gives_goals = False
        for run in runs:
            if isinstance(run.behaviour, Goal) and self.navigator:
                self.gives_goals = bool(run.behaviour.points)
                with blamed_on(run.task.name):
                    run.behaviour.direct(self.navigator, pose, self.odom_in_mission)
                return self._navigate(now, None)
        return self._navigate(now, "no goal behaviour is running")

    def _run(self, now: float, elapsed: float, state: State, contacts: _Contacts) -> None:
        (x, y, _), leg = state.pose, None
        ranges = (math.hypot(each.x - x, each.y - y) for each in contacts.every)
        nearest = min(ranges, default=math.inf)
        readings = {"time": self._seconds, "x": x, "y": y, "nearest_contact": nearest}
        readings |= {"speed": state.speed, "depth": state.depth}
        if self.trajectory and self.trajectory.path is not self._last_path:
            self._last_path = self.trajectory.path
            self.scheduler.revive(FollowTrajectory)
        for phase in range(_PHASES_A_CYCLE):  # so that no stop comes between two phases
            runs = self.scheduler.running(readings)
            if not phase:
                leg = self._leg = self._way_to_goal(runs, now, state.pose)
            votes = self._collector(self._situation(now, state, contacts, runs, leg))
            led = self._poll.ask(runs, votes)
            if not self.scheduler.account(runs, 0.0 if phase else elapsed):
                break
        self.reason = self._poll.notes(runs)
        if led:
            self._arbitrate(votes, MissionState.RUNNING)
            if self.autopilot and (stall := self._progress.watch(votes, state)):
                self.reason = f"{stall}; {self.reason}"
                if self.state is MissionState.RUNNING:
                    self.state = MissionState.WAITING
            if (
                self.navigator
                and self.arbitration
                and leg is None
                and self.arbitration.values["speed"]
            ):
                self.halt = self.navigator.stalled(
                    state.pose, self.arbitration.values["speed"], elapsed
                )
        elif any(run.behaviour.leads and run.behaviour._note for run in runs):
            self.state = MissionState.WAITING
        else:
            ended = self.scheduler.finished and not any(run.behaviour.leads for run in runs)
            self.state, self.reason = MissionState.COMPLETE if ended else MissionState.IDLE, ""

    def _stop(self, now: Situation, stop: PlacedPath) -> None:
        if self._stopping is None or self._stopping.path is not stop.path:
            self._stopping = PathFollower(stop.path, self.vehicle.radius)
        frame, self.reason = self.odom_in_mission.compose(stop.frame), ""
        if votes := stopping.along_path(now, self._stopping, frame):
            self._arbitrate(votes, MissionState.STOPPING)
        self.state = MissionState.STOPPING if votes else MissionState.STOPPED

    def _pull_aside(
        self, navigator: Navigator, place: Pose, now: float, state: State, contacts: _Contacts
    ) -> None:
        self._leg, outcome, self.reason = navigator.divert(place, self.contacts.at(now))
        if self._leg:
            votes = stopping.to_place(self._situation(now, state, contacts, [], self._leg))
            self._arbitrate(votes, MissionState.STOPPING)
        ended = outcome in (GoalState.ARRIVED, GoalState.FAILED, GoalState.REJECTED)
        self.state = MissionState.STOPPED if ended else MissionState.STOPPING

    def _arbitrate(self, votes: VoteCollector, state: MissionState) -> None:
        votes.ask("", 1.0, functools.partial(safety_limits, self._clearance_field))
        if self._most_speed < self.vehicle.max_speed:
            votes.ask("", 1.0, functools.partial(speed_limit, self._most_speed))
        self.arbitration = votes.decide()
        self.state = MissionState.LEAST_BAD if self.arbitration.broken else state
        if self.arbitration.broken:
            self.reason = f"every choice breaks a limit: {'; '.join(self.arbitration.broken)}"

    def _order(self, now: float, arbitration: Arbitration | None) -> Decision | None:
        if arbitration is None:
            self._previous = None
            return None
        course, speed, duration = (
            arbitration.values[key] for key in ("course", "speed", "duration")
        )
        self._previous = Decision(now, course, speed, duration, arbitration.values.get("depth"))
        course = wrap(course - self.odom_in_mission.yaw)
        path = self._leg and self._leg.path
        # Another behaviour or a limit may have overruled the path.
        if path and speed and abs(wrap(course - path.course)) < ON_PATH_RADIANS:
            speed = min(speed, path.speed) if path.strict and path.speed else speed
            return self._previous._replace(course=course, speed=speed, path=path.rows)
        if path and path.strict:
            return None
        # Steered wheels can turn on the spot only by rocking to and fro, which is no way to wait.
        if not speed and self.vehicle.turning_radius and self._leg and not self._leg.only_turns:
            return None
        return self._previous._replace(course=course)

    def _situation(
        self,
        now: float,
        state: State,
        contacts: _Contacts,
        runs: list[TaskRun],
        leg: Leg | None,
    ) -> Situation:
        odom, followed = self.odom_in_mission, self.trajectory
        regions = (run.behaviour for run in runs if isinstance(run.behaviour, Region))
        current = self._current() * cmath.exp(1j * odom.yaw)
        unseen = self.autopilot.unseen_current(state.pose.yaw - odom.yaw) if self.autopilot else 0j
        context = CycleContext(
            state=state,
            vehicle=self.vehicle,
            domain=self.domain,
            period=self.period,
            margin=self._margin,
            lookahead=self._lookahead,
            clearance_field=self._clearance_field,
            zones=tuple(region.zone(self.vehicle.radius, self._margin) for region in regions),
            trajectory=followed and followed._replace(frame=odom.compose(followed.frame)),
            leg=leg and leg.in_parent(odom),
            to_avoid=contacts.reported if leg else contacts.every,
            current=current,
            unseen_current=unseen * cmath.exp(1j * odom.yaw),
            intention=self._intention,
            diverted=self._poll.diverts(runs),
            stalled=self._progress.stalled,
        )
        return Situation(
            time=now,
            pose=state.pose,
            speed=course_and_speed(state, current)[1],
            depth=state.depth,
            lead=self.vehicle.reaction + self.period,
            previous=self._previous,
            contacts=contacts.every,
            flags=dict(self.scheduler.flags),
            vehicle=self.vehicle,
            domain=self.domain,
            _context=context,
        )
