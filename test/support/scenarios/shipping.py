"""Ships in Imazu's encounters, and boats that meet in a current with poor reports of each other.

The 22 problems are from H. Imazu, "Research on collision avoidance manoeuvre" (1987), as
tabulated by Sawada, Sato and Majima, Journal of Marine Science and Technology 26 (2021). The
courses are those of the TUD_RL project's `MMG_Imazu`. All ships would meet after 25 minutes.
"""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.world import SeaNoise, World
from ivp_planner.model.pose import Pose
from ivp_planner.sim.vessel_simulation import VesselSimulation
from test.support.voyages import mission, mover, voyage

# The targets' courses, clockwise from own ship's. The one on 0 is slow.
IMAZU = [
    *([180], [270], [0], [45], [180, 270], [350, 315], [0, 315], [180, 270], [330, 270], [270, 15]),
    *([90, 330], [180, 315, 350], [180, 10, 45], [350, 315, 270], [0, 315, 270], [45, 90, 270]),
    *([0, 10, 315], [225, 345, 330], [15, 345, 225], [0, 345, 270], [345, 15, 270], [0, 315, 270]),
]
SHIP = {"radius": 55, "max_speed": 7.42, "acceleration": 0.03, "turn_rate": 0.0175}
SHIP |= {"turning_radius": 300, "reaction": 15}
HALF_A_MILE, _MEETING_SECONDS, _SLOW = 926, 1500, 2.886
LAUNCH = {"radius": 2.5, "max_speed": 3, "acceleration": 0.3, "turn_rate": 0.2, "reaction": 2}
ADVISERS = {"type": "safest"}, {"type": "boldest"}, {"type": "steadiest", "priority": 20}
AIS = SeaNoise(
    position=0.5,
    heading=0.02,
    speed=0.05,
    contact_position=3.0,
    contact_velocity=0.1,
    report_every=(10, 30),
)


class Conduct(NamedTuple):
    """Attributes:
    reversals: of the ordered course, counting changes of 5° or more.
    furthest: the most that the heading turned from the first, in degrees.
    """

    outcome: str
    clearance: float
    said_least_bad: bool
    reversals: int
    furthest: float
    seconds: float


def watch(trip):
    orders, states = [], set()
    while not trip.monitor.run.outcome:
        if decision := trip.step():
            orders.append(decision.course)
        states.add(trip.helm.state.value)
    run, steps = trip.monitor.run, np.diff(np.unwrap(orders))
    reversals = np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) >= math.radians(5)])))
    headings = np.unwrap([state.pose.yaw for state in run.track])
    furthest = math.degrees(np.abs(headings - headings[0]).max())
    return Conduct(
        run.outcome, run.clearance, "least_bad" in states, reversals, furthest, run.seconds
    )


def ships(courses, advisers=(), **keys):
    """Own ship heads east, and the targets give way to nobody."""
    top, targets = SHIP["max_speed"], []
    for number, degrees in enumerate(courses):
        course, speed = -math.radians(degrees), top if degrees else _SLOW
        start = -cmath.rect(speed * _MEETING_SECONDS, course)
        targets.append(mover(f"t{number}", start.real, start.imag, course, speed, SHIP["radius"]))
    way = top * _MEETING_SECONDS
    leg = {"type": "waypoints", "points": [[way, 0]], "speed": top, "capture_radius": 200}
    rules = {"type": "colregs", "distance": HALF_A_MILE}
    keys |= {"vehicle": SHIP, "frequency": 0.1, "safety": {"margin": 300}}
    plan = mission(leg | {"slip_radius": 500}, rules, *advisers, **keys)
    return voyage(plan, *targets, start=(-way, 0, 0), speed=top, limit=7000)


def flotilla(seed, **keys):
    """Return the voyages of boats that would all pass one place at about the same time.

    There are two or four contacts. Half of them have this helm, and the rest give way to nobody.
    The current is up to half the first boat's speed. Half of the boats steer with a rudder.
    """
    random = np.random.default_rng(seed)
    current, count = cmath.rect(random.uniform(0, 1.1), random.uniform(0, math.tau)), 1 + seed % 2
    boats = []
    while len(boats) <= 2 * count:
        course, seconds = random.uniform(0, math.tau), random.uniform(130, 150)
        helmed = len(boats) <= count
        speed = random.uniform(1.2, 2.5 if helmed else 4.0) if boats else 2.2
        heading = cmath.phase(cmath.rect(speed, course) - current)
        start = complex(*random.uniform(-10, 10, 2)) - cmath.rect(speed * seconds, course)
        able = not helmed or abs(cmath.rect(speed, course) - current) < LAUNCH["max_speed"]
        if able and all(abs(start - other[0]) > 120 for other in boats):
            boats.append((start, course, speed, heading))
    scripted = tuple(
        mover(f"c{number}", start.real, start.imag, course, speed, LAUNCH["radius"])
        for number, (start, course, speed, _) in enumerate(boats[count + 1 :])
    )
    trips = []
    for start, course, speed, heading in boats[: count + 1]:
        end = cmath.rect(100 * speed, course)
        leg = {"type": "waypoints", "points": [[end.real, end.imag]], "speed": float(speed)}
        vehicle = LAUNCH | {"turning_radius": 10 * int(random.integers(2))}
        vehicle |= {"autopilot": ("heading", "course")[random.integers(2)]}
        settings = {"vehicle": vehicle, "frequency": 0.5, "safety": {"margin": 15}}
        settings |= {"choices": {"courses": 120, "speeds": 16, "durations": 8}} | keys
        plan = mission(leg | {"capture_radius": 10}, {"type": "colregs"}, *ADVISERS, **settings)
        pose, way = Pose(start.real, start.imag, heading), abs(cmath.rect(speed, course) - current)
        world = World(
            "sea", pose, None, movers=scripted, start_speed=way, current=current, noise=AIS
        )
        trips.append(VesselSimulation(plan, world, 900, int(random.integers(2**31))))
    return trips


def sail_together(trips, seconds=math.inf):
    """Return the least gap between any two hulls. One that has arrived leaves the water."""
    period, least, before = trips[0].helm.period, math.inf, {}
    for tick in itertools.count():
        now, sailing = tick * period, [trip for trip in trips if not trip.monitor.run.outcome]
        if not sailing or now > seconds:
            return min(least, *(trip.vessel.clearance for trip in trips))
        seen = {}
        for trip in sailing:
            trip.vessel.advance(now)
            state, radius = trip.vessel.state, trip.helm.vehicle.radius
            own = Contact(
                f"boat {trips.index(trip)}", now, 0, 0, state.speed, state.sideways, radius
            )
            seen[trip] = own.in_parent(state.pose)
        for one, other in itertools.combinations(sailing, 2):
            apart = complex(seen[one].x - seen[other].x, seen[one].y - seen[other].y)
            between = np.linspace(before.get((one, other), apart), apart, 10)
            least = min(least, np.abs(between).min() - seen[one].radius - seen[other].radius)
            before[one, other] = apart
        for trip in sailing:
            trip.others = [contact for other, contact in seen.items() if other is not trip]
            trip.step()
