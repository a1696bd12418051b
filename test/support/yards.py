"""Small worlds of posts, and the whole stack in them."""

import itertools
import math

import numpy as np

from ivp_planner.model.maps.world import World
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


def simulation(world, profile=JACKAL, known_map=None, limit=60, **settings):
    return Simulation(profile, world, HelmSettings(**settings), 0, known_map, limit)
