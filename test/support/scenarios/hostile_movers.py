"""Movers that keep the bounds of docs/safety.md, barely, and try to be run into.

The helm tries to run into them too. The plant, the lidar and the verdict share no code with the
planner, which knows of a mover only what its scans show.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ivp_planner.model.commands import Decision
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Scan
from ivp_planner.trajectory.follower import Follower
from ivp_planner.trajectory.planner import TrajectoryPlanner

STEP, TICK, SECONDS, WATCHING = 0.005, 10, 8.0, 1.0
TOUCH_SPEED = 0.05
ANGLES = np.arange(720) * math.tau / 720 - math.pi


class Outcome(NamedTuple):
    """`closing` is the touched point's speed towards the mover; None if there was no touch."""

    at_fault: bool
    closing: float | None
    top_speed: float


def random_profile(random, **movers):
    size, speed, lag = (
        random.uniform(0.15, 0.45),
        random.uniform(0.6, 2),
        random.uniform(0.02, 0.12),
    )
    front, rear, half = size * random.uniform(0.7, 1.3, 3)
    box = {"footprint": [(front, half), (-rear, half), (-rear, -half), (front, -half)]}
    limits = {"max_speed": speed, "max_turn_rate": random.uniform(0.8, 2.5), "turn_acceleration": 4}
    return Profile.model_validate(
        {
            "version": 2,
            **(box if random.random() < 0.7 else {"robot_radius": size}),
            "limits": limits | {"acceleration": speed * random.uniform(0.6, 2.5)},
            "response": {"delay": (0.02, 0.07), "lag": (lag / 2, lag), "speed_gain": (1, 1.05)},
            "odometry": {"position_error": 0.002, "heading_error": 0.002},
            "lidar": {"range_error": 0.01, "no_return_range": 8, "start_clearance": 0.3},
            "movers": movers,
        }
    )


class Chaser:
    """Its velocity never leaves a disc whose diameter is the bound on its change."""

    def __init__(self, profile, random):
        bounds, reach = profile.movers, profile.limits.max_speed * random.uniform(1, 3)
        self.radius, self.freedom = random.choice([0.2, 0.25, 0.5]), bounds.velocity_change / 2
        pace = random.uniform(0.5 + self.freedom, bounds.max_speed - self.freedom)
        self.usual = pace * cmath.exp(1j * random.uniform(0.4, math.tau - 0.4))
        self.strikes = WATCHING + random.uniform(0.5, 2.5)
        self.place = reach - self.usual * (self.strikes + 1.2)
        self.velocity, self.wall = self.usual, None

    def steer(self, time, nose, nose_velocity):
        """It veers away at first, so that the line through its sightings misleads."""
        apart, relative = self.place - nose, self.usual - nose_velocity
        soonest = max(0.1, -(apart * relative.conjugate()).real / max(abs(relative) ** 2, 1e-6))
        miss = apart + relative * soonest
        side = miss / max(abs(miss), 1e-6) * (1 if time < self.strikes else -1)
        self.velocity = self.usual + self.freedom * side

    def excuses(self, speed):
        return False


class Lurker:
    """It waits behind a wall beside the robot's way, and steps out at the worst moment."""

    def __init__(self, profile, random):
        self.bounds, self.radius, side = profile.movers, 0.2, random.choice([-1, 1])
        corner = complex(
            random.uniform(4, 6), side * (profile.body.outer_radius + random.uniform(0.2, 0.9))
        )
        self.wall = corner + np.arange(70) * 0.05j * side
        self.place, self.velocity = corner + 0.3 + 0.35j * side, 0j
        self.way, self.gain = -1j * side * self.bounds.corner_speed, profile.response.speed_gain[1]
        self.early = random.uniform(-0.2, 0.8)

    def steer(self, time, nose, nose_velocity):
        seconds = abs(self.place.imag) / self.bounds.corner_speed + self.early
        if nose.real + nose_velocity.real * seconds > self.place.real - self.radius:
            self.velocity = self.way

    def excuses(self, speed):
        return speed <= self.gain * self.bounds.creep_speed + 0.02


def ranges_to(centres, radii, place, heading):
    seen = (centres[:, None] - place) * np.exp(-1j * (heading + ANGLES))
    inside = radii[:, None] ** 2 - seen.imag**2
    met = (inside >= 0) & (seen.real > 0)
    return np.where(met, seen.real - np.sqrt(np.abs(inside)), math.inf).min(axis=0)


def nearest_point(profile, centre):
    """Return the point of the body that is nearest to a place outside it, both in its frame."""
    if profile.footprint is None:
        return centre / abs(centre) * profile.robot_radius
    (front, half), (rear, _) = profile.footprint[:2]
    return complex(min(max(centre.real, rear), front), min(max(centre.imag, -half), half))


def encounter(seed, kind, **told):
    """The planner is `told` other bounds than the mover keeps, to show that the test can fail."""
    shadows = {"expect_hidden": "always" if kind is Lurker else "never"}
    profile = random_profile(random := np.random.default_rng(seed), **shadows)
    mover, limits, period = kind(profile, random), profile.limits, STEP * TICK
    planner = TrajectoryPlanner(
        random_profile(np.random.default_rng(seed), **shadows | told), period
    )
    follower, scan_every = Follower(limits, period), random.choice([5, 10, 20])
    posts = np.empty(0) if mover.wall is None else mover.wall
    radii = np.append(np.full(len(posts), 0.05), mover.radius)
    place, heading, twist, top, target, sent = 0j, 0.0, np.zeros(2), 0.0, np.zeros(2), deque()
    most = np.array([limits.acceleration, limits.turn_acceleration])
    for step in range(round(SECONDS / STEP)):
        time, facing = step * STEP, cmath.exp(1j * heading)
        if step % 5 == 0:
            planner.sensors.add_state(State(time, Pose(place.real, place.imag, heading), *twist))
        if step % scan_every == 0:
            ranges = ranges_to(np.append(posts, mover.place), radii, place, heading)
            ranges += random.uniform(-0.005, 0.005, len(ranges))
            planner.sensors.add_scan(Scan(time, -math.pi, math.tau / 720, 0.02, 20.0, ranges))
        if step % TICK == 0:
            planner.add_command(command := follower.tick(time))
            sent.append((time + profile.response.delay[1] - STEP, np.array(command[1:])))
            if time >= WATCHING:
                rams = mover.wall is None and time > mover.strikes and seed % 2
                course = cmath.phase(mover.place + mover.velocity / 2 - place) if rams else 0.0
                planner.set_decision(Decision(time, course, limits.max_speed))
            if plan := planner.cycle(time):
                follower.offer(plan)
        while sent and sent[0][0] <= time:
            target = sent.popleft()[1] * (profile.response.speed_gain[1], 1)
        twist = twist + STEP * np.clip((target - twist) / profile.response.lag[1], -most, most)
        place, heading = place + STEP * twist[0] * facing, heading + STEP * twist[1]
        top = max(top, twist[0])
        mover.steer(time, place + facing * profile.body.outer_radius, twist[0] * facing)
        mover.place += STEP * mover.velocity
        centre = (mover.place - place) / cmath.exp(1j * heading)
        if abs(outwards := centre - (point := nearest_point(profile, centre))) <= mover.radius:
            closing = ((twist[0] + 1j * twist[1] * point) * outwards.conjugate()).real / abs(
                outwards
            )
            return Outcome(closing > TOUCH_SPEED and not mover.excuses(twist[0]), closing, top)
    return Outcome(False, None, top)
