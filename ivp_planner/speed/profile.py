"""The planner's answer."""

from dataclasses import dataclass

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.solvers.status import Status


@dataclass(slots=True, eq=False)
class SpeedProfile:
    """Speeds and times at n points. Between two points the acceleration is constant.

    The profile keeps every limit whatever the status. If `reason` is not empty, it does not have
    the start or end speed that was asked for, and is the nearest that was found.

    Attributes:
        status: optimal if the end speeds are met and the time is within tolerance of the bound,
            infeasible if they are proved out of reach, and otherwise out of budget.
        reason: empty, or one line such as "cannot stop in time: ...".
        distances: (n,) metres along the path.
        speeds: (n,) m/s.
        times: (n,) seconds from the first point.
        speed_limits: (n,) the lowest of the limits on speed at each point, lateral included.
        travel_time: the last of `times`.
        lower_bound: no profile with the end speeds asked for is faster. Infinite if there is none.
        work: Newton steps, each counted once for every point that it covered.
        seconds: how long planning took.
        closed: the last point is the first again.
        points: (n, 2) positions, from `plan_path` only.
        noise: the points' standard deviation that `plan_path` allowed for, in metres.
        curvatures: (n - 1,) in 1/m and positive to the left, of the arc from each point to the
            next. From `plan_path` with a lateral limit only.
    """

    status: Status
    reason: str
    distances: Floats
    speeds: Floats
    times: Floats
    speed_limits: Floats
    travel_time: float
    lower_bound: float
    work: int
    seconds: float
    closed: bool
    points: Floats | None = None
    noise: float | None = None
    curvatures: Floats | None = None

    @property
    def accelerations(self) -> Floats:
        """(n - 1,) m/s² on each segment."""
        speeds = self.speeds
        return np.diff(speeds) * (speeds[1:] + speeds[:-1]) / (2 * np.diff(self.distances))

    @property
    def jerks(self) -> Floats:
        """(n,) m/s³: the change of acceleration between the mid-times of a point's two segments.

        NaN at the ends of an open path, where the acceleration may jump.
        """
        spans = 2 * np.diff(self.distances) / (self.speeds[1:] + self.speeds[:-1])
        accelerations = self.accelerations
        jerks = 2 * (accelerations - np.roll(accelerations, 1)) / (spans + np.roll(spans, 1))
        jerks[0] = jerks[0] if self.closed else np.nan
        return np.append(jerks, jerks[0])
