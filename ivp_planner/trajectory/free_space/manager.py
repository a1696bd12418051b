"""When free space is forgotten, and when unseen space is granted.

Unseen space is granted at start-up and on the operator's request, and at no other time. When
odometry can no longer place what was seen, all is forgotten. The robot then stops, and gets back
only a little of the room that its last plan proved.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ivp_planner.model.commands import Command
from ivp_planner.model.contacts import Track
from ivp_planner.model.pose import Odometer, Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.sensing.scan_monitor import MOST_ALARMS, ScanMonitor
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.trajectory.free_space.clearance_at_rest import ClearanceAtRest, clearance_among
from ivp_planner.trajectory.free_space.grid import BodyClearance, FreeSpaceGrid
from ivp_planner.trajectory.free_space.start import Start
from ivp_planner.trajectory.reachability.dynamics import reach

_ALARM_SECONDS = 1.0
_ALARM_MEMORY = 60.0
_REST_SECONDS = 0.3
_SETTLING = 0.02  # m or rad that a robot at rest may still creep


class FreeSpaceManager:
    """Attributes:
    forgot: why all was last forgotten, until the robot has driven on from there.
    alarms: how often scans have contradicted odometry.
    rests_at: the pose round which the room at rest lies, or None while the robot may be moving.
    """

    def __init__(
        self, profile: Profile, period: float, sensors: SensorBuffer, obeyed: bool
    ) -> None:
        self._profile, self._sensors, self._obeyed = profile, sensors, obeyed
        self.grid = FreeSpaceGrid(profile, reach(profile, period))
        self.resting, self._monitor = ClearanceAtRest(), ScanMonitor(profile)
        self._coasting = profile.response.coasting_seconds(period)
        self.moves_until = -math.inf
        self.rests_at: Pose | None = None
        self.starting, self._lost, self.forgot = True, False, ""
        self._handed_over, self._resumed = False, -math.inf
        self._breaks, self._last = (0, 0), (-math.inf, Odometer())
        self._rested: Odometer | None = None
        self._start: Start | None = None
        self._alarms: deque[float] = deque(maxlen=MOST_ALARMS)
        self._complaint, self._latched, self.alarms = "", False, 0

    def take_over(self, room: BodyClearance | None, now: float) -> None:
        """Go on from where another planner left off. This is then no start-up."""
        self.starting, self.moves_until = False, now + self._coasting
        self.resting.rest_in(room)
        self._forget("the trajectory node was restarted")
        self._handed_over = True

    def came_to_rest(self, pose: Pose | None) -> None:
        """Learn where the robot stood in the room that was taken over."""
        if self._handed_over:
            self.rests_at = self.rests_at or pose

    def add_command(self, command: Command) -> None:
        self.moves_until = command.moves_until(self.moves_until, self._coasting)
        self._handed_over &= self._lost
        if not self._handed_over:  # the last planner's plan is not known here
            self.resting.add_command(command)

    def assume_clear(self) -> str | None:
        """Grant `start_clearance` round the body, or return why that cannot be done now."""
        sweeps, odometer = self._sensors.placed_sweeps(), self._sensors.odometer
        for sweep in sweeps:
            start = sweep.time - _REST_SECONDS
            earlier = self._sensors.history_since(start).odometer_at(start)
            if sweep.time <= self.moves_until or max(odometer.since(earlier)) > _SETTLING:
                return "the robot is not at rest"
        self._notice_breaks()
        self._alarms.clear()
        self.starting = self._lost = self._latched = False
        self.forgot, self._start = "", None
        self._rest_in(self.grid.assume_start(*sweeps, unless_too_near=False))
        return None

    def update(
        self,
        now: float,
        track: Callable[[Sweep], np.ndarray],
        last_seen: Callable[[], Sequence[Track]],
    ) -> None:
        """Take in the latest odometry and scans.

        `track` is given each new sweep, and returns (n,) the beams that say nothing of odometry.
        `last_seen` then returns each mover at its latest sighting.
        """
        self._notice_breaks()
        state = self._sensors.state
        sweeps = [each for each in self._sensors.take_sweeps() if each.time >= self._resumed]
        for sweep in sweeps:
            if complaint := self._monitor.check(replace(sweep, hit=sweep.hit & ~track(sweep))):
                self._raise_alarm(now, complaint)
        self.grid.move(state.pose, self._sensors.odometer)
        if sweeps and (self.starting or not self._obeyed):
            # No proof of ours keeps a recorded robot in known space, but where it is must be free.
            room = self.grid.assume_start(*sweeps[::-1], unless_too_near=self._obeyed)
            self.starting = self._lost = False
            if self._obeyed:
                self._start = Start(self._profile, self._sensors.placed_sweeps())
            self._rest_in(room)
        elif state.time <= self.moves_until:
            self._rested = self._start = None
        elif self._lost:
            self._regain(state, sweeps)
        elif self._start and self._start.is_over(now):
            self._start = None
        elif self._start and (first := self._start.without_ghosts(sweeps)):
            self._rest_in(self.grid.assume_start(*sweeps[::-1], *first))
        movers = last_seen() if sweeps else ()
        for sweep in sweeps:
            self.grid.add(sweep, movers)
        if not self._handed_over:
            self.rests_at = state.pose if state.time > self.moves_until else None
        if state.time > self.moves_until and not self._lost:
            self._measure_room(now, state)
        elif not self._lost:
            self.forgot = ""

    def fault(self, now: float) -> str | None:
        """Say why the robot must stand, if it must."""
        if self._latched:
            return f"{self._complaint}; that keeps happening, so mend it and call assume_clear"
        if self._alarms and 0 <= now - self._alarms[-1] < _ALARM_SECONDS:
            return self._complaint
        return f"stopping to look afresh: {self.forgot}" if self._lost else None

    def _rest_in(self, room: BodyClearance) -> None:
        self.resting.rest_in(room)
        self._rested = self._sensors.odometer

    def _notice_breaks(self) -> None:
        sensors, (seen, odometer) = self._sensors, self._last
        breaks = sensors.epoch, sensors.outages
        if breaks[0] != self._breaks[0]:
            self._forget("odometry jumped")
            self._resumed = -math.inf  # the sensor buffer has dropped the older scans
        elif breaks != self._breaks and (seen <= self.moves_until or odometer != sensors.odometer):
            self._forget("odometry was silent while the robot moved")
            self._resumed = sensors.state.time
        self._breaks, self._last = breaks, (sensors.state.time, sensors.odometer)

    def _forget(self, cause: str) -> None:
        self.grid.forget(self._sensors.odometer)
        self._monitor.reset()
        self._start = None
        if not self.starting:
            self._lost, self.forgot = True, cause

    def _raise_alarm(self, now: float, complaint: str) -> None:
        """One stop counts once, and a robot that is carried about does not count at all."""
        if not self._lost and now <= self.moves_until + self._profile.lidar.timeout:
            self._alarms.append(now)
            recent = sum(0 <= now - each < _ALARM_MEMORY for each in self._alarms)
            self._latched |= self._obeyed and recent == MOST_ALARMS
        if not self._lost:
            self._complaint, self.alarms = complaint, self.alarms + 1
        self._forget(self.forgot if self._lost else complaint)

    def _regain(self, state: State, sweeps: list[Sweep]) -> None:
        """Once the robot is at rest, free what it needs of the proved room to pull away."""
        odometer, body = self._sensors.odometer, self._profile.body
        self._rested = self._rested or odometer
        moved = self._handed_over and self.rests_at and self.rests_at.differs(state.pose, _SETTLING)
        if moved or max(odometer.since(self._rested)) > _SETTLING:
            self.resting.rest_in(None)  # someone else has moved it
        if not sweeps or sweeps[-1].time <= self.moves_until:
            return
        blind = max(
            max(each.blind_range, each.range_min)
            + float(body.distance(each.pose.to_local(each.origin[None]))[0])
            for each in self._sensors.placed_sweeps()
        )
        room = self.resting.least() or BodyClearance(0.0, np.zeros(len(body.normals)))
        limit = min(self.grid.standoff + max(0.0, blind), self.grid.beside)
        self.grid.grant(sweeps[-1], room, limit)
        self._lost = False

    def _measure_room(self, now: float, state: State) -> None:
        """At rest the frontier itself gives the room, whoever moved the robot there."""
        if self._rested != self._sensors.odometer:
            self._rested, grid = self._sensors.odometer, self.grid
            points = grid.frontier(state.pose, now)
            if points is None:
                self.resting.rest_in(None)
            else:
                body = self._profile.body
                self.resting.rest_in(clearance_among(points, body, grid.point_radius, grid.beside))
