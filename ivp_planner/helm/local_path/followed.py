"""A local path while the robot drives along it."""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.local_path.band import Band, relaxed
from ivp_planner.helm.local_path.clearance import Footprint, PointGrid, clearances
from ivp_planner.helm.local_path.hybrid_astar import Target
from ivp_planner.helm.local_path.pace import Pace, rates_along
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.pose_path import nearest_place, step_of

ON_PATH_RADIANS = 0.2  # a decision this near to the path's course follows the path

_COMMITTED_SECONDS = 0.3  # of the path ahead, for which commands are already on their way
_SEARCHED, _SENT = 10, 30  # steps
_STRAYED = 0.025, 0.08  # m off the path, beyond which it is bent to the robot; less in a gap
_AT_STOP, _STOPPED = 0.035, 0.15  # m and m/s
_LOOK_AHEAD = 0.5  # m
_MOST_GAP = 0.4  # m; more clearance allows no more speed


class LocalPath(NamedTuple):
    """The part up to the next change of direction.

    Attributes:
        rows: as in `Decision.path`.
        course, speed: about where the robot is to move, and the most speed that it needs.
        strict: whether the robot must stand rather than leave it, or go faster than `speed`.
    """

    rows: Floats
    course: float
    speed: float
    strict: bool = False


class FollowedPath:
    """Attributes:
    place: where the robot is, in steps.
    off: how far it is from there.
    gaps: (n,) the clearance at each pose.
    """

    def __init__(self, band: Band, target: Target, body: Footprint, pace: Pace) -> None:
        self.band, self.target, self._body, self._pace = band, target, body, pace
        self.place, self.off, self.first_free, self._fresh = 0.0, 0.0, 1, 20
        self.gaps = np.full(len(band.poses), math.inf)

    @property
    def last_cusp(self) -> int:
        return int(self._cusps().max(initial=0))

    def length_left(self, to: int | None = None) -> float:
        steps = np.diff(self.band.poses[: None if to is None else to + 1], axis=0)
        lengths = np.linalg.norm(steps * (1, 1, self._pace.size), axis=1)
        return float((lengths * np.clip(np.arange(1, len(lengths) + 1) - self.place, 0, 1)).sum())

    def advance(self, state: State) -> bool:
        """Find the robot's place, and drop what is behind it. Returns whether any path is left."""
        end = self._next_stop()
        poses, size = self.band.poses[: min(end, _SEARCHED) + 1], self._pace.size
        self.place, self.off = nearest_place(poses, *state.pose, size)
        pace = math.hypot(state.speed, size * state.turn_rate)
        if self.length_left(end) < _AT_STOP and pace < _STOPPED:
            if end == len(self.band.signs):
                return False
            self._drop(end)
            self.place = 0.0
        self._drop(max(int(self.place) - 1, 0))
        travel, bend = step_of(self.band.poses, min(int(self.place), len(self.band.signs) - 1))
        ahead = _COMMITTED_SECONDS * pace / max(math.hypot(travel, size * bend), 0.05)
        self.first_free = min(int(self.place + ahead) + 1, len(self.band.poses))
        if self.off > min(max(0.25 * self.gaps[:_SEARCHED].min(), _STRAYED[0]), _STRAYED[1]):
            self.bend_to(state.pose)
        return True

    def bend_to(self, pose: Pose) -> None:
        self._drop(min(round(self.place), self._next_stop() - 1))
        poses = self.band.poses.copy()
        poses[0] = pose.x, pose.y, poses[0, 2] + wrap(pose.yaw - poses[0, 2])
        self.band = self.band._replace(poses=poses)
        self.place, self.first_free, self._fresh = 0.0, 1, max(self._fresh, 6)

    def relax(self, grid: PointGrid) -> None:
        steps, self._fresh = self._fresh or 3, 0
        poses = relaxed(self.band, self.first_free, grid, self._body, self.target, steps)
        self.band = self.band._replace(poses=poses)
        self.gaps = clearances(grid, self._body, poses, _MOST_GAP)

    def to_send(self) -> LocalPath:
        (poses, signs, *_), end = self.band, min(self._next_stop(), _SENT)
        rates = rates_along(poses, signs, self.gaps, self._pace)
        rates[0] = rates[1] if end > 1 or rates[1] else rates[0]
        rows = np.column_stack([poses, rates])[: end + 1]
        lengths = np.hypot(*np.diff(rows[:, :2], axis=0).T)
        further = min(int(np.searchsorted(np.cumsum(lengths), _LOOK_AHEAD)) + 1, end)
        speed = float((lengths * np.maximum(rows[:-1, 3], rows[1:, 3]))[:further].max())
        return LocalPath(rows, wrap(rows[further, 2] + math.pi * (signs[0] < 0)), speed)

    def _cusps(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.band.signs)) + 1

    def _next_stop(self) -> int:
        return int(self._cusps().min(initial=len(self.band.signs)))

    def _drop(self, steps: int) -> None:
        self.band = self.band._replace(poses=self.band.poses[steps:], signs=self.band.signs[steps:])
        self.place, self.gaps = self.place - steps, self.gaps[steps:]


def signs_of(travels: Floats, before: float) -> Floats:
    """Return the direction of each step. A turn on the spot keeps that of the step before it."""
    signs = np.sign(travels)
    last = before or next((each for each in signs.tolist() if each), 1.0)
    for step in range(len(signs)):
        signs[step] = last = signs[step] or last
    return signs
