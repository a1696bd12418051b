"""Random robots that keep every assumption of docs/safety.md, barely, under a hostile helm.

The plant, the lidars and the checks share no geometry with the planner. Obstacles are discs, placed
as near and as well hidden as the assumptions allow.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ivp_planner.model.commands import Decision
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.trajectory.follower import Follower
from ivp_planner.trajectory.planner import TrajectoryPlanner

STEP, SECONDS = 0.005, 4.5
READINGS = {"inf": math.inf, "nan": math.nan, "zero": 0.0}
EVENTS = ("stall", "restart", "jump", "odom_outage", "scan_outage")
QUEUE = 10  # messages that wait for a stalled node


@dataclass
class Scanner:
    """`first` is the index at which a sweep starts, and `dead` marks beams that say nothing."""

    place: complex
    yaw: float
    angles: np.ndarray
    steps: int
    seconds: float
    first: int
    dead: np.ndarray


@dataclass
class Scenario:
    """Points are complex numbers. The robot starts at the origin, facing along x."""

    seed: int
    profile: Profile
    tick: int
    outline: np.ndarray
    radius: float
    scanners: list
    centres: np.ndarray
    radii: np.ndarray
    events: list


class Outcome(NamedTuple):
    """`hole` says what went wrong, if anything did."""

    hole: str
    metres: float
    least_gap: float


def gaps(outline, radius, points):
    """Return each point's distance from a polygon grown by `radius`; negative inside."""
    following = (np.arange(len(outline)) + 1) % len(outline)
    starts, sides, offsets = outline, outline[following] - outline, points[:, None] - outline
    share = np.clip((offsets * sides.conj()).real / np.maximum(np.abs(sides) ** 2, 1e-12), 0, 1)
    away = np.abs(points[:, None] - starts - share * sides).min(axis=1)
    winding = np.angle(offsets[:, following] / offsets).sum(axis=1)
    return np.where(np.abs(winding) > 1, -away, away) - radius


def scenario(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    size, shape = random.uniform(0.12, 0.45), pick("disc", "box", "box", "forks", "star")
    front, rear, half = size * random.uniform(0.6, 1.3, 3)
    upper = {
        "box": [front + 1j * half, -rear + 1j * half],
        "forks": [0.3 * front + 0.8j * half, 2 * front + 0.8j * half, 2 * front + 1j * half],
    }
    upper["forks"].append(-rear + 1j * half)
    corners = [*upper.get(shape, []), *np.conj(upper.get(shape, []))[::-1]]
    if shape == "star":
        corners = size * random.uniform(0.6, 1.3, 7) * np.exp(1j * np.arange(7) * math.tau / 7)
    outline, radius = np.array(corners if shape != "disc" else [0j]), size * (shape == "disc")

    speed, turn, tick = (
        random.uniform(0.3, 2),
        random.uniform(0.6, 2.5),
        pick(2, 4, *[10, 20, 40] * 2, 10),
    )
    delay, lag, drift = random.uniform(0, 0.08), random.uniform(0.01, 0.12), pick(0, 0.02, 0.08)
    silence, near = pick(*READINGS), pick(0.05, 0.05, 0.05, size + 0.25)
    blind = pick(0, 0, 0, 0, size + 0.3)
    scan_steps, sweeps = pick(5, 10, 20, 30), pick(0, 1, 1)
    seam = pick((0, 0), (0, 0), (0, 0.15), (1.0, 1.1))
    values = {
        "version": 2,
        "margin": pick(0, 0, 0.02),
        "limits": {
            "max_speed": speed,
            "max_reverse_speed": speed / 2,
            "max_turn_rate": turn,
            "acceleration": speed * random.uniform(1, 3),
            "turn_acceleration": turn * random.uniform(1.5, 4),
        },
        "response": {
            "delay": (delay, delay + random.uniform(0.01, 0.05)),
            "lag": (lag, lag * random.uniform(1, 1.6)),
            "speed_gain": (0.95, pick(1, 1.08)),
            "turn_gain": (0.9, pick(1, 1.08)),
            "turn_slip": drift / 2,
        },
        "odometry": {
            "position_error": pick(0, 0.005, 0.015),
            "heading_error": pick(0, 0.005, 0.03),
            "position_per_metre": drift,
            "position_per_radian": drift / 2,
            "heading_per_metre": drift / 2,
            "heading_per_radian": drift,
            "speed_error": random.uniform(0, 0.05),
            "turn_rate_error": random.uniform(0, 0.08),
            "twist_window": pick(0, 0, 0.1, 0.2),
            "timeout": 0.12,
        },
        "lidar": {
            "range_error": pick(0, 0.01, 0.03),
            "narrowest_obstacle": pick(0.04, 0.08, 0.3),
            "no_return": [silence],
            "too_near": [silence],
            "no_return_range": 2.5,
            "min_range": near,
            "blind_range": blind,
            "start_clearance": blind + 0.15 if blind else pick(0.08, 0.15, 0.3),
            "beam_order": pick("as_listed", "reversed"),
            "stamp": pick("start", "middle", "end"),
            "time_offset": pick(0, -0.04, 0.03),
            "seam": seam,
            "timeout": 0.15 + 2 * scan_steps * STEP,
        },
    }
    if radius:
        values["robot_radius"] = radius
    else:
        values["footprint"] = [(each.real, each.imag) for each in outline]
    profile = Profile.model_validate(values)

    scanners = []
    for number in range(pick(1, 1, 1, 2)):
        beams, view = pick(180, 360, 720), math.radians(pick(200, 270, 270, 330, 360, 360))
        step = view / beams
        angles, dead = step * np.arange(beams) - view / 2, random.random(beams) < pick(0, 0, 0.03)
        place = 0.2 * size * complex(*random.uniform(-1, 1, 2))
        yaw = number * math.pi + (random.uniform(-3, 3) if view > 6 else 0)
        seconds, first = sweeps * scan_steps * STEP * view / math.tau, random.uniform(*seam) / step
        first = min(max(round(first), math.ceil(seam[0] / step)), math.ceil(seam[1] / step))
        scanners.append(Scanner(place, yaw, angles, scan_steps, seconds, first, dead))
    centres, radii = _obstacles(random, profile, outline, radius, scanners)
    times = np.sort(random.uniform(0.8, SECONDS - 1, pick(0, 1, 2, 3)))
    events = [(time, pick(*EVENTS), random.uniform(0.1, 0.6)) for time in times]
    return Scenario(seed, profile, tick, outline, radius, scanners, centres, radii, events)


def _obstacles(random, profile, outline, radius, scanners):
    """Slide each disc in along a ray until it is just beyond start_clearance, or just unseen."""
    lidar, scanner, centres, radii = profile.lidar, scanners[0], [], []
    way = np.linspace(3, 0, 600)
    for number in range(14):
        size = lidar.narrowest_obstacle / 2 * (1 if number < 2 else random.choice([1, 1, 1.5, 4]))
        bearing, nearest = random.uniform(-math.pi, math.pi), 0.0
        if number == 0:  # in the middle of the blind sector, touched by neither beam beside it
            half = (math.tau - np.ptp(scanner.angles)) / 2
            bearing = scanner.yaw + scanner.angles[-1] + half
            nearest = min(2.0, 1.001 * size / math.sin(min(half, math.pi / 2)))
        elif number == 1 and len(outline) == 8:  # between the forks
            bearing = 0.0
        elif number > 2 or math.cos(bearing) > 0:
            nearest = random.uniform(0.6, 1.0) + np.abs(outline).max() + radius
            nearest += random.uniform(0, 1.5)
        ray = scanner.place + way * cmath.exp(1j * bearing)
        allowed = (gaps(outline, radius, ray) - size > lidar.start_clearance) & (way >= nearest)
        if allowed[0]:
            centres.append(ray[np.argmin(allowed) - 1])
            radii.append(size)
    return np.array(centres), np.array(radii)


class Drive:
    """`believed` is the profile that the planner is given, by default the true one."""

    def __init__(self, case, believed=None):
        self.case, self.believed = case, believed or case.profile
        self.random = random = np.random.default_rng([case.seed, 1])
        self.profile = profile = case.profile
        response, errors = profile.response, profile.odometry
        self.signs = random.choice([-1, 1], 8)
        self.lags, self.gains = random.choice(response.lag, 2), np.ones(2)
        self.gains *= random.choice(response.speed_gain), random.choice(response.turn_gain)
        least, most = (each / STEP for each in response.delay)
        self.delay = random.choice([math.ceil(least), math.floor(most)])
        self.shift = errors.position_error * cmath.exp(1j * random.uniform(0, math.tau))
        self.twists = deque([(0.0, 0.0)], maxlen=max(1, round(errors.twist_window / STEP)))
        self.odom_steps, self.direct = random.choice([2, 4, 10]), random.random() < 0.6
        self.places, self.yaws, self.odom = [0j], [0.0], (complex(*random.uniform(-9, 9, 2)), 1.0)
        self.twist, self.target, self.metres = [0.0, 0.0], (0.0, 0.0), 0.0
        self.follower = Follower(profile.limits, case.tick * STEP)
        self.planner, self.order = self.new_planner(), None
        self.until = dict.fromkeys(EVENTS, -1.0)

    def new_planner(self):
        planner = TrajectoryPlanner(self.believed, self.case.tick * STEP)
        if self.direct:  # past the steering's own caution, straight to the optimiser
            planner._steering.desired_twist = lambda *_: self.desired_twist
            planner._blind.matters = lambda _: False
        return planner

    def run(self):
        case, pending, events, least = self.case, deque(), deque(self.case.events), math.inf
        states, scans, ticks = (deque(maxlen=QUEUE) for _ in range(3))
        for step in range(round(SECONDS / STEP)):
            now = step * STEP
            if events and events[0][0] <= now:
                self.befall(now, *events.popleft()[1:])
            if step % self.odom_steps == 0 and now > self.until["odom_outage"]:
                states.append(self.odometry(now))
            for number, scanner in enumerate(case.scanners):
                due = step >= scanner.steps and (step + number) % scanner.steps == 0
                if due and now > self.until["scan_outage"]:
                    scans.append((self.scan(scanner, now), f"scan{number}"))
            if step % 120 == 0:
                if step >= 240 and self.is_stuck(now, events):
                    break
                self.choose_order(now)
            if step % case.tick == 0:
                ticks.append(command := self.follower.tick(now))
                pending.append((step + self.delay, command[1:]))
                if now > max(self.until["stall"], self.until["restart"]):
                    self.cycle(now, states, scans, ticks)
                    if step % max(case.tick, 20) == 0 and (hole := self.hole_in_free_space(now)):
                        return Outcome(f"{hole} at {now:.2f} s", self.metres, least)
            while pending and pending[0][0] <= step:
                self.target = pending.popleft()[1]
            self.advance()
            if step % 2:
                local = (case.centres - self.places[-1]) * cmath.exp(-1j * self.yaws[-1])
                least = min(least, (gaps(case.outline, case.radius, local) - case.radii).min())
                if least <= 0:
                    return Outcome(f"contact at {now:.2f} s", self.metres, least)
        return Outcome("", self.metres, least)

    def is_stuck(self, now, events):
        """Two orders in a row have not moved it, and nothing is to come that could."""
        still = (
            abs(self.places[-1] - self.places[-240]) + abs(self.yaws[-1] - self.yaws[-240]) < 1e-3
        )
        return still and (self.metres < 1e-3 or (not events and now > max(self.until.values()) + 1))

    def befall(self, now, event, seconds):
        self.until[event] = now + seconds + 0.13 * (event == "odom_outage")
        place, yaw = self.odom
        if event == "jump":
            self.odom = place + 5 * cmath.exp(1j * self.random.uniform(0, 7)), yaw + 1
        elif event == "odom_outage":  # it loses count meanwhile, by too little to look like a jump
            self.odom = place + 0.15 * cmath.exp(1j * self.random.uniform(0, 7)), yaw + 0.1
        elif event == "restart":
            known, self.planner = self.planner.free_space, self.new_planner()
            if not known.starting:
                self.planner.free_space.take_over(known.resting.least(), now + seconds)

    def choose_order(self, now):
        """Mostly ram an obstacle, nose or tail first; sometimes stop, or thrash."""
        case, random, limits = self.case, self.random, self.profile.limits
        away = case.centres - self.places[-1]
        aim = away[np.argsort(np.abs(away))[random.integers(min(5, len(away)))]]
        off = cmath.phase(aim * cmath.exp(-1j * self.yaws[-1]))
        self.order = (self.odom[1] + off, limits.max_speed) if random.random() < 0.85 else None
        way = 1 if abs(off) < math.pi / 2 else -1
        self.desired_twist = way * limits.max_speed, 2 * math.remainder(off, math.pi)
        if random.random() < 0.4 or now < 1:
            self.desired_twist = (
                limits.max_speed * random.choice([0, 1, 1]),
                random.uniform(-3, 3),
            )

    def cycle(self, now, states, scans, ticks):
        planner = self.planner
        while states:
            planner.sensors.add_state(states.popleft())
        while scans:
            planner.sensors.add_scan(*scans.popleft())
        while ticks:
            planner.add_command(ticks.popleft())
        planner.set_decision(self.order and Decision(now, *self.order))
        # Now and then a plan misses its tick.
        if (plan := planner.cycle(now)) and self.random.random() > 0.03:
            self.follower.offer(plan)

    def advance(self):
        limits, errors, before = self.profile.limits, self.profile.odometry, list(self.twist)
        for axis, most in enumerate((limits.acceleration, limits.turn_acceleration)):
            shortfall = self.gains[axis] * self.target[axis] - before[axis]
            change = -shortfall * math.expm1(-STEP / self.lags[axis])
            self.twist[axis] += min(max(change, -most * STEP), most * STEP)
        travel, bend = ((a + b) * STEP / 2 for a, b in zip(before, self.twist, strict=True))
        share, (place, yaw) = 0.9 * self.signs, self.odom
        slip = share[0] * self.profile.response.turn_slip * bend
        self.places.append(
            self.places[-1] + complex(travel, slip) * cmath.exp(1j * (self.yaws[-1] + bend / 2))
        )
        self.yaws.append(self.yaws[-1] + bend)
        self.twists.append(tuple(self.twist))
        self.metres += abs(travel)
        bend += share[1] * errors.heading_per_radian * bend
        bend += share[2] * errors.heading_per_metre * travel
        travel += share[3] * errors.position_per_metre * travel
        self.odom = place + travel * cmath.exp(1j * (yaw + bend / 2)), yaw + bend

    def odometry(self, now):
        errors, (place, yaw) = self.profile.odometry, self.odom
        speed, turn_rate = np.mean(self.twists, axis=0).tolist()
        speed += 0.9 * self.signs[4] * errors.speed_error
        turn_rate += 0.9 * self.signs[5] * errors.turn_rate_error
        return State(
            now, Pose(place.real, place.imag, math.remainder(yaw, math.tau)), speed, turn_rate
        )

    def scan(self, scanner, now):
        """A sweep that ends now."""
        case, lidar, count = self.case, self.profile.lidar, len(scanner.angles)
        progress = (np.arange(count) - scanner.first) % count / (count - 1)
        early = progress if lidar.beam_order == "reversed" else 1 - progress
        at, steps = (now - early * scanner.seconds) / STEP, np.arange(len(self.yaws))
        yaws = np.interp(at, steps, self.yaws)
        starts = np.interp(at, steps, self.places) + (scanner.place + self.shift) * np.exp(
            1j * yaws
        )
        turned = scanner.yaw + self.signs[6] * self.profile.odometry.heading_error
        seen = (case.centres - starts[:, None]) * np.exp(-1j * (yaws + turned + scanner.angles))[
            :, None
        ]
        spare = case.radii**2 - seen.imag**2
        each = np.where((spare > 0) & (seen.real > 0), seen.real - np.sqrt(np.abs(spare)), math.inf)
        far = seen.real + np.sqrt(np.abs(spare))
        ranges = (
            np.where(far < lidar.blind_range, math.inf, each).min(axis=1).clip(lidar.blind_range)
        )
        silent = (ranges < lidar.min_range) | (ranges > lidar.no_return_range)
        ranges = np.where(silent, READINGS[lidar.no_return[0]], ranges + lidar.range_error)
        ranges[scanner.dead] = -1.0
        late = {"start": 1.0, "middle": 0.5, "end": 0.0}[lidar.stamp] * scanner.seconds
        x, y, cos, sin = (
            scanner.place.real,
            scanner.place.imag,
            math.cos(scanner.yaw),
            math.sin(scanner.yaw),
        )
        # A lidar that passes over near obstacles is a tilted one, however slightly.
        tilted = np.array([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0.3]])
        mount = Mount(Pose(x, y, scanner.yaw), tilted=tilted if lidar.blind_range else None)
        first, second = scanner.angles[:2]
        interval = scanner.seconds / (count - 1)
        stamp = now - late - lidar.time_offset
        return Scan(stamp, first, second - first, -0.001, 30.0, ranges, interval, mount)

    def hole_in_free_space(self, now):
        """Put each disc on the planner's grid, where it truly is from odometry's latest pose."""
        sensors, space = self.planner.sensors, self.planner.free_space.grid
        if sensors.fault(now):
            return ""
        step, (x, y, yaw) = round(sensors.state.time / STEP), sensors.state.pose
        placed = (self.case.centres - self.places[step]) * cmath.exp(1j * (yaw - self.yaws[step]))
        centres = (placed + complex(x, y)) / space.cell - complex(*space._first)
        for centre, radius in zip(centres, self.case.radii / space.cell, strict=True):
            left, top = (max(0, math.floor(each - radius)) for each in (centre.real, centre.imag))
            span = math.ceil(2 * radius) + 2
            rows, columns = np.nonzero(
                space._free_until[top : top + span, left : left + span] >= now
            )
            across = np.maximum(np.abs(columns + left + 0.5 - centre.real) - 0.5, 0)
            up = np.maximum(np.abs(rows + top + 0.5 - centre.imag) - 0.5, 0)
            if (depth := radius - np.hypot(across, up).min(initial=math.inf)) > 0:
                return f"an obstacle reaches {depth * space.cell:.4f} m into a free cell"
        return ""
