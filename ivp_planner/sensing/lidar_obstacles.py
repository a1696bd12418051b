"""What the lidars see standing and moving, as small discs that trace each thing's outline."""

import math
from collections import deque

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Scan, Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.tracking.detections import distances
from ivp_planner.sensing.tracking.motion import seen_through
from ivp_planner.sensing.tracking.scale import PEOPLE, Scale
from ivp_planner.sensing.tracking.tracker import Tracker

_STOOD_SECONDS, _MEMORY_SECONDS = 0.18, 3.0
_MOVING = 0.5  # m/s
_COARSER, _MOST_MOVING = 3, 150  # times the spacing, for the discs of what moves; and their count
_MOST_STANDING = 3000


class LidarObstacles:
    """All is in the odometry frame.

    A return counts as standing once an earlier sweep has had one at its place, which also rules out
    ghosts. It is remembered for a few seconds, unless a beam goes through it.
    """

    def __init__(self, profile: Profile, scale: Scale, spacing: float) -> None:
        self._tracker, self._furthest, self._spacing = (
            Tracker(profile, scale),
            scale.furthest,
            spacing,
        )
        self._earlier: dict[str, deque[tuple[float, Floats]]] = {}
        self._moving: dict[str, list[Contact]] = {}
        self._standing = np.empty((0, 3))  # x, y, and when it was last seen

    @property
    def standing(self) -> Floats:
        """(n, 3) discs, as x, y and radius."""
        return np.column_stack(
            [self._standing[:, :2], np.full(len(self._standing), self._spacing / 2)]
        )

    def moving(self, now: float) -> list[Contact]:
        return [each.at(now) for discs in self._moving.values() for each in discs]

    def forget(self) -> None:
        self._tracker.reset()
        self._earlier, self._moving, self._standing = {}, {}, np.empty((0, 3))

    def add(self, sweep: Sweep) -> None:
        self._tracker.add(sweep)
        usable = sweep.hit & ~sweep.mixed & (sweep.ranges < self._furthest)
        hits, kept = sweep.ends[usable], self._standing
        moves = self._trace_movers(sweep, hits)
        stands = self._have_stood(sweep, hits, sweep.ranges[usable]) & ~moves
        kept = kept[np.abs(sweep.time - kept[:, 2]) < _MEMORY_SECONDS]
        kept = kept[~seen_through(sweep, kept[:, :2].copy(), self._spacing)]
        if moves.any():  # the side of a long vehicle seems to stand until it is tracked
            kept = kept[cKDTree(hits[moves]).query(kept[:, :2])[0] > 2 * self._spacing]
        rows = np.vstack([np.column_stack([hits[stands], np.full(stands.sum(), sweep.time)]), kept])
        rows = rows[_thinned(rows, self._spacing)]
        self._standing = rows[
            np.argsort(np.hypot(*(rows[:, :2] - sweep.origin).T))[:_MOST_STANDING]
        ]

    def _have_stood(self, sweep: Sweep, hits: Floats, ranges: Floats) -> np.ndarray:
        earlier = self._earlier.setdefault(sweep.name, deque())
        earlier.append((sweep.time, hits))
        while len(earlier) > 1 and sweep.time - earlier[1][0] >= _STOOD_SECONDS:
            earlier.popleft()
        time, before = earlier[0]
        if sweep.time - time < _STOOD_SECONDS or not len(before) or not len(hits):
            return np.zeros(len(hits), bool)
        beam = float(np.median(np.diff(sweep.angles)))
        return cKDTree(before).query(hits)[0] < self._spacing + beam * ranges

    def _trace_movers(self, sweep: Sweep, hits: Floats) -> np.ndarray:
        """Give each return on a mover that mover's velocity. Marks those returns."""
        time, self._moving[sweep.name] = float(sweep.times.mean()), []
        tracks = [
            each.track(time)
            for each in self._tracker.estimates
            if each.speed > _MOVING and not each.standing and len(each.sightings) > 1
        ]
        if not (tracks and len(hits)):
            return np.zeros(len(hits), bool)
        places = np.array([(each.x, each.y) for each in tracks])
        beyond = distances(hits, places) - [each.radius for each in tracks]
        moves, side = beyond.min(axis=1) < _COARSER * self._spacing, _COARSER * self._spacing
        points, owners = hits[moves], beyond[moves].argmin(axis=1)
        chosen = _thinned(points, side)
        for at in chosen[np.argsort(np.hypot(*(points[chosen] - sweep.origin).T))[:_MOST_MOVING]]:
            disc = tracks[owners[at]].contact()._replace(radius=side / math.sqrt(2))
            self._moving[sweep.name].append(
                disc._replace(x=float(points[at, 0]), y=float(points[at, 1]))
            )
        return moves


def _thinned(points: Floats, side: float) -> np.ndarray:
    """Return the index of the first point in each square."""
    return np.unique(np.floor(points[:, :2] / side) @ (1, 1j), return_index=True)[1]


def warm_up(profile: Profile) -> None:
    """Watch something come nearer, so that every kernel has run."""
    sensors, obstacles = SensorBuffer(profile), LidarObstacles(profile, PEOPLE, 0.1)
    size = 2 * profile.body.outer_radius + 4
    for count in range(8):
        ranges = np.full(628, size)
        ranges[20:30] = size - 1 - 0.1 * count
        sensors.add_state(State(0.1 * count + 0.05, Pose()))
        sensors.add_scan(Scan(0.1 * count, 0.0, 0.01, 0.0, 1e3, ranges))
        for sweep in sensors.take_sweeps():
            obstacles.add(sweep)
