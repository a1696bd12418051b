"""A simulated robot: a drive with lag, delay and limits, a lidar, odometry and exact contact."""

import math
from collections import deque

import numpy as np

from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.sim.geometry import FAR, WorldGeometry, clearance_of_contact

STEP = 0.002  # s; contact is checked at every step


class SimulatedRobot:
    """Draws its lag, delay and gain once, from the profile's ranges. It obeys its last command for
    ever, as Gazebo's differential drive does, and stays where it touches something.

    Attributes:
        clearance: the least so far; 0 is contact.
        began: the time from which contacts and walkers move.
    """

    def __init__(self, profile: Profile, world: World, seed: int, time: float = 0.0) -> None:
        self._profile, self.geometry = profile, WorldGeometry(world)
        self._random = random = np.random.default_rng(seed)
        response, sensors = profile.response, profile.simulation
        self._lags = (
            random.uniform(*response.lag),
            random.uniform(*response.turning_lag),
        )
        self._gains = random.uniform(*response.speed_gain), random.uniform(*response.turn_gain)
        # The profile's delay also has to cover the messages' own travel.
        least, most = response.delay
        self._delay = random.uniform(least, least + 0.7 * (most - least))
        self._pending: deque[tuple[float, float, float]] = deque()
        self._target = (0.0, 0.0)
        self._mount = Mount(Pose(*profile.lidar.mount), profile.lidar.upside_down)
        view = min(sensors.field_of_view, math.tau * (1 - 1 / sensors.beams))
        self._angles = np.linspace(-view / 2, view / 2, sensors.beams)
        self._world, self.began, self.body = world, time, profile.body
        self.state = State(time, world.start)
        self.clearance = self.geometry.clearance(profile.body, np.array([world.start], float))

    def command(self, time: float, speed: float, turn_rate: float) -> None:
        """Receive a twist at `time`. Beyond the limits it is clipped, and NaN means stop."""
        limits = self._profile.limits
        speed, turn_rate = np.nan_to_num([speed, turn_rate]).tolist()
        speed = min(max(speed, -limits.max_reverse_speed), limits.max_speed)
        turn_rate = min(max(turn_rate, -limits.max_turn_rate), limits.max_turn_rate)
        self._pending.append(
            (time + self._delay, speed * self._gains[0], turn_rate * self._gains[1])
        )

    def advance(self, until: float) -> None:
        time, (x, y, yaw), speed, turn_rate, *_ = self.state
        limits, body, poses = self._profile.limits, self.body, []
        while time < until and self.clearance > 0:
            while self._pending and self._pending[0][0] <= time:
                self._target = self._pending.popleft()[1:]
            end = min(until, time + STEP, self._pending[0][0] if self._pending else math.inf)
            step = end - time
            faster = _change(self._target[0] - speed, self._lags[0], limits.acceleration, step)
            sharper = _change(
                self._target[1] - turn_rate, self._lags[1], limits.turn_acceleration, step
            )
            travel, bend = (speed + faster / 2) * step, (turn_rate + sharper / 2) * step
            x, y = x + travel * math.cos(yaw + bend / 2), y + travel * math.sin(yaw + bend / 2)
            time, yaw, speed, turn_rate = end, yaw + bend, speed + faster, turn_rate + sharper
            poses.append((x, y, yaw))
            since = max(0.0, time - self.began)
            for other in (each.at(since) for each in self._world.present(since)):
                if math.hypot(other.x - x, other.y - y) < other.radius + body.outer_radius + FAR:
                    gap = clearance_of_contact(body, Pose(x, y, yaw), other)
                    self.clearance = min(self.clearance, gap)
        if poses:
            nearest = self.geometry.clearance(body, np.array(poses))
            self.clearance = min(self.clearance, nearest)
        if self.clearance <= 0:
            speed = turn_rate = 0.0
        self.state = State(max(until, time), Pose(x, y, wrap(yaw)), speed, turn_rate)

    def scan(self) -> Scan:
        sensors, angles = self._profile.simulation, self._angles
        lidar = self.state.pose.compose(self._mount.pose)
        since = max(0.0, self.state.time - self.began)
        others = [disc for each in self._world.present(since) for disc in each.seen_at(since)]
        ranges = self.geometry.ranges(lidar, angles, sensors.range_max, others)
        ranges += self._random.normal(0, sensors.range_noise, len(ranges))
        ranges[ranges < max(sensors.range_min, self._profile.lidar.min_range)] = -math.inf
        return Scan(
            self.state.time,
            float(angles[0]),
            float(angles[1] - angles[0]),
            sensors.range_min,
            sensors.range_max,
            ranges[::-1].copy() if self._mount.upside_down else ranges,
            mount=self._mount,
        )


def _change(shortfall: float, lag: float, acceleration: float, step: float) -> float:
    change = -shortfall * math.expm1(-step / lag)
    return min(max(change, -acceleration * step), acceleration * step)
