"""One cycle of the trajectory planner: from sensors and a decision to a proved plan or a reason."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ivp_planner.model.commands import (
    GIVING_WAY,
    STEP_BACK_METRES,
    TOO_CLOSE,
    Command,
    Decision,
    Plan,
)
from ivp_planner.model.contacts import Track
from ivp_planner.model.maps.filters import CostmapFilters
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.tracking.tracker import MAX_TRACKS
from ivp_planner.solvers.status import Status
from ivp_planner.trajectory.free_space.clearance_at_rest import clearance_among
from ivp_planner.trajectory.free_space.grid import BodyClearance
from ivp_planner.trajectory.free_space.keep_out import KeepOutZones
from ivp_planner.trajectory.free_space.manager import FreeSpaceManager
from ivp_planner.trajectory.movers.guard import MoverGuard
from ivp_planner.trajectory.optimiser import Optimiser, PlanSolution
from ivp_planner.trajectory.reachability.command_history import CommandHistory
from ivp_planner.trajectory.reachability.prediction import (
    excess,
    expected_pose,
    tightened,
    watch_seconds,
)
from ivp_planner.trajectory.reachability.reachable_set import InitialCondition
from ivp_planner.trajectory.steering.blind_sector import BlindSector
from ivp_planner.trajectory.steering.heading_controller import HeadingController
from ivp_planner.trajectory.steering.path_tracker import PathTracker
from ivp_planner.trajectory.steering.yielding import Request, Yielding

IDLE, DRIVING, MANOEUVRING = "idle", "driving", "manoeuvring"
YIELDING, BLOCKED, WAITING, FAULT = "yielding", "blocked", "waiting", "fault"

_DECISION_PERIODS = 6
_DISTRUST_SECONDS = 1.0
_STUCK_SECONDS = 1.0
_LAST_MARGIN, _PROBE = 0.008, 0.02  # m, and m of a trial move
_SHORT = 0.05  # m/s or rad/s by which a plan may miss the desired twist on a path
_TOO_CLOSE = f"{TOO_CLOSE} an obstacle or to unseen space"
_REMEDY = "if all is clear round the robot, call assume_clear"


class SearchRecord(NamedTuple):
    """What one search was given, and what it chose. Later cycles change none of it.

    Attributes:
        points: (n, 2) the frontier of free space, in the frame of `pose`.
        desired_twist: the speed and turn rate that it aimed for, in the (2, 2) `window`.
    """

    optimiser: Optimiser
    pose: Pose
    initial: InitialCondition
    points: Floats
    clearance: float
    window: Floats
    desired_twist: tuple[float, float]
    solution: PlanSolution

    def reachable_polygons(self) -> Floats | None:
        if self.solution.cell is None:
            return None
        return self.pose.to_parent(self.optimiser.polygons(*self.plan_parameters()))

    def plan_parameters(self) -> tuple[InitialCondition, Floats, Floats]:
        """Return what sets the chosen plan's reachable set: its start, its cell and its peak."""
        assert self.solution.cell is not None
        return self.initial, self.solution.cell, np.array(self.solution.peak)

    def expected_path(self, commands: Floats) -> list[Pose]:
        dynamics = self.optimiser.dynamics
        path = [self.pose, self.pose.compose(expected_pose(self.initial, dynamics))]
        for speed, turn_rate in (commands * dynamics.period).tolist():
            path.append(path[-1].compose(Pose(speed, speed * turn_rate / 2, turn_rate)))
        return path


class TrajectoryPlanner:
    """Attributes:
    state: what the last cycle did.
    reason: why it made no plan.
    last_search: its search, if it got that far.
    departures: how often the robot has left the predicted set.
    hindrance: what holds the robot up, if the user should hear of it.
    tracks: the movers, as of the last cycle.
    filters: the keep-out zones and speed limits, to be kept up to date.
    """

    def __init__(self, profile: Profile, period: float, obeyed: bool = True) -> None:
        """A recorded robot has not `obeyed`, so its own twist stands in for our commands."""
        self._profile, self._period = profile, period
        self.sensors = SensorBuffer(profile)
        self._optimiser = Optimiser(profile, period)
        self._yielding = Yielding(profile, period)
        self._history = CommandHistory(self._optimiser.dynamics)
        self.free_space = FreeSpaceManager(profile, period, self.sensors, obeyed)
        self.movers = MoverGuard(profile, period)
        self._grid = self.free_space.grid
        self.filters, self._vehicle = CostmapFilters(), Vehicle.of(profile)
        self._zones, self._border = KeepOutZones(profile.body, self._grid), np.empty((0, 2))
        self._steering = HeadingController(profile, period)
        self._tracker = PathTracker(profile, period)
        self._decision: Decision | None = None
        self._epoch, self._obeyed = 0, obeyed
        self._margin = 0.0
        self._blind = BlindSector(profile, period, self._grid.standoff)
        self._surprised, self._distrust = False, (-math.inf, "")
        self.state, self.reason = IDLE, ""
        self.last_search: SearchRecord | None = None
        self.departures, self.hindrance = 0, ""
        self.tracks: list[Track] = []
        self._ordered_at = -math.inf

    @property
    def solution(self) -> PlanSolution | None:
        return self.last_search.solution if self.last_search else None

    def set_decision(self, decision: Decision | None) -> None:
        if decision and not self._decision:
            self._ordered_at = decision.time
        self._decision = decision

    def assume_clear(self, now: float) -> str | None:
        """Take unseen space within `start_clearance` as free. Returns why not, if it cannot."""
        self.sensors.dozing = False
        refusal = self.sensors.fault(now) or self.free_space.assume_clear()
        if refusal is None:  # the margin comes back as far as the new room allows
            self._margin = 0.0
        return refusal

    def add_command(self, command: Command) -> None:
        """Note what the follower sent. The next plan starts one period later."""
        self._history.add(command)
        self.free_space.add_command(command)

    def cycle(self, now: float, out_of_time: Callable[[], bool] = lambda: False) -> Plan | None:
        """Return the next plan. With None, the follower plays the last one to its stop."""
        self.last_search, self.hindrance, self.tracks = None, "", []
        parked = not self._decision and now > self.free_space.moves_until and self._obeyed
        self.sensors.dozing = parked and not self.movers.tracker.estimates
        fault = self.sensors.fault(now)
        if self.sensors.epoch != self._epoch:
            self._epoch, self._distrust = self.sensors.epoch, (-math.inf, "")
            self.movers.reset()
        if fault:
            return self._hold(FAULT if self._decision else WAITING, fault)
        state = self.sensors.state
        self.free_space.update(now, self.movers.add, self.movers.tracker.last_seen)
        self.tracks = self.movers.tracker.tracks(now)
        if parked:
            self._surprised = False
            return self._hold(IDLE, "")
        if not self._obeyed:
            self._history.hold(*self._within_limits(state))
        initial, last = self._history.initial_condition(state), self._history.last
        if self._obeyed:
            initial = self._watch(now, state, initial)
        if self._decision is None:
            return self._hold(IDLE, "")
        if abs(now - self._decision.time) > _DECISION_PERIODS * self._period:
            return self._hold(FAULT, "the helm's decision is stale")
        fault = self.free_space.fault(now) or self.filters.fault
        if self.movers.tracker.full:
            fault = f"more than {MAX_TRACKS} things seem to move"
        if now < self._distrust[0]:
            fault = f"the robot left the predicted set: {self._distrust[1]}"
        if fault:
            self._margin, self.hindrance = 0.0, fault
            return self._hold(FAULT, fault)
        if initial is None or last is None:
            return self._hold(WAITING, "the commands in flight are not known yet")
        if not 0 < last.time + self._period - now <= 2 * self._period:
            return self._hold(FAULT, "the follower's next tick was missed")
        window = self._optimiser.window(last.speed, last.turn_rate)
        if not (window[:, 0] < window[:, 1]).all():
            return self._hold(FAULT, "the follower's command is outside this profile's limits")
        points = self._grid.frontier(state.pose, now)
        if points is None:
            self.hindrance = f"the robot is not in space known to be free; {_REMEDY}"
            return self._hold(BLOCKED, self.hindrance)
        if (border := self._zones.border(self.filters.keep_outs, state.pose)) is None:
            self.hindrance = "the robot is in a keep-out zone; move it out, or change the mask"
            return self._hold(BLOCKED, self.hindrance)
        points, self._border = np.vstack([points, border]), border
        commands = self._search(state, initial, points, self._decision, out_of_time)
        if now > max(self.free_space.moves_until, self._ordered_at) + _STUCK_SECONDS:
            self.hindrance = self.reason if self.state in (BLOCKED, YIELDING) else ""
        if commands is None:
            return None
        plan = Plan(last.time + self._period, self._period, commands)
        self.free_space.resting.add_plan(
            plan, functools.partial(self._clearance_after, self.last_search)
        )
        return plan

    def reachable_polygons(self) -> Floats | None:
        """Return (m, e, 2) corners of the last plan's reachable set, in the odometry frame."""
        return self.last_search.reachable_polygons() if self.last_search else None

    def expected_path(self, plan: Plan) -> list[Pose]:
        """Return about where the robot will be after each command of the plan just made."""
        return self.last_search.expected_path(plan.commands) if self.last_search else []

    def _within_limits(self, state: State) -> tuple[float, float]:
        limits = self._profile.limits
        speed = min(max(state.speed, -limits.max_reverse_speed), limits.max_speed)
        sharpest = self._vehicle.turn_rate_at(speed)
        return speed, min(max(state.turn_rate, -sharpest), sharpest)

    def _hold(self, state: str, reason: str) -> Plan | None:
        self.state, self.reason = state, reason
        self._steering.reset()
        return None

    def _clearance_after(self, last_search: SearchRecord | None) -> BodyClearance:
        assert last_search
        heading, error, extents = self._optimiser.resting_place(*last_search.plan_parameters())
        points, space = Pose(yaw=heading).to_local(last_search.points), self._grid
        body = self._profile.body
        return clearance_among(points, body, space.point_radius, space.beside, extents, error)

    def _watch(
        self, now: float, state: State, initial: InitialCondition | None
    ) -> InitialCondition | None:
        """Compare the motion with its prediction, which may also sharpen an averaged twist."""
        dynamics, surprise = self._optimiser.dynamics, None
        before = self.sensors.state_before(state.time - watch_seconds(dynamics))
        ours = (
            self._decision or now < self.free_space.moves_until
        )  # at other times, anyone may drive
        if ours and before and (earlier := self._history.initial_condition(before)):
            surprise = excess(earlier, before, state, dynamics, self._profile.odometry).cause()
            if initial and dynamics.twist_window and not surprise:
                initial = tightened(initial, earlier, state.time - before.time, dynamics)
        if surprise and self._surprised:  # one odd sample is odometry's noise, two are the robot
            self.departures += now >= self._distrust[0]
            self._distrust = now + _DISTRUST_SECONDS, surprise
        self._surprised = surprise is not None
        return initial

    def _room_for_margin(self, points: Floats) -> float:
        nearest = float(self._profile.body.clearance(points).min()) - self._grid.point_radius
        return min(self._profile.margin, max(0.0, nearest - self._grid.cell))

    def _recover(self, pose: Pose, points: Floats, decision: Decision) -> None:
        """The margin is on top of the proof's own allowances, so it may give way."""
        self._margin = min(self._room_for_margin(points), self._margin / 2)
        clearance = self._grid.point_radius + self._margin
        unseen = self._blind.unseen(points, pose, self.sensors.placed_sweeps())
        self._steering.recover(
            pose, self._blind.nearer(points, unseen, clearance), clearance, decision
        )

    def _squeeze(self, pose: Pose, points: Floats, twist: tuple[float, float]) -> None:
        """Give up the margin in a gap. The last of it goes only for a move away from what is near.

        A robot that crept up to the very edge of what it can prove could not move off again.
        """
        body, (speed, turn_rate) = self._profile.body, twist
        self._steering.stalled_at = pose
        self._margin = min(self._margin, max(self._profile.firm_margin, _LAST_MARGIN))
        seconds = _PROBE / (math.hypot(speed, body.outer_radius * turn_rate) + 1e-9)
        gaps = body.clearance(points)
        near = points[gaps < gaps.min() + 2 * _PROBE]
        moved = State(0.0, Pose(), speed, turn_rate).ahead(seconds).to_local(near)
        if body.clearance(moved).min() > gaps.min() - _PROBE / 10:
            self._margin = min(self._margin, self._room_for_margin(points) / 2)

    def _too_close(self, pose: Pose, points: Floats) -> str:
        index = self._profile.body.clearance(points).argmin()
        if index >= len(points) - len(self._border):
            return f"{TOO_CLOSE} a keep-out zone"
        nearest = pose.to_parent(points[index])
        seen = np.vstack([each.obstacles for each in self.sensors.placed_sweeps()])
        if np.hypot(*(seen - nearest).T).min(initial=math.inf) < self._grid.standoff:
            return _TOO_CLOSE
        since = f" since {self.free_space.forgot}" if self.free_space.forgot else ""
        return f"{_TOO_CLOSE}{since}; {_REMEDY}"

    def _desired(self, start: State, decision: Decision, points: Floats) -> tuple[float, float]:
        steering, pose = self._steering, start.pose
        if decision.path is not None:
            steering.reset()
            return steering.steerable(
                *self._tracker.desired_twist(start, decision.path, decision.speed)
            )
        nearest = min((math.dist(each[2:4], pose[:2]) for each in self.tracks), default=math.inf)
        may_back = nearest < STEP_BACK_METRES and self.sensors.sees_behind()
        back = steering.step_back(pose, decision) if may_back else None
        return back or steering.desired_twist(pose, start.turn_rate, decision, points, self._margin)

    def _search(
        self,
        state: State,
        initial: InitialCondition,
        points: Floats,
        decision: Decision,
        out_of_time: Callable[[], bool],
    ) -> Floats | None:
        ahead = expected_pose(initial, self._optimiser.dynamics)
        start, around = state.pose.compose(ahead), ahead.to_local(points)
        last_speed, last_turn_rate = initial.commands[-1].tolist()
        most = self.filters.most_speed(state, self._vehicle, self._period)
        decision = decision._replace(speed=min(decision.speed, most))
        desired = self._desired(
            State(state.time, start, last_speed, last_turn_rate), decision, around
        )
        if self._profile.limits.min_turning_radius and desired[0] * last_speed < 0:
            self.state, self.reason = MANOEUVRING, "stopping to change direction"
            return None
        # Reversing is for manoeuvres, not for a slightly better cost.
        window = self._optimiser.window(last_speed, last_turn_rate, reverse=desired[0] < 0)
        wanted = tuple(np.clip(desired, window[:, 0], window[:, 1]).tolist())
        if self._blind.matters(wanted):
            unseen = around[self._blind.unseen(points, state.pose, self.sensors.placed_sweeps())]
            desired = self._blind.limited(wanted, unseen, decision.speed > 0)
        speed, turn_rate = np.clip(desired, window[:, 0], window[:, 1]).tolist()
        asked = request = Request(self._optimiser, window, (speed, turn_rate))
        if hazards := self.movers.hazards(state, self.sensors.odometer):
            if (granted := self._yielding.granted(asked, initial, hazards)) is not asked:
                self._steering.forgive()
            if granted is None:
                self.state, self.reason = YIELDING, GIVING_WAY
                return None
            request = granted
        optimiser, window, desired_twist = request.limited(most, last_speed)
        freed = start.distance_to(self._steering.stalled_at) > self._profile.body.outer_radius
        if freed and not self._steering.manoeuvring and self._margin < self._profile.margin:
            self._margin = max(self._margin, self._room_for_margin(points))
        clearance = self._grid.point_radius + self._margin
        solution = optimiser.choose(
            initial,
            points,
            clearance,
            [optimiser.waypoint_for(window, *desired_twist)],
            desired_twist,
            out_of_time,
            window,
            hazards,
        )
        self.last_search = SearchRecord(
            optimiser, state.pose, initial, points, clearance, window, desired_twist, solution
        )
        granted_twist = solution.peak or (last_speed, last_turn_rate)
        if decision.path is not None:  # the helm has a way, and finds another if that fails
            if solution.peak is None or math.dist(granted_twist, desired_twist) > _SHORT:
                self._squeeze(state.pose, points, desired_twist)
        # What has come into view on the way forwards may save the rest of a many-point turn.
        elif self._steering.is_stalled(wanted, granted_twist) or self._steering.about_to_back:
            self._recover(state.pose, points, decision)
        if solution.commands is not None:
            self.state, self.reason = MANOEUVRING if self._steering.manoeuvring else DRIVING, ""
        elif solution.status is not Status.INFEASIBLE:
            self.state, self.reason = BLOCKED, "no plan was proved clear in time"
        elif last_speed or last_turn_rate:
            self.state, self.reason = DRIVING, "braking along the last plan"
        else:
            self.state, self.reason = BLOCKED, self._too_close(state.pose, points)
        return solution.commands
