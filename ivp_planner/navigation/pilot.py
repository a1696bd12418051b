"""The public face of the navigation stack: plain numbers in, a twist out."""

import math
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.formats.config.profile import read_profile, read_settings
from ivp_planner.helm.routing.navigator import GoalState
from ivp_planner.model.commands import Command
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.model.settings import HelmSettings
from ivp_planner.model.validation import validated
from ivp_planner.navigation.stack import NavigationStack, warm_up

# In periods: how early and how late a call still counts for a tick, and how far it moves the next.
_EARLY, _LATE, _SLEW = 0.2, 0.5, 0.02


class Pilot:
    """Drives one robot to goals, with the guarantee in docs/safety.md.

    Poses are `(x, y, yaw)`, twists are `(speed, turn_rate)`, and times are seconds on one clock.
    Call it from one thread at a time.

    A sensor reading with impossible values is dropped, as the nodes drop it. If no good one
    follows, the robot brakes and `status` names the cause. Other bad input raises `InputError`.
    """

    def __init__(self, robot: str | os.PathLike[str], **parameters: float) -> None:
        """Load the robot and compile the planners.

        Args:
            robot: a shipped profile's name, or the path of a profile or a Nav2 params file.
            parameters: `controller_frequency`, `xy_goal_tolerance`, `yaw_goal_tolerance`,
                `required_movement_radius`, `movement_time_allowance`, `comfort_distance` and
                `patience`, as for the nodes.
        """
        name = os.fspath(robot)
        profile = read_profile(name)
        settings = validated(HelmSettings, read_settings(name).model_dump() | parameters, "Pilot")
        warm_up(profile)
        self._stack = NavigationStack(profile, settings)
        self._lidar = profile.lidar
        self._localisation = Pose()
        self._goal: Pose | None = None
        self._mapped = False
        self._faults: dict[str, str] = {}
        self._command = Command(-math.inf)
        self._missed_ticks = 0

    @property
    def status(self) -> str:
        """How the goal stands, as on the `goal_status` topic: a state, and maybe a reason."""
        if self._missed_ticks > 1 and self._stack.navigator.goal:
            return f"waiting: step is not called every {self._stack.period:g} s"
        return self._stack.navigator.status

    def set_map(self, cells: ArrayLike, resolution: float, origin: Sequence[float]) -> None:
        """Route by this map. After a map that is refused, the robot waits for a good one.

        Args:
            cells: (rows, columns) as in nav_msgs/OccupancyGrid: 0 to 100, or -1 for unknown.
            resolution: the side of a cell.
            origin: the pose of the outer corner of cell [0, 0] in the map frame.
        """
        try:
            values = _array(cells, 2, "the map's cells")
            if not ((values >= -1) & (values <= 100)).all():
                raise InputError("the map's cells must be 0 to 100, or -1 for unknown")
            side = _number(resolution, "the map's resolution")
            grid = OccupancyGrid(values.astype(np.int8), side, _pose(origin, "map origin"))
            self._stack.navigator.router.set_map(grid)
        except InputError as error:
            self._faults["map"] = str(error)
            raise
        self._faults.pop("map", None)
        self._mapped = True

    def set_localisation(self, pose: Sequence[float]) -> None:
        """Give the odometry frame's pose in the map frame. Until then the two frames are one."""
        try:
            self._localisation = _pose(pose, "the localisation").checked("the localisation")
        except InputError as error:
            self._faults["localisation"] = str(error)
            raise
        self._faults.pop("localisation", None)

    def set_goal(self, pose: Sequence[float]) -> None:
        """Replace the goal, in the map frame. A goal that is refused ends the one before it."""
        navigator = self._stack.navigator
        try:
            goal = _pose(pose, "the goal").checked("the goal")
        except InputError as error:
            navigator.end(GoalState.REJECTED, str(error))
            raise
        if goal != self._goal or navigator.goal is None:
            self._goal = goal
            navigator.set_goal(self._localisation.inverse().compose(goal))

    def cancel_goal(self) -> None:
        """Drop the goal. Go on calling `step` while the robot brakes."""
        if self._stack.navigator.goal:
            self._stack.navigator.end(GoalState.CANCELLED)

    def assume_clear(self) -> None:
        """Vouch that nothing unseen lies within the profile's `start_clearance` of the body.

        Call it only when a person has looked. The robot must be at rest, with fresh readings.
        """
        now = self._command.time + self._stack.period
        if refusal := self._stack.planner.assume_clear(now):
            raise InputError(f"cannot assume that the space is clear: {refusal}")

    def add_odometry(self, time: float, pose: Sequence[float], twist: Sequence[float]) -> None:
        """Give the robot's pose in the odometry frame and its twist, as measured at `time`."""
        speed, turn_rate = _numbers(twist, ("speed", "turn_rate"), "odometry's twist")
        stamp = _number(time, "odometry's time")
        state = State(stamp, _pose(pose, "odometry's pose"), speed, turn_rate)
        for sensors in self._stack.sensor_buffers:
            sensors.add_state(state)

    def add_scan(
        self,
        time: float,
        *,
        ranges: ArrayLike,
        angle_min: float,
        angle_increment: float,
        range_min: float,
        range_max: float,
        time_increment: float = 0.0,
        mount: Sequence[float] | None = None,
        name: str = "scan",
    ) -> None:
        """Give a scan, with the stamp and fields of sensor_msgs/LaserScan.

        Args:
            mount: the lidar's pose in the base frame; by default the profile's.
            name: tells several lidars apart. Each that has reported once must keep reporting.
        """
        place = _pose(self._lidar.mount if mount is None else mount, "the lidar's mount")
        fields = {"time": time, "angle_min": angle_min, "angle_increment": angle_increment}
        fields |= {"range_min": range_min, "range_max": range_max}
        stamp, first, step, least, most = (_number(v, f"scan {k}") for k, v in fields.items())
        interval = _number(time_increment, "scan time_increment")
        with np.errstate(invalid="ignore"):  # some drivers send signalling NaNs
            readings = _array(ranges, 1, "scan ranges").astype(np.float64)
        try:
            fixed = Mount(place.checked("its mount"), self._lidar.upside_down)
            scan = Scan(stamp, first, step, least, most, readings, interval, fixed)
        except InputError as error:
            for sensors in self._stack.sensor_buffers:
                sensors.expect(name)
                sensors.refuse(name, error)
            return
        for sensors in self._stack.sensor_buffers:
            sensors.add_scan(scan, name)

    def step(self, time: float) -> tuple[float, float]:
        """Return the twist to send now. Call this every 1 / `controller_frequency` seconds.

        A call between two ticks repeats the last twist, so a faster loop may call it too.
        """
        now, stack = _number(time, "the time"), self._stack
        if not math.isfinite(now):
            raise InputError("the time is not finite")
        due = self._command.time + stack.period
        late = (now - due) / stack.period
        if not -1 - _LATE < late < -_EARLY:
            on_time = -_EARLY <= late < _LATE
            self._missed_ticks = 0 if on_time else self._missed_ticks + 1
            slewed = due + stack.period * min(max(late, -_SLEW), _SLEW)
            self._place()
            self._command = stack.tick(now, slewed if on_time else now)
        return self._command.speed, self._command.turn_rate

    def _place(self) -> None:
        navigator = self._stack.navigator
        self._stack.helm.obstruction = next(iter(self._faults.values()), None)
        if self._mapped:  # without a map, the costmap lies in the odometry frame
            navigator.router.map_from_odom = self._localisation
        if self._goal:
            navigator.move_goal(self._localisation.inverse().compose(self._goal))


def _array(values: ArrayLike, dimensions: int, what: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:  # ragged
        array = np.empty((), object)
    if array.ndim != dimensions or array.dtype.kind not in "iuf":
        shapes = "a number", "a list of numbers", "rows of numbers"
        raise InputError(f"{what}: expected {shapes[dimensions]}")
    return array


def _number(value: float, what: str) -> float:
    return float(value if isinstance(value, float) else _array(value, 0, what))


def _numbers(values: Sequence[float], names: tuple[str, ...], what: str) -> list[float]:
    array = _array(values, 1, what)
    if len(array) != len(names):
        raise InputError(f"{what}: expected ({', '.join(names)})")
    return array.astype(float).tolist()


def _pose(values: Sequence[float], what: str) -> Pose:
    return Pose(*_numbers(values, Pose._fields, what))
