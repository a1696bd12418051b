"""A stretch of odometry without a jump: the pose and the odometer at any time within it."""

import bisect
import math
import operator
from collections.abc import Iterable

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Odometer, Pose, State, wrap
from ivp_planner.numerics.arrays import Floats

# m and rad. A filter's pose jitters at rest, and that must not count as travel.
LEAST_STEP = 0.005


class TripMeter:
    """Runs an odometer along a sequence of poses."""

    def __init__(self) -> None:
        self.odometer = Odometer()
        self._counted: Pose | None = None

    def lift(self) -> None:
        """Leave the way to the next pose uncounted."""
        self._counted = None

    def add(self, pose: Pose) -> Odometer:
        counted, (metres, radians) = self._counted or pose, self.odometer
        if (step := counted.distance_to(pose)) >= LEAST_STEP:
            metres, counted = metres + step, pose._replace(yaw=counted.yaw)
        if (turn := abs(wrap(pose.yaw - counted.yaw))) >= LEAST_STEP:
            radians, counted = radians + turn, counted._replace(yaw=pose.yaw)
        self._counted, self.odometer = counted, Odometer(metres, radians)
        return self.odometer


class PoseHistory:
    """Samples in order of time. Poses between two of them are interpolated."""

    def __init__(self, samples: Iterable[tuple[State, Odometer]], timeout: float) -> None:
        rows = [(state.time, *state.pose, *odometer) for state, odometer in samples]
        table = np.array(rows, float)
        if max(row[3] for row in rows) - min(row[3] for row in rows) >= math.pi:
            table[:, 3] = np.unwrap(table[:, 3])
        self.times, self._x, self._y, self._yaw = table[:, :4].T.copy()
        self._rows: list[list[float]] = table.tolist()
        self._timeout = timeout

    def longest_gap(self, start: float, end: float) -> float:
        """Return the longest time between the samples that cover a span.

        Raises:
            InputError: if they do not cover it, or lie further apart than the timeout.
        """
        first = int(np.searchsorted(self.times, start, "right")) - 1
        last = int(np.searchsorted(self.times, end, "left"))
        gap = float(np.diff(self.times[first : last + 1]).max(initial=0.0))
        if first < 0 or last == len(self.times) or gap > self._timeout:
            raise InputError("no odometry from the time of its stamp")
        return gap

    def poses_at(self, times: Floats) -> list[Floats]:
        """Return x, y and a yaw that does not wrap."""
        return [np.interp(times, self.times, each) for each in (self._x, self._y, self._yaw)]

    def pose_at(self, time: float) -> Pose:
        x, y, yaw, _, _ = self._at(time)
        return Pose(x, y, wrap(yaw))

    def odometer_at(self, time: float) -> Odometer:
        return Odometer(*self._at(time)[3:])

    def _at(self, time: float) -> list[float]:
        """As np.interp, which takes far longer for one time."""
        rows = self._rows
        after = bisect.bisect_right(rows, time, key=operator.itemgetter(0))
        if not 0 < after < len(rows):
            return rows[-1 if after else 0][1:]
        (start, *first), (end, *second) = rows[after - 1 : after + 1]
        gone, span = float(time) - start, end - start
        return [(b - a) / span * gone + a for a, b in zip(first, second, strict=True)]
