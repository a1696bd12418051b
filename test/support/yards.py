"""Small worlds of posts, and the whole stack in them."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.world import ScriptedContact, World
from ivp_planner.model.pose import Pose
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.simulation import Simulation
from test.support.robots import JACKAL


def wall(*corners):
    """Return posts of radius 0.05 m along a polyline."""
    sides = itertools.pairwise(corners)
    return np.vstack([np.linspace(a, b, int(math.dist(a, b) / 0.05) + 2) for a, b in sides])


def yard(*walls, start=(0, 0, 0), goal=(6, 0, 0)):
    posts = np.vstack([np.empty((0, 2)), *walls])
    return World("yard", Pose(*start), goal[:2], goal[2], posts, 0.05)


def walker(*stops, speed=1.2, waits=0.0):
    """Someone who stands at the first of some places for a time, and then walks to each."""
    legs = [Contact("walker", 0.0, *stops[0], radius=0.2)]
    for here, there in itertools.pairwise(stops):
        seconds = math.dist(here, there) / speed
        velocity = np.subtract(there, here) / seconds
        legs.append(Contact("walker", waits, *here, *velocity.tolist(), 0.2))
        waits += seconds
    return ScriptedContact((*legs, Contact("walker", waits, *stops[-1], radius=0.2)), walks=True)


def among(world, *movers):
    return replace(world, movers=movers)


def simulation(world, profile=JACKAL, known_map=None, limit=60, **settings):
    return Simulation(profile, world, HelmSettings(**settings), 0, known_map, limit)


def drive(sim, seconds):
    """Return rows of the true x, y, heading and speed, until the goal ends and the robot rests."""
    rows = []
    while len(rows) < seconds / sim.period:
        command = sim.step()
        rows.append((*sim.robot.state.pose, sim.robot.state.speed))
        if not (sim.navigator.goal or command.speed or command.turn_rate):
            break
    assert sim.robot.clearance > 0
    return np.array(rows)
