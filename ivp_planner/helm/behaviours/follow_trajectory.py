"""Follow a timed path, such as the speed planner's."""

import math

import numpy as np

from ivp_planner.helm import Behaviour, Situation, Vote
from ivp_planner.model.pose import Pose
from ivp_planner.model.timed_path import TimedPath
from ivp_planner.model.validation import Length
from ivp_planner.numerics.plane import arc_lengths, nearest_on_segment


class FollowTrajectory(Behaviour):
    """It goes by place, not by the clock, so a vehicle that was held up does not hurry."""

    capture_radius: Length | None = None
    _following: "PathFollower | None" = None

    def rate(self, now: Situation) -> list[Vote] | None:
        if now.trajectory is None:
            self.say("no trajectory")
            return None
        path, frame = now.trajectory
        if self._following is None or self._following.path is not path:
            self._following = PathFollower(path, self.capture_radius or now.vehicle.radius)
        if order := self._following.order(now, frame):
            return now.steer(*order)
        self.say("at the end")
        self.finish()
        return None


class PathFollower:
    """The progress along one path, a run from stop to stop at a time."""

    def __init__(self, path: TimedPath, capture_radius: float) -> None:
        self.path, self._capture = path, capture_radius
        self._along = arc_lengths(path.points)
        self._stops = np.append(np.flatnonzero(path.speeds == 0), len(path.points) - 1)
        self._first, self._gone, self._joined = 0, 0.0, False
        self._waits_until = -math.inf
        self._next_run()

    def order(self, now: Situation, frame: Pose) -> tuple[float, float] | None:
        """Return a course and a speed, or None at the end. `frame` is that of the path."""
        pose, step = frame.inverse().compose(now.pose), now.domain["speed"].step
        if self._first == len(self._along) - 1:
            return None
        if now.time < self._waits_until:
            return now.pose.yaw, 0.0
        run = slice(self._first, self._last + 1)
        along, speeds, times = self._along[run], self.path.speeds[run], self.path.times[run]
        astray = self._locate(pose, now.speed * now.lead)
        ahead = now.speed * (now.lead + now.vehicle.reaction) / 2
        left = along[-1] - self._gone
        # Between points the square of the speed is linear in distance, and the speed in time.
        at = min(max(int(np.searchsorted(along, self._gone, "right")), 1), len(along) - 1)
        here = math.sqrt(np.interp(self._gone, along, speeds**2))
        time = times[at - 1] + 2 * (self._gone - along[at - 1]) / max(speeds[at - 1] + here, 1e-9)
        speed = float(np.interp(time + (now.lead + now.vehicle.reaction) / 2, times, speeds))
        if left > self._capture / 2 or (speeds[-1] and left > 0):
            speed = max(speed, step)
        elif abs(now.speed) < step / 4 or speeds[-1]:
            self._first = self._last
            self._waits_until = now.time + self._next_run()
            return self.order(now, frame)
        elif left <= ahead:
            speed = 0.0
        reach = max(2 * now.vehicle.radius, 3 * ahead)
        span = max(now.vehicle.radius / 2, ahead / 2)
        (ax, ay), (bx, by) = (self._at(self._gone + ahead + side) for side in (-span, span))
        if (ax, ay) == (bx, by):
            (ax, ay), (bx, by) = self._at(along[-1] - span), self._at(along[-1])
        course = math.atan2(by - ay, bx - ax) - math.atan2(astray, reach)
        x, y = self._at(self._gone)
        if math.hypot(x - pose.x, y - pose.y) > abs(astray) + reach:  # beyond either end
            course = math.atan2(y - pose.y, x - pose.x)
        return course + frame.yaw, speed

    def _next_run(self) -> float:
        """Step over repeated points to the next run. Returns how long the path waits there."""
        arrived = self._first
        self._first = int(np.searchsorted(self._along, self._along[arrived], "right")) - 1
        later = self._stops[self._stops > self._first]
        self._last = int(later[0]) if len(later) else self._first
        self._gone = float(self._along[self._first])
        return float(self.path.times[self._first] - self.path.times[arrived])

    def _at(self, distance: float) -> tuple[float, float]:
        run = slice(self._first, self._last + 1)
        at = min(max(int(np.searchsorted(self._along[run], distance)), 1), self._last - self._first)
        pair = slice(self._first + at - 1, self._first + at + 1)
        x, y = (np.interp(distance, self._along[pair], each) for each in self.path.points[pair].T)
        return float(x), float(y)

    def _locate(self, pose: Pose, travel: float) -> float:
        """Move on to the nearest place a little way ahead. Returns how far left of it `pose` is."""
        window = 4 * abs(travel) + 4 * self._capture if self._joined else math.inf
        low, high = np.searchsorted(self._along, [self._gone, self._gone + window], "right")
        first = min(max(int(low) - 1, self._first), self._last - 1)
        last = min(int(high), self._last)
        points, lengths = self.path.points[first : last + 1], np.diff(self._along[first : last + 1])
        (x, y), (dx, dy) = (points[:-1] - pose[:2]).T, np.diff(points, axis=0).T
        shares, *offsets = nearest_on_segment(x, y, dx, dy)
        distances = np.where(lengths > 0, np.hypot(*offsets), math.inf)
        # A lap ends where it starts, so it is joined at the first place that is about as near.
        nearby = distances <= distances.min() + (0 if self._joined else self._capture)
        start = int(nearby.argmax())
        stop = start + int(np.append(nearby[start:], False).argmin())
        best = start + int(distances[start:stop].argmin())
        reached = self._along[first + best] + shares[best] * lengths[best]
        self._gone, self._joined = max(self._gone, reached), True
        return float((dy[best] * x[best] - dx[best] * y[best]) / max(lengths[best], 1e-12))
