"""Missions and encounters for the helm's tests and its benchmark."""

import math
import tempfile
from pathlib import Path

import numpy as np
import yaml

from ivp_planner.formats.config.mission import read_mission
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.world import ScriptedContact, World
from ivp_planner.model.pose import Pose
from ivp_planner.sim.vessel_simulation import VesselSimulation

BOAT = {"radius": 3, "max_speed": 5, "acceleration": 0.4, "turn_rate": 0.2, "reaction": 1.5}
PREFERENCES = [{"type": kind} for kind in ("safest", "quickest", "boldest", "steadiest")]


def mission(*behaviours, **keys):
    keys = {"version": 1, "frequency": 1, "vehicle": BOAT, "behaviours": list(behaviours)} | keys
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mission.yaml")
        path.write_text(yaml.safe_dump({key: each for key, each in keys.items() if each}))
        return read_mission(str(path))


def mover(name, x, y, course, speed, radius=3.0, changes=()):
    """`changes` lists a time, a course and a speed."""
    legs = [Contact(name, 0.0, x, y, radius=radius)]
    for time, heading, pace in [(0.0, course, speed), *changes]:
        vx, vy = pace * math.cos(heading), pace * math.sin(heading)
        legs.append(legs[-1].at(time)._replace(vx=vx, vy=vy))
    return ScriptedContact(tuple(legs[1:]))


def voyage(plan, *movers, start=(0, 0, 0), speed=0.0, limit=600):
    world = World("sea", Pose(*map(float, start)), None, movers=movers, start_speed=speed)
    return VesselSimulation(plan, world, limit)


def points(run):
    return np.array([state.pose[:2] for state in run.track])


def length(run):
    return np.hypot(*np.diff(points(run), axis=0).T).sum()


def seen_from(run, other):
    """Return (n, 2) how far the vehicle is ahead of a contact, and how far to its port."""
    poses = ((other.at(state.time), state.pose) for state in run.track)
    return np.array([Pose(it.x, it.y, it.course).inverse().compose(own)[:2] for it, own in poses])


def crossings(run, other):
    """Return how far ahead of a contact the vehicle was, each time that it crossed its line."""
    ahead, port = seen_from(run, other).T
    return ahead[1:][port[1:] * port[:-1] < 0]


CRUISE, PASSAGE = 4.0, 800.0


def transit(**keys):
    leg = {"type": "waypoints", "points": [[PASSAGE, 0]], "speed": CRUISE, "capture_radius": 10}
    rules = {"type": "colregs", "distance": 25}
    safety = {"margin": 8, "lookahead": 40}
    advisers = {"type": "safest"}, {"type": "boldest"}, {"type": "steadiest", "priority": 20}
    return mission(leg, rules, *advisers, safety=safety, **keys)


def encounter(seed):
    """Return 1 to 16 contacts, each set to pass within 15 m of a vessel that sails straight on.

    Every fourth has one contact. In a crowd, a quarter of the contacts manoeuvre once.
    """
    random = np.random.default_rng(seed)
    count, movers = 1 if seed % 4 == 0 else int(random.integers(2, 17)), []
    while len(movers) < count:
        meet = random.uniform(70, 110) if count == 1 else random.uniform(25, 170)
        course, speed = random.uniform(-math.pi, math.pi), random.uniform(1, 6)
        if random.random() < 0.15:
            course = math.pi + random.uniform(-0.1, 0.1)
        x, y = np.array([CRUISE * meet, 0]) + random.uniform(-10, 10, 2)
        x, y = x - speed * meet * math.cos(course), y - speed * meet * math.sin(course)
        changes = []
        if count > 1 and random.random() < 0.25:
            changes = [(random.uniform(0, meet / 2), course + random.uniform(-0.4, 0.4), speed)]
        if math.hypot(x, y) > 60:
            movers.append(mover(f"c{len(movers)}", x, y, course, speed, changes=changes))
    return movers


def broken_rule(run, other):
    """Judge a single encounter from the tracks alone. Returns its kind, and any breach."""
    first = other.at(0.0)
    bearing = math.degrees(math.atan2(first.y, first.x))
    seen = seen_from(run, other)
    aspect = math.degrees(math.atan2(seen[0, 1], seen[0, 0]))
    nearest = int(np.hypot(*seen.T).argmin())
    yaws = np.array([state.pose.yaw for state in run.track])
    if abs(aspect) > 112.5:
        near = crossings(run, other)
        return "overtaking", "cut across its bow" * bool(((near > 0) & (near < 20)).any())
    if max(abs(bearing), abs(aspect)) < 10:
        if seen[nearest, 1] <= 0:
            return "head-on", "did not pass port to port"
        return "head-on", "did not turn to starboard" * bool(yaws[:nearest].min() > -0.2)
    if -112.5 < bearing < -15 and aspect > 0:
        return "give-way", "crossed ahead" * bool((crossings(run, other)[:1] > 0).any())
    if abs(bearing) > 112.5 or (bearing > 15 and aspect < 0):
        early = [state for state in run.track if state.time < 5]
        if max(abs(state.pose.yaw) + abs(state.speed - CRUISE) for state in early) > 0.05:
            return "stand-on", "did not stand on"
        closing = np.array([CRUISE - first.vx, -first.vy])
        due = closing @ (first.x, first.y) / (closing @ closing)  # if neither had turned
        to_port = 0 < bearing < 112.5 and yaws[: int(due)].max() > 0.06
        return "stand-on", "turned to port" * bool(to_port)
    return "in doubt", ""
